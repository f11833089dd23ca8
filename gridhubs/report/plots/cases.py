"""Many scenarios in one picture: a sweep's curves, and cases side by side."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import COLOURS, INK, MARKERS, PRICE, literal
from gridhubs.report.plots.risk import with_values
from gridhubs.tables.study_tables import StudyTables

COST = "cost: "
TITLES = {
    "total_cost": "Total cost",
    "saving_percent": "Saving (%)",
    "curtailed_mwh": "Curtailed (MWh)",
    "not_served_mwh": "Not served (MWh)",
    "losses_mwh": "Losses (MWh)",
    "min_voltage_pu": "Lowest voltage (pu)",
    "mean_lmp": f"Mean LMP ({PRICE})",
    "max_lmp": f"Highest LMP ({PRICE})",
    "congested_hours": "Congestion (branch hours)",
    "binding_hours": "Hours in which a branch limit binds",
}


def _column(study: StudyTables, column: str) -> tuple[pd.Series, str]:
    column = canvas.choose("column", column, study.table.select_dtypes("number").columns)
    with_values(study.table, column)
    if column.startswith("size: "):
        return study.table[column], f"{literal(column)} (MW or MWh)"
    title = f"{column[:-2]} emitted (t)" if column.endswith("_t") else TITLES.get(column, column)
    return study.table[column], literal(title, 48)


def sweep(study: StudyTables, column: str, across: str | None, ax: Axes | None) -> Figure:
    table, keys = study.table, study.summary["keys"]
    values, title = _column(study, column)
    if not keys or (across is None and table[keys].isna().any(axis=None)):
        # A list of changes need not share a key, so its points go by number.
        return _bars(values.rename("point {}".format), title, ax)
    across = max(keys, key=lambda key: table[key].nunique()) if across is None else canvas.choose("x", across, keys)
    others = [key for key in keys if key != across and table[key].nunique(dropna=False) > 1]
    series = table[others].astype(str).agg(", ".join, axis=1) if others else pd.Series("", table.index)
    # Buses are names, even when they are numbers: there is nothing between two of them.
    is_number = table[across].dtype.kind in "if" and across.rpartition(".")[2] != "bus"
    places, names = (table[across].to_numpy(), None) if is_number else table[across].astype(str).factorize()
    ax, entries = canvas.axes(ax), []
    for number, name in enumerate(series.unique()):
        rows = np.flatnonzero(series == name)
        rows = rows[np.argsort(places[rows], kind="stable")]
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        (drawn,) = ax.plot(places[rows], values.iloc[rows], color=colour, marker=marker, linestyle="-" * is_number)
        drawn.set_markersize(5 if len(rows) <= 40 else 2)
        entries.append((drawn, name))
    if others:
        heading = ",\n".join(literal(".".join(key.split(".")[-2:])) for key in others)
        canvas.legend(ax, entries[:: len(entries) // 13 + 1], title=heading, title_fontsize="small")
    if names is not None:
        canvas.name_ticks(ax.xaxis, names, 20)
    elif table[across].dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    canvas.plain_numbers(ax.yaxis)
    ax.set(xlabel=literal(across, 70), ylabel=title)
    ax.grid(alpha=0.3)
    missing = int(values.isna().sum())
    return canvas.finish(ax, "Sweep", f"{missing} of {len(values)} points without a value" if missing else "")


def _bars(values: pd.Series, title: str, ax: Axes | None) -> Figure:
    ax = canvas.axes(ax, canvas.height_for(len(values)))
    marks.bars(ax, values)
    ax.set_xlabel(title)
    return canvas.finish(ax, "Cases side by side")


def compare(study: StudyTables, column: str | None, ax: Axes | None) -> Figure:
    if column is not None:
        return _bars(*_column(study, column), ax)
    table = study.table
    with_values(table, "total_cost")
    costs = table.loc[:, table.columns.str.startswith(COST)].fillna(0.0).rename(columns=lambda name: name[len(COST) :])
    costs = marks.in_use(costs)
    paid, earned = marks.largest(costs.clip(lower=0), costs.clip(upper=0))
    ax, rows = canvas.axes(ax, max(canvas.height_for(2 * len(table)), 3.0), 7.2), np.arange(len(table))
    entries: marks.Entries = []
    for name, colour in marks.palette(paid.columns).items():
        for side in (earned, paid):
            start = side.cumsum(axis=1)[name] - side[name]
            drawn = ax.barh(rows, side[name], 0.65, start, color=colour, label=name)
        entries.append((drawn, name))
    if earned.any(axis=None):
        entries.append((ax.plot(table["total_cost"], rows, "D", color=INK, markersize=5)[0], "total"))
    for row, end, total, status in zip(rows, paid.sum(axis=1), table["total_cost"], table["status"], strict=True):
        text = status if np.isnan(total) else canvas.amount(total)
        ax.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center", fontsize="small")
    low, high = earned.sum(axis=1).min(), paid.sum(axis=1).max()
    ax.set(xlabel="Cost", xlim=(1.05 * low, high + (0.22 * (high - low) or 1)), ylim=(len(table) - 0.4, -0.6))
    canvas.name_ticks(ax.yaxis, table.index)
    canvas.plain_numbers(ax.xaxis)
    canvas.legend(ax, entries)
    return canvas.finish(ax, "Cost by category")
