"""The horizons of many betas, as a Study."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from functools import partial

import pandas as pd

from gridhubs.core.conditions import Conditions
from gridhubs.errors import InputError, require
from gridhubs.methods.held_horizons import HeldHorizonWorker
from gridhubs.methods.horizons import Beta, HorizonWorker, InfoGap
from gridhubs.results.study import Study
from gridhubs.running.options import Options, Running
from gridhubs.running.runner import Runner
from gridhubs.scenario.scenario import Scenario

COLUMNS = ["status", "horizon", "two_sided_horizon", "cost", "budget", "message"]
HELD_COLUMNS = ["horizon_if_known", "forecast_cost"]


def run_igdt(
    scenario: Scenario,
    conditions: Conditions,
    betas: list[float],
    settings: InfoGap,
    options: Options,
    running: Running,
) -> Study:
    worker = HeldHorizonWorker if settings.hold else HorizonWorker
    columns = [*COLUMNS[:-1], *HELD_COLUMNS * settings.hold, COLUMNS[-1]]
    runner = Runner[Beta | None](running, "igdt", partial(worker, scenario, options, conditions, settings))
    base = runner.run([None], here=True)[0].row
    base_cost = base["cost"] if settings.base_cost is None else settings.base_cost
    # Each beta starts from the last, so they are solved in rising order.
    rising = sorted(betas)
    found = dict(zip(rising, runner.run([Beta(beta, base_cost, base["decisions"]) for beta in rising]), strict=True))
    table = pd.DataFrame([found[beta].row for beta in betas], pd.Index(betas, name="beta"), columns)
    table = table.astype(dict.fromkeys(columns[1:-1], float))
    summary = (
        {"study": "igdt", "name": scenario.name}
        | asdict(settings)
        | {"base_cost": base_cost, "base_status": base["status"]}
    )
    if base["status"] != "optimal" and settings.base_cost is None:
        summary["message"] = "the base cost is that of the best schedule found, and is not proven optimal"
    return running.finish(
        Study(scenario, summary | options.as_figures(), {"points": table}, [found[beta].reference for beta in betas])
    )


def checked_betas(beta: float | Iterable[float]) -> list[float]:
    betas = [beta] if not isinstance(beta, Iterable) or isinstance(beta, str) else list(beta)
    if not betas:
        raise InputError("beta: give at least one value")
    for value in betas:
        require("beta", value, 0, 1e6, "a share of the base cost, 0 or more, such as 0.05")
    return list(dict.fromkeys(round(float(value), 12) for value in betas))
