"""A MATPOWER case as a Case. Column numbers follow its case format, counted from 0."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.place import BusLabel
from gridhubs.errors import Fault, InputError, list_names
from gridhubs.files.data import Keys
from gridhubs.grid.grid import Branches, Case, Element, Grid, find_islands
from gridhubs.grid.matpower.case import MatpowerCase

REFERENCE, ISOLATED = 3, 4


def convert_matpower(case: MatpowerCase, name: str) -> Case:
    bus = case.bus[case.bus[:, 1] != ISOLATED]
    connected = np.isin(case.branch[:, :2], bus[:, 0]).all(axis=1) & (case.branch[:, 10] > 0)
    rows = np.flatnonzero(connected)
    buses: dict[BusLabel, int] = {int(number): node for node, number in enumerate(bus[:, 0])}
    branches = _branches(case.branch[rows], rows, buses, name)
    islands = find_islands(len(bus), branches.start, branches.end)
    slack_angles = {int(node): float(np.radians(bus[node, 8])) for node in np.flatnonzero(bus[:, 1] == REFERENCE)}
    for island in sorted(set(islands) - set(islands[list(slack_angles)])):
        slack_angles[int(np.argmax(islands == island))] = 0.0
    grid = Grid(
        base_mva=case.base_mva,
        buses=buses,
        dead_buses=frozenset(case.bus[:, 0].astype(int).tolist()) - set(buses),
        shunt=(bus[:, 4] + 1j * bus[:, 5]) / case.base_mva,
        voltage_limits=bus[:, [12, 11]].T,
        slack_angles=slack_angles,
        branches=branches,
    )
    elements = _units(case, name) | _loads(case) | _dc_lines(case, name)
    live = {
        device: element
        for device, element in elements.items()
        if all(element.keys[key] in buses for key in ("bus", "to_bus") if key in element.keys)
    }
    cut_off = [device for device in elements if device not in live]
    warnings = [f"left out, being on isolated buses (type 4): {list_names(cut_off)}"] if cut_off else []
    warnings += case.warnings
    if len(pumps := np.flatnonzero(_is_dispatchable_load(case.gen) & (case.gen[:, 3] > 0))):
        units = list_names([f"gen{row}" for row in pumps])
        warnings.append(f"{units} only takes power; under AC its Q is free within its limits, as in PGLib-OPF")
    if case.gen[:, 16:20].any():
        warnings.append("the ramp columns of `mpc.gen` are not read, as in MATPOWER's OPF; set `ramp_up_mw_per_h`")
    names = dict(zip(case.bus[:, 0].astype(int).tolist(), case.bus_names, strict=True)) if case.bus_names else None
    return Case(grid, live, names, {}, True, warnings, _refused_under_ac(case))


def _branches(table: Array, rows: Array, buses: dict[BusLabel, int], name: str) -> Branches:
    names = [f"branch {row}" for row in rows]
    impedance = table[:, 2] + 1j * table[:, 3]
    if (impedance == 0).any():
        shorted = list_names([names[row] for row in np.flatnonzero(impedance == 0)])
        raise InputError(Fault(f"{shorted} has no impedance; give it a small reactance", name))
    limits = table[:, 11:13].T if table.shape[1] >= 13 else np.zeros((2, len(table)))
    unlimited = (np.abs(limits) >= 360) | (limits == 0).all(axis=0)
    return Branches(
        names=names,
        elements=names,
        titles=[""] * len(names),
        start=np.array([buses[number] for number in table[:, 0]], dtype=int),
        end=np.array([buses[number] for number in table[:, 1]], dtype=int),
        impedance=np.array([impedance, impedance]),
        charging=np.array([0.5j * table[:, 4]] * 2),
        tap=np.where(table[:, 8] == 0, 1.0, table[:, 8]),
        shift=np.radians(table[:, 9]),
        rating_mva=np.where(table[:, 5] > 0, table[:, 5], np.inf),
        current_factor=np.ones((2, len(table))),
        circuits=np.ones(len(table), dtype=int),
        angle_limits=np.where(unlimited, [[-np.inf], [np.inf]], np.radians(limits)),
    )


def _cost(row: Array, device: str, name: str) -> Keys:
    count = int(row[3])
    if row[0] == 1:
        return {"points": row[4 : 4 + 2 * count].reshape(-1, 2).tolist()}
    rising = row[4 : 4 + count][::-1].tolist()
    if any(rising[3:]):
        raise InputError(Fault(f"the cost of {device} is above second degree; give it as quadratic or piecewise", name))
    return dict(zip(("fixed", "linear", "quadratic"), rising, strict=False))


def _capability(row: list[float]) -> list[list[float]]:
    """Its two slanted sides, over the unit's range or as far as they leave any Q."""
    first, second, *mvar = row[10:16]
    least, most = (np.polynomial.Polynomial.fit([first, second], side, 1) for side in (mvar[::2], mvar[1::2]))
    ends = np.array([row[9], max(row[8], row[9] + 1e-6)])
    if len(crossed := np.flatnonzero(least(ends) > most(ends))) == 1:
        ends[crossed] = (most - least).roots()[0]
    return np.column_stack([ends, least(ends), np.maximum(least(ends), most(ends))]).tolist()


