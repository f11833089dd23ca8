"""The taps, shunts and line switches of a pandapower net. Each position goes through pandapower's own conversion."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gridhubs.grid.controls import PARAMETERS, Control
from gridhubs.grid.grid import Grid
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.convert import convert_branches
from gridhubs.grid.pandapower.elements import column


def with_lines_closed(net: Net, lines: Iterable[int]) -> Net:
    net, lines = copy.deepcopy(net), list(lines)
    net.line.loc[lines, "in_service"] = True
    net.switch.loc[(net.switch.et == "l") & net.switch.element.isin(lines), "closed"] = True
    return net


def lines_between_live_buses(net: Net) -> list[int]:
    live = net.bus.index[net.bus.in_service.astype(bool)]
    return net.line.index[net.line.from_bus.isin(live) & net.line.to_bus.isin(live)].tolist()


def line_states(net: Net) -> dict[str, tuple[bool, int | None]]:
    """By line: whether it is stored closed, and the end that stays connected while it is open.

    One that is stored open opens as it is now. Any other opens all its switches, or else goes out of service.
    """
    switches: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for row in net.switch[net.switch.et == "l"].itertuples():
        switches[row.element].append((row.bus, row.closed))
    states = {}
    for row in net.line.itertuples():
        own = switches[row.Index]
        is_closed = bool(row.in_service) and all(closed for _, closed in own)
        cut = {bus for bus, closed in own if is_closed or not closed}
        live = [end for end, bus in enumerate((row.from_bus, row.to_bus)) if bus not in cut]
        is_kept = row.in_service and not net.get("user_pf_options", {}).get("neglect_open_switch_branches")
        states[f"line {row.Index}"] = (is_closed, live[0] if len(live) == 1 and is_kept else None)
    return states


def set_line(net: Net, line: int, is_closed: bool) -> None:
    """From its stored state."""
    switches = (net.switch.et == "l") & (net.switch.element == line)
    if is_closed or (net.line.in_service[line] and net.switch.closed[switches].all()):
        net.switch.loc[switches, "closed"] = is_closed
        net.line.loc[line, "in_service"] = is_closed or bool(switches.any())


def is_untyped(net: Net, name: str) -> bool:
    """Then pandapower takes the tap as neutral, whatever its position. SimBench's nets are so."""
    table, index = name.split()
    return "tap_changer_type" in net[table] and pd.isna(net[table].tap_changer_type[int(index)])


def set_tap(net: Net, name: str, position: float) -> None:
    table, index = name.split()
    if is_untyped(net, name):
        net[table]["tap_changer_type"] = net[table].tap_changer_type.astype(object)
        net[table].loc[int(index), "tap_changer_type"] = "Ratio"
    net[table].loc[int(index), "tap_pos"] = position


def tap_ranges(net: Net) -> dict[str, tuple[range, int]]:
    """By transformer that has a tap changer: its positions, and the stored one."""
    found = {}
    for table in ("trafo", "trafo3w"):
        limits = (column(net[table], name, np.nan) for name in ("tap_min", "tap_max", "tap_pos", "tap_neutral"))
        for index, least, most, stored, neutral in zip(net[table].index, *limits, strict=True):
            stored = neutral if np.isnan(stored) or is_untyped(net, f"{table} {index}") else stored
            if least < most and np.isfinite(stored):
                found[f"{table} {index}"] = (range(math.ceil(least), math.floor(most) + 1), stored)
    return found


def read_taps(net: Net, grid: Grid, wanted: dict[str, tuple[range, int]]) -> list[Control]:
    net, stages = copy.deepcopy(net), []
    for step in range(max((len(positions) for positions, _ in wanted.values()), default=0)):
        for name, (positions, _) in wanted.items():
            set_tap(net, name, positions[min(step, len(positions) - 1)])
        stages.append(convert_branches(net))
    controls = []
    for name, (positions, stored) in wanted.items():
        own = [branch for branch, element in enumerate(grid.branches.elements) if element == name]
        values = {key: np.array([getattr(stage, key) for stage in stages[: len(positions)]]) for key in PARAMETERS}
        moved = [n for n in own if any((part[..., n] != part[0, ..., n]).any() for part in values.values())]
        if moved:
            values = {key: part[..., moved] for key, part in values.items()}
            controls.append(Control("tap", (name,), positions, int(stored), tuple(moved), values=values))
    return controls


def read_shunts(net: Net, grid: Grid, nodes: Mapping[int, int]) -> list[Control]:
    """`nodes` is by bus index."""
    controls = []
    for index, row in net.shunt[net.shunt.in_service.astype(bool) & net.shunt.bus.isin(list(nodes))].iterrows():
        steps = range(int(np.nan_to_num(max(row.max_step, row.step))) + 1)
        power = (row.p_mw + 1j * row.q_mvar) * np.array(steps)
        stored = (row.p_mw + 1j * row.q_mvar) * row.step
        if row.get("step_dependency_table") is True:
            table = net.shunt_characteristic_table.query("id_characteristic == @row.id_characteristic_table")
            power = (table.p_mw + 1j * table.q_mvar).set_axis(table.step).reindex(steps, fill_value=0).to_numpy()
            stored = power[int(row.step)]
        nominal = net.bus.vn_kv[row.bus]
        ratio = (nominal / (nominal if np.isnan(row.vn_kv) else row.vn_kv)) ** 2
        values = {"shunt": (power - stored).conj() * ratio / grid.base_mva}
        if len(steps) > 1:
            controls.append(Control("shunt", (f"shunt {index}",), steps, round(row.step), (), nodes[row.bus], values))
    return controls
