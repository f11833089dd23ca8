"""A Document to a System."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.series import unquoted
from gridhubs.devices import Demand, Device
from gridhubs.devices.commitment import Committable
from gridhubs.errors import list_names
from gridhubs.grid.labels import single_node
from gridhubs.grid.operated import OperatedGrid
from gridhubs.scenario.device_tables import beneath, overridden_cells, read_device_tables
from gridhubs.scenario.document import Document
from gridhubs.scenario.resolving.controls import place_controls
from gridhubs.scenario.resolving.element_series import read_element_series, with_series
from gridhubs.scenario.resolving.kept_devices import kept_devices
from gridhubs.scenario.resolving.network import read_branch_keys, read_grid, with_network
from gridhubs.scenario.resolving.pipe_sources import with_pipe_sources
from gridhubs.scenario.resolving.pipelines import place_pipelines
from gridhubs.scenario.resolving.placement import Placement
from gridhubs.scenario.resolving.plausibility import check_plausibility
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.resolving.reserves import with_reserves
from gridhubs.scenario.resolving.time import calendar, check_beginnings, check_replacements, read_time, timings
from gridhubs.scenario.sections import FORMAT, Network, ScenarioSpec, TableEntry
from gridhubs.scenario.system import Placed, System, typical_size

MOST_VALUES = 20_000_000  # periods times devices, or times samples
WIDEST_SPREAD = 1e3  # from the typical size to the largest load or minimum output


def resolve(document: Document) -> System:
    reader = Reader(document)
    if type(version := unquoted(document.data.get("format"))) is int and version > FORMAT:
        reader.refuse(("format",), f"this gridhubs reads format {FORMAT}, not {version}; upgrade gridhubs")
        reader.stop_if_faulty()
    _add_device_tables(reader)
    reader.document = with_pipe_sources(reader)
    data = reader.document.data
    read_time(reader, data)
    spec = reader.read(ScenarioSpec, {name: data[name] for name in data if name != "network"}, (), salvage=True)
    network = reader.read(Network, data["network"], ("network",), True) if data.get("network") is not None else None
    if spec is None:
        reader.stop_if_faulty()
    assert spec is not None

    case, grid, bus_of, controls = read_grid(reader, network) if network else (None, None, {}, ())
    if data.get("network") is None:
        grid = single_node()
    periods = math.prod(reader.series.span.shape)
    hub_devices = sum(
        len(hub.get("devices") or ())
        for hub in spec.hubs.values()
        if isinstance(hub, dict) and isinstance(hub.get("devices"), dict)
    )
    count = len(spec.devices) + hub_devices + (len(case.elements) if case else 0)
    if periods * count > MOST_VALUES:
        reader.refuse(
            ("horizon",), f"{periods:,} periods of {count:,} devices are above the limit of {MOST_VALUES:,}; shorten it"
        )
        reader.stop_if_faulty()

    series = read_element_series(reader, network, case) if case and network else {}
    case = with_series(reader, case, series) if case and series else case
    labels, months = calendar(reader)
    placement = Placement(reader, spec, grid, has_network=data.get("network") is not None)
    kept = kept_devices(reader, case, network, spec, bus_of) if case and network else {}
    placement.place_all(kept)
    place_pipelines(reader, placement)
    ratings: dict[int, Terms] = {}
    wanted: set[str] = set()
    if grid and network:
        ratings, wanted = read_branch_keys(reader, network, grid)
        if network.price_reference not in ("slack", "load"):
            placement.find_bus(network.price_reference, ("network", "price_reference"))
    reader.stop_if_faulty()
    assert grid is not None

    devices, typical = _with_typical_sizes(placement.devices)
    copper_plate = Network.model_construct(source=None, model="copper_plate")
    spec = spec.model_copy(update={"network": network})
    system = System(reader.document, spec, network or copper_plate, OperatedGrid.as_read(grid), devices, typical)
    if case and network:
        system = place_controls(with_network(reader, system, case, ratings, wanted, controls), controls)
    system = replace(system, labels=labels, months=months, columns=reader.series.used, element_series=series)
    system = with_reserves(reader, system)
    system = replace(system, timings=(*timings(reader), *reader.series.indices))
    check_beginnings(reader, system.timings)
    check_replacements(reader)
    check_plausibility(reader, system)
    reader.stop_if_faulty()
    return replace(system, warnings=list(dict.fromkeys(reader.warnings)))


def _add_device_tables(reader: Reader) -> None:
    if files := reader.table_files(TableEntry, "device_tables"):
        with reader.blaming("device_tables"):
            tables = read_device_tables(files)
            reader.warnings += tables.notes
            if kept := list_names(overridden_cells(reader.document, tables)):
                fix = "to change them, write them as keys"
                reader.warn(("device_tables",), f"these keep the values that they had before the table: {kept}; {fix}")
            reader.document = beneath(reader.document, tables)


def _with_typical_sizes(devices: dict[str, Placed]) -> tuple[dict[str, Placed], float]:
    """Scaling and tolerances follow each hub's own size, which may be far from the grid's."""
    groups: dict[str | None, list[Device]] = {}
    for placed in devices.values():
        groups.setdefault(placed.hub, []).append(placed.device)
    overall = _typical_of([placed.device for placed in devices.values()], 1.0)
    typical = {hub: overall if hub is None else _typical_of(group, overall) for hub, group in groups.items()}
    return {name: replace(placed, typical_mw=typical[placed.hub]) for name, placed in devices.items()}, overall


def _typical_of(devices: list[Device], otherwise: float) -> float:
    """Many houses must not set the scale of power stations. A load or a minimum, unlike a limit, is surely meant."""
    sizes, is_load = np.array([own.size_mw() for own in devices]), np.array([isinstance(d, Demand) for d in devices])
    if not sizes.any():
        return otherwise
    least_outputs = [np.max(own.output_range()[0]) for own in devices if isinstance(own, Committable)]
    surely = max([min(sizes.max(initial=0, where=is_load), sizes.max(initial=0, where=~is_load)), *least_outputs])
    typical, least = typical_size(sizes.tolist(), otherwise), surely / WIDEST_SPREAD
    return typical if typical >= least else typical_size(sizes[sizes >= least].tolist(), typical)
