"""What the devices do at each bus and in each hub, as the explorer's charts take it."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.display import printable
from gridhubs.core.labels import Label
from gridhubs.devices.connection import CONNECTION
from gridhubs.errors import InputError
from gridhubs.files.data import Figures
from gridhubs.report.explorer.networks import texts
from gridhubs.report.explorer.numbers import Numbers
from gridhubs.report.plots.canvas import GREY, PRICE
from gridhubs.report.plots.device_colours import device_colours, within_hub
from gridhubs.report.plots.hubs import balances, hub_levels
from gridhubs.report.plots.sankey import carrier_colours
from gridhubs.tables.result_tables import ResultTables


class DeviceCharts:
    def __init__(self, result: ResultTables, rows: Array, numbers: Numbers) -> None:
        self._result, self._rows, self._numbers = result, rows, numbers
        self._colours = device_colours(result)

    def injections(self) -> Figures:
        """A column for each device and bus. A hub's connection goes by the hub's name."""
        table = self._result.tables["injections_mw"]
        devices, buses = (table.columns.get_level_values(level) for level in ("device", "bus"))
        return self._series(table.set_axis(devices, axis=1), self._colours) | {
            "names": texts(name.removesuffix(f".{CONNECTION}") for name in devices),
            "nodes": self._result.tables["buses"].index.get_indexer(buses).tolist(),
        }

    def hub(self, name: str) -> Figures:
        hub, colours = self._result.hubs[name], within_hub(self._colours, name)
        prices = self._prices(name)
        try:
            tables = balances(self._result, name)
        except InputError:
            tables = {}  # nothing flows
        charts = [
            {"title": printable(carrier), "unit": "MW", "bars": self._series(table, colours)}
            for carrier, table in tables.items()
        ]
        starts, ends = hub_levels(self._result, name)
        if len(ends.columns):
            levels = self._series(ends, colours) | {"starts": self._numbers.add(starts, self._rows)}
            charts.append({"title": "Stored", "unit": "MWh", "lines": levels})
        return {
            "name": printable(name),
            "import": self._numbers.add(hub.exchange.to_frame(), self._rows),
            "prices": {"title": "Prices", "unit": PRICE, "lines": self._series(prices, carrier_colours(self._result))},
            "charts": charts,
        }

    def _prices(self, hub: str) -> pd.DataFrame:
        """Of the carriers that have one in the hub or for the whole system. The others have theirs on the map."""
        table, prices = self._result.carrier_prices, {}
        for carrier in self._result.hubs[hub].flows.columns.unique("carrier"):
            for key in (("system", "system", carrier), ("hub", hub, carrier)):
                if key in table.columns:
                    prices[carrier] = table[key]
        return pd.DataFrame(prices, table.index)

    def _series(self, table: pd.DataFrame, colours: Mapping[Label, str]) -> Figures:
        return {
            "names": texts(table.columns),
            "colours": [colours.get(name, GREY) for name in table.columns],
            "values": self._numbers.add(table, self._rows),
        }
