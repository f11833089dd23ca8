"""Checks the reserves of a schedule: their needs, their calls, and the loss of each unit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.checks.excess import Excess
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import TOLERANCE, DeviceAudit
from gridhubs.core.place import Balance
from gridhubs.scenario.system import System


class ReserveAudit:
    def __init__(
        self, system: System, conditions: Conditions, devices: dict[str, DeviceAudit], uncovered: dict[str, Array]
    ) -> None:
        self.system, self.conditions, self.devices, self.uncovered = system, conditions, devices, uncovered
        self.time, self.needs = system.timeline(conditions.outcomes), system.reserve_needs(conditions)
        self.short = {
            name: np.maximum(self.time.spread(need - sum(own.held.get(name, 0.0) for own in devices.values())), 0)
            for name, (need, _) in self.needs.items()
        }

    @property
    def shortage_cost(self) -> Terms:
        """Per hour."""
        of_products = sum(price * self.short[name] for name, (_, price) in self.needs.items() if price is not None)
        return of_products + (self.conditions.reserve_penalty or 0.0) * self.short_for_outages

    @property
    def short_for_outages(self) -> Terms:
        """Of each island, what its worst loss lacks."""
        worst: dict[int, Array] = {}
        for name, mw in self.uncovered.items():
            island = self.system.islands[self.system.devices[name].node]
            worst[island] = np.maximum(worst.get(island, 0.0), mw)
        return sum(worst.values())

    def calls(self) -> Iterator[Excess]:
        changes: dict[tuple[str, Balance], Array] = defaultdict(lambda: np.zeros((2, *self.time.shape)))
        for audit in self.devices.values():
            for key, mw in audit.called_injections:
                changes[key][0] += mw
                changes[key][1] += np.abs(mw) + audit.placed.typical_mw
        for (way, balance), (net, size) in changes.items():
            rule, place = f"{balance.carrier} when {way} reserve is called", [self.system.place_name(balance)]
            yield Excess("reserves", rule, place, np.abs(net).reshape(1, -1), size.reshape(1, -1))

    def limits(self, flows: Array, emergency: Array) -> Iterator[Excess]:
        for name, (need, price) in self.needs.items():
            if price is None:
                size = self.time.spread(need).reshape(1, -1) + self.system.typical_mw
                yield Excess("reserves", name, ["system"], self.short[name].reshape(1, -1), size)
        if self.system.unit_outages and self.conditions.hold_reserves:
            yield from self._after_losses(flows, emergency)

    def _after_losses(self, flows: Array, emergency: Array) -> Iterator[Excess]:
        system, grid = self.system, self.system.grid
        held = np.zeros((grid.size, self.time.size))
        for audit in self.devices.values():
            held[audit.placed.node] += self.time.spread(audit.reserve.get("up", 0.0)).ravel()
        nodes = np.union1d(np.flatnonzero(held.any(axis=1)), [system.devices[n].node for n in system.unit_outages])
        if system.has_flows:
            linear = system.operated.linear
            factors = linear.flow_by_angle @ linear.solve(1.0 * (np.arange(grid.size)[:, None] == nodes))
        for name in system.unit_outages:
            unit = self.devices[name]
            excused = self.uncovered.get(name, 0.0) if self.conditions.reserve_penalty is not None else 0.0
            lost, at = self.time.spread(unit.electricity - excused).ravel(), nodes == unit.placed.node
            others = held[nodes] - np.outer(at, self.time.spread(unit.reserve.get("up", 0.0)))
            others = np.maximum(others, 0) * (system.islands[nodes] == system.islands[unit.placed.node])[:, None]
            missing = lost - others.sum(axis=0)
            yield Excess("reserves", f"the loss of {name}", ["system"], missing[None], lost + system.typical_mw)
            if system.has_flows:
                without = flows - factors[:, at] * lost
                overloads = _least_overloads(without, factors, others, lost - np.maximum(missing, 0), emergency)
                yield Excess("outages", name, grid.branches.names, overloads, np.nan_to_num(emergency, posinf=1.0))


def _least_overloads(flows: Array, factors: Array, held: Array, wanted: Array, limits: Array) -> Array:
    """(branch, time), once `wanted` MW are called from `held`: in proportion, or else as a small LP finds best."""
    from scipy.optimize import linprog

    called = held * wanted / np.maximum(held.sum(axis=0), 1e-12)
    overloads = np.abs(flows + factors @ called) - limits
    for period in np.flatnonzero((overloads > 0.1 * TOLERANCE * limits).any(axis=0)).tolist():
        flow, limit, most = flows[:, period], limits[:, period], held[:, period]
        near = np.abs(flow) + np.abs(factors).max(axis=1) * wanted[period] > limit
        rows = np.vstack([np.column_stack([sign * factors[near], -limit[near]]) for sign in (1, -1)])
        room = np.concatenate([(limit - flow)[near], (limit + flow)[near]])
        is_share = np.arange(len(most) + 1) == len(most)
        bounds = [*((0, mw) for mw in most), (0, None)]
        best = linprog(1.0 * is_share, rows, room, 1.0 * ~is_share[None], [max(wanted[period], 0)], bounds)
        if best.success:
            overloads[:, period] = np.abs(flow + factors @ best.x[:-1]) - limit
    return overloads
