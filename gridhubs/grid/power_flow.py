"""Newton's AC power flow, for many variants of one grid in one sparse system."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridhubs.arrays import Array
from gridhubs.grid.grid import Grid

MOST_NODES = 20_000  # in one system
MOST_STEPS = 15
LARGEST_STEP = 0.5
TOLERANCE = 1e-9  # of the largest admittance at a node


class PowerFlow(NamedTuple):
    """By node, in MVA: the injections are `power[0] + power[1] * |V| + power[2] * |V|^2`."""

    grid: Grid
    start: Array  # complex voltages; slack nodes keep its angle
    power: Array
    is_held: Array  # these keep its magnitude, with whatever Q that takes

    def solve(self, admittances: Array) -> Array:
        """(variant, node) voltages for (variant, 2, 2, branch) admittances. NaN where Newton's method finds none."""
        count = max(1, MOST_NODES // self.grid.size)
        parts = [self._solve(admittances[first : first + count]) for first in range(0, len(admittances), count)]
        return np.concatenate(parts) if parts else np.zeros((0, self.grid.size), dtype=complex)

    def _matrix(self, admittances: Array) -> sparse.csr_array:
        grid, ends = self.grid, np.array([self.grid.branches.start, self.grid.branches.end])
        offsets = grid.size * np.arange(len(admittances))[:, None, None, None]
        rows, columns = (np.broadcast_to(offsets + side, admittances.shape).ravel() for side in (ends[:, None], ends))
        size = grid.size * len(admittances)
        matrix = sparse.csr_array((admittances.ravel(), (rows, columns)), shape=(size, size))
        return grid.base_mva * (matrix + sparse.diags_array(np.tile(grid.shunt, len(admittances))))

    def _solve(self, admittances: Array) -> Array:
        size, count, matrix = self.grid.size, len(admittances), self._matrix(admittances)
        has_angle = np.tile(~np.isin(np.arange(size), list(self.grid.slack_angles)), count)
        unknown, power = np.concatenate([has_angle, np.tile(~self.is_held, count)]), np.tile(self.power, count)
        state = np.concatenate([np.tile(part, count) for part in (np.angle(self.start), np.abs(self.start))])
        allowed = np.tile(np.clip(1e-4 * TOLERANCE * np.abs(matrix.diagonal()), TOLERANCE, None), 2)
        for step in range(MOST_STEPS + 1):
            angle, magnitude = state.reshape(2, -1)
            voltage = magnitude * np.exp(1j * angle)
            sent = voltage * (matrix @ voltage).conj()
            excess = sent - power[0] - power[1] * magnitude - power[2] * magnitude**2
            residual = np.concatenate([excess.real, excess.imag]) * unknown
            is_open = ~(np.abs(residual) <= allowed).reshape(2, count, size).all(axis=(0, 2))
            if step == MOST_STEPS or not is_open.any():
                break
            cross = sparse.diags_array(voltage) @ (matrix @ sparse.diags_array(voltage)).conj()
            by_angle = 1j * (sparse.diags_array(sent) - cross)
            by_magnitude = cross @ sparse.diags_array(1 / magnitude)
            by_magnitude += sparse.diags_array(sent / magnitude - power[1] - 2 * power[2] * magnitude)
            blocks = [[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]]
            chosen = unknown & np.tile(np.repeat(is_open, size), 2)
            jacobian = sparse.block_array(blocks, format="csr")[chosen][:, chosen]
            # The small diagonal keeps one variant without a solution from spoiling the others.
            factors = splu(sparse.csc_array(jacobian + 1e-10 * sparse.eye_array(chosen.sum())), "MMD_AT_PLUS_A", 0.01)
            state[chosen] -= np.clip(np.nan_to_num(factors.solve(residual[chosen])), -LARGEST_STEP, LARGEST_STEP)
            state[count * size :] = np.maximum(state[count * size :], 0.01)
        return np.where(is_open[:, None], np.nan, voltage.reshape(count, size))

    def end_powers(self, admittances: Array, voltages: Array) -> Array:
        """(2, branch, variant), in MVA."""
        ends = self.grid.end_voltages(voltages.T)
        return self.grid.base_mva * ends * np.einsum("vijb,jbv->ibv", admittances, ends).conj()

    def added_power(self, end_powers: Array, voltages: Array) -> Array:
        """(node, variant): the MVA that slack and held nodes give beyond their injections."""
        grid, magnitude = self.grid, np.abs(voltages.T)
        sent = grid.base_mva * grid.shunt.conj()[:, None] * magnitude**2
        for nodes, power in zip((grid.branches.start, grid.branches.end), end_powers, strict=True):
            np.add.at(sent, nodes, power)
        return sent - sum(power[:, None] * magnitude**exponent for exponent, power in enumerate(self.power))
