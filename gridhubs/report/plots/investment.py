"""What a sizing builds, and how a genetic search came to it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, INK, ORANGE
from gridhubs.tables.result_tables import ResultTables

UNITS = {"MW": BLUE, "MWh": ORANGE}


def sizes(result: ResultTables, ax: Axes | None) -> Figure:
    if "investment" not in result.tables:
        raise InputError("there are no sizes to plot: that takes a result of `size`")
    table = result.tables["investment"].sort_values("unit", kind="stable")
    labels = [
        bound if bound == "not built" else f"{canvas.amount(size)} {unit}{f' ({bound})' if bound else ''}"
        for size, unit, bound in zip(table["size"], table["unit"], table["at_bound"], strict=True)
    ]
    ax, units = canvas.axes(ax, canvas.height_for(len(table))), table["unit"].unique()
    marks.bars(ax, table["size"], labels, table["unit"].map(UNITS))
    ax.margins(x=0.3)
    ax.set_xlabel(f"Size ({' or '.join(units)})")
    if len(units) > 1:
        canvas.legend(ax, [(Patch(color=BLUE), "power"), (Patch(color=ORANGE), "storage")])
    return canvas.finish(ax, "Sizes")


def history(result: ResultTables, ax: Axes | None) -> Figure:
    if "history" not in result.tables:
        raise InputError("there is no search to plot: that takes `size` with `method` rcga or bcga")
    table, ax = result.tables["history"], canvas.axes(ax)
    generations, marker = np.asarray(table.index), "." if len(table) < 40 else ""
    entries: marks.Entries = [
        (ax.plot(generations, table["mean_cost"], color=ORANGE, linestyle="--", marker=marker)[0], "mean"),
        (ax.plot(generations, table["best_cost"], color=BLUE, marker=marker)[0], "best"),
    ]
    if (exact := result.summary.get("exact_cost")) is not None:
        entries.append((ax.axhline(exact, color=INK, linestyle=":"), "exact method"))
    canvas.legend(ax, entries, loc="upper right")
    canvas.plain_numbers(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Generation", ylabel="Present cost")
    return canvas.finish(ax, f"Genetic search ({result.summary['method']})")
