"""Networks mean what they mean in pandapower."""

import copy

import numpy as np
import pandapower as pp
import pytest
from builders import TRIANGLE, empty_net, market, net_of, solve
from scipy.io import savemat

import gridhubs as gh

approx = pytest.approx


@pytest.mark.parametrize("name", ["case5", "case6ww", "case9", "case24_ieee_rts", "case30", "case39", "case118"])
def test_dc_optimum_matches_rundcopp(name):
    net = net_of(name)
    result = solve(net)
    pp.rundcopp(net)
    assert result.total_cost == approx(net.res_cost, rel=1e-6)
    assert result.lmp.loc[0].to_numpy() == approx(net.res_bus.lam_p.to_numpy(), abs=2e-3)
    assert result.flows.loc[0, [f"line {i}" for i in net.line.index]].to_numpy() == approx(
        net.res_line.p_from_mw, abs=0.05
    )


def worst_outage_loading(net):
    worst = 0.0
    for table in ("line", "trafo", "trafo3w"):
        for index in net[table].index:
            broken = copy.deepcopy(net)
            if table == "line" and net.line.parallel[index] > 1:
                broken.line.loc[index, "parallel"] -= 1
            else:
                broken[table].loc[index, "in_service"] = False
            pp.rundcpp(broken, numba=False)
            if not broken.res_bus.va_degree.isna().any():
                ratings = (
                    np.sqrt(3)
                    * broken.line.max_i_ka
                    * broken.line.parallel
                    * broken.bus.vn_kv[broken.line.from_bus].to_numpy()
                )
                worst = max(worst, (broken.res_line.p_from_mw.abs() / ratings).max())
    return worst


def with_three_winding_loop():
    net = net_of("case6ww")
    kv = net.bus.vn_kv[0]
    pp.create_transformer3w_from_parameters(net, 0, 3, 4, kv, kv, kv, 90, 90, 90, 20, 20, 20, 0.1, 0.1, 0.1, 0, 0)
    net.line.loc[4, ["parallel", "max_i_ka"]] = 2, net.line.max_i_ka[4] * 0.45
    return net


@pytest.mark.parametrize(("make", "rating"), [(lambda: net_of("case6ww"), 1.08), (with_three_winding_loop, 1.0)])
def test_n_1_against_removing_each_branch(make, rating):
    scenario = gh.Scenario(network={"source": make(), "security": "n-1", "emergency_rating": rating})
    secure, plain = solve(scenario), solve(scenario.set({"network.security": "none"}))
    assert worst_outage_loading(plain.to_pandapower()) > rating + 0.01
    assert worst_outage_loading(secure.to_pandapower()) == approx(rating, abs=1e-6)


def test_outages_that_split_the_grid_are_skipped_and_reported():
    with pytest.warns(gh.InputWarning, match="split the grid"):
        result = solve(gh.Scenario(network={"source": "case9", "security": "n-1"}))
    assert result.summary["skipped_outages"] == ["line 0", "line 3", "line 6"]


def test_a_list_of_outages():
    scenario = gh.Scenario(network={"source": TRIANGLE, "security": ["1-2"], "ratings_mva": {"line 1": 100}})
    assert solve(scenario).dispatch["gen0"][0] == approx(100)


@pytest.mark.parametrize("name", ["example_multivoltage", "create_cigre_network_mv", "example_simple", "case89pegase"])
def test_dc_flows_match_rundcpp(name):
    result = solve(gh.Scenario(network={"source": net_of(name), "rating_scale": 100}))
    net = result.to_pandapower()
    pp.rundcpp(net, numba=False)
    for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw")):
        ours = result.flows.loc[0].reindex([f"{table} {index}" for index in net[table].index], fill_value=0)
        assert ours.to_numpy() == approx(net[f"res_{table}"][column].fillna(0), abs=1e-6)


def two_buses():
    net = empty_net(sn_mva=7)
    pp.create_buses(net, 2, 110, index=[9, 4], name=["north", "south"])
    pp.create_ext_grid(net, 9)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_line_from_parameters(net, 9, 4, 1, 0.1, 1, 0, 50 / 110 / np.sqrt(3), df=0.8)
    pp.create_load(net, 4, 30, 10, scaling=2, index=7)
    pp.create_gen(net, 4, 0, min_p_mw=0, max_p_mw=100, index=3)
    pp.create_poly_cost(net, 3, "gen", 30)
    return net


