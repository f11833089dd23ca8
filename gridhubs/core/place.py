"""Where a device stands, and what it may know of the system around it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.product import Product
from gridhubs.files.data import KeyPath

ELECTRICITY = "electricity"
REACTIVE = "reactive power"
WHOLE_SYSTEM = "(system)"  # in place of a device, for a cost that is no one's own
IMBALANCE = "(imbalance)"  # in place of a device, for the MW by which a balance is missed
BusLabel = int | str


class Balance(NamedTuple):
    kind: str  # bus, hub, system, or the node of a pipeline
    where: int | str  # a grid's node, a hub's or pipe node's name, or "system"
    carrier: str

    @property
    def is_on_grid(self) -> bool:
        return self.kind == "bus" and self.carrier in (ELECTRICITY, REACTIVE)

    def __str__(self) -> str:
        return f"{self.carrier} at {self.kind} {self.where}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Place:
    name: str
    key: str  # where the scenario defines the device
    hub: str | None
    bus: BusLabel | None
    node: int
    typical_mw: float = 1.0
    pipe_nodes: dict[str, str] = field(default_factory=dict)  # by carrier

    def path(self, *below: str) -> KeyPath:
        return (*self.key.split("."), *below)


@dataclass(frozen=True, eq=False)
class Setting:
    is_ac: bool
    typical_mw: float
    nodes: dict[str, int]  # by the text of a bus's label
    shared_carriers: list[str]
    emission_prices: dict[str, Terms]
    products: tuple[Product, ...]
    called: dict[str, frozenset[str]]  # by direction, the devices that may move when reserves are called
    gases: frozenset[str] = frozenset()  # the carriers in gas pipes
    holding_units: frozenset[str] = frozenset()  # those that keep their bus's voltage after an outage

    def holds_when_called(self, balance: Balance) -> bool:
        """A call's electricity goes to the grid, and its gas comes out of the pipes' content."""
        return not balance.is_on_grid and not (balance.kind == "node" and balance.carrier in self.gases)

    def node(self, bus: BusLabel) -> int:
        return self.nodes[str(bus)]

    def balance(self, placed: Place, carrier: str, bus: BusLabel | None = None) -> Balance:
        if carrier in placed.pipe_nodes:
            return Balance("node", placed.pipe_nodes[carrier], carrier)
        if carrier in self.shared_carriers:
            return Balance("system", "system", carrier)
        if bus is not None:
            return Balance("bus", self.node(bus), carrier)
        return Balance("bus", placed.node, carrier) if placed.hub is None else Balance("hub", placed.hub, carrier)


def plausible_voltages(limits: Array, are_soft: bool) -> Array:
    """Finite limits, for rows that need some. No grid runs at twice its voltage."""
    lowest, highest = limits
    is_free = are_soft & (lowest < highest)
    return np.array([np.where(is_free, 0.0, lowest), np.where(is_free, 2.0, np.minimum(highest, 2.0))])


class Holder(NamedTuple):
    """A unit that holds a node's voltage while it is on. The arrays are flat over time."""

    name: str
    node: int
    on: Array
    least: Array
    mvar: Array
    most: Array

    def can_hold(self, period: int) -> bool:
        return bool(self.least[period] < self.most[period])

    def holds(self, period: int) -> bool:
        """With numbers for `on`."""
        return self.can_hold(period) and bool(self.on[period] > 0.5)
