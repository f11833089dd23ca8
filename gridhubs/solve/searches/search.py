"""The search for the best schedule, by outer approximation.

A MILP over tangents, the limits met so far and, under AC, the conic relaxation gives a bound and the integers.
The exact problem with those integers fixed gives a schedule and its prices. Each round tightens the MILP.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.highs_milp import solve_with_highs
from gridhubs.solve.backends.other_solvers import solve_with_pyomo
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.program import NOTHING
from gridhubs.solve.searches.workspace import Workspace
from gridhubs.solve.tangents import PRECISION, ROUGH

NEAR_LIMIT = 0.1  # limits this close to binding go into the MILP at once, which saves solving it again


class Search:
    def __init__(self, workspace: Workspace, goal: Goal, gap: float, cutoff: float) -> None:
        self.workspace, self.goal, self.gap, self.cutoff = workspace, goal, gap, cutoff
        self.program, self.physics, self.exclusions = workspace.program, workspace.physics, workspace.exclusions
        self.continuous, self.tangents, self.watch = (
            workspace.continuous,
            workspace.continuous.tangents,
            workspace.watch,
        )
        self.best = Solution("failed")
        self.bound = -math.inf
        lower, upper = goal.bounds(self.program)
        self.has_integers = bool((lower < upper)[workspace.decisions].any())
        self.milp_gap = gap * (0.6 if len(self.program.squares) else 1.0)

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.cutoff or relative_gap(self.best.objective, self.bound) <= self.gap

    @property
    def sufficient_bound(self) -> float:
        """A bound that settles the search, with room for rounding."""
        best = self.best.objective
        return min(self.cutoff, best - 0.999 * self.gap * abs(best) if self.best.found else math.inf)

    @property
    def target(self) -> float:
        """A MILP's schedule that costs no more is within the gap of our bound. NaN while there is none."""
        return self.bound + self.milp_gap * abs(self.bound)

    def run(self, start: Array | None) -> Solution:
        raise NotImplementedError

    def add_near_limits(self, x: Array) -> None:
        self.physics.add_relaxed_limits(self.program.padded(x), NEAR_LIMIT)

    def explain_unbounded(self, relaxed: Solution) -> Solution | None:
        """The verdict; or None if the LP only ran off by breaking either/or rules, which now have their binaries."""
        anything = Goal(NOTHING, self.goal.caps, self.goal.narrowed)
        if (feasible := type(self)(self.workspace, anything, 1.0, math.inf).run(None)).status == "infeasible":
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
        # An error in the output costs about its square, so only prices need it small.
        precision = PRECISION if self.goal.needs_prices else max(PRECISION, math.sqrt(self.gap) / 10)
        self.consider(self.workspace.with_decisions_of(self.goal, x, precision))

    def try_answer(self, answer: Solution) -> None:
        """A MILP's. Where no prices are needed, one that breaks nothing stands as it is."""
        x, needs_lp = answer.x, self.goal.needs_prices or len(self.program.squares)
        if needs_lp or len(self.exclusions.broken(x)) or self.physics.add_limits(x):
            self.try_decisions(x)
        else:
            self.consider(Solution("feasible", x, answer.objective))

    def milp_problem(self, relaxed: bool = True) -> LinearProblem:
        self.continuous.seed_tangents()
        problem = LinearProblem(self.program, self.tangents, self.goal, self.watch, integer=True, relaxed=relaxed)
        problem.configure(random_seed=self.workspace.seed)
        return problem

    def watched(self, problem: LinearProblem) -> LinearProblem:
        """Show the gap while a MILP that bounds the goal runs, and stop it once that is closed.

        A dive's bound may be better than the MILP's. Under AC, the MILP's own schedules do not count.
        """

        def show_gap(found: float, bound: float) -> bool:
            found = math.inf if self.physics.is_nonconvex else found
            self.watch.gap = relative_gap(min(self.best.objective, found), max(self.bound, bound))
            return self.watch.gap <= self.gap if self.physics.is_nonconvex else found <= self.target

        problem.on_progress = show_gap
        return problem

    def solve_milp(
        self,
        problem: LinearProblem,
        seconds: float,
        goal: Goal | None = None,
        gap: float | None = None,
        from_best: bool = True,
    ) -> Solution:
        goal, gap = goal or self.goal, gap or self.milp_gap
        start = None
        if self.best.found and from_best:  # first, since the relaxation of a new outage adds columns
            start = self.exclusions.with_modes(self.program.with_true_squares(self.physics.relax_around(self.best.x)))
        if not problem.set_bounds(goal):
            return Solution("infeasible")
        if not self.program.cols.integer.any():
            return problem.solve(goal)
        if self.workspace.solver != "highs":
            return solve_with_pyomo(problem, self.workspace.solver, gap, seconds)
        return solve_with_highs(problem, gap, seconds, start, self.cutoff, self.workspace.threads)

    def grow_tree(self, gap: float) -> Solution:
        """The MILP by the workspace's own tree, if it has one that pays."""
        if (tree := self.workspace.tree) is None or not tree.pays:
            return Solution("failed")
        with self.watch.using(1.0 if self.best.found else 0.3):  # the tree may end without any schedule
            return tree.solve(self.goal, gap, self.sufficient_bound)

    def tighten(self, x: Array) -> bool:
        """Cut the MILP's answer off, if it breaks anything."""
        cut = self.tangents.add_at(x, 1e-5)
        if self.physics.add_relaxed_limits(x):
            self.add_near_limits(x)
            cut = True
        return self.continuous.enforce_exclusions(self.exclusions.broken(x)) or cut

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
            if self.watch.interrupted or self.watch.ran_out:
                message = "no schedule was found before " + ("Ctrl-C" if self.watch.interrupted else "the time limit")
            return Solution("failed", bound=self.bound, message=message or "the solver found no schedule")
        bound = min(self.bound, self.best.objective)
        proven = relative_gap(self.best.objective, bound) <= self.gap
        return replace(self.best, status="optimal" if proven else "feasible", bound=bound, is_local=False)
