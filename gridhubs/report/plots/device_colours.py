"""One colour for each device, whichever panel or hub shows it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from gridhubs.core.labels import Label
from gridhubs.report.plots.canvas import COLOURS
from gridhubs.tables.result_tables import ResultTables

# From Paul Tol's muted, light and dark sets. They replace the yellow, which is too faint for a store's line.
MORE_COLOURS = ("#44AA99", "#EE8866", "#117733", "#AA4499", "#DDCC77", "#FFAABB", "#663333", "#BBCC33", "#99DDFF")
DEVICE_COLOURS = (*COLOURS[:-1], *MORE_COLOURS)


def device_colours(result: ResultTables) -> dict[Label, str]:
    """By full name. Devices of one name in different hubs share a colour, and others differ if they share a panel.

    It does not depend on the schedule, so the points of a study agree.
    """
    hubs = result.devices["hub"].dropna()
    own = {name: name.removeprefix(f"{hubs[name]}.") if name in hubs else name for name in result.devices.index}
    panels: dict[Label, list[Label]] = defaultdict(list)
    for device, carrier in result.device_flows.columns:
        if device in hubs:
            panels[own[device]].append((hubs[device], carrier))
    for device in result.storage.columns.intersection(hubs.index):
        panels[own[device]].append((hubs[device], None))
    for device, bus in result.tables["injections_mw"].columns:
        panels[own.get(device, device)].append(bus)
    is_demand = result.devices["type"] == "demand"
    taken: dict[Label, set[str]] = defaultdict(set)
    uses: Counter[str] = Counter()
    colours: dict[Label, str] = {}
    for device in [*hubs.index, *is_demand.sort_values(kind="stable").index]:
        if (name := own[device]) not in colours:
            near = set().union(*(taken[panel] for panel in panels[name]))
            colours[name] = min(DEVICE_COLOURS, key=lambda colour: (colour in near, uses[colour]))
            uses[colours[name]] += 1
            for panel in panels[name]:
                taken[panel].add(colours[name])
    return {device: colours[name] for device, name in own.items()}


def within_hub(colours: Mapping[Label, str], hub: str) -> dict[Label, str]:
    return {name.removeprefix(f"{hub}."): colour for name, colour in colours.items() if name.startswith(f"{hub}.")}


def type_colours(result: ResultTables, types: Iterable[str]) -> dict[Label, str]:
    """A type takes the colour of its first device, unless another type has it."""
    colours, firsts = device_colours(result), result.devices["type"].drop_duplicates()
    wanted = {kind: colours[device] for device, kind in firsts.items()}
    chosen: dict[Label, str] = {}
    for kind in filter(wanted.__contains__, types):
        spare = sorted(DEVICE_COLOURS, key=lambda colour: colour in wanted.values())
        chosen[kind] = min([wanted[kind], *spare], key=lambda colour: colour in chosen.values())
    return chosen
