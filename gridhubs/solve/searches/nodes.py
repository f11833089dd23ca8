"""The LPs of a dive: the relaxation with bounds on its integers and counts, and the cuts that its nodes break."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import DEVEX, Basis
from gridhubs.solve.counts import whole_sums
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.passing_cuts import PassingCuts
from gridhubs.solve.searches.relaxation import Relaxation


class Node(NamedTuple):
    value: float
    x: Array  # empty if only the value is known
    lower: Array  # bounds on the integers, and then on the counts
    upper: Array
    basis: Basis | None = None
    is_tightened: bool = False
    cuts: frozenset[int] = frozenset()  # the rows of those that its value rests on


class Nodes:
    def __init__(self, relaxation: Relaxation, goal: Goal, root: Solution, integers: Array) -> None:
        program = relaxation.program
        self.problem, self.physics = relaxation.problem(goal), relaxation.continuous.physics
        relaxation.forget()  # its problem gets the rows of the counts
        # Steepest-edge weights are set up anew after each change of rows or basis, which takes half of a node's time.
        self.problem.configure(simplex_dual_edge_weight_strategy=DEVEX)
        self.integers = integers
        self.sums, self.sizes, self.weights = self.splits = whole_sums(program, integers)
        self.problem.set_bounds(goal)
        self._count_rows = self.problem.add_rows(self.sums[len(integers) :], -np.inf, np.inf)
        self.cuts = PassingCuts(program)
        self._basis: Basis | None = self.problem.basis()
        lower, upper = map(self.values, goal.bounds(program))
        self.root = Node(root.bound, root.x, lower, upper, self._basis)

    def values(self, x: Array) -> Array:
        """Those of the integers, and then of the counts."""
        return self.sums @ x[: self.sums.shape[1]]

    def child(self, node: Node, index: int, value: float, is_up: bool, enough: float) -> Node:
        lower, upper = node.lower.copy(), node.upper.copy()
        (lower if is_up else upper)[index] = math.floor(value) + is_up
        return self._solved(node._replace(lower=lower, upper=upper, is_tightened=False), enough, rounds=1)

    def tightened(self, node: Node, waiting: Iterable[Node]) -> Node:
        """After a round of cuts, which hold at every node. Those of the `waiting` nodes stay.

        Without them, a node's children would begin below it, and no split would seem to gain anything.
        """
        self.cuts.keep([cut for own in waiting for cut in own.cuts])
        self.cuts.cut_off(self.problem, self.splits, node.x)
        return self._solved(node._replace(is_tightened=True), math.inf, rounds=math.inf)

    def _solved(self, node: Node, enough: float, rounds: float) -> Node:
        """From the node's basis. The limits that the last of so many `rounds` breaks wait for the next LP."""
        problem, own = self.problem, len(self.integers)
        problem.bound_rows(self._count_rows, node.lower[own:], node.upper[own:])
        problem.load()
        if node.basis is not None and node.basis is not self._basis:
            problem.start_at(node.basis)
        while (least := problem.least_within(self.integers, node.lower[:own], node.upper[:own], enough)) < enough:
            x, rounds = problem.values(), rounds - 1
            cuts = frozenset(self.cuts.keep_needed(problem).tolist())
            self._basis = problem.basis()
            if not self.physics.add_relaxed_limits(x) or rounds == 0:
                return node._replace(value=max(least, node.value), x=x, basis=self._basis, cuts=cuts)
            problem.load()
        self._basis = None
        return node._replace(
            value=node.value if math.isnan(least) else max(least, node.value), x=np.zeros(0), basis=None
        )
