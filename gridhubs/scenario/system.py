"""A scenario resolved: the grid as amended, and each device in its place with its series as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.place import Balance, BusLabel, Place, Setting
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device
from gridhubs.errors import InputError, suggestion
from gridhubs.files.data import KeyPath
from gridhubs.grid.grid import Element, Grid
from gridhubs.grid.operated import OperatedGrid
from gridhubs.scenario.document import Document
from gridhubs.scenario.sections import Network, ScenarioSpec

ElementSeries = dict[tuple[str, str], dict[int, Array]]  # by table and column of the network, then by row
GROUPS = ("wind", "solar", "demand", "hub_demand", "heat_demand", "cooling_demand", "price")


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed(Place):
    device: Device
    element: Element | None = None  # if it was kept from the network


@dataclass(frozen=True, eq=False)
class System:
    document: Document
    spec: ScenarioSpec
    network: Network
    operated: OperatedGrid
    devices: dict[str, Placed]
    typical_mw: float
    skipped_outages: list[str] = field(default_factory=list)
    labels: list[list[str]] | None = None
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, Array] = field(default_factory=dict)  # of the profiles, as far as they are used
    element_series: ElementSeries = field(default_factory=dict)
    months: Array | None = None
    first_period: int = 0

    @property
    def grid(self) -> Grid:
        return self.operated.grid

    @cached_property
    def setting(self) -> Setting:
        spec, nodes = self.spec, {str(label): node for label, node in self.grid.buses.items()}
        shared, prices = spec.shared_carriers, spec.emission_prices
        return Setting(self.is_ac, self.typical_mw, nodes, shared, prices, self.reserves_wanted)

    def refusal(self, path: KeyPath, message: str) -> InputError:
        """The error for a key that a study cannot take, with its file and line."""
        return InputError(self.document.fault(path, message))

    @property
    def is_ac(self) -> bool:
        return self.network.model == "ac"

    @property
    def has_flows(self) -> bool:
        return self.network.model != "copper_plate"

    @cached_property
    def reserves_wanted(self) -> tuple[str, ...]:
        return tuple(way for way in ("up", "down") if self.spec.reserves.given(f"{way}_mw"))

    def reserve_need(self, way: str) -> Terms:
        return getattr(self.spec.reserves, f"{way}_mw")

    def timeline(self, outcomes: dict[str, float] | None = None) -> Timeline:
        horizon = self.spec.horizon
        return Timeline(
            horizon.periods, horizon.step_hours, horizon.days, outcomes or {}, self.first_period, self.months
        )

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
        horizon, time = self.spec.horizon.model_copy(update={"periods": last - first}), self.timeline()
        return replace(
            self,
            spec=self.spec.map_series(lambda series: series[:, first:last]).model_copy(update={"horizon": horizon}),
            operated=self.operated.window(first, last),
            devices={
                name: replace(p, device=p.device.in_window(first, last, time)) for name, p in self.devices.items()
            },
            labels=self.labels and [day[first:last] for day in self.labels],
            months=None if self.months is None else self.months[first:last],
            first_period=self.first_period + first,
        )

    def carried_to(self, period: int, past: dict[str, dict[str, Array]]) -> System:
        """With each device in the state that its `past`, which ends before `period`, has left it in."""
        time = self.timeline()
        devices = {
            name: replace(p, device=p.device.carried_to(period, past[name], time)) for name, p in self.devices.items()
        }
        return replace(self, devices=devices)


def typical_size(sizes: list[float], otherwise: float) -> float:
    """The lower median, which a limit written as a huge number does not move."""
    sizes = sorted(size for size in sizes if size > 0)
    return float(np.clip(sizes[(len(sizes) - 1) // 2], 1e-9, 1e12)) if sizes else otherwise
