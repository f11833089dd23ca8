"""Solves one goal after another on a Program, and keeps what it learns: tangents, limits and binaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.continuous import Continuous
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.milp import SMALL_MILP
from gridhubs.solve.nonconvex_search import NonconvexSearch
from gridhubs.solve.problem import Goal, Physics, Solution
from gridhubs.solve.program import Program
from gridhubs.solve.relaxation import Cuts, Relaxation
from gridhubs.solve.search import Search
from gridhubs.solve.tangents import PRECISION
from gridhubs.solve.tree import Tree
from gridhubs.solve.watch import Watch

SMALLEST_GAP = 1e-9


class Engine:
    seed = 0  # of HiGHS; the benchmarks vary it

    def __init__(
        self,
        program: Program,
        physics: Physics,
        exclusions: Exclusions,
        solver: str = "highs",
        cuts: Sequence[Cuts] = (),
    ) -> None:
        self.program, self.physics, self.exclusions, self.solver = program, physics, exclusions, solver
        self.continuous = Continuous(program, physics, exclusions)
        self.decisions = np.flatnonzero(program.cols.integer)
        self.relaxation = Relaxation(self.continuous, cuts, self.seed)
        self.tree: Tree | None = None

    def expect_series(self) -> None:
        """Many similar goals will follow, so that it pays to keep what branching teaches."""
        if self.solver == "highs" and not self.physics.is_nonconvex and len(self.decisions) <= SMALL_MILP:
            self.tree = Tree(self.relaxation)

    @property
    def watch(self) -> Watch:
        return self.continuous.watch

    @watch.setter
    def watch(self, watch: Watch) -> None:
        self.continuous.watch = watch

    def with_decisions_of(self, goal: Goal, x: Array, precision: float = PRECISION) -> Solution:
        """The best schedule with the integers of `x`, which is feasible but not known to be optimal."""
        fixed = goal.fixing(self.decisions, np.round(x[self.decisions]))
        free = self.continuous.exact(fixed, x, precision, must_finish=True)
        answer = self.continuous.obey_exclusions(fixed, free, x, precision)
        return replace(answer, status="feasible" if answer.found else answer.status, bound=-math.inf)

    def solve_quickly(self, goal: Goal, gap: float, needs_search: bool) -> Solution:
        """A good schedule without a proof: the either/or modes are rounded, if no other integers are in play."""
        if not needs_search:
            free = self.continuous.exact(goal)
            if free.status == "infeasible":
                return free
            answer = self.continuous.obey_exclusions(goal, free)
            if answer.found and np.allclose(whole := answer.x[self.decisions], whole.round(), rtol=0, atol=1e-6):
                return replace(answer, status="feasible")
        return self.solve(goal, gap)

    def solve(
        self, goal: Goal, gap: float, start: Array | Solution | None = None, cutoff: float = math.inf
    ) -> Solution:
        """`start` gives integers to try first, or a schedule that is known to meet the goal at its objective.

        With a `cutoff`, the search ends as `cut_off` once no schedule can be that good.
        """
        try:
            search = (NonconvexSearch if self.physics.is_nonconvex else Search)(
                self, goal, max(gap, SMALLEST_GAP), cutoff
            )
            if isinstance(start, Solution) and not self.physics.is_nonconvex:
                search.consider(start)
                return search.run(None)
            return search.run(start.x if isinstance(start, Solution) else start)
        except ArithmeticError as error:
            return Solution("failed", message=str(error))
