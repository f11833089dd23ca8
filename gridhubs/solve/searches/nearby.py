"""Small MILPs near the LP's answer. They often give a schedule that the LP's bound already proves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs_milp import SMALL_MILP
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.searches.dive import WHOLE, dive
from gridhubs.solve.searches.search import Search
from gridhubs.solve.tangents import ROUGH

FEW_NODES = 50
# For a search that need prove nothing, strong branching and cuts at the nodes do not pay.
QUICK_BRANCHING = {"mip_pscost_minreliable": 1, "mip_allow_cut_separation_at_nodes": False}
ROUNDED_UP_FROM = (0.25, 0.25, *[WHOLE] * 10)
# Steps of a dive before each MILP. Deeper dives chase small fractions, which a MILP settles better.
LEGS = ((0, False), (6, False), (14, True))
PROMISING = 5e-3  # an LP this close to the bound may hold the best schedule


def undecided(search: Search, x: Array, reach: int) -> Goal:
    """The goal with the integers fixed that `x` and the best schedule agree on, unless near one that they do not.

    Neighbouring columns are neighbouring periods.
    """
    decisions = search.workspace.decisions
    whole = np.round((search.best.x if search.best.found else x)[decisions])
    is_open = np.convolve(np.abs(x[decisions] - whole) > WHOLE, np.ones(2 * reach + 1))[reach:][: len(whole)] > 0
    return search.goal.fixing(decisions[~is_open], whole[~is_open])


def look_around(search: Search, relaxed: Solution) -> None:
    decisions = search.workspace.decisions
    if len(decisions) <= SMALL_MILP:
        try_within(search, undecided(search, relaxed.x, 0), search.bound)
        return
    round_up(search, relaxed.x, partial(_unless_vain, search))
    if not search.is_settled:
        look_along_a_dive(search, relaxed)


def _unless_vain(search: Search, goal: Goal, _: Array) -> Solution:
    """Unless time is short, only a schedule that the bound proves is worth more LPs."""
    answer, watch = search.continuous.linear(goal, ROUGH, 3), search.watch
    is_vain = relative_gap(answer.objective, search.bound) > search.gap and watch.remaining > 10 * watch.elapsed
    return Solution("failed") if is_vain else answer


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


def look_along_a_dive(search: Search, root: Solution) -> None:
    goal, decisions = search.goal, search.workspace.decisions
    promising = search.bound + max(search.gap, PROMISING) * abs(search.bound)
    steps = dive(search.workspace.relaxation, goal, root, decisions, promising)
    last, moved = next(steps)
    for further, is_last in LEGS:
        if search.is_settled:
            return
        last, moved = [(last, moved), *itertools.islice(steps, further)][-1]  # the dive may have ended
        near = goal.fixing(decisions[~moved], root.x[decisions[~moved]].round())
        search.add_near_limits(last.x)
        earlier, search.best = search.best, Solution("failed")  # as a start, it would lead the MILP astray
        try:
            try_within(search, near.within(decisions, last.lower, last.upper), search.bound, is_last)
            if is_last and not search.best.found:
                try_within(search, near, search.bound)
        finally:
            search.consider(earlier)


def _is_hopeless(enough: float, gap: float, found: float, bound: float) -> bool:
    """A larger MILP will have to run, and has a schedule within `gap` of this one's best to start from."""
    return bound > enough and relative_gap(found, bound) <= gap


def try_within(search: Search, goal: Goal, floor: float, is_last: bool = True) -> None:
    """Aims at the gap above `floor`. Again, while the answer breaks limits that the MILP did not have.

    Unless it `is_last`, it gives up as soon as it cannot get there.
    """
    while not search.is_settled and search.watch.remaining > 0:
        problem, rows = search.milp_problem(), len(search.program.rows)
        enough = floor + search.milp_gap * abs(floor)
        problem.configure(objective_target=enough / problem.cost_scale, mip_max_nodes=FEW_NODES, **QUICK_BRANCHING)
        problem.on_progress = partial(_is_hopeless, enough, search.milp_gap if is_last else math.inf)
        answer = search.solve_milp(problem, 0.3 * search.watch.remaining, goal, search.milp_gap / 5)
        if not answer.found:
            return
        if answer.objective < search.best.objective - 1e-9 * abs(answer.objective):
            search.try_decisions(answer.x)
        search.tighten(answer.x)
        was_misled = relative_gap(search.best.objective, answer.objective) > search.gap / 2
        if not was_misled or len(search.program.rows) == rows:
            return
