"""Arrays over time as tables with a row for each period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.core.labels import Label, labelled
from gridhubs.core.timeline import Timeline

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

    def of_rows(self, values: Array, keys: Sequence[Label], *names: str) -> pd.DataFrame:
        return pd.DataFrame(values.T + 0.0, self.index, labelled(keys, names))

    def of(self, columns: dict[Label, Terms], *names: str) -> pd.DataFrame:
        values = np.empty((len(columns), *self.time.shape))
        for row, column in zip(values, columns.values(), strict=True):
            row[...] = column
        return self.of_rows(values.reshape(len(columns), self.time.size), list(columns), *names)
