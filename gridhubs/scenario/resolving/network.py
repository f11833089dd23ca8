"""Applies a scenario's `network` section to its Case."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.core.place import BusLabel
from gridhubs.errors import list_names
from gridhubs.grid.grid import Case, Grid
from gridhubs.grid.labels import bus_labels, find_branches, relabelled
from gridhubs.grid.linear import Outage, find_outages
from gridhubs.grid.operated import OperatedGrid
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Network
from gridhubs.scenario.system import System


def read_grid(reader: Reader, network: Network) -> tuple[Case | None, Grid | None, dict[int, BusLabel]]:
    with reader.blaming("network", "source"):
        case = network.source.case
        with reader.blaming("network", "bus_numbering"):
            labels = bus_labels(case, network.bus_numbering)
            return case, relabelled(case.grid, labels), labels
    return None, None, {}


def read_branch_keys(reader: Reader, network: Network, grid: Grid) -> tuple[dict[int, float], set[str]]:
    ratings: dict[int, float] = {}
    for name, rating in network.ratings_mva.items():
        with reader.blaming("network", "ratings_mva", name):
            ratings |= dict.fromkeys(find_branches(grid, name), rating)
    may_fail: set[str] = set()
    for name in network.security if isinstance(network.security, list) else ():
        with reader.blaming("network", "security"):
            may_fail |= {grid.branches.elements[index] for index in find_branches(grid, name)}
    return ratings, may_fail


def with_network(reader: Reader, system: System, case: Case, ratings: dict[int, float], may_fail: set[str]) -> System:
    network, path = system.network, ("network", "source")
    held = {p.node: p.element.held_voltage for p in system.devices.values() if p.element and p.element.held_voltage}
    grid = _with_limits(system.grid, case, network, ratings, held)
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
    operated = OperatedGrid(grid, by_current, outages, network.emergency_rating)
    return replace(system, operated=operated, skipped_outages=skipped)


def _with_limits(grid: Grid, case: Case, network: Network, ratings: dict[int, float], held: dict[int, float]) -> Grid:
    """`ratings` overrides branches by position, and `held` gives the nodes whose units hold their voltage."""
    rating = grid.branches.rating_mva * network.rating_scale
    rating[list(ratings)] = list(ratings.values())
    limits = grid.voltage_limits.copy()
    if network.voltage_pu:
        limits[:, list(grid.buses.values())] = np.array(network.voltage_pu)[:, None]
    slack_voltages = case.slack_voltages
    if network.slack_voltage_pu == "free":
        slack_voltages = {}
    elif network.slack_voltage_pu is not None:
        slack_voltages = dict.fromkeys(grid.slack_angles, float(network.slack_voltage_pu))
    for node, voltage in (held | grid.regulated | slack_voltages).items():
        limits[:, node] = voltage
    angles = grid.slack_angles
    if network.generators == "drop":
        # A further slack bus holds its angle by its ext_grid's power, which is gone.
        angles = {node: angle for node, angle in angles.items() if node in grid.references}
    return replace(grid, branches=replace(grid.branches, rating_mva=rating), voltage_limits=limits, slack_angles=angles)
