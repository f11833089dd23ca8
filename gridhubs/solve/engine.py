"""Solves one goal after another on a Program, by the search that fits its physics."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError
from gridhubs.solve.problem import Goal, Solution, SolverError
from gridhubs.solve.searches.convex import ConvexSearch
from gridhubs.solve.searches.flips import Flips
from gridhubs.solve.searches.nonconvex import NonconvexSearch
from gridhubs.solve.searches.workspace import Workspace

SMALLEST_GAP = 1e-9


class Engine(Workspace):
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

    def improve(self, goal: Goal, x: Array) -> Array | None:
        """Better integers close to those of `x`, in a series whose MILPs are dear enough for that to pay."""
        if self.tree is None or self.tree.is_small or self.physics.is_nonconvex:
            return None
        return Flips(self.relaxation, goal, self.decisions, x).improved()

    def solve(
        self, goal: Goal, gap: float, start: Array | Solution | None = None, cutoff: float = math.inf
    ) -> Solution:
        """`start` gives integers to try first, or a schedule that is known to meet the goal at its objective.

        With a `cutoff`, the search ends as `cut_off` once no schedule can be that good.
        """
        search = (NonconvexSearch if self.physics.is_nonconvex else ConvexSearch)(
            self, goal, max(gap, SMALLEST_GAP), cutoff
        )
        try:
            if isinstance(start, Solution) and not self.physics.is_nonconvex:
                search.consider(start)
                return search.run(None)
            return search.run(start.x if isinstance(start, Solution) else start)
        except LeftRunningError:
            self.forget_problems()
            return search.conclude("")
        except (SolverError, ArithmeticError) as error:
            return Solution("failed", message=str(error))
