"""Which angles and voltages are held, once a scenario has removed or stopped some of the network's units."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from builders import empty_net, market, solve

import gridhubs as gh

approx = pytest.approx
MVAR = {"min_q_mvar": -80, "max_q_mvar": 80}


def chain(is_ring=False):
    """Power at 10 per MWh at bus 0, 50 MW of load at bus 1, and nothing at bus 2. No line comes near its limit."""
    net = empty_net()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    for start in range(2 + is_ring):
        pp.create_line_from_parameters(net, start, (start + 1) % 3, 20, 0.1, 0.4, 10, 1, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, 1.02, min_p_mw=0, max_p_mw=200, **MVAR), "ext_grid", 10)
    pp.create_load(net, 1, 50, 10, controllable=False)
    return net


def with_gen(net, price, **keys):
    keys = {"p_mw": 10, "vm_pu": 1.02, "controllable": False} | MVAR | keys
    pp.create_poly_cost(net, pp.create_gen(net, 2, **keys), "gen", price)
    return net


def with_second_slack(table="ext_grid"):
    net, limits = chain(), {"min_p_mw": 0, "max_p_mw": 200}
    if table == "gen":
        return with_gen(net, 50, slack=True, controllable=True, **limits)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 2, 1.02, **limits, **MVAR), "ext_grid", 50)
    return net


def scenario(net, devices=None, periods=1, **network):
    return gh.Scenario(horizon={"periods": periods}, network={"source": net, **network}, devices=devices or {})


def infeed_mw(net):
    pp.runpp(net := copy.deepcopy(net))
    return net.res_ext_grid["p_mw"].iloc[0]


def assert_replayed(result):
    table = result.validate()
    if result.summary["network_model"] == "ac":
        assert table[["voltage_error_pu", "slack_error_mw"]].max().max() < 1e-5
    else:  # the slack takes up the losses
        assert table["slack_error_mw"].tolist() == approx(table["losses_mw"].tolist(), abs=1e-5)


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("unit", ["ext_grid1", "gen0"])
def test_a_removed_slack_holds_nothing(unit, model):
    result = solve(scenario(with_second_slack(unit[:-1]), {unit: None}, model=model))
    assert result.total_cost == approx(10 * (infeed_mw(chain()) if model == "ac" else 50))
    assert_replayed(result)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_the_second_slack_takes_over_from_a_removed_first(model):
    result = solve(scenario(with_second_slack(), {"ext_grid0": None}, model=model))
    assert result.total_cost == approx(50 * (infeed_mw(chain()) if model == "ac" else 50))  # the chain is symmetric
    assert_replayed(result)


def test_a_market_in_its_place_keeps_the_angle():
    assert solve(scenario(with_second_slack(), {"ext_grid1": None, "tie": market(50, bus=2)})).total_cost == approx(
        1500
    )


def test_held_angles_share_the_load_and_say_so():
    held = scenario(with_second_slack())
    assert solve(held).total_cost == approx(25 * 10 + 25 * 50)
    assert ["the slack at bus 2 keeps its angle" in text for text in held.warnings] == [True]
    assert not held.set({"network.slack_angles": "held"}).warnings


@pytest.mark.parametrize(("model", "their_opf"), [("dc", pp.rundcopp), ("ac", pp.runopp)])
@pytest.mark.parametrize("table", ["ext_grid", "gen"])
def test_free_angles_give_pandapowers_opf(table, model, their_opf):
    net = with_second_slack(table)
    result = solve(scenario(net, model=model, slack_angles="free"))
    their_opf(net)
    assert result.total_cost == approx(net.res_cost, rel=1e-5)
    assert not result.warnings
    assert_replayed(result)


@pytest.mark.parametrize(
    "changes", [{"devices.gen0": None}, {"network.generators": "drop", "devices.grid": market(10, bus=0)}]
)
def test_a_removed_gen_takes_its_voltage_limits_along(changes):
    limits = {"min_p_mw": 0, "max_p_mw": 40, "min_vm_pu": 1.02, "max_vm_pu": 1.05}
    kept = scenario(with_gen(chain(), 30, controllable=True, **limits), model="ac")
    assert solve(kept).voltage[2].item() == approx(1.02)
    assert solve(kept.set(changes)).total_cost == approx(10 * infeed_mw(chain()))


@pytest.mark.parametrize("study", [gh.dispatch, lambda own, **options: gh.rolling(own, 1, 0, **options)])
@pytest.mark.parametrize(
    ("is_ring", "security"), [(False, {}), (True, {}), (True, {"security": "n-1", "security_model": "ac"})]
)
@pytest.mark.parametrize(
    "unit",
    [{"must_run": False, "cost": {"scale": [100, 1]}}, {"min_mw": [0, 10], "max_mw": [0, 10]}],
    ids=["by choice", "by an outage"],
)
def test_a_gen_holds_its_voltage_only_while_it_is_on(unit, is_ring, security, study):
    net = with_gen(chain(is_ring), 1)
    result = study(scenario(net, {"gen0": unit}, 2, model="ac", **security), gap=1e-5)
    assert result.commitment["gen0"].tolist() == [0, 1]
    assert result.total_cost == approx(10 * infeed_mw(chain(is_ring)) + 10 * infeed_mw(net) + 10)
    assert result.voltage[2].iloc[1] == approx(1.02)
    assert_replayed(result)


def test_a_unit_stops_rather_than_hold_a_voltage_that_it_cannot():
    unit = {"type": "thermal", "bus": 2, "max_mw": 1, "voltage_pu": 1.05, "cost": {"linear": 1}}
    assert solve(scenario(chain(), {"unit": unit}, model="ac")).total_cost == approx(10 * infeed_mw(chain()))
    assert solve(scenario(chain(), {"unit": unit})).total_cost == approx(49 * 10 + 1)


def test_a_set_point_can_be_freed_or_follow_a_series():
    net, voltages = with_gen(chain(), 1), pd.DataFrame({0: [1.01, 1.03]})
    following = scenario(net, periods=2, model="ac", profiles={"gen": {"vm_pu": voltages}})
    assert solve(following).voltage[2].tolist() == approx([1.01, 1.03])
    freed = solve(scenario(net, {"gen0": {"voltage_pu": None, "min_mvar": 0, "max_mvar": 0}}, model="ac"))
    pp.create_sgen(net := chain(), 2, 10)
    assert freed.total_cost == approx(10 * infeed_mw(net) + 10)


@pytest.mark.parametrize(
    ("net", "message"),
    [
        (lambda: with_gen(chain(), 1, vm_pu=1.07), "the set point at bus 2 overrides its voltage limits"),
        (lambda: with_gen(with_gen(chain(), 1), 1, vm_pu=1.04), "set point of gen0 gives way to another"),
    ],
)
def test_set_points_in_conflict_are_named_under_ac(net, message):
    assert [message in text for text in scenario(net(), model="ac", voltage_pu=[0.95, 1.05]).warnings] == [True]
    assert not scenario(net(), model="dc").warnings


def test_an_ext_grid_takes_its_set_point_along_or_another():
    moved = chain()
    moved.ext_grid["bus"] = 2
    pp.runpp(moved)
    result = solve(scenario(chain(), {"ext_grid0": {"bus": 2}}, model="ac"))
    assert result.voltage.iloc[0].tolist() == approx(moved.res_bus["vm_pu"].tolist())
    raised = scenario(chain(), {"ext_grid0": {"voltage_pu": 1.04}}, model="ac")
    assert (solve(raised).voltage[0].item(), raised.warnings) == (approx(1.04), ())
    assert "ext_grid0 gives way" in raised.set({"network.slack_voltage_pu": 1.0}).warnings[0]


def test_an_ext_grid_that_trips_frees_its_bus():
    forecast = scenario(with_second_slack(), periods=2, model="ac", slack_angles="free")
    actual = forecast.set({"devices.ext_grid0.max_mw": [200, 0]})
    for result in (solve(actual), gh.simulate(forecast, actual=actual, foresight=False).real_time):
        assert result.dispatch["ext_grid1"].iloc[1] == approx(infeed_mw(chain()))  # the chain is symmetric


def test_power_that_moves_between_slacks_after_an_outage_is_named():
    net = chain(is_ring=True)
    pp.create_ext_grid(net, 2, 1.02)
    secured = scenario(net, model="ac", security="n-1", security_model="ac")
    assert any("moves power to it after an outage" in text for text in secured.warnings)


def two_substations(is_tie_closed=False):
    """A chain of six buses, fed at 20 and at 30 per MWh from its ends."""
    net = empty_net()
    pp.create_buses(net, 6, 20)
    for bus in range(5):
        pp.create_line_from_parameters(net, bus, bus + 1, 2, 0.3, 0.35, 0, 0.15, in_service=is_tie_closed or bus != 2)
    for bus, price in ((0, 20), (5, 30)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0), "ext_grid", price)
    pp.create_loads(net, range(1, 5), 1, 0.3, controllable=False)
    return net


def cost_with_line_4_open():
    (net := two_substations(is_tie_closed=True)).line.loc[4, "in_service"] = False
    return 20 * infeed_mw(net)


@pytest.mark.parametrize(
    ("network", "devices"),
    [
        ({}, {}),
        ({"slack_angles": "free"}, {}),
        ({"generators": "drop"}, {"a": market(20, bus=0), "b": market(30, bus=5)}),
    ],
)
def test_switches_keep_substations_apart(network, devices):
    switched = scenario(two_substations(), devices, model="ac", control={"switches": "all"}, **network)
    result = solve(switched, gap=1e-4)
    assert (result.open_branches, result.warnings) == (["line 4"], ())
    assert result.total_cost == approx(cost_with_line_4_open())
    assert solve(switched.set({"network.model": "dc", "network.control.move_cost": 1e3})).total_cost == approx(100)


def test_a_closed_loop_is_opened_where_that_pays():
    result = solve(scenario(two_substations(True), model="ac", control={"switches": "all"}), gap=1e-4)
    assert result.total_cost == approx(cost_with_line_4_open())


def test_a_shortage_is_explained_with_switches_under_dc():
    result = gh.dispatch(scenario(chain(is_ring=True), control={"switches": "all"}, load_scale=4.2))
    assert (result.status, result.shortfalls["mw"].sum()) == ("infeasible", approx(10))


def test_a_limit_after_an_outage_reads_in_order():
    secured = scenario(with_gen(chain(True), 50, controllable=True, min_p_mw=0, max_p_mw=99), security="n-1")
    text = solve(secured.set({"network.ratings_mva": {"line 2": 30}})).explain(1, 0).text
    assert "the flow limit of line 2 (2-0) after the loss of line 0" in text
