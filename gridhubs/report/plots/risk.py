"""The studies of uncertainty: IGDT curves, fronts, and costs out of sample."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, COLOURS, DASHES, INK, MARKERS, ORANGE, RED, literal
from gridhubs.tables.study_tables import StudyTables

STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "markeredgecolor": INK, "linestyle": "", "zorder": 3}
FLAGS = {"capped": ("^", "at the search limit"), "limited": ("s", "infeasible beyond"), "feasible": ("D", "not proven")}


def with_values(table: pd.DataFrame, column: str) -> pd.DataFrame:
    if column not in table or table[column].isna().all():
        raise InputError(f"there is nothing to plot: no point has a `{column}`; the table says why")
    return table.dropna(subset=column)


def igdt(study: StudyTables, ax: Axes | None) -> Figure:
    table, robust = study.table.sort_index(), study.summary["strategy"] == "robust"
    with_values(table, "horizon")
    ax = canvas.axes(ax)
    entries: marks.Entries = [(ax.plot(table.index, table["horizon"], "o-", color=BLUE)[0], "horizon")]
    if "horizon_if_known" in table:
        (free,) = ax.plot(table.index, table["horizon_if_known"], "s:", color=COLOURS[2], markersize=4)
        entries = [(entries[0][0], "one decision held"), (free, "error known in time")]
    if (table["horizon"] - table["two_sided_horizon"] > 1e-4).any():
        entries.append((ax.plot(table.index, table["two_sided_horizon"], ".--", color=ORANGE)[0], "two-sided horizon"))
    for status, (marker, meaning) in FLAGS.items():
        if len(flagged := table[table["status"] == status]):
            drawn = ax.plot(flagged.index, flagged["horizon"], marker, color=RED, markersize=11, fillstyle="none")
            entries.append((drawn[0], meaning))
    for status, missing in table[table["horizon"].isna()].groupby("status"):
        marker = "x" if status == "unreachable" else "+"
        entries.append((ax.plot(missing.index, np.zeros(len(missing)), marker, color=INK)[0], status))
    canvas.legend(ax, entries if len(entries) > 1 else [], loc="best")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(f"β: cost {'above' if robust else 'below'} the base of {canvas.amount(study.summary['base_cost'])}")
    ax.set_ylabel("Error that can be borne" if robust else "Favourable error needed")
    ax.grid(alpha=0.3)
    subject = " and ".join(study.summary["uncertain"])
    return canvas.finish(ax, f"Robustness to {subject}" if robust else f"Opportunity from {subject}")


def front(study: StudyTables, ax: Axes | None) -> Figure:
    summary, column = study.summary, study.summary["objective"]
    table, ax = with_values(study.table, "cost"), canvas.axes(ax)
    (points,) = ax.plot(table[column], table["cost"], "o-", color=BLUE, linewidth=0.8)
    (star,) = ax.plot(table.at[study.chosen, column], table.at[study.chosen, "cost"], color=ORANGE, **STAR)
    canvas.legend(ax, [(points, "front"), (star, f"compromise (point {study.chosen})")], loc="upper right")
    if study.kind == "interval":
        _label_front(ax, _deviation(study))
    else:
        _label_front(ax, f"{literal(summary['emission'])} emitted (t)")
    subject = "price risk" if study.kind == "interval" else "emissions"
    return canvas.finish(ax, f"Cost against {subject}", "no trade-off" * (len(table) == 1))


def hybrid(study: StudyTables, ax: Axes | None) -> Figure:
    table = with_values(study.tables["fronts"].reset_index(), "cost")
    scenarios, strategies = list(table["scenario"].unique()), list(table["strategy"].unique())
    ax = canvas.axes(ax)
    for (scenario, strategy), points in table.groupby(["scenario", "strategy"], sort=False):
        colour, chosen = COLOURS[strategies.index(strategy)], points[points["chosen"]]
        ax.plot(points["deviation"], points["cost"], color=colour, label=strategy, **_dashes(scenarios.index(scenario)))
        ax.plot(chosen["deviation"], chosen["cost"], color=colour, **STAR)
    entries = [(Line2D([], [], color=COLOURS[number]), name) for number, name in enumerate(strategies)]
    if len(scenarios) > 1:
        entries += [(Line2D([], [], color=INK, **_dashes(number)), name) for number, name in enumerate(scenarios)]
    canvas.legend(ax, [*entries, (Line2D([], [], color="white", **STAR), "compromise")])
    _label_front(ax, _deviation(study))
    return canvas.finish(ax, f"Price fronts at the horizons of hub demand for β = {study.summary['beta']:g}")


def _dashes(number: int) -> dict[str, Any]:
    return {"marker": MARKERS[number % len(MARKERS)], "linestyle": DASHES[number % len(DASHES)], "markersize": 4}


def _deviation(study: StudyTables) -> str:
    return f"Deviation of the cost, with prices within ±{100 * study.summary['spread']:g}%"


def _label_front(ax: Axes, across: str) -> None:
    ax.set(xlabel=across, ylabel="Cost")
    canvas.plain_numbers(ax.xaxis, ax.yaxis)
    ax.margins(0.08)
    ax.grid(alpha=0.3)


def out_of_sample(study: StudyTables, ax: Axes | None) -> Figure:
    table, ax = with_values(study.table, "cost"), canvas.axes(ax)
    total = (table["cost"] + table["penalty"]).sort_values()
    # Samples without a schedule keep their probability, so the curve then ends below 100%.
    shares = np.append(0.0, table["probability"][total.index].cumsum())
    (curve,) = ax.step(np.append(total.iloc[0], total), shares, where="post", color=BLUE)
    entries: marks.Entries = [(curve, f"{len(study)} samples")]
    if (budget := study.summary["budget"]) is not None:
        held = f"budget, held in {study.summary['budget_held']:.0%}"
        entries.append((ax.axvline(budget, color=RED, linestyle="--"), held))
    canvas.legend(ax, entries, loc="best")
    canvas.plain_numbers(ax.xaxis)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Cost, with any penalty for imbalance", ylabel="Share that costs no more", ylim=(0, 1.03))
    ax.grid(alpha=0.3)
    return canvas.finish(ax, "Cost out of sample")
