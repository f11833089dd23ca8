"""Cost against price risk, or against emissions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

from gridhubs.methods.front import Emitted, price_risk, run_front
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.uncertainty import forecast_conditions
from gridhubs.pricing.emission_rates import require_emitted
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, split_options, takes_options
from gridhubs.scenario.scenario import Loadable, system_of


@takes_options
def interval(
    scenario: Loadable,
    spread: float = 0.2,
    points: int = 11,
    *,
    uncertain: str | Iterable[str] = "price",
    expected: bool = False,
    **shared: Unpack[ManyPoints],
) -> Study:
    """With prices anywhere within `1 ± spread` of their values: the front of mid cost against its deviation."""
    scenario = with_fixed_sizes(scenario)
    conditions, risk = price_risk(scenario, forecast_conditions(scenario, expected), spread, uncertain)
    options, running = split_options(shared)
    return run_front(scenario, conditions, points, risk, options, running)


@takes_options
def pareto(
    scenario: Loadable,
    emission: str = "co2",
    points: int = 11,
    *,
    expected: bool = False,
    **shared: Unpack[ManyPoints],
) -> Study:
    """The front of cost against the tonnes of a pollutant."""
    scenario = with_fixed_sizes(scenario)
    require_emitted(emission, system_of(scenario))
    options, running = split_options(shared)
    return run_front(scenario, forecast_conditions(scenario, expected), points, Emitted(emission), options, running)
