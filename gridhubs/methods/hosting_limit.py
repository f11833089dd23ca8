"""The most that one bus can host. It is a demand of its own, whose size is the model's horizon."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.labels import limit_of
from gridhubs.core.place import BusLabel
from gridhubs.files.data import Figures
from gridhubs.methods.question import Question
from gridhubs.model.model import Model
from gridhubs.results.assemble import finite
from gridhubs.results.result import Result
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Form

HOSTED = "hosted"
WIDEST = 1e4  # times the typical MW
BACK_OFF = (1e-7, 1e-5, 1e-3)  # at the very limit, rounding can leave no schedule to price


class HostingWorker:
    def __init__(self, scenario: Scenario, options: Options, profile: Array, is_demand: bool) -> None:
        self.scenario, self.options = scenario, options
        self.unit_mw = system_of(scenario).typical_mw
        self.mw = (1 if is_demand else -1) * self.unit_mw * profile

    def __call__(self, bus: BusLabel) -> tuple[Figures, Result | None]:
        scenario = self.scenario.set({f"devices.{HOSTED}": {"type": "demand", "bus": bus, "mw": self.mw.ravel()}})
        conditions = Conditions(uncertain=frozenset([HOSTED]), horizon=None, horizon_range=(-1.0, WIDEST))
        question = Question(scenario, self.options, conditions)
        size = int(question.program.columns(question.model.horizon).item())
        question.program.cols.start[size] = -1.0
        with question.point():
            most = question.solve(Goal(Form.of_column(size) * -1.0 - 1.0))
            if not most.found:
                result = question.result(most, replace(conditions, horizon=-1.0))
                return {"status": result.status, "message": f"even with nothing added: {result.message}"}, None
            for share in BACK_OFF:
                at = float((most.x[size] + 1) * (1 - share) - 1)
                if (priced := question.reprice(question.cheapest.fixing(size, at), most.x)).found:
                    break
        note = "the most that the bus can host; its cost is not proven to be the least"
        result = question.result(
            replace(priced, status="feasible", message=note) if priced.found else Solution("failed"),
            replace(conditions, horizon=at),
            study="hosting",
        )
        if not result.solved:
            return {"status": "failed", "message": result.message}, result
        row: Figures = {"status": most.status, "capacity_mw": self.unit_mw * (at + 1)}
        row |= {"upper_bound_mw": finite(-self.unit_mw * most.bound), "message": question.figures(most)["message"]}
        if most.x[size] > 0.999 * WIDEST:
            return row | {"status": "capped", "limit": "none was found"}, result
        return row | _stopped_by(question.model, most), result


def _stopped_by(model: Model, most: Solution) -> Figures:
    """The limit that is worth most, of the grid or else of a device."""
    program, limits = model.program, list(model.flow.named_limits())
    rows = program.row_numbers(limit.row for limit in limits)
    sides = np.array([program.rows.lower[rows], program.rows.upper[rows]])
    sizes = np.maximum(np.where(np.isfinite(sides), np.abs(sides), 0).max(axis=0, initial=0), 1.0)
    worth = np.abs(most.padded(program).row_duals[rows]) * sizes
    if worth.max(initial=0) > 1e-4 * abs(most.objective):
        _, rule, where, period = limits[int(worth.argmax())]
        return {"limit": limit_of(rule, where)} | model.time.locate(period)
    found = [
        (abs(most.column_duals[column] * program.cols.magnitude[column]), name, period)
        for name, quantities in model.device_columns.items()
        for columns in quantities.values()
        for period, column in enumerate(columns.ravel().tolist())
    ]
    value, name, period = max(found, key=lambda entry: round(entry[0], 4), default=(0.0, "", 0))
    if value < 1e-4:
        return {"limit": "voltage collapse" if model.system.is_ac else "the devices' own rules"}
    return {"limit": f"the range of {name}"} | model.time.locate(period)
