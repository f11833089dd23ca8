"""The branch and bound of one MILP in a series."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import Basis
from gridhubs.solve.backends.lean import LeanProblem
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.floors import Floors
from gridhubs.solve.searches.gains import Gains

BEYOND = 0.1  # of the root's gap. An LP that goes on for so much more than is enough gives a floor of wider use
UNBOUNDED = 1e30  # infinite to HiGHS, but 0 times it is 0
WHOLE = 1e-6
DOWN, UP = 0, 1


class Node(NamedTuple):
    """Bounds on the tallies and the integers, with what is known from the parent."""

    lower: Array
    upper: Array
    bound: float
    basis: Basis | None = None
    pushed: tuple[int, int, float] | None = None  # which integer, which way, how far

    def child(self, index: int, value: float, way: int) -> Node:
        lower, upper = self.lower.copy(), self.upper.copy()
        whole = (lower if way == UP else upper)[index] = math.floor(value) + way
        return self._replace(lower=lower, upper=upper, pushed=(index, way, abs(value - whole)))


class Growth:
    def __init__(
        self, lean: LeanProblem, exclusions: Exclusions, gains: Gains, floors: Floors, most_lps: float
    ) -> None:
        self.lean, self.exclusions, self.gains, self.floors = lean, exclusions, gains, floors
        self.lps, self.most_lps = 0, most_lps
        self._root, self._enough = -math.inf, math.inf
        self._basis: Basis | None = None  # while the LP is still at it

    def run(self, goal: Goal, root: float, gap: float, enough: float) -> Solution:
        """Depth first from a known schedule, since nearly every node must then be ruled out in any case."""
        self._root, self._enough, problem = root, enough, self.lean.problem
        lower, upper = (self.lean.values(np.clip(side, -UNBOUNDED, UNBOUNDED)) for side in goal.bounds(problem.program))
        best, waiting = Solution("failed"), [Node(np.ceil(lower - WHOLE), np.floor(upper + WHOLE), root)]
        while waiting and self.lps < self.most_lps and problem.watch.remaining > 0 and best.objective > goal.suffices:
            node = self._narrowed(waiting[-1])
            value = self._evaluate(node) if node.bound < self._enough else node.bound
            if math.isnan(value):
                break
            waiting.pop()
            if value < self._enough:
                x, self._basis = self.exclusions.with_idle_modes(self.lean.x), self.lean.basis()
                if children := self._split(node._replace(bound=value, basis=self._basis), self.lean.values(x)):
                    waiting += children
                    continue
                best, self._enough = Solution("feasible", x, value), value - gap * abs(value)
            if enough == math.inf:
                waiting.sort(key=lambda node: -node.bound)  # the next dive begins at the lowest bound
        status = best.status if waiting else "optimal" if best.found else "cut_off"
        return replace(best, status=status, bound=min([self._enough, *(node.bound for node in waiting)]))

    def _narrowed(self, node: Node) -> Node:
        if node.bound >= self._enough or not (bounds := self.floors.narrowed(node.lower, node.upper, self._enough)):
            return node._replace(bound=self._enough)
        return node._replace(lower=bounds[0], upper=bounds[1])

    def _evaluate(self, node: Node) -> float:
        if node.basis is not None and node.basis is not self._basis:
            self.lean.start_at(node.basis)
        self.lps, self._basis, far = self.lps + 1, None, self._enough + BEYOND * (self._enough - self._root)
        value = self.lean.least_within(node.lower, node.upper, self._enough, far)
        if value >= self._enough:
            self.floors.add(*self.lean.floor())
        if node.pushed and math.isfinite(value):
            self.gains.learn(*node.pushed, max(value - node.bound, 0.0))
        return value

    def _split(self, node: Node, x: Array) -> list[Node]:
        """The children, with the more promising last; none if `x` is whole. A split not yet tried is tried."""
        places, gains = self.gains.expected(x, WHOLE)
        if not len(places):
            return []
        for way, place in np.argwhere(np.isnan(gains)).tolist():
            if self.lps < self.most_lps:
                gains[way, place] = self._evaluate(node.child(places[place], x[places[place]], way)) - node.bound
        room = min(self._enough - node.bound, abs(node.bound) + self.lean.problem.cost_scale)
        gains = np.maximum(np.where(np.isfinite(gains), gains, room), 1e-6 * room)
        place = int(np.argmax(gains.prod(axis=0)))
        ways = (UP, DOWN) if gains[DOWN, place] < gains[UP, place] else (DOWN, UP)
        return [node.child(places[place], x[places[place]], way) for way in ways]
