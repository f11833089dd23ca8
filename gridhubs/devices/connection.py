"""A hub's lossless link to its bus. Scenarios set it through the hub's own keys."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import LimitSeries, Series
from gridhubs.core.spec import Spec, key
from gridhubs.devices.base import Device

CONNECTION = "(connection)"


class Tariff(Spec):
    """The price of a hub's exchange with its bus, added to the objective."""

    buy_price: Series = key(0.0, "Paid for imports.")
    sell_price: Series = key(0.0, "Earned by exports.")


class Connection(Device):
    type: str = "connection"
    max_import_mw: LimitSeries
    max_export_mw: LimitSeries
    tariff: Tariff | None
    can_be_uncertain: ClassVar[bool] = True

    def supplies(self) -> set[str]:
        return {ELECTRICITY}

    def takes(self) -> set[str]:
        return {ELECTRICITY}

    def groups(self, in_hub: bool) -> set[str]:
        return {"price"} if self.tariff else set()

    def build(self, model: DeviceModel) -> None:
        if self.tariff is None:
            model.export(model.variable("export", -self.max_import_mw, self.max_export_mw))
            return
        buy, sell = model.variable("buy", 0, self.max_import_mw), model.variable("sell", 0, self.max_export_mw)
        model.either_or(buy, sell, "`max_import_mw` and `max_export_mw`")
        model.export(sell - buy)
        model.trade("hub tariffs", self.tariff.buy_price, buy)
        model.trade("hub tariffs", self.tariff.sell_price, sell, selling=True)

    @property
    def can_hold_reserve(self) -> bool:
        return False

    def when_called(self, call: Call) -> None:
        export = call["sell"] - call["buy"] if self.tariff else call["export"]
        call.inject(ELECTRICITY, export - call.variable("export", -self.max_import_mw, self.max_export_mw))

    def check(self, audit: DeviceAudit) -> None:
        export = audit["sell"] - audit["buy"] if self.tariff else audit["export"]
        audit.within("exchange limits", -self.max_import_mw, export, self.max_export_mw)
        audit.export(export)
        if self.tariff:
            audit.either_or("imports or exports", audit["buy"], audit["sell"])
            audit.trade("hub tariffs", self.tariff.buy_price, np.maximum(-export, 0))
            audit.trade("hub tariffs", self.tariff.sell_price, np.maximum(export, 0), selling=True)
