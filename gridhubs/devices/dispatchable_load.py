"""A load that the optimiser sets, as pandapower's controllable load."""

from __future__ import annotations

import math
from typing import Literal

from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import SignedLimitSeries
from gridhubs.core.spec import Findings, Name, key
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.cost import Cost


@register_device
class DispatchableLoad(Device):
    """Takes anything between its limits, at its own cost. A benefit is a negative cost."""

    type: Literal["dispatchable_load"] = "dispatchable_load"
    carrier: Name = key(ELECTRICITY, "What it takes.")
    min_mw: SignedLimitSeries = key(0.0, "Least taken.")
    max_mw: SignedLimitSeries = key(math.inf, "Most taken.")
    cost: Cost = key(Cost.model_construct(), "Per hour, of the MW taken.")

    def supplies(self) -> set[str]:
        return set()

    def takes(self) -> set[str]:
        return {self.carrier}

    def faults(self) -> Findings:
        yield from super().faults()
        yield from self.ordered("min_mw", "max_mw")

    def build(self, model: DeviceModel) -> None:
        served = model.variable("served", self.min_mw, self.max_mw)
        model.inject(self.carrier, -served)
        self.cost.charge(model, "dispatchable loads", served)

    def when_called(self, call: Call) -> None:
        call.within("limits", self.min_mw, call["served"] - call.change(self.carrier), self.max_mw)

    def check(self, audit: DeviceAudit) -> None:
        audit.within("limits", self.min_mw, audit["served"], self.max_mw)
        audit.inject(self.carrier, -audit["served"])
        audit.pay("dispatchable loads", self.cost.per_hour(audit["served"], 1.0))
