"""Cuts and branches on the largest units that the relaxation splits, for a bound; and rounds them, for a schedule.

The LP that may not run half of one unit runs half of a similar one. So it also branches on how many of a size run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.branching import Branching, score
from gridhubs.solve.searches.nodes import Node, Nodes
from gridhubs.solve.searches.relaxation import Relaxation

TRIES, FIRST_TRIES, FIRST_LEAVES = 2, 4, 3  # of splits that are new; more while the leaves are so few
LEAVES_CUT = 2  # before a split, since cuts may lift the lowest leaf above the next
LEAVES_KEPT = 16  # the lowest, whose cuts stay in the LP
LEAST_ROOM = 0.3  # of the gap; splits are judged by gains up to this, even if less would end the search
FAR, LEAST_FAR = 5, 5e-3  # gaps, and share of the cost, that a side must gain to be given up before any schedule
GOOD = 0.1  # a split with this score is taken at once


class Dive:
    """Its methods take the `gap` as an amount of cost, and stop once the bound is `enough`."""

    def __init__(self, relaxation: Relaxation, goal: Goal, root: Solution, integers: Array) -> None:
        self.nodes = Nodes(relaxation, goal, root, integers)
        self.branching, self.leaves = Branching(self.nodes.weights), [self.nodes.root]

    @property
    def lowest(self) -> Node:
        return min(self.leaves, key=lambda leaf: leaf.value)

    @property
    def bound(self) -> float:
        return self.lowest.value

    @property
    def start(self) -> Node:
        """Where a rounding begins: the lowest leaf that has an answer, or else the root."""
        return min((leaf for leaf in self.leaves if len(leaf.x)), key=lambda leaf: leaf.value, default=self.nodes.root)

    def _while_time_allows(self, steps: int, share: float = 0.25) -> Iterator[int]:
        watch = self.nodes.problem.watch
        spared = watch.all_but(share)
        return takewhile(lambda _: watch.remaining > spared, range(steps))

    def _replace(self, node: Node, *others: Node) -> None:
        self.leaves = [*(leaf for leaf in self.leaves if leaf is not node), *others]

    def _is_open(self, enough: float) -> bool:
        return self.bound < enough and len(self.lowest.x) > 0

    def tighten(self, rounds: int, least_gain: float, enough: float) -> None:
        """Cut the lowest leaf off in turn, until that gains too little."""
        for _ in self._while_time_allows(rounds):
            if not self._is_open(enough):
                return
            node, waiting = self.lowest, sorted(self.leaves, key=lambda leaf: leaf.value)[:LEAVES_KEPT]
            tighter = self.nodes.tightened(node, [leaf for leaf in waiting if leaf.value < enough])
            if len(tighter.x) or tighter.value > node.value:
                self._replace(node, tighter)
            if tighter.value - node.value < least_gain:
                return

    def widen(self, steps: int, gap: float, enough: float, least_gain: float) -> None:
        """Split the lowest leaf in turn, until neither side of a split gains `least_gain`."""
        for _ in self._while_time_allows(steps, 0.25 if enough == math.inf else 0.75):  # a schedule comes first
            for _ in range(LEAVES_CUT):
                if not self.lowest.is_tightened:
                    self.tighten(1, 0.0, enough)
            if not self._is_open(enough):
                return
            node = self.lowest
            room = enough - node.value if enough < math.inf else gap
            sides = self._best_split(node, max(room, LEAST_ROOM * gap), enough + gap)
            if not sides:
                return
            self._replace(node, *sides)
            if max(side.value for side in sides) - node.value < least_gain:
                return

    def _best_split(self, node: Node, room: float, far: float) -> list[Node]:
        """Its two sides, whose LPs may stop once they reach `far`. Empty if the node is whole."""
        values, best, chosen = self.nodes.values(node.x), 0.0, []
        far = far if far < math.inf else node.value + max(FAR * room, LEAST_FAR * abs(node.value))
        untried = FIRST_TRIES if len(self.leaves) <= FIRST_LEAVES else TRIES
        for index in self.branching.promising(values, untried, room):
            sides = [self.nodes.child(node, index, values[index], is_up, far) for is_up in (False, True)]
            gains = np.array([side.value - node.value for side in sides])
            self.branching.learn(index, values[index], gains)
            if (merit := float(score(gains, room))) > best:
                best, chosen = merit, sides
            if best > GOOD:
                break
        return chosen

    def rounded(self, steps: int, cheap: float, least_size: float = 0.0, enough: float = math.inf) -> Node:
        """From the `start` by the nearer side of each split, or by the lower one where that is not `cheap`."""
        node = self.start
        for _ in self._while_time_allows(steps):
            values = self.nodes.values(node.x)
            splits: Array = self.branching.largest(values)
            if node.value >= enough or not len(splits := splits[self.nodes.sizes[splits] >= least_size]):
                break
            index = int(splits[0])
            is_up = bool(values[index] % 1 > 0.5)
            side = self.nodes.child(node, index, values[index], is_up, math.inf)
            if side.value > node.value + cheap:
                other = self.nodes.child(node, index, values[index], not is_up, side.value)
                side = min(side, other, key=lambda own: own.value)
            if not len(side.x):
                break
            node = side
        return node
