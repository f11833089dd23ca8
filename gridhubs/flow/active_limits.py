"""Limits on active flows, in the intact grid and after outages: find the broken ones, keep the worst."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Expression
from gridhubs.core.schedule import ShadowPrice
from gridhubs.grid.operated import OperatedGrid
from gridhubs.solve.program import Program

MOST_PER_PERIOD = 25  # in one round; relieving the worst usually relieves the rest
TOLERANCE = 1e-8
INTACT = -1


class ActiveLimit(NamedTuple):
    """`lower <= weights @ flows[branches, period] <= upper`; the first branch is the one watched."""

    period: int
    outage: int
    branches: list[int]
    weights: Array
    lower: float
    upper: float


class ActiveLimits:
    def __init__(self, operated: OperatedGrid, typical_mw: float, intact: Array | None = None) -> None:
        """`intact` holds the (2, branch, time) limits without an outage, if this class is to watch those too."""
        self.operated, self.typical_mw, self.intact = operated, typical_mw, intact
        self.emergency = operated.emergency_ratings
        self.limits: list[ActiveLimit] = []
        self.rows: list[Expression] = []
        self._added: dict[int, list[tuple[int, int]]] = {}

    def find(self, flows: Array, margin: float) -> list[ActiveLimit]:
        """Limits not yet added; the caller adds them and appends their constraints to `rows`."""
        found = []
        if self.intact is not None:
            lower, upper = self.intact
            size = np.maximum(np.minimum(np.abs(lower), np.abs(upper)), 1e-3 * self.typical_mw)
            excess = np.maximum(flows - upper, lower - flows) / np.where(np.isfinite(size), size, 1.0)
            for branch, period in self._worst(self._without_added(excess, INTACT), margin):
                found.append(ActiveLimit(period, INTACT, [branch], np.ones(1), *self.intact[:, branch, period]))
        if self.operated.outages:
            found += self._find_after_outages(flows, margin)
        for limit in found:
            self._added.setdefault(limit.outage, []).append((limit.branches[0], limit.period))
        self.limits += found
        return found

    def _find_after_outages(self, flows: Array, margin: float) -> list[ActiveLimit]:
        outages, factors = self.operated.outages, self.operated.factors.of_outages
        worst, cause = np.full(flows.shape, -np.inf), np.zeros(flows.shape, dtype=int)
        for index, outage in enumerate(outages):
            excess = np.abs(flows + factors[index] @ flows[list(outage.branches)]) / self.emergency - 1
            # Outages hardly differ for a far branch: as a precaution, one limit on it is enough.
            excess = self._without_added(excess, index, keep_below=TOLERANCE if margin else None)
            if outage.share == 1:
                excess[list(outage.branches)] = -np.inf
            np.copyto(cause, index, where=excess > worst)
            np.maximum(worst, excess, out=worst)
        found = []
        for branch, period in self._worst(worst, margin):
            index, most = int(cause[branch, period]), self.emergency[branch, period]
            if (branch, period) not in self._added.get(index, ()):
                weights = np.concatenate([[1.0], factors[index][branch]])
                found.append(ActiveLimit(period, index, [branch, *outages[index].branches], weights, -most, most))
        return found

    def _without_added(self, excess: Array, outage: int, keep_below: float | None = None) -> Array:
        if outage in self._added:
            places = tuple(np.array(self._added[outage]).T)
            excess[places] = -np.inf if keep_below is None else np.minimum(excess[places], keep_below)
        return excess

    @staticmethod
    def _worst(excess: Array, margin: float) -> list[tuple[int, int]]:
        chosen = excess > TOLERANCE - margin
        if chosen.sum(axis=0).max(initial=0) > MOST_PER_PERIOD:
            chosen &= excess >= np.partition(excess, -MOST_PER_PERIOD, axis=0)[-MOST_PER_PERIOD]
        return [(branch, period) for branch, period in np.argwhere(chosen).tolist()]

    def binding(self, program: Program, row_duals: Array) -> list[tuple[ActiveLimit, float]]:
        duals = np.nan_to_num(program.duals(np.fromiter(self.rows, dtype=object, count=len(self.rows)), row_duals))
        return [(limit, dual) for limit, dual in zip(self.limits, duals.tolist(), strict=True) if dual]

    def shadow_price(self, limit: ActiveLimit, dual: float, flows: Array, hours: Array) -> ShadowPrice:
        outage = None if limit.outage == INTACT else self.operated.outages[limit.outage].name
        amount = float(limit.weights @ flows[limit.branches, limit.period])
        return ShadowPrice(limit.branches[0], limit.period, outage, abs(dual) / hours[limit.period], abs(amount))
