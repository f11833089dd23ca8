"""Limits on active flows, in the intact grid and after outages: find the broken ones, keep the worst."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Expression
from gridhubs.core.algebra import as_terms
from gridhubs.core.schedule import ShadowPrice
from gridhubs.flow.base import NamedLimit
from gridhubs.flow.unit_outages import UnitOutages
from gridhubs.grid.operated import OperatedGrid
from gridhubs.solve.program import Program

MOST_PER_PERIOD = 25  # in one round; relieving the worst usually relieves the rest
TOLERANCE = 1e-8
INTACT = -1


class ActiveLimit(NamedTuple):
    """`lower <= weights @ flows[branches, period] + moved <= upper`; the first branch is the one watched."""

    period: int
    outage: int
    branches: list[int]
    weights: Array
    lower: float
    upper: float
    moved: Expression = 0.0  # by the loss of a unit, and the reserves that replace it


class ActiveLimits:
    """Outages count through those of branches, and then those of units."""

    def __init__(
        self, operated: OperatedGrid, typical_mw: float, units: UnitOutages | None, intact: Array | None = None
    ) -> None:
        """`intact` holds the (2, branch, time) limits without an outage, if this class is to watch those too."""
        self.operated, self.typical_mw, self.intact = operated, typical_mw, intact
        self.emergency, self.units = operated.emergency_ratings, units
        self.names = [*(outage.name for outage in operated.outages), *(units.names if units else ())]
        self.limits: list[ActiveLimit] = []
        self.rows: list[Expression] = []
        self._added: dict[int, list[tuple[int, int]]] = {}

    def find(self, flows: Array, x: Array, margin: float) -> list[ActiveLimit]:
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
        if self.units:
            found += self._find_after_losses(self.units, flows, x)
        for limit in found:
            self._added.setdefault(limit.outage, []).append((limit.branches[0], limit.period))
        self.limits += found
        return found

    def _find_after_outages(self, flows: Array, margin: float) -> list[ActiveLimit]:
        outages, factors = self.operated.outages, self.operated.factors.of_outages
        worst, cause = np.full(flows.shape, -np.inf), np.zeros(flows.shape, dtype=int)
        emergency, peaks = np.broadcast_to(self.emergency, flows.shape), np.abs(flows).max(axis=1)
        room = ((1 - margin) * emergency - np.abs(flows)).min(axis=1)
        for index, outage in enumerate(outages):
            lost = list(outage.branches)
            is_near = np.abs(factors[index]) @ peaks[lost] > room  # few branches feel an outage much
            is_near[lost] &= outage.share < 1
            near = np.flatnonzero(is_near)
            excess = np.abs(flows[near] + factors[index][near] @ flows[lost]) / emergency[near] - 1
            for branch, period in self._added.get(index, ()):
                if is_near[branch]:
                    # Outages hardly differ for a far branch: as a precaution, one limit on it is enough.
                    place = np.searchsorted(near, branch), period
                    excess[place] = min(excess[place], TOLERANCE) if margin else -np.inf
            cause[near] = np.where(excess > worst[near], index, cause[near])
            worst[near] = np.maximum(worst[near], excess)
        found = []
        for branch, period in self._worst(worst, margin):
            index, most = int(cause[branch, period]), self.emergency[branch, period]
            if (branch, period) not in self._added.get(index, ()):
                weights = np.concatenate([[1.0], factors[index][branch]])
                found.append(ActiveLimit(period, index, [branch, *outages[index].branches], weights, -most, most))
        return found

    def _find_after_losses(self, units: UnitOutages, flows: Array, x: Array) -> list[ActiveLimit]:
        first = len(self.operated.outages)
        # Each limit here brings variables with it, so none is added as a precaution.
        excess = np.array(
            [
                self._without_added(np.abs(flows + units.flow_changes(unit, x)) / self.emergency - 1, first + unit)
                for unit in range(len(units.names))
            ]
        ).reshape(-1, flows.shape[1])
        found = []
        for place, period in self._worst(excess, 0.0):
            unit, branch = divmod(place, len(flows))
            most, moved = self.emergency[branch, period], units.change_of(unit, branch, period)
            found.append(ActiveLimit(period, first + unit, [branch], np.ones(1), -most, most, moved))
        return found

    def _without_added(self, excess: Array, outage: int) -> Array:
        if outage in self._added:
            excess[tuple(np.array(self._added[outage]).T)] = -np.inf
        return excess

    @staticmethod
    def _worst(excess: Array, margin: float) -> list[tuple[int, int]]:
        chosen = excess > TOLERANCE - margin
        if chosen.sum(axis=0).max(initial=0) > MOST_PER_PERIOD:
            chosen &= excess >= np.partition(excess, -MOST_PER_PERIOD, axis=0)[-MOST_PER_PERIOD]
        return [(branch, period) for branch, period in np.argwhere(chosen).tolist()]

    def binding(self, program: Program, row_duals: Array) -> list[tuple[ActiveLimit, float, Expression]]:
        duals = np.nan_to_num(program.duals(as_terms(self.rows), row_duals))
        return [entry for entry in zip(self.limits, duals.tolist(), self.rows, strict=True) if entry[1]]

    def named(self) -> Iterator[NamedLimit]:
        for limit, row in zip(self.limits, self.rows, strict=True):
            rule = "flow limit" + ("" if limit.outage == INTACT else f" after the loss of {self.names[limit.outage]}")
            yield NamedLimit(row, rule, self.operated.grid.branch_title(limit.branches[0]), limit.period)

    def shadow_price(self, limit: ActiveLimit, dual: float, effect: Array, hours: Array) -> ShadowPrice:
        outage, weight = None if limit.outage == INTACT else self.names[limit.outage], hours[limit.period]
        amount = abs(limit.upper if dual < 0 else limit.lower)
        return ShadowPrice(limit.branches[0], limit.period, outage, abs(dual) / weight, float(amount), effect / weight)
