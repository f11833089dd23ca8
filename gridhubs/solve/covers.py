"""Rows that tighten the MILP's relaxation around a unit that feeds a balance."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import Layer, Program


def add_demand_covers(program: Program, balances: Array) -> None:
    """`output <= demand * on + other takers`, for each switched output in these equality rows.

    Its own limit, `output <= largest * on`, lets a large unit meet a small demand while hardly on.
    """
    matrix = program.matrix[balances]
    entries, demand = matrix.tocoo(), program.rows.upper[balances]
    is_signed = np.bincount(entries.row, program.cols.lower[entries.col] < 0, len(balances)) > 0
    switch = program.switches_of(entries.col)
    chosen = (switch >= 0) & (entries.data > 0) & ~is_signed[entries.row] & (demand[entries.row] >= 0)
    rows, count = entries.row[chosen], int(chosen.sum())
    if not count:
        return
    places = (np.tile(np.arange(count), 2), np.concatenate([entries.col[chosen], switch[chosen]]))
    own = sparse.csr_array((np.concatenate([entries.data[chosen], -demand[rows]]), places), (count, program.size))
    program.add_rows(sparse.csr_array(own + matrix.minimum(0)[rows]), -np.inf, 0.0, Layer.INTEGER)
