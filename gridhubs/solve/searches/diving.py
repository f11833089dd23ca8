"""When a dive branches, and when a small MILP looks for a schedule near where it has got to."""

from __future__ import annotations

import math

from gridhubs.solve.problem import Solution, relative_gap
from gridhubs.solve.searches.dive import Dive
from gridhubs.solve.searches.nearby import PROMISING, try_within, undecided
from gridhubs.solve.searches.search import Search

FIRST_STEPS, LAST_STEPS = 6, 14  # deeper dives chase small fractions, which a MILP settles better
ROUNDINGS, CHEAP = 30, 0.03  # of a plunge; and the share of the gap that one may cost unquestioned
NEAR = 7e-4  # what an LP at least this close to the node has moved is open in the MILP
VAIN = 0.1  # of the gap; after a split that gains less, it is time for a MILP
NEAR_MISS, IN_REACH = 0.2, 1.5  # gaps that may be lacking for branching to go on, before and after the last MILP
SLIGHT = 2  # gaps above the bound, up to which a rounding of the large units is worth completing
PROGRESS = 0.75  # each batch of splits must leave less than this share of what was lacking


def plunge(search: Search, root: Solution) -> None:
    """For a schedule alone. Once the largest splits are settled, a MILP needs few cuts for the rest."""
    dive = Dive(search.workspace.relaxation, search.goal, root, search.workspace.decisions)
    dive.round_off(ROUNDINGS, CHEAP * search.gap * abs(search.bound))
    search.add_near_limits(dive.node.x)
    for reach in (0, 1):
        try_within(search, undecided(search, dive.node.x, reach))


def look_along_a_dive(search: Search, root: Solution) -> None:
    far = search.bound + max(search.gap, PROMISING) * abs(search.bound)
    dive = Dive(search.workspace.relaxation, search.goal, root, search.workspace.decisions, far)
    _look_at(search, dive, 0.0)
    if not search.is_settled:
        first = dive.node
        _widen(search, dive, VAIN)
        if dive.node is not first:
            _look_at(search, dive, NEAR_MISS)
    if not search.is_settled:
        dive.deepen(LAST_STEPS)
        _look_at(search, dive, IN_REACH, is_last=True)


def _look_at(search: Search, dive: Dive, reach: float, is_last: bool = False) -> None:
    """A MILP over the small units, and then one near the node. After each, `_prove` may end the search."""
    if search.is_settled:
        return
    search.add_near_limits(dive.node.x)
    value, rounded = dive.with_large_units_rounded() or (math.inf, search.goal)
    near, counts = dive.neighbourhood(max(0.7 * search.gap, NEAR) * abs(search.bound))
    is_promising = relative_gap(value, search.bound) < SLIGHT * search.gap
    # A schedule from elsewhere would lead these MILPs astray.
    if is_promising and relative_gap(search.best.objective, value) > search.gap / 3:
        try_within(search, rounded, is_last=False, from_best=False)
        _prove(search, dive, min(reach, 2 * NEAR_MISS))
    try_within(search, near, is_last, counts, from_best=False)
    _prove(search, dive, reach)


def _prove(search: Search, dive: Dive, reach: float) -> None:
    """Branch on if at most `reach` gaps are lacking, and for as long as that gains."""
    allowed = reach * search.gap
    while 0 < (lacking := relative_gap(search.best.objective, search.bound) - search.gap) < allowed:
        allowed = PROGRESS * lacking
        _widen(search, dive, 0.0)


def _widen(search: Search, dive: Dive, least_gain: float) -> None:
    dive.widen(FIRST_STEPS, search.gap, search.sufficient_bound, least_gain)
    search.bound = max(search.bound, dive.bound)
