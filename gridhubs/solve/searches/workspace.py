"""What the searches on one Program keep from goal to goal: tangents, limits, cuts and binaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs_milp import SMALL_MILP
from gridhubs.solve.cuts.family import Cuts
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.fleet_prices import Fleet
from gridhubs.solve.folding.reserves import Holdings
from gridhubs.solve.problem import Goal, Physics, Solution
from gridhubs.solve.program import Program
from gridhubs.solve.searches.continuous import Continuous
from gridhubs.solve.searches.relaxation import Relaxation
from gridhubs.solve.searches.tree import Tree
from gridhubs.solve.tangents import PRECISION
from gridhubs.solve.watch import Watch


class Workspace:
    seed = 0  # of HiGHS; the benchmarks vary it
    threads = 1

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
        self.milp_steps = self.milp_integers = 0  # of all MILPs so far: HiGHS's steps, and their open integers
        self.fleet: Fleet | None = None  # if it is large
        self.reserves: list[Holdings] = []

    def expect_series(self) -> None:
        """Many similar goals will follow, so that it pays to keep what branching teaches."""
        is_tight = not (self.physics.is_meshed or self.program.cols.signed.any())  # or the tree would only grow
        if self.solver == "highs" and is_tight and len(self.decisions) <= SMALL_MILP:
            self.tree = Tree(self.relaxation)

    @property
    def watch(self) -> Watch:
        return self.continuous.watch

    @watch.setter
    def watch(self, watch: Watch) -> None:
        self.continuous.watch = watch

    def forget_problems(self) -> None:
        self.continuous.forget()
        self.relaxation.forget()

    def with_decisions_of(self, goal: Goal, x: Array, precision: float = PRECISION) -> Solution:
        """The best schedule with the integers of `x`, which is feasible but not known to be optimal."""
        fixed = goal.fixing(self.decisions, np.round(x[self.decisions]))
        with self.watch.finishing():
            for drafts in (True, False):
                free = self.continuous.exact(fixed, x, precision, must_finish=True, drafts=drafts)
                answer = self.continuous.obey_exclusions(fixed, free, x, precision)
                # Where the modes only break a tie, the free problem gives the prices, which a draft cannot.
                is_tie = answer.row_duals is free.row_duals and answer.x is not free.x
                if not (is_tie and len(self.program.squares)) or self.physics.is_nonconvex:
                    break
        return replace(answer, status="feasible" if answer.found else answer.status, bound=-math.inf)
