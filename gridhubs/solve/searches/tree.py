"""Branch and bound for a series of small, similar MILPs.

HiGHS begins each MILP anew, and on a small one spends most of its time at the root. This keeps the relaxation's
basis and cuts, and what branching on each integer has gained. It has no general cuts, so it gives up on a
tree that grows large.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.relaxation import Relaxation

MOST_LPS = 200  # for one MILP; about the time that HiGHS would take
WHOLE = 1e-6
DOWN, UP = 0, 1


class Node(NamedTuple):
    """Bounds on the integers, and how the parent's value of one of them was pushed."""

    lower: Array
    upper: Array
    bound: float
    pushed: tuple[int, int, float] | None = None  # which integer, which way, how far

    def child(self, bound: float, index: int, value: float, way: int) -> Node:
        lower, upper = self.lower.copy(), self.upper.copy()
        whole = math.floor(value) + way
        (lower if way == UP else upper)[index] = whole
        return Node(lower, upper, bound, (index, way, abs(value - whole)))


class Tree:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.program = relaxation, relaxation.program
        # For each way and integer: the sum of the objective's rises per unit pushed, and their number.
        self.rises, self.trials = np.zeros((2, 0)), np.zeros((2, 0))
        self._lead = 0  # trees finished, less twice the trees given up
        self._integers, self._lps = np.zeros(0, dtype=int), 0

    @property
    def pays(self) -> bool:
        return self._lead >= 0

    def solve(self, goal: Goal, gap: float, enough: float) -> Solution:
        """A finished tree is `optimal`, or `cut_off` if nothing is below `enough`; any other status is unfinished."""
        root = self.relaxation.solve(goal)
        if not root.found:
            return Solution("cut_off", bound=math.inf) if root.status == "infeasible" else Solution("failed")
        problem = self.relaxation.problem(goal)
        problem.set_bounds(goal)
        self._integers, self._lps = np.flatnonzero(self.program.cols.integer), 0
        room = ((0, 0), (0, len(self._integers) - self.rises.shape[1]))
        self.rises, self.trials = np.pad(self.rises, room), np.pad(self.trials, room)
        lower, upper = (side[self._integers] for side in goal.bounds(self.program))

        best, bound = Solution("failed"), math.inf
        waiting = [Node(np.ceil(lower - WHOLE), np.floor(upper + WHOLE), root.bound)]
        while waiting and self._lps < MOST_LPS and problem.watch.remaining > 0:
            node = waiting[-1]
            value = node.bound if node.bound >= enough else self._evaluate(problem, node, enough)
            if math.isnan(value):
                break
            waiting.pop()
            if value < enough:
                x = problem.values()
                if children := self._split(problem, node, value, x[self._integers], enough):
                    waiting += children
                    continue
                best, enough = Solution("feasible", x, value), value - gap * abs(value)
            bound = min(bound, value)
            waiting.sort(key=lambda node: -node.bound)  # the next dive begins at the lowest bound
        self._lead += -2 if waiting else 1
        status = best.status if waiting else "optimal" if best.found else "cut_off"
        return replace(best, status=status, bound=min([bound, *(node.bound for node in waiting)]))

    def _evaluate(self, problem: LinearProblem, node: Node, enough: float) -> float:
        self._lps += 1
        value = problem.least_within(self._integers, node.lower, node.upper, enough)
        if node.pushed and math.isfinite(value):
            index, way, distance = node.pushed
            self.rises[way, index] += max(value - node.bound, 0.0) / distance
            self.trials[way, index] += 1
        return value

    def _split(self, problem: LinearProblem, node: Node, value: float, x: Array, enough: float) -> list[Node]:
        """The children, with the more promising last; none if `x` is whole. An integer not yet tried is tried."""
        fractional = np.flatnonzero(np.abs(x - x.round()) > WHOLE)
        if not len(fractional):
            return []
        for way, place in np.argwhere(self.trials[:, fractional] == 0).tolist():
            if self._lps < MOST_LPS:
                index = int(fractional[place])
                self._evaluate(problem, node.child(value, index, x[index], way), enough)
        trials, above = self.trials[:, fractional], x[fractional] % 1
        rises = self.rises[:, fractional] / np.maximum(trials, 1) * np.array([above, 1 - above])
        room = min(enough - value, abs(value) + problem.cost_scale)
        rises = np.clip(np.where(trials > 0, rises, room), 1e-6 * room, room)
        place = int(np.argmax(rises.prod(axis=0)))
        index = int(fractional[place])
        ways = (UP, DOWN) if rises[DOWN, place] < rises[UP, place] else (DOWN, UP)
        return [node.child(value, index, x[index], way) for way in ways]
