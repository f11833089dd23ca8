"""When a dive cuts and branches, and when small MILPs look for a schedule near where it has got to."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.solve.problem import Solution, relative_gap
from gridhubs.solve.searches.dive import Dive
from gridhubs.solve.searches.nearby import among_small_units, around_the_best, try_within, undecided
from gridhubs.solve.searches.search import Search

CUT_ROUNDS, FIRST_STEPS, STEPS = 8, 2, 10  # at the root; splits before the first look, and after each
ROUNDINGS, FLEET_ROUNDINGS = 40, 30
LARGE = 1 / 6  # of the largest unit
# These are shares of the gap.
CHEAP = 0.1  # a rounding that costs no more is not questioned, and a round of cuts that gains no more is the last
FLEET_CHEAP = 0.03
VAIN = 0.03  # a leaf whose split gains less is close to a schedule
CLOSELY = 0.25  # what a MILP leaves of its own gap must be made up by branching, which is dearer
NEAR_MISS = 0.1  # if no more is lacking, branching is quicker than a better schedule
WORTH_A_LEG, IN_REACH = 8, 2  # if more is lacking before the first leg, or a later one, HiGHS does better
PROGRESS, SETBACKS = 0.85, 2  # a leg must leave less than this share of what was lacking, or HiGHS soon takes over
LEAST_SETBACK = 0.2


def _dive(search: Search, root: Solution) -> tuple[Dive, float]:
    """With the gap as an amount of cost."""
    dive = Dive(search.workspace.relaxation, search.goal, root, search.workspace.decisions)
    return dive, search.gap * max(abs(search.bound), 1e-9)


def plunge(search: Search, root: Solution) -> None:
    """For a schedule alone. Once the largest splits are settled, a MILP needs few cuts for the rest."""
    dive, gap = _dive(search, root)
    x = dive.rounded(FLEET_ROUNDINGS, FLEET_CHEAP * gap).x
    search.add_near_limits(x)
    for reach in (0, 1):
        try_within(search, undecided(search, x, reach))


def look_along_a_dive(search: Search, root: Solution) -> None:
    dive, gap = _dive(search, root)
    dive.tighten(CUT_ROUNDS, CHEAP * gap, search.sufficient_bound)
    # Where cuts gain little of the gap, rounding will lose little of it, and needs no good leaf to start from.
    _widen(search, dive, FIRST_STEPS if dive.bound - root.bound > CHEAP * gap else 0, gap)
    lacking, setbacks, reach = math.inf, 0.0, WORTH_A_LEG
    while not search.is_settled and search.watch.remaining > 0 and setbacks < SETBACKS:
        known = search.best
        _look(search, dive, gap)
        if not _lacking(search) < reach:
            break
        _widen(search, dive, STEPS, gap, until_vain=search.best is not known)
        before, lacking, reach = lacking, _lacking(search), IN_REACH
        if lacking >= PROGRESS * before:
            # HiGHS begins anew, so a dive that is nearly there and still moves gets more legs.
            setbacks += np.clip(lacking, LEAST_SETBACK, 1) if lacking < before else 1
    dive.nodes.cuts.withdraw(dive.nodes.problem)  # they would slow HiGHS and later goals


def _lacking(search: Search) -> float:
    return relative_gap(search.best.objective, search.bound) / search.gap - 1


def _widen(search: Search, dive: Dive, steps: int, gap: float, until_vain: bool = True) -> None:
    """A vain split calls for a look, unless the last look was vain too."""
    dive.widen(steps, gap, search.sufficient_bound, VAIN * gap * until_vain)
    if dive.bound < math.inf:  # HiGHS has the last word on whether there is any schedule
        search.bound = max(search.bound, dive.bound)


def _look(search: Search, dive: Dive, gap: float) -> None:
    """The LP meets a peak with a sliver of a large unit. With those rounded, it shows which small ones are needed."""
    decisions, sizes, leaf = search.workspace.decisions, dive.nodes.sizes, dive.start
    node = dive.rounded(ROUNDINGS, CHEAP * gap, LARGE * sizes.max(), search.best.objective)
    if node.value >= search.best.objective:
        return
    search.add_near_limits(node.x)
    states, is_large = np.array([node.x[decisions], leaf.x[decisions]]), sizes[: len(decisions)] >= LARGE * sizes.max()
    # A schedule from elsewhere would lead this MILP astray.
    try_within(search, among_small_units(search, states, is_large), from_best=False, patience=CLOSELY)
    if 0 < _lacking(search) < NEAR_MISS:
        _widen(search, dive, STEPS, gap)
    try_within(search, around_the_best(search, states, is_large), patience=CLOSELY)
