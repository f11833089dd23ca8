"""A Program with one column for the sum of each set of twins, such as the states of identical units in one period.

Its rows are sums of the original rows, so it is a relaxation, and its bounds hold. Its LP has the same optimum
(Grohe, Kersting, Mladenov and Selman, 2014), and its MILP need not try each twin in turn.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Form, Program


def _scrambled(keys: Array) -> Array:
    """The finaliser of SplitMix64."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _hashed(*traits: Array) -> Array:
    keys = np.ones(len(traits[0]), dtype=np.uint64)
    for trait in traits:
        keys = _scrambled(_scrambled(keys) + (trait + 0.0).astype(float).view(np.uint64))
    return keys


def _with_neighbours(keys: Array, own: Array, entries: Array, neighbours: Array) -> Array:
    keys = _scrambled(keys)
    np.add.at(keys, own, _scrambled(entries + neighbours))
    return keys


def _numbered(keys: Array) -> tuple[Array, Array]:
    """The first place of each key, in order, and each place's number among those."""
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[which]


def _members(numbers: Array) -> sparse.csr_array:
    shape = (numbers.max(initial=-1) + 1, len(numbers))
    return sparse.csr_array((np.ones(len(numbers)), (numbers, np.arange(len(numbers)))), shape=shape)


def find_twins(program: Program, goal: Goal, apart: Array) -> Array:
    """A key for each column, which twins share. Columns are split by their rows, and those by their columns."""
    squares, count = program.squares, len(program.squares)
    tied = np.array([squares.column, squares.root, squares.divisor])
    # Only a square over a switch of its own stays true of the sums.
    is_single = (tied < 0).any(axis=0) | (np.bincount(tied.ravel() + 1)[tied + 1] > 1).any(axis=0)
    own = np.isin(np.arange(program.size), [*apart, *tied[:, is_single].ravel()]) * np.arange(1, program.size + 1)
    forms = (goal.weights(program), *(cap.padded(program.size) for cap in goal.caps))
    keys = _hashed(own, program.cols.integer, *goal.bounds(program), *forms)

    entries, (role, square) = program.matrix.tocoo(), np.nonzero(tied >= 0)
    rows = np.concatenate([entries.row, len(program.rows) + square])
    columns, values = np.concatenate([entries.col, tied[role, square]]), _hashed(np.append(entries.data, role))
    traits = (program.rows.lower, program.rows.upper, program.rows.layer)
    row_keys, known = _hashed(*(np.pad(trait, (0, count), constant_values=-1) for trait in traits)), 0
    while known < (known := len(np.unique(keys))) < program.size:
        row_keys = _with_neighbours(row_keys, rows, values, keys[columns])
        keys = _with_neighbours(keys, columns, values, row_keys[rows])
    return keys


class ToldApartError(Exception):
    """A row treats twins differently."""


class Fold:
    """Follows the original as it grows. `sum_of` gives each of its columns' place in `program`."""

    def __init__(self, original: Program, twins: Array) -> None:
        self.original, self.program = original, Program()
        self.sum_of, self._rows_seen = np.zeros(0, dtype=int), 0
        self._add_columns(twins)
        self.follow()
        self.program.implied_integers = np.unique(self.sum_of[original.implied_integers])
        squares = original.squares.at(_numbered(self.sum_of[original.squares.column])[0])
        for name in ("column", "root", "divisor"):
            squares[name] = np.where(squares[name] < 0, -1, self.sum_of[squares[name]])
        self.program.squares.append(len(squares["root"]), **squares)

    def _add_columns(self, keys: Array) -> None:
        known, (first, numbers) = len(self.sum_of), _numbered(keys)
        traits = self.original.cols.at(known + first)
        for side in ("lower", "upper"):
            traits[side] = np.bincount(numbers, getattr(self.original.cols, side)[known:], len(first))
        self.sum_of = np.append(self.sum_of, self.program.add_columns(len(first), **traits)[numbers])

    def follow(self) -> None:
        self._add_columns(np.arange(self.original.size - len(self.sum_of)))
        new, rows = np.arange(self._rows_seen, len(self.original.rows)), self.original.rows
        matrix, groups = self.rows(self.original.matrix[new], rows.lower[new], rows.upper[new], rows.layer[new])
        if groups.nnz < len(new):
            raise ToldApartError
        layers = rows.layer[new][groups.indices[groups.indptr[:-1]]]
        self.program.add_rows(matrix, groups @ rows.lower[new], groups @ rows.upper[new], layers)
        self._rows_seen = len(rows)

    @property
    def sums(self) -> sparse.csr_array:
        """A row for each column of `program`, with 1 for the original's columns in it."""
        sums = _members(self.sum_of)
        sums.resize((self.program.size, self.original.size))
        return sums

    def rows(self, matrix: sparse.csr_array, *traits: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The sums of rows that are alike, and which rows are in each. A sum that tells twins apart is left out."""
        entries, sums = matrix.tocoo(), self.sums
        keys = _with_neighbours(_hashed(*traits), entries.row, _hashed(entries.data), _hashed(self.sum_of)[entries.col])
        groups = _members(_numbered(keys)[1])
        summed = groups @ matrix
        folded = sparse.csr_array((summed @ sums.T).multiply(1 / np.maximum(sums.sum(axis=1), 1)))
        is_even = abs(summed - folded @ sums).sum(axis=1) <= 1e-12 * abs(summed).sum(axis=1)
        return folded[is_even], groups[is_even]

    def goal(self, goal: Goal) -> Goal:
        """Of one for which the twins were found."""

        def folded(form: Form) -> Form:
            return Form(self.summed(form.weights) / np.bincount(self.sum_of), form.constant)

        lower, upper = map(self.summed, goal.bounds(self.original))
        return Goal(folded(goal.objective), tuple(map(folded, goal.caps))).within(np.arange(len(lower)), lower, upper)

    def summed(self, x: Array) -> Array:
        return self.sums @ self.original.padded(x)

    def shared_out(self, x: Array) -> Array:
        """A vector of the original, in which twins have equal shares."""
        return self.program.padded(x)[self.sum_of] / np.bincount(self.sum_of)[self.sum_of]
