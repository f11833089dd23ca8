"""The Grid: nodes and two-port branches in per unit."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridhubs.arrays import Array, Terms
from gridhubs.core.place import BusLabel
from gridhubs.files.data import Keys


@dataclass(frozen=True, eq=False)
class Branches:
    """Pi sections, each behind an ideal transformer at its start. Pairs are (start, end)."""

    names: list[str]
    elements: list[str]  # the windings of a three-winding transformer share one
    titles: list[str]  # the names that the user's file gives them
    start: Array
    end: Array
    impedance: Array  # (2, n): an `impedance` element may differ by direction
    charging: Array  # (2, n)
    tap: Array
    shift: Array  # radians
    rating_mva: Array
    current_factor: Array  # (2, n): the rated current times nominal bus voltage, over `rating_mva`
    circuits: Array
    angle_limits: Array  # (2, n): least and most, in radians
    opened: tuple[int, ...] = ()  # by a control; what is left of each is its `charging`

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def closed(self) -> Array:
        return ~np.isin(np.arange(len(self)), self.opened)

    @cached_property
    def ratio(self) -> Array:
        return self.tap * np.exp(1j * self.shift)

    @cached_property
    def admittance(self) -> Array:
        """(2, 2, n): the current into each end for a unit voltage at each end."""
        forward, backward = self.closed / self.impedance
        return np.array(
            [
                [(forward + self.charging[0]) / self.tap**2, -forward / self.ratio.conj()],
                [-backward / self.ratio, backward + self.charging[1]],
            ]
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses that closed switches join share a node; star points and open line ends are nodes without a bus."""

    base_mva: float
    buses: dict[BusLabel, int]  # the node of each live bus
    dead_buses: frozenset[BusLabel]
    shunt: Array
    voltage_limits: Array  # (2, nodes)
    slack_angles: dict[int, float]  # the first in an island is its reference
    branches: Branches
    regulated: dict[int, float] = field(default_factory=dict)  # inner nodes of extended wards, and their voltage
    positions: dict[BusLabel, tuple[float, float]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.shunt)

    @cached_property
    def node_labels(self) -> list[BusLabel]:
        labels: dict[int, BusLabel] = {}
        for ends in (self.branches.start, self.branches.end):
            labels |= {node: f"inside {name}" for node, name in zip(ends.tolist(), self.branches.elements, strict=True)}
        labels |= {node: label for label, node in reversed(self.buses.items())}
        return [labels[node] for node in range(self.size)]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Branch by node: 1 at the start and -1 at the end."""
        count = len(self.branches)
        nodes = np.concatenate([self.branches.start, self.branches.end])
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), nodes))
        return sparse.csr_array(entries, shape=(count, self.size))

    @cached_property
    def island(self) -> Array:
        closed = self.branches.closed
        return find_islands(self.size, self.branches.start[closed], self.branches.end[closed])

    @cached_property
    def references(self) -> Array:
        """The reference node of each island."""
        first = {self.island[node]: node for node in reversed(self.slack_angles)}
        return np.array([first[island] for island in range(len(first))])

    @cached_property
    def is_meshed(self) -> bool:
        """Parallel branches make no loop, and several slack buses in an island do."""
        pairs = np.unique(np.sort([self.branches.start, self.branches.end], axis=0), axis=1)
        return pairs.shape[1] > self.size - len(self.slack_angles)

    @cached_property
    def admittance(self) -> sparse.csr_array:
        start, end, nodes = self.branches.start, self.branches.end, np.arange(self.size)
        rows = np.concatenate([start, start, end, end, nodes])
        columns = np.concatenate([start, end, start, end, nodes])
        values = np.concatenate([self.branches.admittance.ravel(), self.shunt])
        return sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))

    def branch_title(self, branch: int) -> str:
        ends = (str(self.node_labels[side[branch]]) for side in (self.branches.start, self.branches.end))
        return f"{self.branches.names[branch]} ({'-'.join(ends)})"

    def end_voltages(self, voltage: Array) -> Array:
        """(2, branch, time) from (node, time)."""
        return np.array([voltage[self.branches.start], voltage[self.branches.end]])

    def end_powers(self, voltage: Array) -> Array:
        """The complex power, in MVA, that enters each end of each branch: (2, branch, time)."""
        ends = self.end_voltages(voltage)
        return self.base_mva * ends * np.einsum("ijb,jbt->ibt", self.branches.admittance, ends).conj()

    def angle_differences(self, voltage: Array) -> Array:
        return np.angle(voltage[self.branches.start] * voltage[self.branches.end].conj())


@dataclass(frozen=True)
class Element:
    """A unit, load or DC line of the network, as the keys of a device."""

    table: str
    index: int
    keys: Keys
    row: Keys | None = None  # of a pandapower table, with its `costs`, from which the keys follow

    @property
    def is_slack(self) -> bool:
        return self.table == "ext_grid" or (self.table == "gen" and bool((self.row or {}).get("slack")))

    @property
    def voltage_range(self) -> tuple[float, float]:
        """What a gen allows at its bus."""
        row = self.row if self.row and self.table == "gen" else {}
        return row.get("min_vm_pu", 0.0), row.get("max_vm_pu", np.inf)


@dataclass(frozen=True, eq=False)
class Case:
    """A network as read, with buses labelled by index, before a scenario amends it."""

    grid: Grid
    elements: dict[str, Element]
    bus_names: dict[int, str] | None
    slack_voltages: dict[int, Terms]  # by node
    is_matpower: bool
    warnings: list[str]
    refused_under_ac: list[str]
    power_rated: tuple[str, ...] = ()  # the kinds of pandapower branch whose rating is not one of current


def find_islands(size: int, start: Array, end: Array) -> Array:
    links = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return connected_components(links, directed=False)[1]
