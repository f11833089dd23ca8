"""Arrays over time as tables with a row for each period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gridhubs.arrays import Terms
from gridhubs.core.labels import Label, labelled
from gridhubs.core.timeline import Timeline
from gridhubs.files.scratch import LARGE, large_zeros, page_out

Tables = dict[str, pd.DataFrame]


def time_index(time: Timeline) -> pd.Index:
    periods = pd.RangeIndex(time.first_period, time.first_period + time.periods, name="period")
    levels = {name: list(labels) for name, labels in (("outcome", time.outcomes), ("day", time.days)) if labels}
    if not levels:
        return periods
    # The levels keep the scenario's order, so that `.loc[outcome]` needs no sorting.
    codes = np.indices([*map(len, levels.values()), time.periods]).reshape(len(levels) + 1, -1)
    return pd.MultiIndex([*levels.values(), periods], codes, names=[*levels, "period"])


class Framer:
    """Makes tables with one row for each period."""

    def __init__(self, time: Timeline) -> None:
        self.time, self.index = time, time_index(time)

    def of_rows(self, values: Iterable[Terms], keys: Sequence[Label], *names: str) -> pd.DataFrame:
        """Each row of `values` is flat over time, and becomes a column."""
        table, at_a_time = large_zeros((len(keys), self.time.size)), 1 + LARGE // (8 * self.time.size)
        for number, (column, row) in enumerate(zip(table, values, strict=True), start=1):
            column += row
            if number % at_a_time == 0:
                page_out()
        return pd.DataFrame(table.T, self.index, labelled(keys, names), copy=False)

    def of(self, columns: dict[Label, Terms], *names: str) -> pd.DataFrame:
        return self.of_rows((self.time.spread(terms).ravel() for terms in columns.values()), list(columns), *names)
