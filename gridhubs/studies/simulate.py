"""Operation as it happens: commit on a forecast, meet the actual values, and settle twice."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

from gridhubs.errors import InputError, require, suggestion
from gridhubs.methods.holding import PENALTY
from gridhubs.methods.operation.actuals import find_actuals
from gridhubs.methods.operation.books import close_books
from gridhubs.methods.operation.day_ahead import COMMIT_BY, DayAhead, Policy
from gridhubs.methods.operation.run import USUAL_LOOK_AHEAD, Run, Sight
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.rolling_windows import window_periods
from gridhubs.methods.uncertainty import uncertain_inputs
from gridhubs.results.simulation import Simulation
from gridhubs.running.options import Saving, split_options, takes_options
from gridhubs.scenario.scenario import Loadable, Scenario, system_of


@takes_options
def simulate(
    forecast: Loadable,
    actual: Loadable | None = None,
    *,
    commit: str = "forecast",
    uncertain: str | Iterable[str] | None = None,
    beta: float | None = None,
    look_ahead_hours: float = 24,
    real_time_look_ahead_hours: float | None = None,
    real_time_step_hours: float | None = None,
    penalty: float = PENALTY,
    seed: int = 0,
    foresight: bool = True,
    **shared: Unpack[Saving],
) -> Simulation:
    """Commit each day by the `forecast`, the `stochastic` study or held `igdt`; then dispatch each real period.

    Without `actual`, the scenario's `actual_profiles` say what happens, or else a draw of its errors by `seed`.
    `foresight` also runs the days with the actual values known, for the cost of forecast error.
    """
    scenario, (options, running) = with_fixed_sizes(forecast), split_options(shared)
    system = system_of(scenario)
    require("penalty", penalty, 1e-12, 1e15, "a price per MWh above 0")
    require("seed", seed, 0, 2**63, "a whole number, 0 or more", whole=True)
    for path in system.whole_horizon_rules:
        raise system.refusal(path, "spans the whole horizon, which `simulate` never sees; put a price in its place")
    day, ahead = window_periods(scenario, max(24, system.spec.horizon.step_hours), look_ahead_hours)
    policy = Policy(commit, *_info_gap(scenario, commit, uncertain, beta), penalty)
    actuals = find_actuals(scenario, actual, real_time_step_hours, int(seed))
    real_ahead, real_time = USUAL_LOOK_AHEAD, actuals.system.timeline()
    if real_time_look_ahead_hours is not None:
        require("real-time look-ahead", real_time_look_ahead_hours, 0, 1e9, "hours, 0 or more")
        real_ahead = real_time.periods_in(real_time_look_ahead_hours)
    run = Run(DayAhead(scenario, options, policy), actuals, Sight(day, ahead, real_ahead, bool(foresight)), running)
    run.finish()
    settings = {
        "commit": commit,
        "beta": beta,
        "seed": seed if actuals.source == "drawn" else None,
        "penalty_price": penalty,
        "look_ahead_hours": look_ahead_hours,
        "real_time_look_ahead_hours": real_ahead * real_time.step_hours,
    }
    return running.finish(close_books(run, settings))


def _info_gap(
    scenario: Scenario, commit: str, uncertain: str | Iterable[str] | None, beta: float | None
) -> tuple[frozenset[str], float]:
    if commit not in COMMIT_BY:
        raise InputError(f"commit: `{commit}` is not known; {suggestion(commit, COMMIT_BY)}")
    if commit != "igdt":
        if uncertain is not None or beta is not None:
            raise InputError("`uncertain` and `beta` belong to `commit` igdt; choose that, or leave them out")
        return frozenset(), 0.0
    if uncertain is None or beta is None:
        raise InputError("commit: `igdt` needs `uncertain` and `beta`, such as wind and 0.05")
    require("beta", beta, 0, 1e6, "a share of the base cost, 0 or more, such as 0.05")
    return uncertain_inputs(scenario, uncertain)[1], float(beta)
