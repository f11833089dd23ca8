"""Which of a network's slack buses a scenario still uses, and which of them keep their angle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.core.place import ELECTRICITY
from gridhubs.devices import Market
from gridhubs.errors import list_names
from gridhubs.grid.controls import Control, topology_of
from gridhubs.grid.grid import Case, Grid
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.system import Placed, System

KEY = ("network", "slack_angles")


class Slacks:
    def __init__(self, reader: Reader, system: System, case: Case) -> None:
        self.reader, self.system, self.case, self.grid = reader, system, case, system.grid
        self.homes = {
            name: case.grid.buses[element.keys["bus"]]
            for name, element in case.elements.items()
            if element.is_slack or (case.is_matpower and element.table == "gen")
        }
        self.in_use = self._in_use()

    def _in_use(self) -> list[int]:
        """A slack bus that has lost its units, and has no market in their place, gives way to another."""
        vacant = set(self.homes.values()) - {
            placed.node
            for name, placed in self.system.devices.items()
            if (placed.element and self.homes.get(name) == placed.node) or _is_infeed(placed)
        }
        used = [node for node in self.grid.slack_angles if node not in vacant]
        unfed = np.delete(self.grid.references, self.grid.island[used])
        for name, node in self.homes.items():
            if node in unfed and _is_secured_by_ac(self.system) and name in self.system.devices:
                message = f"bus {self._named([node])} stays the slack, and takes up the losses after an outage"
                self.reader.warn(("devices", name, "bus"), f"{message}; to change that, move it in the network")
        return [node for node in self.grid.slack_angles if node in used or node in unfed]

    def angles(self, controls: tuple[Control, ...]) -> dict[int, float]:
        """Substations that only open switches join are apart, and each needs its angle."""
        switches = [control for control in controls if control.kind == "switch"]
        opened = tuple(branch for switch in switches if not switch.stored for branch in switch.branches)
        further = self._further(replace(self.grid, branches=replace(self.grid.branches, opened=opened)))
        # A further slack bus holds its angle by its ext_grid's power, which `drop` takes away.
        is_free = self.system.network.slack_angles == "free" or self.system.network.generators == "drop"
        held = {node: self.grid.slack_angles[node] for node in self.in_use if not (is_free and node in further)}
        if not is_free:
            self._warn_of_held(further)
        elif (tied := [node for node in self._further(self.grid) if node in held]) and not topology_of(
            replace(self.grid, slack_angles=held), switches
        ).is_radial:
            self.reader.warn(
                KEY, f"bus {self._named(tied)} keeps its angle, even if a switch joins it to another slack"
            )
        return held

    def _further(self, grid: Grid) -> list[int]:
        first = {grid.island[node]: node for node in reversed(self.in_use)}
        return [node for node in self.in_use if node not in first.values()]

    def _warn_of_held(self, further: list[int]) -> None:
        system = self.system
        if not further or not system.has_flows or system.network.given("slack_angles"):
            return
        is_priced = any(
            node in further and ("cost" in self.case.elements[name].keys or name in system.spec.devices)
            for name, node in self.homes.items()
        )
        effects = ["fixes its share of the load, whatever its cost"] * is_priced
        effects += ["moves power to it after an outage, whatever its limits"] * _is_secured_by_ac(system)
        if effects:
            message = f"the slack at bus {self._named(further)} keeps its angle, which {' and '.join(effects)}"
            self.reader.warn(KEY, f"{message}; set `free`, or `held` if that is meant")

    def _named(self, nodes: list[int]) -> str:
        return list_names([self.grid.node_labels[node] for node in nodes])


def _is_secured_by_ac(system: System) -> bool:
    return system.network.security != "none" and system.network.security_model == "ac"


def _is_infeed(placed: Placed) -> bool:
    return isinstance(placed.device, Market) and placed.device.carrier == ELECTRICITY and placed.hub is None
