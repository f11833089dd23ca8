"""IGDT, fronts, sampling, the hybrid study and the test out of sample."""

import numpy as np
import pytest
from builders import DATA, demand, market, solve, system, thermal

import gridhubs as gh
from gridhubs.methods.horizon_search import HorizonSearch
from gridhubs.methods.sampling import reduce_samples

approx = pytest.approx
WIND = DATA / "small/igdt_wind.yaml"


def test_horizons_by_hand():
    robust = gh.igdt(WIND, "wind", [0.9, 0, 0.1], gap=1e-7)
    assert robust.table["horizon"].tolist() == approx([1, 0, 0.15], abs=1e-6)
    assert robust.table["status"].tolist() == ["capped", "optimal", "optimal"]
    assert (robust[0.1].total_cost, robust[0.1].lmp["system"][0]) == (approx(3300), approx(50))
    lucky = gh.igdt(WIND, "wind", [0.1, 0.9], strategy="opportunity", gap=1e-7)
    assert lucky.table["horizon"][0.1] == approx(0.15)
    assert "above its capacity" in lucky[0.1].warnings[0]
    assert lucky.to_dict()["points"][1]["horizon"] is None
    with pytest.raises(gh.NoSolutionError, match="unreachable"):
        lucky[0.9]


@pytest.mark.parametrize(
    ("uncertain", "options", "horizon"),
    [
        ("demand", {}, 0.06),
        ("price", {}, 0.1),
        ("device:wind", {"base_cost": 4000}, 0.7),
        (["wind", "load"], {}, 3 / 70),
        (["wind", "price"], {}, (-5 + np.sqrt(25 + 2.4)) / 4),  # (60 + 40 h)(1 + h) = 66
        (["wind", "price"], {"strategy": "opportunity"}, (5 - np.sqrt(25 - 2.4)) / 4),
        ("price", {"strategy": "opportunity"}, 0.1),
    ],
)
def test_other_inputs_by_hand(uncertain, options, horizon):
    row = gh.igdt(WIND, uncertain, 0.1, gap=1e-7, **options).table.iloc[0]
    assert (row["status"], row["horizon"]) == ("optimal", approx(horizon, abs=1e-6))


def test_two_sided_horizon():
    row = gh.igdt(DATA / "small/igdt_surplus.yaml", "wind", 0.2, gap=1e-7).table.iloc[0]
    assert row[["horizon", "two_sided_horizon"]].tolist() == approx([1 / 45, 1 / 180], abs=1e-6)


def test_the_two_sided_horizon_stops_short_of_a_hump_in_the_cost():
    """The budget is 600. From 55 MW of wind it is spilt at 100, until the peaker alone is cheap enough at 85 MW."""
    devices = {
        "load": demand(100),
        "wind": {"type": "wind", "capacity_mw": 200, "profile": 0.25, "curtailment_price": 100},
        "base": thermal(100, 10, min_mw=45),
        "peaker": thermal(100, 40),
    }
    row = gh.igdt(system(**devices), "wind", 0.2, gap=1e-7).table.iloc[0]
    assert row[["horizon", "two_sided_horizon"]].tolist() == approx([10 / 50, (5 + 1.5) / 50], abs=1e-6)


@pytest.fixture
def without_proofs(monkeypatch):
    """As when the time runs out with the right horizon in hand."""
    furthest = HorizonSearch.furthest
    monkeypatch.setattr(HorizonSearch, "furthest", lambda *given, **named: (furthest(*given, **named)[0], False))


def test_unproven_horizons_say_so(without_proofs):
    row = gh.igdt(DATA / "small/igdt_surplus.yaml", "wind", 0.2, gap=1e-7).table.iloc[0]
    assert row["status"] == "feasible"
    assert row["message"] == "a wider horizon is not ruled out; a wider two-sided horizon is not ruled out"


