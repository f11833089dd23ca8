"""A finished run as a Simulation: both schedules checked, everyone settled twice, and the days in a table."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import pandas as pd

from gridhubs.checks.audit import Audit
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import TOLERANCE, Violation
from gridhubs.core.labels import labelled
from gridhubs.core.place import WHOLE_SYSTEM
from gridhubs.core.series import resample
from gridhubs.errors import list_names
from gridhubs.files.data import Figures
from gridhubs.methods.holding import imbalance_figures, penalty_doubts, reactive_caveat, with_costs
from gridhubs.methods.operation.run import Run
from gridhubs.methods.operation.steering import final_level, may_end_above
from gridhubs.methods.question import require_solved
from gridhubs.methods.settled_window import Window, Windows
from gridhubs.results.assemble import from_audit, solved
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result, amended
from gridhubs.results.simulation import Simulation
from gridhubs.scenario.system import Placed, System
from gridhubs.tables.prices import by_participant, settlement_table

REVENUES = ["electricity", "other_carriers", "reactive", "reserves"]
CHEAPER_THAN_FORESIGHT = (
    "the cost of forecast error is negative: real time ran short, for less than a plan pays to avoid that; "
    "raise `penalty` if running short should cost more"
)
FORECASTS = {"demand": "demand", "wind": "available", "solar": "available", "renewable": "available"}


def close_books(run: Run, figures: Figures) -> Simulation:
    policy, ratio = run.ahead.policy, run.actuals.ratio
    planned, real = run.planned.joined(), run.real.joined()
    schedule, prices = planned.answer(run.names)
    # Each plan began from the state really reached, and was checked from there. They need not join up.
    audit = Audit(run.forecast.window(0, run.periods), policy.loosened(Conditions()), schedule)
    passed: dict[str, list[Violation]] = {check: [] for check in planned.figures["checks"]}
    day_ahead = _priced(run, from_audit(run.ahead.scenario, audit, prices, _figures(run, run.planned), passed))
    day_ahead = _as_planned(day_ahead, run.planned.total("cost") + day_ahead.summary["penalty"])
    at_real_prices = settlement_table(audit, real.resampled(1 / ratio).answer(run.names)[1])
    del audit
    system, notes = _with_missed_ends(run, planned, real)
    conditions = policy.loosened(Conditions(scales=run.actuals.scales))
    real_time = solved(run.actuals.scenario, system, conditions, *real.answer(run.names), _figures(run, run.real))
    real_time = _priced(run, require_solved(real_time, "the run as a whole"))

    results, days = {"day_ahead": day_ahead, "real_time": real_time}, _days(run)
    columns = ["status", "total_cost", "penalty", "short_mwh", "over_mwh", "reserve_short_mwh", "curtailed_mwh"]
    rows = [[result.summary.get(name, 0.0) for name in (*columns, "message")] for result in results.values()]
    tables = {
        "points": pd.DataFrame(rows, pd.Index(list(results), name="stage"), [*columns, "message"]),
        "days": days,
        "two_settlement": _settled_twice(day_ahead, real_time, at_real_prices),
        "forecasts": _forecasts(day_ahead, real_time, ratio),
    }
    summary = {"study": "simulate", "name": run.ahead.scenario.name} | figures | run.ahead.options.as_figures()
    summary |= {name: real_time.summary.get(name, 0.0) for name in columns} | {"day_ahead_cost": day_ahead.total_cost}
    if len(day_ahead.shortfalls):
        notes.append("the plans miss balances, which sets day-ahead prices at the penalty; see `day_ahead.shortfalls`")
    if run.foreseen:
        best = float(days["foresight_cost"].sum())
        summary |= {"foresight_cost": best, "cost_of_forecast_error": real_time.total_cost - best}
        ran_short = real_time.summary["penalty"] or real_time.summary.get("reserve_short_mwh", 0.0) > TOLERANCE
        if ran_short and best - real_time.total_cost > max(run.ahead.options.gap, TOLERANCE) * abs(best):
            notes.append(CHEAPER_THAN_FORESIGHT)
    notes += [day["note"] for day in run.planned.figures if day["note"]]
    notes += penalty_doubts(day_ahead, policy.penalty) if real_time.summary["penalty"] else []
    summary |= {"actuals": run.actuals.source, "warnings": [*real_time.warnings, *notes]}
    return Simulation(run.ahead.scenario, summary, tables, [PointRef(result) for result in results.values()])


def _figures(run: Run, windows: Windows) -> Figures:
    unproven, days = sum(day["status"] != "optimal" for day in windows.figures), len(windows.figures)
    message = f"on {unproven} of {days} days a solve did not reach its gap" if unproven else "each solve is optimal"
    figures = {"study": "simulate", "status": "feasible", "message": f"{message}; no bound is proven for the whole run"}
    return (
        figures
        | {"interrupted": False, "seconds": {"solver": windows.total("solver_seconds")}}
        | run.ahead.options.as_figures()
    )


def _priced(run: Run, result: Result) -> Result:
    figures = imbalance_figures(result, run.ahead.policy.penalty)
    paid = {(WHOLE_SYSTEM, "shortage and surplus"): figures["penalty"]} if figures["penalty"] else {}
    warnings = [*result.warnings, *filter(None, [reactive_caveat(figures)])]
    return amended(with_costs(result, paid), None, **figures, warnings=warnings)


def _as_planned(joined: Result, cost: float) -> Result:
    """Read as one schedule, the plans lack the starts and stops from the state that was really reached."""
    if math.isclose(cost, joined.total_cost, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
        return joined
    return with_costs(joined, {(WHOLE_SYSTEM, "between the plans"): cost - joined.total_cost})


def _with_missed_ends(run: Run, planned: Window, real: Window) -> tuple[System, list[str]]:
    """A store that could not reach its final level is checked without it, and named."""
    system, plans, levels = (
        run.actuals.system.window(0, real.periods),
        planned.devices(run.names),
        real.devices(run.names),
    )

    def is_missed(placed: Placed) -> bool:
        own = levels[placed.name]
        lack = final_level(placed.device, plans[placed.name], own) - own["level"].flat[-1]
        off = lack if may_end_above(placed.device) else abs(lack)
        return run.planned.figures[-1]["has_free_end"] or off > TOLERANCE * placed.typical_mw / 2

    missed = [
        name
        for name, placed in system.devices.items()
        if placed.device.with_free_end() is not placed.device and "level" in levels[name] and is_missed(placed)
    ]
    system = system.with_devices(lambda p: p.device.with_free_end() if p.name in missed else p.device)
    return system, [f"the final level is not held for {list_names(missed)}, since it was out of reach"] * bool(missed)


def _days(run: Run) -> pd.DataFrame:
    stages = {"day_ahead": run.planned.figures, "real": run.real.figures, "foresight": run.foreseen}
    columns: dict[str, object] = {
        f"{stage}_cost": [day["cost"] + day["penalty"] for day in days] for stage, days in stages.items() if days
    }
    columns["penalty"] = [day["penalty"] for day in run.real.figures]
    columns["day_ahead_gap"] = np.array([day["gap"] for day in run.planned.figures], dtype=float)
    return pd.DataFrame(columns).rename_axis("day")


def _settled_twice(day_ahead: Result, real_time: Result, at_real_prices: pd.DataFrame) -> pd.DataFrame:
    stages = day_ahead.tables["settlement"], real_time.tables["settlement"], at_real_prices
    parties = max((table.index for table in stages), key=len)  # only a stage that misses a balance has its row
    planned, real, at_real_prices = (table.reindex(parties, fill_value=0.0) for table in stages)
    table = pd.DataFrame({"day_ahead_mwh": planned["electricity_mwh"], "real_time_mwh": real["electricity_mwh"]})
    table["day_ahead"] = planned[REVENUES].sum(axis=1, skipna=False)
    table["deviations"] = (real[REVENUES] - at_real_prices[REVENUES]).sum(axis=1, skipna=False)
    table["of_which_reserves"] = planned["reserves"] + real["reserves"] - at_real_prices["reserves"]
    table["cost"] = real["cost"]
    table["profit"] = table["day_ahead"] + table["deviations"] - table["cost"]
    table["make_whole"] = (-table["profit"]).clip(lower=0).where(stages[1]["make_whole"].notna()) + 0.0
    return by_participant(table, real_time.devices)


def _forecasts(day_ahead: Result, real_time: Result, ratio: Fraction) -> pd.DataFrame:
    """MW of electric demand, and of what each kind of plant has available."""
    columns, types = {}, real_time.devices["type"]
    for kind, quantity in FORECASTS.items():
        if keys := [(name, quantity) for name in real_time.dispatch if types[name] == kind]:
            columns[kind, "forecast"] = resample(day_ahead.schedule[keys].to_numpy().sum(axis=1), ratio)
            columns[kind, "actual"] = real_time.schedule[keys].to_numpy().sum(axis=1)
    values = np.reshape(list(columns.values()), (len(columns), len(real_time.periods))).T
    return pd.DataFrame(values, real_time.periods.index, labelled(list(columns), ["input", "kind"]))
