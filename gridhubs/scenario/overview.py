"""What a scenario shows of itself."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from gridhubs.core.display import MOST_ROWS, Summary
from gridhubs.core.labels import labelled
from gridhubs.scenario.system import System


def device_table(system: System) -> pd.DataFrame:
    devices = system.devices.values()
    columns = {
        "type": [p.device.type for p in devices],
        "hub": [p.hub for p in devices],
        "bus": [p.bus for p in devices],
    }
    return pd.DataFrame(columns, labelled(list(system.devices), ["device"]), dtype=object)


def summarise_scenario(system: System) -> Summary:
    horizon, grid = system.spec.horizon, system.grid
    days = f"{len(horizon.days)} representative days of " if horizon.days else ""
    network = "no network"
    if system.spec.network:
        network = f"{system.network.source.name}, {system.network.model}: "
        network += f"{len(grid.buses)} buses, {len(grid.branches)} branches"
        network += f", {len(system.operated.outages)} outages" if system.operated.outages else ""
    places: dict[str, Counter[str]] = {}
    for placed in system.devices.values():
        if placed.device.type != "connection":
            at = f" at bus {placed.bus}" if system.spec.network else ""
            places.setdefault("on the grid" if placed.hub is None else f"hub {placed.hub}{at}", Counter())[
                placed.device.type
            ] += 1
    lines = [
        f"{place}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) for place, kinds in places.items()
    ]
    head = [
        system.document.description.strip(),
        f"{days}{horizon.periods} period{'s' * (horizon.periods > 1)} of {horizon.step_hours:g} h",
        network,
    ]
    return system.document.name, [*filter(None, head), *lines[:MOST_ROWS], *(["..."] if len(lines) > MOST_ROWS else [])]
