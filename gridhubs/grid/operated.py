"""A Grid with the rules that it is run by, and the factors that every model of it shares."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from gridhubs.arrays import Array
from gridhubs.grid.grid import Grid
from gridhubs.grid.linear import LinearGrid, Outage


@dataclass(frozen=True, eq=False)
class OperatedGrid:
    grid: Grid
    limits_current: bool = False  # under AC, a rating limits the current and not the power
    outages: list[Outage] = field(default_factory=list)
    emergency_rating: float = 1.0

    @cached_property
    def linear(self) -> LinearGrid:
        return LinearGrid(self.grid)

    @cached_property
    def outage_factors(self) -> list[Array]:
        return self.linear.outage_factors(self.outages)
