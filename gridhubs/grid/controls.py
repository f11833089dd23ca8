"""Taps, shunt steps and switches, and the Grid that their positions make."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.files.data import Keys
from gridhubs.grid.grid import Branches, Grid, find_islands

PARAMETERS = ("impedance", "charging", "tap", "shift")
QUANTITIES = {"tap": "tap of", "shunt": "steps of", "switch": "closed"}
CONTROLS = "(controls)"  # the device that holds their positions


@dataclass(frozen=True)
class Control:
    """What moves as one. A switch is open at 0 and closed at 1."""

    kind: str
    members: tuple[str, ...]  # elements, by name
    positions: range
    stored: int
    branches: tuple[int, ...] = ()
    node: int = 0
    # By position: the `PARAMETERS` of its branches, or for a shunt its admittance less the stored one.
    values: dict[str, Array] = field(default_factory=dict, compare=False)

    @property
    def quantity(self) -> str:
        """Its name in a schedule."""
        return f"{QUANTITIES[self.kind]} {self.members[0]}"

    def apply(self, branches: Branches, position: int) -> Branches:
        changed: Keys = {name: getattr(branches, name).copy() for name in PARAMETERS if name in self.values}
        for name, values in changed.items():
            values[..., self.branches] = self.values[name][position - self.positions.start]
        is_open = self.kind == "switch" and not position
        return replace(branches, **changed, opened=branches.opened + self.branches * is_open)

    def admittances(self, branches: Branches) -> Array:
        """(position, 2, 2, own branch)."""
        return np.array([self.apply(branches, position).admittance[..., self.branches] for position in self.positions])


def settled(grid: Grid, controls: Sequence[Control], positions: Iterable[int], with_shunts: bool = False) -> Grid:
    """A shunt's steps count as an injection of the controls, unless `with_shunts`."""
    branches, shunt = grid.branches, grid.shunt.copy()
    for control, position in zip(controls, positions, strict=True):
        if control.kind == "shunt":
            shunt[control.node] += with_shunts * control.values["shunt"][position - control.positions.start]
        elif control.kind == "tap" or not position:
            branches = control.apply(branches, position)
    return replace(grid, branches=branches, shunt=shunt) if controls else grid


def switch_of(grid: Grid, members: Sequence[int], is_closed: bool, live_ends: Sequence[int | None]) -> Control:
    """`live_ends` says at which end each line stays connected while it is open, if at any."""
    branches = grid.branches
    charging = np.array([np.zeros((2, len(members))), branches.charging[:, members]], dtype=complex)
    for place, (branch, end) in enumerate(zip(members, live_ends, strict=True)):
        if end is not None:
            y = branches.admittance[:, :, branch]
            charging[0, end, place] = y[end, end] - y[0, 1] * y[1, 0] / y[1 - end, 1 - end]
    names = tuple(branches.names[branch] for branch in members)
    return Control("switch", names, range(2), int(is_closed), tuple(members), values={"charging": charging})


def together(controls: Sequence[Control]) -> Control:
    """Parallel ones, with the same positions."""
    first = controls[0]
    return replace(
        first,
        members=tuple(name for control in controls for name in control.members),
        branches=tuple(branch for control in controls for branch in control.branches),
        values={name: np.concatenate([control.values[name] for control in controls], axis=-1) for name in first.values},
    )


def impedance_scales(control: Control, branches: Branches) -> Array | None:
    """(position, own branch), if a tap only multiplies each impedance, as an ideal transformer at its end would."""
    scales = (control.values["impedance"][:, 0] / branches.impedance[0, control.branches]).real
    for name, factor in (("impedance", scales), ("charging", 1 / scales)):
        if not np.allclose(
            control.values[name], factor[:, None] * getattr(branches, name)[:, control.branches], 1e-9, 1e-15
        ):
            return None
    return scales


class Topology(NamedTuple):
    """The grid as its switches see it. Each zone hangs together without them, and zone 0 has every slack bus."""

    ends: tuple[tuple[int, int], ...]  # the zones of each switch
    zones: int
    is_radial: bool  # as stored


def topology_of(grid: Grid, switches: Sequence[Control]) -> Topology:
    branches, slacks = grid.branches, list(grid.slack_angles)
    fixed = ~np.isin(np.arange(len(branches)), [branch for switch in switches for branch in switch.branches])
    starts, ends = np.append(branches.start[fixed], slacks), np.append(branches.end[fixed], [slacks[0]] * len(slacks))
    zone = find_islands(grid.size, starts, ends)
    count = int(zone.max()) + 1
    zone = (zone - zone[slacks[0]]) % count
    first = [switch.branches[0] for switch in switches]
    pairs = np.array([zone[branches.start[first]], zone[branches.end[first]]])
    closed = pairs[:, [bool(switch.stored) for switch in switches]]
    is_radial = closed.shape[1] == count - (find_islands(count, *closed).max() + 1)
    return Topology(tuple(map(tuple, pairs.T.tolist())), count, bool(is_radial))
