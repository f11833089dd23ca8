"""A few weighted days in place of a long horizon, by tsam, and the error of sizing on them."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridhubs.arrays import Terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.timeline import HOURS_IN_YEAR
from gridhubs.devices import Demand
from gridhubs.errors import InputError, require
from gridhubs.files.data import Figures, Keys
from gridhubs.methods.holding import PENALTY, imbalance_figures
from gridhubs.methods.rolling_windows import has_loss_factor, roll
from gridhubs.results.result import amended
from gridhubs.results.sizing import Sizing
from gridhubs.running.options import Options, Running
from gridhubs.scenario.scenario import Loadable, Scenario, document_of, load, scenario_from, system_of

WINDOW_HOURS, LOOK_AHEAD_HOURS = 168, 24


def _inline_series(data: Keys, periods: int, path: tuple[str, ...] = ()) -> Iterator[tuple[Keys, str, str]]:
    """The lists with a value for each period: their section, their key and a name."""
    for name, value in data.items():
        if type(value) is dict:
            yield from _inline_series(value, periods, (*path, name))
        elif (
            isinstance(value, list)
            and len(value) == periods
            and name not in ("rebound", "voltage_pu", "replacement_years")
            and all(isinstance(item, int | float) for item in value)
        ):
            yield data, name, "series " + ".".join((*path, name))


def representative_days(scenario: Loadable, days: int) -> Scenario:
    """The scenario on `days` typical days, weighted to a year, and the day of each carrier's peak demand."""
    try:
        from tsam.timeseriesaggregation import TimeSeriesAggregation
    except ImportError:
        raise InputError("representative days need the extra `days`; install gridhubs[days]") from None
    scenario = load(scenario)
    system, data = system_of(scenario), scenario.to_dict()
    horizon = system.spec.horizon
    per_day = round(24 / horizon.step_hours)
    if horizon.days or not np.isclose(per_day * horizon.step_hours, 24) or horizon.periods % per_day:
        raise system.refusal(("horizon",), "to be clustered, it must be one run of whole days; adjust `periods`")
    total = horizon.periods // per_day
    require("days", days, 1, total, f"a whole number from 1 to the horizon's {total} days", whole=True)

    inline = list(_inline_series(data, horizon.periods))
    series = {name: values.ravel() for name, values in system.columns.items()} | {
        label: section[name] for section, name, label in inline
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
    weights = {f"day {number + 1}": float(count) * HOURS_IN_YEAR / 24 / total for number, count in counts.items()}
    data["horizon"] = {"periods": per_day, "step_hours": horizon.step_hours, "days": weights}
    data["profiles"] = table.assign(day=np.repeat(list(weights), per_day)) if len(table.columns) else None
    return scenario_from(replace(document_of(scenario), data=data), known_warnings=scenario.warnings)


def add_full_horizon(sizing: Sizing, original: Scenario, options: Options, running: Running) -> Sizing:
    """Run the sizes over the forecast of the whole horizon, letting balances run short at a penalty."""
    if not sizing.solved or sizing.summary["interrupted"]:
        return sizing
    sized, horizon = original.set(sizing.summary["size_changes"]), system_of(original).spec.horizon
    hours = horizon.periods * horizon.step_hours
    window = hours if has_loss_factor(system_of(sized)) else WINDOW_HOURS
    full = roll(sized, Conditions(imbalance_price=PENALTY), window, LOOK_AHEAD_HOURS, options, running)
    figures: Figures = {"status": full.status, "message": full.message}
    if full.solved:
        actual, estimate = full.total_cost * HOURS_IN_YEAR / hours, sizing.summary["annual_operating_cost"]
        figures |= {"annual_operating_cost": actual, "error": (estimate - actual) / abs(actual) if actual else None}
        figures |= imbalance_figures(full, PENALTY) | {"not_served_mwh": full.summary["not_served_mwh"]}
    return amended(sizing, full_horizon=figures)
