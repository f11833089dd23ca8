"""Gas networks whose optimum is hard to price: idle pipes in loops, and several local optima."""

import pytest
from builders import demand, market, solve, thermal
from pipe_builders import bar, gas, pipe, supply, town, use
from pytest import approx

import gridhubs as gh
from gridhubs.pricing import reopened


def bypassed(dead_end):
    """A compressor that only passes gas on, beside a pipe which is then idle."""
    nodes = {"well": bar([32.426, 24.923, 26.282], [57.496, 57.417, 63.478]), "a": bar(25.902, 50.873)}
    nodes["b"] = bar(31.801, 65.92)
    pipes = {"main": pipe("well", "a", 110.505, 0.273)}
    pipes["bypass"] = pipe("well", "b", 70.726, 0.182) | {"loss_coefficient": 29.971}
    if dead_end:
        nodes["end"] = bar(10, 80)
        pipes |= {"out": pipe("a", "end", 30), "back": pipe("end", "a", 70)}
    station = {"from": "well", "to": "b", "max_ratio": 1.536, "fuel_share": 0.008, "electricity_share": 0.011}
    devices = {
        "well": supply("well", [11.046, 23.665, 25.351]),
        "load": demand([188.926, 83.179, 89.407]),
        "grid": market([103.435, 197.332, 161.955]),
        "a": use("a", [125.125, 262.294, 209.584]),
        "tank a": supply("a", [57.027, 41.912, 55.904]),
        "b": use("b", [235.044, 19.515, 54.139]),
        "tank b": supply("b", [52.429, 50.229, 77.664]),
        "unit": thermal(200, 0, nodes={"gas": "b"}, fuel={"linear": 2.073}),
    }
    network = gas(nodes, pipes, compressors={"station": station})
    return gh.Scenario(horizon={"periods": 3, "step_hours": 2}, pipelines={"gas": network}, devices=devices)


@pytest.mark.parametrize("dead_end", [False, True])
def test_idle_pipes_leave_the_wells_price_where_nothing_binds(dead_end):
    result = solve(bypassed(dead_end))
    assert result.pipelines["gas"].prices["a"].tolist() == approx([11.046, 23.665, 25.351], abs=1e-2)
    assert result.explain(node="a", period=0).range == approx((11.046, 11.046), abs=1e-2)


def test_rolling_with_linepack_but_no_pipe():
    station = {"from": "well", "to": "town", "max_ratio": 1.5}
    scenario = town([10, 10], linepack=True, compressors={"station": station})
    scenario = scenario.set({"pipelines.gas.pipes.main": None, "pipelines.gas.nodes.town.max_bar": 60})
    assert gh.rolling(scenario, 1, 1).total_cost == approx(400)


def test_average_rates_stay_where_the_optimum_is_not_found_again(monkeypatch):
    result = solve(town(100).set({"devices.well.emissions.co2": 0.2}))
    monkeypatch.setattr(reopened, "SAME_COST", -1.0)
    with pytest.warns(gh.InputWarning, match="no marginal emission rates: the solver does not find this local optimum"):
        rates = result.with_emission_rates("co2").carrier_emission_rates
    assert rates["co2", "average", "town", "gas"][0] == approx(0.2)


def test_explain_stays_at_the_results_own_local_optimum():
    """From this schedule, a free solve ends at another."""
    nodes = {"well": bar(33.816, [65.952, 69.375]), "a": bar([23.555, 26.089], 51.58), "b": bar(27.159, 56.108)}
    pipes = {"main": pipe("well", "b", 110.932, 0.223) | {"loss_coefficient": 11.155}}
    station = {"from": "well", "to": "a", "max_ratio": 1.528, "fuel_share": 0.016, "electricity_share": 0.017}
    devices = {"well": supply("well", [25.295, 14.077]), "load": demand([66.51, 85.34])}
    devices |= {"a": use("a", [146.649, 237.298]), "tank a": supply("a", [49.519, 79.631])}
    devices |= {"b": use("b", [114.279, 253.1]), "tank b": supply("b", [44.598, 67.926])}
    devices["grid"] = market([94.118, 125.26])
    for node, heat_rate in (("b", 2.195), ("a", 1.899)):
        devices[f"unit {node}"] = thermal(200, 0, nodes={"gas": node}, fuel={"linear": heat_rate})
    network = gas(nodes, pipes, compressors={"station": station}, linepack=True, viscosity_pa_s=1.1e-5)
    result = solve(gh.Scenario(horizon={"periods": 2, "step_hours": 2}, pipelines={"gas": network}, devices=devices))
    assert result.explain(node="well", period=1).range == approx((14.077, 14.077), abs=1e-2)
