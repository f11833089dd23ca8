"""Writes a schedule into the user's own pandapower net."""

from __future__ import annotations

import copy
from collections import Counter
from functools import cached_property
from typing import cast

import numpy as np
import pandapower as pp
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.core.labels import Label
from gridhubs.core.place import ELECTRICITY, IMBALANCE, REACTIVE, BusLabel
from gridhubs.devices import Market, Thermal
from gridhubs.devices.demand import Demand
from gridhubs.errors import InputError
from gridhubs.grid.controls import CONTROLS, settled
from gridhubs.grid.grid import Case, Element
from gridhubs.grid.labels import bus_labels
from gridhubs.grid.matpower.net import matpower_net
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.controls import set_line, set_tap
from gridhubs.grid.pandapower.options import CLIPPING
from gridhubs.grid.pandapower.quiet import quiet_pandapower
from gridhubs.grid.run import GridRun
from gridhubs.scenario.scenario import system_of
from gridhubs.scenario.system import Placed
from gridhubs.tables.answer import table_of
from gridhubs.tables.result_tables import ResultTables

WRITTEN_IN = {"gen": 1, "sgen": 1, "load": -1, "storage": -1, "ward": -1, "xward": -1, "dcline": -1, "ext_grid": 1}


class Replay:
    """Elements keep their rows. Other devices, each hub and each missed balance become a new row with their name.

    The slack stands for its own ext_grid and for any market at its bus. A DC schedule has no voltages, so its
    running units hold the network's set points, or 1 pu, without reactive limits.
    """

    def __init__(self, result: ResultTables) -> None:
        self.result, self.system = result, system_of(result.scenario)
        if not self.system.has_flows:
            raise InputError("a replay in pandapower needs a `network` with `model: dc` or `ac`")
        self.mw, self.mvar = (table_of(result, f"injections_{unit}") for unit in ("mw", "mvar"))
        self.operated, self.case = self.system.operated.over(len(self.mw)), cast(Case, self.system.case)
        self.mw = self.mw.loc[:, self.mw.columns.get_level_values("device") != CONTROLS]
        positions = [result.schedule[CONTROLS, control.quantity] for control in self.operated.controls]
        self.run = GridRun(self.operated, np.array(positions, dtype=int).reshape(-1, len(self.mw)))
        self.grid, self.source = self.system.grid, self.system.network.source
        labels = bus_labels(self.case, self.system.network.bus_numbering)
        self.index_of = {label: index for index, label in labels.items()}
        self.node_of = {self.index_of[label]: node for label, node in self.grid.buses.items()}
        self.slack_nodes = set(self.grid.slack_angles)
        self.imbalance = self._imbalance()

    def _imbalance(self) -> pd.DataFrame:
        """The complex MVA that no device gives, at each bus that lacks any."""
        rows, table = self.result.shortfalls, self.result.tables.get("imbalance", pd.DataFrame())
        mva: dict[BusLabel, Terms] = {}
        for bus, carrier in table if len(rows) else ():
            if bus in self.grid.buses and carrier in (ELECTRICITY, REACTIVE) and (rows["where"] == bus).any():
                mva[bus] = mva.get(bus, 0j) + table[bus, carrier].to_numpy() * (1j if carrier == REACTIVE else 1)
        return pd.DataFrame(mva, range(len(self.mw)))

    @cached_property
    def template(self) -> tuple[Label, dict[str, tuple[str, int]]]:
        """The net with a row for each device, and where those rows are."""
        with quiet_pandapower():
            if self.source.is_matpower:
                net, rows = matpower_net(self.source.matpower, self.case.grid), {}
                self._release_slacks(net)
            else:
                net = copy.deepcopy(self.source.net)
                self._release_slacks(net)
                # They have had their effect on the set points, and must not cut the schedule off.
                net.user_pf_options = {
                    **net.user_pf_options,
                    **{name: False for name in CLIPPING if name in net.user_pf_options},
                }
                rows = self._keep_rows(net)
            self._add_rows(net, rows)
        return net, rows

    def _release_slacks(self, net: Net) -> None:
        """Those whose angle the scenario frees."""
        freed = [bus for bus, node in self.node_of.items() if node not in self.slack_nodes]
        net.ext_grid.loc[net.ext_grid.bus.isin(freed), "in_service"] = False
        net.gen.loc[net.gen.bus.isin(freed), "slack"] = False

    def _keep_rows(self, net: Net) -> dict[str, tuple[str, int]]:
        rows = {}
        for name, element in self.case.elements.items():
            placed, table = self.system.devices.get(name), net[element.table]
            if placed and element.table in WRITTEN_IN and self._stays(placed, element):
                rows[name] = (element.table, element.index)
            elif element.table.endswith("ward"):
                table.loc[element.index, ["ps_mw", "qs_mvar"]] = 0.0
            elif element.table != "ext_grid" and not (element.table == "gen" and table.slack[element.index]):
                table.loc[element.index, "in_service"] = False
        return rows

    def _stays(self, placed: Placed, element: Element) -> bool:
        same_place = placed.node == self.node_of[element.keys["bus"]]
        return (
            placed.element is not None
            and bool(placed.element.keys)
            and same_place
            and (element.table != "ext_grid" or placed.node in self.slack_nodes)
            and not (element.table == "dcline" and placed.name in self.system.spec.devices)
        )

    def _add_rows(self, net: Net, rows: dict[str, tuple[str, int]]) -> None:
        self.extra_ends: dict[tuple[str, BusLabel], tuple[str, int]] = {}
        new: dict[str, list[tuple[str, BusLabel]]] = {"gen": [], "sgen": [], "load": []}
        slack_unit: dict[int, str] = {}
        for name, bus in self.mw.columns:
            placed, node = self.system.devices[name], self.grid.buses[bus]
            is_unit = isinstance(placed.device, Thermal)
            if name in rows:
                continue
            if node in self.slack_nodes and (
                isinstance(placed.device, Market)
                or (self.source.is_matpower and is_unit and slack_unit.setdefault(node, name) == name)
            ):
                self.extra_ends[name, bus] = ("ext_grid", -1)
            elif (
                is_unit
                and (self.source.is_matpower or not self.system.is_ac or name in self.system.holding_units)
                and not np.all((placed.device.min_mvar == 0) & (placed.device.max_mvar == 0))
            ):
                new["gen"].append((name, bus))
            else:
                new["load" if placed.device.type in ("demand", "dispatchable_load") else "sgen"].append((name, bus))
        for table, create in (("gen", pp.create_gens), ("sgen", pp.create_sgens), ("load", pp.create_loads)):
            if ends := new[table]:
                names = [self.system.devices[name].hub or name for name, _ in ends]
                created = create(net, [self.index_of[bus] for _, bus in ends], p_mw=0.0, name=names)
                self.extra_ends |= {end: (table, int(index)) for end, index in zip(ends, created, strict=True)}
        self.imbalance_rows = [pp.create_sgen(net, self.index_of[bus], 0.0, name=IMBALANCE) for bus in self.imbalance]
        self.stand_ins = {
            (name, bus): pp.create_sgen(net, self.index_of[bus], 0.0, name=name)
            for name, bus in (self.mw.columns if self.system.has_ac_outages else ())
            if (row := rows.get(name) or self.extra_ends[name, bus])[0] == "gen" and not net.gen.slack[row[1]]
            if not self._can_hold(name).all()
        }

    def _can_hold(self, name: str) -> Array:
        """Over time. Without a reactive range, a gen keeps its Q after an outage, so an sgen stands in for it."""
        unit = self.system.devices[name].device
        return np.resize(isinstance(unit, Thermal) and unit.has_reactive_range, len(self.mw))

    def _row(self, name: str, bus: BusLabel) -> tuple[str, int]:
        return self.template[1].get(name) or self.extra_ends[name, bus]

    def slack_mw(self, position: int) -> dict[int, float]:
        """What the schedule expects of the slack at each of its nodes."""
        expected, net = dict.fromkeys(self.slack_nodes, 0.0), self.template[0]
        for (name, bus), mw in self.mw.iloc[position].items():
            table, index = self._row(name, bus)
            if table == "ext_grid" or (
                table == "gen" and self.grid.buses[bus] in expected and net.gen.in_service[index]
            ):
                expected[self.grid.buses[bus]] += mw
        return expected

    def net_at(self, position: int) -> Net:
        net = copy.deepcopy(self.template[0])
        self.write(net, position)
        return net

    def write(self, net: Net, position: int) -> None:
        mvar, on = self.mvar.iloc[position].to_dict(), self.result.commitment.iloc[position].to_dict()
        cells: dict[tuple[str, str], dict[int, object]] = {}
        for (name, bus), mw in self.mw.iloc[position].items():
            table, index = self._row(name, bus)
            sign, values = WRITTEN_IN[table], {}
            if table == "dcline":
                if self.grid.buses[bus] == self.system.devices[name].node:
                    backwards = not self.source.net.dcline.p_mw[index] > 0
                    values = {"p_mw": max(-mw, 1e-12) * (-1 if backwards else 1)}
            elif table == "gen":
                values = {"p_mw": mw, "scaling": 1.0, "in_service": bool(on.get(name, 1) or net.gen.slack[index])}
                if (stand_in := self.stand_ins.get((name, bus))) is not None:
                    stands_in = not self._can_hold(name)[position]
                    values["in_service"] = values["in_service"] and not stands_in
                    net.sgen.loc[stand_in, ["p_mw", "q_mvar"]] = stands_in * np.array([mw, mvar.get((name, bus), 0.0)])
            elif table != "ext_grid":
                columns = ("ps_mw", "qs_mvar") if table.endswith("ward") else ("p_mw", "q_mvar")
                reactive = mvar.get((name, bus), 0.0 if self.system.is_ac else self._fixed_mvar(name, position))
                values = dict(zip(columns, (sign * mw, sign * reactive), strict=True))
                values |= {} if table.endswith("ward") else {"scaling": 1.0}
            for column, value in values.items():
                cells.setdefault((table, column), {})[index] = value
        for (table, column), by_index in cells.items():
            net[table].loc[list(by_index), column] = list(by_index.values())
        for index, mva in zip(self.imbalance_rows, self.imbalance.iloc[position], strict=True):
            net.sgen.loc[index, ["p_mw", "q_mvar"]] = mva.real, mva.imag
        self._write_voltages(net, position)
        self._write_dependent_loads(net, position)
        self._write_controls(net, self.run.positions[:, position].tolist())

    def _write_dependent_loads(self, net: Net, position: int) -> None:
        """`runpp` applies a mean dependence to all at a bus. So only a load that is alone there keeps its own."""
        rows = {(name, bus): self._row(name, bus) for name, bus in self.mw.columns}
        crowds = Counter(
            self.grid.buses[bus] for (_, bus), (table, _) in rows.items() if table not in ("gen", "ext_grid")
        )
        crowds.update(self.grid.buses[bus] for bus in (*self.imbalance, *(bus for _, bus in self.stand_ins)))
        for (name, bus), (table, index) in rows.items():
            device = self.system.devices[name].device
            if table != "load" or not (self.system.is_ac and isinstance(device, Demand) and device.voltage_dependence):
                continue
            net.load.loc[index, net.load.columns.str.startswith("const_")] = 0.0
            voltage, factors = self.result.voltage[bus].iloc[position], np.ones(2)
            for exponent, *shares in device.voltage_dependence.shares() if crowds[self.grid.buses[bus]] == 1 else ():
                factors += np.array(shares) * (voltage**exponent - 1)
                columns = [f"const_{'iz'[exponent - 1]}_{power}_percent" for power in "pq"]
                net.load.loc[index, columns] = 100 * np.array(shares)
            net.load.loc[index, ["p_mw", "q_mvar"]] /= factors

    def _write_controls(self, net: Net, positions: list[int]) -> None:
        controls = self.operated.controls
        if self.source.is_matpower and controls:
            settled_net = matpower_net(
                self.source.matpower, settled(self.case.grid, controls, positions, with_shunts=True)
            )
            net.update({table: settled_net[table] for table in ("line", "trafo", "impedance", "shunt")})
            return
        for control, position in zip(controls, positions, strict=True):
            for name in control.members:
                if control.kind == "tap":
                    set_tap(net, name, position)
                elif control.kind == "switch":
                    set_line(net, int(name.split()[1]), bool(position))
                else:
                    net.shunt.loc[int(name.split()[1]), "step"] = position

    def _fixed_mvar(self, name: str, position: int) -> float:
        device = self.system.devices[name].device
        limits: list[Terms] = [device.min_mvar, device.max_mvar]
        least, most = (np.ravel(limit)[position % np.size(limit)] for limit in limits)
        return least if least is not None and least == most else 0.0

    def _write_voltages(self, net: Net, position: int) -> None:
        if self.system.is_ac:
            nodes = self.grid.buses.values()
            held = dict(zip(nodes, self.result.voltage.iloc[position], strict=True))
            angles = dict(zip(nodes, self.result.angle.iloc[position], strict=True))
            net.ext_grid["va_degree"] = [
                angles.get(self.node_of.get(row.bus, -1), row.va_degree) for row in net.ext_grid.itertuples()
            ]
        else:
            lowest, highest = self.operated.voltage_limits[:, :, position]
            held = self._set_points | {int(node): lowest[node] for node in np.flatnonzero(lowest == highest)}
        for table, bus, column in (
            ("ext_grid", "bus", "vm_pu"),
            ("gen", "bus", "vm_pu"),
            ("dcline", "from_bus", "vm_from_pu"),
            ("dcline", "to_bus", "vm_to_pu"),
        ):
            stored = zip(net[table][bus], net[table][column], strict=True)
            net[table][column] = [float(held.get(self.node_of.get(at, -1), voltage)) for at, voltage in stored] or net[
                table
            ][column]

    @cached_property
    def _set_points(self) -> dict[int, float]:
        if self.source.is_matpower:
            stored = [(int(row[0]), row[5]) for row in self.source.matpower.gen.tolist()]
        else:
            net = self.source.net
            stored = [
                (row.bus, row.vm_pu)
                for table in (net.gen, net.ext_grid)
                for row in table.itertuples()
                if row.in_service
            ]
        return {self.node_of[bus]: voltage for bus, voltage in stored if bus in self.node_of}
