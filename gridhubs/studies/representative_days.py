"""A few weighted days in place of a long horizon, and the error of sizing on them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.plain import plain
from gridhubs.core.series import unquoted
from gridhubs.core.timeline import HOURS_IN_YEAR
from gridhubs.devices import Demand, Market
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.errors import InputError, require
from gridhubs.files.data import Figures, Keys
from gridhubs.methods.holding import PENALTY, imbalance_figures, reactive_caveat
from gridhubs.methods.question import Question
from gridhubs.methods.rolling_windows import roll
from gridhubs.methods.typical_days import TypicalDays
from gridhubs.results.result import amended
from gridhubs.results.sizing import Sizing
from gridhubs.running.options import Options, Running
from gridhubs.scenario.attachments import PROFILE_KEYS
from gridhubs.scenario.rewriting import inline_series, is_limit, limit_columns
from gridhubs.scenario.scenario import Loadable, Scenario, load, scenario_from, system_of
from gridhubs.scenario.system import System

WINDOW_HOURS, LOOK_AHEAD_HOURS = 168, 24
DEARER = 20  # times the usual price, for a currency in which the usual penalty is cheap


def representative_days(scenario: Loadable, days: int) -> Scenario:
    """The scenario on `days` typical days, weighted to a year, and the day of each carrier's peak demand."""
    scenario = load(scenario)
    system = system_of(scenario)
    horizon = system.spec.horizon
    per_day = round(24 / horizon.step_hours)
    if horizon.days or not np.isclose(per_day * horizon.step_hours, 24) or horizon.periods % per_day:
        raise system.refusal(("horizon",), "to be clustered, it must be one run of whole days; adjust `periods`")
    total = horizon.periods // per_day
    require("days", days, 1, total, f"a whole number from 1 to the horizon's {total} days", whole=True)
    series, limits = _series(system)
    if not series:
        raise InputError("nothing in the scenario varies with time; size it on one day instead")
    typical = TypicalDays(pd.DataFrame(series, dtype=float), _peaks(system), per_day, int(days))
    try:
        return _on_days(scenario, typical.table(rescaled=series.keys() - limits), typical.counts)
    except InputError:  # series that were rescaled apart can contradict each other, which real days cannot
        return _on_days(scenario, typical.table(), typical.counts)


def _series(system: System) -> tuple[dict[str, Array], set[str]]:
    """Every series by a label, and the labels of the limits. A limit's mean says nothing of what it allows."""
    data = plain(system.document.data)
    series, limits = {name: values.ravel() for name, values in system.columns.items()}, set(limit_columns(data))
    for section, name, label in inline_series(data, system.spec.horizon.periods):
        series[label] = np.array(list(map(unquoted, section[name])))
        limits |= {label} if is_limit(name) else set()
    for (kind, column), rows in system.element_series.items():
        own = {_element_label(kind, column, row): values.ravel() for row, values in rows.items()}
        series |= own
        limits |= set(own) if is_limit(column) and kind != "sgen" else set()  # an sgen's limit is its weather
    return series, limits


def _element_label(kind: str, column: str, row: int) -> str:
    return f"series {kind} {column} {row}"


def _peaks(system: System) -> list[Terms]:
    """Each carrier's demand in each hub, outside them, and in all."""
    sums: dict[tuple[str | None, ...], Terms] = defaultdict(float)
    for placed in system.devices.values():
        if isinstance(demand := placed.device, Demand) and np.ndim(demand.mw):
            for group in ((demand.carrier, placed.hub), (demand.carrier,)):
                sums[group] += demand.mw.ravel()
    return list(sums.values())


