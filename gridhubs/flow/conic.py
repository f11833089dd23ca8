"""The second-order cone relaxation of the AC equations, which only serves to bound the cost and choose integers.

It is written in branch flows, which stay well conditioned on short lines. For each branch, `mw + j mvar` enters
the series impedance, `current` is the squared current there (in MVA at 1 pu) and `level` is a squared voltage.
Then everything is linear but `mw^2 + mvar^2 = level * current`, which is relaxed to `<=`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.algebra import dot
from gridhubs.core.place import plausible_voltages
from gridhubs.flow.active_limits import ActiveLimits
from gridhubs.flow.base import Flow
from gridhubs.flow.conic_controls import ControlledLevels
from gridhubs.flow.loops import Loops
from gridhubs.solve.problem import Hermitian
from gridhubs.solve.program import Layer, Program

TOLERANCE = 1e-5
LEVEL, MW, MVAR, CURRENT, END_LEVEL = np.eye(5)[:, :, None]


class Conic(Flow):
    """Quantities of a branch are held as their coefficients, (5, branch), on its five variables."""

    def build(self, program: Program, sent: Array) -> None:
        """`sent` is a plausible MVA into each branch, which sizes the variables."""
        self.attach(program)
        grid, branches = self.grid, self.grid.branches
        self._derive_coefficients()
        typical = np.maximum(np.abs(sent).max(axis=1, keepdims=True), self.typical_mw)
        shape = (len(branches), self.periods)
        lowest, highest = self.operated.voltage_limits**2
        if self.soft_limits:
            lowest, highest = np.where(lowest == highest, lowest, 0.0), np.where(lowest == highest, highest, np.inf)
        self.level = self.new_variables("level", (grid.size, self.periods), lowest, highest, 1 / 32)
        most = np.where(branches.closed, np.inf, 0.0)[:, None]
        mw, mvar = (self.new_variables(name, shape, -most, most, typical) for name in ("mw", "mvar"))
        current = self.new_variables("current", shape, 0.0, np.minimum(most, self._most_current()), typical**2)
        self.variables = np.array([self.level[branches.start], mw, mvar, current, self.level[branches.end]])
        self.controlled = ControlledLevels(self, self.level, self.variables)
        self._tie_voltages()
        self.columns, self.level_columns = program.columns(self.variables), program.columns(self.level)

        every = [
            (branch, period) for branch in np.flatnonzero(branches.closed).tolist() for period in range(self.periods)
        ]
        self._rows("voltage_drop", 0.0, [self._linear(self.drop, *place) for place in every], 0.0)
        cones = mw**2 + mvar**2 - self.variables[0] * current * (1 / branches.tap[:, None] ** 2)
        self._rows("cone", -math.inf, cones.ravel().tolist(), 0.0)
        self._add_balances()
        self._tie_parallel_branches()
        self.security = ActiveLimits(self.operated, self.typical_mw, self.injections.unit_outages)
        self._cut_directions: dict[tuple[int, ...], list[complex]] = {}
        self._loops: Loops | None = None

    def tie_flows(self, flows: dict[tuple[int, int, int], Expression]) -> None:
        """By end, branch and period. A line that may open is left out, since its stub still takes power."""
        switched = {branch for own, _ in self.branch_controls() if own.kind == "switch" for branch in own.branches}
        bodies = [
            flow - self._linear(self.power[end].real, branch, period)
            for (end, branch, period), flow in flows.items()
            if branch not in switched
        ]
        self._rows("flow", 0.0, bodies, 0.0)

    def _derive_coefficients(self) -> None:
        branches, base = self.grid.branches, self.grid.base_mva
        impedance, (charging, end_charging) = branches.impedance[0] / base, branches.charging * base
        inner_level, series = LEVEL / branches.tap**2, MW + 1j * MVAR
        arriving = series - impedance * CURRENT
        asymmetry = branches.impedance[0] / branches.impedance[1]
        self.drop = inner_level - 2 * (impedance.conj() * series).real + np.abs(impedance) ** 2 * CURRENT - END_LEVEL
        self.power = np.array(
            [series + charging.conj() * inner_level, end_charging.conj() * END_LEVEL - asymmetry.conj() * arriving]
        )
        self.product = branches.ratio * (inner_level - impedance.conj() * series)  # V_start * conj(V_end)
        self.squared_current = np.array(
            [
                (CURRENT + np.abs(charging) ** 2 * inner_level + 2 * (charging * series).real) / branches.tap**2,
                np.abs(asymmetry) ** 2 * CURRENT
                + np.abs(end_charging) ** 2 * END_LEVEL
                - 2 * (asymmetry.conj() * end_charging * arriving).real,
            ]
        )

    def _most_current(self) -> Terms:
        """What the rating at the start allows. Without it, the relaxation could burn surplus power as losses."""
        if self.soft_limits:
            return np.inf
        operated, branches = self.operated, self.grid.branches
        lowest, highest = operated.voltage_limits[:, branches.start]
        factor, charging, tap = (
            part[:, None] for part in (branches.current_factor[0], branches.charging[0], branches.tap)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            terminal = operated.ratings * np.where(operated.by_current[:, None], factor, 1 / lowest)
            shunted = np.where(charging == 0, 0.0, np.abs(charging) * highest / tap)
        most = terminal * tap + self.grid.base_mva * shunted
        most[
            [branch for control, _ in self.branch_controls() if control.kind == "tap" for branch in control.branches]
        ] = np.inf
        return np.where(most < 1e3 * self.typical_mw, most**2, np.inf)

    def _linear(self, coefficients: Array, branch: int, period: int) -> Expression:
        used = coefficients[:, branch] != 0
        return dot(coefficients[used, branch], self.variables[used, branch, period])

    def _rows(self, name: str, lower: Terms, bodies: list[Expression], upper: Terms) -> None:
        if bodies:
            self.new_rows(name, lower, bodies, upper, Layer.RELAXED)

    def _add_balances(self) -> None:
        grid, nothing = self.grid, np.zeros(self.periods)
        ends = np.array([grid.branches.start, grid.branches.end])
        bodies = []
        for node in range(grid.size):
            sides, branches = np.nonzero(ends == node)
            sent = np.append(self.power[sides, :, branches].ravel(), grid.base_mva * grid.shunt[node].conjugate())
            variables = np.vstack(
                [self.variables[:, branches].swapaxes(0, 1).reshape(-1, self.periods), self.level[node]]
            )
            stubs = self.controlled.stubs.get(node, (0.0, 0.0))
            parts = [(sent.real, self.injections.active, stubs[0]), (sent.imag, self.injections.reactive, stubs[1])]
            for coefficients, injections, stub in parts[:1] if node in grid.regulated else parts:
                used, injected = coefficients != 0, (injections.get(node, nothing) - stub).tolist()
                bodies += [dot(-coefficients[used], variables[used, t]) + injected[t] for t in range(self.periods)]
        self._rows("balance", 0.0, bodies, 0.0)

    def _tie_parallel_branches(self) -> None:
        branches = self.grid.branches
        first: dict[frozenset[int], int] = {}
        bodies = []
        for branch, ends in enumerate(zip(branches.start.tolist(), branches.end.tolist(), strict=True)):
            is_fixed = branches.closed[branch] and branch not in self.controlled.branches
            other = first.setdefault(frozenset(ends), branch) if is_fixed else branch
            if other != branch:
                own = self.product if branches.start[other] == ends[0] else self.product.conj()
                for part in (np.real, np.imag):
                    bodies += [
                        self._linear(part(own), branch, period) - self._linear(part(self.product), other, period)
                        for period in range(self.periods)
                    ]
        self._rows("parallel", 0.0, bodies, 0.0)

    def _tie_voltages(self) -> None:
        """A magnitude lies between the chord of the square root and its tangent at 1."""
        for (node, exponent), variables in self.injections.voltages.items():
            level, (lowest, highest) = (
                self.level[node],
                plausible_voltages(self.operated.voltage_limits[:, node], self.soft_limits),
            )
            if exponent == 2:
                self._rows("level", 0.0, (variables - level).tolist(), 0.0)
            else:
                self._rows("magnitude", lowest * highest, ((lowest + highest) * variables - level).tolist(), math.inf)
                self._rows("magnitude", -math.inf, (2 * variables - level).tolist(), 1.0)

    def loops(self) -> list[Hermitian]:
        if self._loops is None:
            start, end = self.grid.branches.start.tolist(), self.grid.branches.end.tolist()
            fixed = sorted(set(np.flatnonzero(self.grid.branches.closed).tolist()) - self.controlled.branches)
            products = {(start[n], end[n]): (self.product[:, n], self.columns[:, n]) for n in fixed}
            self._loops = Loops(self, self.level_columns, products)
        return self._loops.matrices

    def lift(self, x: Array, voltage: Array, sent: Array) -> Array:
        branches = self.grid.branches
        x[self.level_columns] = np.abs(voltage) ** 2
        self.controlled.lift(x)
        if self._loops:
            self._loops.lift(x, voltage)
        inner = x[self.columns[0]] / branches.tap[:, None] ** 2
        series = (
            sent - self.controlled.drawn_by_stubs(x) - self.grid.base_mva * branches.charging[0].conj()[:, None] * inner
        )
        x[self.columns[1:4]] = [series.real, series.imag, np.abs(series) ** 2 / np.maximum(inner, 1e-9)]
        return self.program.with_true_squares(x)

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        if self.soft_limits:
            return False
        values, branches = x[self.columns], self.grid.branches
        power = np.einsum("ekb,kbt->ebt", self.power, values)
        cuts: list[tuple[Expression, float]] = []
        ratings, by_current, near = self.operated.ratings, self.operated.by_current[:, None], 1 + TOLERANCE - margin
        most = (ratings * branches.current_factor[:, :, None]) ** 2
        currents = np.einsum("ekb,kbt->ebt", self.squared_current, values)
        cuts += self._current_limits(currents / near**2, x)
        load = currents / most
        for end, branch, period, factor in self.controlled.current_factors(load > 0.5, by_current):
            if self._is_new((end, branch, period), 1):
                cuts.append(
                    (self._linear(self.squared_current[end], branch, period) - most[end, branch, period] * factor, 0.0)
                )
        load[:, self.controlled.tapped] = 0.0
        for end, branch, period in np.argwhere(by_current & (load > near**2)).tolist():
            if self._is_new((end, branch, period), 1):
                cuts.append((self._linear(self.squared_current[end], branch, period), most[end, branch, period]))
        for end, branch, period in np.argwhere(~by_current & (np.abs(power) > near * ratings)).tolist():
            heading = power[end, branch, period] / abs(power[end, branch, period])
            if self._is_new((end, branch, period), heading):
                along = (self.power[end] * heading.conjugate()).real
                cuts.append((self._linear(along, branch, period), ratings[branch, period]))
        # The two angle limits are half planes only if they span half a turn at most.
        convex = np.diff(branches.angle_limits, axis=0)[0] <= np.pi
        convex[self.controlled.tapped] = False
        for side, sign in enumerate((-1, 1)):
            beyond = (
                convex * sign * (self.product * np.exp(-1j * np.where(convex, branches.angle_limits[side], 0))).imag
            )
            for branch, period in np.argwhere(np.einsum("kb,kbt->bt", beyond, values) > TOLERANCE).tolist():
                if self._is_new((2 + side, branch, period), 1):
                    cuts.append((self._linear(beyond, branch, period), 0.0))
        for limit in self.security.find(power[0].real, x, margin):
            terms = zip(limit.branches, limit.weights.tolist(), strict=True)
            flow = sum(weight * self._linear(self.power[0].real, branch, limit.period) for branch, weight in terms)
            cuts += [(sign * (flow + limit.moved), limit.upper) for sign in (1, -1)]
        self._rows("limit", -math.inf, [body for body, _ in cuts], np.array([most for _, most in cuts]))
        return bool(cuts)

    def _current_limits(self, currents: Array, x: Array) -> Iterator[tuple[Expression, float]]:
        """A rating in MVA allows a squared current of `rating^2 / level`, which lies under its chord.

        Without that, a mix of voltages may meet the rating on average only (Li and Vittal, 2018).
        """
        operated, ends = self.operated, np.array([self.grid.branches.start, self.grid.branches.end])
        lowest, highest = operated.voltage_limits[:, ends] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = operated.ratings**2 / (lowest * highest)
            most = operated.ratings**2 * (1 / lowest + 1 / highest)
            is_broken = ~operated.by_current[:, None] & (currents > most - slope * x[self.level_columns[ends]])
        is_broken[:, self.controlled.tapped] = False
        for end, branch, period in np.argwhere(is_broken).tolist():
            if self._is_new((4 + end, branch, period), 1):
                level = slope[end, branch, period] * self.level[ends[end, branch], period]
                yield self._linear(self.squared_current[end], branch, period) + level, most[end, branch, period]

    def _is_new(self, place: tuple[int, ...], heading: complex) -> bool:
        known = self._cut_directions.setdefault(place, [])
        if any(abs(heading - other) < math.sqrt(TOLERANCE) for other in known):
            return False
        known.append(heading)
        return True
