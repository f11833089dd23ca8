"""Doubts about numbers that look as if they were given in another unit."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.place import ELECTRICITY
from gridhubs.devices import Demand, Market, Thermal
from gridhubs.devices.base import Device
from gridhubs.devices.connection import Connection
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.system import System, typical_size

SLIP_RATIO = 200  # a size this far above its neighbours' was probably given in kW
LEAST_CO2_OF_GAS = 0.01  # t/MWh: a twentieth of natural gas
MOST_CO2 = 20.0  # t/MWh: over ten times that of the worst plants
OVERLOAD = 5  # a load this far above what can reach it was probably scaled in the wrong unit


def check_units(reader: Reader, system: System) -> None:
    _check_sizes(reader, system)
    _check_network_loads(reader, system)
    _check_emissions(reader, system)


def _reach(system: System) -> Array:
    """The MVA of the branches at each node."""
    branches = system.grid.branches
    return np.bincount(np.append(branches.start, branches.end), np.tile(branches.rating_mva, 2), system.grid.size)


def _most_supply(device: Device) -> float:
    if ELECTRICITY not in device.supplies() or isinstance(device, Connection):
        return 0.0
    if isinstance(device, Thermal | Market):
        return float(np.max(device.max_buy_mw if isinstance(device, Market) else device.output_range()[1]))
    return device.size_mw() or math.inf


def _check_network_loads(reader: Reader, system: System) -> None:
    if (scale := np.max(system.network.load_scale)) > OVERLOAD:
        key, fix = "load_scale", f"it multiplies each load, by up to {scale:.4g}; was it given in MW or percent?"
    elif ("load", "p_mw") in system.element_series:
        key, fix = "profiles.load.p_mw", "units are MW, was this given in kW?"
    else:
        return
    loads, supply = np.zeros((2, system.grid.size))
    for placed in system.devices.values():
        supply[placed.node] += _most_supply(placed.device)
        loads[placed.node] += np.max(placed.device.mw) if placed.element and isinstance(placed.device, Demand) else 0.0
    most = np.minimum(supply + (_reach(system) if system.has_flows else math.inf), supply.sum())
    if loads.sum() > OVERLOAD * supply.sum() or (loads > OVERLOAD * most).any():
        message = f"the loads come to {loads.sum():.4g} MW, far more than the units and branches can bring"
        reader.warn(("network", key), f"{message}; {fix}")


def _check_sizes(reader: Reader, system: System) -> None:
    sized = {
        placed: size
        for placed in system.devices.values()
        if not isinstance(placed.device, Market | Connection) and (size := placed.device.size_mw())
    }
    reach = _reach(system)
    by_hub: dict[str | None, list[float]] = {}
    for placed, size in sized.items():
        by_hub.setdefault(placed.hub, []).append(size)
    network_load = sum(size for placed, size in sized.items() if placed.element and isinstance(placed.device, Demand))
    typical = {hub: typical_size(sizes, 1.0) for hub, sizes in by_hub.items()}
    total = {hub: sum(sizes) for hub, sizes in by_hub.items()}
    for placed, size in sized.items():
        if placed.element and placed.name not in system.spec.devices:
            continue
        reason = None
        if system.has_flows and not placed.pipe_nodes and 0 < 20 * reach[placed.node] < size:
            reason = f"the {reach[placed.node]:.4g} MVA of the branches at bus {placed.bus}"
        elif 0 < 20 * network_load < size and not placed.pipe_nodes:
            reason = f"the network's whole load, {network_load:.4g} MW"
        elif size > SLIP_RATIO * typical[placed.hub] and size > 2 * (total[placed.hub] - size):
            reason = f"the devices around it, about {typical[placed.hub]:.4g} MW"
        if reason:
            reader.warn(placed.path(), f"{size:g} is far above {reason}; units are MW and MWh, was this given in kW?")


def _check_emissions(reader: Reader, system: System) -> None:
    for placed in system.devices.values():
        factor = np.max(getattr(placed.device, "emissions", {}).get("co2", 0.0))
        if "gas" in placed.device.takes() and 0 < factor < LEAST_CO2_OF_GAS:
            message = f"{factor:g} t per MWh is far below the 0.2 of natural gas, so the tonnes mean little"
            reader.warn(placed.path("emissions", "co2"), f"{message}; was it given in another unit?")
        elif factor > MOST_CO2:
            message = f"{factor:g} t per MWh is far above the 1 or so of a coal plant; was it given in kg?"
            reader.warn(placed.path("emissions", "co2"), message)
