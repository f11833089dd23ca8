"""A long horizon in windows."""

import numpy as np
import pandas as pd
import pytest
from builders import demand, market, solve, system, thermal

import gridhubs as gh

approx = pytest.approx


def three_days(seed=0, **keys):
    rng = np.random.default_rng(seed)
    tiers = [{"after_h": 0, "cost": 100}, {"after_h": 16, "cost": 900}]
    unit = thermal(
        50,
        30,
        min_mw=20,
        min_up_h=12,
        min_down_h=12,
        ramp_up_mw_per_h=4,
        ramp_down_mw_per_h=3,
        startup_cost=tiers,
        shutdown_mw=25,
    )
    devices = {
        "load": demand(rng.uniform(30, 60, 18), bus=3, response={"type": "shift", "share": 0.1, "price": 1}),
        "unit": unit | {"bus": 3},
        "grid": market(rng.choice([5, 60], 18), bus=4),
        "store": {
            "type": "storage",
            "bus": 5,
            "capacity_mwh": 90,
            "c_rate": 0.1,
            "charge_efficiency": 0.9,
            "loss_per_h": 0.001,
        },
    }
    network = {"source": "case6ww", "generators": "drop", "loads": "drop"} | keys
    return gh.Scenario(horizon={"periods": 18, "step_hours": 4}, network=network, devices=devices)


@pytest.mark.parametrize("seed", range(4))
def test_with_full_look_ahead_it_is_the_optimum_and_with_none_it_still_passes_the_checks(seed):
    best = solve(three_days(seed)).total_cost
    assert gh.rolling(three_days(seed), 24, 48, gap=1e-8).total_cost == approx(best, rel=1e-6)
    blind = gh.rolling(three_days(seed), 24, 0)
    assert (blind.status, blind.checks.passed, len(blind.lmp)) == ("feasible", True, 18)
    assert blind.total_cost >= best * (1 - 1e-9)
    assert np.isnan(blind.lower_bound)


def test_a_reserve_held_at_a_seam_counts_against_stopping():
    unit = thermal(50, 90, min_mw=10, shutdown_mw=12)
    scenario = system(2, load=demand(20), unit=unit, grid=market(10)).set({"reserves.up_mw": [5, 0]})
    assert gh.rolling(scenario, 1, 0).commitment["unit"].tolist() == [1, 1]


def test_under_ac_and_resumed(tmp_path):
    scenario = gh.Scenario(
        horizon={"periods": 3}, network={"source": "case6ww", "model": "ac", "load_scale": [0.9, 1, 0.8]}
    )
    first = gh.rolling(scenario, 1, 1, out=tmp_path)
    assert first.lmp[3][1] == approx(14.6143, abs=2e-3)
    kept = sorted((tmp_path / "points").iterdir())
    kept.pop().unlink()
    stamps = [path.stat().st_mtime_ns for path in kept]
    pd.testing.assert_frame_equal(gh.rolling(scenario, 1, 1, out=tmp_path).lmp_components, first.lmp_components)
    assert [path.stat().st_mtime_ns for path in kept] == stamps


def test_an_infeasible_window_is_reported_in_the_horizons_periods():
    result = gh.rolling(system(4, load=demand([1, 1, 1, 9]), grid=market(1, max_buy_mw=5)), 2, 0)
    assert (result.status, result.shortfalls["period"].tolist()) == ("infeasible", [3])


def test_rules_that_windows_would_break_are_refused():
    with pytest.raises(gh.InputError, match="whole number of days"):
        gh.rolling(three_days(), 12)
    with pytest.raises(gh.InputError, match="max_loss_factor"):
        gh.rolling(three_days().set({"devices.load.shed": {"max_loss_factor": 0.1}}))


def test_a_final_level_is_for_the_end_of_the_horizon():
    """Filling takes 60 of the 96 hours, and a window sees 48."""
    store = {"capacity_mwh": 60, "initial_mwh": 0, "final_mwh": 60, "max_charge_mw": 1, "max_discharge_mw": 1}
    scenario = system(96, load=demand(10), grid=market(([10] * 12 + [50] * 12) * 4), store={"type": "storage", **store})
    result = gh.rolling(scenario)
    assert result.storage["store"].iloc[-1] == pytest.approx(60)
    assert result.total_cost >= 10 * 48 * (10 + 50) + 48 * 10 + 12 * 50 - 1e-3
