"""A Document to a System."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gridhubs.grid.grid import BusLabel, Case, Grid, list_names
from gridhubs.grid.linear import Outage, find_outages
from gridhubs.grid.settings import bus_labels, find_branches, relabelled, single_node, with_limits
from gridhubs.inputs.document import Document
from gridhubs.inputs.kept_devices import kept_devices
from gridhubs.inputs.placement import Placement
from gridhubs.inputs.plausibility import check_plausibility
from gridhubs.inputs.profiles import ProfileFile, read_profiles
from gridhubs.inputs.reader import Reader
from gridhubs.inputs.schema import SeriesContext
from gridhubs.inputs.sections import FORMAT, MOST_PERIODS, Horizon, Network, ProfileEntry, ScenarioSpec
from gridhubs.model.system import Placed, System, typical_size

MOST_VALUES = 20_000_000  # periods times devices, or times samples


def resolve(document: Document) -> System:
    reader, data = Reader(document), document.data
    if type(data.get("format")) is int and data["format"] > FORMAT:
        reader.refuse(("format",), f"this gridhubs reads format {FORMAT}, not {data['format']}; upgrade gridhubs")
        reader.stop_if_faulty()
    labels = _read_time(reader, data)
    spec = reader.read(ScenarioSpec, {name: data[name] for name in data if name != "network"}, (), salvage=True)
    network = reader.read(Network, data["network"], ("network",), True) if data.get("network") is not None else None
    if spec is None:
        reader.stop_if_faulty()
    assert spec is not None

    case, grid, bus_of = _read_grid(reader, network) if network else (None, None, {})
    if data.get("network") is None:
        grid = single_node()
    periods = reader.series.days * reader.series.periods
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

    placement = Placement(reader, spec, grid, has_network=data.get("network") is not None)
    kept = kept_devices(reader, case, network, spec, bus_of) if case and network else {}
    placement.place_all(kept)
    ratings: dict[int, float] = {}
    wanted: set[str] = set()
    if grid and network:
        ratings, wanted = _read_branch_keys(reader, network, grid)
        if network.price_reference not in ("slack", "load"):
            placement.find_bus(network.price_reference, ("network", "price_reference"))
    reader.stop_if_faulty()
    assert grid is not None

    devices, typical = _with_typical_sizes(placement.devices)
    copper_plate = Network.model_construct(source=None, model="copper_plate")
    system = System(spec.model_copy(update={"network": network}), network or copper_plate, grid, devices, typical)
    if case and network:
        system = _with_network(reader, system, case, ratings, wanted)
    system = replace(system, labels=labels, columns=reader.series.used)
    check_plausibility(reader, system)
    reader.stop_if_faulty()
    return replace(system, warnings=list(dict.fromkeys(reader.warnings)))


def _read_time(reader: Reader, data: dict[str, Any]) -> list[list[str]] | None:
    """Set the reader up for series, and return the periods' labels."""
    horizon = reader.read(Horizon, {} if data.get("horizon") is None else data["horizon"], ("horizon",))
    if horizon and horizon.periods * len(horizon.days) > MOST_PERIODS:
        reader.refuse(("horizon",), f"more than {MOST_PERIODS:,} periods in all; use fewer days")
    if horizon is None or reader.faults:
        reader.stop_if_faulty()
    assert horizon is not None
    listed = data.get("profiles") or []
    entries = [
        reader.read(ProfileEntry, entry, ("profiles",)) for entry in (listed if isinstance(listed, list) else [listed])
    ]
    files = [ProfileFile(e.file.name, e.file.content, e.sheet, e.decimal, e.encoding) for e in entries if e]
    profiles = None
    if len(files) == len(entries):
        with reader.blaming("profiles"):
            profiles = read_profiles(files, horizon.periods, horizon.step_hours, list(horizon.days) or None)
    reader.series = SeriesContext(len(horizon.days) or 1, horizon.periods, profiles)
    return profiles.labels if profiles else None


def _read_grid(reader: Reader, network: Network) -> tuple[Case | None, Grid | None, dict[int, BusLabel]]:
    with reader.blaming("network", "source"):
        case = network.source.case
        with reader.blaming("network", "bus_numbering"):
            labels = bus_labels(case, network.bus_numbering)
            return case, relabelled(case.grid, labels), labels
    return None, None, {}


def _read_branch_keys(reader: Reader, network: Network, grid: Grid) -> tuple[dict[int, float], set[str]]:
    ratings: dict[int, float] = {}
    for name, rating in network.ratings_mva.items():
        with reader.blaming("network", "ratings_mva", name):
            ratings |= dict.fromkeys(find_branches(grid, name), rating)
    may_fail: set[str] = set()
    for name in network.security if isinstance(network.security, list) else ():
        with reader.blaming("network", "security"):
            may_fail |= {grid.branches.elements[index] for index in find_branches(grid, name)}
    return ratings, may_fail


def _with_typical_sizes(devices: dict[str, Placed]) -> tuple[dict[str, Placed], float]:
    """Scaling and tolerances follow each hub's own size, which may be far from the grid's."""
    sizes: dict[str | None, list[float]] = {}
    for placed in devices.values():
        sizes.setdefault(placed.hub, []).append(placed.device.size_mw())
    overall = typical_size([size for group in sizes.values() for size in group], 1.0)
    typical = {hub: overall if hub is None else typical_size(group, overall) for hub, group in sizes.items()}
    return {name: replace(placed, typical_mw=typical[placed.hub]) for name, placed in devices.items()}, overall


def _with_network(reader: Reader, system: System, case: Case, ratings: dict[int, float], may_fail: set[str]) -> System:
    network, path = system.network, ("network", "source")
    held = {p.node: p.element.held_voltage for p in system.devices.values() if p.element and p.element.held_voltage}
    grid = with_limits(system.grid, case, network, ratings, held)
    for message in case.warnings:
        reader.warn(path, message)
    if system.is_ac:
        for message in case.refused_under_ac:
            reader.refuse(path, f"under AC, {message}")
        if crossed := [
            label for label, node in grid.buses.items() if grid.voltage_limits[0, node] > grid.voltage_limits[1, node]
        ]:
            reader.refuse(
                path, f"the lowest voltage is above the highest at bus {list_names(crossed)}; set `voltage_pu`"
            )
    elif system.has_flows and (resistive := (grid.branches.impedance[0].imag == 0).nonzero()[0].tolist()):
        names = list_names([grid.branches.names[index] for index in resistive])
        reader.refuse(path, f"DC flow needs a reactance, and {names} has none; give it one, or use `model: ac`")
    outages: list[Outage] = []
    skipped: list[str] = []
    if network.security != "none":
        outages, skipped = find_outages(grid, None if network.security == "n-1" else may_fail)
    if skipped:
        reader.warn(("network", "security"), f"outages that would split the grid are skipped: {list_names(skipped)}")
    by_current = (network.branch_limit or ("power" if case.is_matpower else "current")) == "current"
    return replace(system, grid=grid, limits_current=by_current, outages=outages, skipped_outages=skipped)
