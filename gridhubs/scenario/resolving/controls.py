"""Finds the taps, shunts and switches that `network.control` names."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridhubs.devices.controls import Controls
from gridhubs.errors import InputError, suggestion
from gridhubs.grid.controls import CONTROLS, PARAMETERS, Control, impedance_scales, switch_of, together, topology_of
from gridhubs.grid.grid import Grid
from gridhubs.grid.labels import bus_labels, find_branches, relabelled
from gridhubs.grid.pandapower.quiet import quiet_pandapower
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Network, NetworkControl, TapRange
from gridhubs.scenario.system import Placed, System

PATH = ("network", "control")


class ControlReader:
    """`case` has every line closed that may be switched."""

    def __init__(self, reader: Reader, network: Network) -> None:
        self.reader, self.network, self.keys = reader, network, network.control or NetworkControl()
        source, self.lines = network.source, list[str]()
        self.case, self.net = source.case, None if source.is_matpower else source.net
        if self.keys.switches:
            self.case, self.net = source.with_closed(None)
            branches = self.case.grid.branches
            is_line = (branches.ratio == 1) if source.is_matpower else [n.startswith("line") for n in branches.names]
            self.lines = self._chosen("switches", list(itertools.compress(branches.names, is_line)), "line")
            self.case, self.net = (
                source.with_closed(self.lines) if self.keys.switches != "all" else (self.case, self.net)
            )

    @property
    def grid(self) -> Grid:
        return relabelled(self.case.grid, bus_labels(self.case, self.network.bus_numbering))

    def _elements(self, name: str) -> set[str]:
        grid = self.grid
        return {grid.branches.elements[branch] for branch in find_branches(grid, name)}

    def _chosen(self, key: str, able: list[str], kind: str) -> list[str]:
        if (wanted := getattr(self.keys, key)) == "all":
            if not able:
                self.reader.warn((*PATH, key), f"has no effect, since the network has no {kind}")
            return able
        found: set[str] = set()
        for name in wanted:
            with self.reader.blaming(*PATH, key):
                if not (own := {name} & set(able) or (set() if key == "shunts" else self._elements(name) & set(able))):
                    raise InputError(f"`{name}` is no {kind}; {suggestion(name, able)}")
                found |= own
        return [name for name in able if name in found]

    def controls(self) -> tuple[Control, ...]:
        """Switches come last."""
        if self.keys.shunts and self.network.model != "ac":
            self.reader.warn((*PATH, "shunts"), "has no effect under DC")
        shunts = self._shunts() if self.keys.shunts and self.network.model == "ac" else []
        return (*self._taps(), *shunts, *self._switches())

    def _parallel(self, controls: list[Control]) -> list[Control]:
        branches, groups = self.case.grid.branches, defaultdict[object, list[Control]](list)
        for control in controls:
            own = [n for n, element in enumerate(branches.elements) if element == control.members[0]]
            ends = frozenset([*branches.start[own].tolist(), *branches.end[own].tolist()])
            ends &= set(self.case.grid.buses.values())  # without a star point
            groups[ends, control.positions, control.stored].append(control)
        return [together(group) for group in groups.values()]

    def _taps(self) -> list[Control]:
        given: dict[str, TapRange] = {}
        for name, keys in self.keys.tap_ranges.items():
            with self.reader.blaming(*PATH, "tap_ranges", name):
                if self.case.is_matpower != bool(keys.step_percent or keys.step_degree):
                    raise InputError(
                        "a MATPOWER case has no steps; give `step_percent` or `step_degree`"
                        if self.case.is_matpower
                        else "this is a pandapower net, with its own steps; remove `step_percent` and `step_degree`"
                    )
                given |= dict.fromkeys(self._elements(name), keys)
        if self.keys.taps and self.case.is_matpower and not given:
            self.reader.refuse(
                (*PATH, "tap_ranges"), "is missing, and MATPOWER has none; give {branch: {min, max, step_percent}}"
            )
            return []
        controls = self._given_taps(given) if self.case.is_matpower else self._own_taps(given) if self.keys.taps else []
        is_ac = self.network.model == "ac"
        controls = [own for own in controls if is_ac or np.ptp(own.values["shift"], axis=0).any()]
        chosen = self._chosen("taps", [own.members[0] for own in controls], "tap changer" if is_ac else "phase shifter")
        for name in given.keys() - chosen:
            self.reader.warn((*PATH, "tap_ranges"), f"has no effect on {name}, which is not among the `taps` that move")
        controls = [own for own in controls if own.members[0] in chosen]
        for own in controls:
            if is_ac and impedance_scales(own, self.case.grid.branches) is None:
                message = f"the impedance of {own.members[0]} follows a table of its taps; list the other transformers"
                self.reader.refuse((*PATH, "taps"), message)
            is_secured = self.network.security != "none" or self.network.unit_outages
            if (
                not is_ac
                and is_secured
                and any(np.ptp(np.abs(own.values[key]), axis=0).any() for key in ("tap", "impedance"))
            ):
                message = f"{own.members[0]} changes its ratio with its angle, which outages under DC cannot follow"
                self.reader.refuse((*PATH, "taps"), f"{message}; list the other transformers")
        return self._parallel(controls)

    def _given_taps(self, given: dict[str, TapRange]) -> list[Control]:
        branches, controls = self.case.grid.branches, []
        for name, keys in given.items():
            own, steps = [branches.names.index(name)], np.arange(keys.min, keys.max + 1)[:, None]
            values = {key: np.array([getattr(branches, key)[..., own]] * len(steps)) for key in PARAMETERS}
            values["tap"] *= 1 + steps * keys.step_percent / 100
            values["shift"] += np.radians(steps * keys.step_degree)
            controls.append(Control("tap", (name,), range(keys.min, keys.max + 1), 0, tuple(own), values=values))
        return controls

    def _own_taps(self, given: dict[str, TapRange]) -> list[Control]:
        from gridhubs.grid.pandapower import controls  # pandapower is slow to import

        wanted = {
            name: own for name, own in controls.tap_ranges(self.net).items() if name in self.case.grid.branches.elements
        }
        wanted |= {
            name: (range(keys.min, keys.max + 1), wanted[name][1]) for name, keys in given.items() if name in wanted
        }
        for name, (positions, stored) in wanted.items():
            if len(positions) > 201 or stored % 1:
                raise InputError(f"{name} needs a whole `tap_pos`, and at most 201 positions; correct the net")
        with quiet_pandapower():
            return controls.read_taps(self.net, self.case.grid, wanted)

    def _shunts(self) -> list[Control]:
        grid, steps = self.case.grid, self.keys.shunt_steps
        if self.case.is_matpower:
            controls = []
            for bus, node in grid.buses.items():
                if susceptance := grid.shunt[node].imag:
                    count = steps.get(str(bus), 1)
                    values = {"shunt": 1j * susceptance * (np.arange(count + 1) / count - 1)}
                    controls.append(Control("shunt", (f"shunt {bus}",), range(count + 1), count, (), node, values))
        else:
            from gridhubs.grid.pandapower.controls import read_shunts  # pandapower is slow to import

            controls = read_shunts(self.net, grid, {int(bus): node for bus, node in grid.buses.items()})
        able = [own.members[0] for own in controls]
        for bus in steps:
            if not self.case.is_matpower or f"shunt {bus}" not in able:
                self.reader.refuse((*PATH, "shunt_steps", bus), "is no bus of a MATPOWER case with a shunt; remove it")
        chosen = self._chosen("shunts", able, "shunt with steps")
        return [own for own in controls if own.members[0] in chosen]

    def _switches(self) -> list[Control]:
        if not self.lines:
            return []
        grid, source = self.case.grid, self.network.source
        states: Mapping[str, tuple[bool, int | None]]
        if source.is_matpower:
            states = {
                f"branch {row}": (bool(status > 0), None) for row, status in enumerate(source.matpower.branch[:, 10])
            }
        else:
            from gridhubs.grid.pandapower.controls import line_states  # pandapower is slow to import

            states, couplers = line_states(source.net), source.net.switch.query("et == 'b'")
            if self.keys.switches == "all" and not couplers.closed.all():
                self.reader.warn(
                    (*PATH, "switches"), "switches between two buses stay as stored; only lines are switched"
                )
        place = {name: branch for branch, name in enumerate(grid.branches.names)}
        apart = [switch_of(grid, [place[name]], states[name][0], [states[name][1]]) for name in self.lines]
        # Parallel circuits make no loop in a feeder.
        joined = self._parallel(apart)
        return joined if topology_of(grid, joined).is_radial else apart


def place_controls(system: System, controls: tuple[Control, ...]) -> System:
    if not controls or (keys := system.network.control) is None:
        return system
    switches = [control for control in controls if control.kind == "switch"]
    device = Controls.model_construct(
        controls=controls,
        topology=topology_of(system.grid, switches) if switches else None,
        base_mva=system.grid.base_mva,
        max_moves_per_day=math.inf if keys.max_moves_per_day is None else keys.max_moves_per_day,
        move_cost=keys.move_cost,
    )
    placed = Placed(
        name=CONTROLS, key=".".join(PATH), device=device, hub=None, bus=None, node=0, typical_mw=system.typical_mw
    )
    return replace(
        system, devices=system.devices | {CONTROLS: placed}, operated=replace(system.operated, controls=controls)
    )
