import io
import re
from collections import defaultdict
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from builders import empty_net
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import gridhubs as gh
from gridhubs.report.plots.network import bus_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib", "error:constrained_layout")
ON_A_GRID = [
    "network",
    "lmp",
    "lmp_components",
    "congestion",
    "dispatch",
    "commitment",
    "hub_balance",
    "chp_region",
    "sankey",
]


def steps(ax):
    """The height of each layer or line, by its label."""
    found = {}
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            values, _, baseline = patch.get_data()
            found[patch.get_label()] = found.get(patch.get_label(), 0) + values - (0 if baseline is None else baseline)
    return found


def drawn(ax, label):
    return next(artist for artist in ax.collections if artist.get_label() == label)


def texts(figure):
    """As they reach the page."""
    svg = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return [node.text for node in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")]


@pytest.mark.parametrize("name", ON_A_GRID)
def test_a_plot_draws_into_the_axes_given_and_leaves_the_others(grid, name):
    figure = Figure()
    other, ax = figure.subplots(1, 2)
    assert getattr(grid.plot, name)(ax=ax) is figure
    assert all(panel.has_data() for panel in ax.child_axes or [ax])
    assert not other.has_data()


def test_figures_stay_out_of_pyplot_and_show_themselves_in_a_notebook(grid):
    before = pyplot.get_fignums()
    assert grid.plot()._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == before


def test_show_hands_the_figure_to_pyplot_for_as_long_as_its_window_is_open(grid, monkeypatch):
    figure, shown, before = grid.plot.lmp(), [], pyplot.get_fignums()
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    assert shown == [figure] and pyplot.get_fignums() == before


def test_the_map_shows_the_congested_period(grid):
    ax = grid.plot.network().axes[0]
    buses, places = drawn(ax, "buses"), grid.tables["buses"][["x", "y"]]
    assert "period 2" in ax.get_title()
    np.testing.assert_allclose(buses.get_array(), grid.lmp.loc[2])
    np.testing.assert_allclose(buses.get_offsets(), places, atol=1e-4)
    np.testing.assert_allclose(drawn(ax, "hubs").get_offsets(), places.loc[[3]], atol=1e-4)
    full = grid.congestion.query("period == 2 and shadow_price > 0").iloc[0]
    (segment,) = drawn(ax, "limit binds").get_segments()
    np.testing.assert_allclose(segment, places.loc[[full.from_bus, full.to_bus]], atol=1e-4)


def test_the_map_fuses_buses_and_places_inner_nodes_and_islands():
    net = empty_net()
    high, middle, low, twin, island = (pp.create_bus(net, kv) for kv in (110, 20, 10, 10, 20))
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, low, twin, "b")
    pp.create_load(net, twin, 5)
    for bus in (high, island):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", 10)
    hubs = {"H": {"bus": twin, "devices": {"load": {"type": "demand", "mw": 1}}}}
    result = gh.dispatch(gh.Scenario(network={"source": net}, hubs=hubs))
    first, again = (result.plot.network().axes[0] for _ in range(2))
    points = np.asarray(drawn(first, "buses").get_offsets())
    assert len(np.unique(points.round(3), axis=0)) == 4
    np.testing.assert_array_equal(points, drawn(again, "buses").get_offsets())
    np.testing.assert_allclose(drawn(first, "hubs").get_offsets(), points[[2]])
    ends = np.concatenate([np.concatenate(lines.get_segments()) for lines in first.collections[:-2]])
    assert sorted(np.unique(ends, axis=0, return_counts=True)[1]) == [1, 1, 1, 3]


def test_the_map_takes_components_and_emission_rates_and_dashes_an_open_branch(piped):
    tables = {
        "congestion": piped.lmp_components.xs("congestion", axis=1, level="component"),
        "marginal_co2": piped.tables["emission_rates"].xs(("co2", "marginal"), axis=1, level=[0, 1]),
    }
    for colour, table in tables.items():
        ax = piped.plot.network(1, colour=colour).axes[0]
        np.testing.assert_allclose(drawn(ax, "buses").get_array(), table.loc[1])
        assert len(drawn(ax, "open").get_segments()) == 1


def test_a_map_of_one_value_for_each_bus(grid):
    ax = bus_map(grid, pd.Series({3: 40.0, 1: 5.0}), "Room (MW)", "Hosting capacity").axes[0]
    assert drawn(ax, "buses").get_array().tolist() == [None, 5, None, 40, None]
    assert ax.get_title() == "Hosting capacity" and "Room (MW)" in texts(ax.figure)


