"""Information-gap decision theory: how much error a budget can bear, and how much luck a target takes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from gridhubs.core.conditions import WIDEST_HORIZON
from gridhubs.errors import InputError, require
from gridhubs.methods.horizons import InfoGap
from gridhubs.methods.igdt_sweep import checked_betas, run_igdt
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.uncertainty import forecast_conditions, uncertain_inputs
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, split_options, takes_options
from gridhubs.scenario.scenario import Loadable


@takes_options
def igdt(
    scenario: Loadable,
    uncertain: str | Iterable[str],
    beta: float | Iterable[float],
    *,
    strategy: str = "robust",
    base_cost: float | None = None,
    max_horizon: float = 1.0,
    hold: bool = False,
    expected: bool = False,
    **shared: Unpack[ManyPoints],
) -> Study:
    """For each beta, the largest adverse error within `base * (1 + beta)` (`robust`), or the smallest favourable
    one that reaches `base * (1 - beta)` (`opportunity`). Several uncertain inputs share one horizon.

    With `hold`, one commitment and the `ahead` schedules must meet the budget at every error up to the horizon.
    """
    scenario, betas = with_fixed_sizes(scenario), checked_betas(beta)
    if strategy not in ("robust", "opportunity"):
        raise InputError(f"strategy: `{strategy}` is not known; choose `robust` or `opportunity`")
    if hold and strategy != "robust":
        raise InputError("hold: only robustness has a budget to keep at every error; leave out `hold` or `strategy`")
    require("max_horizon", max_horizon, 1e-6, WIDEST_HORIZON, f"a number above 0 and up to {WIDEST_HORIZON:g}")
    if base_cost is not None:
        require("base cost", base_cost, -1e300, 1e300, "a finite number")
    names, devices = uncertain_inputs(scenario, uncertain)
    conditions = replace(forecast_conditions(scenario, expected), uncertain=devices)
    settings = InfoGap(names, strategy, base_cost, max_horizon, bool(hold))
    options, running = split_options(shared)
    return run_igdt(scenario, conditions, betas, settings, options, running)
