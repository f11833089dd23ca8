"""The demand-response programmes, and energy not served."""

from __future__ import annotations

import math
from typing import Literal, Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.series import AmountSeries, LimitSeries, PositiveSeries, Series, ShareSeries
from gridhubs.core.spec import REQUIRED, Amount, Count, Findings, Flag, Share, Spec, key
from gridhubs.core.timeline import Timeline, earlier, is_variable

OWN_KEYS = {
    "curtail": ("rebound",),
    "transfer": ("periods",),
    "elastic": ("elasticity", "tariff", "reference_price", "exact"),
}


class Response(Spec):
    """How a demand may move. `up` and `down` are limited separately."""

    type: Literal["shift", "adjust", "curtail", "transfer", "elastic"] = key(REQUIRED, "The programme.")
    share: ShareSeries | None = key(None, "The most moved in a period, of that period's demand.")
    max_mw: LimitSeries = key(math.inf, "The most moved in a period. Downward, never more than its demand.")
    price: Series = key(0.0, "Per MWh moved up and down; for `curtail`, down only.")
    rebound: list[Amount] = key([], "`curtail`: the shares that return in the next periods.")
    periods: Count | None = key(None, "`transfer`: how much later it comes back.")
    elasticity: AmountSeries | None = key(None, "`elastic`: `pull = elasticity * (1 - tariff / reference_price)`.")
    tariff: Series | None = key(None, "`elastic`: the price that consumers see.")
    reference_price: PositiveSeries | None = key(None, "`elastic`. Default: the day's mean tariff.")
    exact: Flag = key(False, "`elastic`: demand changes by just `pull`, up to `share`, and nothing is made up.")

    def faults(self) -> Findings:
        for programme, names in OWN_KEYS.items():
            for name in self.given(*names) if programme != self.type else ():
                yield name, f"belongs to `type: {programme}`; remove it, or set it to null"
        for name in {"transfer": ("periods",), "elastic": ("elasticity", "tariff")}.get(self.type, ()):
            if getattr(self, name) is None:
                yield name, f"is missing; `type: {self.type}` needs it"
        if self.exact and self.given("max_mw"):
            yield "max_mw", "an `exact` response is cut off at `share` alone; remove this key"
        if not self.given("share", "max_mw") and not self.exact:
            yield "share", "give `share` or `max_mw`, the most that may move in a period"

    def reference(self, time: Timeline) -> Terms:
        if self.reference_price is not None:
            return self.reference_price
        lengths = [day.stop - day.start for day in time.day_slices]
        return np.repeat(time.daily_sums(self.tariff) / lengths, lengths, axis=-1)

    def _pull(self, time: Timeline) -> tuple[Array, Array]:
        """The direction in which demand must move, and by what share at least."""
        pull = time.spread(self.elasticity * (1 - self.tariff / self.reference(time)))
        pull = np.where(np.abs(pull) < 1e-12, 0.0, pull)
        return np.sign(pull), np.minimum(np.abs(pull), 1.0 if self.share is None else self.share)

    def _exact_shares(self, time: Timeline) -> tuple[Array, Array]:
        direction, share = self._pull(time)
        return share * (direction > 0), share * (direction < 0)

    def cannot_balance(self, time: Timeline, demand: Array) -> bool:
        """Whether, on some day, what an `elastic` tariff forces one way cannot be made up the other."""
        if self.type != "elastic" or self.exact:
            return False
        direction, least = self._pull(time)
        most_down = np.minimum(self.max_mw, demand if self.share is None else self.share * demand)
        most_up = self.max_mw if self.share is None else most_down
        highest, lowest = (
            np.where(direction < 0, -least * demand, most_up),
            np.where(direction > 0, least * demand, -most_down),
        )
        rounding = 1e-9 * time.daily_sums(demand)
        return bool((time.daily_sums(highest) < -rounding).any() or (time.daily_sums(lowest) > rounding).any())

    def _returns(self) -> dict[int, float]:
        """The share of what went down that comes back, by lag."""
        if self.periods:
            return {self.periods: 1.0}
        return {lag: share for lag, share in enumerate(self.rebound, start=1) if share}

    def _movable(self, model: DeviceModel, name: str, demand: Terms, allowed: Terms = True) -> Array:
        share = 1.0 if self.share is None and name == "down" else self.share
        most = np.where(allowed, self.max_mw, 0.0)
        if share is not None and not is_variable(demand):
            return model.variable(name, 0, np.minimum(most, share * demand))
        moved = model.variable(name, 0, most)
        if share is not None:
            model.at_most(f"{name}_share", moved, share * demand)
        return moved

    def build(self, model: DeviceModel, demand: Terms) -> Array:
        """The change in demand."""
        time, returns = model.time, self._returns()
        down = self._movable(model, "down", demand, time.periods_left_in_day >= max(returns, default=0))
        model.pay("demand response", self.price, down)
        returned: Terms = sum(share * earlier(down, lag) for lag, share in returns.items())
        if self.type == "curtail":
            return returned - down
        up = self._movable(model, "up", demand)
        model.pay("demand response", self.price, up)
        change = up - down
        if self.type == "transfer":
            model.equal("transfer", up, returned)
        elif self.exact:
            for name, moved, share in zip(("up", "down"), (up, down), self._exact_shares(time), strict=True):
                model.equal(f"exactly_{name}", moved, share * demand)
        elif self.type != "adjust":
            model.equal("sums to zero over the day", time.daily_sums(change), 0.0)
        if self.type == "elastic" and not self.exact:
            direction, least = self._pull(time)
            model.at_most("elasticity", least * demand, direction * change, direction != 0)
        return change

    def limit_call(self, call: Call, demand: Terms, less: Terms) -> None:
        """It takes `less` than scheduled. What comes back later is a matter for the periods after the call."""
        time, down = call.account.time, call["down"]
        net = (0.0 if self.type == "curtail" else call["up"]) - down - less
        can_return = time.periods_left_in_day >= max(self._returns(), default=0)
        call.within("response limit", -np.where(can_return, self.max_mw, 0.0), net, self.max_mw)
        call.at_most("response share", -net, (1.0 if self.share is None else self.share) * demand)
        if self.type in ("curtail", "transfer"):  # they only put demand off
            call.at_most("puts nothing forward", -less, down)
        elif self.share is not None:
            call.at_most("response share", net, self.share * demand)

    def cut_at(self, last: int, time: Timeline) -> Self:
        """For a window that ends before period `last`. Part of a day has another mean tariff, and cannot make up what
        the tariff forces; so the day that is cut off only shifts.
        """
        if self.type != "elastic" or not time.periods_left_in_day[last - 1]:
            return self
        changes = {"reference_price": time.spread(self.reference(time))[0]}
        if not self.exact:
            changes["elasticity"] = self.elasticity * (time.day_numbers != time.day_numbers[0, last - 1])
        return self.model_copy(update=changes)

    def as_agreed(self, forecast: Self, forecast_mw: Terms, mw: Terms, time: Timeline) -> Self:
        """With its shares turned into MW of the forecast demand. Only an `exact` response follows the real one."""
        changes: dict[str, Terms] = {}
        if self.type == "elastic":
            changes["reference_price"] = time.spread(forecast.reference(time))[0]
        if self.exact:
            return self.model_copy(update=changes)
        if self.share is not None:
            changes |= {"share": None, "max_mw": np.minimum(self.max_mw, self.share * forecast_mw)}
        if self.elasticity is not None:
            strength = np.maximum(np.abs(1 - self.tariff / changes["reference_price"]), 1e-12)
            within_share = np.minimum(self.elasticity, (1.0 if self.share is None else self.share) / strength)
            changes["elasticity"] = within_share * forecast_mw / np.maximum(mw, 1e-9)
        return self.model_copy(update=changes)

    def check(self, audit: DeviceAudit, demand: Array) -> Array:
        time, down, returns = audit.time, audit["down"], self._returns()
        most = self.max_mw if self.share is None else np.minimum(self.max_mw, self.share * demand)
        audit.within("response limit", 0.0, down, np.minimum(most, demand))
        audit.equal("returns within the day", down, 0.0, time.periods_left_in_day < max(returns, default=0))
        up: Terms = sum(share * earlier(down, lag) for lag, share in returns.items())
        audit.pay("demand response", self.price, down)
        if self.type != "curtail":
            if self.type == "transfer":
                audit.equal("comes back", audit["up"], up)
            up = audit["up"]
            audit.within("response limit", 0.0, up, most)
            audit.pay("demand response", self.price, up)
        if self.exact:
            for moved, share in zip((up, down), self._exact_shares(time), strict=True):
                audit.equal("follows the tariff exactly", moved, share * demand)
        elif self.type in ("shift", "elastic"):
            audit.equal("sums to zero over the day", time.daily_sums(up), time.daily_sums(down))
        if self.type == "elastic" and not self.exact:
            direction, least = self._pull(time)
            audit.at_most("follows the tariff", least * demand, direction * (up - down))
        audit.report("up", up)
        return up - down


