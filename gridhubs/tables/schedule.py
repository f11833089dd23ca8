"""An audited schedule as labelled tables."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from gridhubs.arrays import Terms
from gridhubs.checks.audit import Audit
from gridhubs.core.device_audit import Violation
from gridhubs.core.labels import Label, labelled
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.product import FOR_OUTAGES
from gridhubs.core.timeline import Timeline
from gridhubs.devices.connection import CONNECTION
from gridhubs.files.data import Figures
from gridhubs.scenario.system import System
from gridhubs.tables.controls import control_tables, outage_table
from gridhubs.tables.frames import Framer, Tables, time_index


def period_table(system: System, time: Timeline) -> pd.DataFrame:
    columns: dict[str, object] = {"hours": time.hours.ravel()}
    if system.labels:
        columns["label"] = [label for day in system.labels for label in day] * time.shape[0]
    return pd.DataFrame(columns, time_index(time))


def check_table(time: Timeline, found: dict[str, list[Violation]]) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for check, violations in found.items():
        rows += [(check, False, v.where, v.rule, v.amount, time.locate(v.period)["period"]) for v in violations]
        rows += [] if violations else [(check, True, None, None, np.nan, None)]
    return pd.DataFrame(rows, columns=["check", "passed", "where", "rule", "excess", "period"])


def _add(sums: dict[Label, Terms], key: Label, values: Terms) -> None:
    """A single term is not copied."""
    sums[key] = sums[key] + values if key in sums else values


def _reserve_shortages(audit: Audit) -> dict[Label, Terms]:
    """Of the reserves that may run short."""
    reserves = audit.reserves
    short = {name: reserves.short[name] for name, (_, price) in reserves.needs.items() if price is not None}
    return short | ({FOR_OUTAGES: reserves.short_for_outages} if reserves.uncovered else {})


def _imbalances(audit: Audit) -> dict[Label, Terms]:
    """A hub that has the name of a bus or of a pipe's node is `hub NAME`."""
    system = audit.system
    taken = {*audit.grid.buses, *(key.where for key in audit.balances if key.kind == "node")}
    return {
        (f"hub {key.where}" if key.kind == "hub" and key.where in taken else system.place_name(key), key.carrier): mw
        for key, mw in audit.schedule.imbalance.items()
    }


def schedule_tables(audit: Audit) -> Tables:
    system, time, frame = audit.system, audit.time, Framer(audit.time)
    quantities: dict[Label, Terms] = {}
    flows: dict[Label, Terms] = {}
    emitted: dict[Label, Terms] = defaultdict(float)
    at_buses: dict[str, dict[Label, Terms]] = {"mw": {}, "mvar": {}}
    for name, device in audit.devices.items():
        placed = device.placed
        quantities |= {(name, quantity): values for quantity, values in (device.schedule | device.reported).items()}
        for balance, mw in device.injections:
            if balance.is_on_grid:
                _add(at_buses["mw"], (name, system.place_name(balance)), mw)
            if not (balance.is_on_grid and placed.hub is not None):
                _add(flows, (name, balance.carrier), mw)
        for node, mvar in device.reactive if system.spec.network else ():
            owner = name if placed.hub is None else f"{placed.hub}.{CONNECTION}"
            _add(at_buses["mvar"], (owner, system.grid.node_labels[node]), mvar)
        for pollutant, tonnes in device.emissions:
            emitted[pollutant, name] += tonnes * time.step_hours
    costs = np.array(list(audit.outcome_costs.values())).reshape(-1, time.shape[0])
    cost_index = labelled(list(audit.outcome_costs), ["device", "category"])
    tables = {
        "schedule": frame.of(quantities, "device", "quantity"),
        "device_flows": frame.of(flows, "device", "carrier"),
        "injections_mw": frame.of(at_buses["mw"], "device", "bus"),
        "injections_mvar": frame.of(at_buses["mvar"], "device", "bus"),
        "emissions": frame.of(emitted, "pollutant", "device"),
        "device_costs": pd.DataFrame({"cost": costs @ time.probabilities}, cost_index),
    }
    if time.outcomes:
        columns = {"probability": time.probabilities, "cost": costs.sum(axis=0)}
        tables["outcomes"] = pd.DataFrame(columns, labelled(list(time.outcomes), ["outcome"]))
    if system.spec.reserves.products:
        held = {
            (p.name, name): own.held[p.name]
            for p in system.products
            for name, own in audit.devices.items()
            if p.name in own.held
        }
        tables["product_reserves"] = frame.of(held, "product", "device")
    if short := _reserve_shortages(audit):
        tables["reserve_shortage"] = frame.of(short, "product")
    if audit.schedule.imbalance:
        tables["imbalance"] = frame.of(_imbalances(audit), "where", "carrier")
    return tables | _grid_tables(audit, frame) | control_tables(audit, frame) | outage_table(audit, frame)


