"""Faults in a network's own element speak of the column that the user wrote, and not of our key."""

from __future__ import annotations

import re
from collections.abc import Container

from gridhubs.grid.grid import Element

RANGES = {"min_mw": "min_p_mw", "max_mw": "max_p_mw", "min_mvar": "min_q_mvar", "max_mvar": "max_q_mvar"}
TAKEN = RANGES | {"min_mvar": "max_q_mvar", "max_mvar": "min_q_mvar"}
COSTS = {"cost.quadratic": "cp2_eur_per_mw2", "cost.linear": "cp1_eur_per_mw", "cost.points": "pwl_cost.points"}
COSTS |= {"reactive_cost.quadratic": "cq2_eur_per_mvar2", "reactive_cost.points": "pwl_cost.points"}
PANDAPOWER = {
    "load": TAKEN | {"mw": "p_mw", "mvar": "q_mvar"},
    "storage": TAKEN
    | {"max_charge_mw": "max_p_mw", "max_discharge_mw": "min_p_mw", "initial_share": "soc_percent"}
    | {"capacity_mwh": "max_e_mwh", "min_mwh": "min_e_mwh"},
    "dcline": {"max_mw": "max_p_mw", "min_mw": "loss_mw", "loss_mw": "loss_mw", "loss_share": "loss_percent"},
}
MATPOWER = {"min_mw": "PMIN", "max_mw": "PMAX", "min_mvar": "QMIN", "max_mvar": "QMAX", "mw": "PD", "mvar": "QD"}
MATPOWER |= {"to_min_mvar": "QMINT", "to_max_mvar": "QMAXT", "loss_mw": "LOSS0", "loss_share": "LOSS1"}
MATPOWER |= {"startup_cost": "STARTUP", "shutdown_cost": "SHUTDOWN", "cost": "COST", "reactive_cost": "COST"}


def _columns(element: Element) -> dict[str, str]:
    if element.row is None:
        return MATPOWER | ({"min_mvar": "QMINF", "max_mvar": "QMAXF"} if element.table == "dcline" else {})
    columns = COSTS | PANDAPOWER.get(element.table, RANGES)
    if "voltage_pu" in element.keys:
        columns |= {"voltage_pu": "vm_pu"} | ({"min_mw": "p_mw", "max_mw": "p_mw"} if element.table == "gen" else {})
    if element.table == "dcline":
        ends = ("from", "to") if element.keys["bus"] == element.row["from_bus"] else ("to", "from")
        for prefix, end in zip(("", "to_"), ends, strict=True):
            columns |= {f"{prefix}{side}_mvar": f"{side}_q_{end}_mvar" for side in ("min", "max")}
    return columns


def in_users_words(element: Element, key: str, message: str, amended: Container[str]) -> str:
    """Keys that the scenario has `amended` keep their names."""
    columns = {name: column for name, column in _columns(element).items() if name not in amended}
    if (column := columns.get(key) or columns.get(key.partition(".")[0])) is None:
        return message
    value = (element.row or {}).get(column)
    written = f"`{column}`" + (f" of {value:g}" if isinstance(value, int | float) else "")
    message = re.sub(r"`(\w+)`", lambda name: f"`{columns.get(name[1], name[1])}`", message)
    return f"this follows from the {written} in the network's {element.table} {element.index}: {message}"
