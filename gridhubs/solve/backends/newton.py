"""The Newton system of an interior-point step, factorised by QDLDL in one fixed order."""

from __future__ import annotations

import numpy as np
import qdldl
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.quadratic import QuadraticRows

PIVOT = 1e-8  # added to the diagonal, since QDLDL does not pivot; refinement takes it out again
USUAL_SLOPE = 30.0
MOST_REFINEMENTS = 4
LEAST_CURVATURE, PLAIN_CURVATURE = 1e-5, 1e-2


class NewtonSystem:
    """`[[hessian, jacobian.T], [jacobian, 0]] + diagonal`, of which the upper triangle is held."""

    def __init__(self, rows: QuadraticRows, columns: int, count: int, steepest: float) -> None:
        self.columns, size = columns, columns + count
        (high, low), (row, column), every = rows.hessianstructure(), rows.jacobianstructure(), np.arange(size)
        places = np.concatenate([high * size + low, (columns + row) * size + column, every * size + every])
        places, self._place = np.unique(places, return_inverse=True)
        starts = np.searchsorted(places, np.arange(size + 1) * size)
        self._upper = sparse.csc_matrix((np.ones(len(places)), places % size, starts), shape=(size, size))
        self._lower = self._upper.T
        self._on_diagonal, self._is_column = self._place[-size:], every < columns
        weight = max(1.0, steepest / USUAL_SLOPE)  # a steep objective has large multipliers
        self._pivots = np.where(self._is_column, PIVOT * weight, -PIVOT / weight)
        self._factors: qdldl.Solver = None
        self._curvature = 0.0  # what was last added
        self.bends = 0  # how often that was more than rounding can explain

    def factorise(self, hessian: Array, jacobian: Array, diagonal: Array) -> bool:
        """Adds curvature until the step leads downhill, which the pivots' signs show. False if none does."""
        values = np.bincount(self._place, np.concatenate([hessian, jacobian, diagonal + self._pivots]))
        plain = values[self._on_diagonal]
        for added in (0.0, *((self._curvature / 4 or LEAST_CURVATURE) * 8.0 ** np.arange(10))):
            values[self._on_diagonal] = plain + added * self._is_column
            if self._positive_pivots(values) == self.columns:
                self._curvature, self.bends = added or self._curvature, self.bends + (added > PLAIN_CURVATURE)
                self._surplus = values[self._on_diagonal] + self._pivots
                return True
        return False

    def _positive_pivots(self, values: Array) -> int:
        self._upper.data[:] = self._lower.data[:] = values
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except RuntimeError:  # a pivot was 0
            return -1
        return int(np.count_nonzero(self._factors.factors()[1] > 0))

    def solve(self, right: Array, is_exact: bool) -> Array:
        best = answer = self._factors.solve(right)
        least, enough = np.inf, 1e-7 * np.abs(right).max()
        for _ in range(MOST_REFINEMENTS * is_exact):
            residual = right - (self._upper @ answer + self._lower @ answer - self._surplus * answer)
            if not (error := np.abs(residual).max()) < least / 2:
                return best
            if error <= enough:
                break
            answer, best, least = answer + self._factors.solve(residual), answer, error
        return answer
