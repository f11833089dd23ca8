"""The semidefinite relaxation of a meshed grid bounds the cost, and shows which cuts bring that into the MILP."""

from __future__ import annotations

import math

from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.semidefinite import is_too_large, solve_with_clarabel
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.search import Search
from gridhubs.solve.tangents import ROUGH

MOST_ROUNDS = 12
STALLED = 1e-4  # a round that raises the bound by less is the last


class LoopCuts:
    """They belong to one goal. Another's would lie elsewhere, and only slow its MILP."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.root, self._root_cuts = Solution("failed"), list[sparse.csr_array]()
        self.cuts: list[sparse.csr_array] = []
        self._seen: set[bytes] = set()

    def raise_bound(self, guide: Array) -> None:
        """With fractional integers, until it breaks no cut or limit. `guide` shows the first ones."""
        search = self.search
        if search.is_settled or not (matrices := search.physics.loops()) or is_too_large(matrices):
            return
        for _ in range(MOST_ROUNDS):
            is_cut_off = search.workspace.relaxation.cut_off(x := self.root.x if self.root.found else guide)
            if search.is_settled or (self.root.found and not is_cut_off):
                return
            search.add_near_limits(x)
            answer, cuts = self._solve(search.goal)
            if not answer.found:
                return
            gain, self.root, self._root_cuts = relative_gap(answer.bound, self.root.bound), answer, cuts
            search.bound = max(search.bound, answer.bound)
            if gain < STALLED:
                return

    def add_for(self, x: Array) -> bool:
        """With these cuts, the MILP knows what the integers of `x` cost. False if it learns nothing new."""
        decisions, known = self.search.workspace.decisions, len(self.cuts)
        whole = x[decisions].round() + 0.0
        if self.root.found and not self.search.is_settled and whole.tobytes() not in self._seen:
            if not self._seen:
                self._keep(self.root, self._root_cuts)
            self._seen.add(whole.tobytes())
            self._keep(*self._solve(self.search.goal.fixing(decisions, whole)))
        return len(self.cuts) > known

    def _solve(self, goal: Goal) -> tuple[Solution, list[sparse.csr_array]]:
        search = self.search
        if search.watch.remaining == 0:
            return Solution("failed"), []
        return solve_with_clarabel(search.program, goal, search.physics.loops(), search.watch)

    def _keep(self, answer: Solution, cuts: list[sparse.csr_array]) -> None:
        if answer.found:
            self.cuts.append(sparse.vstack(cuts, format="csr"))
            self.search.tangents.add_at(answer.x, ROUGH / 10, only_violated=False)
            self.search.add_near_limits(answer.x)

    def put_into(self, problem: LinearProblem) -> None:
        for matrix in self.cuts:
            problem.add_rows(matrix, 0.0, math.inf)
