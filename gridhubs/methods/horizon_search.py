"""Finds how far the uncertain inputs can move before every schedule is over a budget.

The horizon is one signed variable of the model, positive against us. With the integers fixed, its extreme is an LP
(or an NLP); a cost-minimising MILP beyond that point then finds better integers or proves that there are none.
Prices multiply variables, so their horizon is a parameter, which Dinkelbach's iteration moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.methods.cost_floor import CostFloor
from gridhubs.methods.question import Question
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import NOTHING, Form
from gridhubs.solve.tangents import ROUGH

REMEMBERED = 3
MOST_STEPS = 30
LEAP = 4
PLAINLY = 1e-3  # of the budget; well above the error of rough tangents
CREDITS = ((0.98, 10), (0.5, 1))  # to try in turn: the share of the cost's slope, and for how many tolerances
PROOF_SHARE = 0.7  # of the tolerance goes to the MILP's gap, and the rest to a credit below the slope


@dataclass
class Edge:
    at: float
    x: Array
    proven: bool = False
    cheapest: Solution | None = None  # at this horizon, if the search came across it


class HorizonSearch:
    def __init__(self, question: Question) -> None:
        """With several outcomes, the cost is that of the last."""
        self.question, model = question, question.model
        self.cost = model.outcome_cost(-1) if model.time.outcomes else model.cost
        self.column = int(question.program.columns(model.horizon).item())
        self.position = Form.of_column(self.column)
        self.floor = CostFloor(question, self.cost, self.column)
        exposed = [terms for device in model.devices.values() for terms in device.exposure]
        self.exposure = model.program.form(model.totals(exposed)[-1]) if exposed else None
        self.moves_quantities = any(device.is_uncertain and not device.exposure for device in model.devices.values())
        self.tolerance = max(question.options.gap, 1e-8)
        self.forget()

    def forget(self) -> None:
        """What was learnt holds no longer, since the question's own conditions have changed."""
        self.floor.forget()
        self.known: list[Array] = []
        self._favourable = (0.0, math.inf)  # the last such horizon tried, and its cost

    def cost_at(self, at: float) -> Form:
        return self.cost if self.exposure is None else self.cost + self.exposure * at

    def goal_at(self, at: float) -> Goal:
        return Goal(self.cost_at(at)).fixing([self.column, self.floor.credited], at)

    def remember(self, x: Array) -> None:
        decisions = self.question.engine.decisions
        others = [known for known in self.known if not np.array_equal(known[decisions].round(), x[decisions].round())]
        self.known = [x, *others][:REMEMBERED]

    def allowed(self, budget: float) -> float:
        """The budget, with room for the solver's rounding."""
        return budget + abs(budget) * (1e-7 if self.question.system.is_nonconvex else 1e-9) + 1e-12

    def _as_edge(self, x: Array, low: float, high: float, budget: float) -> Edge | None:
        at = float(x[self.column])
        return Edge(at, x) if low <= at <= high and self.cost_at(at)(x) <= self.allowed(self.allowed(budget)) else None

    def _is_plainly_over(self, x: Array, low: float, high: float, budget: float) -> bool:
        """HiGHS can take seconds to find that a budget leaves an LP infeasible, so its least cost is asked first."""
        if self.exposure is not None or self.question.system.is_nonconvex:
            return False
        cheapest = self.question.reprice(Goal(self.cost).within(self.column, low, high), x, ROUGH)
        return cheapest.found and cheapest.objective > budget + PLAINLY * abs(budget)

    def stretch(self, x: Array, low: float, high: float, way: int, budget: float) -> Edge | None:
        """The furthest horizon in the range that the integers of `x` can reach."""
        best = self._as_edge(x, low, high, budget)
        if best is None and self._is_plainly_over(x, low, high, budget):
            return None
        at = float(np.clip(np.nan_to_num(x[self.column]), low, high))
        for _ in range(MOST_STEPS):
            spent = self.cost_at(at) - self.allowed(budget)
            if self.exposure is not None:
                spent = spent + (self.position - at) * self.exposure(np.nan_to_num(x))
            answer = self.question.reprice(Goal(self.position * -way, (spent,)).within(self.column, low, high), x)
            if not answer.found:
                break
            x, moved = answer.x, abs(answer.x[self.column] - at)
            at = float(x[self.column])
            edge = self._as_edge(x, low, high, budget + abs(budget) * 1e-8)
            if edge and (best is None or way * (edge.at - best.at) >= 0):
                best = edge
            if self.exposure is None or moved < self.tolerance / 100:
                break
        return best

    def furthest(self, low: float, high: float, way: int, budget: float) -> tuple[Edge | None, bool]:
        """The last horizon within the budget, going up (`way` 1) or down (-1), and whether that is proven."""
        end = high if way > 0 else low
        best = next(filter(None, (self.stretch(x, low, high, way, budget) for x in self.known)), None)
        if best is not None and way > 0 and self.exposure is None and best.at < high:
            best = self._improved(best, high, budget)
        open_ranges, proven = [(low, high)], True
        while open_ranges and (best is None or way * (end - best.at) > self.tolerance / 100):
            if self.question.watch.remaining == 0:
                return best, False
            first, last = open_ranges.pop()
            if best is not None and way > 0 and self.exposure is None and best.cheapest is None:
                better = self._settle(best, high, budget)
                if better is not None or best.proven:
                    best, open_ranges = better or best, [] if best.proven else [(low, high)]
                    continue
            if best is not None:
                beyond = best.at + way * min(self.tolerance, abs(end - best.at))
                first, last = (max(first, beyond), last) if way > 0 else (first, min(last, beyond))
            if first > last:
                continue
            # Prices are at their most favourable in the range, so the cheapest schedule bounds all of it.
            goal = Goal(self.cost_at(first)).within(self.column, first, last if self.moves_quantities else first)
            answer = self._cheapest_within(goal, budget, best)
            if not answer.found or answer.objective > self.allowed(budget):
                proven &= answer.status in ("cut_off", "infeasible") or (answer.is_local and answer.status != "failed")
                continue
            found = self.stretch(answer.x, low, high, way, budget)
            if found and (best is None or way * (found.at - best.at) > self.tolerance / 2):
                best = found
                self.remember(best.x)
                open_ranges.append((first, last))
            elif last - first > self.tolerance and self.exposure is not None and self.moves_quantities:
                middle = (first + last) / 2
                open_ranges += [(first, middle), (middle, last)][::way]
            else:
                proven &= last - first <= self.tolerance
        return best, proven

    def _improved(self, edge: Edge, high: float, budget: float) -> Edge:
        """From integers that are nearly the best, one MILP both finds and proves the edge. Else it takes two."""
        x = self.question.improve(self.goal_at(edge.at), edge.x)
        further = None if x is None else self.stretch(x, edge.at, high, 1, budget)
        if further is None or further.at <= edge.at:
            return edge
        self.remember(further.x)
        return further

    def _cheapest_within(self, goal: Goal, budget: float, best: Edge | None) -> Solution:
        """Solved more closely if the budget lies inside the gap."""
        start, gap = None if best is None else best.x, self.question.options.gap
        while True:
            answer = self.question.solve(goal, start, self.allowed(budget), gap)
            undecided = answer.status == "optimal" and answer.objective > self.allowed(budget) and not answer.is_local
            if not undecided or gap < 1e-9 or self.question.watch.remaining == 0:
                return answer
            start, gap = answer.x, min(gap, (answer.objective - budget) / abs(answer.objective)) / 4

    def _settle(self, edge: Edge, high: float, budget: float) -> Edge | None:
        """Prove both that `edge` is the furthest and that its schedule is the cheapest there, or find a further one.

        The floor that one MILP lays also proves a new edge, if that lies within the credited stretch.
        """
        question = self.question
        # A cap that cannot bind keeps this in the LP that found the edge, which has the tangents there already.
        has_tangents = len(question.program.squares) and not question.system.is_nonconvex
        idle = (self.cost - (budget + abs(budget) + 1),) if has_tangents else ()
        here = question.reprice(replace(self.goal_at(edge.at), caps=idle), edge.x)
        edge.cheapest = Solution("failed")
        if not here.found or here.objective < budget - question.options.gap * abs(budget):
            return None
        slope = here.column_duals[self.column] + here.column_duals[self.floor.credited]
        for share, tolerances in CREDITS[question.system.is_nonconvex :]:
            credit, knee = share * slope, edge.at + tolerances * self.tolerance
            if self._is_proven(edge.at, high, budget) or credit * self.tolerance <= 4e-9 * abs(budget):
                break
            gap = min(question.options.gap, PROOF_SHARE * credit * self.tolerance / max(abs(budget), 1e-9))
            # A schedule that reaches beyond the knee needs a floor of its own, so this one may stay unfinished.
            suffices = here.objective - slope * (knee - edge.at) if tolerances > 1 and knee < high else -math.inf
            answer = self.floor.measure(here, edge.at, knee, high, credit, gap, suffices)
            if not answer.found:
                return None
            if answer.is_local and answer.x[self.column] <= edge.at + self.tolerance:
                edge.proven, edge.cheapest = True, replace(here, status="optimal")
                return None
            further = self.stretch(answer.x, edge.at, high, 1, budget) if answer.objective < here.objective else None
            least_gain = self.tolerance / (100 if further and self._is_proven(further.at, high, budget) else 2)
            if further and further.at > edge.at + least_gain:
                self.remember(further.x)
                return further
            if question.watch.remaining == 0:
                break
        edge.proven = self._is_proven(edge.at, high, budget)
        settled = question.settled(here, self.floor.under(edge.at, high))
        if settled.status == "optimal" or question.watch.remaining == 0:
            edge.cheapest = settled
        return None

    def _is_proven(self, at: float, high: float, budget: float) -> bool:
        return self.floor.under(at + self.tolerance * (1 + 1e-6), high) >= budget

    def cheapest_at(self, edge: Edge, back: float) -> tuple[float, Solution]:
        """Where the system is at its limit, rounding can make the horizon itself infeasible; then step `back`."""
        if edge.cheapest is not None and edge.cheapest.found:
            return edge.at, edge.cheapest
        for at in (edge.at, edge.at + back / 100, edge.at + back / 2):
            self.question.watch.extend()
            answer = self.question.solve(self.goal_at(at), edge.x)
            if answer.found:
                break
        return at, answer

    def is_feasible_beyond(self, at: float, high: float) -> bool:
        goal = Goal(NOTHING).within(self.column, min(at + self.tolerance, high), high)
        return self.question.solve(goal, gap=1.0).status != "infeasible"

    def reaches(self, at: float, low: float, budget: float) -> bool:
        """Whether integers already known keep the budget at this favourable horizon, or further out.

        Further out is tried first, since that answers for the next betas too.
        """
        for trial in (max(LEAP * at, low), at):
            if self._favourable[0] <= at and self._favourable[1] <= self.allowed(budget):
                return True
            self._favourable = (trial, self.question.reprice(self.goal_at(trial), self.known[0], ROUGH).objective)
        return self._favourable[1] <= self.allowed(budget)
