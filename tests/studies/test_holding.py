"""What is decided before the outcome is known. Each figure is worked by hand."""

import numpy as np
import pandapower as pp
import pyomo.core as pyo
import pytest
from builders import EXACT, TRIANGLE, demand, empty_net, market, solve, system, thermal
from pytest import approx

import gridhubs as gh

OUTCOMES = {
    "low": {"probability": 0.3, "scale": {"demand": 0.8}},
    "middle": {"probability": 0.4},
    "high": {"probability": 0.3, "scale": {"demand": 1.2}},
}


@pytest.fixture
def newsvendor():
    devices = {"load": demand(100), "early": market(50, ahead=True), "spot": market(90, 20)}
    return gh.Scenario(devices=devices, uncertainty={"outcomes": OUTCOMES})


def test_a_purchase_ahead_is_one_for_all_outcomes(newsvendor):
    result = gh.stochastic(newsvendor, gap=EXACT)
    assert result.schedule["early", "buy"].tolist() == approx([100] * 3)
    assert result.total_cost == approx(5000 + 0.3 * 20 * 90 - 0.3 * 20 * 20)
    assert result.summary["value_of_perfect_information"] == approx(420)


def test_a_purchase_ahead_is_held_out_of_sample(newsvendor):
    test = gh.out_of_sample(solve(newsvendor))
    assert test.table["cost"].tolist() == approx([5000 - 20 * 20, 5000, 5000 + 20 * 90])


def test_the_reserves_of_a_plan_are_paid_out_of_sample():
    scenario = system(load=demand(50), unit=thermal(100, 10, must_run=True, reserve_price=3)).set(
        {"reserves.up_mw": 20, "uncertainty.outcomes": {"same": {"probability": 1}}}
    )
    plan = solve(scenario)
    assert plan.total_cost == approx(50 * 10 + 20 * 3)
    assert gh.out_of_sample(plan).table["cost"].tolist() == approx([560])
    assert gh.out_of_sample(plan, budget=530).summary["budget_held"] == 0


def slow_and_peak(**at):
    return {
        "load": demand(100, **at),
        "wind": {"type": "wind", "capacity_mw": 60, "profile": 1, "curtailable": False, **at},
        "base": thermal(50, 10, must_run=True, **at),
        "slow": thermal(100, 12, min_mw=60, **at),
        "peak": market(100, **at),
    }


@pytest.mark.parametrize("model", [None, "copper_plate", "dc", "ac"])
def test_a_held_horizon_needs_one_commitment(model):
    """`slow` cannot run under the forecast's wind. Without it, 1000 pay for 10 MW of `base` and 5 of `peak`."""
    network = model and {"source": TRIANGLE, "model": model, "generators": "drop", "loads": "drop"}
    scenario = gh.Scenario(network=network, devices=slow_and_peak(**({"bus": 1} if model else {})))
    sweep = gh.igdt(scenario, "wind", 1.5, hold=True, gap=1e-6)
    row = sweep.table.iloc[0]
    assert (row["horizon"], row["horizon_if_known"]) == approx((15 / 60, 48 / 60), abs=1e-4)
    assert row["forecast_cost"] == approx(400, abs=1e-2) and row["cost"] <= 1000.01
    assert sweep[1.5].commitment["slow"].tolist() == [0]
    assert len(sweep.plot().axes[0].get_lines()) >= 2


def test_a_held_horizon_keeps_the_schedule_ahead(newsvendor):
    """With `e` MW more bought ahead, the forecast costs 5000 + 30 e, and the edge 5000 + 9000 h - 40 e."""
    row = gh.igdt(newsvendor, "demand", 0.06, hold=True, gap=1e-7).table.iloc[0]
    assert row["horizon"] == approx(0.06, abs=1e-5) and row["forecast_cost"] == approx(5180, abs=0.1)


