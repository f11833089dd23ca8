"""The units, loads and DC lines of a pandapower net as device keys, as its OPF reads them."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.place import BusLabel
from gridhubs.errors import Fault, InputError, list_names
from gridhubs.files.data import Keys
from gridhubs.grid.grid import Element
from gridhubs.grid.pandapower import Net

UNLIMITED = 1e8  # pandapower writes 1e9 for a limit that is not there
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
    costs = _read_costs(net, name)
    elements: dict[str, Element] = {}
    cut_off, voltage_dependent, curves = [], [], []
    for table in TABLES:
        for index, stored in net[table].astype(object).where(net[table].notna(), None).to_dict("index").items():
            row = {key: value for key, value in stored.items() if value is not None}
            device = f"{table}{index}"
            if not row.get("in_service", True):
                continue
            if any(row[key] not in buses for key in ("bus", "from_bus", "to_bus") if key in row):
                cut_off.append(device)
                continue
            try:
                keys, held_voltage = _device_keys(table, row, costs.get((table, index), {}))
            except KeyError as missing:
                raise InputError(Fault(f"{table} {index} has no {missing}; fill it in", name)) from None
            elements[device] = Element(table, index, keys, held_voltage)
            if any(value for key, value in row.items() if key.startswith(("const_z", "const_i"))):
                voltage_dependent.append(device)
            if row.get("reactive_capability_curve"):
                curves.append(device)
    warnings, refused = [], []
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


def _limit(row: Keys, key: str, sign: int) -> float:
    return float(row[key]) if abs(row.get(key, math.inf)) < UNLIMITED else sign * math.inf


def _ranges(row: Keys) -> Keys:
    return {
        "min_mw": _limit(row, "min_p_mw", -1),
        "max_mw": _limit(row, "max_p_mw", 1),
        "min_mvar": _limit(row, "min_q_mvar", -1),
        "max_mvar": _limit(row, "max_q_mvar", 1),
    }


def _set_point(table: str, row: Keys) -> tuple[float, float]:
    """What an element that is not dispatched makes or takes, in its own table's sign."""
    scaling = row.get("scaling", 1.0)
    if table.endswith("ward"):
        return row["ps_mw"], row["qs_mvar"]
    if table.startswith("asymmetric"):
        return scaling * sum(row[f"p_{x}_mw"] for x in "abc"), scaling * sum(row[f"q_{x}_mvar"] for x in "abc")
    if table == "motor":
        mw = scaling * row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        return mw, abs(mw) * math.tan(math.acos(row["cos_phi"]))
    return scaling * row["p_mw"], scaling * row.get("q_mvar", 0.0)


def _device_keys(table: str, row: Keys, costs: Keys) -> tuple[Keys, float | None]:
    if table == "dcline":
        return _dc_line(row) | costs, None
    at = {"bus": row["bus"]}
    unit = at | {"type": "thermal", "must_run": True}
    controllable = table == "ext_grid" or row.get("controllable", table == "gen")
    if controllable and table in ("ext_grid", "gen", "sgen"):
        ranges = _ranges(row)
        no_reserve = {"max_reserve_mw": 0} if table == "ext_grid" and math.isinf(ranges["max_mw"]) else {}
        return unit | ranges | costs | no_reserve, None
    if controllable and table == "load":
        return at | {"type": "dispatchable_load"} | _ranges(row) | costs | _reactive_as_made(row, costs), None
    if controllable and table == "storage":
        return at | _storage(row) | costs | _reactive_as_made(row, costs), None
    mw, mvar = _set_point(table, row)
    if table == "gen":
        return unit | _ranges(row) | {"min_mw": mw, "max_mw": mw} | costs, row["vm_pu"]
    if table == "storage":
        mw, mvar = -mw, -mvar
    # As in pandapower's OPF, the cost row of an element that is not controllable does not count.
    if table in ("sgen", "asymmetric_sgen", "storage"):
        return unit | {"min_mw": mw, "max_mw": mw, "min_mvar": mvar, "max_mvar": mvar}, None
    return at | {"type": "demand", "mw": mw, "mvar": mvar}, None


def _reactive_as_made(row: Keys, costs: Keys) -> Keys:
    """Loads and storage count the Mvar that they take; devices count what they make."""
    keys: Keys = {"min_mvar": -_limit(row, "max_q_mvar", 1), "max_mvar": -_limit(row, "min_q_mvar", -1)}
    cost = costs.get("reactive_cost")
    if cost and "points" in cost:
        keys["reactive_cost"] = {"points": [[-mvar, value] for mvar, value in reversed(cost["points"])]}
    elif cost:
        keys["reactive_cost"] = cost | {"linear": -cost["linear"]}
    return keys


def _storage(row: Keys) -> Keys:
    ranges = _ranges(row)
    keys = {
        "type": "storage",
        "capacity_mwh": row["max_e_mwh"],
        "min_mwh": row.get("min_e_mwh", 0.0),
        "max_charge_mw": ranges["max_mw"],
        "max_discharge_mw": -ranges["min_mw"],
    }
    return keys | ({"initial_share": row["soc_percent"] / 100} if "soc_percent" in row else {})


def _dc_line(row: Keys) -> Keys:
    # pandapower runs a DC line one way, by the sign of its set point; we name the sending end `bus`.
    start, end = ("to", "from") if row.get("p_mw", 0) < 0 else ("from", "to")
    return {
        "type": "dc_line",
        "bus": row[f"{start}_bus"],
        "to_bus": row[f"{end}_bus"],
        "max_mw": _limit(row, "max_p_mw", 1),
        "loss_mw": row.get("loss_mw", 0.0),
        "loss_share": row.get("loss_percent", 0.0) / 100,
        "min_mvar": _limit(row, f"min_q_{start}_mvar", -1),
        "max_mvar": _limit(row, f"max_q_{start}_mvar", 1),
        "to_min_mvar": _limit(row, f"min_q_{end}_mvar", -1),
        "to_max_mvar": _limit(row, f"max_q_{end}_mvar", 1),
    }