def test_a_line_without_max_loading_is_limited_and_labels_are_the_users():
    net = two_buses()
    before = pp.to_json(net)
    for numbering, labels in (("index", [9, 4]), ("from_1", [10, 5]), ("name", ["north", "south"])):
        result = solve(gh.Scenario(network=gh.Network(source=net, bus_numbering=numbering)))
        assert result.lmp.loc[0].to_dict() == approx(dict(zip(labels, [10, 30], strict=True)))
        assert result.dispatch.loc[0].to_dict() == approx({"ext_grid0": 40, "gen3": 20, "load7": -60})
    assert pp.to_json(net) == before


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"devices.gen3": {"must_run": False, "min_mw": 35, "cost": {"fixed": 7}}}, 250 + 1050 + 7),
        ({"devices.load7.mw": 15, "network.load_scale": 2}, 150),
        ({"network.load_scale": 0.5}, 300),
        ({"devices.gen3": {"type": "wind", "capacity_mw": 50, "profile": 1}}, 100),
        ({"devices.ext_grid0": None}, 1800),
        ({"network.load_shed": {"price": 20}}, 800),
        ({"network.model": "copper_plate"}, 600),
        ({"network.rating_scale": 2}, 600),
        ({"network.generators": "drop", "devices.own": market(5, bus=4)}, 300),
        ({"network.loads": "drop"}, 0),
    ],
)
def test_amending_the_networks_own_devices(changes, cost):
    assert solve(gh.load(two_buses()).set(changes)).total_cost == approx(cost, abs=1e-6)


def test_null_removes_a_unit_that_was_amended_before():
    amended = gh.load(two_buses()).set({"devices.ext_grid0.cost.linear": 20})
    assert solve(amended.set({"devices.ext_grid0": None})).total_cost == approx(1800)
    assert solve(amended.set({"devices.ext_grid0.cost": None})).total_cost == approx(600)


def test_an_amended_load_keeps_its_power_factor():
    result = solve(gh.load(two_buses()).set({"network.model": "ac", "devices.load7.mw": 15}))
    assert result.to_pandapower().load.loc[7, ["p_mw", "q_mvar"]].tolist() == approx([15, 5])


def test_controllable_loads_storage_piecewise_costs_and_dc_lines():
    net = two_buses()
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 3, "gen", [[0, 5, 20], [5, 100, 30]])
    pp.create_load(net, 9, 0, controllable=True, min_p_mw=1, max_p_mw=4, index=8)
    pp.create_poly_cost(net, 8, "load", -25)
    pp.create_storage(net, 4, 0, 6, soc_percent=50, min_e_mwh=1, controllable=True, min_p_mw=-9, max_p_mw=9)
    pp.create_dcline(net, 9, 4, 1, 10, 1, 1, 1, max_p_mw=10)
    result = solve(gh.load(net).set({"devices.storage0.final": "free"}))
    assert result.total_cost == approx(540 - 100 + 100 + 150)  # the gen makes 60 - 40 - 8 - 2


def test_two_unlimited_ext_grids_are_held_by_their_angles_as_in_runpp():
    net = two_buses()
    pp.create_ext_grid(net, 4, va_degree=-0.1)
    pp.create_poly_cost(net, 1, "ext_grid", 20)
    assert solve(net).flows["line 0"][0] == approx(np.radians(0.1) * 110**2)


def test_costs_that_are_missing_or_doubled():
    net = two_buses()
    net.poly_cost = net.poly_cost.iloc[1:]
    assert "without a `cost`: ext_grid0" in gh.load(net).warnings[0]
    pp.create_poly_cost(net, 3, "gen", 1, check=False)
    with pytest.raises(gh.InputError, match="gen 3 has two cost rows"):
        gh.load(net)
    net.poly_cost = net.poly_cost.iloc[:0]
    assert "generation is minimised" in gh.load(net).warnings[0]
    assert solve(net).total_cost == approx(60)


