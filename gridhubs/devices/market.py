"""A place to buy or sell a carrier."""

from __future__ import annotations

import math
from typing import ClassVar, Literal

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.account import Account
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import LimitSeries, Series
from gridhubs.core.spec import Amount, Efficiency, Findings, Limit, Name, Share, key
from gridhubs.devices.base import Device, register_device


@register_device
class Market(Device):
    """Delivers `availability * efficiency * buy - sell / efficiency`. It never buys and sells in one period.

    On a network bus, an electricity market's reactive power is unlimited by default.
    """

    type: Literal["market"] = "market"
    carrier: Name = key(ELECTRICITY, "What is traded.")
    buy_price: Series | None = key(None, "Absent: no buying.")
    sell_price: Series | None = key(None, "Absent: no selling.")
    max_buy_mw: LimitSeries = key(math.inf, "Most bought.")
    max_sell_mw: LimitSeries = key(math.inf, "Most sold.")
    max_buy_mwh: LimitSeries = key(math.inf, "Most bought in a day. A series must be constant within each day.")
    efficiency: Efficiency = key(1.0, "Of the transformer, either way.")
    availability: Share = key(1.0, "The share of purchases that arrives.")
    capacity_mw: Limit = key(math.inf, "The transformer: bounds `efficiency * buy + sell / efficiency`.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")
    emissions: dict[Name, Amount] = key({}, "Tonnes per MWh bought, by pollutant.")
    can_be_uncertain: ClassVar[bool] = True

    def supplies(self) -> set[str]:
        return set() if self.buy_price is None else {self.carrier}

    def takes(self) -> set[str]:
        return set() if self.sell_price is None else {self.carrier}

    def groups(self, in_hub: bool) -> set[str]:
        return {"price"} if self.carrier == ELECTRICITY else set()

    @property
    def has_daily_rules(self) -> bool:
        return bool(np.isfinite(self.max_buy_mwh).any())

    def default_mvar(self, account: Account) -> float:
        return math.inf if self.carrier == ELECTRICITY and account.placed.hub is None else 0.0

    def faults(self) -> Findings:
        yield from super().faults()
        if self.buy_price is None and self.sell_price is None:
            yield "buy_price", "a market needs `buy_price`, `sell_price` or both; a free supply has `buy_price: 0`"

    def doubts(self) -> Findings:
        for price, limits in (("buy_price", ("max_buy_mw", "max_buy_mwh")), ("sell_price", ("max_sell_mw",))):
            for name in self.given(*limits) if getattr(self, price) is None else ():
                yield name, f"has no effect, since nothing is traded that way without `{price}`"

    def _daily_limit(self, account: Account) -> Terms:
        starts = [day.start for day in account.time.day_slices]
        return account.time.spread(self.max_buy_mwh)[..., starts] * max(1.0, account.time.step_hours / 24)

    def build(self, model: DeviceModel) -> None:
        largest = self.invest.max if self.invest else self.capacity_mw
        buy: Terms = 0.0
        sell: Terms = 0.0
        if self.buy_price is not None:
            buy = model.variable("buy", 0, np.minimum(self.max_buy_mw, largest / self.efficiency))
            model.inject(self.carrier, self.availability * self.efficiency * buy)
            model.trade(f"{self.carrier} purchases", self.buy_price, buy)
            model.emit(self.emissions, buy)
            if self.has_daily_rules:
                model.at_most(
                    "max_buy_mwh", model.time.daily_sums(buy), self._daily_limit(model) / model.time.step_hours
                )
        if self.sell_price is not None:
            sell = model.variable("sell", 0, np.minimum(self.max_sell_mw, largest * self.efficiency))
            model.inject(self.carrier, -1 / self.efficiency * sell)
            model.trade(f"{self.carrier} sales", self.sell_price, sell, selling=True)
        if self.buy_price is not None and self.sell_price is not None:
            model.either_or(buy, sell, "`max_buy_mw` and `max_sell_mw`")
        if self.invest:
            through = self.efficiency * buy + sell / self.efficiency
            model.at_most("capacity_mw", through, model.capacity(self.capacity_mw, self.invest))

    def check(self, audit: DeviceAudit) -> None:
        buy, sell = audit.get("buy"), audit.get("sell")
        audit.within("buying limit", 0.0, buy, 0.0 if self.buy_price is None else self.max_buy_mw)
        audit.within("selling limit", 0.0, sell, 0.0 if self.sell_price is None else self.max_sell_mw)
        audit.either_or("buys or sells", buy, sell)
        audit.at_most("daily purchases", audit.time.daily_sums(buy) * audit.time.step_hours, self._daily_limit(audit))
        through = self.efficiency * buy + sell / self.efficiency
        audit.at_most("capacity", through, audit.capacity(self.capacity_mw, self.invest))
        audit.inject(self.carrier, self.availability * self.efficiency * buy - sell / self.efficiency)
        audit.emit(self.emissions, buy)
        if self.buy_price is not None:
            audit.trade(f"{self.carrier} purchases", self.buy_price, buy)
        if self.sell_price is not None:
            audit.trade(f"{self.carrier} sales", self.sell_price, sell, selling=True)
