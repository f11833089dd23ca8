"""Rounding cuts on a period's supply: units come whole, so the LP may not meet a need with a third of one.

With each unit's output replaced by the most that its state allows, a period's supply is a knapsack row, to which
we apply the mixed-integer rounding of Marchand and Wolsey (2001).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.program import Program

MOST_DIVISORS = 12
LEAST_VIOLATION = 0.01  # of a unit
LEAST_REMAINDER = 1e-3  # of the divisor; a smaller one may be rounding


class UnitLimit(NamedTuple):
    """Columns by period, with -1 for none: `sign * output + reserve` is at most `most`, and 0 unless `on`.

    `ceilings` are lower limits in certain states of being on, of which at most one holds at a time.
    """

    output: Array
    reserve: Array
    on: Array
    most: Array
    ceilings: list[tuple[Array, Array]]


def _rounded(amount: Array, divisor: float, remainder: Array) -> Array:
    whole, part = np.divmod(amount, divisor)
    return remainder * whole + np.minimum(part, remainder)


class WholeUnits:
    def __init__(
        self, program: Program, supply: sparse.csr_array, need: Array, units: list[UnitLimit], sign: int
    ) -> None:
        """`supply @ x >= need` has a row for each period. `sign` is that of the outputs in it."""
        self.program, periods = program, np.arange(len(need))
        supply = sparse.csr_array(supply)
        replaced, states = [], []
        self._need, self._is_stated = need.copy(), np.zeros(len(need), dtype=bool)
        columns = np.array([(unit.output, unit.reserve) for unit in units], dtype=int).reshape(-1, 2, len(need))
        weights = supply[np.resize(periods, columns.size), columns.ravel()] if units else np.zeros(0)
        for unit, (made, reserved) in zip(units, weights.reshape(columns.shape), strict=True):
            share = sign * made
            held = np.where(unit.reserve >= 0, reserved, share)
            if np.isfinite(unit.most).all() and (share > 0).all() and np.array_equal(share, held):
                replaced += [unit.output, unit.reserve]
                if unit.on[0] < 0:
                    self._need -= share * unit.most
                else:
                    states.append((unit, share))
        entries = supply.tocoo()
        places = np.concatenate([(periods * program.size + cols)[cols >= 0] for cols in replaced] or [periods[:0]])
        kept = ~np.isin(entries.row.astype(int) * program.size + entries.col, places) & (entries.data != 0)
        self._period, self._column, self._weight = entries.row[kept], entries.col[kept], entries.data[kept]
        bounds = [self._weight * side[self._column] for side in (program.cols.lower, program.cols.upper)]
        self._least, self._most = np.sort(bounds, axis=0)

        shape = (-1, len(need))
        self._on = np.array([unit.on for unit, _ in states], dtype=int).reshape(shape)
        self._full = np.array([share * unit.most for unit, share in states]).reshape(shape)
        reductions = [
            (index, share * most, columns)
            for index, (unit, share) in enumerate(states)
            for most, columns in unit.ceilings
        ]
        self._unit = np.array([index for index, _, _ in reductions], dtype=int)
        self._reduced = np.array([level for _, level, _ in reductions]).reshape(shape)
        self._when = np.array([columns for _, _, columns in reductions], dtype=int).reshape(shape)

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        """The most broken cut of each period."""
        on, when = x[self._on], np.where(self._when >= 0, x[self._when], 0.0)
        count = len(self._need)
        # Each other term counts at its most, or from its least upwards, whichever it is nearer.
        term = self._weight * x[self._column]
        from_least = term - self._least < self._most - term
        bound = np.asarray(np.where(from_least, self._least, self._most))
        is_bounded = np.bincount(self._period, np.isinf(bound), count) == 0
        bound = np.nan_to_num(bound, posinf=0.0, neginf=0.0)
        need = self._need - np.bincount(self._period, bound, count)
        surplus = np.bincount(self._period, (term - bound) * from_least, count)

        best = np.where(is_bounded, LEAST_VIOLATION, np.inf)
        on_weight, when_weight, lower = np.zeros(on.shape), np.zeros(when.shape), np.full(count, np.nan)
        for divisor in self._divisors(on, when):
            for counted_on in (0.5, 0.999):
                base = self._full * (on > counted_on)
                rest = need - base.sum(axis=0)
                remainder = rest % divisor
                off, full = (_rounded(level - base, divisor, remainder) for level in (0.0, self._full))
                reduced = _rounded(self._reduced - base[self._unit], divisor, remainder) - full[self._unit]
                wanted = _rounded(rest, divisor, remainder) - off.sum(axis=0)
                short = wanted - surplus - ((full - off) * on).sum(axis=0) - (reduced * when).sum(axis=0)
                violation = short / np.maximum(remainder, LEAST_REMAINDER * divisor)
                better = (violation > best) & (remainder > LEAST_REMAINDER * divisor)
                best[better], lower[better] = violation[better], wanted[better]
                on_weight[:, better], when_weight[:, better] = (full - off)[:, better], reduced[:, better]
        chosen = np.flatnonzero(np.isfinite(lower))
        if len(chosen):
            lower += np.bincount(self._period, bound * from_least, count)
            yield -self._rows(on_weight, when_weight, self._weight * from_least)[chosen], -lower[chosen]
        if len(fresh := chosen[~self._is_stated[chosen]]):
            # The row itself, which HiGHS can then round in other ways.
            yield (
                -self._rows(self._full, self._reduced - self._full[self._unit], self._weight)[fresh],
                -self._need[fresh],
            )
            self._is_stated[fresh] = True

    def _divisors(self, on: Array, when: Array) -> list[float]:
        """The sizes of the states that the LP has split most."""
        sizes = np.abs(np.concatenate([self._full, self._reduced])).ravel()
        shares = np.concatenate([on, when]).ravel()
        split = (np.minimum(shares, 1 - shares) > 1e-4) & (sizes > 0)
        sizes, counts = np.unique(sizes[split], return_counts=True)
        return sizes[np.argsort(-sizes * counts)[:MOST_DIVISORS]].tolist()

    def _rows(self, on_weight: Array, when_weight: Array, other_weight: Array) -> sparse.csr_array:
        columns = np.concatenate([self._on, self._when])
        periods = np.broadcast_to(np.arange(len(self._need)), columns.shape)[columns >= 0]
        values = np.concatenate([np.concatenate([on_weight, when_weight])[columns >= 0], other_weight])
        places = (np.concatenate([periods, self._period]), np.concatenate([columns[columns >= 0], self._column]))
        rows = sparse.csr_array((values, places), shape=(len(self._need), self.program.size))
        rows.eliminate_zeros()
        return rows
