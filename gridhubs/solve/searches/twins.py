"""Searches for how many of each set of identical units run, and then says which."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError
from gridhubs.solve.backends.highs_milp import SMALL_MILP
from gridhubs.solve.cuts.family import Cuts
from gridhubs.solve.cuts.restarts import Restarts
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.folding import Fold, ToldApartError, find_twins
from gridhubs.solve.problem import Physics, Solution
from gridhubs.solve.program import Layer
from gridhubs.solve.searches.dive import WHOLE
from gridhubs.solve.searches.nearby import FEW_NODES, QUICK_BRANCHING, try_within
from gridhubs.solve.searches.search import Search
from gridhubs.solve.searches.workspace import Workspace
from gridhubs.solve.watch import Watch

MOST_LEFT = 0.9  # of the integers; a fold that leaves more does not pay for sharing its answer out
TRIES = 2  # identical buses pass for twins until the first limit on a flow


class FoldedCuts:
    def __init__(self, fold: Fold, family: Cuts) -> None:
        self.fold, self.family = fold, family

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        for cuts, upper in self.family.broken(self.fold.shared_out(x)):
            folded, groups = self.fold.rows(cuts, upper)
            yield folded, groups @ upper


class FoldedLimits(Physics):
    """The grid's limits, and the cuts without which the sums would cost less than their units."""

    def __init__(self, fold: Fold, physics: Physics, needed: list[FoldedCuts]) -> None:
        self.fold, self.physics, self.needed = fold, physics, needed

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        program, known = self.fold.program, len(self.fold.program.rows)
        if self.physics.add_limits(self.fold.shared_out(x), margin):
            self.fold.follow()
        for matrix, upper in (rows for family in self.needed for rows in family.broken(x)):
            program.add_rows(matrix, -np.inf, upper, Layer.COMMON)
        return len(program.rows) > known


def _folded(workspace: Workspace, fold: Fold) -> Workspace:
    exclusions, pairs = Exclusions(fold.program), workspace.exclusions.pairs
    for group, names in enumerate(workspace.exclusions.limit_names):
        own = pairs.group == group
        exclusions.add(fold.sum_of[pairs.first[own]], fold.sum_of[pairs.second[own]], names)
    cuts = [FoldedCuts(fold, family) for family in workspace.relaxation.cuts]
    limits = FoldedLimits(fold, workspace.physics, [own for own in cuts if isinstance(own.family, Restarts)])
    folded = Workspace(fold.program, limits, exclusions, cuts=[own for own in cuts if own not in limits.needed])
    folded.watch, folded.threads = workspace.watch, workspace.threads
    return folded


def search_twins(search: Search, start: Array | None) -> Solution | None:
    """The verdict on the sums, if there are enough twins. The search keeps the bound, and a schedule."""
    decisions, pairs = search.workspace.decisions, search.exclusions.pairs
    if len(decisions) <= SMALL_MILP or not search.has_integers or search.workspace.solver != "highs":
        return None
    for _ in range(TRIES):
        twins = find_twins(search.program, search.goal, np.concatenate([pairs.first, pairs.second]))
        if len(np.unique(twins[decisions])) > MOST_LEFT * len(decisions):
            break
        with contextlib.suppress(ToldApartError):
            return _search_folded(search, Fold(search.program, twins), start)
    return None


def _search_folded(search: Search, fold: Fold, start: Array | None) -> Solution:
    inner = type(search)(_folded(search.workspace, fold), fold.goal(search.goal), search.gap, search.cutoff)
    inner.bound = search.bound
    if search.best.found:
        inner.consider(Solution("feasible", fold.summed(search.best.x), search.best.objective))
    try:
        answer = inner.run(None if start is None else fold.summed(start))
    except LeftRunningError:
        answer = inner.conclude("")
    search.bound = max(search.bound, answer.bound)
    if answer.found and answer.objective < search.best.objective:
        _share_out(search, fold, answer)
    return answer


def _share_out(search: Search, fold: Fold, answer: Solution) -> None:
    """Ramps may keep twins from doing what their sum did. Then they may also change how many of them run."""
    decisions, x = search.workspace.decisions, fold.shared_out(answer.x)
    is_open = np.abs(x[decisions] - x[decisions].round()) > WHOLE
    near = search.goal.fixing(decisions[~is_open], x[decisions[~is_open]].round())
    if is_open.any():
        counts, problem = np.unique(fold.sum_of[decisions[is_open]]), search.milp_problem()
        problem.add_rows(fold.sums[counts], answer.x[counts].round(), answer.x[counts].round())
        problem.configure(mip_max_nodes=FEW_NODES, **QUICK_BRANCHING)
        problem.watch = Watch()  # however late it is, the schedule must not be lost
        shared = search.solve_milp(problem, math.inf, near, search.gap / 50)
        x = shared.x if shared.found else np.ceil(x - WHOLE)
    search.try_decisions(x)
    try_within(search, near, search.bound)
