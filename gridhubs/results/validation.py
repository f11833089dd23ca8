"""pandapower as the judge: every period is replayed in `runpp`."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.errors import list_names
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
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
    rows = []
    with quiet_pandapower():
        net = replay.net_at(0)
        for position in range(len(result.periods)):
            replay.write(net, position)
            rows.append(_compare(replay, net, position) if _converges(replay, net, position) else {"converged": False})
    return pd.DataFrame(rows, result.periods.index, COLUMNS)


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
    """Inner nodes included. The replayed net has the topology that the grid was made from."""
    table = net["_ppc"]["bus"][: replay.grid.size].real
    if replay.source.is_matpower:
        table = table[net["_pd2ppc_lookups"]["bus"][list(replay.node_of)]]
    return (table[:, 7] * np.exp(1j * np.radians(table[:, 8])))[:, None]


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
    loading = np.abs(operated.end_loads(_node_voltages(replay, net))).max(axis=0)[:, 0]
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
    return bool(table["converged"].all() and (table["voltage_error_pu"] <= VOLTAGE_AGREEMENT).all())
