"""Quadratic rows with exact sparse derivatives: the Jacobian and the Hessian are each one sparse product."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import signed_weights


class QuadraticRows:
    """Row 0 is the objective. The method names are those that cyipopt calls."""

    def __init__(
        self, matrix: sparse.csr_array, row: Array, first: Array, second: Array, value: Array, signed: Array
    ) -> None:
        count, size = matrix.shape
        self._matrix, self._signed = matrix, signed
        pairs, pair = np.unique(np.maximum(first, second) * size + np.minimum(first, second), return_inverse=True)
        self._high, self._low = np.divmod(pairs, size)
        self._by_pair = sparse.csr_array((value, (row, pair)), shape=(count, len(pairs)))
        self._by_pair.eliminate_zeros()
        doubled = np.where(self._high == self._low, 2.0, 1.0)
        self._curvature = sparse.csr_array(self._by_pair.T.multiply(doubled[:, None]))

        linear, products = matrix.tocoo(), self._by_pair.tocoo()
        high, low = self._high[products.col], self._low[products.col]
        rows = np.concatenate([linear.row, products.row, products.row]).astype(np.int64)
        places, place = np.unique(rows * size + np.concatenate([linear.col, high, low]), return_inverse=True)
        constant = np.bincount(place[: linear.nnz], linear.data, len(places))
        entries = (np.tile(products.data, 2), (place[linear.nnz :], np.concatenate([low, high])))
        slopes = sparse.csr_array(entries, shape=(len(places), size))
        split = int(np.searchsorted(places, size))
        self._gradient = (places[:split], constant[:split], slopes[:split])
        self._jacobian = (np.divmod(places[split:] - size, size), constant[split:], slopes[split:])
        self._objective = (matrix[[0]].toarray()[0], self._by_pair[[0]].tocoo())

    def _unsigned(self, x: Array) -> Array:
        return np.where(self._signed, np.abs(x), x)

    def objective(self, x: Array) -> float:
        weights, products = self._objective
        return float(weights @ x + products.data @ (x[self._high[products.col]] * x[self._low[products.col]]))

    def gradient(self, x: Array) -> Array:
        columns, constant, slopes = self._gradient
        gradient = np.zeros(len(x))
        gradient[columns] = constant + slopes @ x
        return gradient

    def constraints(self, x: Array) -> Array:
        return (self._matrix @ x + self._by_pair @ (self._unsigned(x)[self._high] * x[self._low]))[1:]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian[0]

    def jacobian(self, x: Array) -> Array:
        return self._jacobian[1] + self._jacobian[2] @ self._unsigned(x)

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._high, self._low

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        return signed_weights(self._curvature @ np.append(objective_factor, multipliers), self._signed, self._high, x)
