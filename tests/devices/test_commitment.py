"""Commitment against enumeration: the format's rules, written out plainly for each on/off pattern."""

import itertools
import math

import numpy as np
import pytest
from builders import demand, market, solve, system
from scipy.optimize import linprog

import gridhubs as gh


def random_unit(rng):
    least = int(rng.integers(5, 30))
    unit = {"type": "thermal", "min_mw": least, "max_mw": least + int(rng.integers(10, 60))}
    unit["cost"] = {"fixed": int(rng.integers(0, 200)), "linear": int(rng.integers(10, 40))}
    tiers = [{"after_h": hours, "cost": int(rng.integers(0, 300))} for hours in (0, 2, 4)]
    options = {
        "startup_cost": tiers[: rng.integers(1, 4)],
        "shutdown_cost": int(rng.integers(0, 80)),
        "min_up_h": float(rng.choice([0.5, 2, 2.5, 4])),
        "min_down_h": float(rng.choice([1, 1.5, 3])),
        "ramp_up_mw_per_h": int(rng.integers(5, 40)),
        "ramp_down_mw_per_h": int(rng.integers(5, 40)),
        "startup_mw": least + int(rng.integers(0, 25)),
        "shutdown_mw": least + int(rng.integers(0, 25)),
        "max_reserve_mw": int(rng.integers(3, 20)),
        "reserve_price": 2,
        "initial": [{"hours": -1}, {"hours": -3}, {"hours": 1}, {"hours": 2, "mw": least + 9}][rng.integers(4)],
    }
    return unit | {key: value for key, value in options.items() if rng.random() < 0.65}


def with_series(unit, rng):
    """Most limits and costs change from period to period, and some periods are outages."""

    def varied(value, spread=0.5):
        return (value * rng.uniform(1 - spread, 1 + spread, 6)).round(1)

    names = [name for name in unit if name.endswith(("_mw", "_mw_per_h", "shutdown_cost")) and rng.random() < 0.8]
    unit = unit | {name: varied(unit[name]) for name in names}
    unit["cost"] = {name: varied(value) for name, value in unit["cost"].items()}
    unit["startup_cost"] = [tier | {"cost": varied(tier["cost"])} for tier in unit.get("startup_cost", [])]
    if "initial" in unit and unit["initial"]["hours"] > 0:  # its past leaves it free, so no rule has to give way
        unit["initial"] = {"hours": 9}
    return unit | {"max_mw": (unit["max_mw"] + 5) * (rng.random(6) > 0.15)}


def at(period, value):
    """A unit's keys in one period."""
    if isinstance(value, dict):
        return {name: at(period, item) for name, item in value.items()}
    if isinstance(value, list):
        return [at(period, item) for item in value]
    return value[period] if isinstance(value, np.ndarray) else value