def test_a_hybrid_row_is_no_surer_than_its_horizon(without_proofs):
    hub = {"load": demand(10), "grid": market(50), "unit": thermal(4, 60)}
    scenario = gh.Scenario(hubs={"H": {"devices": hub}}, uncertainty={"outcomes": {"only": {"probability": 1}}})
    assert gh.hybrid(scenario, beta=0.1, points=3).table["status"].tolist() == ["optimal", "feasible", "feasible"]


def test_a_limited_point_says_what_binds():
    row = gh.igdt(gh.load(WIND).set({"devices.grid.max_buy_mw": 70}), "wind", 0.5).table.iloc[0]
    assert (row["status"], row["horizon"]) == ("limited", approx(0.25, abs=1e-4))
    assert "short of electricity in period 0" in row["message"]


def test_a_horizon_that_opens_endless_trade_names_the_markets():
    # 50 * (1 - h) falls below 48 * (1 + h) at h = 0.0204.
    trader = system(load=demand(10), grid=market(50), outlet=market(None, 48))
    table = gh.igdt(trader, "price", [0.01, 0.2], strategy="opportunity").table
    assert table["status"].tolist() == ["optimal", "failed"]
    assert "without end through grid (buy), outlet (sell)" in table["message"][0.2]


def test_the_largest_horizon_may_lie_beyond_a_dearer_stretch():
    # Past 60 MW the cheap unit can run, and the cost falls from 3000 to 600.
    # At the forecast, its minimum does not fit beside the wind.
    scenario = gh.load(WIND).set(
        {"devices.load.mw": 90, "devices.wind.curtailable": False, "devices.unit": thermal(80, 10, min_mw=60)}
    )
    assert gh.igdt(scenario, "wind", 0).table["horizon"][0] == approx(1)


def test_what_must_be_taken_gives_way_to_the_horizon():
    assert gh.igdt(gh.load(WIND).set({"devices.wind.min_profile": 0.9}), "wind", 0.2).table["horizon"][0.2] == approx(
        0.3, abs=1e-4
    )


def committed(model="dc", wind=1.0, load=1.0, price=1.0):
    unit = {
        "type": "thermal",
        "bus": 3,
        "min_mw": 10,
        "max_mw": 40,
        "startup_cost": 30,
        "cost": {"fixed": 40, "linear": 10, "quadratic": 0.02},
    }
    hub = {
        "load": demand(
            np.array([20, 30, 25]) * load,
            response={"type": "shift", "share": 0.1, "price": 0.1},
            shed={"price": 90, "max_loss_factor": 0.01},
        ),
        "store": {"type": "storage", "capacity_mwh": 6, "c_rate": 1, "charge_efficiency": 0.97},
        "grid": market(np.array([11, 12, 13]) * price, max_buy_mw=15),
    }
    network = {
        "source": "case6ww",
        "model": model,
        "load_scale": [0.8, 1, 0.9],
        "security": "n-1",
        "emergency_rating": 1.2,
    }
    plant = {"type": "wind", "bus": 4, "capacity_mw": 40 * wind, "profile": [0.9, 0.5, 0.7]}
    return gh.Scenario(
        horizon={"periods": 3},
        network=network,
        devices={"unit": unit, "plant": plant},
        hubs={"H": {"bus": 5, "max_import_mw": 18, "devices": hub}},
    )


@pytest.mark.parametrize("strategy", ["robust", "opportunity"])
@pytest.mark.parametrize(
    ("model", "uncertain"), [("dc", "wind"), ("dc", "hub_demand"), ("dc", "price"), ("ac", "wind")]
)
def test_a_fresh_solve_at_the_horizon_meets_the_budget_and_a_little_more_breaks_it(model, uncertain, strategy):
    study = gh.igdt(committed(model), uncertain, [0.001, 0.003], strategy=strategy, gap=1e-6)
    assert study.table["horizon"].is_monotonic_increasing
    against_us = 1 if strategy == "robust" else -1
    for beta, row in study.table.iterrows():
        at, worse = (
            solve(
                committed(
                    model,
                    **{"wind": {"wind": 1 - a}, "hub_demand": {"load": 1 + a}, "price": {"price": 1 + a}}[uncertain],
                ),
                gap=1e-7,
            ).total_cost
            for a in (against_us * row["horizon"], against_us * row["horizon"] + 2e-3)
        )
        assert at == approx(row["budget"], rel=2e-6) == study[beta].total_cost
        assert worse > row["budget"] * (1 + 2e-6)


