"""A period of a gas network as a pandapipes net."""

from __future__ import annotations

from types import ModuleType

import numpy as np
import pandas as pd
from networkx.utils import UnionFind

from gridhubs.devices.pipes.base import numbers
from gridhubs.devices.pipes.gas import GasPipes
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.results.pipe_replay import SOLVING, PipeReplay
from gridhubs.scenario.pandapipes.layout import NORMAL_BAR, ZERO_C, air_bar
from gridhubs.tables.result_tables import ResultTables

KELVIN = 283.15  # any would do, since the density is chosen to give the network's sound speed
IDLE = 1e-6  # of the largest flow
HELD = object()  # stands for all the nodes whose pressure is given


class GasReplay(PipeReplay):
    def __init__(self, pandapipes: ModuleType, result: ResultTables, pipeline: GasPipes) -> None:
        super().__init__(pandapipes, result, pipeline.carrier)
        self.gas, self.carrier = pipeline.network, pipeline.carrier
        self.index = {name: number for number, name in enumerate(self.gas.nodes)}
        self.air = pd.Series({name: air_bar(node.height_m) for name, node in self.gas.nodes.items()})

    def _empty_net(self) -> Net:
        pp, gas = self.pandapipes, self.gas
        fluid = pp.create_constant_fluid(
            self.carrier,
            "gas",
            density=1e5 * NORMAL_BAR * KELVIN / (ZERO_C * gas.sound_speed_m_per_s**2),
            viscosity=gas.viscosity_pa_s or 1e-20,
            der_compressibility=gas.compressibility_per_bar,
            lhv=gas.mj_per_kg / 3.6,
            molar_mass=8314.0 * KELVIN / gas.sound_speed_m_per_s**2,
            heat_capacity=2200.0,  # required, but without effect on pressures
        )
        fluid.add_property("compressibility", pp.FluidPropertyLinear(gas.compressibility_per_bar, gas.compressibility))
        net = pp.create_empty_network(self.carrier, fluid, add_stdtypes=False)
        pp.set_user_pf_options(net, mode="hydraulics", calc_compression_power=False, **SOLVING)
        return net

    def _roles(self, state: dict[str, pd.Series]) -> tuple[list[str], set[str]]:
        """The nodes that get an ext_grid, and the links whose flow pandapipes could not find, which is given."""
        gas, flows = self.gas, state["flows"]
        held = [name for name, node in gas.nodes.items() if np.array_equal(node.min_bar, node.max_bar)]
        rigid, islands, given = UnionFind(), UnionFind(), set()
        rigid.union(HELD, *held)
        islands.union(HELD, *held)
        still = IDLE * flows.abs().max()
        for name, link in (*gas.pipes.items(), *gas.compressors.items()):
            pipe, ends = gas.pipes.get(name), (link.start, link.end)
            if pipe is None or not (pipe.length_km * (pipe.friction + gas.viscosity_pa_s) + pipe.loss_coefficient):
                is_level = gas.nodes[link.start].height_m == gas.nodes[link.end].height_m
                if rigid[link.start] == rigid[link.end] or (pipe is None and (flows[name] <= still or not is_level)):
                    given.add(name)
                    continue
                rigid.union(*ends)
            islands.union(*ends)
        for name in state["added"].sort_values(ascending=False, kind="stable").index:
            if islands[name] != islands[HELD]:
                islands.union(HELD, name)
                held.append(name)
        return held, given

    def net_of(self, state: dict[str, pd.Series]) -> Net:
        pp, gas, net, index = self.pandapipes, self.gas, self._empty_net(), self.index
        bar, (held, given) = state["pressure_bar"], self._roles(state)
        gauge, heights = bar - self.air, numbers(gas.nodes.values(), "height_m").ravel()
        pp.create_junctions(net, len(index), gauge[list(index)].to_numpy(), KELVIN, heights, name=list(index))
        for name in held:
            pp.create_ext_grid(net, index[name], gauge[name], KELVIN, name=name)
        if pipes := gas.pipes.values():
            length, diameter, friction, fittings = (
                numbers(pipes, key).ravel() for key in ("length_km", "diameter_m", "friction", "loss_coefficient")
            )
            pp.create_pipes_from_parameters(
                net,
                [index[pipe.start] for pipe in pipes],
                [index[pipe.end] for pipe in pipes],
                length,
                1e3 * diameter,
                k_mm=1e3 * diameter * 10 ** ((1.14 - np.maximum(friction, 3e-6) ** -0.5) / 2),
                loss_coefficient=fittings,
                name=list(gas.pipes),
                in_service=[name not in given for name in gas.pipes],
            )
        for name, own in gas.compressors.items():
            ends, ratio = (index[own.start], index[own.end]), bar[own.end] / bar[own.start]
            pp.create_compressor(net, *ends, ratio, name=name, in_service=name not in given)
        if sinks := [sink for sink in self._sinks(state, given) if sink[1] not in held and sink[2]]:
            names, nodes, mw = zip(*sinks, strict=True)
            pp.create_sinks(net, [index[node] for node in nodes], np.array(mw) / gas.mj_per_kg, name=list(names))
        return net

    def _sinks(self, state: dict[str, pd.Series], given: set[str]) -> list[tuple[str, str, float]]:
        """Their names, nodes and MW."""
        gas, flows, left = self.gas, state["flows"].to_dict(), state["added"].to_dict()
        sinks = [(f"devices at {node}", node, -mw) for node, mw in left.items()]
        for name, link in (*gas.pipes.items(), *gas.compressors.items()):
            fuel = gas.compressors[name].fuel_share * flows[name] if name in gas.compressors else 0.0
            sinks.append((f"fuel of {name}", link.start, fuel))
            left[link.start] -= flows[name] + fuel
            left[link.end] += flows[name]
            if name in given:
                sinks += [(f"into {name}", link.start, flows[name]), (f"out of {name}", link.end, -flows[name])]
        return sinks + [(f"linepack at {node}", node, mw) for node, mw in left.items() if gas.linepack]

    def errors(self, net: Net, state: dict[str, pd.Series]) -> Figures:
        bar = net.res_junction.p_bar.set_axis(list(self.index)) + self.air
        mw = self.gas.mj_per_kg * net.res_pipe.mdot_from_kg_per_s.set_axis(list(self.gas.pipes))
        return {
            "pressure_error": (bar / state["pressure_bar"] - 1).abs().max(skipna=False),
            "flow_error_mw": (mw - state["flows"]).abs().max(),
        }
