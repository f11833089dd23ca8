"""Controlled branches in the conic relaxation.

Each end's squared voltage is split over the positions, which is exact where they are whole. A branch then keeps the
equations of its stored position, between the levels that an ideal transformer or a switch at each end would give it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.hints import Choice
from gridhubs.core.place import ELECTRICITY, REACTIVE, plausible_voltages
from gridhubs.flow.base import Flow
from gridhubs.grid.controls import Control, impedance_scales
from gridhubs.solve.program import Layer, Program


class Split(NamedTuple):
    """Columns, for `lift`."""

    level: Array
    choice: Choice
    parts: Array  # (position, time)


class ControlledLevels:
    def __init__(self, flow: Flow, level: Array, variables: Array) -> None:
        """It puts the controlled branches' own levels into `variables`, which are (5, branch, time)."""
        self.flow, self.level, self.program, branches = flow, level, flow.program, flow.grid.branches
        self.limits = plausible_voltages(flow.operated.voltage_limits, flow.soft_limits) ** 2
        self.branches: set[int] = set()
        self.tapped: list[int] = []
        self.stubs: dict[int, Array] = {}  # by node, the (MW or Mvar, time) that open lines draw
        self._stubs: list[tuple[int, complex, Array]] = []
        self._splits: list[Split] = []
        self._sums: list[tuple[Array, Array, Array]] = []
        self._factors: dict[tuple[int, int], Array] = {}
        for control, choice in flow.branch_controls():
            self.branches |= set(control.branches)
            for (own, branch), end in itertools.product(enumerate(control.branches), range(2)):
                node = int((branches.start, branches.end)[end][branch])
                add = self._add_tap if control.kind == "tap" else self._add_switch
                variables[4 * end, branch] = add(control, choice, own, end, node)
            if control.kind == "tap":
                self.tapped += control.branches
            for branch in control.branches if control.kind == "switch" else ():
                self._limit_flow(choice, branch, variables[1:4, branch])

    def _rows(self, lower: Terms, bodies: Array, upper: Terms) -> None:
        self.flow.new_rows("control", lower, bodies.ravel().tolist(), upper, Layer.RELAXED)

    def _split(self, choice: Choice, node: int) -> Array:
        parts = self.flow.new_variables("level_part", choice.shares.shape, 0.0, math.inf, 1 / 32)
        self._rows(0.0, parts.sum(axis=0) - self.level[node], 0.0)
        self._rows(0.0, parts - self.limits[0, node] * choice.shares, math.inf)
        self._rows(-math.inf, parts - self.limits[1, node] * choice.shares, 0.0)
        self._splits.append(Split(self.program.columns(self.level[node]), choice, self.program.columns(parts)))
        return parts

    def _add_tap(self, control: Control, choice: Choice, own: int, end: int, node: int) -> Array:
        branches, branch = self.flow.grid.branches, control.branches[own]
        scales = impedance_scales(control, branches)
        assert scales is not None
        factors = scales[:, own] * (1.0 if end else (control.values["tap"][:, own] / branches.tap[branch]) ** 2)
        self._factors[end, branch] = (factors[:, None] * choice.shares).sum(axis=0)
        if np.allclose(factors, 1.0, rtol=0, atol=1e-12):
            return self.level[node]
        parts = self._split(choice, node)
        inner = self.flow.new_variables("inner_level", parts.shape[1:], 0.0, math.inf, 1 / 32)
        self._rows(0.0, (1 / factors[:, None] * parts).sum(axis=0) - inner, 0.0)
        self._sums.append((self.program.columns(inner), 1 / factors, self._splits[-1].parts))
        return inner

    def _add_switch(self, control: Control, choice: Choice, own: int, end: int, node: int) -> Array:
        while_open, while_closed = self._split(choice, node)
        if stub := self.flow.grid.base_mva * control.values["charging"][0, end, own].conjugate():
            self.stubs[node] = self.stubs.get(node, 0.0) + np.array([stub.real * while_open, stub.imag * while_open])
            if not end:
                self._stubs.append((control.branches[own], stub, self._splits[-1].parts[0]))
        return while_closed

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        """By period: the most current that all but the slack buses can draw, and the most (MW, Mvar) that they make."""
        grid, branches = self.flow.grid, self.flow.grid.branches
        most = np.array([self.flow.injections.most_made(carrier, grid.size) for carrier in (ELECTRICITY, REACTIVE)])
        most[:, :, list(grid.slack_angles)] = 0.0
        most[1, :, list(grid.regulated)] = np.inf
        lowest, highest = self.limits
        shunts = grid.base_mva * np.concatenate([grid.shunt, *branches.charging])
        ends = np.concatenate([np.arange(grid.size), branches.start, branches.end])
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = np.nan_to_num(np.hypot(*most.max(axis=1)) / np.sqrt(lowest), posinf=np.inf).sum(axis=0)
        # Off-nominal ratios scale a current on its way, and an open line's stub draws a little more than its charging.
        ratios = np.prod(np.maximum(branches.tap, 1 / branches.tap)) * 1.5 ** len(self.tapped)
        current = ratios * (drawn + 1.1 * np.abs(shunts) @ np.sqrt(highest[ends]))
        made = most[:, 1].sum(axis=1) + 1.5 * np.maximum([-shunts.real, shunts.imag], 0) @ highest[ends]
        has_gains = (branches.impedance.real < 0).any() or (branches.impedance.imag < 0).any()
        return current, made + (np.inf if has_gains else 0.0)

    def _limit_flow(self, choice: Choice, branch: int, variables: Array) -> None:
        """Nothing flows in an open line. In a radial grid, no more flows towards the source than the buses make."""
        grid, branches, (mw, mvar, current) = self.flow.grid, self.flow.grid.branches, variables
        highest = np.sqrt(self.limits[1, [branches.start[branch], branches.end[branch]]])
        most = grid.base_mva * highest.sum(axis=0) / abs(branches.impedance[0, branch])
        most = np.minimum(most, np.sqrt(self.program.cols.upper[self.program.columns(current)]))
        if choice.feeds is not None:
            most = np.minimum(most, self._totals[0])
        self._rows(-math.inf, current - most**2 * choice.position, 0.0)
        for part, power in enumerate((mw, mvar)):
            for way, sign in enumerate((1, -1)):
                allowed = most * highest[0] * choice.position
                if choice.feeds is not None:
                    back = np.minimum(self._totals[1][part], most * highest[0])
                    allowed = most * highest[0] * choice.feeds[[way]] + back * choice.feeds[[1 - way]]
                self._rows(-math.inf, sign * power - allowed, 0.0)

    def current_factors(self, is_near: Array, by_current: Array) -> Iterator[tuple[int, int, int, Expression]]:
        """At a tapped end near its rating: what multiplies the limit on the squared current of the stored position."""
        for (end, branch), factors in self._factors.items():
            for period in np.flatnonzero(is_near[end, branch] & by_current[branch]).tolist():
                yield end, branch, period, factors[period]

    def lift(self, x: Array) -> None:
        for level, choice, parts in self._splits:
            x[parts] = x[level] * shares_in(self.program, choice, x)
        for inner, weights, parts in self._sums:
            x[inner] = weights @ x[parts]

    def drawn_by_stubs(self, x: Array) -> Array:
        """(branch, time), at the start."""
        drawn = np.zeros((len(self.flow.grid.branches), self.flow.periods), dtype=complex)
        for branch, stub, level in self._stubs:
            drawn[branch] = stub * x[level]
        return drawn


def shares_in(program: Program, choice: Choice, x: Array) -> Array:
    """A switch has a variable for being closed alone."""
    later = x[program.columns(choice.shares[1:])]
    return np.vstack([1 - later.sum(axis=0), later])
