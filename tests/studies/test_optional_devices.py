"""A device that may be left out, and has no effect then."""

import pandapower as pp
import pytest
from builders import demand, empty_net, market, solve, system

import gridhubs as gh

approx = pytest.approx
ONE_YEAR = {"finance": {"interest_rate": 0, "years": 1}}


def candidate(per_mwh, least=1):
    """Its capital cost, spread over the hours of the year."""
    return {"invest": {"min": least, "max": 2, "optional": True, "capital_cost": per_mwh * 8760}}


@pytest.mark.parametrize("method", ["exact", "bcga"])
@pytest.mark.parametrize(("standby", "size", "hourly"), [(0.5, 2, 2 * 6 + 8.5 * 10), (0.9, 0, 100)])
def test_standby_is_taken_only_if_it_is_built(standby, size, hourly, method):
    plant = {"type": "solar", "profile": 1, "standby_mw": standby} | candidate(6)  # 2 MW save 8 an hour
    result = gh.size(system(load=demand(10), grid=market(10), plant=plant).set(ONE_YEAR), method=method, gap=1e-6)
    assert (result.sizes["plant"], result.total_cost) == approx((size, hourly * 8760), rel=1e-3)
    assert solve(result.sized_scenario).total_cost == approx(hourly - 6 * size, rel=1e-3)
    assert not result.warnings


@pytest.mark.parametrize(("fixed", "size", "hourly"), [(7, 2, 2 * 6 + 80 + 7), (9, 0, 100)])
def test_a_chp_must_run_only_if_it_is_built(fixed, size, hourly):
    chp = {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "must_run": True, "cost": {"fixed": fixed}}
    free = {"gas": market(0, carrier="gas"), "heat": market(sell=0, carrier="heat")}
    result = gh.size(system(load=demand(10), grid=market(10), chp=chp | candidate(6), **free).set(ONE_YEAR))
    assert (result.sizes["chp"], result.total_cost) == approx((size, hourly * 8760))
    assert solve(result.sized_scenario).total_cost == approx(hourly - 6 * size)


def feeder():
    net = empty_net()
    near, far = pp.create_buses(net, 2, 20, min_vm_pu=0.8, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, near), "ext_grid", 50)
    pp.create_line_from_parameters(net, near, far, 10, 0.4, 0.4, 0, 1)
    pp.create_load(net, far, 2, 2)
    pp.runpp(net)
    return net


def with_candidate(device, lowest=0.8):
    devices = {"new": {"bus": 1} | device}
    if device["type"] in ("chp", "power_to_heat"):
        devices |= {"gas": market(99, carrier="gas", bus=1), "heat": market(sell=0, carrier="heat", bus=1)}
    network = {"source": feeder(), "model": "ac", "voltage_pu": [lowest, 1.1]}
    return gh.Scenario(network=network, devices=devices, horizon={"periods": 1}, **ONE_YEAR)


DARK = {"type": "solar", "profile": 0}
SUPPORTS = [
    DARK | {"inverter_mva": 2},
    DARK | {"capability": [[0, -2, 2], [2, -1, 1]], "reactive_cost": {"fixed": 1, "quadratic": 0.01}},
    {"type": "storage", "max_mvar": 2, "c_rate": 1},
    {"type": "market", "buy_price": 999},
    {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "max_mvar": 2, "min_up_h": 2},
]


@pytest.mark.parametrize("device", SUPPORTS)
def test_reactive_power_comes_only_from_what_is_built(device):
    result = gh.size(with_candidate(device | candidate(10)), gap=1e-6)
    unaided = 50 * feeder().res_ext_grid["p_mw"].item()
    assert (result.sizes["new"], result.total_cost) == approx((0, unaided * 8760), rel=1e-5)
    assert solve(result.sized_scenario).total_cost == approx(unaided, rel=1e-5)
    assert not result.warnings


@pytest.mark.parametrize("device", SUPPORTS)
def test_a_voltage_limit_can_be_the_reason_to_build(device):
    assert feeder().res_bus["vm_pu"].min() < 0.97
    assert gh.size(with_candidate(device | candidate(10), lowest=0.97)).sizes["new"] == approx(1)


def test_reactive_power_at_a_size_of_0_is_named():
    result = gh.size(with_candidate(SUPPORTS[0] | candidate(10, least=0)))
    assert ["new: has a size of 0, but still uses 2 Mvar" in text for text in result.warnings] == [True]


def test_a_heater_keeps_its_reactive_range_without_a_tank():
    heater = {"type": "power_to_heat", "cop": 1, "max_input_mw": 1, "max_mvar": 2, "tank": candidate(10)}
    result = gh.size(with_candidate(heater, lowest=0.97))
    assert (result.solved, result.sizes["new"], list(result.warnings)) == (True, 0, [])


DAM = {"type": "storage", "inflow_mw": 1, "max_charge_mw": 0, "max_discharge_mw": 1}


@pytest.mark.parametrize("method", ["exact", "bcga"])
@pytest.mark.parametrize(("per_mwh", "size", "hourly"), [(9, 1, 9), (11, 0, 10)])
def test_a_dam_has_its_inflow_only_if_it_is_built(per_mwh, size, hourly, method):
    scenario = system(load=demand(1), grid=market(10), dam=DAM | candidate(per_mwh)).set(ONE_YEAR)
    result = gh.size(scenario, method=method, gap=1e-6)
    assert (result.sizes["dam"], result.total_cost) == approx((size, hourly * 8760), rel=1e-2)
    assert solve(result.sized_scenario).total_cost == approx(10 * (1 - size), abs=1e-6)


@pytest.mark.parametrize(
    ("device", "key"),
    [
        ({"type": "storage", "outflow_mw": 1} | candidate(1), "outflow_mw"),
        ({"type": "power_to_heat", "cop": 3, "tank": {"inflow_mw": 1} | candidate(1)}, "tank.inflow_mw"),
    ],
)
def test_flows_that_would_outlast_an_unbuilt_store_are_refused(device, key):
    with pytest.raises(gh.InputError, match=f"{key}.*invest.optional"):
        system(load=demand(1), grid=market(10), store=device)


def test_inflow_at_a_size_of_nothing_is_doubted():
    with pytest.warns(gh.InputWarning, match="passes through even at a size of 0"):
        system(load=demand(1), grid=market(10), dam=DAM | {"invest": {"max": 2, "capital_cost": 1}}).set(ONE_YEAR)
