"""The few sentences on prices and congestion that a report puts first."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.core.display import column_text, number
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables


def findings(result: ResultTables) -> list[str]:
    return [*_prices(result), *_congestion(result)] if result.solved else []


def _prices(result: ResultTables) -> list[str]:
    prices, time = result.lmp.to_numpy(float).round(6), TimeAxis(result)
    if np.isnan(prices).all():
        return []
    low, high = column_text([np.nanmin(prices), np.nanmax(prices)])
    if low == high:
        return [f"the price is {low} per MWh throughout"]

    def where(position: np.intp) -> str:
        row, column = divmod(int(position), prices.shape[1])
        return f"bus {result.lmp.columns[column]}, " * ("branches" in result.tables) + time.describe_row(row)

    return [f"prices run from {low} ({where(np.nanargmin(prices))}) to {high} per MWh ({where(np.nanargmax(prices))})"]


def _congestion(result: ResultTables) -> list[str]:
    if "branches" not in result.tables:
        return []
    binding: pd.DataFrame = result.branches.query("max_shadow_price > 0")
    if binding.empty:
        return ["no branch limit binds"]
    first = binding.loc[binding["rent"].idxmax()]
    name, rent = f"{first.name} ({first['from_bus']}–{first['to_bus']})", number(float(first["rent"]))
    if len(binding) == 1:
        return [f"the limit of {name} binds, with a rent of {rent}"]
    return [f"the limits of {len(binding)} branches bind; {name} has the highest rent, {rent}"]
