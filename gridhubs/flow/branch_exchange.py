"""A radial grid with low losses and within its limits, by closing one line and opening another of its loop.

With the buses' currents held, the change in losses has a closed form, so thousands of exchanges take a moment. Power
flows then rank the best grids, and improve on them. This only finds a start; the conic MILP gives the bound.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridhubs.arrays import Array
from gridhubs.flow.base import Flow
from gridhubs.grid.controls import Control, settled
from gridhubs.grid.grid import Grid
from gridhubs.grid.power_flow import PowerFlow

KICKS_PER_LOOP = 30
MOST_KICKS = 1500
RANKED = 40
PROPOSED = 8  # for one period; they give the MILP its tangents too
PENALTY = 100.0  # times the typical MW, for each share by which a limit is broken


class Tree:
    """`loops` has a row for each open line: how a current round its loop runs through each branch."""

    def __init__(self, loops: Array, opened: Array, currents: Array, resistance: Array, can_open: Array) -> None:
        self.loops, self.opened, self.currents = loops, opened, currents
        self.resistance, self.can_open = resistance, can_open

    def exchanged(self, loop: int, branch: int) -> Tree:
        row, opened = self.loops[loop] * self.loops[loop, branch], self.opened.copy()
        loops = self.loops - np.outer(self.loops[:, branch], row)
        loops[loop], opened[loop] = row, branch
        currents = self.currents - np.outer(row, self.currents[branch])
        return Tree(loops, opened, currents, self.resistance, self.can_open)

    @property
    def losses(self) -> float:
        return float(self.resistance @ (self.currents**2).sum(axis=1))

    @property
    def exchanges(self) -> Array:
        allowed = (self.loops != 0) & self.can_open
        allowed[np.arange(len(self.opened)), self.opened] = False
        return allowed

    def changes(self) -> Array:
        """(loop, branch): of the losses; infinite for what is no exchange."""
        drops = (self.loops * self.resistance) @ self.currents
        own = np.outer(np.abs(self.loops) @ self.resistance, (self.currents**2).sum(axis=1))
        return np.where(self.exchanges, own - 2 * self.loops * (drops @ self.currents.T), np.inf)

    def descended(self) -> Tree:
        tree = self
        while (changes := tree.changes()).min() < -1e-10 * tree.losses:
            tree = tree.exchanged(*divmod(int(changes.argmin()), changes.shape[1]))
        return tree


def _first_tree(grid: Grid, switches: list[Control], made: Array) -> Tree | None:
    """The stored grid, with whatever it takes to reach every bus. `made` is each node's currents."""
    import networkx as nx

    branches, slacks = grid.branches, list(grid.slack_angles)
    node = np.where(np.isin(np.arange(grid.size), slacks), slacks[0], np.arange(grid.size))
    ranks = {branch: 2 - own.stored if n == 0 else 3 for own in switches for n, branch in enumerate(own.branches)}
    joined, tree = nx.utils.UnionFind(), []
    for branch in sorted(range(len(branches)), key=lambda branch: ranks.get(branch, 0)):
        if joined[node[branches.start[branch]]] != joined[node[branches.end[branch]]]:
            joined.union(node[branches.start[branch]], node[branches.end[branch]])
            tree.append(branch)
    can_open = np.isin(np.arange(len(branches)), [own.branches[0] for own in switches])
    opened, inner = np.setdiff1d(np.flatnonzero(can_open), tree), np.setdiff1d(np.arange(grid.size), slacks)
    if not len(opened) or not len(inner):
        return None
    factors = splu(sparse.csc_array(grid.incidence[tree][:, inner].T))
    loops, currents = np.zeros((len(opened), len(branches))), np.zeros((len(branches), made.shape[1]))
    loops[:, tree] = -factors.solve(grid.incidence[opened][:, inner].toarray().T).T.round()
    loops[np.arange(len(opened)), opened], currents[tree] = 1.0, factors.solve(made[inner])
    return Tree(loops, opened, currents, np.abs(branches.impedance[0].real) + 1e-12, can_open)


