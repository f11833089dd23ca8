"""Finds the columns that nothing tells apart, such as the states of identical units in one period.

An LP over their sums has the same optimum (Grohe, Kersting, Mladenov and Selman, 2014), and a MILP need not try each
twin in turn.
"""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.folding.keys import count_distinct, hashed, with_neighbours
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Program


def find_twins(program: Program, goal: Goal, apart: Array, most_integers: float = math.inf) -> Array | None:
    """A key for each column, which twins share. Columns are split by their rows, and those by their columns.

    None, as soon as the integers have more than `most_integers` keys.
    """
    squares, count = program.squares, len(program.squares)
    tied = np.array([squares.column, squares.root, squares.divisor])
    # Only a square over a switch of its own stays true of the sums.
    is_single = (tied < 0).any(axis=0) | (np.bincount(tied.ravel() + 1)[tied + 1] > 1).any(axis=0)
    own = np.isin(np.arange(program.size), [*apart, *tied[:, is_single].ravel()]) * np.arange(1, program.size + 1)
    forms = (form.padded(program.size) for form in (goal.objective, *goal.caps))
    keys = hashed(own, program.cols.integer, program.cols.penalty, *goal.bounds(program), *forms)

    entries, (role, square) = program.matrix.tocoo(), np.nonzero(tied >= 0)
    rows = np.concatenate([entries.row, len(program.rows) + square])
    columns, values = np.concatenate([entries.col, tied[role, square]]), hashed(np.append(entries.data, role))
    traits = (program.rows.lower, program.rows.upper, program.rows.layer)
    row_keys, known = hashed(*(np.pad(trait, (0, count), constant_values=-1) for trait in traits)), 0
    while known < (known := count_distinct(keys)):
        if count_distinct(keys[program.cols.integer]) > most_integers:
            return None
        row_keys = with_neighbours(row_keys, rows, values, keys[columns])
        keys = with_neighbours(keys, columns, values, row_keys[rows])
    return keys
