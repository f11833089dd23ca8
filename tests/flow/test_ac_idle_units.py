"""Under AC, a unit that is off differs from one at 0 MW. Each cost is pandapower's import, at 30 per MWh."""

import pandapower as pp
import pytest
from builders import empty_net, market, solve, thermal

import gridhubs as gh

SECURE = {"security": "n-1", "security_model": "ac"}


def ring(mw=30, mvar=10):
    net = empty_net()
    pp.create_buses(net, 3, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    for ends in ((0, 1), (1, 2), (0, 2)):
        pp.create_line_from_parameters(net, *ends, 30, 0.1, 0.4, 10, 0.5)
    pp.create_load(net, 1, mw, mvar, controllable=False)
    return net


def on_ring(device, net=None, periods=1, **network):
    network = {"source": net or ring(), "model": "ac"} | network
    return gh.Scenario(horizon={"periods": periods}, network=network, devices={"G": device})


def cost_without_it():
    pp.runpp(net := ring(), numba=False)
    return 30 * net.res_ext_grid.p_mw[0]


@pytest.mark.parametrize(
    ("keys", "network"),
    [
        ({"min_mvar": -10, "max_mvar": 10, "reactive_cost": {"fixed": 100}}, {}),
        ({"capability": [[0, -30, -20], [30, -30, 10]]}, {}),
        ({"min_mvar": -0.5, "max_mvar": 0.5}, SECURE),
    ],
)
def test_a_unit_without_a_least_output_may_stop(keys, network):
    result = solve(on_ring(thermal(30, 80, bus=2, **keys), **network), gap=1e-4)
    assert (result.commitment["G"][0], result.total_cost) == (0, pytest.approx(cost_without_it()))


def test_a_unit_that_cannot_be_switched_says_so():
    unit = {"type": "thermal", "bus": 1, "min_mvar": -5, "max_mvar": 5, "voltage_pu": 1.04}
    assert ["stays on" in text for text in on_ring(unit).warnings] == [True]
    assert not on_ring(unit | {"must_run": True}).warnings


def test_a_closed_reactive_range_counts_in_its_own_period_alone():
    unit = thermal(60, 80, bus=1, must_run=True, min_mvar=[-40, 2], max_mvar=[40, 2])
    result = solve(on_ring(unit, ring(80, 32), 2, load_scale=[1, 0.3], **SECURE))
    assert result.validate()["outage_voltage_error_pu"].max() < 1e-6
    assert [result.to_pandapower(period).gen.in_service.tolist() for period in (0, 1)] == [[True], [False]]


def test_a_slack_bus_without_a_unit_is_named():
    scenario = on_ring(thermal(60, 80, bus=2, min_mvar=-40, max_mvar=40), generators="drop", **SECURE)
    assert any("bus 0 must keep its voltage after each outage" in text for text in scenario.warnings)
    assert not any("must keep" in text for text in scenario.set({"network.slack_voltage_pu": "free"}).warnings)


@pytest.mark.parametrize("mva", [0, 0.002])
def test_a_small_inverter_keeps_its_rating(mva):
    pv = {"type": "solar", "bus": 1, "capacity_mw": 20, "profile": 1, "inverter_mva": [15, mva]}
    result = solve(on_ring(pv, periods=2))
    assert result.dispatch["G"][1] == pytest.approx(mva, abs=1e-5)


def test_a_front_whose_schedules_bring_new_outages():
    net = empty_net()
    pp.create_buses(net, 4, 110, min_vm_pu=0.94, max_vm_pu=1.06)
    pp.create_ext_grid(net, 0, 1.02)
    for bus, (km, ka) in enumerate([(15.716, 0.358), (17.667, 0.411), (10.906, 0.357), (29.984, 0.448)]):
        pp.create_line_from_parameters(net, bus, (bus + 1) % 4, km, 0.1, 0.4, 10, ka)
    for bus, mw in enumerate([10.345, 12.349, 17.742], 1):
        pp.create_load(net, bus, mw, 0.3 * mw, controllable=False)
    coal = thermal(25, 31.52, bus=2, min_mw=5, min_mvar=-15, max_mvar=15, emissions={"co2": 0.9})
    coal["cost"] |= {"quadratic": 0.1, "fixed": 30}
    others = {
        "ext_grid0": market([42.658, 47.186], 5),
        "pv": {"type": "solar", "bus": 3, "capacity_mw": 15, "profile": [0.489, 0.29]},
        "I": thermal(10, 73.959, bus=1, min_mvar=-5.314, max_mvar=5.314, reactive_cost={"fixed": 3.48}),
        "V": thermal(10, 39.093, bus=1, min_mvar=-12, max_mvar=12, voltage_pu=1.018),
    }
    scenario = on_ring(coal, net, 2, load_scale=[1.049, 1.022], **SECURE).set({"devices": others})
    cheapest = gh.pareto(scenario, points=2).table["cost"][0]
    assert cheapest == pytest.approx(gh.dispatch(scenario).total_cost, rel=2e-4)
