"""The tables of gas and heat networks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.arrays import Terms
from gridhubs.checks.audit import Audit
from gridhubs.core.labels import Label, labelled
from gridhubs.core.place import Balance
from gridhubs.core.schedule import Prices
from gridhubs.devices.pipes.gas_keys import GasNetwork
from gridhubs.tables.answer import Answer, table_of
from gridhubs.tables.frames import Framer, Tables

STATES = {"pressure_bar": "bar at", "supply_c": "supply at", "return_c": "return at"}


def pipe_tables(audit: Audit, prices: Prices) -> Tables:
    system, frame = audit.system, Framer(audit.time)
    pipes, nodes = {}, {}
    flows: dict[Label, Terms] = {}
    states: dict[Label, Terms] = {}
    for own in system.pipelines:
        carrier, network, device = own.carrier, own.network, audit.devices[f"({own.carrier} pipes)"]
        values = device.schedule | device.reported
        compressors = network.compressors if isinstance(network, GasNetwork) else {}
        for name, link in (*network.pipes.items(), *compressors.items()):
            pipes[carrier, name] = (link.start, link.end, "compressor" if name in compressors else "pipe")
            flows[carrier, name] = values[f"mw in {name}"]
        for name, node in network.nodes.items():
            nodes[carrier, name] = node.position or (np.nan, np.nan)
            price = prices.carriers.get(Balance("node", name, carrier))
            states[carrier, "price", name] = np.nan if price is None else price.reshape(audit.time.shape)
        for quantity, prefix in STATES.items():
            found = (name for name in network.nodes if f"{prefix} {name}" in values)
            states |= {(carrier, quantity, name): values[f"{prefix} {name}"] for name in found}
    links = [
        (carrier, node, placed.bus, name)
        for name, placed in system.devices.items()
        for carrier, node in placed.pipe_nodes.items()
        if carrier in placed.device.supplies() | placed.device.takes()
    ]
    return {
        "pipes": pd.DataFrame(
            pipes.values(), labelled(list(pipes), ["carrier", "pipe"]), ["from_node", "to_node", "kind"]
        ),
        "pipe_nodes": pd.DataFrame(nodes.values(), labelled(list(nodes), ["carrier", "node"]), ["x", "y"], float),
        "pipe_links": pd.DataFrame(links, columns=["carrier", "node", "bus", "device"], dtype=object),
        "pipe_flows": frame.of(flows, "carrier", "pipe"),
        "pipe_states": frame.of(states, "carrier", "quantity", "node"),
    }


class PipelineResult:
    """One carrier's pipes. Tables have a column for each node, or for each pipe and compressor."""

    def __init__(self, result: Answer, carrier: str) -> None:
        self._states, self.flows = (table_of(result, name) for name in ("pipe_states", "pipe_flows"))
        self._states, self.carrier = self._states[carrier], carrier
        self.flows = self.flows.loc[:, self.flows.columns.get_level_values(0) == carrier].droplevel(0, axis=1)

    @property
    def tables(self) -> Tables:
        states = {name: self._states[name] for name in self._states.columns.unique(0)}
        return {"prices": states.pop("price"), **states, "flows": self.flows}

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name not in self.tables:
            raise AttributeError(f"these pipes have no `{name}`")
        return self.tables[name]

    def __repr__(self) -> str:
        return f"<{self.carrier} pipes: {', '.join(self.tables)}>"
