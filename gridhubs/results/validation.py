"""pandapower as the judge: every period is replayed in `runpp`."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.errors import list_names
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.convert import WINDINGS
from gridhubs.grid.pandapower.quiet import quiet_pandapower
from gridhubs.results.replay import Replay
from gridhubs.tables.result_tables import ResultTables

FIRST_END = {"line": "p_from_mw", "trafo": "p_hv_mw", "trafo3w": "p_hv_mw", "impedance": "p_from_mw"}
COLUMNS = [
    *("converged", "voltage_error_pu", "flow_error_mw", "loss_error_mw", "slack_error_mw", "losses_mw"),
    *("min_voltage_pu", "max_voltage_pu", "max_loading", "overloaded", "voltage_violations"),
]
VOLTAGE_AGREEMENT = 1e-6
NOTICEABLE = 1e-4


def validate(result: ResultTables) -> pd.DataFrame:
    """Errors are the largest differences from the result; the other columns are pandapower's findings."""
    replay = Replay(result)
    rows: list[Figures] = []
    with quiet_pandapower():
        net = replay.net_at(0)
        for position in range(len(result.periods)):
            replay.write(net, position)
            rows.append(_compare(replay, net, position) if _converges(replay, net, position) else {"converged": False})
            if replay.system.has_ac_outages:
                rows[-1]["outage_voltage_error_pu"] = _error_after_outages(replay, net, position)
    columns = COLUMNS + ["outage_voltage_error_pu"] * replay.system.has_ac_outages
    table = pd.DataFrame(rows, result.periods.index, columns)
    return table.assign(imbalance_mva=replay.imbalance.abs().sum(axis=1).to_numpy()) if replay.imbalance.size else table


def _error_after_outages(replay: Replay, net: Net, position: int) -> float:
    """The largest difference in an outage's lowest or highest voltage; infinite if `runpp` finds no state."""
    outages, errors = replay.operated.outages, []
    ours = replay.result.outages[["min_voltage_pu", "max_voltage_pu"]].to_numpy()[position * len(outages) :]
    for outage, expected in zip(outages, ours, strict=False):
        if replay.source.is_matpower:
            table, rows = next(
                (net[t], net[t].name == outage.name) for t in FIRST_END if outage.name in set(net[t].name)
            )
        else:
            table, rows = net[outage.name.split()[0]], int(outage.name.split()[1])
        column = "parallel" if outage.share < 1 else "in_service" if "in_service" in table else "closed"
        stored = table[column].copy()
        table.loc[rows, column] = stored[rows] - 1 if outage.share < 1 else False
        is_solved = _converges(replay, net, position)
        errors.append(np.abs(net.res_bus.vm_pu.agg(["min", "max"]) - expected).max() if is_solved else np.inf)
        table[column] = stored
    return max(errors)


def _converges(replay: Replay, net: Net, position: int) -> bool:
    """From pandapower's own start; failing that, from the schedule's voltages."""
    starts: list[dict[str, pd.Series]] = [{}]
    if replay.system.is_ac:
        magnitude, angle = (
            table.iloc[position].rename(replay.index_of).reindex(net.bus.index, fill_value=fill)
            for table, fill in ((replay.result.voltage, 1.0), (replay.result.angle, 0.0))
        )
        starts.append({"init_vm_pu": magnitude, "init_va_degree": angle})
    for start in starts:
        try:
            pp.runpp(net, numba=False, max_iteration=30, **start)
        except pp.LoadflowNotConverged:
            continue
        return True
    return False


def _branch_results(replay: Replay, net: Net) -> pd.DataFrame:
    parts = []
    for table, column in FIRST_END.items():
        names = net[table].name if replay.source.is_matpower else [f"{table} {index}" for index in net[table].index]
        if len(names):
            parts.append(
                net[f"res_{table}"][[column, "pl_mw"]].set_axis(["flow", "loss"], axis=1).set_axis(list(names))
            )
    return pd.concat(parts) if parts else pd.DataFrame(columns=["flow", "loss"], dtype=float)


def _node_voltages(replay: Replay, net: Net) -> Array:
    """Inner nodes included."""
    table, grid, voltage = net["_ppc"]["bus"].real, replay.grid, np.ones(replay.grid.size, dtype=complex)
    theirs = table[:, 7] * np.exp(1j * np.radians(table[:, 8]))
    first_rows = {kind: rows[0] for kind, rows in net["_pd2ppc_lookups"]["branch"].items()}
    for branch, name in enumerate(grid.branches.names if grid.size > len(set(grid.buses.values())) else ()):
        kind, index, *winding = name.split()
        if kind != "switch":
            row = (
                first_rows[kind]
                + net[kind].index.get_loc(int(index))
                + len(net[kind]) * WINDINGS.index([*winding, "hv"][0])
            )
            ends = net["_ppc"]["branch"][row, :2].real.astype(int)
            voltage[[grid.branches.start[branch], grid.branches.end[branch]]] = theirs[ends]
    voltage[list(replay.node_of.values())] = theirs[net["_pd2ppc_lookups"]["bus"][list(replay.node_of)]]
    return voltage[:, None]


def _compare(replay: Replay, net: Net, position: int) -> Figures:
    result, grid, operated = replay.result, replay.grid, replay.operated.window(position, position + 1)
    magnitude = net.res_bus.vm_pu.loc[[replay.index_of[label] for label in grid.buses]].to_numpy()
    theirs, elements = _branch_results(replay, net), np.array(grid.branches.elements)
    flows = pd.Series(result.flows.iloc[position].to_numpy(), elements).groupby(level=0).first()
    slack = {node: -mw for node, mw in replay.slack_mw(position).items()}
    for table in ("ext_grid", "gen"):
        for bus, mw in zip(net[table].bus, net[f"res_{table}"].p_mw, strict=True):
            if replay.node_of.get(bus) in slack:
                slack[replay.node_of[bus]] += np.nan_to_num(mw)
    voltage = _node_voltages(replay, net)
    loading = np.abs(operated.loads_of(replay.run.at(position).grid.end_powers(voltage), voltage)).max(axis=0)[:, 0]
    lowest, highest = operated.voltage_limits[:, list(grid.buses.values()), 0]
    outside = (magnitude < lowest - NOTICEABLE) | (magnitude > highest + NOTICEABLE)
    is_ac = replay.system.is_ac
    our_losses = result.losses.iloc[position].to_numpy()[np.isin(elements, theirs.index)].sum() if is_ac else 0.0
    return {
        "converged": True,
        "voltage_error_pu": np.abs(magnitude - result.voltage.iloc[position].to_numpy()).max() if is_ac else np.nan,
        "flow_error_mw": (theirs["flow"] - flows).abs().max(),
        "loss_error_mw": abs(theirs["loss"].sum() - our_losses),
        "slack_error_mw": max(map(abs, slack.values())),
        "losses_mw": theirs["loss"].sum(),
        "min_voltage_pu": magnitude.min(),
        "max_voltage_pu": magnitude.max(),
        "max_loading": loading.max(initial=0.0),
        "overloaded": list_names(
            [name for name, load in zip(grid.branches.names, loading, strict=True) if load > 1 + NOTICEABLE]
        ),
        "voltage_violations": list_names([label for label, broken in zip(grid.buses, outside, strict=True) if broken]),
    }


def agrees(table: pd.DataFrame) -> bool:
    """For an AC result: whether pandapower found the same voltages in every period."""
    return bool(
        table["converged"].all() and (table.filter(like="voltage_error_pu") <= VOLTAGE_AGREEMENT).all(axis=None)
    )
