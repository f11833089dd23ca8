"""When a dive branches, and when a small MILP looks for a schedule near where it has got to."""

from __future__ import annotations

from gridhubs.solve.problem import Solution, relative_gap
from gridhubs.solve.searches.dive import Dive
from gridhubs.solve.searches.nearby import PROMISING, try_within
from gridhubs.solve.searches.search import Search

FIRST_STEPS, LAST_STEPS = 6, 14  # deeper dives chase small fractions, which a MILP settles better
NEAR = 7e-4  # what an LP at least this close to the node has moved is open in the MILP
VAIN = 0.1  # of the gap; after a split that gains less, it is time for a MILP
NEAR_MISS, IN_REACH = 0.2, 1.5  # gaps that may be lacking for branching to go on, before and after the last MILP
PROGRESS = 0.75  # each batch of splits must leave less than this share of what was lacking


def look_along_a_dive(search: Search, root: Solution, for_a_bound: bool) -> None:
    """`for_a_bound` is False where the search holds columns that the whole problem does not."""
    far = search.bound + max(search.gap, PROMISING) * abs(search.bound)
    dive = Dive(search.workspace.relaxation, search.goal, root, search.workspace.decisions, far)
    _look_at(search, dive)
    if not search.is_settled:
        first = dive.node
        if for_a_bound:
            _widen(search, dive, VAIN)
        else:
            dive.deepen(FIRST_STEPS)
        if dive.node is not first:
            _look_at(search, dive)
    if for_a_bound:
        _prove(search, dive, NEAR_MISS)
    if not search.is_settled:
        dive.deepen(LAST_STEPS)
        _look_at(search, dive, is_last=True)
    if for_a_bound:
        _prove(search, dive, IN_REACH)


def _prove(search: Search, dive: Dive, reach: float) -> None:
    """Branch on if at most `reach` gaps are lacking, and for as long as that gains."""
    allowed = reach * search.gap
    while 0 < (lacking := relative_gap(search.best.objective, search.bound) - search.gap) < allowed:
        allowed = PROGRESS * lacking
        _widen(search, dive, 0.0)


def _look_at(search: Search, dive: Dive, is_last: bool = False) -> None:
    if not search.is_settled:
        search.add_near_limits(dive.node.x)
        near, counts = dive.neighbourhood(max(0.7 * search.gap, NEAR) * abs(search.bound))
        # A schedule from elsewhere would lead the MILP astray.
        try_within(search, near, search.bound, is_last, counts, from_best=False)


def _widen(search: Search, dive: Dive, least_gain: float) -> None:
    dive.widen(FIRST_STEPS, search.gap, search.sufficient_bound, least_gain)
    search.bound = max(search.bound, dive.bound)
