"""A grid through time, with its controls where a schedule has put them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.timeline import Timeline
from gridhubs.grid.controls import Control, settled
from gridhubs.grid.operated import Factors, OperatedGrid


class GridRun:
    """Arrays have time as their last axis. `grid` has the switches as scheduled, which holds for all of time."""

    def __init__(self, operated: OperatedGrid, positions: Array) -> None:
        """`positions` is (control, time)."""
        self.operated, self.positions, base = operated, positions, operated.grid
        self.stages: list[tuple[Factors, Array | slice]] = [(operated.factors, slice(None))]
        if operated.controls:
            distinct, stage = np.unique(positions, axis=1, return_inverse=True)
            self.stages = [
                (Factors(settled(base, operated.controls, own.tolist())), np.flatnonzero(stage.ravel() == number))
                for number, own in enumerate(distinct.T)
            ]
        self.grid = self.stages[0][0].grid

    def each(self, compute: Callable[[Factors, Array], Array], values: Array) -> Array:
        """`compute` for the periods of each set of positions."""
        if len(self.stages) == 1:
            return compute(self.stages[0][0], values)
        parts = np.concatenate([compute(factors, values[..., periods]) for factors, periods in self.stages], axis=-1)
        return parts[..., np.argsort(np.concatenate([periods for _, periods in self.stages]))]

    def at(self, period: int) -> Factors:
        return next(own for own, periods in self.stages if isinstance(periods, slice) or period in periods)

    def end_powers(self, voltage: Array) -> Array:
        return self.each(lambda own, part: own.grid.end_powers(part), voltage)

    def end_loads(self, voltage: Array) -> Array:
        return self.operated.loads_of(self.end_powers(voltage), voltage)


def positions_in(controls: Sequence[Control], quantities: Mapping[str, Terms], time: Timeline) -> Array:
    """(control, time). What is out of range is for the checks of the controls to find."""
    rows = [
        np.clip(time.spread(quantities[own.quantity]).round(), own.positions[0], own.positions[-1]) for own in controls
    ]
    return np.array(rows, dtype=int).reshape(len(controls), time.size)
