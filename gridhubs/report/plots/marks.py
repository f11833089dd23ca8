"""The stacks, bars and heat maps that several plots draw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridhubs.arrays import Array
from gridhubs.core.labels import Label
from gridhubs.report.plots.canvas import BLUE, COLOURS, GREY, INK, amount, name_ticks, plain_numbers
from gridhubs.report.plots.time_axis import TimeAxis

Entries = list[tuple[Any, object]]
NEGLIGIBLE = 1e-6  # of the largest value in a table
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx")


def in_use(table: pd.DataFrame) -> pd.DataFrame:
    sizes = table.abs().max()
    return table.loc[:, sizes > NEGLIGIBLE * sizes.max()]


def largest(above: pd.DataFrame, below: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two sides of a stack with no more columns than there are colours; the last one sums the rest."""
    if len(above.columns) <= len(COLOURS):
        return above, below
    kept = above.columns.isin((above - below).sum().nlargest(len(COLOURS) - 1).index)
    rest = f"{(~kept).sum()} others"
    above, below = (side.loc[:, kept].assign(**{rest: side.loc[:, ~kept].sum(axis=1)}) for side in (above, below))
    return above, below


def palette(names: Iterable[Label]) -> dict[Label, str]:
    return {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(dict.fromkeys(names))}


def stack(ax: Axes, edges: Array, above: pd.DataFrame, below: pd.DataFrame, colours: dict[Label, str]) -> Entries:
    """Each column's positive part piles up from zero, and its negative part down. A repeated colour is hatched."""
    artists = {}
    uses: Counter[str] = Counter()
    styles: dict[Label, dict[str, Any]] = {}
    for name in above.columns:
        colour = colours.get(name, GREY)
        hatch = HATCHES[uses[colour] % len(HATCHES)]
        styles[name] = {"facecolor": colour, "edgecolor": "white", "hatch": hatch, "linewidth": 0}
        uses[colour] += bool(above[name].any() or below[name].any())
    for table in (above, below):
        level = np.zeros(len(table))
        for name, column in table.fillna(0.0).items():
            if column.any():
                top = level + column.to_numpy()
                artists[name] = ax.stairs(top, edges, baseline=level, fill=True, label=name, **styles[name])
                artists[name].sticky_edges.y.clear()
                level = top
    ax.axhline(0, color=INK, linewidth=0.6)
    return [(artists[name], name) for name in above.columns[::-1] if name in artists]


def sides(time: TimeAxis, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The signs part before the means are taken, or a store's day would average to nothing."""
    return time.mean(table.clip(lower=0)), time.mean(table.clip(upper=0))


def line(ax: Axes, edges: Array, values: pd.Series, name: object, **style: Any) -> tuple[Any, object]:
    usual: dict[str, Any] = {"color": INK, "linewidth": 1.4 if len(values) < 200 else 0.9}
    return ax.stairs(values.to_numpy(), edges, baseline=None, label=name, **usual | style), name


def heat_map(ax: Axes, time: TimeAxis, table: pd.DataFrame, **style: Any) -> Any:
    """A row for each column of the table, the first on top."""
    rows = np.arange(len(table.columns) + 1) - 0.5
    mesh = ax.pcolormesh(time.edges, rows, table.to_numpy(float).T, rasterized=True, **style)
    ax.set_ylim(rows[-1], rows[0])
    name_ticks(ax.yaxis, table.columns)
    time.label(ax)
    return mesh


def bars(ax: Axes, values: pd.Series, labels: list[str] | None = None, colours: Any = BLUE) -> None:
    """Horizontal, the first on top, each with its value."""
    drawn = ax.barh(np.arange(len(values)), values.fillna(0.0), color=colours, height=0.7)
    if len(values) <= 30:
        labels = labels or ["no value" if np.isnan(value) else amount(value) for value in values]
        ax.bar_label(drawn, labels, padding=3, fontsize="small")
    ax.set_ylim(len(values) - 0.4, -0.6)
    ax.margins(x=0.2)
    name_ticks(ax.yaxis, values.index)
    plain_numbers(ax.xaxis)
