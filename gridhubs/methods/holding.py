"""Holding a decision: its commitment stays, reserves are released, and every balance may run short or over."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.place import REACTIVE
from gridhubs.files.data import Figures
from gridhubs.methods.question import Question
from gridhubs.methods.uncertainty import by_device
from gridhubs.results.result import Result, amended
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.solve.problem import Goal

PENALTY = 10_000.0


def commitment_of(result: Result) -> dict[str, Array]:
    """(1, day, period) for each unit."""
    table = result.commitment
    counts = {name: len(table.index.unique(name)) for name in table.index.names}
    return {
        name: on.to_numpy(float).reshape(-1, counts.get("day", 1), counts["period"])[:1] for name, on in table.items()
    }


def penalised(question: Question) -> Goal:
    """Least cost, with the price of any imbalance."""
    model, price = question.model, question.conditions.imbalance_price
    if price is None:
        return question.cheapest
    return Goal(model.cost + model.expected([side for slack in model.imbalance.values() for side in slack]) * price)


def imbalance_figures(result: Result, price: float) -> dict[str, float]:
    table, hours = result.tables["imbalance"], result.periods["hours"]
    energy = table.loc[:, table.columns.get_level_values("carrier") != REACTIVE]
    noise = 1e-7 * system_of(result.scenario).typical_mw
    short, over, either = ((hours @ part.where(part > noise, 0.0)).sum() for part in (energy, -energy, table.abs()))
    return {"short_mwh": float(short), "over_mwh": float(over), "penalty": float(price * either)}


class Trial(NamedTuple):
    scales: dict[str, Array]  # by uncertain input
    commitment: dict[str, Array] | None  # without one, the outcome is known in advance


class OutcomeWorker:
    def __init__(self, scenario: Scenario, options: Options, penalty: float) -> None:
        self.scenario, self.options, self.penalty = scenario, options, penalty

    def __call__(self, item: Trial) -> tuple[Figures, Result]:
        scales, commitment = item
        conditions = Conditions(scales=by_device(system_of(self.scenario), scales))
        if commitment is not None:
            conditions = replace(conditions, hold_reserves=False, imbalance_price=self.penalty)
        question = Question(self.scenario, self.options, conditions)
        goal = penalised(question)
        if commitment is not None:
            for name, columns in question.model.columns_of("on").items():
                goal = goal.fixing(columns, commitment[name])
        with question.point():
            result = question.result(question.solve(goal))
        row = {"status": result.status, "cost": result.total_cost, "penalty": 0.0 if result.solved else np.nan}
        if result.solved and commitment is not None:
            figures = imbalance_figures(result, self.penalty)
            result = amended(result, None, **figures, lower_bound=None)  # the bound was on the cost with the penalty
            row |= figures | {"not_served_mwh": figures["short_mwh"] + result.summary["not_served_mwh"]}
        return row | {"message": result.message}, result
