"""From a schedule of the sums of identical units to one of the units themselves."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.folding.fold import Fold
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.nearby import WHOLE, brief_milp, try_within
from gridhubs.solve.searches.search import Search
from gridhubs.solve.watch import Watch

GRACE = 1.0  # seconds beyond a time limit or Ctrl-C, so that the sums' schedule is not lost


def share_out(search: Search, fold: Fold, answer: Solution) -> None:
    """Ramps may keep twins from doing what their sum did. Then they may also change how many of them run."""
    decisions, x = search.workspace.decisions, fold.shared_out(answer.x)
    is_open = np.abs(x[decisions] - x[decisions].round()) > WHOLE
    if len(fold.left_out):
        # A MILP would have to find all the reserves too, and mostly the first twins can simply run first.
        search.try_decisions(fold.dealt_out(answer.x))
    elif not is_open.any():
        search.try_answer(Solution("feasible", x, answer.objective))
    if (
        not is_open.any()
        or search.is_settled
        or relative_gap(search.best.objective, answer.objective) < search.gap / 50
    ):
        return
    near = search.goal.fixing(decisions[~is_open], x[decisions[~is_open]].round())
    sums = np.unique(fold.sum_of[decisions[is_open]])

    def with_the_sums() -> LinearProblem:
        problem = brief_milp(search)
        problem.add_rows(fold.sums[sums], answer.x[sums].round(), answer.x[sums].round())
        problem.on_progress = lambda found, _: found <= search.target
        return problem

    if not search.best.found and search.watch.is_short:
        _take_turns(search, with_the_sums(), near, x)
        if search.is_settled or (search.best.found and search.watch.remaining == 0):
            return
    problem, clock = with_the_sums(), Watch(max(search.watch.remaining, GRACE))
    problem.watch = clock if search.watch.interrupted else search.watch
    others = np.setdiff1d(np.flatnonzero(~fold.goes_with(decisions[is_open])[: len(x)]), fold.left_out)
    for goal in (near.fixing(others, x[others]), near):
        shared = search.solve_milp(problem, clock.remaining, goal, search.gap / 50, from_best=False)
        if shared.found and shared.objective < search.best.objective:
            search.try_answer(shared)
        if shared.found or clock.remaining == 0 or problem.watch.interrupted:
            break
    if not shared.found and not (search.best.found and search.watch.remaining == 0):
        search.try_decisions(np.ceil(x - WHOLE))
    if not search.best.found:
        search.watch.extend(GRACE)
    try_within(search, near)


def _take_turns(search: Search, problem: LinearProblem, goal: Goal, x: Array) -> None:
    """Which twins run, by the rows on their states alone. That is quick, but ramps may make it dear."""
    program, is_power = search.program, search.program.cols.magnitude > 0
    held = np.setdiff1d(np.flatnonzero(is_power[: len(x)]), program.squares.column)
    problem.drop_rows(np.flatnonzero(abs(program.matrix) @ is_power))
    problem.watch, problem.on_progress = Watch(), lambda found, _: found < math.inf
    seconds = max(search.watch.remaining, GRACE)
    if (turns := search.solve_milp(problem, seconds, goal.fixing(held, x[held]), from_best=False)).found:
        search.try_decisions(turns.x)
