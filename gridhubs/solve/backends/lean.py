"""A copy of an LP, for many small changes of bounds. Half of the rows never bind, and wait outside until broken."""

from __future__ import annotations

import highspy
import numpy as np
from scipy import ndimage, sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import DEVEX, USUAL_TOLERANCE, Basis, BasisStatus, LinearProblem
from gridhubs.solve.backends.implied_bounds import implied_bounds
from gridhubs.solve.program import Form

NO_KEY = -1


class LeanProblem:
    """The bounds that change are those of the `tallies`, which are sums of integers, and then of the integers."""

    def __init__(self, whole: LinearProblem, wanted: Array, tallies: sparse.csr_array) -> None:
        """`whole` has been solved. Its rows that bind go in at once, and those whose keys are `wanted`."""
        lp, basis = whole.highs.getLp(), whole.basis()
        own, size, count = lp.a_matrix_, lp.num_col_, tallies.shape[0]
        layout = sparse.csc_array if own.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        matrix = layout((own.value_, own.index_, own.start_), shape=(lp.num_row_, size))
        sides, bounds = np.array([lp.row_lower_, lp.row_upper_]), np.array([lp.col_lower_, lp.col_upper_])
        self._tallies = sparse.csr_array((tallies.data, tallies.indices, tallies.indptr), (count, size))
        self._integers = np.flatnonzero(whole.program.cols.integer)
        # A tally's row comes last. To a floor it is an equation, with the tally as its right side.
        self._matrix = sparse.vstack([matrix, self._tallies], format="csr")
        self._lower, self._upper = (np.append(side, np.zeros(count)) for side in sides)
        self._keys = np.append(basis.rows, np.full(count, NO_KEY))
        self._columns, self._costs, self._offset = self._matrix.T, np.array(lp.col_cost_), lp.offset_
        self._is_open_below, self._is_open_above = np.isinf(bounds)
        binds = [status != BasisStatus.kBasic for status in basis.statuses.row_status]
        self._is_used = np.array(binds + [False] * count, dtype=bool)
        self._is_waiting = ~(self._is_used | np.isin(self._keys, wanted)) & (self._lower < self._upper)
        self._rows, waiting = np.flatnonzero(~self._is_waiting[: lp.num_row_]), np.flatnonzero(self._is_waiting)
        self._tally_rows = len(self._rows) + np.arange(count, dtype=np.int32)
        self.problem, self.x = whole.copy(lp), np.zeros(0)
        self.problem.configure(simplex_dual_edge_weight_strategy=DEVEX)
        self.problem.highs.deleteRows(len(waiting), waiting.astype(np.int32))
        self.problem.highs.changeColsBounds(
            size, np.arange(size, dtype=np.int32), *implied_bounds(matrix, sides, bounds)
        )
        self._admit(lp.num_row_ + np.arange(count))

    @property
    def used(self) -> Array:
        """The keys of the rows that bound at first, or had a part in a floor."""
        return self._keys[self._is_used]

    def values(self, x: Array) -> Array:
        """Those of the tallies, and then of the integers."""
        return np.concatenate([self._tallies @ x, x[self._integers]])

    def basis(self) -> Basis:
        return Basis(self.problem.highs.getBasis(), self._rows, len(self._costs))

    def start_at(self, basis: Basis) -> None:
        if basis.rows is self._rows:  # one that lacks some rows is slow to mend
            self.problem.highs.setBasis(basis.statuses)

    def least_within(self, lower: Array, upper: Array, enough: float, far: float) -> float:
        """A bound, or NaN if unfinished. Below `enough` it is exact, and `x` has it. The LP stops at `far`."""
        count = len(self._tally_rows)
        self.problem.highs.changeRowsBounds(count, self._tally_rows, lower[:count], upper[:count])
        while (least := self.problem.least_within(self._integers, lower[count:], upper[count:], far)) < enough:
            self.x = self.problem.values()
            given = self._matrix @ (self.x / self.problem.scale)
            is_broken = self._is_waiting & (np.maximum(given - self._upper, self._lower - given) > USUAL_TOLERANCE)
            if not is_broken.any():
                break
            self._admit(np.flatnonzero(self._is_waiting & ndimage.binary_dilation(is_broken)))  # and the next periods'
        return least

    def _admit(self, rows: Array) -> None:
        self._is_waiting[rows], self._rows, new = False, np.append(self._rows, rows), self._matrix[rows]
        sides = self._lower[rows], self._upper[rows]
        self.problem.highs.addRows(len(rows), *sides, new.nnz, new.indptr[:-1], new.indices, new.data)

    def floor(self) -> tuple[Form, Array]:
        """With a slope for each tally, it is at most the objective wherever the rows hold.

        It comes from the last duals, and holds whatever they are.
        """
        duals = np.zeros(len(self._keys))
        if (solution := self.problem.highs.getSolution()).dual_valid:
            duals[self._rows] = np.fromiter(solution.row_dual, float)
        sides = np.where(duals > 0, self._lower, self._upper)
        duals[np.isinf(sides)] = sides[np.isinf(sides)] = 0.0
        self._is_used |= duals != 0
        slopes, scale = self._costs - self._columns @ duals, self.problem.cost_scale
        runs_off = np.where(slopes > 0, self._is_open_below, self._is_open_above)
        slopes[runs_off & (np.abs(slopes) < USUAL_TOLERANCE)] = 0.0  # as in any LP that counts as solved
        floor = Form(slopes * scale / self.problem.scale, (self._offset + float(duals @ sides)) * scale)
        return floor, duals[self._keys == NO_KEY] * scale
