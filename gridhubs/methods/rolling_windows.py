"""Solves a long horizon window by window, and joins the windows into one result."""

from __future__ import annotations

import gc
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.core.conditions import Conditions
from gridhubs.errors import InputError, require
from gridhubs.files.data import Figures
from gridhubs.methods.question import Question
from gridhubs.methods.scouts import Stride, scouting
from gridhubs.methods.settled_window import Window, Windows
from gridhubs.results.archive import read_archive, write_archive
from gridhubs.results.assemble import solved
from gridhubs.results.result import Result, amended
from gridhubs.running.options import Options, Running
from gridhubs.running.point_store import PointStore
from gridhubs.running.runner import progress_bar
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Solution
from gridhubs.solve.ties import in_order
from gridhubs.solve.watch import Watch


def window_periods(scenario: Scenario, window_hours: float, look_ahead_hours: float) -> tuple[int, int]:
    system = system_of(scenario)
    time = system.timeline()
    require("window", window_hours, time.step_hours, math.inf, f"hours, at least one step of {time.step_hours:g}")
    require("look-ahead", look_ahead_hours, 0, 1e9, "hours, 0 or more")
    if time.days:
        raise system.refusal(("horizon", "days"), "representative days do not follow each other; use `run`")
    kept = time.periods_in(min(window_hours, time.periods * time.step_hours))
    if kept < time.periods:
        for path in system.whole_horizon_rules:
            instead = "`emission_prices`" if path[0] == "emission_limits" else "`max_share`"
            raise system.refusal(path, f"spans the whole horizon, so windows cannot keep it; use {instead}, or `run`")
        daily = next((name for name, placed in system.devices.items() if placed.device.has_daily_rules), None)
        if daily and not math.isclose(days := kept * time.step_hours / 24, round(days)):
            raise InputError(f"window: {daily} has a rule for each day; give a whole number of days, such as 24 hours")
    return kept, time.periods_in(look_ahead_hours)


@dataclass(frozen=True)
class WindowSolver:
    scenario: Scenario
    conditions: Conditions
    kept: int
    options: Options

    def answer(self, part: System) -> Window | Result:
        """Without a schedule, the Result says why."""
        question = self._question(part)
        with question.point():
            if not (solution := question.solve(question.cheapest)).found:
                return question.result(solution, study="rolling")
        return self._settled(question, solution)

    def attempt(self, part: System) -> Window | None:
        question = self._question(part)
        with question.point():
            solution = question.solve(question.cheapest)
        return self._settled(question, solution) if solution.found else None

    def _question(self, part: System) -> Question:
        gc.collect(1)  # the last window's Pyomo model is full of cycles
        return Question(self.scenario, self.options, self.conditions, system=part)

    def _settled(self, question: Question, solution: Solution) -> Window:
        model, part = question.model, question.system
        schedule, ahead = (
            model.schedule(self._with_seam_in_order(question, solution.x)),
            np.arange(model.time.periods) >= self.kept,
        )
        # The audit knows in which period a charge on the whole window arises, as the model does not.
        rates = (rate for *_, rate in Audit(part, self.conditions, schedule).rates)
        cost = schedule.operating_cost - (sum(model.time.total(rate * ahead) for rate in rates) if ahead.any() else 0.0)
        figures = question.figures(solution) | {"cost": cost, "solver_seconds": question.watch.solver_seconds}
        return Window.of(schedule, model.prices(solution), part.first_period, self.kept, figures)

    def _with_seam_in_order(self, question: Question, x: Array) -> Array:
        """Reserve in the last kept period bars a stop. Held by chance, it would keep runs from ever meeting."""
        model, last = question.model, min(self.kept, question.model.time.periods) - 1
        products = [f"reserve for {product.name}" for product in question.system.products if product.way == "up"]
        totals, parts = (
            np.array([columns[0, 0, last] for name in names for columns in model.columns_of(name).values()], dtype=int)
            for names in (["reserve_up"], products)
        )
        return in_order(question.engine, question.cheapest, x, totals, parts)


def _window_table(figures: list[Figures], kept: int) -> pd.DataFrame:
    firsts = pd.Index(kept * np.arange(len(figures)), name="first_period")
    return pd.DataFrame(figures, index=firsts, columns=["status", "gap", "cost"]).astype({"gap": float})


def _verdict(windows: pd.DataFrame, system: System) -> str:
    gaps = windows["gap"][windows["status"] != "optimal"].fillna(math.inf)
    if gaps.empty:
        return "each window is optimal"
    worst, reached = int(gaps.idxmax()), "has no bound" if gaps.max() == math.inf else f"ends at {gaps.max():.3%}"
    start = f"period {worst}" + (f" at {time}" if (time := system.time_of(worst)) else "")
    return f"{len(gaps)} of {len(windows)} windows did not reach the gap (the worst, from {start}, {reached})"


def roll(
    scenario: Scenario,
    conditions: Conditions,
    window_hours: float,
    look_ahead_hours: float,
    options: Options,
    running: Running,
) -> Result:
    clock, system, names = Watch(), system_of(scenario), list(system_of(scenario).devices)
    kept, ahead = window_periods(scenario, window_hours, look_ahead_hours)
    store = None if running.out is None else PointStore(running.out, "rolling", scenario, options, kept, ahead)
    time, reached = system.timeline(), system
    windows, stride = Windows(time.periods), Stride(time.periods, kept, ahead)
    solver = WindowSolver(scenario, conditions, kept, options)
    with (
        progress_bar(stride.windows, "rolling", running.progress, "window") as bar,
        scouting(stride, solver.attempt, running.jobs) as scouts,
    ):
        for number, first in enumerate(range(0, time.periods, kept)):
            if store and store.find(first):
                window: Window | Result = Window.from_archive(read_archive(store.path(first)))
            else:
                window = (scouts and scouts.window(reached, number)) or solver.answer(stride.part(reached, number))
                if store and isinstance(window, Window):
                    write_archive(window.to_archive(), store.path(first))
            if isinstance(window, Result):
                advice = "; if earlier windows led to this, a longer look-ahead may avoid it" if first else ""
                return amended(window, message=f"in the window from period {first}: {window.message}{advice}")
            windows.add(window)
            reached = stride.after(reached, number, window)
            bar.update()
    gc.collect(1)

    table = _window_table(windows.figures, kept)
    figures = windows.figures[0] | {
        "study": "rolling",
        "windows": len(table),
        "window_hours": kept * time.step_hours,
        "look_ahead_hours": ahead * time.step_hours,
    }
    del figures["cost"], figures["solver_seconds"], figures["emission_limit_prices"]
    if len(table) > 1:
        figures |= {
            "status": "feasible",
            "lower_bound": None,
            "gap": None,
            "message": f"{_verdict(table, system)}; no bound is proven for the whole horizon",
        }
    # As one window, since pipes that were run window by window do not wrap round.
    result = solved(scenario, system.window(0, time.periods), conditions, *windows.joined().answer(names), figures)
    seconds = {"total": clock.elapsed, "solver": windows.total("solver_seconds")}
    return amended(result, {"windows": table}, seconds=seconds)
