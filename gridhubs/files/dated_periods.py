"""Tables that count the periods of each day under the columns Year, Month, Day and Period, as PLEXOS does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gridhubs.errors import Fault, InputError
from gridhubs.files.table import Table, plain_name

DATE = ["year", "month", "day"]


def with_time_stamps(table: Table) -> Table:
    """With one column of time stamps in place of those four. Any other table stays as it is."""
    if [plain_name(name) for name in table.names[:4]] != [*DATE, "period"]:
        return table
    every = range(len(table.rows))
    year, month, day, period = (np.array(table.numbers(position, every)) for position in range(4))
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce").to_numpy()
    if len(bad := np.flatnonzero(np.isnat(dates) | (period < 1) | (period > 86_400) | (period % 1 > 0))):
        message = "this row is not at a date and a period of that day; count the periods from 1"
        raise InputError(Fault(message, table.file, table.rows[bad[0]][0]))
    seconds = np.round((period - 1) * 86_400 / period.max(initial=1)).astype("timedelta64[s]")
    stamps = np.datetime_as_string(dates + seconds, "s").tolist()
    rows = [(line, [stamp, *cells[4:]]) for (line, cells), stamp in zip(table.rows, stamps, strict=True)]
    return replace(table, names=["time", *table.names[4:]], rows=rows, second_names=[])
