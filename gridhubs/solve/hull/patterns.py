"""Ties a party to a mix of patterns: copies of its rows with the integers fixed, each scaled by its weight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.solve.backends.presolve import Presolve
from gridhubs.solve.hull.parties import Party
from gridhubs.solve.program import Layer
from gridhubs.solve.tangents import Tangents

PATIENCE = 3
NEVER_REFINED = 1e30  # as the reach of a square


class Pattern(NamedTuple):
    columns: Array  # its weight is the last
    spread: sparse.csr_array  # from these to the party's columns
    guide: Array  # the schedule that it came from


class Mix:
    def __init__(self, party: Party, costs: Array, is_shared: Array, x: Array) -> None:
        """`x` is the relaxation's answer."""
        self.party, self.program, own = party, party.whole.program, party.columns
        self.part = self.program.part(own, party.rows)
        self.patterns: list[Pattern] = []
        self._idle: dict[int, int] = {}  # rounds, by the column of a pattern's weight
        self.strict = party.with_neighbours(party.broken_pairs(x[own]))
        self.program.squares.reach[np.isin(self.program.squares.column, own)] = (
            NEVER_REFINED  # the patterns have their own
        )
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
        least, most = (np.where(part.cols.integer, guide.round(), side) for side in (part.cols.lower, part.cols.upper))
        most[self._unused(self.strict, guide)] = 0.0
        reduced = Presolve(
            part.matrix, np.ones(len(part.rows), dtype=bool), part.rows.lower, part.rows.upper, least, most
        )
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
        new, tangents, roots = (
            self.program.squares.append(int(is_open.sum()), **own),
            Tangents(self.program),
            squares.root[is_open],
        )
        for points in (lower, upper, guide):
            tangents.add(new, np.where(np.isfinite(points), points, 0.0)[roots])
        matrix, floors = tangents.rows(0)
        self.program.add_rows(matrix, floors, np.inf, Layer.COMMON)
        self.patterns.append(Pattern(columns, spread, guide))

    def retire_idle(self, x: Array) -> None:
        """A pattern without weight still costs the LP pivots. The first stays, since the schedule is made of those."""
        for pattern in self.patterns[1:]:
            weight = int(pattern.columns[-1])
            self._idle[weight] = 0 if x[weight] > 1e-9 else self._idle.get(weight, 0) + 1
            if self._idle[weight] > PATIENCE:
                self.program.cols.lower[pattern.columns] = self.program.cols.upper[pattern.columns] = 0.0
        self.patterns = [own for own in self.patterns if self._idle.get(int(own.columns[-1]), 0) <= PATIENCE]

    def value(self, x: Array) -> Array:
        """The party's own columns."""
        return np.sum([pattern.spread @ x[pattern.columns] for pattern in self.patterns], axis=0)

    def _unused(self, pairs: Array, guide: Array) -> Array:
        first, second = self.party.first[pairs], self.party.second[pairs]
        return np.where(guide[first] >= guide[second], second, first)

    def close_broken_pairs(self, x: Array) -> bool:
        """Once running both ways pays a device, every pattern keeps to the ways of its guide. True if it did now."""
        party = self.party
        broken = np.concatenate([party.broken_pairs(spread @ x[columns]) for columns, spread, _ in self.patterns])
        self.strict = np.union1d(self.strict, party.with_neighbours(broken))
        for columns, spread, guide in self.patterns if len(broken) else ():
            self.program.cols.upper[columns[spread[self._unused(self.strict, guide)].indices]] = 0.0
        return bool(len(broken))
