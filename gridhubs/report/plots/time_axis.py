"""Which of a result's periods a plot shows, and where."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypedDict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.report.plots.canvas import INK, choose, name_ticks
from gridhubs.tables.result_tables import ResultTables

MOST_STEPS = 200
LONGEST_IN_HOURS = 14 * 24


class When(TypedDict, total=False):
    periods: Iterable[int] | int | None
    day: str | None
    outcome: str | None


class TimeAxis:
    """Representative days stand side by side, outcomes are averaged, and a long horizon is merged into steps."""

    def __init__(
        self,
        result: ResultTables,
        periods: Iterable[int] | int | None = None,
        day: str | None = None,
        outcome: str | None = None,
    ) -> None:
        self.step_hours = result.summary["step_hours"]
        labels = result.periods.index.to_frame(index=False)
        self._chosen: list[str] = []
        for level, wanted in (("outcome", outcome), ("day", day)):
            if wanted is not None:
                if level not in labels:
                    raise InputError(f"{level}: this result has no {level}s; leave it out")
                labels = labels[labels[level] == choose(level, wanted, labels[level].unique())]
                self._chosen.append(str(wanted))
        if periods is not None:
            labels = _within(labels, periods)
        self.labels, self.rows = labels, labels.index.to_numpy()
        self.hours = result.periods["hours"].to_numpy()[self.rows]
        self._chance = np.ones(len(labels))
        self._has_outcomes = "outcome" in labels and labels["outcome"].nunique() > 1
        if self._has_outcomes:
            self._chance = result.outcomes["probability"].loc[labels["outcome"]].to_numpy()
        elif "outcome" in labels:
            self.hours = self.hours / (result.outcomes["probability"].loc[labels["outcome"].iloc[0]] or 1.0)
        self._place(labels)

    def _place(self, labels: pd.DataFrame) -> None:
        day, names = labels.get("day", pd.Series("", labels.index)).factorize()
        self._days = list(names)
        first, count = labels["period"].min(), labels["period"].nunique()
        self._merged = math.ceil(count / max(MOST_STEPS // len(self._days), 24))
        if self._merged > 1 and count * self.step_hours > 60 * 24:
            # Whole days or weeks, so that their cycles do not beat against the steps.
            cycle = max(round((24 if self._merged * self.step_hours <= 24 else 168) / self.step_hours), 1)
            self._merged = cycle * math.ceil(self._merged / cycle)
        starts = np.arange(0, count, self._merged)
        self._step_of_row = day * len(starts) + (labels["period"].to_numpy() - first) // self._merged
        self._in_days = len(self._days) == 1 and count * self.step_hours > LONGEST_IN_HOURS
        edges = np.append(np.add.outer(np.arange(len(self._days)) * count, starts), len(self._days) * count)
        self.edges = (first + edges) * self.step_hours / (24 if self._in_days else 1)
        self.centres = (self.edges[1:] + self.edges[:-1]) / 2
        self.is_one_period = count * len(self._days) == 1

    def mean(self, table: pd.DataFrame) -> pd.DataFrame:
        """A row for each step. A value that does not exist takes no part."""
        chosen = table.iloc[self.rows]
        sums, weights = (
            part.mul(self._chance, axis=0).groupby(self._step_of_row).sum() for part in (chosen, chosen.notna())
        )
        return sums / weights.where(weights > 0)

    def course(self, starts: pd.DataFrame, ends: pd.DataFrame) -> tuple[Array, pd.DataFrame]:
        """A line through the values at the periods' ends. It breaks between days, and merged steps give means."""
        if self._merged > 1:
            places, corners = (
                np.split(self.centres, len(self._days)),
                np.split(self.mean(ends).to_numpy(), len(self._days)),
            )
        else:
            before, after = (np.split(self.mean(table).to_numpy(), len(self._days)) for table in (starts, ends))
            steps = len(after[0])
            places = [self.edges[day * steps : (day + 1) * steps + 1] for day in range(len(self._days))]
            corners = [np.vstack([first[:1], rest]) for first, rest in zip(before, after, strict=True)]
        gap = np.full((1, len(ends.columns)), np.nan)
        values = np.vstack([part for day in corners for part in (day, gap)])[:-1]
        return np.concatenate([np.append(day, np.nan) for day in places])[:-1], pd.DataFrame(
            values, columns=ends.columns
        )

    def highest(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[self.rows].groupby(self._step_of_row).max()

    def describe(self, highest: bool = False) -> str:
        parts = list(self._chosen)
        if self._has_outcomes:
            parts.append("highest of the outcomes" if highest else "mean of the outcomes")
        if self._merged > 1:
            hours = self._merged * self.step_hours
            span = f"{hours / 24:g} days" if hours >= 48 else f"{hours:g} h"
            parts.append(f"{'highest in' if highest else 'means of'} {span}")
        return ", ".join(parts)

    def describe_selection(self) -> str:
        """For a plot that merges nothing."""
        return ", ".join(self._chosen)

    def describe_row(self, row: int) -> str:
        labels = self.labels.loc[row].items()
        return ", ".join(f"period {label}" if level == "period" else str(label) for level, label in labels)

    def label(self, *stacked: Axes) -> None:
        ax = stacked[-1]
        ax.set_xlim(self.edges[0], self.edges[-1])
        if len(self._days) == 1:
            ax.set_xlabel("Time (days)" if self._in_days else "Time (h)")
            ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
            return
        borders = np.linspace(self.edges[0], self.edges[-1], len(self._days) + 1)
        name_ticks(ax.xaxis, self._days, 12, (borders[1:] + borders[:-1]) / 2)
        ax.set_xlabel(f"Representative day ({borders[1] - borders[0]:g} h each)")
        for panel in stacked:
            panel.tick_params(axis="x", length=0)
            for border in borders[1:-1]:
                panel.axvline(border, color=INK, linewidth=0.6)


def _within(labels: pd.DataFrame, periods: Iterable[int] | int) -> pd.DataFrame:
    chosen = labels[labels["period"].isin(list(periods) if isinstance(periods, Iterable) else [periods])]
    known = chosen["period"]
    if chosen.empty:
        first, last = labels["period"].min(), labels["period"].max()
        raise InputError(f"the result has no such period; its periods run from {first} to {last}")
    if known.max() - known.min() >= known.nunique():
        raise InputError("periods: give periods that follow one another, such as `range(24, 48)`")
    return chosen