def _units(case: MatpowerCase, name: str) -> dict[str, Element]:
    units = {}
    for index, row in enumerate(case.gen.tolist()):
        if row[7] <= 0:
            continue
        device = f"gen{index}"
        keys = {"type": "thermal", "must_run": True, "bus": int(row[0])}
        keys |= {"min_mw": row[9], "max_mw": row[8], "min_mvar": row[4], "max_mvar": row[3]}
        if len(row) > 15 and row[10] != row[11]:
            keys["capability"] = _capability(row)
        if case.gencost is not None:
            cost = case.gencost[index]
            keys |= {"cost": _cost(cost, device, name), "startup_cost": cost[1], "shutdown_cost": cost[2]}
            if len(case.gencost) == 2 * len(case.gen):
                keys["reactive_cost"] = _cost(case.gencost[len(case.gen) + index], device, name)
        units[device] = Element("gen", index, keys)
    return units


def _loads(case: MatpowerCase) -> dict[str, Element]:
    return {
        f"load{int(bus)}": Element("load", int(bus), {"type": "demand", "bus": int(bus), "mw": mw, "mvar": mvar})
        for bus, mw, mvar in case.bus[:, [0, 2, 3]].tolist()
        if mw or mvar
    }


def _dc_lines(case: MatpowerCase, name: str) -> dict[str, Element]:
    limits = ("min_mw", "max_mw", "min_mvar", "max_mvar", "to_min_mvar", "to_max_mvar", "loss_mw", "loss_share")
    lines = {}
    for index, row in enumerate([] if case.dcline is None else case.dcline.tolist()):
        if row[2] > 0:
            keys = {"type": "dc_line", "bus": int(row[0]), "to_bus": int(row[1])}
            keys |= dict(zip(limits, row[9:17], strict=True))
            if case.dclinecost is not None:
                keys["cost"] = _cost(case.dclinecost[index], f"dcline{index}", name)
            lines[f"dcline{index}"] = Element("dcline", index, keys)
    return lines


def _is_dispatchable_load(gen: Array) -> Array:
    return (gen[:, 7] > 0) & (gen[:, 9] < 0) & (gen[:, 8] == 0)


def _refused_under_ac(case: MatpowerCase) -> list[str]:
    gen = case.gen
    tied = [f"gen{row}" for row in np.flatnonzero(_is_dispatchable_load(gen) & (gen[:, 3] == 0) & (gen[:, 4] < 0))]
    message = f"dispatchable loads of constant power factor cannot be modelled ({list_names(tied)})"
    return [f"{message}; use a `demand` with `shed`"] if tied else []
