"""Removes the variables and rows that fixed binaries force, on which Ipopt would stall, and restores their duals."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array

TIGHT = 1e-10
FEASIBLE = 1e-7


def _is_within(high: Array, low: Array, room: Array) -> Array:
    """Whatever their rounding."""
    return high + np.spacing(np.nan_to_num(np.abs(high), posinf=0.0)) <= low + room


class Presolve:
    """Works on scaled rows. Only those marked `linear` are looked at."""

    def __init__(
        self, matrix: sparse.csr_array, linear: Array, row_lower: Array, row_upper: Array, lower: Array, upper: Array
    ) -> None:
        self.matrix, self.row_lower, self.row_upper = matrix, row_lower, row_upper
        self.lower, self.upper = lower.copy(), upper.copy()
        self.kept = np.ones(matrix.shape[0], dtype=bool)
        self.feasible = True
        # For each round: the rows that set bounds, the side that each forced, and which columns were still free.
        self._rounds: list[tuple[Array, Array, Array]] = []
        entries = matrix.tocoo()
        entries.eliminate_zeros()
        self._entries = (entries.row, entries.col, entries.data)
        while self.feasible and self._round(self.kept & linear):
            pass

    @property
    def free(self) -> Array:
        return self.upper - self.lower > TIGHT

    def _round(self, open_rows: Array) -> bool:
        lower, upper, count = self.lower, self.upper, len(self.kept)
        row, column, value = (part[open_rows[self._entries[0]]] for part in self._entries)
        free = self.free
        at_least = np.where(value > 0, lower[column], upper[column])
        at_most = np.where(value > 0, upper[column], lower[column])
        least, most = np.bincount(row, value * at_least, count), np.bincount(row, value * at_most, count)
        if (open_rows & ((least > self.row_upper + FEASIBLE) | (most < self.row_lower - FEASIBLE))).any():
            self.feasible = False
        width = np.bincount(row, free[column], count)
        idle = open_rows & ((width == 0) | ((least >= self.row_lower - TIGHT) & (most <= self.row_upper + TIGHT)))
        single = open_rows & ~idle & (width == 1)
        wide = open_rows & ~idle & ~single
        # The least slack leaves a column with a tiny coefficient its whole range, as where a profile is 1e-16.
        tight = np.full(count, TIGHT)
        np.minimum.at(tight, row[free[column]], FEASIBLE * np.abs(value[free[column]]))
        side = wide * (_is_within(self.row_upper, least, tight) * 1 - _is_within(most, self.row_lower, tight))

        new_lower, new_upper = lower.copy(), upper.copy()
        forced = free[column] & (side[row] != 0)
        target = np.where(side[row] > 0, at_least, at_most)[forced]
        np.maximum.at(new_lower, column[forced], target)
        np.minimum.at(new_upper, column[forced], target)
        alone = free[column] & single[row]
        rest = np.bincount(row, value * np.where(free[column], 0.0, lower[column]), count)
        ends = np.array([(limit - rest)[row[alone]] / value[alone] for limit in (self.row_lower, self.row_upper)])
        np.maximum.at(new_lower, column[alone], ends.min(axis=0))
        np.minimum.at(new_upper, column[alone], ends.max(axis=0))
        if (new_lower > new_upper + FEASIBLE).any():
            self.feasible = False
        self.lower = np.minimum(new_lower, upper)
        self.upper = np.maximum(new_upper, self.lower)

        setters = np.flatnonzero(single | (side != 0))
        self._rounds.append((setters, side[setters], free))
        self.kept[setters] = self.kept[idle] = False
        return len(setters) > 0

    def restore_duals(self, x: Array, duals: Array, reduced: Array) -> None:
        """Give each removed row the part of its columns' reduced costs that it caused, last removed first."""
        matrix, activity = self.matrix, self.matrix @ x
        at_upper, at_lower = activity >= self.row_upper - 1e-6, activity <= self.row_lower + 1e-6
        for rows, sides, free in reversed(self._rounds):
            binding = at_upper[rows] | at_lower[rows]
            for row, side in zip(rows[binding].tolist(), sides[binding].tolist(), strict=True):
                span = slice(matrix.indptr[row], matrix.indptr[row + 1])
                columns, values = matrix.indices[span], matrix.data[span]
                ratios = (reduced[columns] / values)[free[columns]].tolist()
                dual = min(ratios) if side > 0 else max(ratios)
                if (dual < 0 and at_upper[row]) or (dual > 0 and at_lower[row]):
                    duals[row] = dual
                    reduced[columns] -= dual * values
