"""A long horizon in windows with look-ahead, as one result."""

from __future__ import annotations

import gc
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridhubs.devices import Demand
from gridhubs.errors import InputError
from gridhubs.model.conditions import Conditions
from gridhubs.model.model import Customise
from gridhubs.model.system import System
from gridhubs.results.archive import read_archive, write_archive
from gridhubs.results.assemble import solved
from gridhubs.results.result import Result
from gridhubs.scenario import Scenario
from gridhubs.solve.watch import Watch
from gridhubs.studies.holding import penalised
from gridhubs.studies.point_store import PointStore
from gridhubs.studies.question import DEFAULT_GAP, Options, Question, require, with_fixed_sizes
from gridhubs.studies.runner import progress_bar
from gridhubs.studies.window import Window


def has_loss_factor(system: System) -> list[str]:
    """The keys of the demands whose shedding is limited over the whole horizon."""
    demands = [(placed.key, placed.device) for placed in system.devices.values() if isinstance(placed.device, Demand)]
    return [key for key, demand in demands if demand.shed and demand.shed.max_loss_factor is not None]


def _periods(scenario: Scenario, window_hours: float, look_ahead_hours: float) -> tuple[int, int]:
    system, fault = scenario._system, scenario._document.fault
    time = system.timeline()
    require("window", window_hours, time.step_hours, math.inf, f"hours, at least one step of {time.step_hours:g}")
    require("look-ahead", look_ahead_hours, 0, 1e9, "hours, 0 or more")
    if time.days:
        raise InputError(fault(("horizon", "days"), "representative days do not follow each other; use `run`"))
    kept = time.periods_in(min(window_hours, time.periods * time.step_hours))
    if kept < time.periods:
        for key in has_loss_factor(system):
            raise InputError(
                fault(
                    (*key.split("."), "shed", "max_loss_factor"),
                    "spans the whole horizon, so windows cannot keep it; use `max_share`, or `run`",
                )
            )
        daily = next((name for name, placed in system.devices.items() if placed.device.has_daily_rules), None)
        if daily and not math.isclose(days := kept * time.step_hours / 24, round(days)):
            raise InputError(f"window: {daily} has a rule for each day; give a whole number of days, such as 24 hours")
    return kept, time.periods_in(look_ahead_hours)


def _solve_window(
    scenario: Scenario, part: System, conditions: Conditions, kept: int, options: Options
) -> Window | Result:
    question = Question(scenario, options, conditions, system=part)
    model = question.model
    with question.point():
        solution = question.solve(penalised(question))
        if not solution.found:
            return question.result(solution, study="rolling")
    is_kept = 1.0 * (np.arange(model.time.periods) < kept)
    cost = model.expected([is_kept * rate for device in model.devices.values() for _, rate in device.costs])
    figures = question.figures(solution) | {"cost": cost(solution.x), "solver_seconds": question.watch.solver_seconds}
    return Window.of(model.schedule(solution.x), model.prices(solution), part.first_period, kept, figures)


def roll(
    scenario: Scenario,
    conditions: Conditions,
    window_hours: float,
    look_ahead_hours: float,
    options: Options,
    out: str | Path | None,
    progress: bool | None,
) -> Result:
    clock, system, names = Watch(), scenario._system, list(scenario._system.devices)
    kept, ahead = _periods(scenario, window_hours, look_ahead_hours)
    store = None if out is None else PointStore(out, "rolling", scenario, options, kept, ahead)
    time, running, windows = system.timeline(), system, []
    with progress_bar(math.ceil(time.periods / kept), "rolling", progress, "window") as bar:
        for first in range(0, time.periods, kept):
            if store and store.find(first):
                window: Window | Result = Window.from_archive(read_archive(store.path(first)))
            else:
                window = _solve_window(
                    scenario, running.window(first, min(first + kept + ahead, time.periods)), conditions, kept, options
                )
                gc.collect(1)  # a Pyomo model is full of cycles
                if store and isinstance(window, Window):
                    write_archive(window.to_archive(), store.path(first))
            if isinstance(window, Result):
                advice = "; a longer look-ahead may avoid it" if first else ""
                window._summary["message"] = f"in the window from period {first}: {window.message}{advice}"
                return window
            windows.append(window)
            past = window.devices(names)
            devices = {
                name: replace(p, device=p.device.continued(past[name], time.step_hours))
                for name, p in running.devices.items()
            }
            running = running.with_devices(devices)
            bar.update()

    figures = windows[0].figures | {
        "study": "rolling",
        "windows": len(windows),
        "window_hours": kept * time.step_hours,
        "look_ahead_hours": ahead * time.step_hours,
    }
    del figures["cost"], figures["solver_seconds"]
    if len(windows) > 1:
        stopped = sum(window.figures["status"] != "optimal" for window in windows)
        message = f"{stopped} windows did not reach their gap" if stopped else "each window is optimal"
        figures |= {
            "status": "feasible",
            "lower_bound": None,
            "gap": None,
            "message": f"{message}; no bound is proven for the whole horizon",
        }
    result = solved(scenario, system, conditions, *Window.joined(windows).answer(names), figures)
    result._summary["seconds"] = {
        "total": clock.elapsed,
        "solver": sum(window.figures["solver_seconds"] for window in windows),
    }
    return result


def rolling(
    scenario: Any,
    window_hours: float = 24,
    look_ahead_hours: float = 24,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    solver: str = "highs",
    customise: Customise | None = None,
    out: str | Path | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve each window with its look-ahead, keep the window, and carry commitment, ramps and storage to the next.

    `gap` and `time_limit` are for each window. With `out`, windows are saved as they finish and a rerun resumes.
    """
    scenario, options = with_fixed_sizes(scenario), Options(gap, time_limit, solver, customise)
    result = roll(scenario, Conditions(), window_hours, look_ahead_hours, options, out, progress)
    if out is not None:
        result.save(out)
    return result
