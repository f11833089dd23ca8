"""The map of one period: buses by price or voltage, branches by loading, and the hubs."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import GREY, INK, literal
from gridhubs.report.plots.grid_state import BINDS, binding
from gridhubs.report.plots.layout import node_places, spread_out
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.congestion import DEFAULT_THRESHOLD
from gridhubs.tables.result_tables import ResultTables

MOST_NAMED_BUSES = 40
MOST_NAMED_HUBS = 15
SCALES = {"lmp": (f"LMP ({canvas.PRICE})", "viridis"), "voltage": ("Voltage (pu)", "cividis")}
# The width tells them apart where there is no colour.
BRANCH_STYLES = {
    "no limit": (GREY, 0.8),
    "below 50%": (GREY, 1.2),
    f"50–{DEFAULT_THRESHOLD:.0%}": ("#666666", 2.0),
    f"above {DEFAULT_THRESHOLD:.0%}": (canvas.ORANGE, 3.0),
    BINDS: ("#C1272D", 4.2),
}


def network(result: ResultTables, time: TimeAxis, colour: str, geodata: bool, ax: Axes | None) -> Figure:
    if "branches" not in result.tables:
        raise InputError("there is no network to plot: that takes a `dc` or `ac` network")
    colour = canvas.choose("colour", colour, SCALES)
    if colour not in result.tables:
        raise InputError("there are no voltages to plot: that takes `model: ac`")
    row = _most_telling(result, time, colour)
    values = result.tables[colour].iloc[row]
    places, bus_nodes, ends = node_places(result.tables["buses"], result.tables["branches"], geodata)
    if len(places) <= MOST_NAMED_BUSES:
        places = spread_out(places, ends)
    across, up = np.ptp(places, axis=0)
    height = float(np.clip(1.2 + 5 * up / (across or 1), 3.2, 5.4))
    # Markers are sized for a figure of their own, and shrink with an `ax` that is smaller.
    zoom = 1.0 if ax is None else _zoom(canvas.axes(ax), height)
    ax = canvas.axes(ax, height)
    first_buses = np.unique(bus_nodes, return_index=True)[1]
    values, points = values.iloc[first_buses], places[bus_nodes[first_buses]]
    is_small = len(values) <= MOST_NAMED_BUSES
    numbered = is_small and all(len(str(bus)) <= 3 for bus in values.index)
    size = (210 if len(values) <= 25 else 130) if numbered else float(np.clip(6000 / len(values), 3, 90))

    size, digits = size * zoom**2, (8 if len(values) <= 25 else 7) * zoom

    entries = _branches(ax, result, row, places[ends], zoom * (1.0 if is_small else 0.6))
    norm, cut = canvas.colour_range(values.to_numpy())
    title, colours = SCALES[colour]
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        s=size,
        c=values.to_numpy(),
        cmap=mpl.colormaps[colours].with_extremes(bad="white"),
        norm=norm,
        plotnonfinite=True,
        edgecolors=INK,
        linewidths=0.5 if is_small else 0.2,
        zorder=3,
        label="buses",
    )
    scale = ax.figure.colorbar(dots, ax=ax, label=title, extend=cut, shrink=0.8, aspect=25, pad=0.02)
    if values.round(4).nunique() == 1:
        scale.set_ticks([values.max()], labels=[f"{values.max():.4g} at\nevery bus"])
    for (bus, value), point in zip(values.items(), points, strict=True) if is_small else ():
        if numbered:
            ink = "white" if norm(value) < 0.55 else "black"
            ax.annotate(literal(bus), point, ha="center", va="center_baseline", fontsize=digits, color=ink)
        else:
            _beside(ax, literal(bus, 16), point, size, -1, fontsize=digits)
    entries += _hubs(ax, result, pd.DataFrame(places[bus_nodes], result.tables["buses"].index), size)
    canvas.legend(
        ax,
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5 if zoom > 0.85 else 3,
        columnspacing=1.1,
        handlelength=1.3,
    )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    return canvas.finish(ax, f"{'Prices' if colour == 'lmp' else 'Voltages'} and loading", time.describe_row(row))


def _zoom(ax: Axes, own_height: float) -> float:
    width, height = np.divide(ax.bbox.size, ax.figure.dpi)
    return float(np.clip(1.3 * min(width / canvas.WIDTH, height / own_height), 0.65, 1))


def _most_telling(result: ResultTables, time: TimeAxis, colour: str) -> int:
    """The period with the lowest voltage or the widest spread of prices; among equals, the highest loading."""
    table = result.tables[colour].iloc[time.rows]
    score = -table.min(axis=1) if colour == "voltage" else table.max(axis=1) - table.min(axis=1)
    loading = result.loading.iloc[time.rows].max(axis=1)
    return int(time.rows[np.lexsort((loading.fillna(0.0), score.round(4).fillna(-np.inf)))[-1]])


def _branches(ax: Axes, result: ResultTables, row: int, segments: Array, scale: float) -> marks.Entries:
    loading = result.loading.iloc[row].to_numpy()
    conditions = [binding(result).iloc[row].to_numpy() > 0, loading > DEFAULT_THRESHOLD + 1e-9, loading >= 0.5]
    ranks = np.select([*conditions, np.isfinite(loading)], [4, 3, 2, 1], 0)
    entries: marks.Entries = []
    for rank, (name, (colour, width)) in enumerate(BRANCH_STYLES.items()):
        if (ranks == rank).any():
            lines = LineCollection(
                list(segments[ranks == rank]),
                colors=colour,
                linewidths=width * (scale if rank < 3 else max(scale, 0.8)),
                label=name,
            )
            ax.add_collection(lines)
            entries.append((lines, name))
    return entries


def _hubs(ax: Axes, result: ResultTables, places: pd.DataFrame, size: float) -> marks.Entries:
    buses = result.devices.dropna(subset=["hub", "bus"]).drop_duplicates("hub")
    if buses.empty:
        return []
    at: dict[tuple[float, float], list[str]] = {}
    for hub, bus in zip(buses["hub"], buses["bus"], strict=True):
        at.setdefault(tuple(places.loc[bus]), []).append(hub)
    framed = 1.5 * size + 15
    x, y = np.array(list(at)).T
    ax.scatter(x, y, s=framed, marker="s", facecolors="none", edgecolors=INK, linewidths=1.3, zorder=2.5, label="hubs")
    for point, names in at.items() if len(at) <= MOST_NAMED_HUBS else ():
        _beside(ax, literal(", ".join(names)), point, framed, 1, fontsize="small", fontweight="bold")
    return [(Line2D([], [], marker="s", linestyle="", markerfacecolor="none", color=INK, markersize=8), "hub")]


def _beside(ax: Axes, text: str, point: Any, size: float, side: int, **style: Any) -> None:
    ax.annotate(
        text,
        point,
        (0, side * (size**0.5 / 2 + 2)),
        textcoords="offset points",
        ha="center",
        va="bottom" if side > 0 else "top",
        bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
        zorder=4,
        **style,
    )
