"""The least cost if each party could mix its own schedules. Its duals are the convex-hull prices.

The master is the LP relaxation. A party whose answer there is whole needs nothing more. Any other is tied to a mix of
patterns, and its best answer to the prices is the next one. Since a pattern keeps its dispatch open, a few rounds do
what a mix of single schedules would take hundreds for.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError
from gridhubs.solve.engine import Engine
from gridhubs.solve.hull.parties import Party
from gridhubs.solve.hull.patterns import Mix
from gridhubs.solve.problem import Goal, Solution, priced_costs
from gridhubs.solve.program import Layer
from gridhubs.solve.tangents import PRECISION, ROUGH
from gridhubs.solve.watch import Watch

MOST_ROUNDINGS = 6
MOST_ROUNDS = 200
STEP = 0.3  # from the best prices towards the master's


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


class Point(NamedTuple):
    """Prices, and the floor that they prove: what the parties' best answers cost, and the rest."""

    row_duals: Array
    least: Array  # by party
    rest: float

    @property
    def floor(self) -> float:
        return self.rest + float(self.least.sum())

    def towards(self, other: Point, share: float) -> Point:
        """Each part is concave in the prices, so that the mixed figures are floors too."""
        own = np.pad(self.row_duals, (0, len(other.row_duals) - len(self.row_duals)))
        return Point(
            own + share * (other.row_duals - own),
            self.least + share * (other.least - self.least),
            self.rest + share * (other.rest - self.rest),
        )


class HullSearch:
    """It adds to the engine's Program for good. `within` is the error to reach, in money."""

    def __init__(self, engine: Engine, goal: Goal, parties: Sequence[Party], schedule: Solution, within: float) -> None:
        self.engine, self.program, self.goal, self.parties = engine, engine.program, goal, parties
        self.schedule, self.within, self.ceiling = schedule, within, schedule.objective
        self.mixes: dict[int, Mix] = {}
        self.best: Point | None = None
        program = engine.program
        others = np.setdiff1d(np.arange(len(program.rows)), np.concatenate([[-1], *(party.rows for party in parties)]))
        self.is_shared = np.zeros(program.size, dtype=bool)
        self.is_shared[program.matrix[others[program.rows.layer[others] == Layer.COMMON]].indices] = True

    def _costs(self, row_duals: Array) -> Array:
        own_rows = [*(party.rows for party in self.parties), *(mix.ties for mix in self.mixes.values())]
        return priced_costs(self.program, self.goal, row_duals, own_rows)

    def run(self) -> HullPrices | None:
        continuous, squares = self.engine.continuous, self.program.squares
        continuous.forget()
        continuous.is_rough = True
        depth = self.goal.weights(self.program)[squares.column] @ squares.reach**2
        precision = float(np.clip(math.sqrt(self.within / 20 / max(depth, 1e-12)), PRECISION, ROUGH))  # of the tangents
        with contextlib.suppress(LeftRunningError):
            for _ in range(MOST_ROUNDS):
                if not (master := continuous.linear(self.goal, precision, 2, must_finish=self.best is None)).found:
                    break
                self._learn_from(master)
                if (self.best and self.ceiling - self.best.floor <= self.within) or self.engine.watch.remaining == 0:
                    break
        return self._concluded(self.best) if self.best and math.isfinite(self.best.floor) else None

    def _mixed(self, x: Array) -> Array:
        mixed = x.copy()
        for n, mix in self.mixes.items():
            mixed[self.parties[n].columns] = mix.value(x)
        return mixed

    def _learn_from(self, master: Solution) -> None:
        x, parties, mixes, costs = master.x, self.parties, self.mixes, self._costs(master.row_duals)
        mixed, by_tangents = self._mixed(x), self._mixed(self.engine.continuous.on_tangents(self.goal))
        split = [n for n, party in enumerate(parties) if n not in mixes and not party.is_whole(x)]
        if not sum(mix.close_broken_pairs(x) for mix in mixes.values()) and not split:
            self.ceiling = min(self.ceiling, self.goal.value(self.program, mixed))
        for mix in mixes.values():
            mix.retire_idle(x)
        for n in split:
            mixes[n] = Mix(parties[n], self.goal.weights(self.program), self.is_shared, x)
            for guide in (self.schedule.x[parties[n].columns], *_roundings(parties[n], x)):
                mixes[n].add(guide)
        # At their true costs these would be no floors, and a pattern's own copy would seem to pay, round after round.
        values = np.array([costs[party.columns] @ by_tangents[party.columns] for party in parties])
        here, each = Point(master.row_duals, values, master.bound - values.sum()), self.within / (4 * len(mixes) or 1)
        # The master's prices jump about. Prices nearer the best so far give better patterns, as long as they give any.
        for share in (STEP, 1.0) if self.best else (1.0,):
            point, added = self.best.towards(here, share) if self.best and share < 1 else here, 0
            point, asked = point._replace(least=point.least.copy()), self._costs(point.row_duals)
            for n, mix in mixes.items():
                answer = mix.party.best(self.goal, asked, each, mix.patterns[-1].guide)
                point.least[n] = answer.bound
                if answer.found and (costs[mix.party.columns] @ answer.x < values[n] - each or n in split):
                    mix.add(answer.x)
                    added += 1
            self.best = point if self.best is None or point.floor > self.best.floor else self.best
            if added:
                break

    def _concluded(self, best: Point) -> HullPrices:
        self.engine.watch = Watch()
        costs, duals, lost = self._costs(best.row_duals), best.row_duals.copy(), np.zeros(len(self.parties))
        for n, party in enumerate(self.parties):
            own, least = self.schedule.x[party.columns], best.least[n]
            # Mixed prices may have left its floor loose, and the ties have taken a share of the duals inside a party.
            if costs[party.columns] @ own - least > self.within / 1e3 and n not in self.mixes:
                least = max(least, party.best(self.goal, costs, self.within / 1e3, own).bound)
            if n in self.mixes:
                duals[party.rows] = party.own_duals(self.goal, costs, own)
            lost[n], best.least[n] = costs[party.columns] @ own - least, least
        prices = replace(self.schedule, row_duals=duals)
        return HullPrices(prices, lost, best.floor, max(self.ceiling - best.floor, 0.0))
