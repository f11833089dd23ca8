"""Splits AC prices by cause.

At the optimum, the balances' duals offset the pull of every other row on the voltages. Holding each island's slack
bus, that is a square linear system for the other buses' duals; each group of rows gives one part of its solution.
"""

from __future__ import annotations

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
    voltage_rows: list[Expression]  # the set points first, by node and time
    set_points: list[int]  # their nodes


def split_prices(
    program: Program, grid: Grid, flow: Equations, solution: Solution, duals: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The loss, congestion and voltage parts of the active and of the reactive duals, each (node, time)."""
    periods = duals.shape[-1]
    jacobian = program.jacobian(program.padded(solution.x))
    row_duals = np.pad(solution.row_duals, (0, len(program.rows) - len(solution.row_duals)))
    inner = np.ones(grid.size, dtype=bool)
    inner[grid.references] = False

    # Where an extended ward holds the voltage, that row takes the place of the missing reactive balance.
    constraints = flow.balances.copy()
    for node in grid.regulated:
        first = flow.set_points.index(node) * periods
        constraints[1, node] = np.fromiter(flow.voltage_rows[first : first + periods], dtype=object)
    balance_rows = program.row_numbers(constraints.ravel()).reshape(constraints.shape)

    causes = np.zeros((len(program.rows), 2))
    at_slack = balance_rows[0, ~inner]
    causes[at_slack, 0] = row_duals[at_slack]
    causes[:, 1] = row_duals
    causes[balance_rows.ravel(), 1] = causes[program.row_numbers(flow.voltage_rows), 1] = 0.0

    parts = np.zeros((2, *duals.shape))
    if inner.any():
        by_voltage = sparse.csc_array(jacobian[:, flow.columns[:, inner].ravel()].T)
        try:
            solved = splu(by_voltage[:, balance_rows[:, inner].ravel()]).solve(-(by_voltage @ causes))
        except RuntimeError:  # at the nose of the voltage curve no split exists
            solved = np.full((2 * inner.sum() * periods, 2), np.nan)
        parts[:, :, inner] = solved.T.reshape(2, 2, -1, periods)
    energy = duals[:, grid.references][:, grid.island]
    delivery, congestion = parts
    loss = delivery.copy()
    loss[0, inner] -= energy[0, inner]
    voltage = duals - energy - loss - congestion
    active, reactive = ({"loss": loss[i], "congestion": congestion[i], "voltage": voltage[i]} for i in (0, 1))
    return active, reactive
