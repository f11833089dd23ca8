"""What a device checks its schedule with. It sees the inputs and the numbers, and never the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.conditions import Conditions
from gridhubs.core.hints import NodeLimit
from gridhubs.core.invest import Invest
from gridhubs.core.place import Place, Setting
from gridhubs.core.timeline import Timeline

TOLERANCE = 1e-6  # of the typical size of what is compared


@dataclass(frozen=True)
class Violation:
    check: str
    where: str
    rule: str
    amount: float
    period: int  # flat, along (outcome, day, period)


def worst_excess(excess: Terms, size: Terms) -> tuple[int, float] | None:
    """Where `excess` is furthest above the tolerance for things of this size; NaN is always above it."""
    holds = excess <= TOLERANCE * size
    if holds if isinstance(holds, bool) else holds.all():
        return None
    at = int(np.argmax(np.where(holds, -np.inf, np.nan_to_num(excess, nan=np.inf))))
    return at, float(np.broadcast_to(excess, np.shape(holds)).flat[at])


class DeviceAudit(Account):
    """`self[name]` is a scheduled quantity, shaped (outcome, day, period)."""

    def __init__(
        self,
        setting: Setting,
        placed: Place,
        time: Timeline,
        conditions: Conditions,
        schedule: dict[str, Array],
        voltage: Array | None = None,
    ) -> None:
        super().__init__(setting, placed, time, conditions, float(conditions.horizon or 0.0))
        self.schedule, self._voltage = schedule, voltage
        self.states_reactive = True  # a DC schedule can then be replayed under AC
        self.violations: list[Violation] = []
        self.node_limits: list[NodeLimit] = []
        self.reported: dict[str, Terms] = {}

    def __getitem__(self, name: str) -> Array:
        return self.time.spread(self.schedule[name])

    def voltage(self, node: int, exponent: int) -> Terms:
        return 1.0 if self._voltage is None else np.abs(self._voltage[node]).reshape(self.time.shape) ** exponent

    def get(self, name: str, default: float = 0.0) -> Array:
        return self.time.spread(self.schedule.get(name, default))

    def report(self, name: str, values: Terms) -> None:
        """Add a derived quantity to the result's tables."""
        self.reported[name] = values

    def at_most(self, rule: str, left: Terms, right: Terms, where: Terms = True, size: Terms = None) -> None:
        excess = left - right if where is True else np.where(where, left - right, 0.0)
        self._judge(rule, excess, self.placed.typical_mw + np.abs(left) if size is None else size)

    def equal(self, rule: str, left: Terms, right: Terms, where: Terms = True, size: Terms = None) -> None:
        size = self.placed.typical_mw + np.abs(right) if size is None else size
        self.at_most(rule, np.abs(left - right), 0.0, where, size)

    def within(self, rule: str, lower: Terms, value: Terms, upper: Terms) -> None:
        self._judge(rule, np.maximum(lower - value, value - upper), self.placed.typical_mw + np.abs(value))

    def either_or(self, rule: str, first: Array, second: Array) -> None:
        self.at_most(rule, np.minimum(first, second), 0.0)

    def all_zero(self, rule: str, places: list[str], difference: Array, size: Terms) -> None:
        """`difference` is (place, outcome, day, period)."""
        if difference.size and (worst := worst_excess(np.abs(difference), size)):
            place, period = divmod(worst[0], difference[0].size)
            self.violations.append(Violation("pipes", f"{self.placed.name} {places[place]}", rule, worst[1], period))

    def choose(self, name: str, lower: Terms, upper: Terms) -> Array:
        self.within(f"limits of {name}", lower, value := self.get(name), upper)
        return value

    def exclusive(self, name: str, first: Array, second: Array) -> None:
        self.either_or(f"one way at a time, within {name}", first, second)

    def none_or_at_least(self, rule: str, value: Array, least: Terms) -> None:
        self.either_or(rule, value, least - value)

    def capacity(self, fixed: Terms, invest: Invest | None) -> Terms:
        if invest is None:
            return fixed
        size = float(self["capacity"].flat[0])
        self.equal("a size on offer", size, invest.nearest(size))
        self.built = float(not invest.is_switched or invest.nearest(size) > 0)
        return size

    def _judge(self, rule: str, excess: Terms, size: Terms) -> None:
        if worst := worst_excess(excess, size):
            self.violations.append(Violation("devices", self.placed.name, rule, worst[1], worst[0]))
