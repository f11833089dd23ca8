"""The loss of a unit: the others must hold enough reserve, and the grid must be able to deliver it."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.algebra import NEGLIGIBLE, Algebra, add_up, as_terms, dot
from gridhubs.core.device_audit import TOLERANCE
from gridhubs.core.schedule import ShadowPrice
from gridhubs.grid.linear import LinearGrid
from gridhubs.solve.program import Program


class Deployment(NamedTuple):
    """The MW called at each node with reserve, for one loss in one period."""

    variables: Array
    columns: Array
    held: Array  # the rows that keep each within its node's reserve


class UnitOutages:
    """Reserves are first taken to answer in proportion. Where that overloads a branch, the model chooses instead."""

    def __init__(
        self, algebra: Algebra, units: dict[str, int], holders: dict[str, int], islands: Array, periods: int
    ) -> None:
        """`units` may fail and `holders` have reserves, each with its node. `islands` is by node."""
        self.algebra, self.names, self.islands = algebra, list(units), islands
        self.unit_nodes, self.holder_nodes = (np.array(list(at.values()), dtype=int) for at in (units, holders))
        self.nodes, self.place = np.unique(self.holder_nodes, return_inverse=True)
        self.own = np.array([list(holders).index(name) if name in holders else -1 for name in units])
        self.lost = algebra.variable("lost", (len(units), periods), -math.inf, math.inf)
        self.backing = algebra.variable("backing", (len(holders), periods), -math.inf, math.inf)
        self.replaced: dict[str, Array] = {}
        self._deployments: dict[tuple[int, int], Deployment] = {}
        for island in np.unique(islands[self.unit_nodes]).tolist():
            total = algebra.variable(f"reserve_{island}", (periods,), -math.inf, math.inf)
            algebra.equal(
                "reserve", total, add_up(list(self.backing[islands[self.holder_nodes] == island]), (periods,))
            )
            for unit in np.flatnonzero(islands[self.unit_nodes] == island).tolist():
                gone = self.lost[unit] + self.backing[self.own[unit]] if self.own[unit] >= 0 else self.lost[unit]
                self.replaced[self.names[unit]] = algebra.at_most("replaced", gone, total)

    def attach(self, program: Program, linear: LinearGrid | None) -> None:
        self.program, self._lost, self._backing = program, program.columns(self.lost), program.columns(self.backing)
        if linear is not None:
            at = np.arange(len(self.islands))[:, None] == np.concatenate([self.nodes, self.unit_nodes])
            self.of_nodes, self.of_units = np.hsplit(linear.flow_by_angle @ linear.solve(1.0 * at), [len(self.nodes)])

    def _helps(self, unit: int) -> Array:
        """For each holder."""
        helps = self.islands[self.holder_nodes] == self.islands[self.unit_nodes[unit]]
        return helps & (np.arange(len(helps)) != self.own[unit])

    def flow_changes(self, unit: int, x: Array) -> Array:
        """(branch, time)."""
        lost, held = x[self._lost[unit]], np.zeros((len(self.nodes), self.lost.shape[1]))
        np.add.at(held, self.place, np.maximum(x[self._backing], 0) * self._helps(unit)[:, None])
        called = held * lost / np.maximum(held.sum(axis=0), 1e-12)
        for period in range(len(lost)):
            known = self._deployments.get((unit, period))
            if known and known.columns.max(initial=0) < len(x) and x[known.columns].any():
                called[:, period] = x[known.columns]
        return self.of_nodes @ called - np.outer(self.of_units[:, unit], lost)

    def change_of(self, unit: int, branch: int, period: int) -> Expression:
        """The change in a branch's flow, as a Pyomo expression."""
        if (unit, period) not in self._deployments:
            self._deployments[unit, period] = self._deploy(unit, period)
        factors = np.append(self.of_nodes[branch], -self.of_units[branch, unit])
        variables = np.append(self._deployments[unit, period].variables, self.lost[unit, [period]])
        return dot(factors[felt := np.abs(factors) > NEGLIGIBLE], variables[felt])

    def _deploy(self, unit: int, period: int) -> Deployment:
        algebra, helps = self.algebra, self._helps(unit)
        called = algebra.variable(f"called_{unit}_{period}", (len(self.nodes),), 0.0, math.inf)
        self.program.add_variables(called.tolist(), algebra.typical)
        spare = [sum(self.backing[helps & (self.place == at), period]) - mw for at, mw in enumerate(called)]
        replaced = as_terms([sum(called) - self.lost[unit, period]])
        held = algebra.at_most("held", 0.0, as_terms(spare))
        self.program.add_constraints([*held, *algebra.equal("called", replaced, 0.0)])
        return Deployment(called, self.program.columns(called), held)

    def most_for_output(self, x: Array, limits: list[ShadowPrice]) -> Array:
        """(unit, time): a ceiling on the price of output.

        Where nothing is lost, that price can take up the dual of the unit's own lower bound. Its first MW is truly
        worth no more than what replacing it elsewhere does for the limits after its loss.
        """
        effects: dict[tuple[int, int], Terms] = defaultdict(float)
        for limit in limits:
            if limit.outage in self.names:
                effects[self.names.index(limit.outage), limit.period] += limit.effect
        most = np.zeros(self.lost.shape)
        for (unit, period), effect in effects.items():
            most[unit, period] = np.max(effect) - np.asarray(effect)[self.unit_nodes[unit]]
        return np.where(x[self._lost] > TOLERANCE * self.algebra.typical, np.inf, most)

    def excess_for_reserve(self, row_duals: Array) -> Array:
        """(holder, time): how far the dual of its reserve overstates the worth of one more MW.

        At a node without reserve, a call is at both its limits. What their duals share is that of the holders' own
        lower bound. The row for the sum of all reserves repeats the upper limits, so its dual counts with theirs.
        """
        excess = np.zeros(self.backing.shape)
        if self._deployments:
            reduced_costs = -(row_duals @ self.program.matrix[: len(row_duals)])
            rows = np.array([[self.replaced[self.names[u]][t], *own.held] for (u, t), own in self._deployments.items()])
            duals = np.abs(np.nan_to_num(self.program.duals(rows, row_duals)))
            of_upper = duals[:, :1] + duals[:, 1:]
            for ((unit, period), own), upper in zip(self._deployments.items(), of_upper, strict=True):
                excess[:, period] += np.clip(reduced_costs[own.columns], 0, upper)[self.place] * self._helps(unit)
        return excess
