"""A scenario resolved: the grid as amended, and each device in its place with its series as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.devices.base import ELECTRICITY, Device
from gridhubs.errors import InputError, suggestion
from gridhubs.grid.grid import BusLabel, Element, Grid
from gridhubs.grid.linear import LinearGrid, Outage
from gridhubs.grid.settings import find_branches
from gridhubs.inputs.sections import Network, ScenarioSpec
from gridhubs.model.timeline import Timeline

REACTIVE = "reactive power"
GROUPS = ("wind", "solar", "demand", "hub_demand", "heat_demand", "cooling_demand", "price")


class Balance(NamedTuple):
    kind: str  # bus, hub or system
    where: int | str  # a node, a hub's name, or "system"
    carrier: str

    @property
    def is_on_grid(self) -> bool:
        return self.kind == "bus" and self.carrier in (ELECTRICITY, REACTIVE)

    def __str__(self) -> str:
        return f"{self.carrier} at {self.kind} {self.where}"


@dataclass(frozen=True, eq=False)
class Placed:
    name: str
    key: str  # where the scenario defines it
    device: Device
    hub: str | None
    bus: BusLabel | None
    node: int
    typical_mw: float = 1.0
    element: Element | None = None  # if it was kept from the network


@dataclass(frozen=True, eq=False)
class System:
    spec: ScenarioSpec
    network: Network
    grid: Grid
    devices: dict[str, Placed]
    typical_mw: float
    limits_current: bool = False
    outages: list[Outage] = field(default_factory=list)
    skipped_outages: list[str] = field(default_factory=list)
    labels: list[list[str]] | None = None
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, Array] = field(default_factory=dict)  # of the profiles, as far as they are used
    first_period: int = 0

    @property
    def is_ac(self) -> bool:
        return self.network.model == "ac"

    @property
    def has_flows(self) -> bool:
        return self.network.model != "copper_plate"

    @cached_property
    def linear_grid(self) -> LinearGrid:
        return LinearGrid(self.grid)

    @cached_property
    def outage_factors(self) -> list[Array]:
        return self.linear_grid.outage_factors(self.outages)

    @cached_property
    def reserves_wanted(self) -> tuple[str, ...]:
        return tuple(way for way in ("up", "down") if self.spec.reserves.given(f"{way}_mw"))

    def reserve_need(self, way: str) -> Terms:
        return getattr(self.spec.reserves, f"{way}_mw")

    def timeline(self, outcomes: dict[str, float] | None = None) -> Timeline:
        horizon = self.spec.horizon
        return Timeline(horizon.periods, horizon.step_hours, horizon.days, outcomes or {}, self.first_period)

    @cached_property
    def _nodes(self) -> dict[str, int]:
        return {str(label): node for label, node in self.grid.buses.items()}

    def node(self, bus: BusLabel) -> int:
        return self._nodes[str(bus)]

    def find_branches(self, name: str) -> list[int]:
        return find_branches(self.grid, name)

    def grid_balance(self, node: int) -> Balance:
        return Balance("bus", node, ELECTRICITY)

    def balance(self, placed: Placed, carrier: str, bus: BusLabel | None = None) -> Balance:
        if carrier in self.spec.shared_carriers:
            return Balance("system", "system", carrier)
        if bus is not None:
            return Balance("bus", self.node(bus), carrier)
        return Balance("bus", placed.node, carrier) if placed.hub is None else Balance("hub", placed.hub, carrier)

    def place_name(self, balance: Balance) -> BusLabel:
        return self.grid.node_labels[int(balance.where)] if balance.kind == "bus" else balance.where

    def uncertain_devices(self, name: str) -> list[str]:
        """The devices that an uncertain input names. A group may be empty."""
        if name in GROUPS:
            return [key for key, placed in self.devices.items() if name in placed.device.groups(placed.hub is not None)]
        name = name.removeprefix("device:")
        able = [key for key, placed in self.devices.items() if placed.device.can_be_uncertain]
        if name in self.devices and name not in able:
            raise InputError(f"`{name}` is a {self.devices[name].device.type}; name a demand, market, wind or solar")
        if name not in able:
            raise InputError(f"`{name}` is not an uncertain input; {suggestion(name, [*GROUPS, *able])}")
        return [name]

    @property
    def unsized(self) -> list[Placed]:
        return [placed for placed in self.devices.values() if placed.device.investment]

    def window(self, first: int, last: int) -> System:
        """Periods `first` to `last - 1`, as a system of their own."""

        def cut(series: Array) -> Array:
            return series[:, first:last]

        horizon = self.spec.horizon.model_copy(update={"periods": last - first})
        spec = self.spec.map_series(cut).model_copy(update={"horizon": horizon})
        devices = {name: replace(placed, device=placed.device.map_series(cut)) for name, placed in self.devices.items()}
        labels = self.labels and [day[first:last] for day in self.labels]
        return self.with_devices(devices, spec=spec, labels=labels, first_period=self.first_period + first)

    def with_devices(self, devices: dict[str, Placed], **changes: Any) -> System:
        """The grid stays, and so do its factors."""
        changed = replace(self, devices=devices, **changes)
        if self.has_flows:
            changed.__dict__.update(linear_grid=self.linear_grid, outage_factors=self.outage_factors)
        return changed


def typical_size(sizes: list[float], otherwise: float) -> float:
    """The lower median, which a limit written as a huge number does not move."""
    sizes = sorted(size for size in sizes if size > 0)
    return float(np.clip(sizes[(len(sizes) - 1) // 2], 1e-9, 1e12)) if sizes else otherwise
