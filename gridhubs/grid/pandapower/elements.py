"""The units, loads and DC lines of a pandapower net with their costs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.place import BusLabel
from gridhubs.errors import Fault, InputError, list_names
from gridhubs.files.data import Keys
from gridhubs.grid.grid import Element
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.options import clipping_options
from gridhubs.grid.pandapower.rows import dc_line_differences, element_of

TABLES = (
    *("ext_grid", "gen", "sgen", "storage", "asymmetric_sgen"),
    *("load", "motor", "asymmetric_load", "ward", "xward", "dcline"),
)


def column(table: pd.DataFrame, name: str, default: float) -> Array:
    if name not in table:
        return np.full(len(table), default, dtype=float)
    return table[name].astype("Float64").to_numpy(float, na_value=default)


def read_elements(net: Net, buses: dict[BusLabel, int], name: str) -> tuple[dict[str, Element], list[str], list[str]]:
    """The elements by device name, the warnings, and what the AC model would have to refuse."""
    costs, options = _read_costs(net, name), net.get("user_pf_options", {})
    curved = set(net.get("q_capability_curve_table", {}).get("id_q_capability_curve", ()))
    clipping = clipping_options(net)
    elements: dict[str, Element] = {}
    cut_off, voltage_dependent, curves, warnings = [], [], [], []
    for table in TABLES:
        for index, stored in net[table].astype(object).where(net[table].notna(), None).to_dict("index").items():
            row = {key: value for key, value in stored.items() if value is not None}
            device = f"{table}{index}"
            if not row.get("in_service", True):
                continue
            if any(row[key] not in buses for key in ("bus", "from_bus", "to_bus") if key in row):
                cut_off.append(device)
                continue
            row |= {"costs": costs.get((table, index), {}), "clipping": clipping}
            try:
                elements[device] = element_of(table, index, row)
            except KeyError as missing:
                raise InputError(Fault(f"{table} {index} has no {missing}; fill it in", name)) from None
            if any(value for key, value in row.items() if key.startswith(("const_z", "const_i"))):
                voltage_dependent += [device] * bool(options.get("voltage_depend_loads", True))
            # pandapower turns a missing flag into True when a row is added, so the flag alone says nothing.
            if row.get("reactive_capability_curve") and row.get("id_q_capability_characteristic") in curved:
                curves.append(device)
            warnings += [f"{device} {text}" for text in dc_line_differences(row)] if table == "dcline" else []
    refused = []
    if cut_off:
        warnings.append(f"left out, as in `runpp`, for want of a path to a slack bus: {list_names(cut_off)}")
    if voltage_dependent:
        refused.append(
            f"voltage-dependent loads cannot be modelled ({list_names(voltage_dependent)}); "
            "set their `const_z_*` and `const_i_*` percentages to 0 to take them as constant power"
        )
    if curves:
        refused.append(
            f"reactive capability curves cannot be modelled ({list_names(curves)}); "
            "set `reactive_capability_curve` to False and give `min_q_mvar` and `max_q_mvar`"
        )
    return elements, warnings, refused


def _read_costs(net: Net, name: str) -> dict[tuple[str, int], Keys]:
    entries: list[tuple[str, int, str, Keys]] = []
    for row in net.poly_cost.fillna(0).itertuples():
        active = {"fixed": row.cp0_eur, "linear": row.cp1_eur_per_mw, "quadratic": row.cp2_eur_per_mw2}
        reactive = {"fixed": row.cq0_eur, "linear": row.cq1_eur_per_mvar, "quadratic": row.cq2_eur_per_mvar2}
        entries.append((row.et, int(row.element), "cost", active))
        if any(reactive.values()):
            entries.append((row.et, int(row.element), "reactive_cost", reactive))
    for row in net.pwl_cost.itertuples():
        points = [[row.points[0][0], row.points[0][0] * row.points[0][2]]]
        for low, high, slope in row.points:
            if low != points[-1][0]:
                message = f"the `pwl_cost` of {row.et} {row.element} has a gap at {low}; make its pieces meet"
                raise InputError(Fault(message, name))
            points.append([high, points[-1][1] + (high - low) * slope])
        entries.append(
            (row.et, int(row.element), "reactive_cost" if row.power_type == "q" else "cost", {"points": points})
        )
    costs: dict[tuple[str, int], Keys] = {}
    for table, index, key, cost in entries:
        if key in costs.setdefault((table, index), {}):
            raise InputError(Fault(f"{table} {index} has two cost rows; keep one", name))
        if table not in TABLES or index not in net[table].index:
            raise InputError(Fault(f"a cost row names {table} {index}, which is not in the net; drop the row", name))
        costs[table, index][key] = cost
    return costs
