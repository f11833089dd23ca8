"""The cheapest schedule, and its prices."""

from __future__ import annotations

from typing import Any

from gridhubs.model.model import Customise
from gridhubs.results.result import Result
from gridhubs.solve.watch import Watch
from gridhubs.studies.outcomes import expected_conditions
from gridhubs.studies.question import DEFAULT_GAP, Options, Question, with_fixed_sizes


def dispatch(
    scenario: Any,
    *,
    expected: bool = False,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    solver: str = "highs",
    customise: Customise | None = None,
    progress: bool | None = None,
) -> Result:
    """Commit and dispatch at least cost. `scenario` is a Scenario, or anything that `load` takes.

    `expected` takes the uncertain inputs at their expected values instead of the forecast. `customise(model)` may
    add constraints to the Pyomo model before it is solved.
    """
    scenario, options = with_fixed_sizes(scenario), Options(gap, time_limit, solver, customise)
    watch = Watch(time_limit, progress)
    question = Question(scenario, options, expected_conditions(scenario) if expected else None, watch)
    with watch.running():
        solution = question.solve(question.cheapest)
    return question.result(solution)
