"""The rows that tie the reserves of all devices together: needs, calls and the loss of a unit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.algebra import add_up, as_terms
from gridhubs.core.call import shared_out
from gridhubs.core.device_model import DeviceModel, Workshop
from gridhubs.core.place import Balance
from gridhubs.core.product import WAYS
from gridhubs.core.schedule import ShadowPrice
from gridhubs.core.timeline import is_variable
from gridhubs.flow.base import NamedLimit
from gridhubs.flow.unit_outages import UnitOutages
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Program


class ReserveRows:
    def __init__(self, system: System, workshop: Workshop, devices: dict[str, DeviceModel]) -> None:
        self.system, self.devices = system, devices
        self.algebra, self.time, self.conditions = workshop.algebra, workshop.time, workshop.conditions
        self.needs: dict[str, Array] = {}
        self.costs: list[Terms] = []
        self.violations = workshop.hints.violations
        self.uncovered: dict[str, Array] = {}
        self._lacking: dict[int, Terms] = {}
        self.outage_rows: dict[tuple[str, str], Array] = {}
        for name, (need, price) in system.reserve_needs(self.conditions).items():
            held = [model.held[name] for model in devices.values() if name in model.held]
            total = add_up([*held, self._shortage(f"reserve_{name}_short", price)], self.time.shape)
            self.needs[name] = self.algebra.between(f"reserve_{name}", need, total, math.inf)
        changes: dict[tuple[str, Balance], list[Terms]] = defaultdict(list)
        for key, mw in (entry for model in devices.values() for entry in model.called_injections):
            changes[key].append(mw)
        self.calls = {
            (way, balance): self.algebra.equal(f"call of {way} {balance}", add_up(parts, self.time.shape), 0.0)
            for (way, balance), parts in changes.items()
        }
        self.unit_outages = self._add_outages() if system.unit_outages and self.conditions.hold_reserves else None

    def _shortage(self, name: str, price: Terms) -> Terms:
        if price is None and not self.conditions.soft_limits:
            return 0.0
        short = self.algebra.variable(name, self.time.shape, 0.0, math.inf)
        if price is None:
            self.violations.append((short, 1.0))
        else:
            self.costs.append(price * short)
        return short

    def _uncovered(self, unit: str) -> Terms:
        """One unit fails at a time, so an island pays only for the loss that lacks the most reserve."""
        price, island = self.conditions.reserve_penalty, int(self.system.islands[self.devices[unit].placed.node])
        if price is None:
            return self._shortage(f"uncovered_{unit}", None)
        if island not in self._lacking:
            self._lacking[island] = self._shortage(f"lacking_{island}", price)
        short = self.algebra.variable(f"uncovered_{unit}", self.time.shape, 0.0, math.inf)
        self.algebra.at_most("largest uncovered loss", short, self._lacking[island])
        return short

    def _add_outages(self) -> UnitOutages:
        system, devices = self.system, self.devices
        units = {name: devices[name].placed.node for name in system.unit_outages}
        holders = {name: model.placed.node for name, model in devices.items() if "up" in model.reserve}
        algebra = self.algebra.block(self.algebra.pyomo.grid, "unit_outages", system.typical_mw)
        outages = UnitOutages(algebra, units, holders, system.islands, self.time.size)
        for name, backing in zip(holders, outages.backing, strict=True):
            self.outage_rows["reserve", name] = algebra.equal("holds", devices[name].reserve["up"].ravel(), backing)
        for name, lost in zip(units, outages.lost, strict=True):
            output = self.time.spread(devices[name].electricity)
            if is_variable(short := self._uncovered(name)):
                self.uncovered[name], output = short, output - short
                algebra.at_most("uncovered", 0.0, lost)
            self.outage_rows["output", name] = algebra.between("makes", 0.0, output.ravel() - lost, 0.0)
        return outages

    def attach(self, program: Program) -> None:
        if self.unit_outages:
            self.unit_outages.attach(program, self.system.operated.linear if self.system.has_flows else None)

    def at_the_margin(self, solution: Solution, limits: list[ShadowPrice]) -> Array:
        """The row duals, with those of the outage rules for the first MW where a device holds or makes nothing."""
        if not (outages := self.unit_outages):
            return solution.row_duals
        rows = outages.program.row_numbers(np.concatenate(list(self.outage_rows.values())))
        reserve, output = np.split(rows.reshape(-1, self.time.size), [len(outages.backing)])
        duals = solution.row_duals.copy()
        duals[reserve] -= outages.excess_for_reserve(duals)
        duals[output] = np.minimum(duals[output], outages.most_for_output(solution.x, limits) * self.time.hours.ravel())
        return duals

    def named_limits(self) -> Iterator[NamedLimit]:
        for name, rows in self.unit_outages.replaced.items() if self.unit_outages else ():
            yield from (NamedLimit(row, "reserve for the loss", name, period) for period, row in enumerate(rows))

    def shares(self, way: str) -> list[Array]:
        """The rows that add each device's products up to its reserve."""
        holders = (model for model in self.devices.values() if way in model.reserve)
        rules = (model.algebra.pyomo.component(shared_out(way)) for model in holders)
        return [as_terms(list(rule.values())) for rule in rules if rule is not None]

    def needed(self, way: str) -> dict[str, Array]:
        return {
            own.name: self.needs[own.name] for own in self.system.products if own.way == way and own.name in self.needs
        }

    def by_direction(self) -> dict[str, list[Array]]:
        """Rows whose sum says that the devices' reserves meet all needs of a direction."""
        return {way: [*self.needed(way).values(), *self.shares(way)] for way in WAYS}
