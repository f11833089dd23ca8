"""What the replays of gas and heat networks in pandapipes share."""

from __future__ import annotations

from types import ModuleType

import pandas as pd

from gridhubs.arrays import Array
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.tables.answer import table_of
from gridhubs.tables.result_tables import ResultTables

SOLVING = {"iter": 100, "tol_p": 1e-8, "tol_m": 1e-7, "tol_T": 1e-6, "use_numba": False}


class PipeReplay:
    """The net is built from the scenario's keys. Its junctions, pipes and other elements have our names."""

    def __init__(self, pandapipes: ModuleType, result: ResultTables, carrier: str) -> None:
        self.pandapipes, self.tables = pandapipes, result.pipelines[carrier].tables
        links, flows = table_of(result, "pipe_links"), table_of(result, "device_flows")
        joined = links[links.carrier == carrier]
        mw = flows.reindex(columns=[(name, carrier) for name in joined.device], fill_value=0.0)
        by_node = mw.T.groupby(joined.node.to_numpy()).sum().T
        # From the devices, not from the pipes' flows, so that the balances are judged too.
        self.tables["added"] = by_node.reindex(columns=self.tables["prices"].columns, fill_value=0.0)
        for node, own in result.tables.get("imbalance", ()):
            if own == carrier and node in self.tables["added"]:
                self.tables["added"][node] += result.tables["imbalance"][node, own]

    def state(self, positions: list[int] | Array) -> dict[str, pd.Series]:
        """The mean of these periods."""
        return {name: table.iloc[positions].mean() for name, table in self.tables.items()}

    def net_of(self, state: dict[str, pd.Series]) -> Net:
        raise NotImplementedError

    def errors(self, net: Net, state: dict[str, pd.Series]) -> Figures:
        raise NotImplementedError
