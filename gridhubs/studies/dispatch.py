"""The cheapest schedule, and its prices."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

from gridhubs.methods.question import Question, with_fixed_sizes
from gridhubs.methods.uncertainty import forecast_conditions
from gridhubs.pricing.emission_rates import require_emitted
from gridhubs.pricing.uplift import require_pricing
from gridhubs.results.result import Result
from gridhubs.running.options import Solving, split_options, takes_options
from gridhubs.scenario.scenario import Loadable, system_of
from gridhubs.solve.watch import Watch


@takes_options
def dispatch(
    scenario: Loadable,
    *,
    expected: bool = False,
    pricing: str | None = None,
    emission_rates: str | Iterable[str] = (),
    **shared: Unpack[Solving],
) -> Result:
    """Commit and dispatch at least cost. `scenario` is a Scenario, or anything that `load` takes.

    `expected` takes the uncertain inputs at their expected values instead of the forecast. `customise(model)` may
    add constraints to the Pyomo model before it is solved. `pricing` and `emission_rates` are as in the
    result's `with_pricing` and `with_emission_rates`.
    """
    scenario, (options, running) = with_fixed_sizes(scenario), split_options(shared)
    pollutants = [emission_rates] if isinstance(emission_rates, str) else list(emission_rates)
    for pollutant in pollutants:
        require_emitted(pollutant, system_of(scenario))
    if pricing is not None:
        require_pricing(pricing, system_of(scenario))
    watch = Watch(options.time_limit, running.progress)
    question = Question(scenario, options, forecast_conditions(scenario, expected), watch)
    with watch.running():
        solution = question.solve(question.cheapest)
    result = question.result(solution)
    if not result.solved or watch.interrupted:
        return result
    del question
    for pollutant in pollutants:
        result = result.with_emission_rates(pollutant, customise=options.customise)
    if pricing is not None:
        result = result.with_pricing(pricing, time_limit=options.time_limit, customise=options.customise)
    return result
