"""Who makes the electricity, and which units are on."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, COLOURS, INK
from gridhubs.report.plots.device_colours import device_colours, type_colours
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables

MOST_BARS = 20
OFF = "#EEEEEE"
HATCHED: dict[str, Any] = {"fill": True, "facecolor": "none", "edgecolor": "#777777", "hatch": "//////", "linewidth": 0}
RENEWABLE = ("wind", "solar")


def dispatch(result: ResultTables, time: TimeAxis, by: str | None, ax: Axes | None) -> Figure:
    types = result.devices["type"]
    # A hub's devices are shown themselves, so its connection would count them twice.
    flows = marks.in_use(result.dispatch.loc[:, types[result.dispatch.columns].to_numpy() != "connection"])
    if flows.empty:
        raise InputError("there is no dispatch to plot: no device makes or takes electricity")
    is_demand = types[flows.columns].to_numpy() == "demand"
    demand, supply = -flows.loc[:, is_demand].sum(axis=1), flows.loc[:, ~is_demand]
    # Renewables go on top, beneath what they spill.
    supply = supply[sorted(supply.columns, key=lambda name: types[name] in RENEWABLE)]
    if by is None:
        many = len(supply.columns) > len(COLOURS) and types[supply.columns].nunique() > 1
        by = "type" if many and not time.is_one_period else "device"
    made, taken = supply.clip(lower=0), supply.clip(upper=0)
    if canvas.choose("by", by, ("device", "type")) == "type":
        made, taken = (part.T.groupby(types, sort=False).sum().T for part in (made, taken))
    plants = result.curtailment.columns.intersection(result.dispatch.columns)
    spilt = time.mean(result.curtailment[plants].sum(axis=1).to_frame("mw"))["mw"]
    spills = spilt.max() > marks.NEGLIGIBLE * flows.abs().max().max()
    if time.is_one_period:
        return _one_period(time.mean(made + taken).iloc[0], spilt.iloc[0] * spills, time, ax)

    ax = canvas.axes(ax, 3.6)
    above, below = marks.largest(time.mean(made), time.mean(taken))
    colours = type_colours(result, above.columns) if by == "type" else device_colours(result)
    entries = marks.stack(ax, time.edges, above, below, colours)
    if spills:
        top = above.sum(axis=1).to_numpy()
        entries.insert(0, (ax.stairs(top + spilt, time.edges, baseline=top, label="curtailed", **HATCHED), "curtailed"))
    if is_demand.any():
        entries.insert(0, marks.line(ax, time.edges, time.mean(demand.to_frame("mw"))["mw"], "demand served"))
    ax.use_sticky_edges = False
    canvas.legend(ax, entries)
    ax.set_ylabel("Electricity (MW)")
    time.label(ax)
    return canvas.finish(ax, "Dispatch", time.describe())


def _one_period(output: pd.Series, spilt: float, time: TimeAxis, ax: Axes | None) -> Figure:
    ranked = output.loc[output.abs().sort_values(ascending=False, kind="stable").index]
    shown, rest = ranked.iloc[:MOST_BARS], ranked.iloc[MOST_BARS:]
    if spilt:
        shown = pd.concat([shown, pd.Series({"curtailed": spilt})])
    ax = canvas.axes(ax, canvas.height_for(len(shown)))
    marks.bars(ax, shown, colours=[BLUE] * min(len(ranked), MOST_BARS) + [canvas.GREY])
    ax.set_xlabel("Electricity (MW)")
    others = f"without {len(rest)} smaller ones that make {canvas.amount(rest.sum())} MW" if len(rest) else ""
    return canvas.finish(ax, "Dispatch", others, time.describe())


def commitment(result: ResultTables, time: TimeAxis, ax: Axes | None) -> Figure:
    if result.commitment.empty:
        raise InputError("there is no commitment to plot: no unit switches on and off")
    table = time.mean(result.commitment)
    count = len(table.columns)
    ax = canvas.axes(ax, canvas.height_for(count))
    mesh = marks.heat_map(ax, time, table, cmap=LinearSegmentedColormap.from_list("on", [OFF, BLUE]), vmin=0, vmax=1)
    if count <= 60:
        ax.hlines(np.arange(count - 1) + 0.5, time.edges[0], time.edges[-1], color="white", linewidth=1.5)
    if table.round(9).isin([0, 1]).all(axis=None):
        canvas.legend(ax, [(Patch(color=BLUE), "on"), (Patch(facecolor=OFF, edgecolor=INK, linewidth=0.3), "off")])
    else:
        ax.figure.colorbar(mesh, ax=ax, label="Share of the time on")
    return canvas.finish(ax, "Commitment", time.describe())
