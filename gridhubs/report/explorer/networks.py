"""The grid and the pipes of one result: what stays the same, and what changes with time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.display import printable
from gridhubs.files.data import Figures
from gridhubs.report.explorer.geometry import Drawing, Layouts
from gridhubs.report.explorer.numbers import Numbers
from gridhubs.report.plots.bus_scales import Scale, bus_scales, component_keys, range_of
from gridhubs.report.plots.network import branch_ranks
from gridhubs.report.plots.pipes import Pipework
from gridhubs.report.plots.prices import COMPONENTS
from gridhubs.tables.result_tables import ResultTables

BRANCH_TABLES = ("flows", "loading", "reactive_flows", "losses")


@dataclass(frozen=True, eq=False)
class Network:
    """`fixed` is often the same at every point of a study. Without branches there is no `drawing`."""

    nodes: pd.Index
    drawing: Drawing | None
    fixed: Figures
    state: Figures


def texts(names: Iterable[object]) -> list[str]:
    return [printable(str(name)) for name in names]


def grid_network(result: ResultTables, rows: Array, numbers: Numbers, layouts: Layouts) -> Network:
    buses, branches = result.tables["buses"], result.tables.get("branches")
    fixed: Figures = {"carrier": None, "nodes": texts(buses.index), "edges": []}
    state: Figures = {
        "scales": _scales(bus_scales(result), rows, numbers),
        "components": [
            {"key": key, "name": name, "colour": COMPONENTS.get(name, "#B0B0B0")}
            for name, key in component_keys(result).items()
        ],
    }
    if branches is None:
        return Network(buses.index, None, fixed, state)
    fixed |= {"edges": texts(branches.index), "from": texts(branches["from_bus"]), "to": texts(branches["to_bus"])}
    fixed["titles"] = texts(branches["name"].fillna(""))
    state |= {name: numbers.add(result.tables[name], rows) for name in BRANCH_TABLES if name in result.tables}
    state |= {"ranks": numbers.add(branch_ranks(result), rows), "limits": _binding_limits(result, rows)}
    return Network(buses.index, layouts.of(buses, branches), fixed, state)


def pipe_network(work: Pipework, carrier: str, rows: Array, numbers: Numbers, layouts: Layouts) -> Network:
    columns = {"edges": work.pipes.index, "from": work.pipes["from_node"], "to": work.pipes["to_node"]}
    columns |= {"nodes": work.nodes.index, "kinds": work.pipes["kind"]}
    fixed: Figures = {"carrier": printable(carrier)} | {name: texts(column) for name, column in columns.items()}
    state = {
        "scales": _scales(work.scales, rows, numbers),
        "flows": numbers.add(work.flows, rows),
        "most_flow": float(work.flows.iloc[rows].abs().fillna(0.0).to_numpy().max(initial=0.0)),
    }
    return Network(work.nodes.index, layouts.of(*work.as_grid()), fixed, state)


def _scales(scales: dict[str, Scale], rows: Array, numbers: Numbers) -> Figures:
    described = {}
    for key, scale in scales.items():
        norm, _ = range_of(scale.table.to_numpy(float)[rows], scale.colours)
        described[key] = {
            "name": printable(scale.name),
            "unit": scale.unit,
            "palette": scale.colours,
            "decimals": scale.decimals,
            "pollutant": scale.pollutant,
            "range": [norm.vmin, norm.vmax],
            "values": numbers.add(scale.table, rows),
        }
    return described


def _binding_limits(result: ResultTables, rows: Array) -> dict[str, list[tuple[float, str | None]]]:
    """Shadow prices with their outages, by "row branch"."""
    limits, index = result.tables["binding_limits"], result.periods.index
    found: dict[str, list[tuple[float, str | None]]] = {}
    if len(limits):
        shown = index[rows].get_indexer(limits.set_index(list(index.names)).index)
        branches = result.flows.columns.get_indexer(limits["branch"])
        for at in np.flatnonzero(shown >= 0):
            outage = limits["outage"].iat[at]
            limit = round(float(limits["shadow_price"].iat[at]), 4), None if pd.isna(outage) else printable(str(outage))
            found.setdefault(f"{shown[at]} {branches[at]}", []).append(limit)
    return found
