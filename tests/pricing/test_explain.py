"""Expected values are worked by hand, or are finite differences of fresh solves."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import TRIANGLE, demand, market, slopes, solve, system, thermal

import gridhubs as gh


def ramping():
    return system(2, load=demand([10, 60]), cheap=thermal(100, 10, ramp_up_mw_per_h=20), dear=thermal(100, 50))


def test_a_ramp_gives_a_negative_price():
    why = solve(ramping()).explain(period=0)
    assert (why.price, *why.range) == pytest.approx((-30, -30, -30))
    assert why.movers["mw"].to_dict() == pytest.approx({("cheap", 0): 1, ("cheap", 1): 1, ("dear", 1): -1})
    assert why.movers["cost"].tolist() == pytest.approx([10, 10, -50])
    assert "the upward ramp of cheap in period 1" in why.text


def test_a_price_that_is_not_unique_has_its_range():
    result = solve(system(3, load=demand([100, 200, 0]), cheap=thermal(100, 10), dear=thermal(100, 50)))
    assert [result.explain(period=t).range for t in range(3)] == [(10, 50), (50, math.inf), (-math.inf, 10)]
    assert "not unique" in result.explain().text and "no more to give: cheap" in result.explain().text
    assert result.explain(period=1).to_dict()["movers"] == {"dear": [0, -1, 0]}


def test_quadratic_costs_share_the_megawatt():
    units = {name: thermal(100, 0, cost={"quadratic": q}) for name, q in (("flat", 0.1), ("steep", 0.3))}
    why = solve(system(load=demand(80), **units)).explain()
    assert why.changes.iloc[0].to_dict() == pytest.approx({"flat": 0.75, "steep": 0.25}, abs=1e-5)
    assert why.range == pytest.approx((12, 12), abs=1e-3)


def test_a_store_carries_the_price_and_a_reserve_lifts_it():
    store = {"type": "storage", "capacity_mwh": 50, "initial_mwh": 0, "charge_efficiency": 0.8, "max_charge_mw": 50}
    why = solve(system(2, load=demand([0, 10]), grid=market([20, 90]), store=store)).explain(period=1)
    assert why.price == pytest.approx(25) and "the stored energy of store" in why.text
    held = system(load=demand(50), cheap=thermal(60, 10), dear=thermal(60, 30, reserve_price=4))
    why = solve(held.set({"reserves.up_mw": 20})).explain()
    assert why.price == pytest.approx(14) and "the need of the reserve `up`" in why.text


CASES = {
    "n-1": ("case6ww/day", {"network.security": "n-1", "network.emergency_rating": 1.4}, {"bus": 4}, 18),
    "ac": ("case6ww/ac", {}, {"bus": 5}, 0),
    "heat": ("hub/case3", {}, {"hub": "hub", "carrier": "heat"}, 7),
    "gas": ("hub/case3", {}, {"hub": "hub", "carrier": "gas"}, 7),
}


@pytest.mark.parametrize("case", CASES)
def test_the_range_is_that_of_finite_differences(case, tmp_path):
    name, changes, place, period = CASES[case]
    scenario = gh.load(name).set(changes)
    solve(scenario).save(tmp_path)
    why = gh.read_result(tmp_path).explain(period=period, **place)
    key, where = ("hubs.hub.devices.probe", None) if "hub" in place else ("devices.probe", place)
    sides = slopes(scenario, key, period, 1e-3, where, place.get("carrier", "electricity"))
    assert why.range == pytest.approx(sides, abs=0.01)
    assert why.movers["cost"].sum() == pytest.approx(why.range[1], abs=1e-3)


def test_ac_movers_are_finite_differences():
    scenario = gh.load("case6ww/ac")
    before, after = (solve(scenario.set({"devices.probe": demand(mw, bus=5)})) for mw in (0, 0.01))
    changes = before.explain(5).changes.iloc[0]
    assert changes.to_numpy() == pytest.approx(
        (after.dispatch - before.dispatch).iloc[0][changes.index] / 0.01, abs=5e-3
    )


def test_the_full_line_is_named(command):
    code, why, _ = command("explain", TRIANGLE, "--bus", 3, "--json")
    assert code == 0 and why["movers"] == {"gen0": [pytest.approx(-1)], "gen1": [pytest.approx(2)]}
    assert [(limit["rule"], limit["where"][-5:]) for limit in why["limits"]] == [("flow limit", "(1-3)")]


def uncertain():
    scenario = system(load=demand(100), wind={"type": "wind", "capacity_mw": 60, "profile": 0.5})
    outcomes = {name: {"probability": 0.5, "scale": {"wind": scale}} for name, scale in (("calm", 0), ("gusty", 2))}
    units = {"cheap": thermal(80, 10), "dear": thermal(100, 50)}
    return scenario.set({"devices": units, "uncertainty.outcomes": outcomes})


def test_other_studies():
    both = gh.stochastic(uncertain(), values=False)
    assert [both.explain(outcome=name).range[1] for name in ("calm", "gusty")] == pytest.approx([50, 10])
    assert gh.igdt(uncertain(), "wind", 0.5)[0.5].explain().range == pytest.approx((50, 50))
    assert gh.out_of_sample(both)["calm"].explain().range == pytest.approx((50, 50))
    invest = {"devices.cheap": {"type": "market", "buy_price": 10, "max_mw": None, "cost": None, "invest": {"max": 20}}}
    assert (
        gh.size(uncertain().set(invest | {"finance": {"interest_rate": 0, "years": 1}})).explain(outcome="gusty").price
        == 50
    )
    assert np.isfinite(pickle.loads(pickle.dumps(both)).explain(outcome="calm").price)


def test_what_cannot_be_explained_is_refused_by_name():
    def cap(model):
        model.pyomo.cap = pyo.Constraint(expr=model.devices["cheap"]["mw"].sum() <= 60)

    with pytest.raises(gh.InputError, match="`rolling` come from many windows"):
        gh.rolling(ramping(), 1, 0).explain()
    capped = solve(uncertain(), customise=cap)
    with pytest.raises(gh.InputError, match="solved with `customise`"):
        capped.explain()
    assert capped.explain(customise=cap).range == pytest.approx((50, 50))
    with pytest.raises(gh.InputError, match="there is no `heat` here"):
        solve(ramping()).explain(carrier="heat")


def test_a_schedule_whose_store_modes_are_only_within_the_gap_is_explained():
    result = gh.dispatch("six_bus/case3")
    explanation = result.explain(bus=4, period=18)
    assert explanation.range[0] - 1e-4 <= result.lmp.at[18, 4] <= explanation.range[1] + 1e-4


@pytest.mark.parametrize(
    ("load", "least", "dear_mw", "expected"),
    [
        (50, 0, 50, (10, 100)),  # the idle market cannot sell one MW
        (52, 0, 1, (10, 10)),  # it must sell its 5 MW, and the cheap unit makes room
        (54, 49.5, 50, (100, 100)),  # the cheap unit has no such room
    ],
)
def test_a_move_keeps_a_least_rate(load, least, dear_mw, expected):
    cheap, grid = thermal(50, 10, min_mw=least, must_run=True), market(60, min_buy_mw=5, max_buy_mw=20)
    result = solve(system(load=demand(load), cheap=cheap, dear=thermal(dear_mw, 100), grid=grid))
    assert result.explain(period=0).range == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_with_least_rates_the_range_is_that_of_finite_differences(seed):
    draw = np.random.default_rng(seed).uniform
    trades = {"min_buy_mw": draw(2, 9), "min_sell_mw": draw(1, 6), "max_buy_mw": 20, "max_sell_mw": 10}
    store = {"type": "storage", "capacity_mwh": 8, "c_rate": 0.6, "min_charge_mw": draw(0, 4), "min_discharge_mw": 2}
    units = {"cheap": thermal(50, 10, min_mw=44, must_run=True), "dear": thermal(50, 100)}
    grid = market(draw(20, 90, 3), draw(0, 19, 3), **trades)
    scenario = system(3, load=demand(draw(44, 60, 3)), grid=grid, store=store, **units)
    assert solve(scenario).explain(period=1).range == pytest.approx(slopes(scenario, "devices.probe", 1), abs=0.02)
