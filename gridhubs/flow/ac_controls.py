"""Controlled branches in the exact AC equations. Each end's current is a variable, so that all rows stay quadratic."""

from __future__ import annotations

import itertools
import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.algebra import dot
from gridhubs.flow.base import Flow
from gridhubs.solve.program import Layer


class ControlledCurrents:
    """`variables` are (end, controlled branch, real or imaginary, time), in MVA at 1 pu."""

    def __init__(self, flow: Flow, voltages: Array) -> None:
        """`voltages` is (real or imaginary, node, time)."""
        self.flow, branches, controls = flow, flow.grid.branches, flow.branch_controls()
        self.branches = [branch for control, _ in controls for branch in control.branches]
        self.place = {branch: place for place, branch in enumerate(self.branches)}
        self.nodes = np.array([branches.start[self.branches], branches.end[self.branches]])
        self.voltages, self._admittances = (
            voltages,
            [flow.grid.base_mva * own.admittances(branches) for own, _ in controls],
        )
        self.variables = flow.new_variables(
            "current", (2, len(self.branches), 2, flow.periods), -math.inf, math.inf, flow.typical_mw
        )
        self.columns, bodies = flow.program.columns(self.variables), np.zeros(self.variables.shape, dtype=object)
        for (control, choice), admittances in zip(controls, self._admittances, strict=True):
            for own, branch in enumerate(control.branches):
                ends = voltages[:, self.nodes[:, self.place[branch]]].reshape(4, -1)
                for end, part in itertools.product(range(2), range(2)):
                    y = admittances[:, end, :, own] * (1, -1j)[part]
                    weights = np.hstack([y.real, -y.imag])
                    bodies[end, self.place[branch], part] = [
                        sum(share * dot(row, at) for share, row in zip(shares, weights, strict=True) if row.any())
                        for shares, at in zip(choice.shares.T, ends.T, strict=True)
                    ]
        bodies = (bodies - self.variables).ravel().tolist()
        self.rows = flow.new_rows("controlled_current", 0.0, bodies, 0.0, Layer.EXACT, flow.typical_mw)

    def of(self, end: int, branch: int, period: int) -> Array:
        return self.variables[end, self.place[branch], :, period]

    def sent(self) -> dict[int, Array]:
        """By node, the (MW or Mvar, time) that enter the controlled branches there."""
        sent: dict[int, Array] = {}
        for node, (in_phase, across) in zip(
            self.nodes.ravel().tolist(), self.variables.reshape(-1, 2, self.flow.periods), strict=True
        ):
            real, imag = self.voltages[:, node]
            sent[node] = sent.get(node, 0.0) + np.array(
                [real * in_phase + imag * across, imag * in_phase - real * across]
            )
        return sent

    def powers(self, x: Array, voltage: Array) -> Array:
        """(end, controlled branch, time)."""
        return voltage[self.nodes] * (x[self.columns[:, :, 0]] - 1j * x[self.columns[:, :, 1]])
