"""A pandapower net as a Case, by way of the conversion that `runpp` itself uses."""

from __future__ import annotations

import copy
import json

import numpy as np
import pandas as pd
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus

from gridhubs.arrays import Array
from gridhubs.core.place import BusLabel
from gridhubs.errors import Fault, InputError, list_names
from gridhubs.grid.grid import Branches, Case, Grid
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.elements import column, read_elements
from gridhubs.grid.pandapower.options import ignored_options, without_numerical
from gridhubs.grid.pandapower.refusals import likely_cause, refuse_unusable
from gridhubs.grid.pandapower.rows import voltage_dependence
from gridhubs.grid.pandapower.series import has_other_controllers

WINDINGS = ("hv", "mv", "lv")


def _internal(net: Net, name: str) -> Net:
    """It changes the net."""
    net.user_pf_options = without_numerical(net.get("user_pf_options", {}))
    try:
        _init_runpp_options(
            net,
            algorithm="nr",
            calculate_voltage_angles=True,
            init="flat",
            max_iteration="auto",
            tolerance_mva=1e-8,
            trafo_model="t",
            trafo_loading="current",
            enforce_p_lims=False,
            enforce_q_lims=False,
            check_connectivity=True,
            voltage_depend_loads=False,
            passed_parameters={},
            numba=False,
            lightsim2grid=False,
        )
        # Set points of units at one bus need not agree here: the optimisation chooses them.
        net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.0
        return _pd2ppc(net)[1]
    except Exception as error:  # pandapower reports a faulty net with many types of exception
        message = f"pandapower cannot convert this net ({error}); mend it until `runpp` accepts it"
        raise InputError(Fault(likely_cause(net) or message, name)) from error


def convert_branches(net: Net) -> Branches:
    """Of a copy of a net that `convert_net` has accepted."""
    return _branches(net, _internal(net, "network"))


def convert_net(original: Net, name: str) -> Case:
    refuse_unusable(original, name)
    net, options = copy.deepcopy(original), original.get("user_pf_options", {})
    internal = _internal(net, name)
    table = internal["bus"].real
    nodes = net["_pd2ppc_lookups"]["bus"]
    live = [bus for bus in net.bus.index[net.bus.in_service.astype(bool)].tolist() if 0 <= nodes[bus] < len(table)]
    buses: dict[BusLabel, int] = {bus: int(nodes[bus]) for bus in live}
    elements, warnings = read_elements(original, buses, name)
    slack_angles, slack_voltages = _slacks(original, buses)
    if not options.get("calculate_voltage_angles", True):
        slack_angles = dict.fromkeys(slack_angles, 0.0)
    grid = Grid(
        base_mva=float(internal["baseMVA"]),
        buses=buses,
        dead_buses=frozenset(net.bus.index.tolist()) - set(live),
        shunt=(table[:, idx_bus.GS] + 1j * table[:, idx_bus.BS]) / internal["baseMVA"],
        voltage_limits=_voltage_limits(net, buses, len(table)),
        slack_angles=slack_angles,
        branches=_branches(net, internal),
        regulated=_regulated_nodes(net, buses),
        positions=_positions(net, buses),
    )
    if not (np.isfinite(grid.branches.admittance).all() and np.isfinite(grid.shunt).all()):
        broken = np.array(grid.branches.names)[~np.isfinite(grid.branches.admittance).all(axis=(0, 1))].tolist()
        raise InputError(
            Fault(f"{list_names(broken) or 'a shunt'} has no impedance, or lacks a parameter; mend it", name)
        )
    rated_kinds = zip(grid.branches.names, grid.branches.rating_mva, strict=True)
    if unrated := [name for name, mva in rated_kinds if np.isinf(mva) and name.startswith(("line", "trafo"))]:
        warnings.append(f"without a rating above 0, these branches are unlimited: {list_names(unrated)}")
    if ignored := ignored_options(original):
        warnings.append(f"these `user_pf_options` have no effect here: {list_names(ignored)}")
    if has_other_controllers(net):
        fix = "set points stay as stored, unless `network.control: {taps: all, shunts: all}` chooses them"
        warnings.append(f"the net's controllers are not run, as in `runpp`: {fix}")
    refused = [
        f"{device} is controllable, so it cannot depend on the voltage; set its `const_*` percentages to 0"
        for device, element in elements.items()
        if element.keys["type"] == "dispatchable_load" and voltage_dependence(element.row or {})
    ]
    if unset := [bus for bus, node in buses.items() if np.isnan(slack_voltages.get(node, 1.0))]:
        refused.append(f"the ext_grid at bus {list_names(unset)} needs a `vm_pu`; fill it in")
    bus_names = dict(zip(net.bus.index.tolist(), _titles(net.bus), strict=True))
    power_rated = ("trafo", "trafo3w") if options.get("trafo_loading") == "power" else ()
    return Case(grid, elements, bus_names, slack_voltages, False, warnings, refused, power_rated)


def _titles(table: pd.DataFrame) -> list[str]:
    return ["" if missing else str(name) for name, missing in zip(table.name, table.name.isna(), strict=True)]


def _slacks(net: Net, buses: dict[BusLabel, int]) -> tuple[dict[int, float], dict[int, float]]:
    angles: dict[int, float] = {}
    voltages: dict[int, float] = {}
    for row, free in zip(net.ext_grid.itertuples(), column(net.ext_grid, "controllable", 0), strict=True):
        if row.in_service and row.bus in buses:
            angles.setdefault(buses[row.bus], float(np.radians(row.va_degree)))
            if not free:
                voltages[buses[row.bus]] = float(row.vm_pu)
    for row in net.gen.itertuples():
        if row.in_service and row.slack and row.bus in buses:
            angles.setdefault(buses[row.bus], 0.0)
    return angles, voltages