def priced_risk():
    return system(load=demand(10), grid=market(50), one=thermal(4, 55), two=thermal(6, 70))


def test_interval_front_by_hand():
    front = gh.interval(priced_risk(), spread=0.2, points=6)
    assert front.table["deviation"].tolist() == approx([100, 80, 60, 40, 20, 0], abs=1e-5)
    assert front.table["cost"].tolist() == approx([500, 510, 520, 560, 600, 640])
    assert front.chosen == 3
    assert front[front.chosen].dispatch["two"][0] == approx(2)


def test_a_front_starts_from_the_least_deviation_among_the_cheapest():
    assert gh.interval(priced_risk().set({"devices.one.cost.linear": 50}), points=2).table["deviation"][0] == approx(60)


def test_no_trade_off_gives_one_point_and_says_so():
    front = gh.interval("hub/case3", gap=1e-6)
    assert (len(front), front.chosen, "no trade-off" in front.message) == (1, 0, True)
    assert front.table.loc[0, ["cost", "deviation"]].tolist() == approx([5496.925, 549.385], rel=1e-5)


def test_no_point_of_a_front_with_integers_is_dominated():
    dirty, clean = thermal(10, 10, emissions={"nox": 1}), thermal(10, 30, min_mw=6)
    table = gh.pareto(system(load=demand(10), dirty=dirty, clean=clean), "nox", points=11).table
    assert table["emissions_t"].tolist() == approx([10, 4, 3, 2, 1, 0], abs=1e-6)
    assert table["cost"].tolist() == approx([100, 220, 240, 260, 280, 300])


def test_a_point_with_room_under_its_cap_is_proven():
    blocks = {"a": thermal(6, 20, min_mw=6), "b": thermal(4, 30, min_mw=4)}
    front = gh.interval(system(load=demand(10), grid=market(10), **blocks), spread=0.2, points=3, gap=1e-7).table
    # The middle cap is 10, and `a` alone leaves 0.2 * 10 * 4.
    assert (front["cost"].tolist(), front["deviation"].tolist()) == (approx([100, 160, 240]), approx([20, 8, 0]))
    assert set(front["status"]) == {"optimal"}


def test_a_front_under_ac_is_undominated_and_checked():
    front = gh.interval(
        committed("ac").set({"network.security": None, "network.emergency_rating": None}), points=3, gap=1e-3
    )
    assert len(front) == 3
    assert (np.diff(front.table["cost"]) > 0).all()
    assert (np.diff(front.table["deviation"]) < 0).all()
    assert all(result.checks.passed for _, result in front.items())


def sampled(errors, **keys):
    scenario = gh.load(WIND).set({"horizon.periods": 6, "devices.wind.profile": 0.25})
    return scenario.set({"uncertainty.sample": {"count": 4000, "seed": 3, "errors": errors} | keys})


@pytest.mark.parametrize(
    ("error", "deviation"),
    [
        ({"distribution": "normal", "sigma": 0.1}, 0.1),
        ({"distribution": "weibull", "shape": 2}, np.sqrt(4 / np.pi - 1)),
        ({"distribution": "beta", "a": 2, "b": 2}, np.sqrt(0.2)),
    ],
)
def test_errors_have_mean_one_their_own_spread_and_the_correlation(error, deviation):
    draws = gh.outcomes(sampled({"wind": error}, correlation=0.8)).scales["wind"].to_numpy().reshape(-1, 6)
    assert (draws.mean(), draws.std()) == (approx(1, abs=0.02), approx(deviation, rel=0.03))
    assert np.corrcoef(draws[:, 2], draws[:, 3])[0, 1] == approx(0.8, abs=0.03)


