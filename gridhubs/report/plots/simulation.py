"""A simulation: forecast against actual, both prices, and the cost of forecast error."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.core.place import BusLabel
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, INK, ORANGE, choose
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.study_tables import StudyTables

DAILY_COSTS = {"day_ahead_cost": "as planned", "real_cost": "as it came", "foresight_cost": "with perfect foresight"}


def forecasts(study: StudyTables, ax: Axes | None) -> Figure:
    time, ax = TimeAxis(dict(study.items())["real_time"]), canvas.axes(ax)
    table, entries = time.mean(study.tables["forecasts"]), marks.Entries()
    for name, colour in marks.palette(table.columns.unique("input")).items():
        for kind, style in (("actual", "-"), ("forecast", ":")):
            entries.append(
                marks.line(ax, time.edges, table[name, kind], f"{name}, {kind}", color=colour, linestyle=style)
            )
    canvas.legend(ax, entries)
    time.label(ax)
    ax.set_ylabel("MW")
    return canvas.finish(ax, "Forecast against actual")


def prices(study: StudyTables, bus: BusLabel | None, ax: Axes | None) -> Figure:
    ax, entries = canvas.axes(ax), marks.Entries()
    for (stage, result), colour in zip(study.items(), (BLUE, ORANGE), strict=True):
        time = TimeAxis(result)
        lmp = result.lmp if bus is None else result.lmp[[choose("bus", bus, result.lmp.columns)]]
        entries.append(marks.line(ax, time.edges, time.mean(lmp).mean(axis=1), stage.replace("_", " "), color=colour))
    canvas.legend(ax, entries)
    time.label(ax)
    ax.set_ylabel("Price per MWh")
    return canvas.finish(ax, "Mean price of the buses" if bus is None else f"Price at bus {bus}")


def daily_costs(study: StudyTables, ax: Axes | None) -> Figure:
    days, ax = study.tables["days"], canvas.axes(ax)
    edges = np.arange(len(days) + 1)
    entries = [
        marks.line(ax, edges, days[column], name, color=colour)
        for (column, name), colour in zip(DAILY_COSTS.items(), (BLUE, ORANGE, INK), strict=True)
        if column in days
    ]
    title = "Cost of each day"
    if "foresight_cost" in days:
        ax.stairs(days["real_cost"], edges, baseline=days["foresight_cost"], fill=True, color=ORANGE, alpha=0.2)
        title = f"Cost of forecast error: {canvas.amount(study.summary['cost_of_forecast_error'])}"
    canvas.legend(ax, entries)
    canvas.plain_numbers(ax.yaxis)
    ax.set(xlabel="Time (days)", ylabel="Cost per day")
    return canvas.finish(ax, title)


def overview(study: StudyTables, ax: Axes | None) -> Figure:
    top, middle, bottom = canvas.panels(ax, 3, height=8, share_x=False)
    forecasts(study, top)
    prices(study, None, middle)
    return daily_costs(study, bottom)
