"""What keeps a pandapower net from being converted, named before pandapower trips over it."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from gridhubs.errors import Fault, list_names
from gridhubs.files.faults import raise_faults
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.elements import TABLES
from gridhubs.grid.pandapower.options import UNMODELLED

UNMODELLED_TABLES = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("bus_dc", "line_dc", "source_dc", "load_dc"),
)
READ_TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", *TABLES)
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}


def refuse_unusable(net: Net, name: str) -> None:
    raise_faults([Fault(message, name) for message in (*_unmodelled(net), *_ambiguous(net))])


def likely_cause(net: Net) -> str | None:
    """Of a conversion that has failed. pandapower passes over some of these, where they are not in use."""
    for table in READ_TABLES:
        for column in net[table].columns.intersection(BUS_COLUMNS):
            if rows := _rows(net[table], ~net[table][column].isin(net.bus.index)):
                return f"the `{column}` of {table} {rows} is not in the net; correct it, or drop the row"
    for kind, table in SWITCHED.items():
        if rows := _rows(net.switch, (net.switch.et == kind) & ~net.switch.element.isin(net[table].index)):
            return f"the {table} of switch {rows} is not in the net; drop the switch"
    return None


def _rows(table: pd.DataFrame, chosen: pd.Series) -> str:
    return list_names(table.index[chosen].unique().tolist())


def _unmodelled(net: Net) -> Iterator[str]:
    for table in UNMODELLED_TABLES:
        if table in net and (rows := _rows(net[table], net[table].in_service.astype(bool))):
            yield f"{table} {rows} cannot be modelled; take it out of service"
    for option in UNMODELLED:
        if net.get("user_pf_options", {}).get(option):
            yield f"the power flow option `{option}` cannot be modelled; remove it from `user_pf_options`"


def _ambiguous(net: Net) -> Iterator[str]:
    for table in READ_TABLES:
        if rows := _rows(net[table], net[table].index.duplicated()):
            yield f"`net.{table}` has the index {rows} more than once; give each row its own"
    if rows := _rows(net.ext_grid, net.ext_grid.in_service.astype(bool) & net.ext_grid.va_degree.isna()):
        yield f"ext_grid {rows} has no `va_degree`; fill it in"
