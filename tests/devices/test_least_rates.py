"""Trades and stores that do nothing or at least so much, and what demand response reports. Worked by hand."""

import pytest
from builders import demand, market, solve, system
from pytest import approx

import gridhubs as gh


def test_too_little_for_the_wholesale_market():
    result = solve(system(2, load=demand([2, 10]), big=market(10, min_buy_mw=5, max_buy_mw=20), small=market(30)))
    assert result.total_cost == approx(2 * 30 + 10 * 10)


def test_too_little_to_sell():
    sun = {"type": "solar", "capacity_mw": 10, "profile": [0.2, 0.8]}
    assert solve(system(2, sun=sun, grid=market(None, 10, min_sell_mw=5, max_sell_mw=20))).total_cost == approx(-80)


@pytest.mark.parametrize(("key", "cost"), [("min_discharge_mw", 50), ("min_charge_mw", 20)])
def test_least_rates_of_a_store(key, cost):
    store = {"type": "storage", "capacity_mwh": 10, "initial_mwh": 0, "final": "free", "c_rate": 0.5, key: 2}
    assert solve(system(2, load=demand([0, 1]), grid=market([10, 50]), store=store)).total_cost == approx(cost)


ELASTIC = {"type": "elastic", "share": 0.2, "elasticity": 0.5, "tariff": [40, 100], "reference_price": 50}


def test_an_exact_response_follows_the_tariff_alone():
    result = solve(system(2, load=demand(10, response=ELASTIC | {"exact": True}), grid=market([60, 40])))
    assert result.schedule["load", "served"].tolist() == approx([11, 8])
    assert result.responses.loc["load", ["moved_mwh", "dropped_mwh"]].tolist() == approx([1, 1])


def test_an_elasticity_that_cannot_balance_is_named():
    scenario = system(2, load=demand(10, response=ELASTIC | {"tariff": [90, 100]}), grid=market(10))
    assert any("exact: true" in text for text in scenario.warnings)


def test_what_is_dropped_shows_in_summaries_and_comparisons():
    plain = system(2, load=demand(10), grid=market([60, 40]))
    dropping = plain.set({"devices.load.response": {"type": "adjust", "share": 0.3, "price": 50}})
    assert "MWh dropped by demand response: 3" in repr(solve(dropping))
    assert gh.compare({"plain": plain, "dropping": dropping}).table["dropped_mwh"].tolist() == approx([0, 3])
