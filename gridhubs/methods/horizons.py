"""The IGDT horizon of each beta, with what is proven about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhubs.core.conditions import Conditions
from gridhubs.core.display import clauses
from gridhubs.devices.demand import Demand
from gridhubs.devices.renewable import Plant
from gridhubs.files.data import Figures
from gridhubs.methods.diagnosis import explain_infeasible
from gridhubs.methods.horizon_search import Edge, HorizonSearch
from gridhubs.methods.question import Question, require_solved
from gridhubs.results.result import Result
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Solution
from gridhubs.solve.watch import SEARCH_SHARE

BEYOND_LIMIT = 1e-3  # how far past a `limited` point we look for what binds


@dataclass(frozen=True)
class InfoGap:
    uncertain: list[str]
    strategy: str
    base_cost: float | None = None
    max_horizon: float = 1.0
    hold: bool = False


class Beta(NamedTuple):
    beta: float
    base_cost: float
    decisions: list[float]  # the integers of the base case


class HorizonWorker:
    """The item `None` is the base case."""

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        conditions: Conditions,
        settings: InfoGap,
        system: System | None = None,
    ) -> None:
        self.question = Question(scenario, options, replace(conditions, horizon=None), system=system)
        self.question.engine.expect_series()
        self.search, self.conditions = HorizonSearch(self.question), conditions
        self.devices = {name: self.question.system.devices[name].device for name in sorted(conditions.uncertain)}
        # Neither supply nor demand can fall below nothing.
        widest = settings.max_horizon
        self.low = -min(widest, 1) if any(isinstance(device, Demand) for device in self.devices.values()) else -widest
        self.high = min(widest, 1) if any(isinstance(device, Plant) for device in self.devices.values()) else widest
        self.is_robust = settings.strategy == "robust"
        self.last: tuple[float, Solution] = (0.0, Solution("failed"))  # a priced schedule, and its horizon

    def __call__(self, item: Beta | None) -> tuple[Figures, Result | None]:
        with self.question.point():
            return self._base() if item is None else self.point(*item)

    def _base(self) -> tuple[Figures, Result]:
        solution = self.question.solve(self.search.goal_at(0.0))
        result = require_solved(self.question.result(solution, self.conditions), "the base case")
        self.search.remember(solution.x)
        self.last = (0.0, solution)
        decisions = solution.x[self.question.engine.decisions].round().tolist()
        return {"status": result.status, "cost": result.total_cost, "decisions": decisions}, result

    def point(self, beta: float, base_cost: float, decisions: list[float]) -> tuple[Figures, Result | None]:
        search, question = self.search, self.question
        if not search.known:
            x = question.program.cols.start.copy()
            x[question.engine.decisions] = decisions
            base = question.reprice(search.goal_at(0.0), x)
            search.remember(base.x if base.found else x)
            self.last = (0.0, base)
        budget = base_cost + (beta if self.is_robust else -beta) * abs(base_cost)
        low, high = (0.0, self.high) if self.is_robust else (self.low, 0.0)
        with question.watch.using(SEARCH_SHARE):
            edge, proven = self.furthest(low, high, budget)
        row: Figures = {"budget": budget}
        if edge is None and proven:
            message = f"no schedule costs {budget:.8g} or less at any horizon up to {high - low:g}"
            message += question.system.local_caveat
            return row | {"status": "unreachable", "message": message}, None
        if edge is None:
            return row | {"status": "failed", "message": "no schedule within the budget was found or ruled out"}, None

        edge.at = high if high - edge.at < search.tolerance / 100 else edge.at
        with question.watch.using(0.5):  # the rest is for the two-sided horizon
            at, solution = self.cheapest_at(edge, -min(search.tolerance, edge.at - low))
        if not solution.found and question.watch.ran_out and self.last[1].objective <= search.allowed(budget):
            at, solution, proven = self.last[0], self.last[1].padded(question.program), False
        row["horizon"] = abs(at)
        result = question.result(
            solution if solution.found or solution.status == "unbounded" else replace(solution, status="failed"),
            replace(self.conditions, horizon=at),
            operating_cost=solution.objective,
            study="igdt",
            beta=beta,
            warnings=self._lifted(at),
            **row,
        )
        if not result.solved:
            return {"status": "failed", "budget": budget, "message": f"at {abs(at):.4g}, {result.message}"}, result
        search.remember(solution.x)
        self.last = (at, solution)
        row["status"], row["message"] = self._verdict(edge.at, proven, result, budget)
        if self.is_robust:
            row["two_sided_horizon"], is_proven = self._two_sided(abs(at), budget)
            if not is_proven:
                row["message"] = clauses(row["message"], "a wider two-sided horizon is not ruled out")
        return row | {"cost": result.total_cost}, result

    def furthest(self, low: float, high: float, budget: float) -> tuple[Edge | None, bool]:
        return self.search.furthest(low, high, 1, budget)

    def cheapest_at(self, edge: Edge, back: float) -> tuple[float, Solution]:
        return self.search.cheapest_at(edge, back)

    def limit_beyond(self, at: float) -> str:
        """What rules out a wider horizon whatever it costs, if anything does."""
        search, question = self.search, self.question
        if search.is_feasible_beyond(at, self.high):
            return ""
        further = replace(self.conditions, horizon=min(at + max(BEYOND_LIMIT, 2 * search.tolerance), self.high))
        system = question.system
        reason = explain_infeasible(system, further, question.options, question.watch, system.is_nonconvex)[0]
        return f"at {further.horizon:.4g}, {reason}"

    def _verdict(self, at: float, proven: bool, result: Result, budget: float) -> tuple[str, str]:
        if not proven:
            return "feasible", f"a {'wider' if self.is_robust else 'smaller'} horizon is not ruled out"
        if self.is_robust and at == self.high:
            return "capped", f"the budget is met at the search limit, {self.high:g}"
        is_unspent = result.total_cost < budget - self.search.tolerance * abs(budget)
        if self.is_robust and is_unspent and (limit := self.limit_beyond(at)):
            return "limited", limit
        return result.status, "" if result.status == "optimal" else "a cheaper schedule here is not ruled out"

    def _two_sided(self, horizon: float, budget: float) -> tuple[float, bool]:
        mirrored = max(-horizon, self.low)
        if horizon == 0 or not self.search.moves_quantities or self.search.reaches(mirrored, self.low, budget):
            return -mirrored + 0.0, True
        known = self.search.known
        edge, proven = self.search.furthest(mirrored, 0.0, -1, budget)
        self.search.known = known
        return math.nan if edge is None else abs(edge.at), proven

    def _lifted(self, at: float) -> list[str]:
        scales = self.conditions.scales
        plants = {name: device for name, device in self.devices.items() if isinstance(device, Plant)}
        lifted = [
            name
            for name, plant in plants.items()
            if at < 0 and np.max(plant.forecast() * scales.get(name, 1.0)) * (1 - at) > 1
        ]
        return [f"the horizon lifts {', '.join(lifted)} above its capacity in some periods"] if lifted else []
