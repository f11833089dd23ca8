"""Tests a decision on outcomes that it was not made for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from gridhubs.core.labels import Label
from gridhubs.errors import InputError, InputWarning, require
from gridhubs.files.data import Raw
from gridhubs.methods.holding import PENALTY, OutcomeWorker, Trial, penalty_doubts, plan_of
from gridhubs.methods.question import require_solved
from gridhubs.methods.sampling import draw_errors
from gridhubs.methods.uncertainty import each_outcome, outcome_scales, uncertainty_of
from gridhubs.results.result import Result
from gridhubs.results.sizing import Sizing
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, split_options, takes_options
from gridhubs.running.runner import Runner
from gridhubs.scenario.scenario import system_of

COLUMNS = ["status", "cost", "penalty", "not_served_mwh", "over_mwh", "message"]
FRESH = 1  # sets these draws apart from the scenario's own sample, whatever the seeds


@takes_options
def out_of_sample(
    decision: Result,
    samples: int = 100,
    seed: int = 0,
    *,
    budget: float | None = None,
    penalty: float = PENALTY,
    uncertainty: Mapping[str, Raw] | None = None,
    **shared: Unpack[ManyPoints],
) -> Study:
    """Hold a result's commitment and `ahead` schedules, and dispatch again for `samples` fresh draws of the errors.

    The same seed gives every decision the same draws. Outcomes that are given outright are each used once.
    `uncertainty` replaces the scenario's, and `budget` defaults to that of an IGDT point.
    """
    if not isinstance(decision, Result):
        raise InputError("give `out_of_sample` a Result, such as `dispatch(scenario)` or `sweep[0.05]`")
    require_solved(decision, "the decision")
    require("samples", samples, 1, 100_000, "a whole number, 1 or more", whole=True)
    require("seed", seed, 0, 2**63, "a whole number, 0 or more", whole=True)
    require("penalty", penalty, 1e-12, 1e15, "a price per MWh above 0")
    scenario = decision.sized_scenario if isinstance(decision, Sizing) else decision.scenario
    if uncertainty is not None:
        scenario = (
            scenario.set({"uncertainty": None}).set({"uncertainty": uncertainty})
            if system_of(scenario).spec.uncertainty
            else scenario.set({"uncertainty": uncertainty})
        )
    if sample := uncertainty_of(system_of(scenario)).sample:
        probabilities: Mapping[Label, float] = dict.fromkeys(range(samples), 1 / samples)
        draws = [
            draw_errors(sample, *system_of(scenario).timeline().shape[1:], 1, [seed, FRESH, index])
            for index in range(samples)
        ]
    else:
        probabilities, draws = outcome_scales(system_of(scenario))[0], list(each_outcome(scenario).values())

    options, running = split_options(shared)
    plan = plan_of(decision)
    runner = Runner[Trial](running, "out of sample", partial(OutcomeWorker, scenario, options, penalty))
    points = runner.run([Trial(draw, plan) for draw in draws])
    table = pd.DataFrame([point.row for point in points], pd.Index(list(probabilities), name="sample"), COLUMNS)
    table.insert(1, "probability", list(probabilities.values()))
    if any(mvarh := [point.row.get("unbalanced_mvarh", 0.0) for point in points]):
        table.insert(len(table.columns) - 1, "unbalanced_mvarh", mvarh)
    budget = decision.summary.get("budget") if budget is None else budget
    name = decision.summary["name"]  # a saved scenario without one goes by its file
    summary = {"study": "out_of_sample", "name": name, "seed": seed, "penalty": penalty, "budget": budget}
    if budget is not None:
        table.insert(4, "budget_held", table["cost"] + table["penalty"] <= budget + 1e-9 * abs(budget))
        summary["budget_held"] = float(table["probability"] @ table["budget_held"])
    summary |= _distribution(table.dropna(subset="cost")) | options.as_figures()
    doubts = penalty_doubts(decision, penalty) if table["penalty"].sum() else []
    if decision.summary.get("customised") and options.customise is None:
        doubts.append("the decision was made with `customise`, and these samples are not; give the same function here")
    for message in doubts:
        warnings.warn(message, InputWarning, stacklevel=3)
    summary["warnings"] = doubts
    if unsolved := int(table["cost"].isna().sum()):
        summary["message"] = f"{unsolved} samples have no schedule; the means leave them out, and they break the budget"
    return running.finish(Study(scenario, summary, {"points": table}, [point.reference for point in points]))


def _distribution(table: pd.DataFrame) -> dict[str, float]:
    if table.empty:
        return {}
    weights, cost = table["probability"] / table["probability"].sum(), table["cost"]
    names = table.columns.intersection(["cost", "penalty", "not_served_mwh", "unbalanced_mvarh"])
    figures = {f"mean_{name}": float(weights @ table[name]) for name in names}
    figures["std_cost"] = float(np.sqrt(weights @ (cost - figures["mean_cost"]) ** 2))
    quantiles = np.quantile(cost, [0.05, 0.5, 0.95, 1], weights=weights, method="inverted_cdf").tolist()
    return figures | dict(zip(("p05_cost", "median_cost", "p95_cost", "max_cost"), quantiles, strict=True))
