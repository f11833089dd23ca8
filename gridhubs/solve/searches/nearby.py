"""Small MILPs near the LP's answer. They often give a schedule that the LP's bound already proves."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.highs_milp import SMALL_MILP
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.search import Search

WHOLE = 1e-4
SLIVER = 0.1  # of a unit; an LP that moves no more of one says little about it
FEW_NODES = 50
# For a search that need prove nothing, strong branching and cuts at the nodes do not pay.
QUICK_BRANCHING = {"mip_pscost_minreliable": 1, "mip_allow_cut_separation_at_nodes": False}
ROUNDED_UP_FROM = (0.25, 0.25, *[WHOLE] * 10)


def widened(is_open: Array, reach: int) -> Array:
    """With so many neighbours on each side. Neighbouring columns are neighbouring periods."""
    return ndimage.maximum_filter1d(is_open, 2 * reach + 1, mode="constant")


def _only(search: Search, is_open: Array, whole: Array) -> Goal:
    return search.goal.fixing(search.workspace.decisions[~is_open], whole[~is_open])


def _is_moving(states: Array) -> Array:
    return (np.abs(states - states.round()) > WHOLE) | (np.abs(np.diff(states, prepend=states[0])) > WHOLE)


def among_small_units(search: Search, states: Array, is_large: Array) -> Goal:
    """As the first of two LPs' `states`, but for what it splits, and the small units that either splits or switches."""
    whole, periods = states[0].round(), search.program.cols.period[search.workspace.decisions]
    is_split = np.abs(states[0] - whole) > WHOLE
    is_open = ~is_large & widened(_is_moving(states[0]) | _is_moving(states[1]), 1)
    # Where the LP takes a sliver of one small unit, another may be cheaper whole.
    wider = is_open | ~is_large & widened(np.isin(periods, periods[is_split]), 1)
    return _only(search, is_split | (wider if wider.sum() <= SMALL_MILP else is_open), whole)


def around_the_best(search: Search, states: Array, is_large: Array) -> Goal:
    """As the best schedule, but for its starts and stops, and where the `states` of some LP differ from it."""
    best = search.best
    whole = (best.x[search.workspace.decisions] if best.found else states[0]).round()
    differs = (np.abs(states - whole) > (SLIVER if best.found else WHOLE)).any(axis=0)
    return _only(search, differs | _is_moving(whole) | is_large & np.roll(_is_moving(whole), -1), whole)


def undecided(search: Search, x: Array, reach: int) -> Goal:
    """The goal with the integers fixed that `x` and the best schedule agree on, unless near one that they do not."""
    decisions = search.workspace.decisions
    whole = np.round((search.best.x if search.best.found else x)[decisions])
    return _only(search, widened(np.abs(x[decisions] - whole) > WHOLE, reach), whole)


def round_up(search: Search, x: Array, solve: Callable[[Goal, Array], Solution]) -> None:
    """Switch on what is partly on, the smallest shares last. `solve` has fractional integers, and a start."""
    goal, decisions = search.goal, search.workspace.decisions
    for least in ROUNDED_UP_FROM:
        shares = x[decisions] - np.floor(x[decisions] + WHOLE)
        if shares.max() <= WHOLE:
            search.try_decisions(x)
            return
        if (is_raised := shares > least).any():
            goal = goal.within(decisions[is_raised], np.ceil(x[decisions[is_raised]]), math.inf)
            if not (answer := solve(goal, x)).found:
                return
            x = answer.x
    search.try_decisions(np.ceil(x - WHOLE))


def _has_done_its_part(search: Search, patience: float, found: float, bound: float) -> bool:
    """It has met the target; or it cannot, and a larger MILP has a start within `patience` of this one's best."""
    is_hopeless = bound > search.target and relative_gap(min(found, search.best.objective), bound) <= patience
    return is_hopeless or found <= search.target


def brief_milp(search: Search) -> LinearProblem:
    problem = search.milp_problem()
    problem.configure(mip_max_nodes=FEW_NODES, **QUICK_BRANCHING)
    return problem


def try_within(search: Search, goal: Goal, from_best: bool = True, patience: float = 1.0) -> None:
    """Aims at the gap above the search's bound. Again, while the answer breaks limits that the MILP did not have.

    Where it cannot get there, it stops within `patience` gaps of its own best.
    """
    gap = patience * search.milp_gap
    while not search.is_settled and search.watch.remaining > 0:
        problem, rows = brief_milp(search), len(search.program.rows)
        problem.on_progress = partial(_has_done_its_part, search, gap)
        answer = search.solve_milp(problem, 0.3 * search.watch.remaining, goal, gap / 5, from_best)
        if not answer.found:
            return
        if answer.objective < search.best.objective - 1e-9 * abs(answer.objective):
            search.try_answer(answer)
        search.tighten(answer.x)
        was_misled = relative_gap(search.best.objective, answer.objective) > search.gap / 2
        if not was_misled or len(search.program.rows) == rows:
            return
