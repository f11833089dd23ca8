"""The least cost if each party could mix its own schedules. Its duals are the convex-hull prices.

The master is the LP relaxation. A party whose answer there is whole needs nothing more. Any other is tied to a mix of
patterns, and its best answer to the prices is the next one. Since a pattern keeps its dispatch open, a few rounds do
what a mix of single schedules would take hundreds for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.engine import Engine
from gridhubs.solve.hull.parties import Party, priced_costs
from gridhubs.solve.hull.patterns import Mix
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Layer

MOST_ROUNDINGS = 6
MOST_ROUNDS = 200


class HullPrices(NamedTuple):
    duals: Solution
    lost: Array  # by party: the most that it could earn at these prices, less what it earns on the schedule
    floor: float  # what the prices prove about every schedule's cost
    error: float  # no other prices prove more than this beyond it


def _roundings(party: Party, x: Array) -> Iterator[Array]:
    """A fractional commitment is a mix of those above each of its levels."""
    own, integers = x[party.columns], party.local(party.integers)
    shares = (own[integers] % 1).round(6)
    levels = np.union1d(shares[shares > 0], 1.0)
    for level in levels[np.unique(np.linspace(0, len(levels) - 1, MOST_ROUNDINGS).round().astype(int))]:
        rounded = own.copy()
        rounded[integers] = np.floor(own[integers]) + (shares >= level)
        yield rounded


def price_hull(engine: Engine, goal: Goal, parties: Sequence[Party], schedule: Solution, within: float) -> HullPrices:
    """It adds to the engine's Program for good. `within` is the error to reach, in money."""
    program, mixes = engine.program, dict[int, Mix]()
    ceiling, best = schedule.objective, HullPrices(Solution("failed"), np.zeros(0), -math.inf, math.inf)
    is_shared = np.zeros(program.size, dtype=bool)
    others = np.setdiff1d(np.arange(len(program.rows)), np.concatenate([[-1], *(party.rows for party in parties)]))
    is_shared[program.matrix[others[program.rows.layer[others] == Layer.COMMON]].indices] = True
    for _ in range(MOST_ROUNDS):
        master = engine.continuous.linear(goal, must_finish=not best.duals.found)
        if not master.found:
            break
        own_rows = [*(party.rows for party in parties), *(mix.ties for mix in mixes.values())]
        costs, x = priced_costs(program, goal, master.row_duals, own_rows), master.x
        answers = [mixes[n].value(x) if n in mixes else x[party.columns] for n, party in enumerate(parties)]
        split = [n for n, party in enumerate(parties) if n not in mixes and not party.is_whole(x)]
        if not sum(mix.close_broken_pairs(x) for mix in mixes.values()) and not split:
            ceiling = min(ceiling, master.bound)
        for n in split:
            mixes[n] = Mix(parties[n], goal.weights(program), is_shared)
            for guide in (schedule.x[parties[n].columns], *_roundings(parties[n], x)):
                mixes[n].add(guide)
        values = np.array([costs[party.columns] @ answer for party, answer in zip(parties, answers, strict=True)])
        least, each = values.copy(), within / (4 * len(mixes) or 1)
        for n, mix in mixes.items():
            answer = mix.party.best(goal, costs, each, mix.patterns[-1].guide)
            least[n] = answer.bound
            if answer.found and (answer.objective < values[n] - each or n in split):
                mix.add(answer.x)
        if (floor := master.bound + (least - values).sum()) > best.floor or not best.duals.found:
            scheduled = np.array([costs[party.columns] @ schedule.x[party.columns] for party in parties])
            best = HullPrices(master, scheduled - least, floor, math.inf)
        if ceiling - best.floor <= within or engine.watch.remaining == 0:
            break
    if best.duals.found:  # the ties have taken a share of the duals inside each party
        own_rows = [*(party.rows for party in parties), *(mix.ties for mix in mixes.values())]
        costs = priced_costs(program, goal, best.duals.row_duals, own_rows)
        for party in (mix.party for mix in mixes.values()):
            best.duals.row_duals[party.rows] = party.own_duals(goal, costs, schedule.x[party.columns])
    return best._replace(error=max(ceiling - best.floor, 0.0))
