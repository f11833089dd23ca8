"""A controllable link between two buses."""

from __future__ import annotations

import math
from typing import Literal

from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.spec import REQUIRED, Amount, Bus, Findings, Share, SignedLimit, key
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.cost import Cost


@register_device
class DCLine(Device):
    """Takes `mw` at `bus`, and delivers `(1 - loss_share) * mw - loss_mw` at `to_bus`."""

    type: Literal["dc_line"] = "dc_line"
    to_bus: Bus = key(REQUIRED, "The receiving end.")
    min_mw: SignedLimit = key(0.0, "Least sent. As in MATPOWER, the loss formula is meant for `mw >= 0`.")
    max_mw: SignedLimit = key(math.inf, "Most sent.")
    loss_mw: Amount = key(0.0, "Constant loss.")
    loss_share: Share = key(0.0, "Loss per MW sent.")
    to_min_mvar: SignedLimit = key(0.0, "Least reactive power made at `to_bus`.")
    to_max_mvar: SignedLimit = key(0.0, "Most reactive power made at `to_bus`.")
    cost: Cost = key(Cost.model_construct(), "Per hour, of the MW sent.")

    def supplies(self) -> set[str]:
        return set()

    def takes(self) -> set[str]:
        return {ELECTRICITY}

    def faults(self) -> Findings:
        yield from super().faults()
        yield from self.ordered("min_mw", "max_mw")
        yield from self.ordered("to_min_mvar", "to_max_mvar")

    def build(self, model: DeviceModel) -> None:
        sent = model.variable("mw", self.min_mw, self.max_mw)
        model.inject(ELECTRICITY, -sent)
        model.inject(ELECTRICITY, (1 - self.loss_share) * sent - self.loss_mw, self.to_bus)
        self.cost.charge(model, "transmission", sent)
        if model.ac:
            model.inject_reactive(model.variable("to_mvar", self.to_min_mvar, self.to_max_mvar), self.to_bus)

    def check(self, audit: DeviceAudit) -> None:
        sent = audit["mw"]
        audit.within("limits", self.min_mw, sent, self.max_mw)
        audit.inject(ELECTRICITY, -sent)
        audit.inject(ELECTRICITY, sent - self.loss_share * sent - self.loss_mw, self.to_bus)
        audit.pay("transmission", self.cost.per_hour(sent, 1.0))
        if audit.ac:
            audit.within("reactive limits", self.to_min_mvar, audit["to_mvar"], self.to_max_mvar)
            audit.inject_reactive(audit["to_mvar"], self.to_bus)
