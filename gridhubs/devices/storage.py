"""A store of any carrier."""

from __future__ import annotations

import math
from typing import ClassVar, Literal, Self

from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.spec import Findings, Name, key
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device, Schedulable, register_device
from gridhubs.devices.cost import Cost
from gridhubs.devices.store import Store
from gridhubs.files.data import Keys


@register_device
class Storage(Store, Schedulable):
    """Stores a carrier. It never charges and discharges in one period."""

    type: Literal["storage"] = "storage"
    carrier: Name = key(ELECTRICITY, "What it stores.")
    cost: Cost | None = key(None, "Per hour, of charge less discharge, as pandapower prices a storage row.")
    capacity_key: ClassVar[str] = "capacity_mwh"

    def supplies(self) -> set[str]:
        return {self.carrier}

    def takes(self) -> set[str]:
        return {self.carrier}

    def faults(self) -> Findings:
        yield from Device.faults(self)
        yield from Store.faults(self)

    def keys_if_not_built(self) -> Keys:
        return super().keys_if_not_built() | dict.fromkeys(self.given("inflow_mw"))

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        return Device.in_window(self.aimed(first, last, time), first, last, time)

    def build(self, model: DeviceModel) -> None:
        charge, discharge = self.build_store(model)
        model.inject(self.carrier, discharge - charge)
        if self.cost:
            net = model.helper("net_charge", -math.inf)
            model.equal("netted", net, charge - discharge)
            self.cost.charge(model, "storage", net)

    def with_free_end(self) -> Self:
        return self.freed()

    def when_called(self, call: Call) -> None:
        more = call.change(self.carrier)
        self.limit_call(call, more, call.mwh if self.carrier == ELECTRICITY else call.hours * more)

    def check(self, audit: DeviceAudit) -> None:
        charge, discharge = self.check_store(audit)
        audit.inject(self.carrier, discharge - charge)
        if self.cost:
            audit.pay("storage", self.cost.per_hour(charge - discharge, 1.0))
