"""The IGDT horizon that one decision keeps, at every error from the forecast to the edge.

With the commitment fixed, the cost is convex in the error, so the two ends decide: they are two outcomes of one model.
Either/or rules, a CHP's pieces, AC and moving prices can spoil that. The decision is then tried at errors in between,
and one at which it fails becomes a further outcome, or else the end of the search.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.display import clauses
from gridhubs.devices.renewable import Plant
from gridhubs.files.data import Figures
from gridhubs.methods.horizon_search import Edge, HorizonSearch
from gridhubs.methods.horizons import HorizonWorker, InfoGap
from gridhubs.methods.question import Question
from gridhubs.results.result import Result, amended
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Solution

STEPS_BETWEEN = 8
MOST_BENDS = 24
MOST_OUTCOMES = 6
MOST_ROUNDS = 12
CLOSE_GAP = 1e-7
ROUNDING = 1e-6  # of the budget


class HeldHorizonWorker(HorizonWorker):
    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        conditions: Conditions,
        settings: InfoGap,
        system: System | None = None,
    ) -> None:
        super().__init__(scenario, options, conditions, settings, system)
        self.if_known, self.search = self.search, HorizonSearch(self.question)
        self.reach: tuple[float, ...] = (0.0, 1.0)
        self.joint = self._joint_search()
        self.figures: Figures = {}

    def _joint_search(self) -> HorizonSearch:
        outcomes = {f"at {share:g}": 1 / len(self.reach) for share in self.reach}
        conditions = replace(self.conditions, outcomes=outcomes, reach=self.reach, horizon=None)
        single = self.question
        return HorizonSearch(Question(single.scenario, single.options, conditions, system=single.system))

    @property
    def _is_convex(self) -> bool:
        question = self.question
        chosen_later = len(question.engine.decisions) > sum(on.size for on in question.model.columns_of("on").values())
        is_bilinear = self.search.exposure is not None and self.search.moves_quantities
        return not (chosen_later or is_bilinear or question.system.is_nonconvex or question.model.hints.exclusions)

    def point(self, beta: float, base_cost: float, decisions: list[float]) -> tuple[Figures, Result | None]:
        self.question.held, self.figures = {}, {}
        self.search.forget()
        row, result = super().point(beta, base_cost, decisions)
        if row.get("horizon") and not self._is_convex:
            count = len(self._shares_to_try(row["horizon"]))
            note = (
                f"the cost may not be convex in the error, so the decision was tried at {count} errors, and no others"
            )
            row["message"] = clauses(row["message"], note)
        return row | self.figures, result and amended(result, hold=True)

    def furthest(self, low: float, high: float, budget: float) -> tuple[Edge | None, bool]:
        base = self.search.known[0]
        self.if_known.known = self.if_known.known or [base]
        with self.question.watch.using(0.4):
            free, proven = self.if_known.furthest(low, high, 1, budget)
        if free is None:
            return None, proven
        self.if_known.remember(free.x)
        self.figures["horizon_if_known"] = free.at
        widest = free.at if proven else high
        may_be_wider, back = False, self.search.tolerance
        for rounds_left in reversed(range(MOST_ROUNDS)):
            edge, proven = self._furthest_held(low, widest, budget, [free.x, base])
            if edge is None or (broken := self._first_failure(edge, budget)) is None:
                return edge, proven and not may_be_wider
            is_hopeless = self._breaks_every_decision(broken * edge.at, budget)
            if rounds_left == 1:
                widest, may_be_wider = low, True
            elif is_hopeless or broken in self.reach or len(self.reach) == MOST_OUTCOMES:
                if broken * edge.at <= low:
                    break
                widest = max(broken * edge.at - back, low)
                may_be_wider = not is_hopeless or back > self.search.tolerance
                back *= 4 if broken == 1 else 1  # an edge that fails again and again is far out
            else:
                self.reach = tuple(sorted((*self.reach, broken)))
                self.joint = self._joint_search()
        return None, False

    def _breaks_every_decision(self, error: float, budget: float) -> bool:
        self.question.held = {}
        answer = self.question.solve(self.search.goal_at(error))
        return answer.status == "infeasible" or (answer.found and answer.bound > self.search.allowed(budget))

    def _shares_to_try(self, at: float) -> list[float]:
        """Even steps, and the errors at which what must be taken of a plant begins to give way."""
        if self._is_convex or at == 0:
            return [0.0, 1.0]
        bends = np.zeros(0)
        for plant in self.devices.values():
            if isinstance(plant, Plant) and plant.curtailable:
                bends = np.union1d(bends, (1 - plant.min_profile / np.maximum(plant.forecast(), 1e-9)) / at)
        bends = bends[(bends > 0) & (bends < 1)]
        bends = bends[:: math.ceil(len(bends) / MOST_BENDS) or 1]
        return np.union1d(np.linspace(0, 1, STEPS_BETWEEN + 1), bends).tolist()

    def _furthest_held(self, low: float, high: float, budget: float, starts: list[Array]) -> tuple[Edge | None, bool]:
        joint, question = self.joint, self.joint.question
        question.engine.watch, self.question.held = self.question.watch, {}
        earlier = [question.model.decision(x) for x in joint.known[:1]]
        joint.forget()
        # Prices only rise towards the edge, so leaving them out in between loosens these caps, and loses no horizon.
        question.caps = tuple(
            question.model.outcome_cost(outcome) - joint.allowed(budget) for outcome in range(len(self.reach) - 1)
        )
        for decision in [*map(self.question.model.decision, reversed(starts)), *earlier]:
            commitment = {key: values for key, values in decision.items() if key[1] == "on"}
            if (
                answer := question.solve(
                    question.model.holding(joint.goal_at(0.0), commitment), cutoff=2 * abs(budget) + 1
                )
            ).found:
                joint.remember(answer.x)
        with question.watch.using(0.6):
            return joint.furthest(low, high, 1, budget)

    def _first_failure(self, edge: Edge, budget: float) -> float | None:
        """Hold the cheapest decision at the edge. Returns the share of the horizon at which it breaks the budget."""
        with self.question.watch.using(0.5):
            at, joint = self.joint.cheapest_at(edge, -min(self.search.tolerance, edge.at))
        if not joint.found:
            return 1.0
        self.joint.remember(joint.x)
        self.question.held = self.joint.question.model.decision(joint.x)
        self.search.forget()
        allowed, start = budget + ROUNDING * abs(budget), None
        for share in self._shares_to_try(at):
            self.question.watch.extend()
            answer = self.question.solve(self.search.goal_at(share * at), start)
            if answer.found and answer.objective > self.search.allowed(budget):  # perhaps only by the gap
                answer = self.question.solve(self.search.goal_at(share * at), answer.x, gap=CLOSE_GAP)
            if not answer.found or answer.objective > allowed:
                return share
            start, self.last = answer.x, (at, answer)
            self.figures |= {} if share else {"forecast_cost": answer.objective}
        return None

    def cheapest_at(self, edge: Edge, back: float) -> tuple[float, Solution]:
        return self.last

    def limit_beyond(self, at: float) -> str:
        question = self.joint.question
        caps, question.caps = question.caps, ()  # the budget at the forecast is a budget too
        is_feasible, question.caps = self.joint.is_feasible_beyond(at, self.high), caps
        return "" if is_feasible else f"no one decision has a schedule further out{question.system.local_caveat}"
