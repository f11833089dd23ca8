"""Rows that tighten the MILP's relaxation where switched units feed a balance or a reserve.

A unit's own limit, `output <= largest * on`, lets a large unit meet a small demand while hardly on.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.cuts.balances import Balances
from gridhubs.solve.cuts.family import violated
from gridhubs.solve.program import Layer, Program

FRACTIONAL = 1e-6


class Covers:
    def __init__(self, program: Program, balances: Array, needs: Array) -> None:
        """`balances` are equality rows. `needs` are rows with a positive lower bound on a sum of amounts."""
        self.program, self._balances = program, Balances(program, balances)
        entries = self._balances.matrix.tocoo()
        switch = program.switches_of(entries.col)
        self._row, self._output, self._share, self._switch = (
            values[switch >= 0] for values in (entries.row, entries.col, entries.data, switch)
        )
        self._needs, self._need = program.matrix[needs].tocoo(), program.rows.lower[needs]
        self._need_switch = program.switches_of(self._needs.col)
        self._add_demand_covers()

    def _add_demand_covers(self) -> None:
        """`output <= demand * on + other takers`. These nearly always bind, so they do not wait to be broken."""
        entries, demand = self._balances.matrix.tocoo(), self._balances.demand
        is_signed = np.bincount(entries.row, self._balances.lower[entries.col] < 0, len(demand)) > 0
        chosen = np.flatnonzero((self._share > 0) & ~is_signed[self._row] & (demand[self._row] >= 0))
        if len(chosen):
            rows = self._row[chosen]
            takers = self._balances.matrix.minimum(0)[rows].tocoo()
            own = np.arange(len(chosen))
            cuts = self._matrix(
                len(chosen),
                (own, self._output[chosen], self._share[chosen]),
                (own, self._switch[chosen], -demand[rows]),
                (takers.row, takers.col, takers.data),
            )
            self.program.add_rows(cuts, -np.inf, 0.0, Layer.INTEGER)

    def _matrix(self, count: int, *entries: tuple[Array, Array, Array]) -> sparse.csr_array:
        """Over the columns, from entries over the balances' terms."""
        rows, terms, values = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (rows, terms)), (count, len(self._balances.lower))) @ self._balances.terms
        matrix.resize((count, self.program.size))
        return matrix

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        for cuts, upper in (self._of_balances(x, 1.0), self._of_balances(x, -1.0), self._of_needs(x)):
            yield from violated(cuts, upper, x)

    def _of_balances(self, x: Array, sign: float) -> tuple[sparse.csr_array, Array]:
        """The convex hull of a balance with one unit on and with it off, from above (`sign` 1) or below (-1).

        The part of any other term that falls to "on" is at least `least * on` and `term - most * (1 - on)`.
        """
        chosen = np.flatnonzero(np.abs(x[self._switch] - 0.5) < 0.5 - FRACTIONAL)
        rows, output, switch = self._row[chosen], self._output[chosen], self._switch[chosen]
        balances = self._balances
        entries, values = balances.matrix[rows].tocoo(), balances.terms @ x[: balances.terms.shape[1]]
        others = entries.col != output[entries.row]
        cut, term, weight = entries.row[others], entries.col[others], sign * entries.data[others]
        least, most = np.sort([weight * balances.lower[term], weight * balances.upper[term]], axis=0)
        on = x[switch[cut]]
        by_most = weight * values[term] - most * (1 - on) > least * on
        bound = np.asarray(np.where(by_most, most, least))
        is_bounded = np.bincount(cut, np.isinf(bound), len(chosen)) == 0
        bound = np.nan_to_num(bound, posinf=0.0, neginf=0.0)
        own = np.arange(len(chosen))
        cuts = self._matrix(
            len(chosen),
            (own, output, sign * self._share[chosen]),
            (own, switch, np.bincount(cut, bound, len(chosen)) - sign * balances.demand[rows]),
            (cut[by_most], term[by_most], weight[by_most]),
        )
        return cuts, np.where(is_bounded, np.bincount(cut, bound * by_most, len(chosen)), np.inf)

    def _of_needs(self, x: Array) -> tuple[sparse.csr_array, Array]:
        """A unit that is on may count for the whole need, and for no more."""
        entries, switch = self._needs, self._need_switch
        need = self._need[entries.row]
        whole = (switch >= 0) & (need * x[switch] < entries.data * x[entries.col])
        terms = (entries.row, np.where(whole, switch, entries.col), -np.where(whole, need, entries.data))
        has_negative = (entries.data < 0) | (self.program.cols.lower[entries.col] < 0)
        is_valid = (np.bincount(entries.row, has_negative, len(self._need)) == 0) & (self._need > 0)
        return self._matrix(len(self._need), terms), np.where(is_valid, -self._need, np.inf)
