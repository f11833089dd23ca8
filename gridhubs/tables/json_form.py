"""Results as strict JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridhubs.files.data import Figures, Raw
from gridhubs.tables.result_tables import ResultTables

OPTIONAL_TABLES = (
    *("flows", "loading", "voltage", "reactive_lmp"),
    *("product_reserves", "reserve_shortage", "outage_prices", "imbalance"),
    *("emission_rates", "carrier_emission_rates", "traced_emissions", "taps", "shunt_steps"),
)


def strict(value: object) -> Raw:
    """Plain data with text keys, and None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(name): strict(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else repr(value)


def records(table: pd.DataFrame) -> list[Figures]:
    return strict(table.to_dict("records"))


def by_column(table: pd.DataFrame) -> Figures:
    """Each column as a list, nested by the levels of its label."""
    nested: Figures = {}
    for label, values in zip(table.columns, table.to_numpy().T, strict=True):
        *outer, last = map(str, label if isinstance(label, tuple) else (label,))
        level = nested
        for name in outer:
            level = level.setdefault(name, {})
        level[last] = strict(values)
    return nested


def result_as_json(result: ResultTables) -> Figures:
    index = result.periods.index
    document = strict(result.summary) | {
        "checks": {"passed": result.checks.passed, "details": records(result.checks.table)},
        "index": {name: index.get_level_values(name).tolist() for name in index.names},
    }
    if not result.solved:
        return document | {"shortfalls": records(result.shortfalls)}
    if len(result.shortfalls):
        document["shortfalls"] = records(result.shortfalls)
    if "label" in result.periods:
        document["labels"] = result.periods["label"].tolist()
    tables = ["lmp", "lmp_components", "reserve_prices", "commitment", "dispatch", "reserves", "storage"]
    document |= {name: by_column(getattr(result, name)) for name in tables}
    document |= {name: by_column(result.tables[name]) for name in OPTIONAL_TABLES if name in result.tables}
    document["costs"] = strict(result.costs.to_dict())
    document["hubs"] = {
        name: {"prices": by_column(hub.prices), "flows": by_column(hub.flows)} for name, hub in result.hubs.items()
    }
    for carrier, pipes in result.pipelines.items():
        document.setdefault("pipelines", {})[carrier] = {name: by_column(table) for name, table in pipes.tables.items()}
    document["congestion"] = records(result.congestion)
    document["settlement"] = records(result.settlement.reset_index())
    document["responses"] = records(result.responses.reset_index())
    if "uplift" in result.tables:
        payments = result.uplift.stack("pricing", future_stack=True)
        document["uplift_by_participant"] = records(payments.reset_index())
    if "closed" in result.tables:
        document["open_branches"] = result.open_branches
    if "windows" in result.tables:  # the summary's `windows` is their number
        document["by_window"] = records(result.windows.reset_index())
    for name in ("outcomes", "investment", "outages"):
        if name in result.tables:
            document[name] = records(result.tables[name].reset_index())
    return document
