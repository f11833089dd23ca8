"""Searches in a smaller Program: on sums of identical units, without free reserves, or among the states in doubt."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError
from gridhubs.solve.backends.highs_milp import SMALL_MILP
from gridhubs.solve.cuts.family import Cuts
from gridhubs.solve.cuts.restarts import Restarts
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.folding.fold import Fold, ToldApartError
from gridhubs.solve.folding.reserves import Room, rooms_for
from gridhubs.solve.folding.twins import find_twins
from gridhubs.solve.problem import Goal, Physics, Solution
from gridhubs.solve.program import Layer
from gridhubs.solve.searches.diving import plunge
from gridhubs.solve.searches.search import Search
from gridhubs.solve.searches.sharing import share_out
from gridhubs.solve.searches.workspace import Workspace

MOST_LEFT = 0.9  # of the integers; a fold that leaves more does not pay for sharing its answer out
TRIES = 2  # a limit after the loss of one twin tells it apart
CUT_ROUNDS = 6  # for a search that proves nothing; later ones hardly move the LP

S = TypeVar("S", bound=Search)
Run = Callable[[S, Array | None], Solution]  # from a start


class FoldedCuts:
    def __init__(self, fold: Fold, family: Cuts) -> None:
        self.fold, self.family = fold, family

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        for cuts, upper in self.family.broken(self.fold.shared_out(x)):
            (matrix, _, most, _), _ = self.fold.rows(cuts, -np.inf, upper, Layer.INTEGER)
            if len(most):
                yield matrix, most


class FoldedLimits(Physics):
    """The grid's limits, the room for reserves, and the cuts without which sums would cost less than their units."""

    def __init__(self, fold: Fold, physics: Physics, needed: list[FoldedCuts], rooms: Sequence[Room]) -> None:
        self.fold, self.physics, self.needed, self.rooms = fold, physics, needed, rooms

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        program, known = self.fold.program, len(self.fold.program.rows)
        if self.physics.add_limits(self.fold.shared_out(x), margin):
            self.fold.follow()
        x = program.padded(x)
        broken = [*(family.broken(x) for family in self.needed), *(room.broken(x, margin) for room in self.rooms)]
        for matrix, upper in itertools.chain(*broken):
            program.add_rows(matrix, -np.inf, upper, Layer.COMMON)
        return len(program.rows) > known

    def limited_columns(self) -> Array:
        return np.setdiff1d(self.fold.sum_of[self.physics.limited_columns()], [-1])


def _folded(workspace: Workspace, fold: Fold, rooms: Sequence[Room]) -> Workspace:
    exclusions, pairs = Exclusions(fold.program), workspace.exclusions.pairs
    for group, names in enumerate(workspace.exclusions.limit_names):
        own = pairs.group == group
        exclusions.add(fold.sum_of[pairs.first[own]], fold.sum_of[pairs.second[own]], names)
    cuts = [FoldedCuts(fold, family) for family in workspace.relaxation.cuts]
    limits = FoldedLimits(fold, workspace.physics, [own for own in cuts if isinstance(own.family, Restarts)], rooms)
    others = [own for own in cuts if own not in limits.needed]
    folded = Workspace(fold.program, limits, exclusions, workspace.solver, others)
    folded.watch, folded.threads = workspace.watch, workspace.threads
    return folded


def _smaller(search: Search) -> tuple[Fold, list[Room]] | None:
    """With twins summed and free reserves left out, if there are enough of either."""
    program, goal, paired = search.program, search.goal, search.exclusions.columns
    apart = np.concatenate([paired, search.physics.limited_columns()])
    twins = find_twins(program, goal, apart, MOST_LEFT * program.cols.integer.sum())
    if not (rooms := rooms_for(program, goal, search.workspace.reserves, paired)):
        return None if twins is None else (Fold.of_twins(program, goal, twins), [])
    left_out = np.flatnonzero(np.any([room.is_left_out for room in rooms], axis=0))
    fold = Fold.of_open_columns(program, goal, paired, twins, left_out)
    for room in rooms:
        fold.restate(room)
    return fold, rooms


def search_folded(search: S, run: Run[S], start: Array | None = None) -> Solution | None:
    """What `run` finds in a smaller Program, if there is one. The search keeps the bound, and a schedule."""
    if len(search.workspace.decisions) <= SMALL_MILP or not search.has_integers or search.workspace.solver != "highs":
        return None
    for _ in range(TRIES):
        with contextlib.suppress(ToldApartError):
            if (smaller := _smaller(search)) is None:
                break
            fold, rooms = smaller
            answer = _run_in(fold, search, run, start, search.best, rooms)
            search.bound = max(search.bound, answer.bound)
            if answer.found and answer.objective < search.best.objective:
                share_out(search, fold, answer)
            return answer
    return None


def look_within(search: Search, goal: Goal) -> None:
    """For a goal that holds most columns. It aims at the search's own bound, and proves nothing."""

    def look(inner: Search, _: Array | None) -> Solution:
        if not search_folded(inner, look) and (root := inner.workspace.relaxation.solve(inner.goal, CUT_ROUNDS)).found:
            inner.bound = inner.bound if inner.bound > -math.inf else root.bound
            if inner.has_integers:
                plunge(inner, root)
            else:
                inner.try_decisions(root.x)
        return replace(inner.best, bound=-math.inf)

    fold = Fold.of_open_columns(search.program, goal, search.exclusions.columns)
    if (answer := _run_in(fold, search, look, None, Solution("failed"))).objective < search.best.objective:
        search.try_decisions(fold.shared_out(answer.x))


def _run_in(
    fold: Fold, search: S, run: Run[S], start: Array | None, best: Solution, rooms: Sequence[Room] = ()
) -> Solution:
    goal = replace(fold.goal, needs_prices=False)
    inner = type(search)(_folded(search.workspace, fold, rooms), goal, search.gap, search.cutoff)
    inner.bound = search.bound
    if best.found:
        inner.consider(Solution("feasible", fold.summed(best.x), best.objective))
    try:
        return run(inner, None if start is None else fold.summed(start))
    except LeftRunningError:
        return inner.conclude("")
