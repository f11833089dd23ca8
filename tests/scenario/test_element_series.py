"""Series for a network's own elements. pandapower's power flow, period by period, gives the expected values."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import TRIANGLE, empty_net, market, solve
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import gridhubs as gh

P = pd.DataFrame({"town": [3.0, 0.0, 5.0], 1: [1.0, 2.0, 0.5]})
Q = pd.DataFrame({"load0": [0.5, 1.0, 0.0]})
SUN = pd.DataFrame({0: [0.0, 9.0, -0.01]})
SLACK = pd.DataFrame({0: [1.0, 1.02, 1.04]})
TABLES = {"load": {"p_mw": P, "q_mvar": Q}, "sgen": {"p_mw": SUN}, "ext_grid": {"vm_pu": SLACK}}


@pytest.fixture
def net():
    net = empty_net()
    pp.create_buses(net, 3, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    for bus in (0, 1):
        pp.create_line(net, bus, bus + 1, 5, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_load(net, 1, 1, 0.1, name="Town")
    pp.create_load(net, 2, 1, 0.3, scaling=0.5)
    pp.create_sgen(net, 2, 1, 0.2, type="PV")
    return net


def scenario_of(net, profiles, periods=3, **keys):
    return gh.Scenario(
        horizon={"periods": periods}, network={"source": net, "model": "ac", "profiles": profiles} | keys
    )


def slack_mw(net):
    found = []
    for period in range(3):
        net.load["p_mw"], net.load.loc[0, "q_mvar"] = P.loc[period].to_numpy(), Q.iloc[period, 0]
        net.sgen["p_mw"], net.ext_grid["vm_pu"] = SUN.iloc[period, 0], SLACK.iloc[period, 0]
        pp.runpp(net, numba=False)
        found.append(net.res_ext_grid.p_mw[0])
    return found


def with_controllers(net):
    ConstControl(net, "load", "p_mw", [0, 1], ["a", "b"], DFData(P.set_axis(["a", "b"], axis=1) / 2), scale_factor=2)
    for table, column, frame in (("load", "q_mvar", Q), ("sgen", "p_mw", SUN), ("ext_grid", "vm_pu", SLACK)):
        ConstControl(net, table, column, 0, "only", DFData(frame.set_axis(["only"], axis=1)))
    return net


@pytest.mark.parametrize("given", ["tables", "controllers"])
def test_the_series_are_followed_saved_and_replayed(net, given, tmp_path):
    expected = slack_mw(copy.deepcopy(net))
    scenario = scenario_of(net, TABLES) if given == "tables" else scenario_of(with_controllers(net), "net")
    assert not scenario.warnings
    solve(scenario).save(tmp_path / "out")
    scenario.save(tmp_path / "s.yaml")
    for result in (gh.read_result(tmp_path / "out"), gh.rolling(tmp_path / "s.yaml", 1, 1)):
        assert result.dispatch["ext_grid0"].tolist() == pytest.approx(expected, abs=1e-6)
        assert result.validate()["voltage_error_pu"].max() < 1e-7
    written = solve(scenario.set({"network.model": "dc"})).to_pandapower(1)
    assert (*written.load.p_mw, written.sgen.p_mw[0], written.ext_grid.vm_pu[0]) == pytest.approx((0, 1, 9, 1.02))


def test_series_that_are_not_used_are_named(net):
    with pytest.warns(gh.InputWarning, match="set `network.profiles: net`"):
        gh.load(with_controllers(net))
    net.sgen[["controllable", "min_p_mw", "max_p_mw"]] = True, 0.0, 1.0
    with pytest.warns(gh.InputWarning, match=r"network.profiles.sgen.p_mw: has no effect on sgen0"):
        scenario_of(net, "net")


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        (
            {"load": {"p_mw": P.rename(columns={"town": "tovn"})}},
            "tovn: no load has this index or name; did you mean `Town`",
        ),
        ({"load": {"p_mw": P.rename(columns={1: 0})}}, "the second column for load 0"),
        ({"load": {"p_mw": P.iloc[:2]}}, "has 2 rows"),
        ({"load": {"in_service": P}}, "cannot be a series"),
        ({"loads": {"p_mw": P}}, "did you mean `load`"),
        ("net", "the net holds no series"),
    ],
)
def test_what_matches_nothing_is_refused(net, profiles, message):
    with pytest.raises(gh.InputError, match=message):
        scenario_of(net, profiles)


def test_names_that_look_like_indices_count_as_names_where_only_that_fits(net):
    net.load["name"], mw = ["Load 1", "Load 2"], pd.DataFrame({"Load 1": [3.0], "Load 2": [4.0]})
    assert solve(scenario_of(net, {"load": {"p_mw": mw}}, 1)).dispatch.loc[0, ["load0", "load1"]].tolist() == [-3, -2]
    with pytest.raises(gh.InputError, match="could be load 0, 1; name the columns by index, such as `0`"):
        scenario_of(net, {"load": {"p_mw": mw[["Load 1"]]}}, 1)


def test_a_controllers_steps_go_by_their_labels(net):
    ConstControl(net, "load", "p_mw", 0, "mw", DFData(pd.DataFrame({"mw": [3.0, 1.0, 2.0]}, index=[2, 0, 1])))
    assert solve(scenario_of(net, "net")).dispatch["load0"].tolist() == [-1, -2, -3]


def test_a_controller_of_something_else_is_refused_by_name(net):
    ConstControl(net, "line", "length_km", 0, 0, DFData(SUN))
    with pytest.raises(gh.InputError, match="`length_km` of line 0"):
        scenario_of(net, "net")


def test_curtailment_relieves_a_line_at_its_price(net):
    scenario = scenario_of(net, TABLES, model="dc", curtailment_price=70, ratings_mva={"line 1": 6})
    result = solve(scenario)
    # In the second hour, 9 MW of sun meet 1 MW of load behind 6 MW of line.
    assert result.curtailment["sgen0"].tolist() == pytest.approx([0, 2, 0], abs=1e-6)
    assert result.dispatch["sgen0"].tolist() == pytest.approx([0, 7, -0.01])
    assert result.lmp.loc[1].tolist() == pytest.approx([10, 10, -70])
    assert result.devices.at["sgen0", "type"] == "solar"
    assert solve(scenario.set({"network.model": "ac"})).validate()["voltage_error_pu"].max() < 1e-7


def test_a_matpower_case_takes_series_by_bus_and_row():
    profiles = {
        "load": {"p_mw": pd.DataFrame({3: [10, 20], 1: [5, 0]})},
        "gen": {"max_p_mw": pd.DataFrame({0: [100, 0]})},
    }
    result = solve(scenario_of(TRIANGLE, profiles, 2, model="dc"))
    assert result.dispatch[["gen0", "gen1"]].to_numpy() == pytest.approx(np.array([[15, 0], [0, 20]]))


def test_representative_days_keep_the_series_of_elements(net):
    days = pd.DataFrame({0: np.repeat([1.0, 1.0, 1.0, 4.0], 24)})
    typical = gh.representative_days(scenario_of(net, {"load": {"p_mw": days}}, 96, model="dc"), 2)
    assert solve(typical).total_cost == pytest.approx(8760 * 10 * (1.75 + 0.5 - 1))


def test_a_simbench_day_has_the_losses_of_pandapowers_time_series(tmp_path, monkeypatch):
    simbench = pytest.importorskip("simbench")
    code = "1-LV-rural1--1-sw"
    net = simbench.get_simbench_net(code)
    monkeypatch.setattr(simbench, "get_simbench_net", {code: copy.deepcopy(net)}.pop)  # reading it again takes seconds
    series, losses = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True), 0.0
    for row in range(8262, 8266):  # the clocks go forward
        for (table, column), values in series.items():
            if len(net[table]):
                net[table][column] = values.loc[row]
        pp.runpp(net, numba=False)
        losses += (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) / 4
    horizon = {"start": "2016-03-27 01:30", "periods": 4, "step_hours": 0.25}
    network = {"source": f"simbench:{code}", "model": "ac", "profiles": "net", "curtailment_price": 100}
    solve({"horizon": horizon, "network": network, "devices": {"ext_grid0": market(50, 50)}}).save(tmp_path)
    result = gh.read_result(tmp_path)
    assert result.summary["losses_mwh"] == pytest.approx(losses, rel=1e-5)
    assert result.periods["label"].iloc[2] == "27.03.2016 03:00"
    assert result.validate()["voltage_error_pu"].max() < 1e-6
    with pytest.raises(gh.InputError, match="did you mean `1-LV-rural1--1-sw`"):
        gh.load("simbench:1-LV-rural1-1-sw")
