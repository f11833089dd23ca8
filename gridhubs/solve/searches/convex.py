"""The search without AC: the LP first, then its cuts, a MILP near its answer, and only then the whole MILP."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs_milp import FOR_A_PROOF, SMALL_MILP
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.diving import look_along_a_dive
from gridhubs.solve.searches.fleet import search_fleet
from gridhubs.solve.searches.flips import Flips
from gridhubs.solve.searches.folded import search_folded
from gridhubs.solve.searches.nearby import round_up, try_within, undecided
from gridhubs.solve.searches.search import Search
from gridhubs.solve.tangents import ROUGH

NEARLY_PROVEN = 1.5  # gaps
HARD = 50  # simplex steps for each open integer, from which it pays to try the flip of each


class ConvexSearch(Search):
    def run(self, start: Array | None) -> Solution:
        is_warm = self.best.found
        if is_warm and (verdict := self.branch_warm()):
            return verdict
        if self.workspace.fleet and start is None and not (is_warm or self.goal.caps) and self.has_integers:
            search_fleet(self, self.workspace.fleet)
            if self.is_settled or self.watch.remaining == 0:
                return self.conclude("")
        if (sums := search_folded(self, ConvexSearch.run, start)) and sums.status == "infeasible":
            return sums
        if sums and (self.is_settled or self.watch.remaining == 0):
            return self.conclude("")
        is_next = is_warm and self.workspace.tree and self.has_integers  # in a series, which has taught us the rest
        if is_next and (root := self.workspace.relaxation.solve(self.goal)).found:
            self.bound = max(self.bound, root.bound)
            self.add_near_limits(root.x)
            return self.branch()
        relaxed = self.continuous.linear(self.goal, ROUGH, 3) if self.has_integers else self.continuous.exact(self.goal)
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
            with self.watch.using(1.0 if self.best.found else 0.5):
                relaxed = self.with_cuts(relaxed)
            if not self.best.found and not self.is_settled and self.workspace.solver == "highs":
                self.look_around(relaxed)
        return self.branch()

    def look_around(self, relaxed: Solution) -> None:
        if is_small := len(self.workspace.decisions) <= SMALL_MILP:
            try_within(self, undecided(self, relaxed.x, 0))
        if not self.best.found:
            round_up(self, relaxed.x, self.unless_vain)
        if not (is_small or self.is_settled):
            look_along_a_dive(self, relaxed)

    def unless_vain(self, goal: Goal, _: Array) -> Solution:
        """The LP of a rounding. Unless time is short, only a schedule that the bound proves is worth more of them."""
        answer = self.continuous.linear(goal, ROUGH, 3)
        is_vain = relative_gap(answer.objective, self.bound) > self.gap and not self.watch.is_short
        return Solution("failed") if is_vain else answer

    def with_cuts(self, relaxed: Solution) -> Solution:
        """The LP again, with the cuts that it breaks."""
        relaxation = self.workspace.relaxation
        if relaxation.would_cut_off(relaxed.x) and (tighter := relaxation.solve(self.goal)).found:
            self.bound = max(self.bound, tighter.bound)
            self.add_near_limits(tighter.x)
            return tighter
        return relaxed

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

    def branch(self) -> Solution:
        message, (goal, floor_elsewhere) = "", self.narrowed()
        while not self.is_settled and self.watch.remaining > 0:
            problem = self.watched(self.milp_problem())
            if relative_gap(self.best.objective, self.bound) < NEARLY_PROVEN * self.gap:
                problem.configure(**FOR_A_PROOF)
            answer = self.solve_milp(problem, self.watch.remaining, goal)
            self.workspace.milp_steps += answer.steps
            self.workspace.milp_integers += problem.open_integers
            if answer.status == "infeasible":
                return self.exhausted()
            message = answer.message
            if not self.learn_from(replace(answer, bound=min(answer.bound, floor_elsewhere))):
                break
        return self.conclude(message)

    def narrowed(self) -> tuple[Goal, float]:
        """In a series of hard MILPs, the goal without the flips that cannot pay; and what those cost at least."""
        workspace, enough = self.workspace, self.sufficient_bound
        is_hard = workspace.tree and workspace.milp_steps > HARD * workspace.milp_integers
        if not (is_hard and self.best.found) or self.is_settled:
            return self.goal, math.inf
        return Flips(workspace.relaxation, self.goal, workspace.decisions, self.best.x).narrowed(enough), enough

    def branch_warm(self) -> Solution | None:
        """The verdict of the workspace's own tree. None leaves the search to HiGHS."""
        while self.has_integers and not self.is_settled:
            # A warm tree is cheap to grow again, so it leaves the tangents less of the gap than HiGHS does.
            answer = self.grow_tree(min(1.5 * self.milp_gap, 0.999 * self.gap))
            if answer.bound == math.inf:
                return self.exhausted()
            if answer.status == "feasible":
                self.try_decisions(answer.x)
                if self.best.objective <= self.goal.suffices:
                    return self.conclude("")
                if answer.objective <= self.goal.suffices and self.tighten(answer.x):
                    continue
            if answer.status not in ("optimal", "cut_off") or not self.learn_from(answer):
                break
        return self.conclude("") if self.is_settled else None

    def learn_from(self, answer: Solution) -> bool:
        """Take a MILP's bound and integers, and tighten the next MILP. False if another would gain nothing."""
        self.bound = max(self.bound, answer.bound)
        if not answer.found:
            return False
        is_better = relative_gap(self.best.objective, answer.objective) > self.gap / 4
        if self.bound < self.cutoff and (is_better or not (self.is_settled or self.watch.remaining == 0)):
            self.try_answer(answer)
        if not self.is_settled and not self.tighten(answer.x):
            if self.milp_gap < self.gap / 50:
                return False
            self.milp_gap /= 8
        return True
