"""What a search splits on: each integer, how many units of one size run in a period, and for how long each runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import Layer, Program

COUNT_WEIGHT = 1.5  # a count goes before its units
STRETCH = 8  # periods that a tally counts, beside the one over all of them


class WholeSums(NamedTuple):
    sums: sparse.csr_array  # a row for each integer, and then for each count
    sizes: Array  # of their units
    weights: Array  # how much a fraction of each matters


def _counts_by(groups: Array) -> sparse.csr_array:
    """A row for each positive number that several places have."""
    numbers, members = np.unique(groups, return_counts=True)
    numbers = numbers[(numbers > 0) & (members > 1)]
    places = np.flatnonzero(np.isin(groups, numbers))
    entries = (np.ones(len(places)), (numbers.searchsorted(groups[places]), places))
    return sparse.csr_array(entries, shape=(len(numbers), len(groups)))


def _sizes(program: Program, integers: Array) -> Array:
    entries, sizes = program.matrix[program.rows.layer == Layer.COMMON][:, integers].tocoo(), np.zeros(len(integers))
    np.maximum.at(sizes, entries.col, np.abs(entries.data))
    return sizes


def whole_sums(program: Program, integers: Array) -> WholeSums:
    counts, sizes = _counts_by(program.cols.size_class[integers]), _sizes(program, integers)
    each = sparse.eye_array(program.size, format="csr")[integers]
    of_counts = counts @ sizes / counts.sum(axis=1)
    sums = sparse.vstack([each, counts @ each], format="csr")
    return WholeSums(sums, np.append(sizes, of_counts), np.append(sizes, COUNT_WEIGHT * of_counts))


def _is_tied(program: Program, columns: Array) -> Array:
    """Whether a row ties each to another period."""
    entries = program.matrix[program.rows.layer == Layer.COMMON].tocoo()
    periods, last = program.cols.period[entries.col], np.zeros(entries.shape[0], dtype=int)
    np.maximum.at(last, entries.row, periods)
    ties = entries.row[(periods > 0) & (periods < last[entries.row])]
    return np.isin(columns, entries.col[np.isin(entries.row, ties)])


def tallies(program: Program) -> sparse.csr_array:
    """Sums of binaries, for where a split on a single one would only move the fraction to another.

    Beside a store, a unit that is free to switch runs as well in the next periods, so these count its periods. For
    any other unit, its twin steps in, so they count the units of just that size in a period.
    """
    cols = program.cols
    binaries = np.flatnonzero(cols.integer & (cols.lower >= 0) & (cols.upper <= 1) & (cols.period > 0))
    periods, classes, is_tied = cols.period[binaries], cols.size_class[binaries], _is_tied(program, binaries)
    sizes = np.unique(_sizes(program, binaries), return_inverse=True)[1]
    twins = (sizes * classes.max(initial=0) + classes) * (is_tied & (classes > 0))
    units, stretches = (np.cumsum(firsts) * ~is_tied for firsts in (periods == 1, periods % STRETCH == 1))
    each = sparse.eye_array(program.size, format="csr")[binaries]
    return sparse.vstack([_counts_by(groups) for groups in (units, stretches, twins)], format="csr") @ each


def runs(values: Array, alike: float) -> tuple[Array, Array, Array]:
    """The first place, the middle and the length of each run of periods with one value."""
    first = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > alike)
    lengths = np.diff(first, append=len(values))
    return first, first + (lengths - 1) // 2, lengths
