"""The part of a Program that one party decides alone, and its best answer to prices."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.engine import Engine
from gridhubs.solve.exclusions import TOLERANCE, Exclusions
from gridhubs.solve.problem import Goal, Physics, Solution
from gridhubs.solve.program import Form

WHOLE = 1e-6


class Party:
    """`columns` and `rows` are its own. Every other row that holds one of its columns has a price."""

    def __init__(self, whole: Engine, columns: Array, rows: Array) -> None:
        self.whole, self.columns, self.rows, pairs = whole, columns, rows, whole.exclusions.pairs
        self.pairs = np.flatnonzero(np.isin(pairs.first, columns))
        self.first, self.second = self.local(pairs.first[self.pairs]), self.local(pairs.second[self.pairs])
        self.integers = columns[whole.program.cols.integer[columns]]

    @property
    def is_convex(self) -> bool:
        return not len(self.pairs) and not len(self.integers)

    def local(self, columns: Array) -> Array:
        return np.searchsorted(self.columns, columns)

    def broken_pairs(self, own: Array) -> Array:
        size = self.whole.program.cols.magnitude[self.columns[self.first]]
        return np.flatnonzero(np.minimum(own[self.first], own[self.second]) > TOLERANCE * size)

    def with_neighbours(self, pairs: Array) -> Array:
        """These pairs in all periods."""
        groups = self.whole.exclusions.pairs.group[self.pairs]
        return np.flatnonzero(np.isin(groups, groups[pairs]))

    def is_whole(self, x: Array) -> bool:
        """Whether its part of an LP's answer is a schedule."""
        split = np.abs(x[self.integers] - x[self.integers].round()).max(initial=0)
        return split < WHOLE and not len(self.broken_pairs(x[self.columns]))

    @cached_property
    def engine(self) -> Engine:
        program, whole = self.whole.program.part(self.columns, self.rows), self.whole.exclusions
        exclusions = Exclusions(program)
        for group in np.unique(whole.pairs.group[self.pairs]).tolist():
            pairs = whole.pairs.at(np.flatnonzero(whole.pairs.group == group))
            exclusions.add(self.local(pairs["first"]), self.local(pairs["second"]), whole.limit_names[group])
        engine = Engine(program, Physics(), exclusions)
        engine.expect_series()
        return engine

    def _priced(self, goal: Goal, costs: Array, constant: float) -> Goal:
        lower, upper = (side[self.columns] for side in goal.bounds(self.whole.program))
        self.engine.watch = self.whole.watch
        return Goal(Form(costs[self.columns], constant)).within(np.arange(len(lower)), lower, upper)

    def best(self, goal: Goal, costs: Array, within: float, start: Array) -> Solution:
        """At the priced `costs`, to `within` of the least. `start` is a schedule of its own columns."""
        size = 4 * float(np.abs(costs[self.columns]) @ np.abs(start)) + 1e6 * within  # it makes the gap an absolute one
        answer = self.engine.solve(self._priced(goal, costs, size), within / size, self.engine.program.padded(start))
        x = answer.x[: len(self.columns)]
        return replace(answer, x=x, objective=answer.objective - size, bound=answer.bound - size)

    def own_duals(self, goal: Goal, costs: Array, schedule: Array) -> Array:
        """Of its own rows at the priced `costs`, with the integers of its `schedule`."""
        answer = self.engine.with_decisions_of(self._priced(goal, costs, 0.0), self.engine.program.padded(schedule))
        return answer.row_duals[: len(self.rows)] if answer.found else np.full(len(self.rows), np.nan)
