"""Reads `pipelines`, and checks them against the devices that join them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridhubs.core.place import ELECTRICITY
from gridhubs.devices.base import Device
from gridhubs.devices.demand import Demand
from gridhubs.devices.pipes.base import Pipeline
from gridhubs.devices.pipes.gas import GasPipes
from gridhubs.devices.pipes.gas_keys import GasNetwork
from gridhubs.devices.pipes.heat import LONGEST_DELAY, MW_PER_KG_S_K, HeatNetwork, HeatPipes
from gridhubs.errors import suggestion
from gridhubs.files.data import KeyPath, Keys
from gridhubs.scenario.resolving.placement import Placement
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import ScenarioSpec
from gridhubs.scenario.system import Placed

NETWORKS: dict[str, type[GasNetwork | HeatNetwork]] = {"gas": GasNetwork, "heat": HeatNetwork}


def place_pipelines(reader: Reader, placement: Placement) -> None:
    spec, joining, networks = placement.spec, list(placement.devices.values()), {}
    for carrier, keys in reader.named(spec.pipelines, ("pipelines",)):
        path, kind = ("pipelines", carrier), keys.get("type") if isinstance(keys, dict) else None
        if carrier == ELECTRICITY or carrier in spec.shared_carriers:
            reader.refuse(path, "pipes cannot carry electricity, nor one of `shared_carriers`; remove it there or here")
        elif not isinstance(kind, str) or kind not in NETWORKS:
            reader.refuse((*path, "type"), "give `gas` or `heat`")
        elif network := reader.read(NETWORKS[kind], _with_bare_nodes(keys), path):
            networks[carrier] = network
    known = len(reader.faults)
    _check_joins(reader, spec, joining, networks)
    for carrier, network in networks.items() if len(reader.faults) == known else ():
        name, path = f"({carrier} pipes)", ("pipelines", carrier)
        at_nodes: dict[str, list[Device]] = {node: [] for node in network.nodes}
        for placed in joining:
            if carrier in placed.pipe_nodes and carrier in placed.device.supplies() | placed.device.takes():
                at_nodes[placed.pipe_nodes[carrier]].append(placed.device)
        device: Pipeline
        if isinstance(network, GasNetwork):
            for label, compressor in network.compressors.items():
                placement.find_bus(
                    compressor.bus, (*path, "compressors", label, "bus"), compressor.electricity_share > 0
                )
            middle = [float(np.mean(node.min_bar + node.max_bar)) / 2 for node in network.nodes.values()]
            device = GasPipes.model_construct(carrier=carrier, network=network, middle_bar=middle)
        else:
            device = HeatPipes.model_construct(
                carrier=carrier, network=_with_mass_flows(reader, carrier, network, at_nodes)
            )
        if name in placement.devices:
            reader.refuse(("devices", name), "this name stands for a pipeline; rename the device")
        placement.devices[name] = Placed(name=name, key=".".join(path), device=device, hub=None, bus=None, node=0)


def _with_bare_nodes(keys: Keys) -> Keys:
    """A heat node without limits may be left out, or be given without keys."""
    nodes, pipes = keys.get("nodes") or {}, keys.get("pipes")
    if keys["type"] != "heat" or not isinstance(nodes, dict) or not isinstance(pipes, dict):
        return keys
    ends = [pipe.get(side) for pipe in pipes.values() if isinstance(pipe, dict) for side in ("from", "to")]
    names = [*nodes, *(str(end) for end in ends if isinstance(end, str | int))]
    return keys | {"nodes": {name: {} if nodes.get(name) is None else nodes[name] for name in names}}


def _check_joins(
    reader: Reader, spec: ScenarioSpec, devices: list[Placed], networks: Mapping[str, GasNetwork | HeatNetwork]
) -> None:
    def uses(placed: Placed, carrier: str) -> bool:
        return carrier in placed.device.supplies() | placed.device.takes()

    used_in_hubs = {(p.hub, carrier) for p in devices for carrier in p.pipe_nodes if p.hub and uses(p, carrier)}
    for placed in devices:
        for carrier, node in placed.pipe_nodes.items():
            is_own = carrier in placed.device.nodes
            path = placed.path("nodes", carrier) if is_own else ("hubs", str(placed.hub), "nodes", carrier)
            if carrier not in spec.pipelines:
                reader.refuse(path, f"`pipelines` has no `{carrier}`; {suggestion(carrier, spec.pipelines)}")
            elif carrier in networks and node not in networks[carrier].nodes:
                reader.refuse(path, f"the pipes have no node `{node}`; {suggestion(node, networks[carrier].nodes)}")
            elif not (uses(placed, carrier) if is_own else (placed.hub, carrier) in used_in_hubs):
                reader.refuse(path, f"nothing here takes or makes {carrier}; remove this key")


def _with_mass_flows(reader: Reader, carrier: str, heat: HeatNetwork, at_nodes: dict[str, list[Device]]) -> HeatNetwork:
    path, known = ("pipelines", carrier), len(reader.faults)
    if missing := [name for name, pipe in heat.pipes.items() if pipe.kg_per_s is None]:
        if len(missing) < len(heat.pipes):
            reader.refuse((*path, "pipes", missing[0], "kg_per_s"), "is missing; give it for every pipe, or for none")
        else:
            heat = _designed(reader, path, heat, at_nodes)
    elif heat.given("design_drop_k"):
        reader.warn((*path, "design_drop_k"), "has no effect, since every pipe has its `kg_per_s`")
    if len(reader.faults) > known:
        return heat
    linked = {end for pipe in heat.pipes.values() for end in (pipe.start, pipe.end)}
    for (node, devices), added in zip(at_nodes.items(), heat.added_mass().tolist(), strict=True):
        message = None
        if node not in linked:
            message = "no pipe reaches this node; add one, or remove it"
        elif added and not any(carrier in (own.supplies() if added > 0 else own.takes()) for own in devices):
            more, role = ("leave than arrive", "heats") if added > 0 else ("arrive than leave", "takes heat from")
            message = f"the mass flows do not balance at `{node}`: {abs(added):.6g} kg/s more {more}, and nothing there"
            message += f" {role} the water; correct `kg_per_s`, or join a device"
        elif devices and not added:
            message = f"as much water leaves `{node}` as arrives, so none serves its devices; correct `kg_per_s`"
        if message:
            reader.refuse((*path, "nodes", node), message)
    for name, delay in zip(heat.pipes, heat.delays(reader.series.span.step_hours), strict=True):
        if delay > LONGEST_DELAY:
            message = f"its water would take over {LONGEST_DELAY:,} periods; check `kg_per_s` and `diameter_m`"
            reader.refuse((*path, "pipes", name), message)
    return heat


def _designed(reader: Reader, path: KeyPath, heat: HeatNetwork, at_nodes: dict[str, list[Device]]) -> HeatNetwork:
    """Each node draws the water that its peak demand cools by the design drop."""
    feeding = {pipe.end: name for name, pipe in heat.pipes.items()}
    mass = dict.fromkeys(heat.pipes, 0.0)
    for node, devices in at_nodes.items():
        peak = float(np.max(sum(own.mw for own in devices if isinstance(own, Demand))))
        above, passed = node, set[str]()
        while above in feeding and above not in passed:
            passed.add(above)
            mass[feeding[above]] += max(peak, 0.0) / (MW_PER_KG_S_K * heat.design_drop_k)
            above = heat.pipes[feeding[above]].start
        if above in passed or len(feeding) < len(heat.pipes):
            reader.refuse((*path, "pipes"), "these are no tree that leads away from its source; give each `kg_per_s`")
            return heat
    for name in (name for name, flow in mass.items() if not flow):
        reader.refuse((*path, "pipes", name), "no demand lies beyond it to set its mass flow; give each `kg_per_s`")
    reader.warn(path, f"the mass flows are derived from the peak demands, at a drop of {heat.design_drop_k:g} K")
    pipes = {name: pipe.model_copy(update={"kg_per_s": mass[name]}) for name, pipe in heat.pipes.items()}
    return heat.model_copy(update={"pipes": pipes})
