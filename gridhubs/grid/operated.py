"""A Grid with the limits that it is run by, and the factors that every model of it shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array
from gridhubs.grid.grid import Grid
from gridhubs.grid.linear import LinearGrid, Outage


@dataclass(frozen=True, eq=False)
class Factors:
    grid: Grid
    outages: list[Outage] = field(default_factory=list)

    @cached_property
    def linear(self) -> LinearGrid:
        return LinearGrid(self.grid)

    @cached_property
    def of_outages(self) -> list[Array]:
        return self.linear.outage_factors(self.outages)


@dataclass(frozen=True, eq=False)
class OperatedGrid:
    """The last axis of each limit is time, flat; it has one entry if the limit is constant."""

    factors: Factors
    ratings: Array  # (branch, time), in MVA
    emergency_ratings: Array
    voltage_limits: Array  # (2, node, time)
    by_current: Array  # for each branch: under AC, its rating limits the current and not the power

    @classmethod
    def as_read(cls, grid: Grid) -> OperatedGrid:
        ratings, by_current = grid.branches.rating_mva[:, None], np.zeros(len(grid.branches), dtype=bool)
        return cls(Factors(grid), ratings, ratings, grid.voltage_limits[:, :, None], by_current)

    @property
    def grid(self) -> Grid:
        return self.factors.grid

    @property
    def outages(self) -> list[Outage]:
        return self.factors.outages

    @property
    def linear(self) -> LinearGrid:
        return self.factors.linear

    def with_limits(self, change: Callable[[Array], Array]) -> OperatedGrid:
        ratings, emergency, voltages = map(change, (self.ratings, self.emergency_ratings, self.voltage_limits))
        return replace(self, ratings=ratings, emergency_ratings=emergency, voltage_limits=voltages)

    def window(self, first: int, last: int) -> OperatedGrid:
        return self.with_limits(lambda limits: limits if limits.shape[-1] == 1 else limits[..., first:last])

    def over(self, size: int) -> OperatedGrid:
        """With an entry for each of `size` periods: the same in every outcome."""

        def spread(limits: Array) -> Array:
            if limits.shape[-1] in (1, size):
                return np.broadcast_to(limits, (*limits.shape[:-1], size))
            return np.tile(limits, size // limits.shape[-1])

        return self.with_limits(spread)

    def end_loads(self, voltage: Array) -> Array:
        """(2, branch, time): each end's complex power, or current, as a share of its rating."""
        grid = self.grid
        power = grid.end_powers(voltage)
        current = (power / grid.end_voltages(voltage)).conj() / grid.branches.current_factor[:, :, None]
        return np.where(self.by_current[:, None], current, power) * (1 / self.ratings)