def _on_days(scenario: Scenario, table: pd.DataFrame, counts: Array) -> Scenario:
    """With the series of `table`, whose days stand for so many of the scenario's."""
    system, per_day = system_of(scenario), len(table) // len(counts)
    data = plain(system.document.data) | dict.fromkeys(("device_tables", *PROFILE_KEYS))  # they are merged in
    for section, name, label in list(inline_series(data, system.spec.horizon.periods)):
        section[name] = table.pop(label).tolist()
    passes = HOURS_IN_YEAR / 24 / int(counts.sum())  # of the horizon in the year that the days stand for
    weights = {f"day {number}": count * passes for number, count in enumerate(counts.tolist(), 1)}
    data["horizon"] = {"periods": per_day, "step_hours": system.spec.horizon.step_hours, "days": weights}
    _keep_what_the_horizon_sets(system, data, passes)
    days_of_rows = np.repeat(list(weights), per_day)
    if system.element_series:
        data["network"]["profiles"] = tables = Keys()
        for (kind, column), rows in system.element_series.items():
            own = pd.DataFrame({f"{kind}{row}": table.pop(_element_label(kind, column, row)) for row in rows})
            tables.setdefault(kind, {})[column] = own.assign(day=days_of_rows)
    data["profiles"] = table.assign(day=days_of_rows) if len(table.columns) else None
    return scenario_from(replace(system.document, data=data), known_warnings=scenario.warnings)


def _keep_what_the_horizon_sets(system: System, data: Keys, passes: float) -> None:
    if limits := system.spec.emission_limits:
        data["emission_limits"] = {name: tonnes * passes for name, tonnes in limits.items()}
    for placed in system.devices.values():
        device = placed.device
        if isinstance(device, Market) and device.peak_period == "horizon" and np.any(device.peak_price):
            reduce(getitem, placed.path(), data)["peak_price"] = float(np.max(device.peak_price)) * passes
        if isinstance(device, HeatPipes) and not device.network.source:
            (keys := data["pipelines"][device.carrier]).pop("design_drop_k", None)
            for name, pipe in keys["pipes"].items():
                pipe["kg_per_s"] = device.network.pipes[str(name)].kg_per_s


def add_full_horizon(sizing: Sizing, original: Scenario, options: Options, running: Running) -> Sizing:
    """Run the sizes over the forecast of the whole horizon, letting balances run short at a penalty."""
    if not sizing.solved or sizing.summary["interrupted"]:
        return sizing
    sized, horizon = original.set(sizing.summary["size_changes"]), system_of(original).spec.horizon
    hours = horizon.periods * horizon.step_hours
    window = hours if system_of(sized).whole_horizon_rules else WINDOW_HOURS
    penalty = max(PENALTY, DEARER * float(np.median(np.nan_to_num(np.abs(sizing.lmp)))))
    full = roll(sized, Conditions(imbalance_price=penalty), window, LOOK_AHEAD_HOURS, options, running)
    figures: Figures = {"status": full.status, "message": full.message}
    if full.solved:
        actual, estimate = full.total_cost * HOURS_IN_YEAR / hours, _cost_of_the_forecast(sizing, options, penalty)
        error = (estimate - actual) / abs(actual) if actual and estimate is not None else None
        figures |= {"annual_operating_cost": actual, "error": error}
        figures |= imbalance_figures(full, penalty) | {"not_served_mwh": full.summary["not_served_mwh"]}
    caveats = [reactive_caveat(figures)]
    if not full.solved:
        caveats.append(f"the sizes have no schedule: {full.message}")
    elif figures["short_mwh"] or figures["over_mwh"]:
        missed = f"{figures['short_mwh']:.4g} MWh short and {figures['over_mwh']:.4g} MWh over"
        caveats.append(f"the sizes leave balances {missed}; size on more `days`")
    notes = [f"over the full horizon, {caveat}" for caveat in caveats if caveat]
    return amended(sizing, full_horizon=figures, warnings=[*sizing.warnings, *notes])


def _cost_of_the_forecast(sizing: Sizing, options: Options, penalty: float) -> float | None:
    """A year's, on the representative days. With outcomes, the sizing itself has only their expected cost."""
    if system_of(sizing.scenario).spec.uncertainty is None:
        return sizing.summary["annual_operating_cost"]
    question = Question(sizing.sized_scenario, options, Conditions(imbalance_price=penalty))
    with question.point():
        solution = question.solve(question.cheapest)
    return question.model.cost(solution.x) if solution.found else None