def test_what_cannot_be_modelled_is_refused_by_name():
    net = two_buses()
    net.load["const_z_p_percent"] = 40.0
    net.load["controllable"] = True
    with pytest.raises(gh.InputError, match="load7 is controllable, so it cannot depend on the voltage"):
        gh.Scenario(network={"source": net, "model": "ac"})
    pp.create_svc(net, 4, 1, -10, 1, 90)
    with pytest.raises(gh.InputError, match="svc 0 cannot be modelled"):
        gh.load(net)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: net.update(load=net.load.iloc[[0, 0]]), "`net.load` has the index 7 more than once"),
        (lambda net: net.update(line=net.line.iloc[[0, 0]]), "`net.line` has the index 0 more than once"),
        (lambda net: net.update(ext_grid=net.ext_grid.assign(vm_pu=np.nan)), "ext_grid at bus 9 needs a `vm_pu`"),
        (lambda net: net.update(ext_grid=net.ext_grid.assign(va_degree=np.nan)), "ext_grid 0 has no `va_degree`"),
        (lambda net: net.update(line=net.line.assign(to_bus=77)), "the `to_bus` of line 0 is not in the net"),
        (
            lambda net: (pp.create_switch(net, 4, 0, "l", closed=False), net.update(line=net.line.set_axis([1]))),
            "the line of switch 0 is not in the net",
        ),
        (
            lambda net: pp.create_pwl_cost(net, pp.create_gen(net, 4, 0), "gen", [[0, 3, 2], [3, 6, 4], [6, 9, 3]]),
            "non-convex at 6 MW",
        ),
    ],
)
def test_a_damaged_net_is_refused_with_the_row(spoil, message):
    spoil(net := two_buses())
    with pytest.raises(gh.InputError, match=message):
        gh.Scenario(network={"source": net, "model": "ac"})


@pytest.mark.parametrize(
    ("table", "column", "message"),
    [("gen", "min_p_mw", "gen3: without `min_p_mw`"), ("poly_cost", "cp1_eur_per_mw", "gen3 lacks a number")],
)
def test_a_missing_number_that_changes_the_dispatch_is_named(table, column, message):
    net = two_buses()
    assert not gh.load(net).warnings
    net[table].loc[net[table].index[-1], column] = np.nan
    assert message in gh.load(net).warnings[0]


def test_a_field_of_a_binary_case_is_refused_by_name(tmp_path):
    case = {
        "version": "2",
        "baseMVA": 100,
        "bus": np.ones((1, 13)),
        "gen": np.ones((1, 10)),
        "branch": np.ones((1, 11)),
    }
    savemat(tmp_path / "case.mat", {"mpc": case | {"branch_g": 1.0}})
    with pytest.raises(gh.InputError, match=r"mpc\.branch_g: this field"):
        gh.load(tmp_path / "case.mat")


def test_dead_buses():
    net = two_buses()
    pp.create_load(net, pp.create_bus(net, 110, index=20), 5, index=1)
    assert "load1" in gh.load(net).warnings[0]
    with pytest.raises(gh.InputError, match=r"hubs\.H\.bus: bus 20 is dead"):
        gh.load(net).set({"hubs.H": {"bus": 20, "devices": {"m": market(1)}}})


@pytest.mark.parametrize(("suffix", "write"), [("json", pp.to_json), ("xlsx", pp.to_excel)])
def test_network_files(tmp_path, suffix, write):
    write(two_buses(), str(path := tmp_path / f"net.{suffix}"))
    assert solve(path).total_cost == approx(1000)


def test_matpower_taps_shifts_shunts_angle_limits_and_dc_lines(tmp_path):
    (path := tmp_path / "case.m").write_text(
        """function mpc = c
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [7 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 100 0 5 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [7 0 0 99 -99 1 100 1 300 0; 2 0 0 99 -99 1 100 0 300 0; 2 0 0 99 -99 1 100 1 300 0];
mpc.branch = [7 2 0 0.1 0 0 0 0 1.25 1 1 -4 4];
mpc.gencost = [2 0 0 2 10 0 0 0; 2 0 0 2 1 0 0 0; 1 0 0 2 0 0 300 9000];
mpc.dcline = [7 2 1 0 0 0 0 1 1 0 20 0 0 0 0 1 0.05];
"""
    )
    flow = 100 * np.radians(4 - 1) / (0.1 * 1.25)
    assert solve(path).total_cost == approx(10 * (flow + 20) + 30 * (105 - flow - 18))
    table = solve(gh.load(path).set({"network.model": "ac"})).validate()
    assert table[["voltage_error_pu", "flow_error_mw", "slack_error_mw"]].max().max() < 1e-5