class Judge:
    """Losses, and a penalty on broken limits, by power flow in the periods of the most and the least demand."""

    def __init__(self, flow: Flow, x: Array, voltage: Array, made: Array) -> None:
        self.flow, grid, self.scores = flow, flow.grid, dict[frozenset[int], float]()
        is_held = np.isin(np.arange(grid.size), [*grid.slack_angles, *grid.regulated])
        self.periods = np.unique([made.real.sum(axis=0).argmin(), made.real.sum(axis=0).argmax()])
        self.flows = [PowerFlow(grid, voltage[:, t], np.outer([1, 0, 0], made[:, t]), is_held) for t in self.periods]
        controls, positions = flow.operated.controls, flow.positions(x).round().astype(int)
        positions[[control.kind == "switch" for control in controls]] = 1
        self.closed = [settled(grid, controls, positions[:, t].tolist()).branches.admittance for t in self.periods]
        self.members = {own.branches[0]: own.branches for own in controls if own.kind == "switch"}

    def best(self, trees: list[Tree]) -> Tree:
        fresh = list({frozenset(tree.opened.tolist()) for tree in trees} - self.scores.keys())
        is_closed, scores = np.ones((len(fresh), 1, 1, len(self.flow.grid.branches))), np.zeros(len(fresh))
        for row, opened in zip(is_closed, fresh, strict=True):
            row[..., [branch for first in opened for branch in self.members[first]]] = 0.0
        for period, flow, closed in zip(self.periods, self.flows, self.closed, strict=True) if fresh else ():
            operated, voltages = self.flow.operated.window(period, period + 1), flow.solve(is_closed * closed)
            powers, (lowest, highest) = flow.end_powers(is_closed * closed, voltages), operated.voltage_limits
            magnitude = np.abs(voltages.T)
            with np.errstate(invalid="ignore"):
                loading = np.abs(operated.loads_of(powers, voltages.T)).max(axis=0)
            broken = np.vstack([loading - 1, lowest - magnitude, magnitude - highest]).clip(0).max(axis=0)
            scores += powers.real.sum(axis=(0, 1)) + PENALTY * self.flow.typical_mw * broken
        self.scores |= zip(fresh, np.nan_to_num(scores, nan=np.inf), strict=True)
        return min(trees, key=lambda tree: self.scores[frozenset(tree.opened.tolist())])


def exchange_branches(flow: Flow, x: Array, voltage: Array, end_powers: Array) -> list[Array]:
    """`x` with whole switches, for the few best grids. There are none unless the grid is radial and has a choice."""
    grid, switches = flow.grid, [pair for pair in flow.branch_controls() if pair[0].kind == "switch"]
    if not switches or switches[0][1].feeds is None:
        return []
    made = grid.base_mva * grid.shunt.conj()[:, None] * np.abs(voltage) ** 2
    np.add.at(made, np.array([grid.branches.start, grid.branches.end]), end_powers)
    made[list(grid.slack_angles)] = 0.0
    left, sizes, _ = np.linalg.svd(np.hstack([made.real, made.imag]) / np.tile(np.abs(voltage), 2), full_matrices=False)
    if (tree := _first_tree(grid, [control for control, _ in switches], (left * sizes)[:, :6])) is None:
        return []
    best, random = tree.descended(), np.random.default_rng(0)
    found = {frozenset(own.opened.tolist()): own for own in (tree, best)}
    for _ in range(min(KICKS_PER_LOOP * len(tree.opened), MOST_KICKS) if tree.exchanges.any() else 0):
        kicked = best
        for _ in range(random.integers(2, 3 + len(tree.opened) // 2)):
            kicked = kicked.exchanged(*random.choice(np.argwhere(kicked.exchanges)))
        kicked = kicked.descended()
        found[frozenset(kicked.opened.tolist())] = kicked
        best = kicked if kicked.losses < best.losses * (1 + 0.01 * random.random()) else best
    judge, candidates = Judge(flow, x, voltage, made), sorted(found.values(), key=lambda own: own.losses)
    best, last = judge.best([tree, *candidates[:RANKED]]), None
    while best is not last:
        changes, last = best.changes(), best
        nearest = np.argsort(changes, axis=None)[: min(RANKED, int(np.isfinite(changes).sum()))]
        best = judge.best([best, *(best.exchanged(*divmod(int(place), changes.shape[1])) for place in nearest)])
    starts, columns = [], [flow.program.columns(choice.position[:1]).item() for _, choice in switches]
    for opened in sorted(judge.scores, key=judge.scores.__getitem__)[: max(1, PROPOSED // flow.periods)]:
        starts.append(x.copy())
        starts[-1][columns] = [control.branches[0] not in opened for control, _ in switches]
    return starts
