"""The units, loads and DC lines of a pandapower net with their costs."""

from __future__ import annotations

from collections import Counter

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


def read_elements(net: Net, buses: dict[BusLabel, int], name: str) -> tuple[dict[str, Element], list[str]]:
    """The elements by device name, and the warnings."""
    costs, options = _read_costs(net, name), net.get("user_pf_options", {})
    curves = _read_curves(net)
    clipping = clipping_options(net)
    elements: dict[str, Element] = {}
    cut_off, warnings = [], []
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
            row["depends_on_voltage"] = options.get("voltage_depend_loads", True)
            # pandapower turns a missing flag into True when a row is added, so the flag alone says nothing.
            if row.get("reactive_capability_curve") and row.get("id_q_capability_characteristic") in curves:
                row["capability"] = curves[row["id_q_capability_characteristic"]]
            try:
                elements[device] = element_of(table, index, row)
            except KeyError as missing:
                raise InputError(Fault(f"{table} {index} has no {missing}; fill it in", name)) from None
            warnings += [f"{device} {text}" for text in dc_line_differences(row)] if table == "dcline" else []
    blank = net.poly_cost[net.poly_cost.filter(like="cp").isna().any(axis=1)]
    if unknown := [device for row in blank.itertuples() if (device := f"{row.et}{int(row.element)}") in elements]:
        warnings.append(f"the `poly_cost` of {list_names(unknown)} lacks a number, which counts as 0; fill it in")
    if cut_off:
        warnings.append(f"left out, as in `runpp`, for want of a path to a slack bus: {list_names(cut_off)}")
    crowds = Counter(
        buses[element.keys["bus"]] for element in elements.values() if element.table not in ("gen", "ext_grid")
    )
    if shared := [
        name for name, e in elements.items() if "voltage_dependence" in e.keys and crowds[buses[e.keys["bus"]]] > 1
    ]:
        message = "each follows its own voltage dependence, where `runpp` applies a mean to all at its bus"
        warnings.append(f"{list_names(shared)}: {message}")
    return elements, warnings


def _read_curves(net: Net) -> dict[int, list[list[float]]]:
    if "q_capability_curve_table" not in net or not len(table := net.q_capability_curve_table):
        return {}
    curves = table.sort_values("p_mw").groupby("id_q_capability_curve")
    return {number: rows[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float).tolist() for number, rows in curves}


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