def pattern_cost(series, on, prices, reserve, step):
    """What a pattern costs against a market, or infinity. Variables: p, up and down for each period."""
    periods, initial = len(on), series.get("initial")
    was_on, hours = (initial["hours"] > 0, abs(initial["hours"])) if initial else (on[0], math.inf)
    p, up, down = np.eye(3 * periods).reshape(3, periods, -1)
    fixed, rows = 0.0, []
    for t in range(periods):
        unit, last = at(t, series), at(max(t - 1, 0), series)
        rise, fall = (unit.get(f"ramp_{way}_mw_per_h", 1e5) * step for way in ("up", "down"))
        at_start = unit.get("startup_mw", max(unit["min_mw"], rise))
        at_stop = last.get("shutdown_mw", max(last["min_mw"], last.get("ramp_down_mw_per_h", 1e5) * step))
        before, known = (p[t - 1], 0.0) if t else (0 * p[0], (initial or {}).get("mw"))
        if on[t] != was_on:
            if hours < unit.get("min_up_h" if was_on else "min_down_h", 0):
                return math.inf
            tiers = [tier["cost"] for tier in unit.get("startup_cost", []) if tier["after_h"] <= hours]
            fixed += (tiers[-1] if tiers else 0) if on[t] else unit.get("shutdown_cost", 0)
            rows.append(
                (p[t] + up[t], at_start) if on[t] else (before + (up[t - 1] if t else 0), at_stop - (known or 0))
            )
            hours = 0
        elif on[t] and known is not None:
            rows += [(p[t] + up[t] - before, rise + known), (before - p[t] + down[t], fall - known)]
        rows += [(p[t] + up[t], unit["max_mw"] * on[t]), (down[t] - p[t], -unit["min_mw"] * on[t])]
        rows += [(up[t], unit.get("max_reserve_mw", rise)), (down[t], unit.get("max_reserve_mw", fall))]
        rows += [(up[t], reserve), (down[t], reserve)]
        fixed += unit["cost"]["fixed"] * on[t] * step
        was_on, hours = on[t], hours + step
    saving = np.full(2 * periods, unit.get("reserve_price", 0) - 15)
    answer = linprog(
        step * np.concatenate([series["cost"]["linear"] - prices, saving]), *map(np.array, zip(*rows, strict=True))
    )
    return fixed + answer.fun if answer.success else math.inf


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("varying", [False, True])
def test_one_unit_against_every_pattern(seed, varying):
    rng = np.random.default_rng(seed)
    unit, step, prices = random_unit(rng), [1.0, 0.5][seed % 2], rng.choice([-30, 0, 25, 60, 90], 6)
    unit = with_series(unit, rng) if varying else unit
    # The backstop holds any reserve at 15 per MW, so the unit's own is worth that much.
    backstop = {"type": "thermal", "must_run": True, "min_mw": -1000, "max_mw": 1000, "reserve_price": 15}
    scenario = system(
        6,
        step,
        unit=unit,
        grid=market(prices, prices),
        sink=backstop | {"cost": {"points": [[-1, 500], [0, 0], [1, 500]]}},
    )
    result = solve(scenario.set({"reserves": {"up_mw": 8, "down_mw": 8}}))
    best = min(pattern_cost(unit, on, prices, 8, step) for on in itertools.product((0, 1), repeat=6))
    assert result.total_cost == pytest.approx(best + 6 * step * 16 * 15, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_three_quadratic_units_against_every_pattern(seed):
    rng = np.random.default_rng(seed)
    least, span, fixed, linear, start = rng.integers([10, 20, 50, 10, 0], [30, 60, 300, 30, 200], (3, 5)).T.astype(
        float
    )
    square, load = rng.uniform(0.01, 0.2, 3), rng.uniform(35, (least + span).sum(), 3)

    def hourly(on, mw):
        low, high = -1e4, 1e4
        for _ in range(60):
            output = on * np.clip(((low + high) / 2 - linear) / (2 * square), least, least + span)
            low, high = ((low + high) / 2, high) if output.sum() < mw else (low, (low + high) / 2)
        return (on * fixed + linear * output + square * output**2).sum() if abs(output.sum() - mw) < 1e-6 else math.inf

    states = [np.array(on) for on in itertools.product((0, 1), repeat=3)]
    costs = [[hourly(on, mw) for on in states] for mw in load]
    best = min(
        sum(costs[t][k] + start @ (states[k] > states[([0, *path])[t]]) for t, k in enumerate(path))
        for path in itertools.product(range(8), repeat=3)
    )
    units = {
        f"G{i}": gh.devices.Thermal(
            min_mw=least[i],
            max_mw=least[i] + span[i],
            startup_cost=start[i],
            initial={"hours": -9},
            cost={"fixed": fixed[i], "linear": linear[i], "quadratic": square[i]},
        )
        for i in range(3)
    }
    assert solve(system(3, load=demand(load), **units)).total_cost == pytest.approx(best, rel=1e-7)
