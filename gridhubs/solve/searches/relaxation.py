"""The MILP with its integers relaxed, kept from one goal to the next with its basis and cuts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.cuts.family import Cuts
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Layer
from gridhubs.solve.searches.continuous import Continuous

MOST_ROUNDS = 20


class Relaxation:
    def __init__(self, continuous: Continuous, cuts: Sequence[Cuts], seed: int) -> None:
        self.seed = seed
        self.continuous, self.program, self.cuts = continuous, continuous.program, cuts
        self._problem: LinearProblem | None = None

    def problem(self, goal: Goal) -> LinearProblem:
        continuous = self.continuous
        continuous.seed_tangents()
        if self._problem is None or not self._problem.turn_to(goal):
            self._problem = LinearProblem(self.program, continuous.tangents, goal, continuous.watch, tight=True)
            self._problem.configure(random_seed=self.seed)
            if solved := continuous.kept_for(goal):
                self._problem.set_bounds(goal)
                self._problem.start_like(solved)
        self._problem.watch = continuous.watch
        return self._problem

    def forget(self) -> None:
        self._problem = None

    def _broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        x = self.program.padded(x)
        return (rows for family in self.cuts for rows in family.broken(x))

    def would_cut_off(self, x: Array) -> bool:
        return any(self._broken(x))

    def cut_off(self, x: Array) -> bool:
        """Add the cuts and limits that `x` breaks. False if there are none."""
        rows = len(self.program.rows)
        for matrix, upper in self._broken(x):
            self.program.add_rows(matrix, -np.inf, upper, Layer.INTEGER)
        self.continuous.physics.add_relaxed_limits(x)
        return len(self.program.rows) > rows

    def solve(self, goal: Goal, rounds: int = MOST_ROUNDS) -> Solution:
        """Adds the cuts and limits that it breaks."""
        problem, spared = self.problem(goal), self.continuous.watch.all_but(0.25)
        for _ in range(rounds):
            answer = problem.solve(goal)
            if not answer.found or self.continuous.watch.remaining <= spared:
                break
            if not self.cut_off(answer.x):
                break
        return answer
