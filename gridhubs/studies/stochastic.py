"""Two-stage operation: one commitment for all outcomes, with CVaR."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Var

from gridhubs.arrays import Array
from gridhubs.errors import require
from gridhubs.files.data import Figures
from gridhubs.methods.holding import PENALTY, OutcomeWorker, Plan, Trial, penalty_doubts, plan_of
from gridhubs.methods.question import Question, with_fixed_sizes
from gridhubs.methods.uncertainty import each_outcome, outcome_conditions
from gridhubs.model.model import Model
from gridhubs.results.assemble import finite
from gridhubs.results.result import Result, amended
from gridhubs.running.options import InParallel, Options, Running, split_options, takes_options
from gridhubs.running.runner import Runner
from gridhubs.scenario.scenario import Loadable, system_of
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.watch import Watch

TYPICAL_PRICE = 50.0  # only for scaling
SAME_RISK = 1e-5
HEDGE_LOST = "dispatching each outcome for its own cost raised the objective; only `ahead` devices keep their hedge"


def conditional_value_at_risk(costs: Array, probabilities: Array, confidence: float) -> float:
    """The mean cost of the worst `1 - confidence` of the outcomes."""
    return float(min(level + probabilities @ np.maximum(costs - level, 0) / (1 - confidence) for level in costs))


def _risk_goal(model: Model, weight: float, confidence: float) -> Goal:
    """The linear form of Rockafellar and Uryasev."""
    block, outcomes = model.pyomo, range(model.time.shape[0])
    block.value_at_risk, block.tail_cost = Var(), Var(outcomes, domain=NonNegativeReals)
    block.tail = Constraint(
        outcomes, rule=lambda _, o: block.outcome_cost[o] - block.value_at_risk - block.tail_cost[o] <= 0
    )
    model.program.add_variables(
        [block.value_at_risk, *block.tail_cost.values()], TYPICAL_PRICE * model.system.typical_mw
    )
    model.program.add_constraints(list(block.tail.values()))
    risk = model.program.form(
        block.value_at_risk + model.expectation(list(block.tail_cost.values())) / (1 - confidence)
    )
    return Goal(model.cost * (1 - weight) + risk * weight)


def _each_for_its_own_cost(
    question: Question, solution: Solution, objective: Callable[[Array], float]
) -> tuple[Solution, Solution]:
    """CVaR neglects the good outcomes, so all are dispatched again, with what is decided ahead held.

    Returns the solution with the status that this dispatch earns, and the dispatch.
    """
    model = question.model
    priced = question.reprice(model.holding(question.cheapest, model.decision(solution.x)), solution.x)
    if priced.found:
        priced = model.with_duals_nearby(priced)
        reached = objective(np.array([model.outcome_cost(o)(priced.x) for o in range(model.time.shape[0])]))
        if relative_gap(reached, solution.objective) > SAME_RISK:
            solution = question.settled(replace(solution, objective=reached), solution.bound)
            solution = replace(solution, message=HEDGE_LOST)
    return solution, priced


@takes_options
def stochastic(
    scenario: Loadable,
    *,
    cvar_weight: float = 0.0,
    confidence: float = 0.95,
    values: bool = True,
    penalty: float = PENALTY,
    **shared: Unpack[InParallel],
) -> Result:
    """Minimise `(1 - cvar_weight) * expected cost + cvar_weight * CVaR` over the scenario's outcomes.

    With `values`, further solves give the value of the stochastic solution and of perfect information.
    """
    scenario, (options, running) = with_fixed_sizes(scenario), split_options(shared)
    require("CVaR weight", cvar_weight, 0, 1, "a fraction from 0 to 1")
    require("confidence", confidence, 0, 1 - 1e-9, "a fraction from 0 to below 1, such as 0.95")
    require("penalty", penalty, 1e-12, 1e15, "a price per MWh above 0")
    conditions, distance_lost = outcome_conditions(system_of(scenario))
    watch = Watch(options.time_limit, running.progress)
    question = Question(scenario, options, conditions, watch)
    probabilities = question.model.time.probabilities

    def objective(costs: Array) -> float:
        risk = conditional_value_at_risk(costs, probabilities, confidence) if cvar_weight else 0.0
        return float((1 - cvar_weight) * probabilities @ costs + cvar_weight * risk)

    with watch.running():
        solution = question.solve(
            _risk_goal(question.model, cvar_weight, confidence) if cvar_weight else question.cheapest
        )
        priced = None
        if cvar_weight and solution.found:
            solution, priced = _each_for_its_own_cost(question, solution, objective)
    more: Figures = {
        "study": "stochastic",
        "objective": None,
        "cvar_weight": cvar_weight,
        "confidence": confidence,
    }
    result = question.result(solution, None, priced, **more, distance_lost=distance_lost)
    if not result.solved:
        return result

    costs = result.outcomes["cost"].to_numpy()
    result = amended(
        result, objective=objective(costs), cvar=conditional_value_at_risk(costs, probabilities, confidence)
    )
    if not values or watch.interrupted:
        return result
    others, notes = _other_decisions(result, options, running, penalty)
    worth = {name: objective(cost) if np.isfinite(cost).all() else math.nan for name, cost in others.items()}
    return amended(
        result,
        {"outcomes": result.outcomes.assign(**others)},
        **{f"{name}_objective": finite(value) for name, value in worth.items()},
        value_of_perfect_information=finite(objective(costs) - worth["perfect_information"]),
        value_of_stochastic_solution=finite(worth["forecast_held"] - worth["stochastic_held"]),
        warnings=[*result.warnings, *notes],
    )


def _other_decisions(
    result: Result, options: Options, running: Running, penalty: float
) -> tuple[dict[str, Array], list[str]]:
    """Each outcome's cost if it were known in advance, and with this and the forecast's commitment held."""
    scenario, notes = result.scenario, []
    draws = list(each_outcome(scenario).values())
    runner = Runner[Trial](running, "value of information", partial(OutcomeWorker, scenario, options, penalty))

    def costs(plan: Plan | None) -> Array:
        rows = [point.row for point in runner.run([Trial(draw, plan) for draw in draws])]
        if any(row["status"] == "feasible" for row in rows):
            notes.append("a solve behind the values of information did not reach its gap")
        if any(row.get("penalty", 0) > 0 for row in rows):
            notes.extend(set(penalty_doubts(result, penalty)) - set(notes))
        return np.array([row.get("cost", math.nan) + row.get("penalty", math.nan) for row in rows])

    forecast = OutcomeWorker(scenario, options, penalty)(Trial({}, None))[1]
    return {
        # Knowing the outcome, one could at least do as now, which a solve to a gap may miss.
        "perfect_information": np.minimum(costs(None), result.outcomes["cost"].to_numpy()),
        "stochastic_held": costs(plan_of(result)),
        "forecast_held": costs(plan_of(forecast)) if forecast.solved else np.full(len(draws), math.nan),
    }, notes
