"""What one device injects, pays and emits. The model fills it with Pyomo terms, and the checks with numbers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.place import ELECTRICITY, Balance, Place, Setting
from gridhubs.core.timeline import Timeline


class Account:
    """Rates are per hour, and broadcast to (outcome, day, period)."""

    def __init__(self, setting: Setting, placed: Place, time: Timeline, conditions: Conditions, horizon: Terms) -> None:
        self.setting, self.placed, self.time = setting, placed, time
        self.ac = self.states_reactive = setting.is_ac
        self.products = [p for p in setting.products if placed.name in p.holders and conditions.hold_reserves]
        self.called = [
            way for way, names in setting.called.items() if placed.name in names and conditions.hold_reserves
        ]
        self.outcome_scale: Terms = conditions.scales.get(placed.name, 1.0)
        self.is_uncertain = placed.name in conditions.uncertain
        self.horizon: Terms = horizon if self.is_uncertain else 0.0
        self.on: Terms = 1.0
        self.built: Terms = 1.0  # 0 or 1, once `capacity` has met an `invest` that is switched
        self.injections: list[tuple[Balance, Terms]] = []
        self.reactive: list[tuple[int, Terms]] = []
        self.costs: list[tuple[str, Terms]] = []
        self.emissions: list[tuple[str, Terms]] = []
        self.reserve: dict[str, Terms] = {}  # by direction
        self.held: dict[str, Terms] = {}  # by product
        self.called_injections: list[tuple[tuple[str, Balance], Terms]] = []  # changes, by direction and balance
        # The parts of its injections that go with |V| or |V|^2, by that exponent: MW and Mvar at 1 pu.
        self.dependent: list[tuple[int, int, Terms, Terms]] = []
        self.exposure: list[Terms] = []

    def __getitem__(self, name: str) -> Array:
        raise NotImplementedError

    def choose(self, name: str, lower: Terms, upper: Terms) -> Array:
        """A quantity within bounds: a new variable of the model, or the schedule's numbers for it, checked."""
        raise NotImplementedError

    def at_most(self, name: str, left: Terms, right: Terms, /, where: Terms = True) -> None:
        raise NotImplementedError

    def equal(self, name: str, left: Terms, right: Terms, /, where: Terms = True) -> None:
        raise NotImplementedError

    def exclusive(self, name: str, first: Array, second: Array) -> None:
        """At most one of two chosen quantities is positive. `name` is the key that bounds them."""
        raise NotImplementedError

    def voltage(self, node: int, exponent: int) -> Terms:
        """|V| or its square, in per unit, under AC."""
        raise NotImplementedError

    def times_voltage(self, name: str, amount: Terms, node: int, exponent: int) -> Terms:
        return amount * self.voltage(node, exponent)

    def switched(self, variable: Array) -> Array:
        return variable

    @property
    def electricity(self) -> Terms:
        """What it makes, where it stands."""
        own = self.setting.balance(self.placed, ELECTRICITY)
        return sum(mw for balance, mw in self.injections if balance == own)

    def inject(self, carrier: str, mw: Terms, bus: int | str | None = None) -> None:
        """Add to the carrier's balance where the device stands, or at `bus`. Taking is negative."""
        self.injections.append((self.setting.balance(self.placed, carrier, bus), mw))

    def inject_at(self, node: str, carrier: str, mw: Terms) -> None:
        """Add to the balance of a pipeline's node."""
        self.injections.append((Balance("node", node, carrier), mw))

    def export(self, mw: Terms) -> None:
        """Move electricity from the device's hub to its bus."""
        self.inject(ELECTRICITY, -mw)
        self.injections.append((Balance("bus", self.placed.node, ELECTRICITY), mw))

    def inject_reactive(self, mvar: Terms, bus: int | str | None = None) -> None:
        self.reactive.append((self.placed.node if bus is None else self.setting.node(bus), mvar))

    def pay(self, category: str, price: Terms, amount: Terms = 1.0) -> None:
        if price.any() if isinstance(price, np.ndarray) else price:
            self.costs.append((category, price * amount))

    def emit(self, tonnes_per_mwh: dict[str, Terms], mw: Terms) -> None:
        self.emissions += [(pollutant, factor * mw) for pollutant, factor in tonnes_per_mwh.items()]
        prices = self.setting.emission_prices
        self.pay("emissions", sum(prices.get(name, 0.0) * factor for name, factor in tonnes_per_mwh.items()), mw)

    def trade(self, category: str, price: Terms, mw: Terms, selling: bool = False) -> None:
        """Buy or sell at a price that outcomes scale and that the horizon moves against us."""
        price = price * self.outcome_scale
        if self.is_uncertain:
            self.exposure.append(np.abs(price) * mw)
        # A variable horizon would multiply a variable: the study adds `horizon * exposure` itself.
        shift = self.horizon if isinstance(self.horizon, float) else 0.0
        self.pay(category, (-price if selling else price) + shift * np.abs(price), mw)


def dependent_injections(accounts: Iterable[Account]) -> list[tuple[int, int, Array, Array]]:
    """Flat over time."""
    return [
        (node, exponent, own.time.spread(mw).ravel(), own.time.spread(mvar).ravel())
        for own in accounts
        for node, exponent, mw, mvar in own.dependent
    ]
