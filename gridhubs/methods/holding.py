"""Holding a decision: what was settled ahead stays, reserves are paid and released, and any balance may be missed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.display import clauses
from gridhubs.core.labels import labelled
from gridhubs.core.place import REACTIVE
from gridhubs.core.schedule import Decision
from gridhubs.devices.base import decided_ahead
from gridhubs.devices.demand import Demand
from gridhubs.files.data import Figures
from gridhubs.methods.question import Question
from gridhubs.methods.uncertainty import by_device
from gridhubs.results.result import Result, amended
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario, system_of

PENALTY = 10_000.0


class Plan(NamedTuple):
    decision: Decision
    reserve_costs: dict[tuple[str, str], float]  # they are paid whatever happens


def plan_of(result: Result) -> Plan:
    table, devices = result.schedule, system_of(result.scenario).devices
    counts = {name: len(table.index.unique(name)) for name in table.index.names}
    decision = {
        (name, quantity): table[name, quantity].to_numpy(float).reshape(-1, counts.get("day", 1), counts["period"])[:1]
        for name, quantity in table.columns
        if decided_ahead(devices[name].device, [quantity])
    }
    costs, summary = result.device_costs["cost"], result.summary
    one_pass = (
        summary["operating_cost"] / (summary["worth"] * summary["annual_operating_cost"] or 1)
        if "worth" in summary
        else 1.0
    )
    return Plan(decision, {key: cost * one_pass for key, cost in costs.items() if key[1] == "reserves"})


def with_costs(result: Result, paid: dict[tuple[str, str], float]) -> Result:
    """With further costs, by device and category."""
    costs = result.device_costs["cost"].to_dict() | paid
    table = pd.DataFrame({"cost": list(costs.values())}, labelled(list(costs), ["device", "category"]), dtype=float)
    return amended(result, {"device_costs": table}, total_cost=result.total_cost + sum(paid.values()))


def imbalance_figures(result: Result, price: float) -> dict[str, float]:
    if "imbalance" not in result.tables:
        return dict.fromkeys(("short_mwh", "over_mwh", "penalty"), 0.0)
    table, hours = result.tables["imbalance"], result.periods["hours"]
    energy = table.loc[:, table.columns.get_level_values("carrier") != REACTIVE]
    noise = 1e-7 * system_of(result.scenario).typical_mw
    short, over, either = ((hours @ part.where(part > noise, 0.0)).sum() for part in (energy, -energy, table.abs()))
    figures = {"short_mwh": float(short), "over_mwh": float(over), "penalty": float(price * either)}
    return figures | ({"unbalanced_mvarh": float(mvarh)} if (mvarh := either - short - over) > noise else {})


def reactive_caveat(figures: Mapping[str, float]) -> str:
    """Where a voltage limit binds, missing a reactive balance is often cheaper than shedding."""
    if "unbalanced_mvarh" not in figures:
        return ""
    amount = f"{figures['unbalanced_mvarh']:.4g} Mvarh that no device gives or takes"
    return f"the grid keeps its limits only with {amount}, so more may go unserved than is shown"


def penalty_doubts(plan: Result, penalty: float) -> list[str]:
    """For a study in which the penalty was paid."""
    demands = [placed.device for placed in system_of(plan.scenario).devices.values()]
    sheds = [np.max(own.shed.price) for own in demands if isinstance(own, Demand) and own.shed]
    if (dearest := np.nanmax([0.0, *sheds, plan.lmp.max().max()])) <= penalty * (1 + 1e-6):
        return []
    message = f"{penalty:g} per MWh is below the scenario's own prices of up to {dearest:.6g}"
    return [f"penalty: {message}, so demand may go unserved only because that is cheaper; raise it"]


class Trial(NamedTuple):
    scales: dict[str, Array]  # by uncertain input
    plan: Plan | None  # without one, the outcome is known in advance


class OutcomeWorker:
    def __init__(self, scenario: Scenario, options: Options, penalty: float) -> None:
        self.scenario, self.options, self.penalty = scenario, options, penalty

    def __call__(self, item: Trial) -> tuple[Figures, Result]:
        scales, plan = item
        conditions = Conditions(scales=by_device(system_of(self.scenario), scales))
        if plan is not None:
            conditions = replace(conditions, hold_reserves=False, imbalance_price=self.penalty)
        question = Question(self.scenario, self.options, conditions)
        goal = question.cheapest
        if plan is not None:
            goal = question.model.holding(goal, plan.decision)
        with question.point():
            result = question.result(question.solve(goal))
        if result.solved and plan is not None:
            result = with_costs(result, plan.reserve_costs)
        row = {"status": result.status, "cost": result.total_cost, "penalty": 0.0 if result.solved else np.nan}
        if result.solved and plan is not None:
            figures = imbalance_figures(result, self.penalty)
            message = clauses(result.message, reactive_caveat(figures))
            # The bound was on the cost with the penalty.
            result = amended(result, None, **figures, lower_bound=None, message=message)
            row |= figures | {"not_served_mwh": figures["short_mwh"] + result.summary["not_served_mwh"]}
        return row | {"message": result.message}, result
