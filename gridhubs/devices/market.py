"""A place to buy or sell a carrier."""

from __future__ import annotations

import math
from typing import ClassVar, Literal, Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, EfficiencySeries, LimitSeries, Series, ShareSeries, carried
from gridhubs.core.spec import Amount, Findings, Name, key, range_faults
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Schedulable, register_device
from gridhubs.files.data import Keys

PEAK_CHARGES = "peak charges"


@register_device
class Market(Schedulable):
    """Delivers `availability * efficiency * buy - sell / efficiency`. It never buys and sells in one period.

    On a network bus, an electricity market's reactive power is unlimited by default.
    """

    type: Literal["market"] = "market"
    carrier: Name = key(ELECTRICITY, "What is traded.")
    buy_price: Series | None = key(None, "Absent: no buying.")
    sell_price: Series | None = key(None, "Absent: no selling.")
    max_buy_mw: LimitSeries = key(math.inf, "Most bought.")
    max_sell_mw: LimitSeries = key(math.inf, "Most sold.")
    min_buy_mw: AmountSeries = key(0.0, "It buys either nothing or at least this.")
    min_sell_mw: AmountSeries = key(0.0, "It sells either nothing or at least this.")
    max_buy_mwh: LimitSeries = key(math.inf, "Most bought in a day. A series must be constant within each day.")
    peak_price: AmountSeries = key(0.0, "Per MW of the highest purchase. A series is constant within a `peak_period`.")
    peak_period: Literal["horizon", "day", "month"] = key("horizon", "What each peak is taken over, and paid for.")
    paid_peak_mw: Amount = key(0.0, "The peak so far of the first `peak_period`, which is already paid for.")
    efficiency: EfficiencySeries = key(1.0, "Of the transformer, either way.")
    availability: ShareSeries = key(1.0, "The share of purchases that arrives.")
    capacity_mw: LimitSeries = key(math.inf, "The transformer: bounds `efficiency * buy + sell / efficiency`.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")
    emissions: dict[Name, AmountSeries] = key({}, "Tonnes per MWh bought, by pollutant.")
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

    def keys_if_not_built(self) -> Keys:
        is_open = self.carrier == ELECTRICITY
        return super().keys_if_not_built() | ({"min_mvar": 0.0, "max_mvar": 0.0} if is_open else {})

    def faults(self) -> Findings:
        yield from super().faults()
        if self.buy_price is None and self.sell_price is None:
            yield "buy_price", "a market needs `buy_price`, `sell_price` or both; a free supply has `buy_price: 0`"
        yield from range_faults(self, "min_buy_mw", "max_buy_mw")
        yield from range_faults(self, "min_sell_mw", "max_sell_mw")

    def doubts(self) -> Findings:
        for price, limits in (
            ("buy_price", ("max_buy_mw", "max_buy_mwh", "min_buy_mw", "peak_price")),
            ("sell_price", ("max_sell_mw", "min_sell_mw")),
        ):
            for name in self.given(*limits) if getattr(self, price) is None else ():
                yield name, f"has no effect, since nothing is traded that way without `{price}`"
        for name in () if self.given("peak_price") else self.given("peak_period", "paid_peak_mw"):
            yield name, "has no effect without `peak_price`"
        for name in self.given("reserve_price", "max_reserve_mw"):
            yield name, "has no effect, since a market holds no reserve; use a `thermal` unit for that"

    def billing_periods(self, time: Timeline) -> Array:
        """(day, period): the number of the peak that each period counts towards, from 0."""
        numbers = {"horizon": 0, "day": time.day_numbers, "month": time.months}[self.peak_period]
        spread = time.spread(numbers)[0]
        return spread - spread.flat[0]

    def carried_to(self, period: int, past: dict[str, Array], time: Timeline) -> Self:
        if not np.any(self.peak_price) or "buy" not in past or period >= time.periods:
            return self
        bought, billing = past["buy"].ravel(), self.billing_periods(time)[0]
        goes_on = billing[period - len(bought) : period] == billing[period]
        peak = bought.max(initial=self.paid_peak_mw * goes_on[0], where=goes_on)
        return self.model_copy(update={"paid_peak_mw": carried(peak)})

    def _charge_peaks(self, model: DeviceModel, buy: Array) -> None:
        billing = self.billing_periods(model.time)
        paid = self.paid_peak_mw * (np.arange(billing.max() + 1) == 0)
        added = model.algebra.variable("peak", (model.time.shape[0], len(paid)), 0, math.inf)[:, billing]
        model.at_most("peak_price", buy - added, paid[billing])
        is_first = np.diff(billing.ravel(), prepend=-1).reshape(billing.shape) > 0
        model.pay(PEAK_CHARGES, self._peak_rate(model) * is_first, added)

    def _peak_rate(self, account: Account) -> Terms:
        """The hourly price that comes to `peak_price` in one period. A day pays as often as it counts."""
        time = account.time
        return self.peak_price / (min(time.step_hours, 24) if self.peak_period == "day" else time.day_hours)

    def _check_peaks(self, audit: DeviceAudit, buy: Array) -> None:
        """Each period pays for what it adds to the peak."""
        billing, bought = self.billing_periods(audit.time).ravel(), buy.reshape(len(buy), -1)
        added = []
        for number, part in enumerate(np.split(bought, np.flatnonzero(np.diff(billing)) + 1, axis=1)):
            paid = 0.0 if number else self.paid_peak_mw
            added.append(np.diff(np.maximum.accumulate(np.maximum(part, paid), axis=1), prepend=paid))
        audit.pay(PEAK_CHARGES, self._peak_rate(audit), np.hstack(added).reshape(buy.shape))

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
            model.none_or_at_least("min_buy_mw", buy, self.min_buy_mw, "`max_buy_mw`")
            if np.any(self.peak_price):
                self._charge_peaks(model, buy)
            if self.has_daily_rules:
                model.at_most(
                    "max_buy_mwh", model.time.daily_sums(buy), self._daily_limit(model) / model.time.step_hours
                )
        if self.sell_price is not None:
            sell = model.variable("sell", 0, np.minimum(self.max_sell_mw, largest * self.efficiency))
            model.none_or_at_least("min_sell_mw", sell, self.min_sell_mw, "`max_sell_mw`")
            model.inject(self.carrier, -1 / self.efficiency * sell)
            model.trade(f"{self.carrier} sales", self.sell_price, sell, selling=True)
        if self.buy_price is not None and self.sell_price is not None:
            model.either_or(buy, sell, "`max_buy_mw` and `max_sell_mw`")
        if self.invest:
            through = self.efficiency * buy + sell / self.efficiency
            model.at_most("capacity_mw", through, model.capacity(self.capacity_mw, self.invest))

    @property
    def can_hold_reserve(self) -> bool:
        return False

    def when_called(self, call: Call) -> None:
        if self.carrier == ELECTRICITY:
            return
        capacity = call.capacity(self.capacity_mw, self.invest)
        if self.buy_price is not None:
            buy = call.variable("buy", 0.0, self.max_buy_mw)
            call.at_most("capacity", self.efficiency * buy, capacity)
            call.inject(self.carrier, self.availability * self.efficiency * (buy - call["buy"]))
        if self.sell_price is not None:
            sell = call.variable("sell", 0.0, self.max_sell_mw)
            call.at_most("capacity", sell / self.efficiency, capacity)
            call.inject(self.carrier, (call["sell"] - sell) / self.efficiency)

    def check(self, audit: DeviceAudit) -> None:
        buy, sell = audit.get("buy"), audit.get("sell")
        audit.within("buying limit", 0.0, buy, 0.0 if self.buy_price is None else self.max_buy_mw)
        audit.within("selling limit", 0.0, sell, 0.0 if self.sell_price is None else self.max_sell_mw)
        audit.none_or_at_least("least purchase", buy, self.min_buy_mw)
        audit.none_or_at_least("least sale", sell, self.min_sell_mw)
        audit.either_or("buys or sells", buy, sell)
        audit.at_most("daily purchases", audit.time.daily_sums(buy) * audit.time.step_hours, self._daily_limit(audit))
        through = self.efficiency * buy + sell / self.efficiency
        audit.at_most("capacity", through, audit.capacity(self.capacity_mw, self.invest))
        audit.inject(self.carrier, self.availability * self.efficiency * buy - sell / self.efficiency)
        audit.emit(self.emissions, buy)
        if self.buy_price is not None:
            audit.trade(f"{self.carrier} purchases", self.buy_price, buy)
            if np.any(self.peak_price):
                self._check_peaks(audit, buy)
        if self.sell_price is not None:
            audit.trade(f"{self.carrier} sales", self.sell_price, sell, selling=True)