class Shed(Spec):
    """Energy not served."""

    price: AmountSeries = key(0.0, "Per MWh not served.")
    max_share: ShareSeries = key(1.0, "The most shed in a period, of its demand.")
    max_loss_factor: Share | None = key(None, "Bounds the weighted mean of shed over demand, in each outcome.")

    @staticmethod
    def _loss_factor(time: Timeline, shed: Array, demand: Array) -> Array:
        weights = np.divide(time.day_hours, demand, out=np.zeros(time.shape), where=demand > 0)
        return (weights * shed).sum(axis=(1, 2), keepdims=True) / time.day_hours[0].sum()

    def build(self, model: DeviceModel, demand: Array, growth: Terms) -> Array:
        """`growth` multiplies `demand`, and may be a variable."""
        shed = model.variable("shed", 0, self.max_share * demand * growth)
        model.pay("energy not served", self.price, shed)
        if self.max_loss_factor is not None:
            model.at_most("max_loss_factor", self._loss_factor(model.time, shed, demand), self.max_loss_factor * growth)
        return shed

    def check(self, audit: DeviceAudit, demand: Array) -> Array:
        shed = audit["shed"]
        audit.within("shedding limit", 0.0, shed, self.max_share * demand)
        if self.max_loss_factor is not None:
            audit.at_most("loss factor", self._loss_factor(audit.time, shed, demand), self.max_loss_factor, size=1.0)
        audit.pay("energy not served", self.price, shed)
        return shed
