"""Branch and cut for a series of small, similar MILPs.

HiGHS begins each MILP anew. This keeps the relaxation's basis and cuts, what each split has gained, and the duals
that ruled nodes out. Where its trees grow large all the same, it leaves the series to HiGHS.
"""

from __future__ import annotations

import math

import numpy as np

from gridhubs.solve.backends.lean import LeanProblem
from gridhubs.solve.counts import tallies, whole_sums
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.floors import Floors
from gridhubs.solve.searches.gains import Gains
from gridhubs.solve.searches.growth import Growth
from gridhubs.solve.searches.passing_cuts import PassingCuts
from gridhubs.solve.searches.relaxation import Relaxation

# A tree may use the LPs that earlier ones have saved. Each one saves about what HiGHS would have taken, less its own.
FIRST_LPS, WORTH, MOST_LPS = 500, 350, 1500
FEW_INTEGERS = 120  # with more, HiGHS takes longer and all three grow in proportion
MANY_LPS = 120  # in recent trees; from there on, further cuts and a better start pay
MOST_ROUNDS = 8  # of cuts
LEAST_GAIN = 0.005  # of a round, as a share of the gap, or without a schedule of what all rounds have gained


class Tree:
    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.program = relaxation, relaxation.program
        self.gains, self.cuts, self.tallies = Gains(), PassingCuts(self.program), tallies(self.program)
        if relaxation.continuous.physics.is_nonconvex:
            self.tallies = self.tallies[:0]  # on a feeder's fronts, they make the trees four times as large
        self.floors = Floors(self.program, self.tallies.shape[0])
        self._used = [np.zeros(0, dtype=int)] * 2  # the rows of the last two trees
        self._saved, self._recent_lps = float(FIRST_LPS), float(MANY_LPS)

    @property
    def pays(self) -> bool:
        return self._saved > 0

    @property
    def is_small(self) -> bool:
        return self.pays and self._recent_lps < MANY_LPS

    def solve(self, goal: Goal, gap: float, enough: float) -> Solution:
        """A finished tree is `optimal`, or `cut_off` if nothing is below `enough`; any other status is unfinished."""
        if not (root := self._root(goal, enough)).found:
            return Solution("cut_off", bound=math.inf) if root.status == "infeasible" else Solution("failed")
        whole = self.relaxation.problem(goal)
        lean = LeanProblem(whole, np.concatenate(self._used), self.tallies)
        self.floors.turn_to(goal)
        size = max(self.program.cols.integer.sum() / FEW_INTEGERS, 1.0)
        growth = Growth(lean, self.relaxation.continuous.exclusions, self.gains, self.floors, self._saved * size)
        answer = growth.run(goal, root.bound, gap, enough)
        self._used, self._recent_lps = [self._used[1], lean.used], 0.7 * self._recent_lps + 0.3 * growth.lps
        self._saved = min(self._saved + WORTH - growth.lps / size, MOST_LPS) if growth.lps < growth.most_lps else 0
        self.cuts.keep(lean.used)
        if not self.pays:
            self.cuts.withdraw(whole)  # they would slow HiGHS
        return answer

    def _root(self, goal: Goal, enough: float) -> Solution:
        """The relaxation's problem is left solved, with all its rows."""
        first = root = self.relaxation.solve(goal)
        problem = self.relaxation.problem(goal)
        for _ in range(0 if self.is_small else MOST_ROUNDS):
            if not root.found or root.bound >= enough or problem.watch.is_short:
                break
            self.cuts.keep_needed(problem)
            self.cuts.cut_off(problem, whole_sums(self.program, np.flatnonzero(self.program.cols.integer)), root.x)
            before, root = root.bound, self.relaxation.solve(goal)
            at_stake = enough - before if enough < math.inf else root.bound - first.bound
            if root.bound - before <= LEAST_GAIN * at_stake:
                break
        return problem.solve(goal) if root.found else root
