"""The cheapest schedule, and its prices."""

from __future__ import annotations

from typing import Unpack

from gridhubs.methods.question import Question, with_fixed_sizes
from gridhubs.methods.uncertainty import forecast_conditions
from gridhubs.results.result import Result
from gridhubs.running.options import Solving, split_options, takes_options
from gridhubs.scenario.scenario import Loadable
from gridhubs.solve.watch import Watch


@takes_options
def dispatch(
    scenario: Loadable,
    *,
    expected: bool = False,
    **shared: Unpack[Solving],
) -> Result:
    """Commit and dispatch at least cost. `scenario` is a Scenario, or anything that `load` takes.

    `expected` takes the uncertain inputs at their expected values instead of the forecast. `customise(model)` may
    add constraints to the Pyomo model before it is solved.
    """
    scenario, (options, running) = with_fixed_sizes(scenario), split_options(shared)
    watch = Watch(options.time_limit, running.progress)
    question = Question(scenario, options, forecast_conditions(scenario, expected), watch)
    with watch.running():
        solution = question.solve(question.cheapest)
    return question.result(solution)
