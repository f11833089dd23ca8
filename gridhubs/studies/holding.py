"""Holding a decision: its commitment stays, reserves are released, and every balance may run short or over."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridhubs.arrays import Array
from gridhubs.model.conditions import Conditions
from gridhubs.model.system import REACTIVE
from gridhubs.results.result import Result
from gridhubs.scenario import Scenario
from gridhubs.solve.problem import Goal
from gridhubs.studies.outcomes import by_device
from gridhubs.studies.point_store import Row
from gridhubs.studies.question import Options, Question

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
    noise = 1e-7 * result.scenario._system.typical_mw
    short, over, either = ((hours @ part.where(part > noise, 0.0)).sum() for part in (energy, -energy, table.abs()))
    return {"short_mwh": float(short), "over_mwh": float(over), "penalty": float(price * either)}


class OutcomeWorker:
    """An item is `(scales by uncertain input, commitment)`. Without a commitment, the outcome is known in advance."""

    def __init__(self, scenario: Scenario, options: Options, penalty: float) -> None:
        self.scenario, self.options, self.penalty = scenario, options, penalty

    def __call__(self, item: Any) -> tuple[Row, Result]:
        scales, commitment = item
        conditions = Conditions(scales=by_device(self.scenario._system, scales))
        if commitment is not None:
            conditions = replace(conditions, hold_reserves=False, imbalance_price=self.penalty)
        question = Question(self.scenario, self.options, conditions)
        goal = penalised(question)
        for name, columns in question.model.columns_of("on").items() if commitment is not None else ():
            goal = goal.fixing(columns, commitment[name])
        with question.point():
            result = question.result(question.solve(goal))
        row = {"status": result.status, "cost": result.total_cost, "penalty": 0.0 if result.solved else np.nan}
        if result.solved and commitment is not None:
            figures = imbalance_figures(result, self.penalty)
            result._summary |= figures | {"lower_bound": None}  # the bound was on the cost and the penalty together
            row |= figures | {"not_served_mwh": figures["short_mwh"] + result.summary["not_served_mwh"]}
        return row | {"message": result.message}, result
