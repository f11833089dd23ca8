"""Prices by bus and period, and their components."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.core.place import BusLabel
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import COLOURS, DASHES, PRICE
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables

MOST_LINES = 8
COMPONENTS = {"energy": "#A6CEE3", "congestion": canvas.RED, "loss": COLOURS[2], "voltage": COLOURS[6]}


def lmp(result: ResultTables, time: TimeAxis, buses: BusLabel | Iterable[BusLabel] | None, ax: Axes | None) -> Figure:
    table = result.lmp if buses is None else result.lmp[canvas.choose_several("buses", buses, result.lmp.columns)]
    table, count = time.mean(table), len(table.columns)
    if time.is_one_period:
        ax = canvas.axes(ax)
        ax.plot(table.iloc[0].round(6).to_numpy(), "o", color=canvas.BLUE, markersize=5 if count < 60 else 2.5)
        canvas.name_ticks(ax.xaxis, table.columns, 15)
        ax.set(xlabel="Bus", ylabel=f"LMP ({PRICE})")
    elif count > MOST_LINES:
        ax = canvas.axes(ax, min(canvas.height_for(count), 5.0))
        norm, cut = canvas.colour_range(table.to_numpy())
        mesh = marks.heat_map(ax, time, table, cmap="viridis", norm=norm)
        ax.figure.colorbar(mesh, ax=ax, label=f"LMP ({PRICE})", extend=cut, aspect=30)
        ax.set_ylabel("Bus")
    else:
        ax = canvas.axes(ax)
        entries = _price_lines(ax, time, table)
        canvas.legend(ax, entries if result.summary["network_model"] else [])
        ax.set_ylabel(f"LMP ({PRICE})")
        time.label(ax)
    return canvas.finish(ax, "Price of electricity", time.describe())


def _price_lines(ax: Axes, time: TimeAxis, table: pd.DataFrame) -> marks.Entries:
    """Buses with one price share a line, and each line is thinner than the one below, so that none is hidden."""
    alike: dict[bytes, list[BusLabel]] = {}
    for bus, prices in table.items():
        alike.setdefault((prices.round(4) + 0.0).to_numpy().tobytes(), []).append(bus)
    entries = []
    for number, buses in enumerate(alike.values()):
        name = f"{'bus' if len(buses) == 1 else 'buses'} {', '.join(map(str, buses))}"
        width = 1.3 + 0.3 * (len(alike) - 1 - number)
        style = {"color": COLOURS[number], "linestyle": DASHES[number % 2], "linewidth": width}
        entries.append(marks.line(ax, time.edges, table[buses[0]].round(6), name, **style))
    return entries


def lmp_components(result: ResultTables, time: TimeAxis, bus: BusLabel | None, ax: Axes | None) -> Figure:
    parts, total = result.lmp_components, result.lmp
    if bus is None and time.is_one_period:
        means = time.mean(parts).iloc[0]
        table = pd.DataFrame({name: means.xs(name).to_numpy() for name in parts.columns.unique("component")})
        ax, edges = canvas.axes(ax), np.arange(len(table) + 1) - 0.5
        entries = marks.stack(ax, edges, table.clip(lower=0).round(6), table.clip(upper=0).round(6), COMPONENTS)
        entries.insert(0, marks.line(ax, edges, time.mean(total).iloc[0], "LMP"))
        canvas.name_ticks(ax.xaxis, total.columns, 15)
        ax.set(xlabel="Bus", xlim=(edges[0], edges[-1]))
        where = f"in period {time.labels['period'].iloc[0]}"
    else:
        if bus is None:
            apart = (total - parts.xs("energy", axis=1, level="component")).iloc[time.rows]
            bus = apart.abs().sum().round(6).idxmax()
        bus = canvas.choose("bus", bus, total.columns)
        ax = canvas.axes(ax)
        above, below = marks.sides(time, parts.xs(bus, axis=1, level="bus").round(6))
        entries = marks.stack(ax, time.edges, above, below, COMPONENTS)
        entries.insert(0, marks.line(ax, time.edges, time.mean(total[[bus]])[bus], "LMP"))
        time.label(ax)
        where = f"at bus {bus}" if result.summary["network_model"] else "of the system"
    canvas.legend(ax, entries)
    ax.set_ylabel(f"Price ({PRICE})")
    return canvas.finish(ax, f"Components of the LMP {where}", time.describe())
