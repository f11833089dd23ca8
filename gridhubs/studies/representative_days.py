"""A few weighted days in place of a long horizon, by tsam, and the error of sizing on them."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd

from gridhubs.arrays import Terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.plain import plain
from gridhubs.core.series import unquoted
from gridhubs.core.timeline import HOURS_IN_YEAR
from gridhubs.devices import Demand, Market
from gridhubs.errors import InputError, require
from gridhubs.files.data import Figures, Keys
from gridhubs.methods.holding import PENALTY, imbalance_figures, reactive_caveat
from gridhubs.methods.question import Question
from gridhubs.methods.rolling_windows import roll
from gridhubs.results.result import amended
from gridhubs.results.sizing import Sizing
from gridhubs.running.options import Options, Running
from gridhubs.scenario.attachments import PROFILE_KEYS
from gridhubs.scenario.rewriting import inline_series
from gridhubs.scenario.scenario import Loadable, Scenario, load, scenario_from, system_of

WINDOW_HOURS, LOOK_AHEAD_HOURS = 168, 24


def representative_days(scenario: Loadable, days: int) -> Scenario:
    """The scenario on `days` typical days, weighted to a year, and the day of each carrier's peak demand."""
    try:
        from tsam.timeseriesaggregation import TimeSeriesAggregation
    except ImportError:
        raise InputError("representative days need the extra `days`; install gridhubs[days]") from None
    scenario = load(scenario)
    system = system_of(scenario)
    data = plain(system.document.data) | dict.fromkeys(("device_tables", *PROFILE_KEYS))  # they are merged in
    horizon = system.spec.horizon
    per_day = round(24 / horizon.step_hours)
    if horizon.days or not np.isclose(per_day * horizon.step_hours, 24) or horizon.periods % per_day:
        raise system.refusal(("horizon",), "to be clustered, it must be one run of whole days; adjust `periods`")
    total = horizon.periods // per_day
    require("days", days, 1, total, f"a whole number from 1 to the horizon's {total} days", whole=True)

    inline = list(inline_series(data, horizon.periods))
    series = {name: values.ravel() for name, values in system.columns.items()} | {
        label: list(map(unquoted, section[name])) for section, name, label in inline
    }
    elements = {(*key, row): f"series {key} {row}" for key, rows in system.element_series.items() for row in rows}
    series |= {
        label: system.element_series[kind, column][row].ravel() for (kind, column, row), label in elements.items()
    }
    if not series:
        raise InputError("nothing in the scenario varies with time; size it on one day instead")
    peaks: dict[str, Terms] = defaultdict(float)
    for placed in system.devices.values():
        if isinstance(placed.device, Demand) and np.ndim(placed.device.mw):
            peaks[f"peak of {placed.device.carrier} in {placed.hub}"] += placed.device.mw.ravel()
    clustering = TimeSeriesAggregation(
        pd.DataFrame(
            series | peaks,
            pd.date_range("2001", periods=horizon.periods, freq=pd.Timedelta(hours=24 / per_day)),
            dtype=float,
        ),
        resolution=24 / per_day,
        noTypicalPeriods=int(days),
        clusterMethod="hierarchical",
        extremePeriodMethod="append" if peaks else "None",
        addPeakMax=list(peaks),
        weightDict=dict.fromkeys(peaks, 0.01),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tsam warns when it keeps a series within its range
        typical = clustering.createTypicalPeriods()
    counts = {number: count for number, count in sorted(clustering.clusterPeriodNoOccur.items()) if count}
    table = typical.loc[list(counts), list(series)].reset_index(drop=True)
    table = table.clip(pd.DataFrame(series).min(), pd.DataFrame(series).max(), axis=1)
    for section, name, label in inline:
        section[name] = table.pop(label).tolist()
    passes = HOURS_IN_YEAR / 24 / total  # of the horizon in the year that the days stand for
    weights = {f"day {number + 1}": float(count) * passes for number, count in counts.items()}
    data["horizon"] = {"periods": per_day, "step_hours": horizon.step_hours, "days": weights}
    if limits := system.spec.emission_limits:
        data["emission_limits"] = {name: tonnes * passes for name, tonnes in limits.items()}
    for placed in system.devices.values():
        if (
            isinstance(market := placed.device, Market)
            and market.peak_period == "horizon"
            and np.any(market.peak_price)
        ):
            reduce(getitem, placed.path(), data)["peak_price"] = float(np.max(market.peak_price)) * passes
    days_of_rows = np.repeat(list(weights), per_day)
    if elements:
        data["network"]["profiles"] = tables = Keys()
        for (kind, column), rows in system.element_series.items():
            own = pd.DataFrame({f"{kind}{row}": table.pop(elements[kind, column, row]) for row in rows})
            tables.setdefault(kind, {})[column] = own.assign(day=days_of_rows)
    data["profiles"] = table.assign(day=days_of_rows) if len(table.columns) else None
    return scenario_from(replace(system.document, data=data), known_warnings=scenario.warnings)


def add_full_horizon(sizing: Sizing, original: Scenario, options: Options, running: Running) -> Sizing:
    """Run the sizes over the forecast of the whole horizon, letting balances run short at a penalty."""
    if not sizing.solved or sizing.summary["interrupted"]:
        return sizing
    sized, horizon = original.set(sizing.summary["size_changes"]), system_of(original).spec.horizon
    hours = horizon.periods * horizon.step_hours
    window = hours if system_of(sized).whole_horizon_rules else WINDOW_HOURS
    full = roll(sized, Conditions(imbalance_price=PENALTY), window, LOOK_AHEAD_HOURS, options, running)
    figures: Figures = {"status": full.status, "message": full.message}
    if full.solved:
        actual, estimate = full.total_cost * HOURS_IN_YEAR / hours, _cost_of_the_forecast(sizing, options)
        error = (estimate - actual) / abs(actual) if actual and estimate is not None else None
        figures |= {"annual_operating_cost": actual, "error": error}
        figures |= imbalance_figures(full, PENALTY) | {"not_served_mwh": full.summary["not_served_mwh"]}
    caveats = [f"over the full horizon, {caveat}"] if (caveat := reactive_caveat(figures)) else []
    return amended(sizing, full_horizon=figures, warnings=[*sizing.warnings, *caveats])


def _cost_of_the_forecast(sizing: Sizing, options: Options) -> float | None:
    """A year's, on the representative days. With outcomes, the sizing itself has only their expected cost."""
    if system_of(sizing.scenario).spec.uncertainty is None:
        return sizing.summary["annual_operating_cost"]
    question = Question(sizing.sized_scenario, options, Conditions(imbalance_price=PENALTY))
    with question.point():
        solution = question.solve(question.cheapest)
    return question.model.cost(solution.x) if solution.found else None
