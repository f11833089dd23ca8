"""The map of one period: buses by a value of theirs, branches by loading, and the hubs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.bus_scales import bus_scales
from gridhubs.report.plots.canvas import GREY
from gridhubs.report.plots.grid_state import BINDS, binding
from gridhubs.report.plots.layout import node_places, spread_out
from gridhubs.report.plots.map_marks import MOST_NAMED_NODES, MapSheet
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.congestion import DEFAULT_THRESHOLD
from gridhubs.tables.result_tables import ResultTables

TITLES = {"lmp": "Prices", "voltage": "Voltages"}
OPEN = "open"
# The width tells them apart where there is no colour. `branch_ranks` gives positions in this order.
BRANCH_STYLES = {
    "no limit": (GREY, 0.8),
    "below 50%": (GREY, 1.2),
    f"50–{DEFAULT_THRESHOLD:.0%}": ("#666666", 2.0),
    f"above {DEFAULT_THRESHOLD:.0%}": (canvas.ORANGE, 3.0),
    BINDS: ("#C1272D", 4.2),
    OPEN: ("#666666", 1.2),
}


def network(result: ResultTables, time: TimeAxis, colour: str, geodata: bool, ax: Axes | None) -> Figure:
    _require_network(result)
    scales = bus_scales(result)
    if colour == "voltage" and colour not in scales:
        raise InputError("there are no voltages to plot: that takes `model: ac`")
    scale = scales[canvas.choose("colour", colour, scales)]
    row = most_telling(result, time, scale.table, lowest=colour == "voltage")
    title = f"{TITLES.get(colour, scale.name)} and loading, {time.describe_row(row)}"
    return bus_map(
        result, scale.table.iloc[row], scale.label, title, row=row, colours=scale.colours, geodata=geodata, ax=ax
    )


def bus_map(
    result: ResultTables,
    values: pd.Series,
    label: str,
    title: str,
    *,
    row: int | None = None,
    colours: str = "viridis",
    geodata: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """The result's network, coloured by `values`, which are indexed by bus. A bus without one is white.

    Branches show their loading in the `row` of the result's tables, and are plain without one.
    """
    _require_network(result)
    buses = result.tables["buses"]
    places, bus_nodes, ends = node_places(buses, result.tables["branches"], geodata)
    if len(places) <= MOST_NAMED_NODES:
        places = spread_out(places, ends)
    first_buses = np.unique(bus_nodes, return_index=True)[1]
    # Fused buses are one dot, with the first value that any of them has.
    values = values.reindex(buses.index).astype(float).groupby(bus_nodes).first().set_axis(buses.index[first_buses])
    sheet = MapSheet(ax, places, values.index)
    ranks = np.ones(len(ends)) if row is None else branch_ranks(result)[row]
    entries = _branches(sheet.ax, ranks, places[ends], sheet.zoom * (1.0 if sheet.is_small else 0.6))
    sheet.dots(values, places[bus_nodes[first_buses]], label, colours, "bus", "buses")
    hubs = [(hub, places[bus_nodes[buses.index.get_loc(bus)]]) for hub, bus in hub_buses(result).items()]
    sheet.close(([] if row is None else entries) + sheet.frames(hubs, "hub", "hubs"))
    return canvas.finish(sheet.ax, title)


def _require_network(result: ResultTables) -> None:
    if "branches" not in result.tables:
        raise InputError("there is no network to plot: that takes a `dc` or `ac` network")


def hub_buses(result: ResultTables) -> pd.Series:
    return result.devices.dropna(subset=["hub", "bus"]).drop_duplicates("hub").set_index("hub")["bus"]


def most_telling(result: ResultTables, time: TimeAxis, table: pd.DataFrame, lowest: bool = False) -> int:
    """The row with the widest spread, or the lowest value; among equals, the one with the highest loading."""
    table = table.iloc[time.rows]
    score = -table.min(axis=1) if lowest else table.max(axis=1) - table.min(axis=1)
    loading = result.tables.get("loading", result.lmp).iloc[time.rows].max(axis=1)
    return int(time.rows[np.lexsort((loading.fillna(0.0), score.round(4).fillna(-np.inf)))[-1]])


def branch_ranks(result: ResultTables) -> Array:
    """By period and branch, the position of its style in `BRANCH_STYLES`."""
    loading = result.loading.to_numpy()
    closed = result.tables.get("closed", pd.DataFrame(index=result.loading.index))
    conditions = [
        closed.reindex(columns=result.loading.columns).to_numpy(float) < 0.5,
        binding(result).to_numpy() > 0,
        loading > DEFAULT_THRESHOLD + 1e-9,
        loading >= 0.5,
        np.isfinite(loading),
    ]
    return np.select(conditions, [5, 4, 3, 2, 1], 0)


def _branches(ax: Axes, ranks: Array, segments: Array, scale: float) -> marks.Entries:
    entries: marks.Entries = []
    for rank, (name, (colour, width)) in enumerate(BRANCH_STYLES.items()):
        if (ranks == rank).any():
            lines = LineCollection(
                list(segments[ranks == rank]),
                colors=colour,
                linewidths=width * (scale if rank < 3 else max(scale, 0.8)),
                linestyles="dashed" if name == OPEN else "solid",
                label=name,
            )
            ax.add_collection(lines)
            entries.append((lines, name))
    return entries
