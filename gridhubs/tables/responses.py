"""The energy that each demand response moved, dropped or added."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.core.labels import labelled
from gridhubs.tables.answer import Answer, table_of


def response_table(result: Answer) -> pd.DataFrame:
    """Expected MWh. What goes down and comes back within the horizon is moved."""
    schedule, hours = table_of(result, "schedule"), table_of(result, "periods")["hours"]
    carriers = dict(table_of(result, "device_flows").columns)
    rows = {}
    for name in (name for name, quantity in schedule.columns if quantity == "down" and (name, "served") in schedule):
        change = (schedule[name, "up"] - schedule[name, "down"]) * hours
        runs = [level for level in change.index.names if level != "period"]
        up, down = ((sign * change).clip(lower=0).groupby(runs or (lambda _: 0)).sum() for sign in (1, -1))
        moved, demand = float(np.minimum(up, down).sum()), float(schedule[name, "demand"] @ hours)
        amounts = np.array([moved, down.sum() - moved, up.sum() - moved])
        rows[name] = (carriers[name], demand, *np.where(amounts > 1e-7 * abs(demand), amounts, 0.0))
    columns = ["carrier", "demand_mwh", "moved_mwh", "dropped_mwh", "added_mwh"]
    return pd.DataFrame(list(rows.values()), labelled(list(rows), ["device"]), columns)
