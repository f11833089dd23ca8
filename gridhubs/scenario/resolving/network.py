"""Applies a scenario's `network` section to its Case."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.place import BusLabel
from gridhubs.core.series import flat, scaled, with_rows
from gridhubs.errors import list_names, suggestion
from gridhubs.grid.controls import Control
from gridhubs.grid.grid import Case, Grid
from gridhubs.grid.labels import bus_labels, find_branches, relabelled
from gridhubs.grid.linear import Outage, find_outages
from gridhubs.grid.operated import Factors, OperatedGrid
from gridhubs.scenario.resolving.controls import ControlReader
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.resolving.set_points import SetPoints
from gridhubs.scenario.resolving.slacks import Slacks
from gridhubs.scenario.sections import Network
from gridhubs.scenario.system import System


def read_grid(
    reader: Reader, network: Network
) -> tuple[Case | None, Grid | None, dict[int, BusLabel], tuple[Control, ...]]:
    with reader.blaming("network", "source"):
        case = network.source.case
        with reader.blaming("network", "bus_numbering"):
            labels, controls = bus_labels(case, network.bus_numbering), tuple[Control, ...]()
            with reader.blaming("network", "control"):
                if network.control:
                    chosen = ControlReader(reader, network)
                    case, controls = chosen.case, chosen.controls()
            return case, _with_positions(reader, relabelled(case.grid, labels), network), labels, controls
    return None, None, {}, ()


def _with_positions(reader: Reader, grid: Grid, network: Network) -> Grid:
    labels = {str(label): label for label in (*grid.buses, *grid.dead_buses)}
    for bus in network.positions.keys() - labels:
        reader.refuse(("network", "positions", bus), f"the network has no such bus; {suggestion(bus, labels)}")
    given = {labels[bus]: position for bus, position in network.positions.items() if bus in labels}
    return replace(grid, positions=grid.positions | given) if given else grid


def read_branch_keys(reader: Reader, network: Network, grid: Grid) -> tuple[dict[int, Terms], set[str]]:
    ratings: dict[int, Terms] = {}
    for name, rating in network.ratings_mva.items():
        with reader.blaming("network", "ratings_mva", name):
            ratings |= dict.fromkeys(find_branches(grid, name), rating)
    may_fail: set[str] = set()
    for name in network.security if isinstance(network.security, list) else ():
        with reader.blaming("network", "security"):
            may_fail |= {grid.branches.elements[index] for index in find_branches(grid, name)}
    return ratings, may_fail


def with_network(
    reader: Reader,
    system: System,
    case: Case,
    ratings: dict[int, Terms],
    may_fail: set[str],
    controls: tuple[Control, ...],
) -> System:
    network, path = system.network, ("network", "source")
    slacks, grid = Slacks(reader, system, case), system.grid
    set_points = SetPoints(reader, system, case, slacks.in_use)
    rating, voltages = _ratings(grid, network, ratings), set_points.voltage_limits()
    widest = np.array([voltages[0].min(axis=1), voltages[1].max(axis=1)])
    branches = replace(grid.branches, rating_mva=rating.max(axis=1, initial=0))
    grid = replace(grid, branches=branches, voltage_limits=widest, slack_angles=slacks.angles(controls))
    for message in case.warnings:
        reader.warn(path, message)
    if system.is_ac:
        for message in case.refused_under_ac:
            reader.refuse(path, f"under AC, {message}")
        if crossed := [label for label, node in grid.buses.items() if np.any(voltages[0, node] > voltages[1, node])]:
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
    if network.security_model == "ac" and (
        curved := [name for name, p in system.devices.items() if p.device.capability]
    ):
        reader.refuse(
            ("network", "security_model"), f"cannot follow the `capability` of {list_names(curved)}; use `dc`"
        )
    if skipped:
        reader.warn(("network", "security"), f"outages that would split the grid are skipped: {list_names(skipped)}")
    by_current = [not case.is_matpower and name.split()[0] not in case.power_rated for name in grid.branches.names]
    if network.branch_limit:
        by_current = [network.branch_limit == "current"] * len(by_current)
    emergency = scaled(rating, flat(network.emergency_rating))
    operated = OperatedGrid(Factors(grid, outages), rating, emergency, voltages, np.array(by_current, dtype=bool))
    return replace(system, devices=set_points.devices(), operated=operated, skipped_outages=skipped, case=case)


def _ratings(grid: Grid, network: Network, given: dict[int, Terms]) -> Array:
    return with_rows(grid.branches.rating_mva[:, None] * flat(network.rating_scale), given)