@pytest.mark.parametrize("answer", ["piped", "piped_site"])
def test_pipes_show_a_state_and_the_way_of_the_flow(request, answer):
    result = request.getfixturevalue(answer)
    ax = result.plot.pipes("gas", 2, "pressure_bar").axes[0]
    pressures = result.tables["pipe_states"].xs(("gas", "pressure_bar"), axis=1, level=[0, 1])
    np.testing.assert_allclose(drawn(ax, "nodes").get_array(), pressures.loc[2])
    np.testing.assert_allclose(drawn(ax, "nodes").get_offsets(), [[0, 0], [1, 0], [2, 1], [2, -1]], atol=1e-4)
    assert (drawn(ax, "directions").U > 0).all() and len(drawn(ax, "compressor").get_segments()) == 1
    assert {"plant", "homes", "Supply temperature (°C)"} <= set(texts(result.plot.pipes("heat", colour="supply_c")))


def test_prices_and_their_components(grid):
    np.testing.assert_allclose(steps(grid.plot.lmp(buses=[3]).axes[0])["bus 3"], grid.lmp[3], atol=1e-5)
    for figure, prices in (
        (grid.plot.lmp_components(0), grid.lmp[0]),
        (grid.plot.lmp_components(period=2), grid.lmp.loc[2]),
    ):
        layers = steps(figure.axes[0])
        np.testing.assert_allclose(layers["LMP"], prices)
        np.testing.assert_allclose(layers["energy"] + layers["congestion"], prices, atol=1e-5)


def test_congestion_puts_the_binding_branch_first_and_marks_its_periods(grid):
    ax, binding = grid.plot.congestion(top=2).axes[0], grid.congestion.query("shadow_price > 0")
    branch = binding["branch"].mode()[0]
    assert ax.get_yticklabels()[0].get_text().startswith(branch)
    np.testing.assert_allclose(ax.collections[0].get_array()[0], 100 * grid.loading[branch])
    marked = [x for x, row in drawn(ax, "limit binds").get_offsets() if row == 0]
    assert marked == list(binding.query("branch == @branch")["period"] + 0.5)


@pytest.mark.parametrize("by", ["device", "type"])
def test_the_dispatch_stack_meets_demand_and_shows_curtailment(grid, by):
    layers = steps(grid.plot.dispatch(by).axes[0])
    demand, curtailed = layers.pop("demand served"), layers.pop("curtailed")
    np.testing.assert_allclose(demand, [300, 600, 1000, 500])
    np.testing.assert_allclose(sum(layers.values()), demand)
    np.testing.assert_allclose(curtailed, grid.curtailment["wind"], atol=1e-9)
    np.testing.assert_allclose(layers["wind"], grid.dispatch["wind"], atol=1e-9)


def test_commitment_and_chp_points(site):
    on = site.commitment["H.chp"]
    assert 0 < on.sum() < len(on)
    np.testing.assert_array_equal(site.plot.commitment().axes[0].collections[0].get_array(), site.commitment.T)
    ax = site.plot.chp_region().axes[0]
    np.testing.assert_array_equal(ax.patches[0].get_xy()[:4], [[0, 10], [7, 8], [4, 3], [0, 4]])
    np.testing.assert_allclose(ax.collections[0].get_offsets(), site.schedule["H.chp"].loc[on == 1, ["heat", "mw"]])


def test_every_carrier_of_a_hub_balances_even_a_shared_one(grid_scenario):
    gas = {"type": "market", "carrier": "gas", "buy_price": 20}
    result = gh.dispatch(
        grid_scenario.set({"shared_carriers": ["gas"], "devices.gas": gas, "hubs.H.devices.gas": None})
    )
    panels = {ax.get_ylabel().split()[0]: steps(ax) for ax in result.plot.hub_balance().axes}
    del panels["stored"]
    np.testing.assert_allclose(panels["heat"]["warmth"], [-4, -6, -8, -5])
    assert "(outside the hub)" in panels["gas"]
    for layers in panels.values():
        np.testing.assert_allclose(sum(layers.values()), 0, atol=1e-6)


@pytest.mark.parametrize("initial", [{}, {"initial_mwh": 1}, {"initial_share": 0.5}])
def test_a_level_is_a_line_between_the_ends_of_periods(grid_scenario, initial):
    result = gh.dispatch(grid_scenario.set({f"hubs.H.devices.tank.{key}": value for key, value in initial.items()}))
    (line,) = result.plot.hub_balance().axes[-1].lines
    np.testing.assert_allclose(line.get_xdata(), [0, 1, 2, 3, 4])
    np.testing.assert_allclose(line.get_ydata()[1:], result.storage["H.tank"])
    np.testing.assert_allclose(-np.diff(line.get_ydata()), result.hubs["H"].flows["heat", "tank"], atol=1e-6)
    (later,) = result.plot.hub_balance(periods=[2, 3]).axes[-1].lines
    np.testing.assert_allclose(later.get_xydata(), line.get_xydata()[2:])


