"""What all devices share: a place, a reactive range, and the register of types."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import ClassVar, Self, TypeVar

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call, hold
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, LimitSeries, SignedLimitSeries, may_hold, varies
from gridhubs.core.spec import Bus, Findings, Flag, Nodes, Number, Spec, key
from gridhubs.core.timeline import Timeline, is_variable
from gridhubs.devices.capability import curve_fault, keep_within, limits_at
from gridhubs.devices.cost import Cost
from gridhubs.files.data import Keys


class Device(Spec):
    """The base of every device type. A type declares its keys, and defines the four methods that raise here."""

    type: str
    bus: Bus | None = key(None, "Where a device outside a hub stands.")
    nodes: Nodes = key({}, "`{carrier: node}`: where it joins `pipelines`. In a hub, the default is the hub's.")
    min_mvar: SignedLimitSeries | None = key(None, "Least reactive power made while on, under AC. Default 0.")
    max_mvar: SignedLimitSeries | None = key(None, "Most reactive power made while on, under AC. Default 0.")
    capability: list[tuple[Number, Number, Number]] | None = key(
        None, "`[[mw, min_mvar, max_mvar], ...]`: its reactive range by output, under AC.", min_length=1, max_length=200
    )
    reactive_cost: Cost | None = key(None, "Cost per hour of the Mvar made, under AC.")
    reserve_price: AmountSeries = key(0.0, "Per MW held for an hour, up or down.")
    max_reserve_mw: LimitSeries | None = key(None, "Most reserve each way. Default: what its ramp and limits allow.")

    # Whether outcomes and horizons can scale it, and the key that `invest` stands in for.
    can_be_uncertain: ClassVar[bool] = False
    capacity_key: ClassVar[str] = "capacity_mw"

    def supplies(self) -> set[str]:
        """The carriers that it can deliver."""
        raise NotImplementedError

    def takes(self) -> set[str]:
        """The carriers that it can take."""
        raise NotImplementedError

    def build(self, model: DeviceModel) -> None:
        """Add variables, equations, injections and costs."""
        raise NotImplementedError

    def check(self, audit: DeviceAudit) -> None:
        """Test a schedule against the rules, and state its injections and costs again from the numbers."""
        raise NotImplementedError

    def when_called(self, call: Call) -> None:
        """Limit how it moves when reserves are called. A type without this method holds none, and stays as it is."""

    @property
    def can_hold_reserve(self) -> bool:
        moves = type(self).when_called is not Device.when_called and ELECTRICITY in self.supplies() | self.takes()
        return moves and (self.max_reserve_mw is None or may_hold(self.max_reserve_mw > 0))

    def reserve_limits(self, way: str) -> tuple[Terms | None, Terms, Terms]:
        """The most reserve, its ramp per hour, and its range while on."""
        return self.max_reserve_mw, math.inf, math.inf

    def hold_reserves(self, account: Account) -> None:
        """A device whose own rules need its reserves calls this early."""
        for way in dict.fromkeys(product.way for product in account.products if product.way not in account.reserve):
            account.pay("reserves", self.reserve_price, hold(account, way, *self.reserve_limits(way)))

    def answer_calls(self, account: Account) -> None:
        self.hold_reserves(account)
        for way in account.called:
            self.when_called(Call(account, way))

    @classmethod
    def is_bundled(cls) -> bool:
        return cls.__module__.startswith("gridhubs.")

    def groups(self, in_hub: bool) -> set[str]:
        """The groups of uncertain inputs that it belongs to."""
        return set()

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        """Itself, starting from the end of `past`, its schedule so far. Only a device with a memory overrides this."""
        return self

    def carried_to(self, period: int, past: dict[str, Array], time: Timeline) -> Self:
        """As `continued`, for a device that must know where in the whole of `time` its past ends."""
        return self.continued(past, time.step_hours)

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        """Itself for periods `first` to `last - 1` of `time`."""
        return self.map_series(lambda series: series[:, first:last])

    def with_free_end(self) -> Self:
        """Itself without a level to end at: the very same object, if it has none."""
        return self

    def as_agreed(self, forecast: Self, scale: Terms, time: Timeline) -> Self:
        """Itself, `scale` times as large as it says, with the terms that were agreed on `forecast`."""
        return self

    @property
    def has_daily_rules(self) -> bool:
        return False

    @property
    def investment(self) -> Invest | None:
        return self.__dict__.get("invest")

    @property
    def is_optional(self) -> bool:
        """Whether the whole device may be left out, and not only a part such as its tank."""
        return bool((invest := self.__dict__.get("invest")) and invest.is_switched)

    def keys_if_not_built(self) -> Keys:
        """The changes, beside a capacity of 0, that leave it without effect."""
        return dict.fromkeys(self.given("min_mvar", "max_mvar", "capability", "reactive_cost"))

    def size_mw(self) -> float:
        """Its order of magnitude, or 0 if it has none."""
        sizes = [0.0]
        for name, value in self.__dict__.items():
            if value is not None and (name == "mw" or name.endswith(("_mw", "_mwh"))):
                sizes.append(
                    abs(value)
                    if isinstance(value, float)
                    else float(np.abs(value).max(initial=0, where=np.isfinite(value)))
                )
        return max(size for size in [*sizes, self.investment.max if self.investment else 0.0] if size < math.inf)

    def faults(self) -> Findings:
        if np.any(self.min_mvar == math.inf) or np.any(self.max_mvar == -math.inf):
            yield "min_mvar", "leaves no reactive range; correct the sign of the infinite limit"
        yield from self.ordered("min_mvar", "max_mvar")
        if self.capability and (fault := curve_fault(self.capability)):
            yield "capability", fault
        if "invest" in self.__dict__ and self.investment and self.given(self.capacity_key):
            yield "invest", f"stands in place of `{self.capacity_key}`; remove that, or set it to null"

    def default_mvar(self, account: Account) -> Terms:
        return 0.0

    def reactive_range(self, account: Account) -> tuple[Terms, Terms]:
        least, most = -self.default_mvar(account), self.default_mvar(account)
        if self.capability:  # a little wider, so that only the curve binds
            least, most = min(point[1] for point in self.capability), max(point[2] for point in self.capability)
            least, most = least - 1e-3 * (most - least), most + 1e-3 * (most - least)
        return least if self.min_mvar is None else self.min_mvar, most if self.max_mvar is None else self.max_mvar

    def build_reactive(self, model: DeviceModel) -> None:
        low, high = self.reactive_range(model)
        if not (may_hold(low) or may_hold(high)):
            return
        if self.is_optional and is_variable(model.on):
            model.at_most("on_if_built", model.on, model.built)
        elif self.is_optional:
            model.on = model.time.spread(model.built)
        if is_variable(model.on):
            # Where the range is open, no grid takes more than this.
            most = 1e3 * model.setting.typical_mw
            mvar = model.variable("mvar", np.minimum(low, 0), np.maximum(high, 0))
            model.at_most("most_mvar", mvar, np.minimum(high, most) * model.on)
            model.at_most("least_mvar", np.maximum(low, -most) * model.on, mvar)
        elif varies(low) and np.array_equal(low, high):
            model.record("mvar", mvar := model.time.spread(low))
        else:
            mvar = model.variable("mvar", low, high)
        model.inject_reactive(mvar)
        if self.capability:
            keep_within(model, self.capability, mvar)
        if self.reactive_cost:
            self.reactive_cost.charge(model, "reactive power", mvar)

    def check_reactive(self, audit: DeviceAudit) -> None:
        low, high = self.reactive_range(audit)
        if not (may_hold(low) or may_hold(high)):
            return
        if self.is_optional:
            audit.on = audit.on * audit.built
        mvar = audit["mvar"]
        audit.within("reactive limits", np.where(audit.on, low, 0), mvar, np.where(audit.on, high, 0))
        audit.inject_reactive(mvar)
        if self.capability:
            least, most = limits_at(self.capability, audit.electricity)
            audit.within("capability curve", least * audit.on, mvar, most * audit.on)
        if self.reactive_cost:
            audit.pay("reactive power", self.reactive_cost.per_hour(mvar, audit.on))


class Schedulable(Device):
    ahead: Flag = key(False, "Its schedule is decided once for all outcomes, and is held with the commitment.")


def decided_ahead(device: Device, quantities: Iterable[str]) -> list[str]:
    """Those of its scheduled quantities that cannot wait for the outcome. Reactive power and reserves always can."""
    is_ahead = isinstance(device, Schedulable) and device.ahead
    can_wait = ("mvar", "capacity", "reserve", "called_")
    return [
        name
        for name in quantities
        if name == "on" or name.startswith("closed ") or (is_ahead and not name.startswith(can_wait))
    ]


DEVICE_TYPES: dict[str, type[Device]] = {}
DeviceType = TypeVar("DeviceType", bound=type[Device])


def register_device(kind: DeviceType) -> DeviceType:
    """Make a Device subclass known to scenarios, by the default of its `type`."""
    DEVICE_TYPES[kind.__pydantic_fields__["type"].default] = kind
    return kind


def users_types() -> dict[str, type[Device]]:
    return {name: kind for name, kind in DEVICE_TYPES.items() if not kind.is_bundled()}
