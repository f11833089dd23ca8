"""The voltages that buses are held at, by the units that the scenario keeps."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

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
    def __init__(self, reader: Reader, system: System, case: Case, slacks: list[int]) -> None:
        self.reader, self.system, self.case, self.slacks = reader, system, case, slacks
        self.grid, self.network = system.grid, system.network
        # By name, with the ext_grids last, whose set points win.
        self.units = {
            placed.name: (placed.node, unit)
            for placed in sorted(system.devices.values(), key=_is_ext_grid)
            if isinstance(unit := placed.device, Thermal) and unit.voltage_pu is not None and not self._is_freed(placed)
        }
        self.of_slacks = self._slack_voltages()
        self.held = self._held_voltages()

    def _is_amended(self, name: str) -> bool:
        return "voltage_pu" in (self.system.spec.devices.get(name) or ())

    def _is_freed(self, placed: Placed) -> bool:
        return (
            _is_ext_grid(placed)
            and isinstance(self.network.slack_voltage_pu, str)
            and not self._is_amended(placed.name)
        )

    def _slack_voltages(self) -> dict[int, Terms]:
        """Those that no unit stands for: the scenario's, or those that a removed ext_grid has left to its bus."""
        if (chosen := self.network.slack_voltage_pu) is not None:
            return {} if isinstance(chosen, str) else dict.fromkeys(self.slacks, chosen)
        by_units = {
            self.case.grid.buses[placed.element.keys["bus"]]
            for placed in self.system.devices.values()
            if placed.element and _is_ext_grid(placed) and "voltage_pu" in placed.element.keys
        }
        return {node: own for node, own in self.case.slack_voltages.items() if node in set(self.slacks) - by_units}

    def _held_voltages(self) -> dict[int, Terms]:
        """The set point at each node that has one, even if only while a unit is on."""
        held: dict[int, Terms] = {node: unit.voltage_pu for node, unit in self.units.values()} | self.of_slacks
        is_chosen = self.network.slack_voltage_pu is not None
        if overruled := [
            name
            for name, (node, unit) in self.units.items()
            if not np.allclose(cast(Terms, unit.voltage_pu), held[node], rtol=0, atol=ROUNDING)
            if self._is_amended(name) or not (is_chosen and node in self.of_slacks)
        ]:
            order = "`slack_voltage_pu` counts first, then an ext_grid's, then the last unit's"
            self._warn(f"the voltage set point of {list_names(overruled)} gives way to another at its bus; {order}")
        return held

    def _always_held(self) -> dict[int, Terms]:
        """Under DC, only a replay has a use for them."""
        nodes = {node for node, unit in self.units.values() if unit.is_always_on or not self.system.is_ac}
        return {node: self.held[node] for node in (*nodes, *self.of_slacks)}

    def devices(self) -> dict[str, Placed]:
        """Each unit with the set point that counts."""
        devices = dict(self.system.devices)
        for name, placed in self.system.devices.items():
            if isinstance(placed.device, Thermal) and placed.device.voltage_pu is not None:
                voltage = self.held[placed.node] if name in self.units and self.system.is_ac else None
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
        self._warn_of_empty_slacks()
        return np.array(np.broadcast_arrays(*sides))

    def _warn_of_empty_slacks(self) -> None:
        devices = self.system.devices.values()
        fed = {p.node for p in devices if isinstance(p.device, Thermal | Market) and ELECTRICITY in p.device.supplies()}
        if (empty := sorted(self.of_slacks.keys() - fed)) and self.network.security_model == "ac":
            message = f"bus {self._named(empty)} must keep its voltage after each outage, with no unit there to hold it"
            self._warn(f"{message}; add one, or set `slack_voltage_pu: free`")

    def _named(self, nodes: list[int]) -> str:
        return list_names([self.grid.node_labels[node] for node in nodes])

    def _warn(self, message: str) -> None:
        if self.system.is_ac:
            self.reader.warn(("network", "source"), message)


def _is_ext_grid(placed: Placed) -> bool:
    return placed.element is not None and placed.element.table == "ext_grid"
