"""A steady state of a heat network as a pandapipes net."""

from __future__ import annotations

import math
from types import ModuleType

import numpy as np
import pandas as pd
from networkx.utils import UnionFind

from gridhubs.devices.pipes.heat import JOULE_PER_KG_K, KG_PER_M3, MW_PER_KG_S_K, SIDES, HeatPipes
from gridhubs.errors import InputError
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.results.pipe_replay import SOLVING, PipeReplay
from gridhubs.scenario.pandapipes.layout import ZERO_C
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.result_tables import ResultTables

FLOW_BAR, LIFT_BAR = 10.0, 5.0  # we model no water pressures, and the temperatures do not depend on them


class HeatReplay(PipeReplay):
    """A circulation pump holds one source's temperature. Every other station adds or takes its devices' heat."""

    def __init__(self, pandapipes: ModuleType, result: ResultTables, pipeline: HeatPipes) -> None:
        super().__init__(pandapipes, result, pipeline.carrier)
        self.heat, self.carrier = pipeline.network, pipeline.carrier
        ambient = system_of(result.scenario).timeline().spread(self.heat.ambient_c).ravel()
        self.tables["ground"] = pd.DataFrame({"c": np.resize(ambient, len(result.periods))})
        self.names = [(side, node) for side in SIDES for node in self.heat.nodes]
        self.index = {name: number for number, name in enumerate(self.names)}

    def net_of(self, state: dict[str, pd.Series]) -> Net:
        pp, islands = self.pandapipes, UnionFind()
        water = pp.create_constant_fluid(
            "water", "liquid", density=KG_PER_M3, heat_capacity=JOULE_PER_KG_K, viscosity=4e-4
        )
        net = pp.create_empty_network(self.carrier, water, add_stdtypes=False)
        pp.set_user_pf_options(net, mode="sequential", **SOLVING)
        start = state["supply_c"].mean() + ZERO_C
        pp.create_junctions(net, len(self.names), FLOW_BAR, start, name=[" ".join(name) for name in self.names])
        rows = []
        for name, pipe in self.heat.pipes.items():
            closes_a_loop = islands[pipe.start] == islands[pipe.end]
            islands.union(pipe.start, pipe.end)
            for side, ends in zip(SIDES, ((pipe.start, pipe.end), (pipe.end, pipe.start)), strict=True):
                inlet, outlet = (self.index[side, node] for node in ends)
                if closes_a_loop:  # a valve holds the given share of the flow
                    inlet, before = pp.create_junction(net, FLOW_BAR, start, name=f"{side} into {name}"), inlet
                    pp.create_flow_control(net, before, inlet, pipe.kg_per_s, name=f"{side} {name}")
                per_m2 = pipe.loss_w_per_m_k / (math.pi * pipe.diameter_m)
                rows.append((f"{side} {name}", inlet, outlet, pipe.length_km, 1e3 * pipe.diameter_m, per_m2))
        names, inlets, outlets, length, diameter, per_m2s = map(list, zip(*rows, strict=True))
        ground = state["ground"]["c"] + ZERO_C
        pp.create_pipes_from_parameters(
            net, inlets, outlets, length, diameter, u_w_per_m2k=per_m2s, text_k=ground, name=names
        )
        self._add_stations(net, state, islands)
        return net

    def _add_stations(self, net: Net, state: dict[str, pd.Series], islands: UnionFind) -> None:
        pp, fed, pumped = self.pandapipes, {pipe.end for pipe in self.heat.pipes.values()}, set()
        masses = dict(zip(self.heat.nodes, self.heat.added_mass().tolist(), strict=True))
        for node in sorted(masses, key=fed.__contains__):
            supply, back = (self.index[side, node] for side in SIDES)
            mass, mw = masses[node], state["added"][node]
            if mass > 0 and islands[node] not in pumped:
                pumped.add(islands[node])
                warmed = state["return_c"][node] + mw / (MW_PER_KG_S_K * mass)
                pp.create_circ_pump_const_pressure(net, back, supply, FLOW_BAR, LIFT_BAR, warmed + ZERO_C, name=node)
            elif mass:
                ends = (back, supply) if mass > 0 else (supply, back)
                pp.create_heat_consumer(net, *ends, qext_w=-1e6 * mw, controlled_mdot_kg_per_s=abs(mass), name=node)
        if len(pumped) < len(list(islands.to_sets())):
            raise InputError(f"some {self.carrier} pipes have no source, so pandapipes cannot replay them")

    def errors(self, net: Net, state: dict[str, pd.Series]) -> Figures:
        ours = np.array([state[f"{side}_c"][node] for side, node in self.names])
        return {"temperature_error_k": np.abs(net.res_junction.t_k.to_numpy()[: len(ours)] - ZERO_C - ours).max()}