def test_samples_follow_their_seed_and_are_cut_off_at_zero():
    error = {"wind": {"distribution": "normal", "sigma": 2}}
    one, same, other = (gh.outcomes(sampled(error, count=200, keep=5, seed=seed)) for seed in (1, 1, 2))
    assert one.scales.equals(same.scales)
    assert not one.scales.equals(other.scales)
    assert (one.scales.min().item(), one.probabilities.sum()) == (0, approx(1))


def test_fast_forward_selection_by_hand():
    kept, probabilities, lost = reduce_samples(np.array([[0.0], [1], [2], [10], [13]]), 2)
    assert (kept.tolist(), probabilities.tolist(), lost) == ([2, 3], approx([0.6, 0.4]), approx((2 + 1 + 3) / 5))


def test_hybrid_by_hand(tmp_path):
    hub = {
        "load": demand(10),
        "grid": market(50),
        "unit": thermal(4, 60),
        "wind": {"type": "wind", "capacity_mw": 4, "profile": 1},
    }
    outcomes = {"calm": {"probability": 0.5, "scale": {"wind": 0}}, "full": {"probability": 0.5}}
    scenario = gh.Scenario(hubs={"H": {"devices": hub}}, uncertainty={"outcomes": outcomes})
    # 2 MW of wind are expected; the base is 400; the compromise makes 2 MW with the unit.
    table = gh.hybrid(scenario, beta=0.1, points=3).table
    assert table.index.tolist() == ["deterministic", "risk-averse", "risk-seeking"]
    assert table[["horizon", "cost", "deviation"]].to_numpy() == approx(
        np.array([[0, 420, 60], [0.08, 460, 68], [0.08, 380, 52]]), abs=1e-4
    )
    both = gh.hybrid(
        {"plain": scenario, "dear": scenario.set({"hubs.H.devices.unit.cost.linear": 70})},
        beta=0.1,
        points=3,
        out=tmp_path,
    )
    assert gh.read_result(tmp_path)["dear", "deterministic"].total_cost == approx(440) == both.table["cost"].iloc[3]


def test_an_input_that_is_missing_is_named_with_advice_that_can_be_followed():
    devices = {"load": demand(10), "grid": market(50), "wind": {"type": "wind", "capacity_mw": 4, "profile": 1}}
    scenario = gh.Scenario(devices=devices, uncertainty={"outcomes": {"only": {"probability": 1}}})
    with pytest.raises(gh.InputError, match="no `hub_demand` to vary; add an electric `demand` in a hub"):
        gh.hybrid(scenario)
    with pytest.raises(gh.InputError, match="another input: wind, demand, price, load, grid, device:wind"):
        gh.igdt(scenario, "hub_demand", 0.1)


def test_a_hybrid_front_lies_just_inside_a_limited_horizon():
    hub = {"load": demand(10), "grid": market(50, max_buy_mw=7), "unit": thermal(4, 60)}
    outcomes = {"only": {"probability": 1}}
    scenario = gh.Scenario(hubs={"H": {"devices": hub}}, uncertainty={"outcomes": outcomes})
    # 11 MW are the most that can be served, for 590 of the 795 allowed.
    row = gh.hybrid(scenario, beta=0.5, points=3).table.loc["risk-averse"]
    assert (row["status"], row["horizon"]) == ("limited", approx(0.099, abs=1e-4))
    assert row["cost"] == approx(6.995 * 50 + 3.995 * 60, abs=0.06)
    assert "short of electricity" in row["message"]


def test_out_of_sample_favours_the_robust_commitment():
    plant = {"type": "wind", "capacity_mw": 40, "profile": 1}
    scenario = system(
        load=demand(100),
        wind=plant,
        base=thermal(60, 10, must_run=True),
        peak=thermal(50, 0, cost={"fixed": 50, "linear": 20}),
    )
    scenario = scenario.set(
        {
            "uncertainty.outcomes": {
                "calm": {"probability": 0.25, "scale": {"wind": 0.75}},
                "usual": {"probability": 0.75},
            }
        }
    )
    plain, robust = (
        gh.out_of_sample(gh.dispatch(scenario), budget=900),
        gh.out_of_sample(gh.igdt(scenario, "wind", 0.5)[0.5]),
    )
    assert plain.table.loc["calm", ["cost", "penalty", "not_served_mwh"]].tolist() == approx([600, 1e5, 10])
    assert (plain.summary["budget_held"], robust.summary["budget_held"]) == (0.75, 1)
    assert robust.summary["mean_cost"] == approx(650 + 0.25 * 200)


