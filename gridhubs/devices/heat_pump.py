"""A heat pump, which may be reversible."""

from __future__ import annotations

import math
from typing import Literal

from gridhubs.arrays import Terms
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import LimitSeries, PositiveSeries
from gridhubs.core.spec import Findings, key
from gridhubs.devices.base import Schedulable, register_device


@register_device
class HeatPump(Schedulable):
    """Heats or cools with electricity, never both in one period."""

    type: Literal["heat_pump"] = "heat_pump"
    heating_cop: PositiveSeries | None = key(None, "Heat per unit of electricity.")
    cooling_cop: PositiveSeries | None = key(None, "Cooling per unit of electricity.")
    capacity_mw: LimitSeries = key(math.inf, "Most heat or cooling.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")

    @property
    def cops(self) -> dict[str, Terms]:
        modes = {"heat": self.heating_cop, "cooling": self.cooling_cop}
        return {carrier: cop for carrier, cop in modes.items() if cop is not None}

    def supplies(self) -> set[str]:
        return set(self.cops)

    def takes(self) -> set[str]:
        return {ELECTRICITY}

    def faults(self) -> Findings:
        yield from super().faults()
        if not self.cops:
            yield "heating_cop", "give `heating_cop`, `cooling_cop` or both"

    def build(self, model: DeviceModel) -> None:
        largest = self.invest.max if self.invest else self.capacity_mw
        made = [model.variable(carrier, 0, largest) for carrier in self.cops]
        for (carrier, cop), mw in zip(self.cops.items(), made, strict=True):
            model.inject(carrier, mw)
            model.inject(ELECTRICITY, -1 / cop * mw)
        if self.invest:
            model.at_most("capacity_mw", sum(made), model.capacity(self.capacity_mw, self.invest))
        if len(made) == 2:
            model.either_or(made[0], made[1], "`capacity_mw`")

    def when_called(self, call: Call) -> None:
        largest = self.invest.max if self.invest else self.capacity_mw
        made = {carrier: call.variable(carrier, 0.0, largest) for carrier in self.cops}
        for carrier, mw in made.items():
            call.inject(carrier, mw - call[carrier])
        call.equal(
            "electricity", call.mw, sum((call[carrier] - mw) / self.cops[carrier] for carrier, mw in made.items())
        )
        if self.invest:
            call.at_most("capacity", sum(made.values()), call["capacity"])
        if len(made) == 2:
            call.account.exclusive("capacity_mw", made["heat"], made["cooling"])

    def check(self, audit: DeviceAudit) -> None:
        for carrier, cop in self.cops.items():
            audit.within("capacity", 0.0, audit[carrier], audit.capacity(self.capacity_mw, self.invest))
            audit.inject(carrier, audit[carrier])
            audit.inject(ELECTRICITY, -audit[carrier] / cop)
        audit.either_or("heats or cools", audit.get("heat"), audit.get("cooling"))
