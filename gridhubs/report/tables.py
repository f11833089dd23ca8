"""The tables that a report shows and an export writes, under names that no user chooses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from gridhubs.core.labels import Label
from gridhubs.errors import InputError
from gridhubs.tables.result_tables import ResultTables
from gridhubs.tables.study_tables import StudyTables

Reportable = ResultTables | StudyTables
DESCRIPTIONS = {
    "summary": "The figures and settings of the solve",
    "checks": "What was checked without the model",
    "shortfalls": "The smallest violation that would allow a schedule, or the balances missed",
    "points": "A row for each solve",
    "days": "Each day's cost as planned, as it came, and with perfect foresight",
    "windows": "Each window's status and gap, and the cost of the periods it keeps",
    "two_settlement": "What each participant earns for its day-ahead schedule, and for its deviations",
    "forecasts": "MW as forecast and as they came",
    "fronts": "The price front of each strategy",
    "investment": "Sizes, with their present and annual cost",
    "history": "Cost in each generation of the search",
    "costs": "Cost by category",
    "device_costs": "Cost by device and category",
    "outcomes": "Probability and operating cost of each outcome",
    "lmp": "Price per MWh, by bus",
    "lmp_components": "Price per MWh, by component and bus",
    "reactive_lmp": "Price per Mvarh, by bus",
    "reactive_lmp_components": "Price per Mvarh, by component and bus",
    "carrier_prices": "Price per MWh of each balance off the grid",
    "reserve_prices": "Price per MW and hour of reserve",
    "outage_prices": "What unit outages add to the worth of each device's reserve and output, per MW and hour",
    "congestion_components": "What each binding limit adds to the price at each bus",
    "settlement": "What each participant earns (positive) or pays",
    "uplift": "Each participant's make-whole payment and lost opportunity, by pricing",
    "emission_rates": "Tonnes per MWh, average and marginal, by bus",
    "carrier_emission_rates": "Tonnes per MWh of each balance off the grid",
    "traced_emissions": "Tonnes that each taker bears",
    "dispatch": "MW of electricity made, by device; taking is negative",
    "commitment": "1 while a unit is on",
    "reserves": "MW held, by direction and unit",
    "product_reserves": "MW held, by product and device",
    "reserve_shortage": "MW short, by product",
    "storage": "MWh at the end of each period",
    "curtailment": "MW available and unused",
    "responses": "MWh that each demand response moved in time, dropped for good or added",
    "emissions": "Tonnes, by pollutant and device",
    "imbalance": "MW by which a balance is missed",
    "hub_flows": "MW into each balance, by hub, carrier and device; taking is negative",
    "congestion": "Branches above 80% loading, and limits that bind",
    "branches": "Ends, rating, highest loading and rent of each branch",
    "outages": "Each outage's worst voltages and loading, and whether it binds",
    "taps": "Position of each tap",
    "shunt_steps": "Steps of each shunt in service",
    "closed": "1 for a switchable line that is closed",
    "flows": "MW into each branch at its from-bus",
    "reactive_flows": "Mvar into each branch at its from-bus",
    "loading": "Each branch's share of its limit",
    "losses": "MW lost in each branch",
    "voltage": "Per unit, by bus",
    "angle": "Degrees, by bus",
    "pipe_states": "Price, and pressure or temperatures, at each node of the pipes",
    "pipe_flows": "MW in each pipe and compressor",
    "pipes": "Ends of each pipe and compressor",
    "schedule": "Every scheduled quantity, by device",
    "devices": "Type, hub and bus of each device",
    "periods": "The expected hours that each period stands for",
}
DERIVED = ("settlement", "dispatch", "commitment", "reserves", "storage", "curtailment", "responses")
JOINT = " / "


def require_answer(answer: object) -> None:
    if not isinstance(answer, ResultTables | StudyTables):
        raise InputError("give a Result or a Study, such as `dispatch(scenario)` or `read_result(folder)`")


def tables_of(answer: Reportable) -> dict[str, pd.DataFrame]:
    """Those that hold a value."""
    found = dict(answer.tables)
    figures = pd.Series(dict(_flattened(answer.summary)), dtype=object)
    found["summary"] = figures.rename_axis("figure").to_frame("value")
    if isinstance(answer, ResultTables) and answer.solved:
        found |= {name: getattr(answer, name) for name in DERIVED} | {"costs": answer.costs.to_frame()}
        if answer.hubs:
            flows = {name: hub.flows.set_axis(_headings(hub.flows), axis=1) for name, hub in answer.hubs.items()}
            found["hub_flows"] = pd.concat(flows, axis=1)
        if "branches" in found:
            found |= {"branches": answer.branches, "congestion": answer.congestion}
        if "limit_effects" in found:
            found["congestion_components"] = answer.congestion_components
    return {name: found[name] for name in DESCRIPTIONS if name in found and found[name].notna().any(axis=None)}


def _flattened(figures: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}{JOINT}")
        else:
            yield f"{prefix}{name}", "; ".join(map(str, value)) if isinstance(value, list | tuple) else value


def _headings(table: pd.DataFrame) -> list[Label]:
    return [JOINT.join(map(str, label)) if isinstance(label, tuple) else label for label in table.columns]


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and the labels of its rows as the first columns."""
    table = table.set_axis(pd.Index(_headings(table), dtype=object), axis=1)
    return table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