def test_out_of_sample_draws_are_fresh_and_shared_between_decisions():
    scenario = sampled({"demand": {"distribution": "normal", "sigma": 0.1}}, count=4)
    one, two = (gh.out_of_sample(gh.dispatch(scenario), 4, seed=3) for _ in range(2))
    assert one.table["cost"].tolist() == two.table["cost"].tolist()
    assert not np.isin(
        one.table["cost"].round(3), gh.stochastic(scenario, values=False).outcomes["cost"].round(3)
    ).any()


def test_a_held_horizon_ends_before_an_error_that_no_decision_survives():
    """The wind that must be dumped stays until an error of 0.5, while what must be bought rises."""
    wind = {"type": "wind", "capacity_mw": 100, "profile": [0.8, 0.3], "min_profile": [0.4, 0]}
    dump = {"type": "dispatchable_load", "max_mw": 200, "cost": {"linear": 50}}
    scenario = system(2, load=demand([10, 50]), wind=wind, grid=market(20), dump=dump)
    table = gh.igdt(scenario, "wind", [0.05, 0.15], hold=True).table
    assert table["horizon"].tolist() == approx([beta * 1900 / 600 for beta in (0.05, 0.15)], abs=2e-4)
    assert table["status"].tolist() == ["optimal"] * 2


def test_a_held_horizon_where_prices_and_wind_move_together():
    wind = {"type": "wind", "capacity_mw": 100, "profile": 0.8, "min_profile": 0.4}
    scenario = system(load=demand(10), wind=wind, grid=market(50, -20, max_buy_mw=100, max_sell_mw=100))
    table = gh.igdt(scenario, ["wind", "price"], [0.1, 0.45], hold=True).table
    assert table["horizon"].tolist() == approx([0.1, 0.45], abs=2e-4)  # 30 MW are sold at -20 * (1 + error)


@pytest.mark.parametrize(("price", "is_doubted"), [(30_000, True), (3_000, False)])
@pytest.mark.parametrize(
    "study",
    [gh.stochastic, gh.simulate, lambda own: gh.out_of_sample(gh.dispatch(own))],
)
def test_a_penalty_below_the_price_of_shedding_is_named(study, price, is_doubted):
    load = demand(50, shed={"price": price, "max_share": 0.2})
    scenario = system(load=load, unit=thermal(50, 20), spare=thermal(50, 20, cost={"fixed": 20_000}))
    scenario = scenario.set({"uncertainty.outcomes": {"high": {"probability": 1, "scale": {"demand": 1.5}}}})
    assert any(text.startswith("penalty: 10000") for text in study(scenario).summary["warnings"]) == is_doubted


def test_a_front_keeps_its_balances_through_many_warm_solves():
    front = gh.pareto(DATA / "small/drifting_basis.yaml", emission="co2", points=3)
    assert front.table["status"].tolist() == ["optimal"] * 3


def test_a_point_with_quadratic_costs_is_priced_at_its_horizon():
    # 100 MW cost 50 + 1000 + 1000. A tenth more buys the MW at which 0.1 mw^2 + 10 mw = 2205.
    unit = thermal(200, 10, min_mw=20) | {"cost": {"fixed": 50, "linear": 10, "quadratic": 0.1}}
    study, mw = gh.igdt(system(load=demand(100), unit=unit), "demand", [0.1]), (982**0.5 - 10) / 0.2
    assert study.table["horizon"].item() == pytest.approx(mw / 100 - 1, abs=1e-6)
    assert study[0.1].lmp.to_numpy().item() == pytest.approx(10 + 0.2 * mw, rel=1e-5)
