"""Splits AC prices by cause.

At the optimum, the balances' duals offset the pull of every other row on the voltages. Holding each island's slack
bus, that is a square linear system for the other buses' duals; each group of rows gives one part of its solution.
"""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridhubs.arrays import Array, Expression
from gridhubs.grid.grid import Grid
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Program


class Equations(NamedTuple):
    """Where the AC model stands in its Program."""

    columns: Array  # (real or imaginary, node, time)
    balances: Array  # constraints, (active or reactive, node, time)
    voltage_rows: list[Expression]
    currents: Array  # the columns of the controlled branches
    current_rows: Array


class PriceSplit:
    def __init__(self, program: Program, grid: Grid, flow: Equations, solution: Solution) -> None:
        self.program, self.grid, self.flow = program, grid, flow
        self.row_duals = np.pad(solution.row_duals, (0, len(program.rows) - len(solution.row_duals)))
        self.inner = np.ones(grid.size, dtype=bool)
        self.inner[grid.references] = False
        self.balance_rows = program.row_numbers(flow.balances.ravel()).reshape(flow.balances.shape)
        self.current_rows = program.row_numbers(flow.current_rows)
        jacobian = program.jacobian(program.padded(solution.x))
        self.by_voltage = sparse.csc_array(jacobian[:, np.append(flow.columns[:, self.inner], flow.currents)].T)
        self.factors = None
        if self.inner.any():
            with contextlib.suppress(RuntimeError):  # at the nose of the voltage curve no split exists
                self.factors = splu(self.by_voltage[:, np.append(self.balance_rows[:, self.inner], self.current_rows)])

    def _offsetting(self, rows: Array) -> Array:
        """The balances' duals that offset the pull of these rows."""
        duals = np.zeros(self.balance_rows.shape)
        pull = -(self.by_voltage[:, rows] @ self.row_duals[rows])
        solved = self.factors.solve(pull) if self.factors else np.full(len(pull), np.nan)
        duals[:, self.inner] = solved[: len(pull) - len(self.current_rows)].reshape(2, -1, duals.shape[-1])
        return duals

    def effect(self, constraints: list[Expression], period: int) -> Array:
        """Of one limit, on each node's active dual."""
        return self._offsetting(self.program.row_numbers(constraints))[0, :, period].copy()

    def parts(self, duals: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The loss, congestion and voltage parts of the active and of the reactive duals, each (node, time)."""
        limits = np.ones(len(self.row_duals), dtype=bool)
        limits[self.balance_rows.ravel()] = limits[self.program.row_numbers(self.flow.voltage_rows)] = False
        limits[self.current_rows] = False
        loss = self._offsetting(self.balance_rows[0, ~self.inner].ravel())
        congestion = self._offsetting(np.flatnonzero(limits))
        energy = duals[:, self.grid.references][:, self.grid.island]
        loss[0, self.inner] -= energy[0, self.inner]
        voltage = duals - energy - loss - congestion
        active, reactive = ({"loss": loss[i], "congestion": congestion[i], "voltage": voltage[i]} for i in (0, 1))
        return active, reactive
