"""Branches on the largest units that the relaxation splits, for a bound and to learn what else the LP then turns to.

The LP that may not run half of one unit runs half of a similar one. So it also branches on how many of a size run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs_milp import FEW_OPEN
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.nearby import WHOLE, Counts, widened
from gridhubs.solve.searches.relaxation import Relaxation

COUNT_WEIGHT = 1.5  # a count goes before its units
TRIES = 3  # of ways to split a node for the bound
LARGE = 0.25  # of the largest unit
GOOD = 0.3  # of the gap; a split that gains this on both sides is taken at once


class Node(NamedTuple):
    value: float
    x: Array  # empty if only the value is known
    lower: Array  # bounds on the integers, and then on the counts
    upper: Array


def _counts(size_classes: Array) -> sparse.csr_array:
    """A row for each class that has several integers."""
    numbers, members = np.unique(size_classes, return_counts=True)
    numbers = numbers[(numbers > 0) & (members > 1)]
    places = np.flatnonzero(np.isin(size_classes, numbers))
    entries = (np.ones(len(places)), (numbers.searchsorted(size_classes[places]), places))
    return sparse.csr_array(entries, shape=(len(numbers), len(size_classes)))


class Dive:
    def __init__(
        self, relaxation: Relaxation, goal: Goal, root: Solution, integers: Array, far: float = math.inf
    ) -> None:
        """An LP may stop once it reaches `far`."""
        program = self.program = relaxation.program
        self.problem, self.physics = relaxation.problem(goal), relaxation.continuous.physics
        relaxation.forget()  # its problem gets the rows of the counts
        self.goal, self.integers, self.far = goal, integers, far
        self.counts = _counts(program.cols.size_class[integers])
        sizes = abs(program.matrix[:, integers]).max(axis=0).toarray().ravel()
        self.sizes = self._with_counts(sizes)
        self.sizes[len(integers) :] *= COUNT_WEIGHT / self.counts.sum(axis=1)
        self.problem.set_bounds(goal)
        self._count_rows = self.problem.add_rows(self._count_matrix(), -np.inf, np.inf)
        self.node = Node(root.bound, root.x, *(self._with_counts(side[integers]) for side in goal.bounds(program)))
        self._root, self.leaves, self._seen = self.node, [self.node], [(root.bound, root.x[integers])]
        self._roundings: list[Array] = []

    def _with_counts(self, values: Array) -> Array:
        return np.concatenate([values, self.counts @ values])

    def _count_matrix(self) -> sparse.csr_array:
        counts = self.counts
        entries = (counts.data, self.integers[counts.indices], counts.indptr)
        return sparse.csr_array(entries, shape=(counts.shape[0], self.program.size))

    @property
    def bound(self) -> float:
        return min(leaf.value for leaf in self.leaves)

    def widen(self, steps: int, gap: float, enough: float, least_gain: float) -> None:
        """Split the lowest leaf in turn, until the bound is `enough` or a split gains less than so many gaps."""
        size = gap * abs(self.bound)
        for _ in self._while_time_allows(steps):
            if not self._go_to_lowest() or self.bound >= enough or self._split(TRIES, size) < least_gain * size:
                break
        self._go_to_lowest()

    def deepen(self, steps: int) -> None:
        """Go on from the node, by the lower side of each split."""
        for _ in self._while_time_allows(steps):
            if self._split(1, 1.0) < 0:
                break

    def round_off(self, steps: int, cheap: float) -> None:
        """Go on by the nearer side of each split, or by the lower one where that is not `cheap`. It proves nothing."""
        for _ in self._while_time_allows(steps):
            values = self._with_counts(self.node.x[self.integers])
            if not len(candidates := self._candidates(values)):
                return
            index = int(candidates[0])
            side = self._child(index, values[index], math.inf)
            if side.value > self.node.value + cheap:
                side = min(side, self._child(index, values[index], side.value, True), key=lambda own: own.value)
            if not len(side.x):
                return
            self.node = side

    def _while_time_allows(self, steps: int) -> Iterator[int]:
        watch = self.problem.watch
        spared = watch.all_but(0.25)
        return takewhile(lambda _: watch.remaining > spared, range(steps))

    def neighbourhood(self, margin: float) -> tuple[Goal, Counts]:
        """The node, with those integers held that no LP up to `margin` above it has moved."""
        node, integers, own = self.node, self.integers, len(self.integers)
        whole = node.x[integers].round()
        is_held = np.all([np.abs(x - whole) < WHOLE for value, x in self._seen if value <= node.value + margin], axis=0)
        goal = self.goal.fixing(integers[is_held], whole[is_held]).within(integers, node.lower[:own], node.upper[:own])
        return goal, Counts(self._count_matrix(), node.lower[own:], node.upper[own:])

    def with_large_units_rounded(self) -> tuple[float, Goal] | None:
        """The LP's value then, and a goal in which only the small units that it splits or switches are open.

        The LP meets a peak with a sliver of a large unit. Without that, it shows which small ones are needed.
        None if that LP is far off, if this rounding was given before, or if too many would be open.
        """
        integers, own, root = self.integers, len(self.integers), self._root
        is_large, whole = self.sizes[:own] > LARGE * self.sizes[:own].max(), self.node.x[integers].round()
        if any(np.array_equal(whole[is_large], earlier) for earlier in self._roundings):
            return None
        self._roundings.append(whole[is_large])
        self.problem.bound_rows(self._count_rows, root.lower[own:], root.upper[own:])
        lower, upper = (np.where(is_large, whole, side[:own]) for side in (root.lower, root.upper))
        if not (value := self.problem.least_within(integers, lower, upper, self.far)) < self.far:
            return None
        x = self.problem.values()[integers]
        is_moving = (np.abs(x - x.round()) > WHOLE) | (np.abs(np.diff(x, prepend=x[0])) > WHOLE)
        is_held = is_large | ~widened(is_moving, 1)
        if np.count_nonzero(~is_held) > FEW_OPEN:
            return None
        self._seen.append((self.node.value, x))
        return value, self.goal.fixing(integers[is_held], x[is_held].round())

    def _go_to_lowest(self) -> bool:
        lowest = min(self.leaves, key=lambda leaf: leaf.value)
        self.node = lowest if len(lowest.x) else self.node
        return self.node is lowest

    def _candidates(self, values: Array) -> Array:
        """The middle of each run of periods with one fraction, the largest and longest first."""
        first = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > WHOLE)
        lengths = np.diff(first, append=len(values))
        middle = first + (lengths - 1) // 2
        split = np.abs(values - values.round())[middle]
        weights = np.where(split > WHOLE, split * (self.sizes[middle] + 1e-9) * np.sqrt(lengths), 0.0)
        return middle[np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]]

    def _split(self, tries: int, size: float) -> float:
        """Go to the lower side of the best split of the node. Returns what that gains, or -1 if there is none."""
        node, best, chosen = self.node, -1.0, []
        values = self._with_counts(node.x[self.integers])
        for index in self._candidates(values)[:tries].tolist():
            nearer = self._child(index, values[index], math.inf)
            sides = [nearer, self._child(index, values[index], max(nearer.value, self.far), True)]
            gains = np.clip([side.value - node.value for side in sides], 1e-3 * size, 2 * size)
            if gains.prod() > best:
                best, chosen = gains.prod(), sorted(sides, key=lambda side: side.value)
            if gains.min() > GOOD * size:
                break
        if not chosen or not len(chosen[0].x):
            return -1.0
        self.leaves = [leaf for leaf in self.leaves if leaf is not node] + chosen
        self.node = chosen[0]
        return max(self.node.value - node.value, 0.0)

    def _child(self, index: int, value: float, enough: float, is_further: bool = False) -> Node:
        problem, own, lower, upper = self.problem, len(self.integers), self.node.lower.copy(), self.node.upper.copy()
        if (round(value) > value) != is_further:
            lower[index] = math.ceil(value)
        else:
            upper[index] = math.floor(value)
        problem.bound_rows(self._count_rows, lower[own:], upper[own:])
        while (least := problem.least_within(self.integers, lower[:own], upper[:own], enough)) < enough:
            if not self.physics.add_relaxed_limits(x := problem.values()):
                self._seen.append((least, x[self.integers]))
                return Node(least, x, lower, upper)
            problem.set_bounds(self.goal)
        return Node(self.node.value if math.isnan(least) else least, np.zeros(0), lower, upper)
