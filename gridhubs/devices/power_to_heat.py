"""An electric heater or heat pump with a tank of its own."""

from __future__ import annotations

import math
from typing import ClassVar, Literal, Self

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import LimitSeries, PositiveSeries
from gridhubs.core.spec import REQUIRED, Findings, key
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device, Schedulable, register_device
from gridhubs.devices.store import Store


class Tank(Store):
    """A storage's keys, for heat."""

    carrier: Literal["heat"] = key("heat", "A tank stores heat.")

    def faults(self) -> Findings:
        yield from super().faults()
        if self.invest and self.invest.optional and np.any(self.inflow_mw):
            yield "inflow_mw", "cannot go with a tank that is `invest.optional`; make that a `storage` of its own"


@register_device
class PowerToHeat(Schedulable):
    """Makes heat from electricity, for the hub or for its tank. Only this heat fills the tank."""

    type: Literal["power_to_heat"] = "power_to_heat"
    cop: PositiveSeries = key(REQUIRED, "Heat per unit of electricity.")
    max_input_mw: LimitSeries = key(math.inf, "Most electricity.")
    tank: Tank | None = key(None, "Its store.")
    capacity_key: ClassVar[str] = "tank.capacity_mwh"

    @property
    def investment(self) -> Invest | None:
        return self.tank.invest if self.tank else None

    def supplies(self) -> set[str]:
        return {"heat"}

    def takes(self) -> set[str]:
        return {ELECTRICITY}

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        return self.model_copy(update={"tank": self.tank.continued(past, step_hours)}) if self.tank else self

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        aimed = self.model_copy(update={"tank": self.tank.aimed(first, last, time)}) if self.tank else self
        return Device.in_window(aimed, first, last, time)

    def build(self, model: DeviceModel) -> None:
        taken = model.variable("input", 0, self.max_input_mw)
        model.inject(ELECTRICITY, -taken)
        model.inject("heat", self.cop * taken)
        if self.tank:
            charge, discharge = self.tank.build_store(model)
            model.at_most("own_heat", charge, self.cop * taken)
            model.inject("heat", discharge - charge)

    def with_free_end(self) -> Self:
        has_end = self.tank is not None and self.tank.final != "free"
        return self.model_copy(update={"tank": self.tank.freed()}) if self.tank and has_end else self

    def when_called(self, call: Call) -> None:
        taken = call["input"] - call.mw
        call.within("input limit", 0.0, taken, self.max_input_mw)
        from_tank = call.change("heat") + self.cop * call.mw
        if not self.tank:
            call.equal("heat", from_tank, 0.0)
            return
        self.tank.limit_call(call, from_tank, call.hours * from_tank)
        call.at_most("own heat", call["charge"] - call["discharge"] - from_tank, self.cop * taken)

    def check(self, audit: DeviceAudit) -> None:
        taken = audit["input"]
        audit.within("input limit", 0.0, taken, self.max_input_mw)
        charge, discharge = self.tank.check_store(audit) if self.tank else (0.0, 0.0)
        audit.at_most("only its own heat fills the tank", charge, self.cop * taken)
        audit.inject(ELECTRICITY, -taken)
        audit.inject("heat", self.cop * taken - charge + discharge)


def store_of(device: Device) -> Store | None:
    """The device itself, or its tank."""
    if isinstance(device, PowerToHeat):
        return device.tank
    return device if isinstance(device, Store) else None