def test_a_held_decision_meets_its_budget_at_every_error():
    sweep = gh.igdt("hub/case3", "demand", 0.05, hold=True)
    horizon = sweep.table["horizon"].iloc[0]
    errors = {f"{e:.4f}": {"probability": 0.2, "scale": {"demand": 1 + e}} for e in np.linspace(0, 0.999 * horizon, 5)}
    assert horizon > 0.01
    assert gh.out_of_sample(sweep[0.05], uncertainty={"outcomes": errors}).summary["budget_held"] == approx(1)


def test_opportunity_has_nothing_to_hold(newsvendor):
    with pytest.raises(gh.InputError, match="only robustness"):
        gh.igdt(newsvendor, "demand", 0.05, strategy="opportunity", hold=True)


def test_a_voltage_that_only_missing_reactive_power_holds_is_named():
    # Over 0.1 pu of reactance, 0.95 pu leaves room for 0.2 MW and `(V cos(angle) - V^2) / X` of the 0.6 Mvar.
    missing = 0.6 - (np.sqrt(0.95**2 - 0.02**2) - 0.95**2) / 0.1
    net = empty_net()
    buses = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, buses[0])
    pp.create_line_from_parameters(net, *buses, 1, 0, 40, 0, 1)
    pp.create_load(net, buses[1], 0.2, 0.6)
    network = {"source": net, "model": "ac", "load_scale": 0.5, "voltage_pu": [0.95, 1.05]}
    outcomes = {"usual": {"probability": 0.5}, "full": {"probability": 0.5, "scale": {"demand": 2}}}
    scenario = gh.Scenario(network=network, uncertainty={"outcomes": outcomes})
    test = gh.out_of_sample(gh.dispatch(scenario))
    assert test.table["unbalanced_mvarh"].tolist() == approx([0, missing], abs=1e-5)
    assert ["Mvarh that no device gives" in message for message in test.table["message"]] == [False, True]
    assert "mean Mvarh" in repr(test)
    replayed = test["full"].validate().iloc[0]
    assert (replayed["imbalance_mva"], replayed["min_voltage_pu"]) == approx((missing, 0.95), abs=1e-5)
    assert test["full"].settlement["reactive"]["(imbalance)"] == approx(10_000 * missing, rel=1e-3)
    calm = scenario.set({"uncertainty": None})
    run = gh.simulate(calm, calm.set({"network.load_scale": 1}), foresight=False)
    assert any("Mvarh that no device gives" in message for message in run.summary["warnings"])


def wind_and_imports(load, most, rule):
    """`rule` gives a row for the import of the first outcome, so a model of several outcomes lacks the others'."""
    unit = thermal(60, 30, min_mw=1) | {"cost": {"fixed": 100, "linear": 30}}
    wind = {"type": "wind", "capacity_mw": 45, "profile": 1}
    imports = market(20, max_buy_mw=most)
    scenario = gh.Scenario(devices={"load": demand(load), "wind": wind, "G": unit, "import": imports})

    def customise(model):
        model.pyomo.lots = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.pyomo.own = pyo.Constraint(expr=rule(model.devices["import"]["buy"].flat[0], model.pyomo.lots))

    return lambda beta, gap: gh.igdt(scenario, "wind", beta, hold=True, gap=gap, customise=customise).table.iloc[0]


@pytest.mark.parametrize("gap", [1e-4, 1e-2])
def test_a_held_horizon_never_overruns_its_budget_by_the_gap(gap):
    # Two lots of 5 MW and the unit cost 200 + 100 + 30 * (50 + 45 * horizon).
    row = wind_and_imports(105, 12, lambda mw, lots: mw == 5 * lots)(0.1, gap)
    assert (row["status"], row["horizon"], row["cost"]) == ("optimal", approx(180 / 1350), approx(1980))


def test_a_held_horizon_backs_away_from_an_edge_that_keeps_failing():
    # With the unit off, 10 MW of imports last until 5 of the 45 MW of wind are missing.
    row = wind_and_imports(50, 100, lambda mw, _: mw <= 10)(5, 1e-4)
    assert row["status"] == "feasible" and 0.05 < row["horizon"] <= 1 / 9
    assert row["horizon_if_known"] == approx(1 / 3)
