"""One hub's part of a result."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.labels import labelled
from gridhubs.devices.connection import CONNECTION
from gridhubs.tables.answer import Answer, position_of, table_of
from gridhubs.tables.schedule import electricity_of


class HubResult:
    """Devices go by their names within the hub; `(connection)` is its exchange with the bus."""

    def __init__(self, result: Answer, name: str) -> None:
        self._result, self.name = result, name
        self._devices = table_of(result, "devices").index[table_of(result, "devices")["hub"] == name]

    def __repr__(self) -> str:
        return f"<hub {self.name}: flows, exchange, prices, settlement, coupling>"

    def _own_name(self, device: str) -> str:
        return device.removeprefix(f"{self.name}.")

    @property
    def flows(self) -> pd.DataFrame:
        """MW into each carrier's balance, by (carrier, device). Taking is negative."""
        table = table_of(self._result, "device_flows")
        own = [key for key in table.columns if key[0] in self._devices]
        order = list(dict.fromkeys(carrier for _, carrier in own))
        own.sort(key=lambda key: order.index(key[1]))
        keys = [(carrier, self._own_name(device)) for device, carrier in own]
        return table[own].set_axis(labelled(keys, ["carrier", "device"]), axis=1)

    @property
    def exchange(self) -> pd.Series:
        """MW imported from the bus; exports are negative."""
        dispatch = electricity_of(table_of(self._result, "device_flows"))
        return dispatch.get(f"{self.name}.{CONNECTION}", pd.Series(0.0, dispatch.index)).rename("import_mw")

    @property
    def prices(self) -> pd.DataFrame:
        """The price of each carrier in the hub, per MWh."""
        table, carriers = table_of(self._result, "carrier_prices"), self.flows.columns.unique("carrier")
        places = {carrier: ("system", "system", carrier) for carrier in carriers}
        if (links := self._result.tables.get("pipe_links")) is not None:
            joined = links[links["device"].isin(self._devices)]
            places |= {link.carrier: ("node", link.node, link.carrier) for link in joined.itertuples()}
        keys = [own if (own := ("hub", self.name, c)) in table.columns else places[c] for c in carriers]
        return table[keys].set_axis(carriers, axis=1)

    @property
    def settlement(self) -> pd.DataFrame:
        """What each device earns at the hub's own prices."""
        return self._result.tables["settlement"].loc[self._devices].rename(index=self._own_name)

    @property
    def coupling(self) -> pd.DataFrame:
        """The matrix C of `outputs = C @ inputs`, for the energy of the whole horizon."""
        return self._coupling(table_of(self._result, "periods")["hours"].to_numpy())

    def coupling_at(self, period: int | str, day: str | None = None, outcome: str | None = None) -> pd.DataFrame:
        """The same for one period."""
        return self._coupling(
            1.0 * (np.arange(len(table_of(self._result, "periods"))) == position_of(self._result, period, day, outcome))
        )

    def _coupling(self, weights: Array) -> pd.DataFrame:
        """Inputs are what is bought, harvested or discharged; outputs what is served, sold or stored.

        Each carrier's takers share its sources in proportion. A carrier that does not enter has no column.
        """
        flows = self.flows
        (carrier, carriers), (device, devices) = (flows.columns.get_level_values(level).factorize() for level in (0, 1))
        made, taken = np.zeros((2, len(carriers), len(devices)))
        made[carrier, device], taken[carrier, device] = (
            weights @ np.maximum(sign * flows.to_numpy(), 0) for sign in (1, -1)
        )
        converts = (np.bincount(device) > 1) & (taken.sum(axis=0) > 0)
        # A shared carrier has no source or sink inside the hub: its difference crosses the hub's edge.
        pool = np.maximum(made.sum(axis=1), taken.sum(axis=1))
        inputs, outputs = pool - made[:, converts].sum(axis=1), pool - taken[:, converts].sum(axis=1)
        per_unit = np.divide(1.0, pool, out=np.zeros(len(pool)), where=pool > 0)
        passed_on = (made[:, converts] / taken[:, converts].sum(axis=0)) @ taken[:, converts].T * per_unit
        matrix = (outputs * per_unit)[:, None] * np.linalg.pinv(np.eye(len(pool)) - passed_on)
        table = pd.DataFrame(matrix, carriers.rename("output"), carriers.rename("input"))
        return table.loc[outputs > 1e-9 * pool.max(initial=0), inputs > 1e-9 * pool.max(initial=0)]
