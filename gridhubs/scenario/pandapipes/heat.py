"""The keys of a pandapipes water net: a closed circuit, or a supply side alone."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import networkx as nx

from gridhubs.core.series import unquoted
from gridhubs.devices.pipes.heat import BALANCED, JOULE_PER_KG_K, MW_PER_KG_S_K, HeatNetwork
from gridhubs.errors import InputError, list_names
from gridhubs.files.data import Keys
from gridhubs.scenario.pandapipes.file import NetFile, Row
from gridhubs.scenario.pandapipes.layout import ZERO_C, Branch, Brought, Layout, mass_of
from gridhubs.scenario.pandapipes.water_flows import water_flows

PUMPS = ("circ_pump_pressure", "circ_pump_mass")
LIKE_WATER = 0.02
DEFAULT_AMBIENT_K = 293.15
Flows = list[tuple[Branch, float]]


class Station(NamedTuple):
    """Where water passes between the two sides."""

    row: Row
    supply: str
    back: str | None  # its junction on the return side, if the net has one
    kg_per_s: float | None  # into the supply side; None if it makes up the balance
    mw: float | None = None  # None for a source of heat


def heat_keys(net: NetFile, carrier: str, own: Keys) -> Brought:
    is_closed = any(row.is_active for table in PUMPS for row in net.rows(table))
    kind = "heat with a circulation pump" if is_closed else "heat without a circulation pump"
    layout = Layout(net, kind, (*PUMPS, "heat_consumer") if is_closed else ("ext_grid", "sink"))
    if abs((capacity := net.value_of("heat_capacity", ZERO_C + 60)) / JOULE_PER_KG_K - 1) > LIKE_WATER:
        net.refuse(f"its fluid holds {capacity:.0f} J/kg K; only water is modelled, at {JOULE_PER_KG_K:.0f}")
    stations = _balanced(layout, _of_circuit(layout) if is_closed else _of_supply_side(layout, own))
    added: dict[str, float] = {}
    for station in stations:
        for name, sign in ((station.supply, 1), (station.back, -1)):
            if name is not None:
                added[name] = added.get(name, 0.0) + sign * (station.kg_per_s or 0.0)
    flows = water_flows(layout, added)
    if still := sorted({own.row.name for own in layout.branches} - {own.row.name for own, _ in flows}):
        layout.notes.append(f"these carry no water, and are left out: {list_names(still)}")
    supplied = {name for island in layout.islands() if island & {own.supply for own in stations} for name in island}
    supply = [(branch, mass) for branch, mass in flows if branch.start in supplied]
    if is_closed:
        _require_mirror(stations, supplied, flows)

    pipes = {
        branch.row.name: {"from": branch.start, "to": branch.end, "kg_per_s": mass} | _pipe(branch)
        for branch, mass in supply
    }
    nodes = {name: layout.position(name) for branch, _ in supply for name in (branch.start, branch.end)}
    crowded = Counter([*(own.supply for own in stations), *(branch.end for branch, _ in supply)])
    devices: Keys = {}
    for row, node, _, mass, mw in stations:
        keys = {"type": "market", "buy_price": 0.0} if mw is None else {"type": "demand", "mw": mw}
        nodes.setdefault(node, layout.position(node))
        if mw is None:
            if crowded[node] > 1:  # its set temperature is that of its own stream, before any mixing
                pipes[row.name] = {"from": row.name, "to": node, "kg_per_s": mass, "length_km": 0, "diameter_m": 1}
                nodes[row.name], node = layout.position(node), row.name
            celsius = row.number("t_flow_k" if is_closed else "t_k", least=ZERO_C) - ZERO_C
            nodes[node] |= {"min_supply_c": celsius, "max_supply_c": celsius}
        devices[row.name] = keys | {"carrier": carrier, "nodes": {carrier: node}}
    ambient = {} if own.get("ambient_c") is not None else _ambient(net, flows)
    return Brought({"type": "heat", "nodes": nodes, "pipes": pipes} | ambient, devices, layout.notes)


def _source(row: Row, supply: str, back: str | None) -> Station:
    if row.get("type") not in ("pt", "tp"):
        row.refuse("it must set a pressure and a temperature; give it the type `pt`")
    mass = row.number("mdot_flow_kg_per_s", least=1e-9) if row.table == "circ_pump_mass" else None
    return Station(row, supply, back, mass)


def _of_circuit(layout: Layout) -> list[Station]:
    pumps = [
        _source(row, *layout.ends(row, ("flow_junction", "return_junction")))
        for table in PUMPS
        for row, _ in layout.attached(table, "flow_junction")
    ]
    layout.keep_supplied((name for own in pumps for name in (own.supply, own.back) if name), "circulation pump")
    consumers = []
    for row, supply in layout.attached("heat_consumer", "from_junction"):
        if row.get("treturn_k") is not None:
            row.refuse("`treturn_k` is not modelled; give two of `qext_w`, `controlled_mdot_kg_per_s` and `deltat_k`")
        if row.get("controlled_mdot_kg_per_s") is None:
            mass = row.number("qext_w", least=0) / (JOULE_PER_KG_K * row.number("deltat_k", least=1e-6))
        else:
            mass = row.number("controlled_mdot_kg_per_s", least=0)
        has_power = row.get("qext_w") is not None
        mw = row.number("qext_w") / 1e6 if has_power else MW_PER_KG_S_K * mass * row.number("deltat_k")
        if mw and not mass:
            row.refuse("it takes heat, but no water; correct `controlled_mdot_kg_per_s`")
        consumers.append(Station(row, supply, layout.junction(row, "to_junction"), -mass, mw))
    return pumps + consumers


def _of_supply_side(layout: Layout, own: Keys) -> list[Station]:
    layout.keep_supplied(map(layout.junction, layout.active("ext_grid")), "ext_grid or circulation pump")
    drop = unquoted(own.get("design_drop_k"))
    drop = HeatNetwork.model_fields["design_drop_k"].default if drop is None else drop
    if type(drop) not in (int, float) or not 0 < drop < 1e3:
        raise InputError("its sinks need `design_drop_k` to be a number above 0")
    layout.notes.append(f"it has no return side, so each pipe gets a twin, and each sink cools its water by {drop:g} K")
    stations = [_source(row, name, None) for row, name in layout.attached("ext_grid")]
    for row, name in layout.attached("sink"):
        if (mass := mass_of(row)) < 0:
            row.refuse("it adds water of no known temperature; give a mass flow above 0")
        stations.append(Station(row, name, None, -mass, MW_PER_KG_S_K * mass * drop))
    return stations


def _balanced(layout: Layout, stations: list[Station]) -> list[Station]:
    """Each with its mass flow. Those without water are left out."""
    found, islands = [], layout.islands()
    island_of = {name: number for number, island in enumerate(islands) for name in island}
    groups: dict[int, list[Station]] = {}
    for station in stations:
        groups.setdefault(island_of[station.supply], []).append(station)
    for group in groups.values():
        free, given = [own for own in group if own.kg_per_s is None], [own.kg_per_s or 0.0 for own in group]
        if len(free) > 1:
            free[1].row.refuse(f"it and {free[0].row.name} both set the pressure; use `circ_pump_mass` for all but one")
        lacking = -sum(given) if abs(sum(given)) > BALANCED * sum(map(abs, given)) else 0.0
        if lacking < 0 or (lacking and not free):
            group[0].row.refuse(f"the pumps and consumers around it differ by {abs(lacking):.6g} kg/s; balance them")
        for own in group:
            if own.back and (own.back not in island_of or island_of[own.back] != island_of.get(group[0].back or "")):
                own.row.refuse(f"no pipes lead from its junction {own.back} to the return side of the pump")
        found += [own._replace(kg_per_s=lacking) if own.kg_per_s is None else own for own in group]
    if idle := [own.row.name for own in found if not own.kg_per_s]:
        layout.notes.append(f"these pass no water, and are left out: {list_names(idle)}")
    if len(idle) == len(found):
        layout.net.refuse("no water flows in it; add a `heat_consumer` or a `sink`")
    return [own for own in found if own.kg_per_s]


def _pipe(branch: Branch) -> Keys:
    row = branch.row
    if row.number("qext_w", 0.0):
        row.refuse("`qext_w` on a pipe is not modelled; set it to 0, and use a `heat_consumer`")
    outside = row.number("outer_diameter_mm", 1e3 * branch.diameter_m, least=0) / 1e3
    loss = row.number("u_w_per_m2k", 0.0, least=0) * math.pi * outside
    return {"length_km": branch.length_km, "diameter_m": branch.diameter_m, "loss_w_per_m_k": loss}


def _ambient(net: NetFile, flows: Flows) -> Keys:
    usual = Row(net.name, "option", 0, net.options).number("ambient_temperature", DEFAULT_AMBIENT_K)
    found = {round(own.row.number("text_k", usual), 6) for own, _ in flows if _pipe(own)["loss_w_per_m_k"]}
    if len(found) > 1:
        net.refuse(f"`text_k` is between {min(found):g} and {max(found):g}; give one `ambient_c` beside `source`")
    return {"ambient_c": found.pop() - ZERO_C} if found else {}


def _require_mirror(stations: list[Station], supplied: set[str], flows: Flows) -> None:
    """Each pipe must have a twin on the other side, with the same pipes and stations beyond it."""
    for station in stations:
        if station.back in supplied:
            station.row.refuse("pipes or valves join its two junctions; close the bypass between supply and return")
    graph = nx.MultiDiGraph()
    for branch, _ in flows:
        ends = (branch.start, branch.end) if branch.start in supplied else (branch.end, branch.start)
        graph.add_edge(*ends, branch=branch)
    beyond: Counter[str] = Counter()  # a sum of hashes, so that valves and the order of branches do not count
    for number, station in enumerate(stations):
        beyond.update(dict.fromkeys((station.supply, station.back or ""), hash((number, 0.5))))
    sides: dict[int, tuple[list[Row], list[Row]]] = {}
    for node in reversed(list(nx.topological_sort(graph))):
        for _, end, branch in graph.out_edges(node, "branch"):
            mark = beyond[end]
            if branch.length_km:
                mark = hash((mark, *(float(f"{value:.5g}") for value in _pipe(branch).values())))
                sides.setdefault(mark, ([], []))[node in supplied].append(branch.row)
            beyond[node] += mark
    for back, supply in sides.values():
        if len(back) != len(supply):
            message = "it has no twin of equal length, diameter and loss on the other side; make the return side mirror"
            max(supply, back, key=len)[0].refuse(f"{message} the supply side")
