"""How near the branches and the voltages are to their limits."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, RED
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables

BINDS = "limit binds"


def binding(result: ResultTables) -> pd.DataFrame:
    """1 where a branch's limit has a shadow price, be it only after an outage."""
    limits, loading = result.tables["binding_limits"], result.loading
    marked = np.zeros(loading.shape)
    if len(limits):
        rows = loading.index.get_indexer(limits.set_index(list(loading.index.names)).index)
        marked[rows, loading.columns.get_indexer(limits["branch"])] = 1
    return pd.DataFrame(marked, loading.index, loading.columns)


def congestion(result: ResultTables, time: TimeAxis, top: int, ax: Axes | None) -> Figure:
    if "loading" not in result.tables:
        raise InputError("there is no congestion to plot: that takes a `dc` or `ac` network")
    if not isinstance(top, int) or top < 1:
        raise InputError("top: give the number of branches to show, 1 or more")
    loading = 100 * time.highest(result.loading).dropna(axis=1, how="all")
    if loading.empty:
        raise InputError("there is no congestion to plot: no branch has a rating")
    binds = time.highest(binding(result))[loading.columns]
    ranks = pd.DataFrame({"binds": binds.sum(), "peak": loading.max()})
    shown = ranks.sort_values(["binds", "peak"], ascending=False).index[:top]
    ends = result.tables["branches"].loc[shown]
    names = [f"{name} ({start}–{end})" for name, start, end in zip(shown, ends.from_bus, ends.to_bus, strict=True)]
    table, marked = loading[shown].set_axis(names, axis=1), binds[shown].to_numpy() > 0
    ax = canvas.axes(ax, canvas.height_for(len(shown)) + 0.3)
    if time.is_one_period:
        marks.bars(ax, table.iloc[0], colours=np.where(marked[0], RED, BLUE))
        ax.set_xlabel("Loading (% of the limit)")
        key: object = Patch(color=RED)
    else:
        mesh = marks.heat_map(ax, time, table, cmap="Blues", vmin=0, vmax=100)
        ax.figure.colorbar(mesh, ax=ax, label="Loading (% of the limit)")
        steps, rows = np.nonzero(marked)
        dot = {"s": 16, "marker": "o"} if len(table) <= 60 else {"s": 24, "marker": "|", "linewidths": 0.8}
        key = ax.scatter(time.centres[steps], rows, color=canvas.ORANGE, label=BINDS, **dot)  # type: ignore[arg-type]
    if marked.any():
        under_the_ticks = offset_copy(ax.transAxes, ax.figure.figure, y=-32, units="points")
        canvas.legend(
            ax,
            [(key, BINDS)],
            loc="upper right",
            bbox_to_anchor=(1, 0),
            bbox_transform=under_the_ticks,
            borderaxespad=0,
        )
    return canvas.finish(ax, "Most loaded branches", time.describe(highest=True))


def voltage(result: ResultTables, time: TimeAxis, ax: Axes | None) -> Figure:
    if "voltage" not in result.tables:
        raise InputError("there are no voltages to plot: that takes `model: ac`")
    table, buses = result.voltage.iloc[time.rows], result.tables["buses"]
    ax, places = canvas.axes(ax), np.arange(len(buses))
    edges, worst = np.arange(len(buses) + 1) - 0.5, int(table.min(axis=1).argmin())
    # Dots without a line, as buses that follow one another in the table need not be neighbours.
    (dots,) = ax.plot(places, table.iloc[worst].to_numpy(), "o", color=BLUE, markersize=4 if len(buses) < 60 else 2)
    entries: marks.Entries = [(dots, time.describe_row(time.rows[worst]))]
    if len(table) > 1:
        band = ax.stairs(table.max(), edges, baseline=table.min().to_numpy(), fill=True, color="#C6DBEF")
        band.sticky_edges.y.clear()
        entries.append((band, "all periods"))
    for name in ("min_voltage_pu", "max_voltage_pu"):
        # A limit far from every voltage stands for none, and would flatten the profile.
        limit = buses[name].where((buses[name] - 1).abs() < 0.3)
        entry = marks.line(ax, edges, limit, "limits", color=RED, linestyle="--", linewidth=1)
    canvas.legend(ax, [*entries, entry])
    canvas.name_ticks(ax.xaxis, buses.index, 17)
    ax.set(xlabel="Bus", ylabel="Voltage (pu)", xlim=(edges[0], edges[-1]))
    return canvas.finish(ax, "Voltage profile", time.describe_selection())
