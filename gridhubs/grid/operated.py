"""A Grid with the limits that it is run by, and the factors that every model of it shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array
from gridhubs.files.data import Keys
from gridhubs.grid.controls import Control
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

    def __reduce__(self) -> tuple[object, ...]:
        """A worker finds the factors again, since SciPy's cannot be pickled."""
        return Factors, (self.grid, self.outages)


@dataclass(frozen=True, eq=False)
class OperatedGrid:
    """The last axis of each limit is time, flat; it has one entry if the limit is constant."""

    factors: Factors
    ratings: Array  # (branch, time), in MVA
    emergency_ratings: Array
    voltage_limits: Array  # (2, node, time)
    by_current: Array  # for each branch: under AC, its rating limits the current and not the power
    controls: tuple[Control, ...] = ()  # the grid has its taps as stored, and every switch closed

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

    def loads_of(self, power: Array, voltage: Array) -> Array:
        """(2, branch, time): each end's complex power, or current, as a share of its rating."""
        grid = self.grid
        current = (power / grid.end_voltages(voltage)).conj() / grid.branches.current_factor[:, :, None]
        return np.where(self.by_current[:, None], current, power) * (1 / self.ratings)

    def after(self, outage: Outage) -> OperatedGrid:
        """What is left, with its emergency ratings and without angle limits."""
        grid, left = self.grid, outage.left_of(self.grid)
        factors = {"impedance": 1 / np.where(left > 0, left, 1), "charging": np.ones(len(left))}
        factors["charging"][list(outage.branches)] -= outage.share
        changes: Keys = {name: getattr(grid.branches, name) * factor for name, factor in factors.items()}
        changes["angle_limits"] = np.outer([-np.inf, np.inf], np.ones(len(left)))
        branches = replace(grid.branches, **changes, opened=tuple(np.flatnonzero(left == 0).tolist()))
        ratings, controls = self.emergency_ratings * np.where(left > 0, left, np.inf)[:, None], []
        for own in self.controls:
            scaled = {
                name: own.values[name] * factors[name][list(own.branches)] for name in factors.keys() & own.values
            }
            controls.append(replace(own, values=own.values | scaled))
        remaining = Factors(replace(grid, branches=branches))
        return OperatedGrid(remaining, ratings, ratings, self.voltage_limits, self.by_current, tuple(controls))
