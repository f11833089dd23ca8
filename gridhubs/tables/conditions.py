"""The conditions of a solve, kept in its answer so that its model can be built again."""

from __future__ import annotations

from gridhubs.core.conditions import Conditions
from gridhubs.core.timeline import Timeline
from gridhubs.files.data import Figures
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.answer import Answer
from gridhubs.tables.frames import Framer, Tables

KEPT = ("horizon", "hold_reserves", "imbalance_price", "reserve_penalty")


def stored_conditions(conditions: Conditions, time: Timeline) -> tuple[Figures, Tables]:
    """Only what differs from the forecast."""
    kept = {name: getattr(conditions, name) for name in KEPT if getattr(conditions, name) != getattr(Conditions, name)}
    kept |= {"uncertain": sorted(conditions.uncertain)} if conditions.uncertain else {}
    tables = {"scales": Framer(time).of(conditions.scales, "device")} if conditions.scales else {}
    return {"conditions": kept} if kept else {}, tables


def conditions_of(result: Answer) -> Conditions:
    kept, tables = dict(result.summary.get("conditions", {})), result.tables
    outcomes = tables["outcomes"]["probability"].to_dict() if "outcomes" in tables else {}
    shape = system_of(result.scenario).timeline(outcomes).shape
    scales = {name: column.to_numpy().reshape(shape) for name, column in tables.get("scales", {}).items()}
    return Conditions(outcomes, scales, frozenset(kept.pop("uncertain", ())), **kept)
