"""Outcomes, sizing and representative days."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import assert_between, demand, market, solve, system, thermal

import gridhubs as gh
from gridhubs.core.invest import Finance, Invest

approx = pytest.approx


def test_finance_factors_by_hand():
    finance = Finance(interest_rate=0.21, inflation=0.1, years=2)
    assert (finance.real_rate, finance.worth) == (approx(0.1), approx(1 / 1.1 + 1 / 1.21))
    assert Finance(interest_rate=0.05, inflation=0.05, years=20).worth == 20
    invest = Invest(capital_cost=100, replacement_cost=55, lifetime_years=1, maintenance_cost=3)
    assert invest.unit_costs(finance) == approx({"capital": 100, "replacement": 50, "maintenance": 3 * finance.worth})


def two_outcomes(**changes):
    plant = {"type": "wind", "capacity_mw": 40, "profile": 1}
    scenario = system(
        load=demand(100),
        wind=plant,
        base=thermal(60, 10, must_run=True),
        grid=market(100),
        peak=thermal(50, 0, cost={"fixed": 500, "linear": 20}),
    )
    outcomes = {"calm": {"probability": 0.2, "scale": {"wind": 0}}, "windy": {"probability": 0.8, "scale": {"wind": 3}}}
    return scenario.set({"uncertainty.outcomes": outcomes} | changes)


def test_the_bound_beside_a_cost_says_when_it_is_the_objectives():
    assert "both of the objective" in str(gh.stochastic(two_outcomes(), cvar_weight=0.5, values=False))
    assert "both of the objective" not in str(gh.stochastic(two_outcomes(), values=False))


def test_stochastic_by_hand():
    result = gh.stochastic(two_outcomes())
    assert result.outcomes["cost"].tolist() == approx([1900, 1100])  # wind stays within its capacity
    assert result.lmp.loc["calm", "system"][0] == approx(20)
    summary = result.summary
    assert (
        summary["perfect_information_objective"],
        summary["objective"],
        summary["forecast_held_objective"],
    ) == approx((860, 1260, 1400))
    assert (summary["value_of_perfect_information"], summary["value_of_stochastic_solution"]) == approx((400, 140))
    assert result.to_dict()["index"] == {"outcome": ["calm", "windy"], "period": [0, 0]}


def test_cvar_buys_insurance_and_still_prices_each_outcome():
    scenario = two_outcomes(**{"devices.peak.cost.fixed": 800, "devices.load.mw": 99})
    assert gh.stochastic(scenario).commitment["peak"].tolist() == [0, 0]
    averse = gh.stochastic(scenario, cvar_weight=1, confidence=0.6)
    assert averse.summary["objective"] == approx((2180 + 1390) / 2)
    assert averse.lmp["system"].tolist() == approx([20, 10])


def forward_or_spot(**keys):
    outcomes = {"low": {"probability": 0.9}, "high": {"probability": 0.1, "scale": {"demand": 2}}}
    scenario = system(load=demand(10), forward=market(30, **keys), spot=thermal(50, 100), dump=market(None, 0))
    return scenario.set({"uncertainty.outcomes": outcomes})


@pytest.mark.parametrize("weight", [0.5, 1])
def test_cvar_keeps_a_hedge_that_is_bought_ahead(weight):
    result = gh.stochastic(forward_or_spot(ahead=True), cvar_weight=weight, confidence=0.9)
    assert (result.status, result.summary["objective"]) == ("optimal", approx(20 * 30))
    assert result.dispatch["forward"].tolist() == approx([20, 20])
    assert result.lmp["system"].tolist() == approx([0, 100])
    assert result.explain(period=0, outcome="high").range == approx((0, 100))
    assert result.with_pricing("convex-hull").total_cost == approx(600)


def test_a_hedge_that_pricing_undoes_is_not_called_optimal():
    def the_same_in_both(model):
        low, high = model.devices["forward"]["buy"].ravel()
        model.pyomo.same = pyo.Constraint(expr=low == high)

    result = gh.stochastic(forward_or_spot(), cvar_weight=1, confidence=0.9, customise=the_same_in_both, values=False)
    assert (result.status, result.lower_bound) == ("feasible", approx(600))
    assert "only `ahead` devices keep their hedge" in result.message


def test_one_certain_outcome_equals_dispatch():
    scenario = gh.load("hub/case3").set({"uncertainty.outcomes.only": {"probability": 1}})
    result, plain = gh.stochastic(scenario), solve(scenario)
    assert result.total_cost == approx(plain.total_cost)
    assert result.lmp.loc["only"].to_numpy() == approx(plain.lmp.to_numpy())


def test_outcomes_under_ac_have_prices_free_of_their_probability():
    outcomes = {"high": {"probability": 0.1, "scale": {"demand": 0.9}}, "usual": {"probability": 0.9}}
    result = gh.stochastic(
        gh.Scenario(network={"source": "case6ww", "model": "ac"}, uncertainty={"outcomes": outcomes})
    )
    assert result.lmp.loc["usual"].loc[0, [0, 3]].tolist() == approx([12.3774, 14.6143], abs=2e-3)
    assert result.to_pandapower(0, outcome="high").load.p_mw.tolist() == approx([63] * 3)


def to_size(**invest):
    plant = {"type": "solar", "profile": [1, 0.5], "invest": {"capital_cost": 900_000} | invest}
    return system(2, 12, load=demand(10), grid=market(30), plant=plant).set(
        {"finance": {"interest_rate": 0, "years": 10}}
    )


@pytest.mark.parametrize(
    ("invest", "size", "bound"),
    [
        ({}, 10, ""),
        ({"max": 4}, 4, "max"),
        ({"min": 1, "step": 4, "max": 30}, 13, ""),
        ({"min": 40, "max": 50}, 40, "min"),
        ({"min": 40, "max": 50, "optional": True}, 0, "not built"),
    ],
)
def test_sizes_by_hand(invest, size, bound):
    result = gh.size(to_size(**invest))
    bought = max(10 - size, 0) + max(10 - size / 2, 0)
    assert (result.sizes["plant"], result.investment["at_bound"]["plant"]) == (approx(size), bound)
    assert result.total_cost == approx(900_000 * size + 10 * 4380 * 30 * bought) == result.costs.sum()
    assert result.annual_cost == approx(result.total_cost / 10)


def test_the_sized_scenario_gives_back_the_operating_cost_and_steps_cost_more(tmp_path):
    free, stepped = gh.size("planning/mansouri", gap=1e-6), gh.size("planning/mansouri_discrete", gap=1e-6)
    assert (free.total_cost, stepped.total_cost) == approx((3159104.11, 3168381.4), rel=2e-6)
    stepped.sized_scenario.save(tmp_path / "sized.yaml")
    assert solve(tmp_path / "sized.yaml").total_cost == approx(stepped.summary["annual_operating_cost"])
    assert gh.igdt(free.sized_scenario, "price", 0.01).table["status"].item() == "optimal"


def test_prices_of_a_sizing_are_those_of_its_operation():
    assert_between(gh.size(to_size()).lmp["system"][1], [30, 30])


def test_a_tank_can_be_sized():
    p2h = {"type": "power_to_heat", "cop": 1, "tank": {"invest": {"capital_cost": 1, "max": 99}}}
    result = gh.size(
        system(2, p2h=p2h, heat=demand([0, 7], "heat"), grid=market([1, 9])).set(
            {"finance": {"interest_rate": 0, "years": 1}}
        )
    )
    assert result.sizes["p2h"] == approx(7)
    assert solve(result.sized_scenario).total_cost == approx(7)


def test_sizing_against_a_voltage_limit():
    battery = {"type": "solar", "bus": 17, "profile": 1, "invest": {"capital_cost": 1e7, "max": 5}}
    network = {"source": "case33bw", "model": "ac", "voltage_pu": [0.92, 1.1]}
    result = gh.size(gh.Scenario(network=network, devices={"pv": battery}, finance={"interest_rate": 0, "years": 1}))
    assert result.sizes["pv"] > 0.1
    assert result.validate()["min_voltage_pu"][0] == approx(0.92, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "invest", "size"), [("rcga", {"max": 30}, 10), ("bcga", {"max": 30, "step": 2}, 10)]
)
def test_genetic_searches_are_seeded_and_stand_beside_the_exact_answer(method, invest, size):
    one, two = (gh.size(to_size(**invest), method=method, seed=4) for _ in range(2))
    assert one.sizes["plant"] == approx(size, rel=0.02)
    assert one.history.equals(two.history)
    assert one.history["best_cost"].is_monotonic_decreasing
    assert one.total_cost >= one.summary["exact_cost"] * (1 - 1e-9) == approx(900_000 * 10 + 10 * 4380 * 30 * 5)


def test_representative_days_keep_the_peak_and_report_their_error():
    hours = np.arange(24 * 28)
    heat = 5 + np.sin(hours / 24 * 2 * np.pi) + hours / 400
    heat[300] = 12
    boiler = {"type": "boiler", "efficiency": 1, "invest": {"capital_cost": 1000}}
    devices = {"heat": demand("heat", "heat"), "gas": market(20 + hours % 5, carrier="gas"), "boiler": boiler}
    scenario = gh.Scenario(
        horizon={"periods": len(hours)},
        profiles=pd.DataFrame({"heat": heat}),
        devices=devices,
        finance={"interest_rate": 0, "years": 1},
    )
    result = gh.size(scenario, days=3)
    full = result.summary["full_horizon"]
    assert (result.sizes["boiler"], result.periods["hours"].sum()) == (approx(12), approx(8760))
    assert (full["annual_operating_cost"], full["short_mwh"]) == (approx(heat @ (20 + hours % 5) * 365 / 28), 0)
    assert 0 < abs(full["error"]) < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gh.dispatch(to_size()), r"devices\.plant\.invest.*run `size`"),
        (lambda: gh.size(to_size().set({"finance": None})), "finance: is missing; add"),
        (lambda: gh.size("hub/case1"), "nothing is to be sized"),
        (lambda: gh.stochastic("hub/case1"), "uncertainty: is missing"),
        (lambda: two_outcomes(**{"uncertainty.outcomes.calm.probability": 0.3}), "sum to 1.1; change them"),
        (lambda: gh.size(to_size(), method="rcga"), r"invest\.max: is missing"),
    ],
)
def test_messages_say_what_to_do(call, message):
    with pytest.raises(gh.InputError, match=message):
        call()


def test_a_replacement_after_the_end_is_charged_with_a_warning():
    result = gh.size(to_size(min=1, max=1, replacement_cost=7, replacement_years=[10]))
    assert result.costs["replacement"] == approx(7)
    assert "replacement in year 10" in result.warnings[0]


def like_days(**keys):
    """Four days that are all alike, so that one stands for them exactly."""
    boiler = {"type": "boiler", "efficiency": 1, "invest": {"capital_cost": 1000}}
    devices = {"heat": demand([1, 3] * 4, "heat"), "gas": market(20, carrier="gas"), "boiler": boiler}
    horizon, finance = {"periods": 8, "step_hours": 12}, {"interest_rate": 0, "years": 1}
    return gh.Scenario(horizon=horizon, hubs={"H": {"devices": devices}}, finance=finance).set(keys)


@pytest.mark.parametrize(("period", "times_a_year"), [("horizon", 365 / 4), ("day", 365)])
@pytest.mark.parametrize("days", [None, 1])
def test_representative_days_pay_for_a_peak_as_often_as_the_horizon_does(period, times_a_year, days):
    result = gh.size(like_days(**{"hubs.H.devices.gas": {"peak_price": 100, "peak_period": period}}), days=days)
    assert result.costs["peak charges"] == approx(3 * 100 * times_a_year)


def test_the_error_of_representative_days_leaves_the_outcomes_out():
    outcomes = {"cold": {"probability": 0.5, "scale": {"heat_demand": 2}}, "usual": {"probability": 0.5}}
    result = gh.size(like_days(**{"uncertainty.outcomes": outcomes}), days=1)
    assert result.summary["annual_operating_cost"] == approx(1.5 * 2 * 20 * 8760)
    assert result.summary["full_horizon"]["error"] == approx(0, abs=1e-9)


def test_a_limit_on_all_days_is_blamed_on_none():
    result = gh.size(like_days(**{"hubs.H.devices.boiler.emissions.co2": 1, "emission_limits.co2": 96}), days=1)
    assert result.message.endswith("co2 is at least 8760 t above its limit")


CHP = {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "must_run": True, "cost": {"fixed": 5}}
TANK = {"type": "storage", "carrier": "heat", "capacity_mwh": 2, "initial_share": 0.5, "final": "free"}


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (
            {"type": "solar", "profile": 0.1, "standby_mw": 0.1, "invest": {}},
            "standby_mw: is taken even at a size of 0",
        ),
        (CHP | {"invest": {"max": 5}}, "cost.fixed: is paid even at a size of 0"),
        (CHP | {"must_run": False, "invest": {"max": 5, "lifetime_years": 5}}, "no effect without `replacement_cost`"),
        (TANK, "free energy on every representative day"),
        (TANK | {"final": None, "final_mwh": 0.5}, "representative day; remove `final_mwh`"),
        (market(9, carrier="gas", peak_price=1, peak_period="day", paid_peak_mw=1), "counts on every day"),
    ],
)
def test_what_would_mislead_a_sizing_is_named(device, message):
    days = gh.representative_days(like_days(**{"hubs.H.devices.new": device}), 1)
    assert [message in text for text in days.warnings] == [True]


@pytest.mark.parametrize(("days", "paid"), [(7, ["52.1"]), (31, [])])
def test_sizing_says_when_a_year_has_other_than_twelve_monthly_peaks(days, paid):
    horizon = {"start": "2030-01-01", "periods": days, "step_hours": 24}
    peak = {"devices.grid.peak_price": 9, "devices.grid.peak_period": "month", "devices.plant.profile": 1}
    warnings = gh.size(to_size().set({"horizon": horizon} | peak)).warnings
    assert [text.split(" monthly peaks")[0].split()[-1] for text in warnings] == paid


def test_a_genetic_search_without_time_does_not_call_its_individuals_infeasible():
    result = gh.size(to_size(max=30), method="rcga", time_limit=1e-6)
    assert result.status == "failed"
    assert "before the search was stopped; use the method `exact`" in result.summary["message"]