def _voltage_limits(net: Net, buses: dict[BusLabel, int], size: int) -> Array:
    limits = np.array([np.zeros(size), np.full(size, np.inf)])
    live = net.bus.loc[list(buses)]
    np.maximum.at(limits[0], list(buses.values()), column(live, "min_vm_pu", 0.9))
    np.minimum.at(limits[1], list(buses.values()), column(live, "max_vm_pu", 1.1))
    return limits


def _regulated_nodes(net: Net, buses: dict[BusLabel, int]) -> dict[int, float]:
    if not len(net.xward):
        return {}
    inner = net["_pd2ppc_lookups"]["bus"][net["_pd2ppc_lookups"]["aux"]["xward"]]
    rows = zip(inner.tolist(), net.xward.itertuples(), strict=True)
    return {node: float(row.vm_pu) for node, row in rows if row.in_service and row.bus in buses}


def _positions(net: Net, buses: dict[BusLabel, int]) -> dict[BusLabel, tuple[float, float]]:
    positions: dict[BusLabel, tuple[float, float]] = {}
    for bus, point in net.bus.get("geo", {}).items():
        try:
            x, y = (json.loads(point) if isinstance(point, str) else point)["coordinates"][:2]
            if bus in buses and np.isfinite([x, y]).all():
                positions[bus] = (float(x), float(y))
        except (TypeError, ValueError, KeyError):
            continue  # geodata only serve the map, which lays out the buses that have none
    return positions


def _ratings(net: Net, kind: str, table: pd.DataFrame) -> tuple[Array, Array]:
    """MVA ratings and current factors, such that a loading is pandapower's `loading_percent` over its maximum."""

    def nominal(key: str) -> Array:
        return net.bus.vn_kv.loc[table[key]].to_numpy(float)

    ones = np.ones(len(table))
    allowed = column(table, "max_loading_percent", 100) / 100 * column(table, "df", 1) * column(table, "parallel", 1)
    if kind == "line":
        rating = np.sqrt(3) * column(table, "max_i_ka", np.inf) * nominal("from_bus")
        return allowed * rating, np.array([ones, nominal("to_bus") / nominal("from_bus")])
    if kind == "switch":
        return np.sqrt(3) * column(table, "in_ka", np.inf) * nominal("bus"), np.array([ones, ones])
    if kind == "trafo":
        factors = [nominal(f"{side}_bus") / column(table, f"vn_{side}_kv", 1) for side in ("hv", "lv")]
        return allowed * column(table, "sn_mva", np.inf), np.array(factors)
    if kind == "trafo3w":
        hv, mv, lv = (nominal(f"{side}_bus") / column(table, f"vn_{side}_kv", 1) for side in WINDINGS)
        rating = np.concatenate([allowed * column(table, f"sn_{side}_mva", np.inf) for side in WINDINGS])
        star = np.inf * ones  # a winding is rated at its terminal
        return rating, np.array([np.concatenate([hv, star, star]), np.concatenate([star, mv, lv])])
    return column(table, "sn_mva", np.inf) if kind == "impedance" else np.inf * ones, np.array([ones, ones])


def _branches(net: Net, internal: Net) -> Branches:
    kept = internal["internal"]["branch_is"]
    names, elements, titles = (np.full(len(kept), "", dtype=object) for _ in range(3))
    rating, factor, circuits = np.zeros(len(kept)), np.ones((2, len(kept))), np.ones(len(kept), dtype=int)
    for kind, (first, last) in net["_pd2ppc_lookups"]["branch"].items():
        table = net.switch[net["_impedance_bb_switches"]] if kind == "switch" else net[kind]
        suffixes = [f" {side}" for side in WINDINGS] if kind == "trafo3w" else [""]
        rows = slice(first, last)
        names[rows] = [f"{kind} {index}{suffix}" for suffix in suffixes for index in table.index]
        elements[rows] = [f"{kind} {index}" for index in table.index] * len(suffixes)
        titles[rows] = _titles(table) * len(suffixes)
        circuits[rows] = np.tile(column(table, "parallel", 1), len(suffixes))
        rating[rows], factor[:, rows] = _ratings(net, kind, table)
    data = internal["branch"].real.T
    series = data[idx_brch.BR_R] + 1j * data[idx_brch.BR_X]
    charging = data[idx_brch.BR_G] + 1j * data[idx_brch.BR_B]
    return Branches(
        names=names[kept].tolist(),
        elements=elements[kept].tolist(),
        titles=titles[kept].tolist(),
        start=data[idx_brch.F_BUS].astype(int),
        end=data[idx_brch.T_BUS].astype(int),
        impedance=np.array([series, series + data[idx_brch.BR_R_ASYM] + 1j * data[idx_brch.BR_X_ASYM]]),
        charging=np.array([charging, charging + data[idx_brch.BR_G_ASYM] + 1j * data[idx_brch.BR_B_ASYM]]) / 2,
        tap=np.where(data[idx_brch.TAP] == 0, 1.0, data[idx_brch.TAP]),
        shift=np.radians(data[idx_brch.SHIFT]),
        rating_mva=np.where(rating > 0, rating, np.inf)[kept],
        current_factor=factor[:, kept],
        circuits=circuits[kept],
        angle_limits=np.repeat([[-np.inf], [np.inf]], kept.sum(), axis=1),
    )
