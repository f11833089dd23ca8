"""The search for the best schedule, by outer approximation.

A MILP over tangents, the limits met so far and, under AC, the conic relaxation gives a bound and the integers.
The exact problem with those integers fixed gives a schedule and its prices. Each round tightens the MILP.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.highs import LinearProblem
from gridhubs.solve.milp import solve_with_highs, solve_with_pyomo
from gridhubs.solve.nearby import look_around
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.program import Form
from gridhubs.solve.tangents import ROUGH

if TYPE_CHECKING:
    from gridhubs.solve.engine import Engine

NEAR_LIMIT = 0.1  # limits this close to binding go into the MILP at once, which saves solving it again


class Search:
    def __init__(self, engine: Engine, goal: Goal, gap: float, cutoff: float) -> None:
        self.engine, self.goal, self.gap, self.cutoff = engine, goal, gap, cutoff
        self.program, self.physics, self.exclusions = engine.program, engine.physics, engine.exclusions
        self.continuous, self.tangents, self.watch = engine.continuous, engine.continuous.tangents, engine.watch
        self.best = Solution("failed")
        self.bound = -math.inf
        lower, upper = goal.bounds(self.program)
        self.has_integers = bool((lower < upper)[engine.decisions].any())
        self.milp_gap = gap * (0.6 if len(self.program.squares) else 1.0)

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.cutoff or relative_gap(self.best.objective, self.bound) <= self.gap

    def run(self, start: Array | None) -> Solution:
        is_warm = self.best.found
        if is_warm and (verdict := self.branch_warm()):
            return verdict
        relaxed = (
            self.continuous.linear(self.goal, ROUGH, 3) if self.has_integers else self.continuous.linear(self.goal)
        )
        if relaxed.status == "unbounded":
            verdict = self.explain_unbounded(relaxed)
            if verdict is not None:
                return verdict
        elif not relaxed.found:
            return self.conclude(relaxed.message) if relaxed.status == "failed" else relaxed
        else:
            self.prepare(relaxed)
        if start is not None and not self.is_settled:
            self.try_decisions(start)
        if relaxed.found and not is_warm and (verdict := self.branch_warm()):
            return verdict
        if relaxed.found and self.has_integers and not self.is_settled:
            relaxed = self.with_cuts(relaxed)
            if not self.best.found and not self.is_settled and self.engine.solver == "highs":
                look_around(self, relaxed)
        return self.branch()

    def with_cuts(self, relaxed: Solution) -> Solution:
        """The LP again, with the cuts that it breaks."""
        relaxation = self.engine.relaxation
        if relaxation.would_cut_off(relaxed.x) and (tighter := relaxation.solve(self.goal)).found:
            self.bound = max(self.bound, tighter.bound)
            self.add_near_limits(tighter.x)
            return tighter
        return relaxed

    def add_near_limits(self, x: Array) -> None:
        self.physics.add_relaxed_limits(self.program.padded(x), NEAR_LIMIT)

    def prepare(self, relaxed: Solution) -> None:
        """Learn from the LP what the MILP will need."""
        self.bound = max(self.bound, relaxed.bound)
        broken = self.exclusions.broken(relaxed.x)
        repaired = self.continuous.obey_exclusions(self.goal, relaxed, precision=ROUGH) if self.has_integers else None
        if repaired is None:
            self.consider(repaired := self.continuous.obey_exclusions(self.goal, relaxed))
        if self.is_settled:
            return
        if relative_gap(repaired.objective, relaxed.objective) > self.gap / 4:
            self.continuous.enforce_exclusions(broken)
        self.add_near_limits(relaxed.x)
        if len(self.program.squares) and len(self.tangents) <= 3 * len(self.program.squares):
            # Enough tangents that their error, a third of its largest on average, takes a small part of the gap.
            squares = self.program.squares
            depth = self.goal.weights(self.program)[squares.column] * squares.reach**2 / 4
            allowed = self.gap * max(abs(relaxed.objective), 1e-9) / len(squares)
            counts = np.minimum(np.ceil(np.sqrt(np.maximum(depth, 0) / allowed)) + 1, 8)
            self.tangents.add_evenly(np.where(counts > 3, counts, 0))

    def explain_unbounded(self, relaxed: Solution) -> Solution | None:
        """The verdict; or None if the LP only ran off by breaking either/or rules, which now have their binaries."""
        anything = Goal(Form(np.zeros(0)), self.goal.caps, self.goal.narrowed)
        if (feasible := self.engine.solve(anything, 1.0)).status == "infeasible":
            return feasible
        goal, first_broken = self.goal, []
        while relaxed.status == "unbounded":
            broken = self.exclusions.broken(relaxed.x)
            if not len(broken):
                return relaxed
            first_broken.append(broken)
            goal = goal.fixing(self.exclusions.to_close(broken, relaxed.x, feasible.x if feasible.found else None), 0.0)
            relaxed = self.continuous.linear(goal, ROUGH, 3)
        self.continuous.enforce_exclusions(np.concatenate(first_broken))
        return None

    def consider(self, candidate: Solution) -> None:
        if candidate.found:
            self.tangents.add_at(self.physics.relax_around(candidate.x), 1e-4, only_violated=False)
            if candidate.objective < self.best.objective:
                self.best = candidate
        self.watch.gap = relative_gap(self.best.objective, self.bound)

    def try_decisions(self, x: Array) -> None:
        self.consider(self.engine.with_decisions_of(self.goal, x))

    def milp_problem(self, relaxed: bool = True) -> LinearProblem:
        self.continuous.seed_tangents()
        problem = LinearProblem(self.program, self.tangents, self.goal, self.watch, integer=True, relaxed=relaxed)
        problem.configure(random_seed=self.engine.seed)
        return problem

    def watched(self, problem: LinearProblem) -> LinearProblem:
        """Show the gap while a MILP that bounds the goal runs. Under AC its own schedules do not count."""

        def show_gap(found: float, bound: float) -> bool:
            found = math.inf if self.physics.is_nonconvex else found
            self.watch.gap = relative_gap(min(self.best.objective, found), max(self.bound, bound))
            return False

        problem.on_progress = show_gap
        return problem

    def solve_milp(
        self, problem: LinearProblem, seconds: float, goal: Goal | None = None, gap: float | None = None
    ) -> Solution:
        goal, gap = goal or self.goal, gap or self.milp_gap
        if not problem.set_bounds(goal):
            return Solution("infeasible")
        if not self.program.cols.integer.any():
            return problem.solve(goal)
        if self.engine.solver != "highs":
            return solve_with_pyomo(problem, self.engine.solver, gap, seconds)
        start = None
        if self.best.found:
            start = self.exclusions.with_modes(self.program.with_true_squares(self.physics.relax_around(self.best.x)))
        return solve_with_highs(problem, gap, seconds, start, self.cutoff)

    def tighten(self, x: Array) -> bool:
        """Cut the MILP's answer off, if it breaks anything."""
        cut = self.tangents.add_at(x, 1e-5)
        if self.physics.add_relaxed_limits(x):
            self.add_near_limits(x)
            cut = True
        return self.continuous.enforce_exclusions(self.exclusions.broken(x)) or cut

    def branch(self) -> Solution:
        message = ""
        while not self.is_settled and self.watch.remaining > 0:
            answer = self.solve_milp(self.watched(self.milp_problem()), self.watch.remaining)
            if answer.status == "infeasible":
                return self.exhausted()
            message = answer.message
            if not self.learn_from(answer):
                break
        return self.conclude(message)

    def branch_warm(self) -> Solution | None:
        """The verdict of the engine's own tree. None leaves the search to HiGHS."""
        tree = self.engine.tree
        while tree is not None and self.has_integers and tree.pays and not self.is_settled:
            best = self.best.objective
            enough = min(self.cutoff, best - 0.999 * self.gap * abs(best) if self.best.found else math.inf)
            # A warm tree is cheap to grow again, so it leaves the tangents less of the gap than HiGHS does.
            answer = tree.solve(self.goal, min(1.5 * self.milp_gap, 0.999 * self.gap), enough)
            if answer.bound == math.inf:
                return self.exhausted()
            if answer.status == "feasible":
                self.try_decisions(answer.x)
            if answer.status not in ("optimal", "cut_off") or not self.learn_from(answer):
                break
        return self.conclude("") if self.is_settled else None

    def learn_from(self, answer: Solution) -> bool:
        """Take a MILP's bound and integers, and tighten the next MILP. False if another would gain nothing."""
        self.bound = max(self.bound, answer.bound)
        if not answer.found:
            return False
        is_better = relative_gap(self.best.objective, answer.objective) > self.gap / 4
        if self.bound < self.cutoff and (is_better or not self.is_settled):
            self.try_decisions(answer.x)
        if not self.is_settled and not self.tighten(answer.x):
            if self.milp_gap < self.gap / 50:
                return False
            self.milp_gap /= 8
        return True

    def exhausted(self) -> Solution:
        """The MILP has no solution below the cutoff."""
        if self.cutoff < math.inf:
            self.bound = self.cutoff
        elif not self.best.found:
            return Solution("infeasible")
        return self.conclude("")

    def conclude(self, message: str) -> Solution:
        if self.bound >= self.cutoff and self.best.objective > self.cutoff:
            return Solution("cut_off", bound=self.bound)
        if not self.best.found:
            if self.watch.remaining == 0:
                message = "no schedule was found before " + ("Ctrl-C" if self.watch.interrupted else "the time limit")
            return Solution("failed", bound=self.bound, message=message or "the solver found no schedule")
        bound = min(self.bound, self.best.objective)
        proven = relative_gap(self.best.objective, bound) <= self.gap
        return replace(self.best, status="optimal" if proven else "feasible", bound=bound, is_local=False)
