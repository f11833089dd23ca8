"""Better switches for a meshed grid, by trial. Its relaxation lets power choose its path, and so points to none."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from gridhubs.arrays import Array
from gridhubs.flow.base import Flow
from gridhubs.grid.controls import topology_of
from gridhubs.grid.grid import find_islands
from gridhubs.solve.problem import Solution

MOST_TRIALS = 60
MOST_BUS_PERIODS = 20_000  # over all trials
GAIN = 1e-6


def _neighbours(closed: Array, free: Array) -> Iterator[Array]:
    """With one line changed; then with one closed and another opened."""
    swaps = itertools.product(free[~closed[free]], free[closed[free]])
    for changed in itertools.chain(free[:, None], swaps):
        yield closed ^ np.isin(np.arange(len(closed)), changed)


def flip_switches(flow: Flow, best: Solution, solve: Callable[[Array], Solution]) -> None:
    """Moves to a cheaper neighbour until there is none."""
    switches = [pair for pair in flow.branch_controls() if pair[0].kind == "switch"]
    if not switches or not best.found or switches[0][1].feeds is not None:
        return
    program, topology = flow.program, topology_of(flow.grid, [control for control, _ in switches])
    columns = np.array([program.columns(choice.position[:1]).item() for _, choice in switches])
    free, ends = np.flatnonzero(program.cols.lower[columns] < program.cols.upper[columns]), np.array(topology.ends)
    most = min(MOST_TRIALS, MOST_BUS_PERIODS // (flow.grid.size * flow.periods))
    waiting, tried = _neighbours(closed := best.x[columns] > 0.5, free), {closed.tobytes()}
    while len(tried) <= most and (trial := next(waiting, None)) is not None:
        if trial.tobytes() not in tried and find_islands(topology.zones, *ends[trial].T).max() == 0:
            tried.add(trial.tobytes())
            x = program.padded(best.x).copy()
            x[columns] = trial
            if (answer := solve(x)).found and answer.objective < best.objective - GAIN * abs(best.objective):
                best, waiting = answer, _neighbours(trial, free)
