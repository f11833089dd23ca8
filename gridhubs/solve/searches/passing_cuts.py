"""Lift-and-project cuts that stay in an LP only while it needs them."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.counts import WholeSums
from gridhubs.solve.cuts.splits import split_cuts
from gridhubs.solve.program import Layer, Program

IDLE_ROUNDS = 1  # of cutting, after which a cut that no LP has needed goes again


class PassingCuts:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._rows, self._idle = np.zeros((2, 0), dtype=int)  # their numbers in the Program, and for how many rounds

    def keep(self, rows: list[int] | Array) -> None:
        self._idle[np.isin(self._rows, rows)] = 0

    def keep_needed(self, problem: LinearProblem) -> Array:
        """Those that its last solve rests on. Returns them."""
        self.keep(needed := self._rows[problem.row_duals()[self._rows] != 0])
        return needed

    def cut_off(self, problem: LinearProblem, splits: WholeSums, x: Array) -> None:
        """One round."""
        self.withdraw(problem, IDLE_ROUNDS + 1)
        program, self._idle = self.program, self._idle + 1
        for matrix, upper in split_cuts(program, splits.sums, splits.weights, program.padded(x), problem.watch):
            self._rows = np.append(self._rows, program.add_rows(matrix, -np.inf, upper, Layer.INTEGER))
        self._idle = np.pad(self._idle, (0, len(self._rows) - len(self._idle)), constant_values=1)

    def withdraw(self, problem: LinearProblem, idle_rounds: int = 0) -> None:
        """Those that no LP has needed for so many rounds."""
        is_old = self._idle >= idle_rounds
        self.program.rows.upper[self._rows[is_old]] = np.inf
        problem.drop_rows(self._rows[is_old])
        self._rows, self._idle = self._rows[~is_old], self._idle[~is_old]
