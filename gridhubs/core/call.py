"""What a device holds in reserve, and how it moves when that is called. The same rules serve model and checks."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.product import WAYS
from gridhubs.core.series import product
from gridhubs.core.timeline import is_variable


def hold(account: Account, way: str, most: Terms | None, ramp_mw_per_h: Terms, span: Terms) -> Terms:
    """Share one direction's reserve out among the products. `span` is the device's range while on.

    Faster products use up the ramp of slower ones. One without `minutes` has a period, unless `most` is given.
    """
    products = [product for product in account.products if product.way == way]
    hours = [p.minutes / 60 if p.minutes else account.time.step_hours if most is None else math.inf for p in products]
    limit = np.minimum(math.inf if most is None else most, product(ramp_mw_per_h, max(hours)))
    is_tied = is_variable(account.on) and np.any(limit < span)
    upper = np.minimum(limit, span) * account.on if is_tied else limit
    total = account.reserve[way] = account.switched(account.choose(f"reserve_{way}", 0.0, upper))
    if len(products) == 1:
        account.held[products[0].name] = total
        return total
    parts = [account.switched(account.choose(f"reserve for {p.name}", 0.0, limit)) for p in products]
    account.held.update(zip((p.name for p in products), parts, strict=True))
    account.equal(shared_out(way), total, sum(parts))
    for within in sorted(set(hours))[:-1]:
        binds = np.asarray(ramp_mw_per_h * within < np.minimum(limit, span))
        fast = sum(part for part, own in zip(parts, hours, strict=True) if own <= within)
        reach = np.where(binds, ramp_mw_per_h * within, 0.0) * account.on
        account.at_most(f"{way} reserve within {60 * within:g} minutes", fast, reach, binds)
    return total


def shared_out(way: str) -> str:
    """The name of the rule that a device's products add up to its reserve."""
    return f"{way} reserve counts once"


def due_later(account: Account, way: str) -> Terms:
    """The part of its reserve that is not due within one period, and so takes none of that period's ramp."""
    step = 60 * account.time.step_hours
    slow = [p for p in account.products if p.way == way and p.name in account.held and (p.minutes or 0) > step]
    return sum((1 - step / (p.minutes or step)) * account.held[p.name] for p in slow)


class Call:
    """The state in which all reserves of one direction are called. `self[name]` is a quantity as scheduled.

    `mw` is the change in the electricity that the device makes: the reserve that it holds, negative if downward.
    """

    def __init__(self, account: Account, way: str) -> None:
        self.account, self.way, self.is_up = account, way, way == "up"
        self.mw: Terms = WAYS[way] * account.reserve[way] if way in account.reserve else 0.0
        self.hours = max(product.sustain_h for product in account.setting.products if product.way == way)
        self.inject(ELECTRICITY, self.mw)

    def __getitem__(self, name: str) -> Array:
        return self.account[name]

    @property
    def mwh(self) -> Terms:
        """`mw`, over the hours that each product must last."""
        own = [p for p in self.account.products if p.way == self.way and p.name in self.account.held]
        return sum(WAYS[self.way] * product.sustain_h * self.account.held[product.name] for product in own)

    def variable(self, name: str, lower: Terms = -math.inf, upper: Terms = math.inf) -> Array:
        return self.account.choose(f"called_{self.way}_{name}", lower, upper)

    def inject(self, carrier: str, mw: Terms) -> None:
        """A change in what it makes of a carrier. That of `self.mw` is stated already."""
        balance = self.account.setting.balance(self.account.placed, carrier)
        if self.account.setting.holds_when_called(balance):
            self.account.called_injections.append(((self.way, balance), mw))

    def change(self, carrier: str) -> Terms:
        """How much more of a carrier it makes: `mw` for electricity, and else whatever the balance needs."""
        if carrier == ELECTRICITY:
            return self.mw
        self.inject(carrier, more := self.variable(carrier))
        return more

    def _rule(self, name: str) -> str:
        return f"{name} when {self.way} reserve is called"

    def within(self, name: str, lower: Terms, value: Terms, upper: Terms) -> None:
        self.at_most(name, lower, value)
        self.at_most(name, value, upper)

    def at_most(self, name: str, left: Terms, right: Terms) -> None:
        self.account.at_most(self._rule(name), left, right, True if is_variable(left) else np.isfinite(left))

    def equal(self, name: str, left: Terms, right: Terms) -> None:
        self.account.equal(self._rule(name), left, right)

    def capacity(self, fixed: Terms, invest: Invest | None) -> Terms:
        return fixed if invest is None else self["capacity"]
