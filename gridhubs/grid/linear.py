"""DC power flow, shift factors and outage factors, from one sparse factorisation."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridhubs.arrays import Array
from gridhubs.grid.grid import Grid, find_islands


@dataclass(frozen=True)
class Outage:
    name: str
    branches: tuple[int, ...]
    share: float  # of each branch: one circuit of several, or all of it

    def left_of(self, grid: Grid) -> Array:
        """By branch, the share of its admittance that stays. A transformer's last winding ties its star point down."""
        left = np.ones(len(grid.branches))
        left[list(self.branches[:-1] or self.branches)] -= self.share
        return left


class LinearGrid:
    """Arrays are (node, time) or (branch, time), in MW. Each island's reference takes up the difference."""

    def __init__(self, grid: Grid, outage: Outage | None = None) -> None:
        self.grid = grid
        branches = grid.branches
        reactance = branches.impedance[0].imag
        # A purely resistive branch is refused under DC; under AC it only needs a start for its angle.
        self.susceptance = grid.base_mva / (
            np.where(reactance == 0, np.abs(branches.impedance[0]), reactance) * branches.tap
        )
        self.susceptance *= branches.closed
        if outage is not None:
            self.susceptance *= outage.left_of(grid)
        self.flow_by_angle = sparse.csr_array(grid.incidence.multiply(self.susceptance[:, None]))
        self.free = np.ones(grid.size, dtype=bool)
        self.free[grid.references] = False
        laplacian = (grid.incidence.T @ self.flow_by_angle)[self.free][:, self.free]
        # Supernodes only slow a matrix this sparse. The ordering is that for a symmetric one.
        options = {"relax": 1, "panel_size": 1, "permc_spec": "MMD_AT_PLUS_A"}
        self._factors = splu(sparse.csc_array(laplacian), **options) if self.free.any() else None

    def solve(self, right: Array) -> Array:
        """The angles that these injections add. The matrix is symmetric, so this gives sensitivities too."""
        angles = np.zeros(right.shape)
        if self._factors is not None:
            angles[self.free] = self._factors.solve(np.ascontiguousarray(right[self.free]))
        return angles

    @cached_property
    def idle_angles(self) -> Array:
        """Angles without any injection: what phase shifts and the references' own angles cause."""
        grid = self.grid
        origin = np.array([grid.slack_angles[node] for node in grid.references])[grid.island]
        return origin + self.solve(grid.incidence.T @ (self.susceptance * grid.branches.shift))

    def angles(self, injections: Array) -> Array:
        return self.idle_angles[:, None] + self.solve(injections)

    def flows(self, injections: Array) -> Array:
        shifted = self.susceptance * self.grid.branches.shift
        return self.flow_by_angle @ self.angles(injections) - shifted[:, None]

    def outage_factors(self, outages: list[Outage]) -> list[Array]:
        """For each outage, (branch, lost branch): the share of a lost branch's flow that moves to each branch."""
        factors = []
        for outage in outages:
            lost = list(outage.branches[:-1] or outage.branches)
            transfer = self.flow_by_angle @ self.solve(self.grid.incidence[lost].toarray().T)
            moved = outage.share * transfer @ np.linalg.inv(np.eye(len(lost)) - outage.share * transfer[lost])
            factors.append(np.pad(moved, ((0, 0), (0, len(outage.branches) - len(lost)))))
        return factors


def find_outages(grid: Grid, wanted: set[str] | None) -> tuple[list[Outage], list[str]]:
    """The outages of the wanted elements (None: all), and the names of those that would split the grid."""
    import networkx as nx

    branches = grid.branches
    members: dict[str, list[int]] = {}
    for index, element in enumerate(branches.elements):
        if not element.startswith("xward") and (wanted is None or element in wanted):
            members.setdefault(element, []).append(index)
    pairs = [frozenset(ends) for ends in zip(branches.start.tolist(), branches.end.tolist(), strict=True)]
    multiplicity = Counter(pairs)
    graph = nx.Graph([tuple(pair) for pair in multiplicity if len(pair) == 2])
    bridges = {pair for pair in map(frozenset, nx.bridges(graph)) if multiplicity[pair] == 1}
    outages, skipped = [], []
    for element, indices in members.items():
        circuits = int(branches.circuits[indices[0]])
        if len(indices) > 1:
            remaining = np.setdiff1d(np.arange(len(branches)), indices[:-1])
            splits = (
                find_islands(grid.size, branches.start[remaining], branches.end[remaining]).max() > grid.island.max()
            )
        else:
            splits = circuits == 1 and pairs[indices[0]] in bridges
        if splits:
            skipped.append(element)
        else:
            outages.append(Outage(element, tuple(indices), 1 / circuits))
    return outages, skipped
