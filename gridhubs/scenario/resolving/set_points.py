"""The angles and voltages that buses are held at, by the units that the scenario keeps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import with_rows
from gridhubs.devices import Market, Thermal
from gridhubs.errors import list_names
from gridhubs.grid.grid import Case
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.system import Placed, System

ROUNDING = 1e-6  # pu


class SetPoints:
    def __init__(self, reader: Reader, system: System, case: Case) -> None:
        self.reader, self.system, self.case = reader, system, case
        self.grid, self.network = system.grid, system.network
        self.homes = {
            name: case.grid.buses[element.keys["bus"]]
            for name, element in case.elements.items()
            if element.is_slack or (case.is_matpower and element.table == "gen")
        }
        self.slacks = self._slacks_in_use()
        self.held = self._held_voltages()

    def _slacks_in_use(self) -> list[int]:
        """A slack bus that has lost its units, and has no market in their place, gives way to another."""
        vacant = set(self.homes.values()) - {
            placed.node
            for name, placed in self.system.devices.items()
            if (placed.element and self.homes.get(name) == placed.node) or _is_infeed(placed)
        }
        used = [node for node in self.grid.slack_angles if node not in vacant]
        unfed = np.delete(self.grid.references, self.grid.island[used])
        return [node for node in self.grid.slack_angles if node in used or node in unfed]

    def angles(self) -> dict[int, float]:
        first = {self.grid.island[node]: node for node in reversed(self.slacks)}
        further = [node for node in self.slacks if node not in first.values()]
        # A further slack bus holds its angle by its ext_grid's power, which `drop` takes away.
        is_free = self.network.slack_angles == "free" or self.network.generators == "drop"
        is_priced = any(
            node in further and ("cost" in self.case.elements[name].keys or name in self.system.spec.devices)
            for name, node in self.homes.items()
        )
        if is_priced and self.system.has_flows and not (is_free or self.network.given("slack_angles")):
            message = f"the slack at bus {self._named(further)} keeps its angle, which fixes its share of the load"
            self.reader.warn(("network", "slack_angles"), f"{message}; set `free` to let its cost decide, or `held`")
        return {node: self.grid.slack_angles[node] for node in self.slacks if not (is_free and node in further)}

    def _held_voltages(self) -> dict[int, Terms]:
        """The set point at each node that has one, even if only while a unit is on."""
        asked = defaultdict(list)
        for placed in self.system.devices.values():
            if (voltage := _set_point(placed)) is not None:
                asked[placed.node].append(voltage)
        for node, voltage in self._slack_voltages().items():
            asked[node] = [*(() if self.network.given("slack_voltage_pu") else asked[node]), voltage]
        held = {node: voltages[-1] for node, voltages in asked.items()}
        if disputed := [node for node in held if any(np.any(abs(v - held[node]) > ROUNDING) for v in asked[node])]:
            self._warn(
                f"the voltage set points at bus {self._named(disputed)} differ; an ext_grid's counts, or the last"
            )
        return held

    def _slack_voltages(self) -> dict[int, Terms]:
        chosen = self.network.slack_voltage_pu
        if chosen is None:
            return {node: voltage for node, voltage in self.case.slack_voltages.items() if node in self.slacks}
        return {} if isinstance(chosen, str) else dict.fromkeys(self.slacks, chosen)

    def _always_held(self) -> dict[int, Terms]:
        """Under DC, only a replay has a use for them."""
        nodes = {
            placed.node
            for placed in self.system.devices.values()
            if isinstance(unit := placed.device, Thermal) and unit.voltage_pu is not None
            if unit.is_always_on or not self.system.is_ac
        }
        return {node: self.held[node] for node in (*nodes, *self._slack_voltages())}

    def devices(self) -> dict[str, Placed]:
        """A unit keeps its `voltage_pu` only where its bus's limits do not already hold it."""
        always, devices = self._always_held(), dict(self.system.devices)
        for name, placed in self.system.devices.items():
            if _set_point(placed) is not None:
                voltage = None if placed.node in always else self.held[placed.node]
                devices[name] = replace(placed, device=placed.device.model_copy(update={"voltage_pu": voltage}))
        return devices

    def voltage_limits(self) -> Array:
        """(2, node, time). A set point stands even outside its bus's limits, as in pandapower."""
        own, network, always = self.grid.voltage_limits.copy(), self.network, self._always_held()
        for placed in self.system.devices.values():
            if placed.element:
                lowest, highest = placed.element.voltage_range
                own[:, placed.node] = max(own[0, placed.node], lowest), min(own[1, placed.node], highest)
        sides, outside = [], set()
        for side, wider in enumerate((np.minimum, np.maximum)):
            everywhere = dict.fromkeys(self.grid.buses.values(), network.voltage_pu[side]) if network.voltage_pu else {}
            limits: dict[int, Terms] = {node: everywhere.get(node, own[side, node]) for node in self.held}
            widened = {node: wider(limit, self.held[node]) for node, limit in limits.items()}
            outside |= {node for node in limits if np.any(abs(widened[node] - limits[node]) > ROUNDING)}
            sides.append(with_rows(own[side, :, None], everywhere | widened | always | self.grid.regulated))
        if outside := outside - set(self.slacks if network.given("slack_voltage_pu") else ()):
            fix = "change it, or free it with `slack_voltage_pu: free` or the unit's `voltage_pu: null`"
            self._warn(f"the set point at bus {self._named(sorted(outside))} overrides its voltage limits; {fix}")
        return np.array(np.broadcast_arrays(*sides))

    def _named(self, nodes: list[int]) -> str:
        return list_names([self.grid.node_labels[node] for node in nodes])

    def _warn(self, message: str) -> None:
        if self.system.is_ac:
            self.reader.warn(("network", "source"), message)


def _set_point(placed: Placed) -> Terms | None:
    return placed.device.voltage_pu if isinstance(placed.device, Thermal) else None


def _is_infeed(placed: Placed) -> bool:
    return isinstance(placed.device, Market) and placed.device.carrier == ELECTRICITY and placed.hub is None
