"""Balances in the terms that covers are derived from: columns, and sums of them that have a limit of their own.

A heater's output less what fills its tank is never negative. Column by column, the tank seems to take any heat.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import Layer, Program


class Balances:
    """`matrix @ terms @ x == demand`. The terms are the columns, and then the parts.

    A balance that has parts is listed a second time, with them in place of their columns.
    """

    def __init__(self, program: Program, rows: Array) -> None:
        plain, cols = program.matrix[rows], program.cols
        owners, parts, limits = _limited_parts(program, plain)
        restated, place = np.unique(owners, return_inverse=True)
        owns = sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))), (len(restated), len(place)))
        self.matrix = sparse.block_array([[plain, None], [plain[restated] - owns @ parts, owns]], format="csr")
        self.terms = sparse.vstack([sparse.eye_array(program.size), parts], format="csr")
        self.demand = program.rows.upper[np.append(rows, rows[restated])]
        rising, falling = parts * (parts > 0), parts * (parts < 0)
        self.lower = np.append(cols.lower, np.maximum(limits[0], rising @ cols.lower + falling @ cols.upper))
        self.upper = np.append(cols.upper, np.minimum(limits[1], rising @ cols.upper + falling @ cols.lower))


def _limited_parts(program: Program, balances: sparse.csr_array) -> tuple[Array, sparse.csr_array, Array]:
    """Wherever a row is a multiple of some terms of a balance: that balance, those terms, and their two bounds."""
    rows, widths = program.rows, np.diff(program.matrix.indptr)
    limits = np.flatnonzero((rows.layer == Layer.COMMON) & (rows.lower < rows.upper) & (widths > 1))
    shared = ((balances != 0) * 1 @ (program.matrix[limits] != 0).T).tocoo()
    is_within = shared.data == widths[limits[shared.col]]
    owners, limits = shared.row[is_within], limits[shared.col[is_within]]
    limited = program.matrix[limits]
    parts = balances[owners] * (limited != 0)
    factor = (parts * limited).sum(axis=1) / (limited * limited).sum(axis=1)
    misfit = abs(parts - limited * factor[:, None]).sum(axis=1)
    kept = np.flatnonzero(misfit <= 1e-12 * abs(parts).sum(axis=1))
    sides = np.array([rows.lower, rows.upper])[:, limits[kept]]
    return owners[kept], parts[kept], np.sort(sides * factor[kept], axis=0)