def test_a_device_keeps_one_colour_in_every_panel_and_hub(grid_scenario):
    boiler = {"type": "boiler", "efficiency": 0.9, "capacity_mw": 10}
    gas, heat = {"type": "market", "carrier": "gas", "buy_price": 20}, {"type": "demand", "carrier": "heat", "mw": 2}
    other = {"bus": 2, "devices": {"boiler": boiler, "warmth": heat, "gas": gas}}
    result = gh.dispatch(grid_scenario.set({"hubs.G": other, "hubs.H.devices.warmth.mw": [4, 15, 8, 5]}))
    colours = defaultdict(list)
    for figure in (result.plot.hub_balance("H"), result.plot.hub_balance("G"), result.plot.dispatch("device")):
        for ax in figure.axes:
            layers = {patch.get_label(): patch.get_facecolor() for patch in ax.patches if patch.get_fill()}
            assert len(set(layers.values())) == len(layers)
            for name, colour in (layers | {line.get_label(): line.get_color() for line in ax.lines}).items():
                colours[name.removeprefix("H.")].append(mpl.colors.to_hex(colour))
    assert (len(colours["boiler"]), len(colours["chp"]), len(colours["tank"])) == (4, 4, 2)
    assert all(len(set(colours[name])) == 1 for name in ("boiler", "chp", "tank", "warmth", "gas"))


def test_heat_that_a_held_decision_cannot_make_shows_as_an_imbalance(site):
    cold = {"outcomes": {"cold": {"probability": 1, "scale": {"H.warmth": 5}}}}
    held = gh.out_of_sample(site, uncertainty=cold)["cold"]
    layers = steps(held.plot.hub_balance(carrier="heat").axes[0])
    np.testing.assert_allclose(layers["(imbalance)"], held.tables["imbalance"]["H", "heat"].abs(), atol=1e-6)


def test_the_sankey_diagram_weighs_the_days(sizing):
    heat = sizing.hubs["hub"].flows["heat"]
    mwh = (sizing.periods["hours"] @ heat.clip(lower=0)).sum()
    assert f"heat\n{mwh:,.0f}" in [text.get_text() for text in sizing.plot.sankey().axes[0].texts]


def test_the_sankey_diagram_takes_a_loop_of_carriers():
    devices = {
        "grid": {"type": "market", "buy_price": [1, 100]},
        "load": {"type": "demand", "mw": [0, 1]},
        "electrolyser": {"type": "converter", "input": "electricity", "outputs": {"hydrogen": 0.5}},
        "cell": {"type": "converter", "input": "hydrogen", "outputs": {"electricity": 0.5}},
        "tank": {
            "type": "storage",
            "carrier": "hydrogen",
            "capacity_mwh": 9,
            "max_charge_mw": 9,
            "max_discharge_mw": 9,
        },
    }
    result = gh.dispatch(gh.Scenario(horizon={"periods": 2}, hubs={"H": {"devices": devices}}))
    labels = {text.get_text() for text in result.plot.sankey().axes[0].texts}
    assert {"grid\n4", "electricity\n5", "load\n1"} <= labels


def test_voltages():
    scenario = gh.Scenario(
        horizon={"periods": 2}, network={"source": "case33bw", "model": "ac", "load_scale": [0.5, 1]}
    )
    result = gh.dispatch(scenario)
    np.testing.assert_allclose(result.plot.voltage().axes[0].lines[0].get_ydata(), result.voltage.loc[1])
    np.testing.assert_allclose(result.plot.voltage(0).axes[0].lines[0].get_ydata(), result.voltage.loc[0])
    buses = drawn(result.plot.network(colour="voltage").axes[0], "buses")
    np.testing.assert_allclose(buses.get_array(), result.voltage.loc[1])
    np.testing.assert_allclose(result.plot.lmp().axes[0].collections[0].get_array(), result.lmp.T)


