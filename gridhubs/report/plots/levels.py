"""A store's level at both ends of each period."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from gridhubs.devices.store import Store
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.result_tables import ResultTables


def levels_before(result: ResultTables, stores: pd.Index) -> pd.DataFrame:
    """MWh at the start of each period, as `result.storage` has them at its end."""
    before = result.storage[stores].shift()
    starts = result.periods.index.get_level_values("period") == 0
    for store in stores:
        chosen = result.schedule.get((store, "initial"))
        before.loc[starts, store] = _given_level(result, store) if chosen is None else chosen[starts].to_numpy()
    return before


def _given_level(result: ResultTables, name: str) -> float:
    device = system_of(result.scenario).devices[name].device
    store = getattr(device, "tank", device)
    if not isinstance(store, Store):
        return math.nan
    if store.initial_share is None:
        return math.nan if store.initial_mwh is None else store.initial_mwh
    return store.initial_share * float(np.ravel(result.summary.get("sizes", {}).get(name, store.capacity_mwh))[0])
