"""What a search splits on: each integer, and how many units of one size run in a period."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import Layer, Program

COUNT_WEIGHT = 1.5  # a count goes before its units


class WholeSums(NamedTuple):
    sums: sparse.csr_array  # a row for each integer, and then for each count
    sizes: Array  # of their units
    weights: Array  # how much a fraction of each matters


def whole_sums(program: Program, integers: Array) -> WholeSums:
    classes = program.cols.size_class[integers]
    numbers, members = np.unique(classes, return_counts=True)
    numbers = numbers[(numbers > 0) & (members > 1)]
    places = np.flatnonzero(np.isin(classes, numbers))
    entries = (np.ones(len(places)), (numbers.searchsorted(classes[places]), places))
    counts = sparse.csr_array(entries, shape=(len(numbers), len(integers)))
    each = sparse.eye_array(program.size, format="csr")[integers]
    sizes = abs(program.matrix[program.rows.layer == Layer.COMMON][:, integers]).max(axis=0).toarray().ravel()
    of_counts = counts @ sizes / counts.sum(axis=1)
    sums = sparse.vstack([each, counts @ each], format="csr")
    return WholeSums(sums, np.append(sizes, of_counts), np.append(sizes, COUNT_WEIGHT * of_counts))


def runs(values: Array, alike: float) -> tuple[Array, Array, Array]:
    """The first place, the middle and the length of each run of periods with one value."""
    first = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > alike)
    lengths = np.diff(first, append=len(values))
    return first, first + (lengths - 1) // 2, lengths
