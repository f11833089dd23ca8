"""The junctions and branches of a net that are in service and supplied, as gas and heat both need them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import networkx as nx

from gridhubs.errors import list_names
from gridhubs.files.data import Keys
from gridhubs.files.faults import excerpt
from gridhubs.scenario.pandapipes.file import NetFile, Row

ZERO_C = 273.15
NORMAL_BAR = 1.01325
INSTEAD = {
    "pump": "use a `compressor` for gas, or a circulation pump for heat",
    "heat_exchanger": "use a `heat_consumer`",
    "flow_control": "use a `heat_consumer` for heat, or a sink and a source for gas",
    "mass_storage": "remove it, and add a `storage` device at its node",
    "controller": "remove it, and give the devices series",
}


def air_bar(height_m: float) -> float:
    """The standard atmosphere, above which pandapipes counts its pressures."""
    return NORMAL_BAR * (1 - 0.0065 * height_m / 288.15) ** 5.255


class Brought(NamedTuple):
    pipeline: Keys
    devices: Keys  # by their name in the net
    notes: list[str]


class Branch(NamedTuple):
    """A pipe, an open valve or a compressor."""

    row: Row
    start: str
    end: str

    @property
    def length_km(self) -> float:
        return self.row.number("length_km", least=0) if self.row.table == "pipe" else 0.0

    @property
    def diameter_m(self) -> float:
        if "inner_diameter_mm" in self.row.cells:
            return self.row.number("inner_diameter_mm", least=1e-3) / 1e3
        return self.row.number("diameter_m", least=1e-6)

    @property
    def sections(self) -> int:
        return int(self.row.number("sections", 1, least=1))

    @property
    def roughness(self) -> float:
        """As a share of the diameter."""
        share = self.row.number("k_mm", least=1e-12) / 1e3 / self.diameter_m if self.row.table == "pipe" else 1e-3
        return share if share < 1 else self.row.refuse("`k_mm` is above the diameter; correct one of them")


class Layout:
    def __init__(self, net: NetFile, kind: str, modelled: Collection[str]) -> None:
        self.net, self.notes = net, list[str]()
        self._refuse_others(kind, {"junction", "pipe", "valve", *modelled})
        self._known = {str(row.index): row for row in net.rows("junction")}
        self.junctions = {name: row for name, row in self._known.items() if row.is_active}
        self.positions = {
            str(row.index): [row.number("x"), row.number("y")]
            for row in net.rows("junction_geodata")
            if None not in (row.get("x"), row.get("y"))
        }
        self.branches = self._pipes_and_valves()
        self.branches += [Branch(row, *self.ends(row)) for row in self.active("compressor")]
        self.branches = [own for own in self.branches if own.start in self.junctions and own.end in self.junctions]

    def _refuse_others(self, kind: str, modelled: set[str]) -> None:
        found = []
        for table in self.net.tables:
            # A table that joins no junction is the user's own, and no part of a pipe flow.
            rows = [] if table in modelled else self.net.rows(table)
            is_component = rows and (table == "controller" or any("junction" in name for name in rows[0].cells))
            if is_component and (active := [row.index for row in rows if row.is_active]):
                instead = INSTEAD.get(table, "take it out of service")
                found.append(f"`{excerpt(table)}` ({list_names(active)}) is not modelled for {kind}; {instead}")
        if found:
            self.net.refuse(". ".join(found))
        if self.net.options.get("transient"):
            self.net.refuse("the option `transient` is not modelled; remove it from `user_pf_options`")

    def require_option(self, name: str, value: str) -> None:
        if (given := self.net.options.get(name, value)) != value:
            self.net.refuse(f"the option `{name}: {excerpt(given)}` is not modelled; set it to `{value}`")

    def active(self, table: str) -> list[Row]:
        return [row for row in self.net.rows(table) if row.is_active]

    def junction(self, row: Row, column: str = "junction") -> str:
        if (name := row.reference(column)) not in self._known:
            row.refuse(f"its `{column}` {name} is not in the table `junction`")
        return name

    def ends(self, row: Row, columns: tuple[str, str] = ("from_junction", "to_junction")) -> list[str]:
        return [self.junction(row, column) for column in columns]

    def _pipes_and_valves(self) -> list[Branch]:
        pipes = {str(row.index): (row, self.ends(row)) for row in self.net.rows("pipe")}
        valves = []
        for row in self.net.rows("valve"):
            start, kind = self.junction(row), row.get("et") or "ju"
            if kind == "pi":  # between a junction and the end of a pipe, which becomes a node
                if (pipe := row.reference("element")) not in pipes or start not in self.ends(pipes[pipe][0]):
                    row.refuse(f"no pipe {pipe} ends at its junction {start}")
                end, ends = f"pipe{pipe}_at_{start}", pipes[pipe][1]
                ends[:] = [end if name == start else name for name in ends]
                if start in self.junctions:
                    self.junctions[end] = self.junctions[start]
                if start in self.positions:
                    self.positions[end] = self.positions[start]
            elif kind == "ju":
                end = self.junction(row, "element")
            else:
                row.refuse(f"`et` is `{excerpt(kind)}`; give `ju` or `pi`")
            valves.append(Branch(row, start, end))
        return [own for own in (*(Branch(row, *ends) for row, ends in pipes.values()), *valves) if own.row.is_active]

    def islands(self) -> list[set[str]]:
        graph = nx.Graph([(own.start, own.end) for own in self.branches])
        graph.add_nodes_from(self.junctions)
        return list(nx.connected_components(graph))

    def keep_supplied(self, roots: Iterable[str], supply: str) -> None:
        """As in pandapipes, what nothing supplies is out of service."""
        fed = set(roots)
        alive = {name for island in self.islands() if island & fed for name in island}
        if not alive:
            self.net.refuse(f"the net has no {supply} in service; add one")
        if dead := [name for name in self.junctions if name not in alive]:
            self.notes.append(f"no {supply} supplies these junctions, so they are left out: {list_names(dead)}")
        self.junctions = {name: row for name, row in self.junctions.items() if name in alive}
        self.branches = [own for own in self.branches if own.start in alive]

    def attached(self, table: str, column: str = "junction") -> list[tuple[Row, str]]:
        """The elements in service, with their junctions."""
        rows = [(row, self.junction(row, column)) for row in self.active(table)]
        if dead := [row.name for row, name in rows if name not in self.junctions]:
            self.notes.append(f"these are cut off, and left out: {list_names(dead)}")
        return [(row, name) for row, name in rows if name in self.junctions]

    def position(self, name: str) -> Keys:
        return {"position": self.positions[name]} if name in self.positions else {}


def mass_of(row: Row) -> float:
    """Of a sink or a source, in kg/s."""
    return row.number("mdot_kg_per_s", 0.0) * row.number("scaling", 1.0)
