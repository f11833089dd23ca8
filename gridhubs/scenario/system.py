"""A scenario resolved: the grid as amended, and each device in its place with its series as arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.conditions import Conditions
from gridhubs.core.place import Balance, BusLabel, Holder, Place, Setting
from gridhubs.core.product import WAYS, Product
from gridhubs.core.series import resample
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device
from gridhubs.devices.connection import CONNECTION
from gridhubs.devices.dc_line import DCLine
from gridhubs.devices.demand import Demand
from gridhubs.devices.market import Market
from gridhubs.devices.pipes.gas import GasPipes
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.devices.thermal import Thermal
from gridhubs.errors import InputError, suggestion
from gridhubs.files.data import KeyPath
from gridhubs.files.span import Timing
from gridhubs.grid.grid import Case, Element, Grid
from gridhubs.grid.linear import Outage
from gridhubs.grid.operated import Factors, OperatedGrid
from gridhubs.scenario.document import Document
from gridhubs.scenario.sections import Network, ScenarioSpec

ElementSeries = dict[tuple[str, str], dict[int, Array]]  # by table and column of the network, then by row
GROUPS = ("wind", "solar", "demand", "hub_demand", "heat_demand", "cooling_demand", "gas_demand", "price")
OTHER_WORDS = {"load": "demand", "loads": "demand", "pv": "solar"}  # or `load` would suggest the one device `load3`


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed(Place):
    device: Device
    element: Element | None = None  # if it was kept from the network


class WholeDay(NamedTuple):
    """A device with daily rules, in a window that begins or ends within its day."""

    device: Device
    time: Timeline
    scale: Terms
    emission_prices: dict[str, Terms]
    settled: dict[str, Array]  # its quantities outside the window; NaN where they are open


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
    products: tuple[Product, ...] = ()
    called: dict[str, frozenset[str]] = field(default_factory=dict)
    unit_outages: tuple[str, ...] = ()
    whole_days: dict[str, WholeDay] = field(default_factory=dict)
    case: Case | None = None
    timings: tuple[Timing, ...] = ()  # of its tables of series, over the whole horizon

    @property
    def grid(self) -> Grid:
        return self.operated.grid

    @cached_property
    def setting(self) -> Setting:
        spec, nodes = self.spec, {str(label): node for label, node in self.grid.buses.items()}
        shared, prices, holding = spec.shared_carriers, spec.emission_prices, self.holding_units
        gases = frozenset(own.carrier for own in self.pipelines if isinstance(own, GasPipes))
        return Setting(self.is_ac, self.typical_mw, nodes, shared, prices, self.products, self.called, gases, holding)

    def refusal(self, path: KeyPath, message: str) -> InputError:
        """The error for a key that a study cannot take, with its file and line."""
        return InputError(self.document.fault(path, message))

    @property
    def is_ac(self) -> bool:
        return self.network.model == "ac"

    @property
    def has_ac_outages(self) -> bool:
        return self.network.security_model == "ac" and bool(self.operated.outages)

    @cached_property
    def holding_units(self) -> frozenset[str]:
        """The thermal units among the `voltage_holders`."""
        return frozenset(
            name
            for name, placed in (self.devices.items() if self.network.security_model == "ac" else ())
            if isinstance(placed.device, Thermal) and np.any(placed.device.has_reactive_range) and self.has_ac_outages
            if placed.hub is None and (placed.element is None or placed.element.table in ("gen", "ext_grid"))
        )

    def voltage_holders(self, accounts: Mapping[str, Account]) -> list[Holder]:
        """What keeps its bus's voltage after an outage, as pandapower's gen, ext_grid and dcline do."""
        found = []
        for name, placed in self.devices.items():
            device, account, table = placed.device, accounts[name], placed.element and placed.element.table
            ranges = [device.reactive_range(account)]
            if isinstance(device, DCLine) and table == "dcline":
                ranges.insert(0, (device.to_min_mvar, device.to_max_mvar))
            elif name not in self.holding_units:
                ranges *= isinstance(device, Market) and placed.node in self.grid.slack_angles
            for (least, most), (node, mvar) in zip(ranges, account.reactive, strict=False):
                if placed.hub is None and np.any(least < most):
                    parts = (account.time.spread(part).ravel() for part in (account.on, least, mvar, most))
                    found.append(Holder(name, node, *parts))
        return found

    @cached_property
    def pollutants(self) -> list[str]:
        """Those that the devices' keys name."""
        return sorted({name for placed in self.devices.values() for name in getattr(placed.device, "emissions", {})})

    def may_emit(self, pollutant: str) -> bool:
        """What a user's own type emits shows only once it is built."""
        return pollutant in self.pollutants or not all(placed.device.is_bundled() for placed in self.devices.values())

    @property
    def pipelines(self) -> list[GasPipes | HeatPipes]:
        return [p.device for p in self.devices.values() if isinstance(p.device, GasPipes | HeatPipes)]

    @cached_property
    def nonconvex_part(self) -> str:
        """What makes its optima local; empty if nothing does."""
        has_gas = any(isinstance(own, GasPipes) and own.network.pipes for own in self.pipelines)
        return " and ".join(["AC"] * self.is_ac + ["gas flow"] * has_gas)

    @property
    def is_nonconvex(self) -> bool:
        return bool(self.nonconvex_part)

    @property
    def local_caveat(self) -> str:
        return f" (under {self.nonconvex_part} this finding may be local)" * self.is_nonconvex

    @property
    def has_flows(self) -> bool:
        return self.network.model != "copper_plate"

    def reserve_needs(self, conditions: Conditions) -> dict[str, tuple[Terms, Terms]]:
        """By product, the MW needed and the price of running short, which is None where it may not."""
        reserves, penalty = self.spec.reserves, conditions.reserve_penalty
        needs = {way: (getattr(reserves, f"{way}_mw"), penalty) for way in WAYS if reserves.given(f"{way}_mw")}
        for name, product in reserves.products.items():
            needs[name] = (product.mw, penalty if product.shortage_price is None else product.shortage_price)
        return needs if conditions.hold_reserves else {}

    @property
    def islands(self) -> Array:
        """By node. A copper plate is one island."""
        return self.grid.island if self.has_flows else np.zeros(self.grid.size, dtype=int)

    @property
    def whole_horizon_rules(self) -> list[KeyPath]:
        """The keys of the limits that windows cannot keep."""
        shed = [(placed, placed.device.shed) for placed in self.devices.values() if isinstance(placed.device, Demand)]
        limited = [p.path("shed", "max_loss_factor") for p, own in shed if own and own.max_loss_factor is not None]
        return limited + [("emission_limits", pollutant) for pollutant in self.spec.emission_limits]

    def timeline(self, outcomes: dict[str, float] | None = None) -> Timeline:
        horizon = self.spec.horizon
        return Timeline(
            horizon.periods, horizon.step_hours, horizon.days, outcomes or {}, self.first_period, self.months
        )

    def time_of(self, period: int, day: str | None = None) -> str:
        """Its label, for a message. Empty if it has none, or a mere number that would be taken for a period."""
        if not self.labels:
            return ""
        label = self.labels[list(self.spec.horizon.days).index(day) if day else 0][period - self.first_period]
        return "" if label.replace(".", "").isdigit() else label

    def place_name(self, balance: Balance) -> BusLabel:
        return self.grid.node_labels[int(balance.where)] if balance.kind == "bus" else balance.where

    def uncertain_devices(self, name: str) -> list[str]:
        """The devices that an uncertain input names. A group may be empty."""
        if name in GROUPS:
            return [key for key, placed in self.devices.items() if name in placed.device.groups(placed.hub is not None)]
        name = name.removeprefix("device:")
        if name not in self.devices:
            fix = suggestion(OTHER_WORDS.get(name.lower(), name), self.possible_uncertain_inputs)
            raise InputError(f"`{name}` is not an uncertain input; {fix}")
        if not self.devices[name].device.can_be_uncertain:
            raise InputError(f"`{name}` is a {self.devices[name].device.type}; name a demand, market, wind or solar")
        return [name]

    @property
    def possible_uncertain_inputs(self) -> list[str]:
        """The groups that have a device, and then the devices."""
        able = ["device:" * (name in GROUPS) + name for name, p in self.devices.items() if p.device.can_be_uncertain]
        return [*filter(self.uncertain_devices, GROUPS), *(name for name in able if not name.endswith(CONNECTION))]

    @property
    def unsized(self) -> list[Placed]:
        return [placed for placed in self.devices.values() if placed.device.investment]

    def with_outages(self, outages: list[Outage]) -> System:
        return replace(self, operated=replace(self.operated, factors=Factors(self.grid, outages)))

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

    def with_devices(self, change: Callable[[Placed], Device]) -> System:
        return replace(self, devices={name: replace(p, device=change(p)) for name, p in self.devices.items()})

    def carried_to(self, period: int, past: dict[str, dict[str, Array]], time: Timeline | None = None) -> System:
        """With each device in the state that its `past`, which ends before `period` of `time`, has left it in."""
        time = time or self.timeline()
        return self.with_devices(lambda placed: placed.device.carried_to(period, past[placed.name], time))

    def resampled(self, ratio: Fraction) -> System:
        """With `ratio` times as many periods."""
        horizon, change = self.spec.horizon, partial(resample, ratio=ratio)
        if ratio == 1:
            return self
        steps = {"periods": int(horizon.periods * ratio), "step_hours": horizon.step_hours / float(ratio)}
        return replace(
            self.with_devices(lambda placed: placed.device.map_series(change)),
            spec=self.spec.map_series(change).model_copy(update={"horizon": horizon.model_copy(update=steps)}),
            operated=self.operated.with_limits(lambda limits: change(limits) if limits.shape[-1] > 1 else limits),
            labels=None,
            months=None if self.months is None else np.repeat(self.months, ratio.numerator)[:: ratio.denominator],
            first_period=int(self.first_period * ratio),
        )


def typical_size(sizes: list[float], otherwise: float) -> float:
    """The lower median, which a limit written as a huge number does not move."""
    sizes = sorted(size for size in sizes if size > 0)
    return float(np.clip(sizes[(len(sizes) - 1) // 2], 1e-9, 1e12)) if sizes else otherwise
