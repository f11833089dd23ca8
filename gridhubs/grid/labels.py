"""Buses and branches by the names that users give them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from gridhubs.core.place import BusLabel
from gridhubs.errors import InputError, list_names, suggestion
from gridhubs.grid.grid import Branches, Case, Grid

SYSTEM = "system"


def single_node() -> Grid:
    """The grid of a scenario without a network."""
    none, pair = np.zeros(0, dtype=int), np.zeros((2, 0))
    branches = Branches([], [], [], none, none, pair, pair, none, none, none, pair, none, pair)
    return Grid(1.0, {SYSTEM: 0}, frozenset(), np.zeros(1, dtype=complex), np.ones((2, 1)), {0: 0.0}, branches)


def bus_labels(case: Case, numbering: str) -> dict[int, BusLabel]:
    """The user's label for each bus index."""
    indices = [int(bus) for bus in (*case.grid.buses, *case.grid.dead_buses)]
    if numbering == "index":
        return {index: index for index in indices}
    if numbering == "from_1":
        if case.is_matpower:
            raise InputError("MATPOWER buses have numbers of their own; use `index`")
        return {index: index + 1 for index in indices}
    names = {index: (case.bus_names or {}).get(index, "").strip() for index in indices}
    if unnamed := [index for index, name in names.items() if not name]:
        raise InputError(f"bus {list_names(unnamed)} has no name; name every bus, or use `index`")
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise InputError(f"several buses are called {list_names(repeated)}; rename them, or use `index`")
    numbered = all(name.isascii() and name.isdigit() and name == str(int(name)) for name in names.values())
    return {index: int(name) if numbered else name for index, name in names.items()}


def relabelled(grid: Grid, labels: dict[int, BusLabel]) -> Grid:
    return replace(
        grid,
        buses={labels[int(bus)]: node for bus, node in grid.buses.items()},
        dead_buses=frozenset(labels[int(bus)] for bus in grid.dead_buses),
        positions={labels[int(bus)]: position for bus, position in grid.positions.items()},
    )


def _between(grid: Grid, name: str) -> list[tuple[int, int]]:
    """The branches that join the buses of `1-4`, each with its end at the first."""
    nodes, ends = {str(label): node for label, node in grid.buses.items()}, [grid.branches.start, grid.branches.end]
    for dash in (at for at, letter in enumerate(name) if letter == "-"):
        one, other = nodes.get(name[:dash].strip(), -1), nodes.get(name[dash + 1 :].strip(), -1)
        joins = [(ends[side] == one) & (ends[1 - side] == other) for side in (0, 1)]
        if np.any(joins):
            return [(branch, side) for branch, side in np.argwhere(np.transpose(joins)).tolist()]
    return []


def find_ends(grid: Grid, name: str) -> list[tuple[int, int]]:
    """Where a flow of this name enters each of its branches: 0 at the start, or 1 at the end."""
    found = find_branches(grid, name)
    if len(found) > 1 and len({grid.branches.elements[branch] for branch in found}) == 1:
        raise InputError(f"`{name}` has a flow for each winding; name one, such as `{grid.branches.names[found[0]]}`")
    return _between(grid, name) or [(branch, 0) for branch in found]


def find_branches(grid: Grid, name: str) -> list[int]:
    """By element (`line 3`), by the buses that they join (`1-4`), or by the name in the network."""
    branches = grid.branches
    wanted = {name, name.replace("line ", "branch ", 1)}
    found = [i for i, names in enumerate(zip(branches.names, branches.elements, strict=True)) if wanted & set(names)]
    found = found or [branch for branch, _ in _between(grid, name)]
    found = found or [index for index, title in enumerate(branches.titles) if title == name]
    if not found:
        labels = grid.node_labels
        pairs = [f"{labels[start]}-{labels[end]}" for start, end in zip(branches.start, branches.end, strict=True)]
        raise InputError(
            f"no branch in service is `{name}`; {suggestion(name, pairs if '-' in name else branches.names)}"
        )
    return found