def _grid_tables(audit: Audit, frame: Framer) -> Tables:
    grid, branches = audit.grid, audit.grid.branches
    labels, nodes = list(grid.buses), list(grid.buses.values())
    x, y = np.array([grid.positions.get(label, (np.nan, np.nan)) for label in labels]).T
    columns = {"node": nodes, "x": x, "y": y}
    if audit.system.is_ac:
        columns |= {"min_voltage_pu": grid.voltage_limits[0, nodes], "max_voltage_pu": grid.voltage_limits[1, nodes]}
    tables = {"buses": pd.DataFrame(columns, labelled(labels, ["bus"]))}
    if not audit.system.has_flows:
        return tables
    rated = np.isfinite(branches.rating_mva)
    tables["branches"] = pd.DataFrame(
        {
            "from_bus": np.array(grid.node_labels, dtype=object)[branches.start],
            "to_bus": np.array(grid.node_labels, dtype=object)[branches.end],
            "name": branches.titles,
            "rating_mva": np.where(rated, branches.rating_mva, np.nan),
        },
        labelled(branches.names, ["branch"]),
    )
    tables["flows"] = frame.of_rows(audit.flows, branches.names, "branch")
    tables["loading"] = frame.of_rows(np.where(rated[:, None], audit.loading, np.nan), branches.names, "branch")
    if (voltage := audit.schedule.grid.voltage) is not None:
        power = audit.run.end_powers(voltage)
        tables["voltage"] = frame.of_rows(np.abs(voltage[nodes]), labels, "bus")
        tables["angle"] = frame.of_rows(np.angle(voltage[nodes], deg=True), labels, "bus")
        tables["reactive_flows"] = frame.of_rows(power[0].imag, branches.names, "branch")
        tables["losses"] = frame.of_rows(power.real.sum(axis=0), branches.names, "branch")
    return tables


def totals(audit: Audit) -> Figures:
    time, devices = audit.time, audit.devices.values()
    emissions: dict[str, float] = defaultdict(float)
    for device in devices:
        for pollutant, tonnes in device.emissions:
            emissions[pollutant] += time.total(tonnes)
    figures: Figures = {
        "emissions_t": dict(emissions),
        "curtailed_mwh": time.total(sum(device.reported.get("curtailed", 0.0) for device in devices)),
        "not_served_mwh": time.total(sum(device.schedule.get("shed", 0.0) for device in devices)),
    }
    if short := _reserve_shortages(audit):
        figures["reserve_short_mwh"] = time.total(sum(short.values()))
    if (voltage := audit.schedule.grid.voltage) is not None:
        magnitude = np.abs(voltage[list(audit.grid.buses.values())])
        figures["losses_mwh"] = float(audit.run.end_powers(voltage).real.sum(axis=(0, 1)) @ time.hours.ravel())
        figures |= {"min_voltage_pu": float(magnitude.min()), "max_voltage_pu": float(magnitude.max())}
    return figures


def electricity_of(device_flows: pd.DataFrame) -> pd.DataFrame:
    chosen = device_flows.columns.get_level_values("carrier") == ELECTRICITY
    return device_flows.loc[:, chosen].droplevel("carrier", axis=1)
