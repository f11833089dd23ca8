"""What a device writes its variables and equations with."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.algebra import Algebra, Domain, ranges_of, start_at
from gridhubs.core.conditions import Conditions
from gridhubs.core.hints import Choice, EitherOr, Hints, NodeLimit, OutputRange, PipeLaw, Restart, UnitSketch
from gridhubs.core.invest import Invest
from gridhubs.core.place import Place, Setting, plausible_voltages
from gridhubs.core.timeline import Timeline, is_variable


class Workshop(NamedTuple):
    """What the devices of one model share."""

    setting: Setting
    time: Timeline
    conditions: Conditions
    horizon: Terms
    algebra: Algebra
    hints: Hints
    voltage_limits: Array  # (2, node, time)


class DeviceModel(Account):
    """Variables are NumPy arrays of Pyomo variables, shaped (outcome, day, period); `self[name]` returns one."""

    def __init__(self, workshop: Workshop, placed: Place) -> None:
        super().__init__(workshop.setting, placed, workshop.time, workshop.conditions, workshop.horizon)
        self._whole, self._hints = workshop.algebra, workshop.hints
        self._voltage_limits = workshop.voltage_limits
        self.has_soft_limits = workshop.conditions.soft_limits
        self.schedule: dict[str, Terms] = {}
        self.helpers: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self.schedule:
            raise KeyError(f"{self.placed.name} has no variable `{name}`; it has {', '.join(self.schedule) or 'none'}")
        return self.time.spread(self.schedule[name])

    @cached_property
    def algebra(self) -> Algebra:
        """Made on first use, since most loads need no Pyomo block."""
        return self._whole.block(self._whole.pyomo.device, self.placed.name, self.placed.typical_mw)

    def variable(
        self,
        name: str,
        lower: Terms = 0.0,
        upper: Terms = math.inf,
        *,
        domain: Domain = "power",
        shape: tuple[int, ...] | None = None,
    ) -> Array:
        """A variable that the schedule records. Bounds may hold variables themselves."""
        self.schedule[name] = self.algebra.variable(name, shape or self.time.shape, lower, upper, domain)
        return self.schedule[name]

    def helper(self, name: str, lower: Terms = 0.0, upper: Terms = math.inf, *, domain: Domain = "power") -> Array:
        """A variable of the formulation only."""
        self.helpers[name] = self.algebra.variable(name, self.time.shape, lower, upper, domain)
        return self.helpers[name]

    @property
    def first_stage_shape(self) -> tuple[int, ...]:
        """The shape of a decision taken once for all outcomes."""
        return (1, *self.time.shape[1:])

    def record(self, name: str, values: Terms) -> None:
        self.schedule[name] = values

    def at_most(self, name: str, left: Terms, right: Terms, where: Terms = True) -> None:
        self.algebra.at_most(name, left, right, where)

    def equal(self, name: str, left: Terms, right: Terms, where: Terms = True) -> None:
        self.algebra.equal(name, left, right, where)

    def either_or(self, first: Array, second: Array, limits: str) -> None:
        """At most one of two variables is positive in a period. `limits` names the keys that bound them."""
        self._hints.exclusions.append(EitherOr(first, second, self.placed.key, limits))

    def choose(self, name: str, lower: Terms, upper: Terms) -> Array:
        return self.variable(name, lower, upper)

    def exclusive(self, name: str, first: Array, second: Array) -> None:
        self.either_or(first, second, f"`{name}`")

    def none_or_at_least(self, name: str, variable: Array, least: Terms, limits: str) -> None:
        """`limits` names the keys that bound the variable."""
        if np.any(least):
            excused = self.helper(f"{name}_excused", 0, least)
            self.at_most(name, least, variable + excused)
            self.either_or(variable, excused, limits)

    def switched(self, variable: Array) -> Array:
        """Declare that a variable is 0 while the device is off; the solver uses that for tighter rows."""
        if is_variable(self.on):
            self._hints.switches.append((variable, self.time.spread(self.on)))
        return variable

    def voltage(self, node: int, exponent: int) -> Array:
        for own in range(2, exponent - 1, -1):  # the magnitude is defined by its square
            if (node, own) not in self._hints.voltages:
                variables = self._whole.variable(f"voltage_{node}_{own}", self.time.shape, 0.0, math.inf, "share")
                start_at(variables, 1.0)
                self._hints.voltages[node, own] = variables
        return self._hints.voltages[node, exponent]

    def is_voltage_open(self, node: int) -> Array:
        """Where its limits leave the voltage a choice."""
        return np.less(*self._voltage_limits[:, node]).reshape(self.time.shape)

    def voltage_range(self, node: int) -> tuple[Array, Array]:
        """A little wider than its limits, so that rows which rest on it never take their place."""
        lowest, highest = plausible_voltages(self._voltage_limits[:, node], self.has_soft_limits)
        return (1 - 1e-3) * lowest.reshape(self.time.shape), (1 + 1e-3) * highest.reshape(self.time.shape)

    def times_voltage(self, name: str, amount: Terms, node: int, exponent: int) -> Terms:
        """Exact for Ipopt, and within McCormick's envelope for the relaxation."""
        voltage = self.voltage(node, exponent)
        if not is_variable(amount):
            return amount * voltage
        both, least, most = self.helper(name, -math.inf), *ranges_of(self.time.spread(amount))
        self.equal(f"{name} exactly", both, amount * voltage)
        margin = 1e-3 * (most - least) + 1e-6 * self.placed.typical_mw
        voltages = [side**exponent for side in self.voltage_range(node)]
        for (side, bound), (other, level) in itertools.product(
            enumerate((least - margin, most + margin)), enumerate(voltages)
        ):
            known = np.isfinite(bound)
            plane = np.where(known, bound, 0.0) * (voltage - level) + level * amount
            self.at_most(f"{name} envelope", plane - both if side == other else both - plane, 0.0, known)
        return both

    def at_nodes(self, quantity: str, unit: str, places: list[str], lower: Array, upper: Array, widest: Terms) -> Array:
        """A variable for each place. A diagnosis may take it out of its limits, up to the `widest` ones."""
        name, shape, is_open = f"{quantity}_{len(self._hints.node_limits)}", lower.shape, lower < upper
        if not self.has_soft_limits:
            values = self.algebra.variable(name, shape, lower, upper, "share")
        else:
            least, most = np.where(is_open, widest, [lower, upper])
            values = self.algebra.variable(name, shape, least, most, "share")
            excess = self.algebra.variable(f"{name}_excess", (2, *shape), 0.0, math.inf, "share")
            self.algebra.between(f"{name}_limits", lower, values + excess[0] - excess[1], upper)
            self._hints.violations.append((excess, self.placed.typical_mw))
        self._hints.node_limits.append(NodeLimit(quantity, unit, places, lower, values, upper))
        return values

    def declare_choice(self, choice: Choice) -> None:
        """For the grid's model; one call for each control, in their order."""
        self._hints.choices.append(choice)

    def declare_pipe_law(self, law: PipeLaw) -> None:
        """From now on, a square of its `flow` keeps the flow's sign. The solver derives its relaxation from this."""
        self._hints.pipe_laws.append(law)

    def declare_range(self, output_range: OutputRange) -> None:
        """Tell the solver of limits that other rows already impose, for its cuts."""
        self._hints.output_ranges.append(output_range)

    def declare_restart(self, restart: Restart) -> None:
        self._hints.restarts.append(restart)

    def declare_sketch(self, sketch: Callable[[], UnitSketch]) -> None:
        """It is drawn only if the fleet is large."""
        self._hints.sketches.append(sketch)

    def declare_implied(self, terms: Array) -> None:
        """Tell the solver that whole states keep these linear terms at or below 0. It may use that as a cut."""
        self._hints.implied.append(terms)

    def capacity(self, fixed: Terms, invest: Invest | None) -> Terms:
        if invest is None:
            return fixed
        size = self.variable("capacity", 0.0 if invest.optional else invest.min, invest.max, shape=(1, 1, 1))
        if invest.is_switched:
            self.built = self.algebra.variable("built", (1, 1, 1), 0, 1, "integer")
            self.at_most("least_size", invest.min * self.built, size)
            self.at_most("greatest_size", size, invest.max * self.built)
        if invest.step:
            steps = self.algebra.variable("steps", (1, 1, 1), 0, invest.most_steps, "integer")
            self.equal("stepped_size", size, invest.min * self.built + invest.step * steps)
        return size
