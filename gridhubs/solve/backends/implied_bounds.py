"""Finite bounds for the columns that lack them.

HiGHS cannot prove an LP infeasible while rounding leaves a weight on such a column, and may then try for a minute.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array

ROUNDS = 4  # a bound passes through one row in each
SLIGHT = 1e-3  # a smaller coefficient in a scaled row gives no useful bound
HUGE = 1e9  # a larger term would round the others away


def implied_bounds(matrix: sparse.csr_array, sides: Array, bounds: Array) -> Array:
    """The (lower or upper, column) `bounds`. New ones follow from the rows, and are too wide to bind."""
    entries = sparse.vstack([-matrix, matrix], format="coo")
    entries.eliminate_zeros()
    row, column, value, most = entries.row, entries.col, entries.data, np.append(-sides[0], sides[1])
    way = (value > 0) * 1  # which of its column's bounds an entry limits
    is_wanted = np.isinf(bounds)[way, column] & (np.abs(value) > SLIGHT)
    reach = bounds * [[-1], [1]]
    for _ in range(ROUNDS):
        given = np.abs(value) * reach[1 - way, column]  # the most room that each term gives the others
        is_open = np.abs(given) > HUGE
        given[is_open] = 0.0
        room = ((most + np.bincount(row, given, len(most)))[row] - given) / np.abs(value)
        found = is_wanted & np.isfinite(room) & (np.bincount(row, is_open, len(most))[row] == is_open)
        np.minimum.at(reach, (way[found], column[found]), room[found] + 1 + np.abs(room[found]) / 10)
    return reach * [[-1], [1]]
