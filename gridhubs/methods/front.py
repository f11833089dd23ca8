"""A front of cost against a second objective, by the augmented epsilon-constraint method."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.devices.connection import Connection
from gridhubs.devices.market import Market
from gridhubs.errors import InputError, NoSolutionError, require
from gridhubs.files.data import Figures
from gridhubs.methods.question import Question, require_solved
from gridhubs.methods.uncertainty import uncertain_inputs
from gridhubs.model.model import Model
from gridhubs.results.result import Result, amended
from gridhubs.results.study import Study
from gridhubs.running.options import Options, Running
from gridhubs.running.runner import Point, Runner
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.program import Form

AUGMENTATION = 1e-3  # the weight of the second objective's range, as a share of the cost's
STEEP = 10.0  # times the second objective, for a cost that is higher by the whole gap


@dataclass(frozen=True)
class PriceRisk:
    spread: float
    uncertain: list[str]

    study: ClassVar[str] = "interval"
    column: ClassVar[str] = "deviation"

    def form(self, model: Model) -> Form:
        return model.expected([rate for device in model.devices.values() for rate in device.exposure]) * self.spread


@dataclass(frozen=True)
class Emitted:
    emission: str

    study: ClassVar[str] = "pareto"
    column: ClassVar[str] = "emissions_t"

    def form(self, model: Model) -> Form:
        return model.expected(model.emitted(self.emission))


class Step(NamedTuple):
    """The most of the second objective, and its weight beside the cost."""

    cap: float
    weight: float


Objective = PriceRisk | Emitted
Stop = Literal["cheapest", "least"] | Step


class FrontWorker:
    def __init__(self, scenario: Scenario, options: Options, conditions: Conditions, objective: Objective) -> None:
        self.question, self.column, self.study = (
            Question(scenario, options, conditions),
            objective.column,
            objective.study,
        )
        self.cost, self.second = self.question.model.cost, objective.form(self.question.model)
        self.rounding = 1e-6 if self.question.system.is_nonconvex else 1e-9
        self.last: Array | None = None
        if self.question.system.is_nonconvex:
            self.question.engine.expect_series()

    def _capped(self, most: float) -> Goal:
        return Goal(self.cost, (self.second - (most + self.rounding * abs(most)),))

    def __call__(self, item: Stop) -> tuple[Figures, Result]:
        with self.question.point():
            if isinstance(item, Step):
                solution, proven = self._between(*item)
            else:
                solution, proven = self._cheapest() if item == "cheapest" else self._least()
            result = self.question.result(solution, study=self.study)
        if item == "cheapest":
            require_solved(result, "the cheapest schedule")
        if not result.solved:
            return {"status": "failed", "message": result.message}, result
        self.last = solution.x
        result = amended(result, None, **{self.column: self.second(solution.x)})
        status = result.status if proven else "feasible"
        return {
            "status": status,
            "cost": result.total_cost,
            self.column: self.second(solution.x),
            "message": result.message or ("" if proven else f"a lower {self.column} is not ruled out"),
        }, result

    def _priced(self, answer: Solution, bound: float) -> Solution:
        """The least cost at the second objective that `answer` reached, whose duals are prices."""
        priced = self.question.reprice(self._capped(self.second(answer.x)), answer.x)
        return (
            replace(priced, status="optimal")
            if answer.is_local and priced.found
            else self.question.settled(priced, bound)
        )

    def _tie_break(self, first: Solution) -> Goal:
        """The least second objective at the cost of `first`."""
        within = self.cost - (first.objective + self.rounding * abs(first.objective))
        if not self.question.system.is_nonconvex:
            return Goal(self.second, (within,))
        # Solvers take seconds over integers that just miss so tight a cap. A steep price on missing it still bounds.
        missed = Form.of_column(int(self.question.program.add_columns(1, upper=np.inf).item()))
        gap = max(self.question.options.gap, self.rounding) * max(abs(first.objective), 1e-9)
        return Goal(self.second + missed * (STEEP * abs(self.second(first.x))), (within - missed * gap,))

    def _cheapest(self) -> tuple[Solution, bool]:
        question = self.question
        first = question.solve(question.cheapest)
        if not first.found:
            return first, False
        least = question.solve(self._tie_break(first), question.program.padded(first.x))
        if not least.found or relative_gap(self.second(first.x), least.objective) <= question.options.gap:
            return first, least.status == "optimal"
        priced, free = self._priced(least, first.bound), question.reprice(question.cheapest, least.x)
        if not priced.found:
            return first, False
        if free.found and relative_gap(priced.objective, free.objective) < 10 * self.rounding:
            priced = replace(priced, row_duals=free.row_duals)  # the cap only broke a tie
        return priced, least.status == "optimal"

    def _least(self) -> tuple[Solution, bool]:
        least = self.question.solve(Goal(self.second), self.last)
        if not least.found:
            return replace(least, status="failed"), False
        answer = self.question.solve(self._capped(least.objective), least.x)
        return answer if answer.found else self._priced(least, -math.inf), least.status == "optimal"

    def _between(self, cap: float, weight: float) -> tuple[Solution, bool]:
        goal = Goal(self.cost + (self.second - cap) * weight, self._capped(cap).caps)
        answer = self.question.solve(goal, self.last)
        if not answer.found:
            return replace(answer, status="failed"), True
        # The bound holds a credit for the room under the cap, which a schedule with no more of the second earns too.
        return self._priced(answer, answer.bound + weight * (cap - self.second(answer.x))), True


def _undominated(points: list[Point], column: str, resolution: float) -> list[Point]:
    """With integers, several caps can lead to one schedule; within the gap, to one that another beats."""
    kept: list[Point] = []
    for point in sorted(
        (p for p in points if p.row["status"] != "failed"), key=lambda p: (p.row["cost"], p.row[column])
    ):
        if not kept or point.row[column] < kept[-1].row[column] - resolution:
            kept.append(point)
    return kept


def run_front(
    scenario: Scenario, conditions: Conditions, count: int, objective: Objective, options: Options, running: Running
) -> Study:
    require("points", count, 2, 10_000, "a whole number, 2 or more", whole=True)
    runner = Runner[Stop](running, objective.study, partial(FrontWorker, scenario, options, conditions, objective))
    column = objective.column
    cheapest, least = runner.run(["cheapest", "least"], here=True)
    if least.row["status"] == "failed":
        raise NoSolutionError(f"the least {column} could not be found: {least.row['message']}")
    span, extra_cost = cheapest.row[column] - least.row[column], least.row["cost"] - cheapest.row["cost"]
    resolution = max(options.gap, 1e-5 if system_of(scenario).is_nonconvex else 1e-7) * abs(cheapest.row[column])
    between = []
    if span > resolution and extra_cost > 0:
        # From the tightest cap up, so that each schedule can start the next.
        caps = np.linspace(least.row[column], cheapest.row[column], int(count))[1:-1].tolist()
        between = runner.run([Step(cap, AUGMENTATION * extra_cost / span) for cap in caps])
    front = _undominated(
        [cheapest, *between, least], column, min(resolution, span / count / 2) if span > resolution else math.inf
    )
    failed = [point for point in between if point.row["status"] == "failed"]
    table = pd.DataFrame(
        [point.row for point in front + failed], columns=["status", "cost", column, "message"]
    ).rename_axis("point")
    values = table[["cost", column]]
    memberships = ((values.max() - values) / (values.max() - values.min())).min(axis=1) if len(front) > 1 else 1.0
    table.insert(3, "membership", memberships)
    message = ""
    if len(front) == 1:
        message = f"there is no trade-off: the cheapest schedule also has the least {column}, to within the gap"
    if 1 < len(front) < count - len(failed):
        message = f"{count - len(failed) - len(front)} of the {count} steps gave no new point, and are left out"
    summary = {"name": scenario.name, "study": objective.study, "objective": column} | asdict(objective)
    summary |= {"chosen": int(table["membership"].round(9).idxmax()), "message": message}
    return running.finish(
        Study(
            scenario, summary | options.as_figures(), {"points": table}, [point.reference for point in front + failed]
        )
    )


def price_risk(
    scenario: Scenario, conditions: Conditions, spread: float, uncertain: str | Iterable[str]
) -> tuple[Conditions, PriceRisk]:
    require("spread", spread, 0, 10, "a share of the price, such as 0.2")
    names, devices = uncertain_inputs(scenario, uncertain)
    for name in sorted(devices):
        if not isinstance(system_of(scenario).devices[name].device, Market | Connection):
            raise InputError(f"uncertain: `{name}` has no price; name `price`, or markets")
    return replace(conditions, uncertain=devices), PriceRisk(spread, names)
