"""A solution as plain numbers. Grid arrays are (node or branch, time), with time flat."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from gridhubs.arrays import Array
from gridhubs.core.place import Balance

NOISE = 1e-6  # of the typical LMP; an interior-point solver leaves duals this small on limits that do not bind


@dataclass(frozen=True, eq=False)
class GridState:
    flows: Array | None = None  # MW, under DC
    voltage: Array | None = None  # complex, under AC


@dataclass(frozen=True, eq=False)
class Schedule:
    devices: dict[str, dict[str, Array]]
    grid: GridState
    operating_cost: float  # as the model counts it
    imbalance: dict[Balance, Array] = field(default_factory=dict)  # positive is short
    uncovered: dict[str, Array] = field(default_factory=dict)  # by unit: MW that no reserve would replace


class ShadowPrice(NamedTuple):
    branch: int
    period: int
    outage: str | None
    price: float  # per MW (or MVA) of limit and hour
    amount: float  # what flows against that limit
    effect: Array  # its share of the congestion part of each node's LMP


@dataclass(frozen=True, eq=False)
class GridPrices:
    lmp: Array
    parts: dict[str, Array]  # all but energy, against each island's slack
    shadow_prices: list[ShadowPrice]
    reactive: Array | None = None
    reactive_parts: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Prices:
    grid: GridPrices
    carriers: dict[Balance, Array]
    reserves: dict[str, Array]
    # By ("reserve" or "output", device): what `unit_outages` add to the worth of a MW of it.
    outages: dict[tuple[str, str], Array] = field(default_factory=dict)
    emission_limits: dict[str, float] = field(default_factory=dict)


Decision = dict[tuple[str, str], Array]  # by device and quantity, (1, day, period): commitment and `ahead` schedules
