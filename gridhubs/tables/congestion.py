"""Congestion, derived from a result's loadings and binding limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.tables.answer import Answer, has_schedule, table_of

NEEDS_FLOWS = "a `dc` or `ac` network"
DEFAULT_THRESHOLD = 0.8


def congestion_table(result: Answer, threshold: float) -> pd.DataFrame:
    """A row with an `outage` gives the loading after that outage."""
    time = list(table_of(result, "periods").index.names)
    columns = ["branch", "from_bus", "to_bus", *time, "flow_mw", "loading", "shadow_price", "rent", "outage"]
    if has_schedule(result) and "loading" not in result.tables:
        return pd.DataFrame(columns=columns)
    loading, binding = table_of(result, "loading", NEEDS_FLOWS), result.tables["binding_limits"]
    periods, branches = np.nonzero(loading.to_numpy() > threshold + 1e-9)
    loaded = pd.DataFrame(
        {"branch": loading.columns[branches], "outage": None, "loading": loading.to_numpy()[periods, branches]},
        loading.index[periods],
    ).assign(shadow_price=0.0, rent=0.0)
    parts = [part for part in (binding, loaded.reset_index()) if len(part)]
    if not parts:
        return pd.DataFrame(columns=columns)
    table = pd.concat(parts, ignore_index=True).drop_duplicates([*time, "branch", "outage"])
    periods = loading.index.get_indexer(table.set_index(time).index)
    branches = loading.columns.get_indexer(table["branch"])
    table["flow_mw"] = table_of(result, "flows").to_numpy()[periods, branches]
    table = table.join(result.tables["branches"][["from_bus", "to_bus"]], on="branch")
    return table.iloc[np.lexsort((periods, branches))][columns].reset_index(drop=True)


def branch_summary(result: Answer, threshold: float) -> pd.DataFrame:
    loading, binding, hours = (
        table_of(result, "loading", NEEDS_FLOWS),
        result.tables["binding_limits"],
        table_of(result, "periods")["hours"],
    )
    weights = hours.reindex(binding.set_index(list(hours.index.names)).index).to_numpy() / result.summary["step_hours"]
    return result.tables["branches"].assign(
        max_loading=loading.max(),
        hours_congested=hours.to_numpy() @ (loading.to_numpy() > threshold + 1e-9),
        max_shadow_price=binding.groupby("branch")["shadow_price"].max().reindex(loading.columns, fill_value=0.0),
        rent=(binding["rent"] * weights).groupby(binding["branch"]).sum().reindex(loading.columns, fill_value=0.0),
    )