def test_outcomes_are_averaged_by_probability_unless_one_is_chosen(site_scenario):
    result = gh.stochastic(site_scenario, values=False)
    wind = result.dispatch["H.wind"]
    np.testing.assert_allclose(
        steps(result.plot.dispatch().axes[0])["H.wind"], 0.25 * wind["calm"] + 0.75 * wind["windy"]
    )
    np.testing.assert_allclose(steps(result.plot.dispatch(outcome="calm").axes[0])["H.wind"], wind["calm"])
    assert "warmth\n23" in [text.get_text() for text in result.plot.sankey(outcome="calm").axes[0].texts]


def test_representative_days_stand_side_by_side(sizing):
    ax = sizing.plot.dispatch().axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == list(sizing.periods.index.unique("day"))
    np.testing.assert_allclose(steps(ax)["hub.chp"], sizing.dispatch["hub.chp"], atol=1e-9)
    winter = steps(sizing.plot.dispatch(day="winter", periods=range(6, 12)).axes[0])
    np.testing.assert_allclose(winter["hub.chp"], sizing.dispatch["hub.chp"]["winter"].iloc[6:12], atol=1e-9)


def test_sizes_and_the_search_for_them(sizing, site_scenario):
    ax = sizing.plot().axes[0]
    shown = {label.get_text(): bar.get_width() for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert shown == sizing.sizes.to_dict()
    pytest.importorskip("pymoo")
    offer = {"capacity_mw": None, "invest": {"max": 10, "step": 5, "capital_cost": 1000}}
    changes = {"hubs.H.devices.boiler": offer, "finance": {"interest_rate": 0.05, "years": 10}, "uncertainty": None}
    searched = gh.size(site_scenario.set(changes), method="rcga")
    _, best, exact = searched.plot.history().axes[0].lines
    np.testing.assert_array_equal(best.get_ydata(), searched.history["best_cost"])
    assert exact.get_ydata()[0] == searched.summary["exact_cost"]


def test_a_year_is_merged_into_weeks_that_keep_its_energy():
    load = 2 + np.sin(np.arange(8760) / 500)
    devices = {"grid": {"type": "market", "buy_price": 30}, "load": {"type": "demand", "mw": load}}
    result = gh.dispatch(gh.Scenario(horizon={"periods": 8760}, devices=devices))
    ax = result.plot.dispatch().axes[0]
    values, days, _ = ax.patches[0].get_data()
    assert len(values) == 53 and "7 days" in ax.get_title()
    assert values @ np.diff(days) * 24 == pytest.approx(load.sum())
    np.testing.assert_allclose(steps(result.plot.dispatch(periods=range(48, 96)).axes[0])["grid"], load[48:96])


def test_300_buses_are_all_drawn_and_few_are_named():
    result = gh.dispatch(pandapower.networks.case300())
    assert len(drawn(result.plot.network().axes[0], "buses").get_offsets()) == 300
    for figure in (result.plot.network(), result.plot.lmp(), result.plot.dispatch(), result.plot.congestion()):
        assert len(texts(figure)) < 60


def test_names_stay_literal(oddly_named, odd_names):
    for figure in (oddly_named.plot.hub_balance(), oddly_named.plot.sankey()):
        assert set(odd_names) <= set(texts(figure))
    assert "$a$" in texts(oddly_named.plot.network())
    assert "Energy through $a$ (MWh)" in texts(oddly_named.plot.sankey("$a$"))


@pytest.mark.parametrize(
    ("answer", "plot", "arguments", "message"),
    [
        ("site", "network", {}, "takes a `dc` or `ac` network"),
        ("site", "congestion", {}, "takes a `dc` or `ac` network"),
        ("grid", "pipes", {}, "no pipes"),
        ("piped", "pipes", {"colour": "supply_c"}, "`supply_c` is not known"),
        ("grid", "voltage", {}, "takes `model: ac`"),
        ("grid", "network", {"colour": "voltage"}, "takes `model: ac`"),
        ("grid", "network", {"period": 4}, "from 0 to 3"),
        ("grid", "lmp", {"periods": [0, 2]}, "follow one another"),
        ("grid", "lmp", {"buses": [9]}, "`9` is not known"),
        ("grid", "lmp", {"day": "winter"}, "has no days"),
        ("grid", "sankey", {"hub": "h"}, "did you mean `H`"),
        ("grid", "sizes", {}, "a result of `size`"),
        ("sizing", "history", {}, "rcga or bcga"),
        ("oddly_named", "chp_region", {}, "no CHP"),
        ("infeasible", "lmp", {}, "status is infeasible"),
    ],
)
def test_a_plot_that_does_not_apply_says_why(request, answer, plot, arguments, message):
    with pytest.raises(gh.InputError, match=re.escape(message)):
        getattr(request.getfixturevalue(answer).plot, plot)(**arguments)
