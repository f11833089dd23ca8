"""The search under AC, where the MILP holds a relaxation whose bound may never meet the best schedule."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.ipopt import NonlinearProblem
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.loop_cuts import LoopCuts
from gridhubs.solve.searches.nearby import FEW_NODES, QUICK_BRANCHING, round_up, undecided
from gridhubs.solve.searches.search import Search
from gridhubs.solve.searches.workspace import Workspace
from gridhubs.solve.tangents import ROUGH, Tangents

PATIENCE = 2  # rounds without gain before we accept that the relaxation cannot close the gap
PATIENCE_WITHOUT_SCHEDULE = 12
HOPELESS = 10  # times the gap asked for
MOST_NODES = 500
WARM_ROUNDS = 4
PROBING_ROUNDS = 5
FEW_INTEGERS = 100  # with more, a further round on a meshed grid takes minutes and barely moves the bound
BRIEF = "the search for a closer bound was kept short; give a time limit to use it in full"
STALLED = 3e-3  # limits that raise the cost of the relaxation by less are not about to make it infeasible
GAIN = 0.8  # a round gains if it leaves less than this share of the gap
SHARE_OF_RELAXATION_GAP = 0.15  # solving a MILP more closely than its relaxation is true buys nothing


class NonconvexSearch(Search):
    def __init__(self, workspace: Workspace, goal: Goal, gap: float, cutoff: float) -> None:
        super().__init__(workspace, goal, gap, cutoff)
        self.guide = np.nan_to_num(self.program.cols.start)  # the last exact solution, for Ipopt to start from
        self.relaxation_gap = 0.0
        self.was_proposed = False
        self.tried: dict[bytes, bool] = {}
        self.refused: list[Array] = []
        self.loops = LoopCuts(self)

    def run(self, start: Array | None) -> Solution:
        # Ipopt can take a thousand steps over a goal just past the edge, which the last goal's tangents rule out.
        is_probe = self.workspace.tree and len(self.tangents) and (start is None or self.cutoff < math.inf)
        if is_probe and self.is_ruled_out_by_tangents():
            return Solution("infeasible")
        relaxed = self.continuous.nonlinear(self.goal, start, rough=self.has_integers and self.physics.has_taps)
        if relaxed.status == "infeasible" and not relaxed.is_local:
            return relaxed
        if relaxed.found and not self.has_integers:
            answer = self.continuous.obey_exclusions(self.goal, relaxed)
            if relative_gap(answer.objective, relaxed.objective) <= self.gap:
                return answer
            self.consider(answer)
        if self.watch.remaining == 0:
            return self.conclude("")

        self.guide = self.physics.relax_around(relaxed.x if relaxed.found else self.guide)
        self.tangents.drop_those_of_cones()  # an earlier goal's lie elsewhere, and only slow the MILP
        self.tangents.add_at(self.guide, ROUGH / 10, only_violated=False)
        self.add_near_limits(self.guide)
        self.workspace.forget_problems()
        if not relaxed.found:
            with self.watch.using(0.5):  # the rest is for another start
                convex = self.refutation()
            if convex.status == "infeasible":
                return convex
            if convex.status == "unbounded" and (verdict := self.explain_unbounded(convex)):
                return verdict
            if convex.status != "unbounded" and (relaxed.status == "infeasible" or not self.has_integers):
                return replace(relaxed, status="infeasible" if relaxed.status == "infeasible" else "failed")
        elif not self.has_integers:
            self.continuous.enforce_exclusions(self.exclusions.broken(relaxed.x))
        if relaxed.found:
            self.physics.proposals(self.guide, self.try_proposal)
        if self.is_settled:
            return self.conclude("")
        if relaxed.found and self.physics.is_meshed:
            if self.has_integers and start is None and not self.best.found:
                round_up(self, self.guide, self.continuous.nonlinear)
            convex = self.continuous.linear(self.goal, ROUGH, 1)
            self.bound = max(self.bound, convex.bound)
            self.relaxation_gap = min(relative_gap(relaxed.objective, convex.bound), 0.1)
        if start is not None:
            self.try_decisions(start)
        if self.relaxation_gap > self.gap:
            self.search_beyond_cones()
        self.branch_warm()
        return self.branch()

    def search_beyond_cones(self) -> None:
        """Where they are loose, the AC equations give schedules and the voltage law around loops gives the bound."""
        self.look_nearby(undecided(self, self.guide, 0), self.gap)
        with self.watch.using(0.6):
            self.loops.raise_bound(self.guide)
        root = self.loops.root
        self.look_nearby(undecided(self, root.x if root.found else self.guide, 1), self.gap / 5)
        # Their cuts make the MILP several times slower, so they wait if most of the gap is due to the integers.
        if not self.is_settled and (left := relative_gap(self.best.objective, self.bound)) < self.relaxation_gap:
            self.relaxation_gap = left
            self.loops.add_for(self.best.x)

    def branch_warm(self) -> None:
        """What the workspace's own tree leaves open goes to HiGHS, and so does a verdict of infeasibility."""
        for _ in range(WARM_ROUNDS):
            if self.is_settled or (answer := self.grow_tree(0.4 * self.gap)).bound == math.inf:
                return
            self.bound = max(self.bound, answer.bound)
            if not answer.found:
                return
            self.try_integers(answer.x)
            if self.is_settled or not self.tighten(answer.x):
                return

    def is_ruled_out_by_tangents(self) -> bool:
        return self.continuous.linear(self.goal, ROUGH, PROBING_ROUNDS).status == "infeasible"

    def refutation(self) -> Solution:
        """The relaxation's verdict. Only an LP proves that it is infeasible, but Ipopt shows where tangents belong."""
        # Tangents at a failed solve can be wild, and a plain shortage needs none.
        without_losses = LinearProblem(self.program, Tangents(self.program), self.goal, self.watch, rough=True)
        if (plain := without_losses.solve(self.goal)).status == "infeasible":
            return plain
        # On a radial grid a few LPs usually do, where Ipopt takes hundreds of steps to give up.
        if not self.physics.is_meshed and self.is_ruled_out_by_tangents():
            return Solution("infeasible")
        before = -math.inf
        while (near := NonlinearProblem(self.program, self.goal, self.watch, relaxed=True).solve(self.guide)).found:
            if relative_gap(near.objective, before) < STALLED or not self.physics.add_relaxed_limits(near.x):
                return near
            before = near.objective
        if len(near.x):
            self.tangents.add_at(near.x, ROUGH / 10, only_violated=False)
        return self.continuous.linear(self.goal, ROUGH / 10, 15)

    def try_proposal(self, x: Array) -> Solution:
        if self.watch.remaining == 0 or (self.is_settled and len(self.workspace.decisions) > FEW_INTEGERS):
            return Solution("failed")
        self.consider(candidate := self.workspace.with_decisions_of(self.goal, x))
        if candidate.found and not self.was_proposed:
            self.was_proposed = True
            self.bound_by_relaxation()
        return candidate

    def bound_by_relaxation(self) -> None:
        """With fractional integers. Ipopt takes the cones as they are, and its answer shows where tangents belong."""
        if self.physics.has_taps:  # they barely move the flows, so the tangents at a schedule will do
            self.bound = max(self.bound, self.continuous.linear(self.goal, ROUGH, 1).bound)
            return
        convex = NonlinearProblem(self.program, self.goal, self.watch, relaxed=True)
        if (answer := convex.solve(self.physics.relax_around(self.guide))).found:
            self.bound = max(self.bound, answer.bound)
            self.tangents.add_at(answer.x, ROUGH / 10, only_violated=False)

    def branch(self) -> Solution:
        # A proof for many integers can take hours, and seldom improves the schedule. A time limit asks for it.
        is_timed, is_large = self.watch.time_limit < math.inf, len(self.workspace.decisions) > FEW_INTEGERS
        is_brief = is_large and not is_timed and bool(self.was_proposed or self.loops.cuts)
        if is_brief and self.loops.cuts:
            return replace(self.conclude(""), message=BRIEF)
        stalled, message = 0, ""
        while not self.is_settled and self.watch.remaining > 0:
            before = self.best.objective - self.bound
            is_far = self.best.found and self.relaxation_gap > HOPELESS * self.gap
            answer = self.solve_relaxation(is_brief or (is_far and not (is_timed and self.loops.cuts)))
            if answer.status == "infeasible" and not self.refused:
                return self.exhausted()
            if not self.refused:  # Ipopt's word that some integers are infeasible proves nothing
                self.bound = max(self.bound, answer.bound)
            if not answer.found or self.bound >= self.cutoff:
                message = answer.message
                break
            self.try_integers(answer.x)
            if is_brief and not self.is_settled:
                return replace(self.conclude(""), message=BRIEF)
            if not self.is_settled:
                self.tighten(answer.x)
            hopeless = relative_gap(self.best.objective, self.bound) > HOPELESS * self.gap
            if hopeless:
                self.look_nearby(self.goal, self.gap)
            stalled = 0 if self.best.objective - self.bound < GAIN * before else stalled + 1
            is_loose = hopeless and self.workspace.tree is None
            is_over = stalled >= (PATIENCE - is_loose if self.best.found else PATIENCE_WITHOUT_SCHEDULE)
            if self.best.found and self.relaxation_gap:
                self.relaxation_gap = min(self.relaxation_gap, relative_gap(self.best.objective, self.bound))
                is_over |= is_large and self.relaxation_gap > HOPELESS * self.gap
            has_new_cuts = (is_timed or not is_over) and self.loops.add_for(answer.x)
            if is_over and not has_new_cuts:
                break
        verdict = self.conclude(message)
        return replace(verdict, is_local=True) if verdict.status == "failed" else verdict

    def solve_relaxation(self, in_few_nodes: bool) -> Solution:
        # The relaxation of pipes is close, and its MILP slow, so the first one may take nearly the whole gap.
        share = 0.9 if self.program.cols.signed.any() and not self.tried else 0.4
        self.milp_gap = max(share * self.gap, SHARE_OF_RELAXATION_GAP * self.relaxation_gap)
        problem = self.watched(self.milp_problem())
        if in_few_nodes:
            problem.configure(mip_max_nodes=FEW_NODES, **QUICK_BRANCHING)
        return self.solve_milp(problem, 0.8 * self.watch.remaining)

    def look_nearby(self, goal: Goal, gap: float) -> None:
        """A loose relaxation chooses integers for flows and losses that are not there. The AC equations to first
        order choose better, but give no bound.
        """
        if self.is_settled or self.watch.remaining == 0:
            return
        problem = self.milp_problem(relaxed=False)
        problem.add_linearised(self.physics.start_from(self.best.x if self.best.found else self.guide))
        problem.configure(mip_max_nodes=MOST_NODES, **QUICK_BRANCHING)
        if (answer := self.solve_milp(problem, 0.5 * self.watch.remaining, goal, gap)).found:
            self.try_integers(answer.x)

    def try_integers(self, x: Array) -> None:
        key = (np.round(x[self.program.cols.integer[: len(x)]]) + 0.0).tobytes()
        if key not in self.tried:
            start, source = self.program.padded(x), self.program.padded(self.best.x if self.best.found else self.guide)
            exact_only = np.union1d(self.program.products.first, self.program.products.second)
            exact_only = exact_only[~self.program.cols.integer[exact_only]]
            start[exact_only] = source[exact_only]
            candidate = self.workspace.with_decisions_of(self.goal, start)
            self.tried[key] = candidate.found
            self.consider(candidate)
        elif not self.tried[key]:
            self.refused.append(x)

    def milp_problem(self, relaxed: bool = True) -> LinearProblem:
        problem, cols = super().milp_problem(relaxed), self.program.cols
        if relaxed:
            self.loops.put_into(problem)
        for x in self.refused:
            binaries = np.flatnonzero((cols.integer & (cols.upper == 1))[: len(x)])
            ones = np.round(x[binaries])
            row = sparse.csr_array((1 - 2 * ones, binaries, [0, len(binaries)]), shape=(1, self.program.size))
            problem.add_rows(row, 1 - ones.sum(), np.inf)
        return problem
