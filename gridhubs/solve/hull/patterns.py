"""Ties a party to a mix of patterns: copies of its rows with the integers fixed, each scaled by its weight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.solve.backends.presolve import Presolve
from gridhubs.solve.hull.parties import Party
from gridhubs.solve.program import Layer


class Pattern(NamedTuple):
    columns: Array  # its weight is the last
    spread: sparse.csr_array  # from these to the party's columns
    guide: Array  # the schedule that it came from


class Mix:
    def __init__(self, party: Party, costs: Array, is_shared: Array) -> None:
        self.party, self.program, own = party, party.whole.program, party.columns
        self.part = self.program.part(own, party.rows)
        self.patterns: list[Pattern] = []
        # Only what the other rows and the objective see of the party need be tied.
        shared = sparse.eye_array(len(own), format="csr")[is_shared[own]]
        self.seen = sparse.csr_array(sparse.vstack([shared, sparse.csr_array(costs[own][None])]))
        ties = sparse.csr_array(sparse.vstack([self.seen, sparse.csr_array((1, len(own)))]))
        is_weight = 1.0 * (np.arange(ties.shape[0]) == ties.shape[0] - 1)
        self.ties = self._add_rows(ties, own, is_weight, is_weight)

    def _add_rows(self, block: sparse.csr_array, columns: Array, lower: Terms, upper: Terms) -> Array:
        rows = sparse.csr_array((block.data, columns[block.indices], block.indptr), (block.shape[0], self.program.size))
        return self.program.add_rows(rows, lower, upper, Layer.COMMON)

    def add(self, guide: Array) -> None:
        """The pattern with the integers of `guide`, unless its rows plainly rule them out."""
        part, squares = self.part, self.part.squares
        bounds = (np.where(part.cols.integer, guide.round(), side) for side in (part.cols.lower, part.cols.upper))
        reduced = Presolve(part.matrix, np.ones(len(part.rows), dtype=bool), part.rows.lower, part.rows.upper, *bounds)
        if not reduced.feasible:
            return
        lower, upper, is_open = reduced.lower, reduced.upper, reduced.free[squares.root]
        lower[squares.column[~is_open]] = upper[squares.column[~is_open]] = lower[squares.root[~is_open]] ** 2
        free = reduced.free
        columns = self.program.add_columns(
            free.sum() + 1,
            lower=np.append(np.minimum(lower[free], 0), 0),
            upper=np.append(np.maximum(upper[free], 0), 1),
            magnitude=np.append(part.cols.magnitude[free], 0),
        )
        identity = sparse.eye_array(part.size, format="csr")
        spread = sparse.csr_array(sparse.hstack([identity[:, free], np.where(free, 0.0, lower)[:, None]]))
        weight = sparse.csr_array(([1.0], ([0], [len(columns) - 1])))
        self.program.add_entries(self.ties, columns, sparse.csr_array(sparse.vstack([-self.seen @ spread, weight])))

        rows = sparse.csr_array(sparse.vstack([part.matrix[reduced.kept], identity[free]]) @ spread)
        least = np.append(part.rows.lower[reduced.kept], np.where(lower == 0, -np.inf, lower)[free])
        most = np.append(part.rows.upper[reduced.kept], np.where(upper == 0, np.inf, upper)[free])
        has_least, has_most = np.isfinite(least), np.isfinite(most) & (least < most)
        sides = [
            sign * (rows[chosen] - sparse.csr_array(side[chosen, None]) @ weight)
            for sign, side, chosen in ((-1, least, has_least), (1, most, has_most))
        ]
        floors = np.append(np.where(least == most, 0.0, -np.inf)[has_least], np.full(has_most.sum(), -np.inf))
        self._add_rows(sparse.csr_array(sparse.vstack(sides)), columns, floors, 0.0)

        own, place = squares.at(is_open), columns[np.cumsum(free) - 1]
        own |= {"column": place[own["column"]], "root": place[own["root"]], "divisor": columns[-1:]}
        self.program.squares.append(int(is_open.sum()), **own)
        self.patterns.append(Pattern(columns, spread, guide))

    def value(self, x: Array) -> Array:
        """The party's own columns."""
        return np.sum([pattern.spread @ x[pattern.columns] for pattern in self.patterns], axis=0)

    def close_broken_pairs(self, x: Array) -> bool:
        """Where a pattern runs both ways at once, keep the way of its guide. True if there were any."""
        party, closed = self.party, False
        for columns, spread, guide in self.patterns:
            own = spread @ x[columns]
            if len(broken := party.broken_pairs(own)):
                first, second = party.first[broken], party.second[broken]
                lead = guide[first] - guide[second]
                lead = np.where(np.abs(lead) > 1e-9, lead, own[first] - own[second])
                self.program.cols.upper[columns[spread[np.where(lead >= 0, second, first)].indices]] = 0.0
                closed = True
        return closed
