"""Commits one day, with its look-ahead, from the state that was really reached."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.core.conditions import Conditions
from gridhubs.core.schedule import Decision
from gridhubs.errors import NoSolutionError
from gridhubs.methods.held_horizons import HeldHorizonWorker
from gridhubs.methods.horizons import Beta, InfoGap
from gridhubs.methods.question import Question, require_solved
from gridhubs.methods.settled_window import Window
from gridhubs.methods.uncertainty import outcome_conditions
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Goal, Solution

COMMIT_BY = ("forecast", "stochastic", "igdt")
RESERVE_SHARE = 0.1  # of the penalty, so that reserves give way before demand does


@dataclass(frozen=True)
class Policy:
    commit: str
    uncertain: frozenset[str]
    beta: float
    penalty: float

    def loosened(self, conditions: Conditions, balances: bool = True) -> Conditions:
        """Reserves may run short, and perhaps the balances too."""
        price = self.penalty if balances else None
        return replace(conditions, imbalance_price=price, reserve_penalty=RESERVE_SHARE * self.penalty)


class Attempt(NamedTuple):
    question: Question
    goal: Goal
    start: Array | None = None


def first_solved(attempts: Iterable[Attempt], purpose: str) -> tuple[Question, Solution]:
    """Letting balances run short slows a search, so it is tried only where it is needed."""
    for question, goal, start in attempts:
        with question.point():
            solution = question.solve(goal, start)
        if solution.found or question.watch.ran_out:
            break
    if not solution.found:
        require_solved(question.result(solution), purpose)
    return question, solution


def costed_window(question: Question, solution: Solution, kept: int, penalty: float, audit: Audit) -> Window:
    """A whole answer, with the cost of the periods that are kept."""
    model, schedule = question.model, audit.schedule
    is_kept = np.arange(model.time.periods) < kept
    figures = {
        "kept": kept,
        "status": solution.status,
        "gap": question.figures(solution)["gap"],
        "cost": model.time.total(sum(rate for *_, rate in audit.rates) * is_kept),
        "penalty": penalty * model.time.total(sum(map(np.abs, schedule.imbalance.values())) * is_kept),
        "solver_seconds": question.watch.solver_seconds,
    }
    return Window.of(schedule, model.prices(solution), question.system.first_period, model.time.periods, figures)


class DayAhead:
    def __init__(self, scenario: Scenario, options: Options, policy: Policy) -> None:
        self.scenario, self.options, self.policy = scenario, options, policy

    def plan(self, part: System, conditions: Conditions, kept: int) -> Window:
        """With its look-ahead. Checked, and priced on the forecast, whichever policy has chosen the commitment."""
        purpose = f"the plan from period {part.first_period}"
        decision, note = self._decide(part, purpose)
        question, solution = first_solved(self._attempts(part, conditions, decision), purpose)
        audit = Audit(question.system, question.conditions, question.model.schedule(solution.x))
        violations = audit.violations()
        if any(violations.values()):
            require_solved(question.result(solution), purpose)
        window = costed_window(question, solution, kept, self.policy.penalty, audit)
        more = {"checks": list(violations), "note": note, "has_free_end": question.system is not part}
        return replace(window, figures=window.figures | more)

    def _attempts(self, part: System, conditions: Conditions, held: Decision) -> Iterator[Attempt]:
        loose = self.policy.loosened(conditions)
        for stage, tried in enumerate((conditions, loose, loose)):
            system = part.with_devices(lambda placed: placed.device.with_free_end()) if stage == 2 else part
            question = Question(self.scenario, self.options, tried, system=system)
            question.may_restart = stage > 0
            yield Attempt(question, question.model.holding(question.cheapest, held))

    def _decide(self, part: System, purpose: str) -> tuple[Decision, str]:
        policy = self.policy
        if policy.commit == "stochastic":
            question, solution = first_solved(self._attempts(part, outcome_conditions(part)[0], {}), purpose)
            return question.model.decision(solution.x), ""
        if policy.commit == "forecast":
            return {}, ""
        settings = InfoGap(sorted(policy.uncertain), "robust", hold=True)
        worker = HeldHorizonWorker(self.scenario, self.options, Conditions(uncertain=policy.uncertain), settings, part)
        with contextlib.suppress(NoSolutionError):
            base = worker(None)[0]
            if worker(Beta(policy.beta, base["cost"], base["decisions"]))[0].get("horizon") is not None:
                return worker.question.held, ""
        return {}, f"{purpose} is committed on the forecast, since IGDT found no decision"
