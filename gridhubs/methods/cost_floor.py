"""A proven floor under the cost of every schedule beyond a horizon.

One MILP minimises the cost less a credit for a short stretch beyond that horizon. Its bound, plus the credit, is
the floor. A credit for the whole range would draw the MILP to far horizons, wherever the cost flattens out.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from gridhubs.core.conditions import WIDEST_HORIZON
from gridhubs.methods.question import Question
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Form, Layer


class CostFloor:
    """From horizon `first` to `last`, it rises from `cost` with `slope`, and is level after `knee`."""

    def __init__(self, question: Question, form: Form, horizon: int) -> None:
        self.question, self.form, self.horizon, program = question, form, horizon, question.program
        # A column for the part of the horizon that earns the credit: at most all of it.
        self.credited = int(program.add_columns(1, lower=-WIDEST_HORIZON - 1, upper=WIDEST_HORIZON + 1).item())
        excess = Form.of_column(self.credited) - Form.of_column(horizon)
        program.add_rows(sparse.csr_array(excess.weights[None]), -np.inf, 0.0, Layer.COMMON)
        self.forget()

    def forget(self) -> None:
        self.first, self.last, self.knee = math.inf, -math.inf, math.inf
        self.cost, self.slope = -math.inf, 0.0

    def measure(
        self, start: Solution, first: float, knee: float, last: float, slope: float, gap: float, suffices: float
    ) -> Solution:
        """Lay the floor anew, from a schedule at `first`. Returns the MILP's best schedule, or one that `suffices`."""
        goal = Goal(self.form - (Form.of_column(self.credited) - first) * slope, suffices=suffices, needs_prices=False)
        goal = goal.within(self.horizon, first, last).within(self.credited, first, knee)
        answer = self.question.solve(goal, start, gap=gap)
        if answer.found:
            self.first, self.knee, self.last, self.cost, self.slope = first, knee, last, answer.bound, slope
        return answer

    def under(self, first: float, last: float) -> float:
        """No schedule between these horizons costs less."""
        if first < self.first or last > self.last:
            return -math.inf
        return self.cost + self.slope * (min(first, self.knee) - self.first)
