"""One row of a pandapower table as the keys of a device, as its OPF reads it. A value may be a series."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.series import scaled, varies
from gridhubs.files.data import Keys
from gridhubs.grid.grid import Element

UNLIMITED = 1e8  # pandapower writes 1e9 for a limit that is not there


def element_of(table: str, index: int, row: Keys) -> Element:
    keys = _device_keys(table, row, row["costs"])
    is_given = varies(keys.get("max_mw")) and keys.get("min_mw") is keys["max_mw"] and keys["type"] == "thermal"
    return Element(table, index, keys | {"on_at_zero": True} if is_given else keys, row)


def _limit(row: Keys, key: str, sign: int) -> Terms:
    value = row.get(key, math.inf)
    if varies(value):
        return np.where(np.abs(value) < UNLIMITED, value, sign * math.inf)
    return float(value) if abs(value) < UNLIMITED else sign * math.inf


def _enforced(table: str, row: Keys, column: str, option: str) -> Terms:
    """A set point within its limits, if the net's power flow options ask for that."""
    value = row[column] if column == "p_mw" else row.get(column, 0.0)
    if table in ("gen", "sgen") and option in row["clipping"]:
        if column == "q_mvar" and "capability" in row:
            mw, least, most = np.array(row["capability"]).T
            return np.clip(value, np.interp(row["p_mw"], mw, least), np.interp(row["p_mw"], mw, most))
        return np.clip(value, _limit(row, f"min_{column}", -1), _limit(row, f"max_{column}", 1))
    return value


def _ranges(row: Keys) -> Keys:
    active = {"min_mw": _limit(row, "min_p_mw", -1), "max_mw": _limit(row, "max_p_mw", 1)}
    if "capability" in row:  # as in pandapower, it stands in place of the reactive limits
        return active | {"capability": row["capability"]}
    return active | {"min_mvar": _limit(row, "min_q_mvar", -1), "max_mvar": _limit(row, "max_q_mvar", 1)}


def voltage_dependence(row: Keys) -> Keys:
    shares = {
        f"{name}{part}": row.get(f"const_{letter}_{power}_percent", 0.0) / 100
        for letter, name in (("z", "impedance"), ("i", "current"))
        for power, part in (("p", ""), ("q", "_mvar"))
    }
    return {"voltage_dependence": shares} if row["depends_on_voltage"] and any(shares.values()) else {}


def _set_point(table: str, row: Keys) -> tuple[Terms, Terms]:
    """What an element that is not dispatched makes or takes, in its own table's sign."""
    scaling = row.get("scaling", 1.0)
    if table.endswith("ward"):
        return row["ps_mw"], row["qs_mvar"]
    if table.startswith("asymmetric"):
        return scaling * sum(row[f"p_{x}_mw"] for x in "abc"), scaling * sum(row[f"q_{x}_mvar"] for x in "abc")
    if table == "motor":
        mw = scaling * row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        return mw, abs(mw) * math.tan(math.acos(row["cos_phi"]))
    mw, mvar = _enforced(table, row, "p_mw", "enforce_p_lims"), _enforced(table, row, "q_mvar", "enforce_q_lims")
    return scaled(mw, scaling), scaled(mvar, scaling)


def _device_keys(table: str, row: Keys, costs: Keys) -> Keys:
    if table == "dcline":
        return _dc_line(row) | costs
    at = {"bus": row["bus"]}
    unit = at | {"type": "thermal", "must_run": True}
    controllable = table == "ext_grid" or row.get("controllable", table == "gen")
    if controllable and table in ("ext_grid", "gen", "sgen"):
        ranges = _ranges(row)
        no_reserve = {"max_reserve_mw": 0} if table == "ext_grid" and np.isinf(ranges["max_mw"]).any() else {}
        is_held = table == "ext_grid" and not row.get("controllable") and "vm_pu" in row
        return unit | ranges | costs | no_reserve | ({"voltage_pu": row["vm_pu"]} if is_held else {})
    if controllable and table == "load":
        return at | {"type": "dispatchable_load"} | _ranges(row) | costs | _reactive_as_made(row, costs)
    if controllable and table == "storage":
        return at | _storage(row) | costs | _reactive_as_made(row, costs)
    mw, mvar = _set_point(table, row)
    if table == "gen":
        return unit | _ranges(row) | {"min_mw": mw, "max_mw": mw, "voltage_pu": row["vm_pu"]} | costs
    if table == "storage":
        mw, mvar = -mw, -mvar
    # As in pandapower's OPF, the cost row of an element that is not controllable does not count.
    if table in ("sgen", "asymmetric_sgen", "storage"):
        return unit | {"min_mw": mw, "max_mw": mw, "min_mvar": mvar, "max_mvar": mvar}
    return at | {"type": "demand", "mw": mw, "mvar": mvar} | voltage_dependence(row)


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
    start, end = ("from", "to") if row.get("p_mw", 0) > 0 else ("to", "from")
    loss_mw, loss_share = row.get("loss_mw", 0.0), row.get("loss_percent", 0.0) / 100
    return {
        "type": "dc_line",
        "bus": row[f"{start}_bus"],
        "to_bus": row[f"{end}_bus"],
        "min_mw": loss_mw / (1 - loss_share) if loss_share < 1 else 0.0,  # the receiving end gives nothing
        "max_mw": _limit(row, "max_p_mw", 1),
        "loss_mw": loss_mw,
        "loss_share": loss_share,
        "min_mvar": _limit(row, f"min_q_{start}_mvar", -1),
        "max_mvar": _limit(row, f"max_q_{start}_mvar", 1),
        "to_min_mvar": _limit(row, f"min_q_{end}_mvar", -1),
        "to_max_mvar": _limit(row, f"max_q_{end}_mvar", 1),
    }


def dc_line_differences(row: Keys) -> Iterator[str]:
    """Where a user of pandapower's OPF may expect something else."""
    cost, is_reversed = row["costs"].get("cost", {}), not row.get("p_mw", 0) > 0
    if not row.get("p_mw"):
        yield "runs only from `to_bus` to `from_bus`, as in pandapower, as `p_mw` is 0; make that positive to turn it"
    if row.get("loss_percent"):
        yield "loses `loss_percent` of what it sends, as in `runpp`; pandapower's OPF has another formula"
    if any(value for name, value in cost.items() if is_reversed or name != "linear"):
        yield "pays its cost as written, on the MW sent; pandapower's OPF turns the sign of some terms, and in reverse"
    if "reactive_cost" in row["costs"]:
        yield "pays its reactive cost at the sending end"
    if row.get("min_p_mw"):
        yield "has a `min_p_mw`, which is not read, as in pandapower's OPF; give the device a `min_mw`"
