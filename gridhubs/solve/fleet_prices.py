"""Guesses the prices and the commitment of a large fleet, by Lagrangian relaxation of its balance and reserve.

Each unit's best answer is a shortest path over its starts and stops, found for all units at once. The grid, and ramps
other than around a start or a stop, are left out. So this proves nothing, and only says where to look.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms

ROUNDS = 120
LONGEST_CLIMB = 16
AVERAGED = 30  # the last rounds


class Supply(NamedTuple):
    """`matrix @ x >= need` in each period, without the fleet's own columns."""

    matrix: sparse.csr_array
    need: Array


@dataclass(frozen=True, eq=False)
class Fleet:
    """Arrays are by unit first, and by period last. Times are in periods."""

    on: Array  # columns
    parts: list[tuple[Array, Array]]  # each unit's own columns and rows
    relief: Array  # (short or over, period): columns in the balance, which are 0 but while a guess is tried
    mw: Array  # (unit, corner, period)
    costs: Array
    holds_reserve: Array  # the most
    edges: Array  # (unit, start or stop, period): the most output then
    ramps: Array  # (unit, start or stop)
    least_periods: Array  # (unit, on or off)
    start_costs: Array  # (unit, periods off from 0): infinite below the least
    first_start_costs: Array  # (unit, period): of a unit that has been off from the beginning
    was_on: Array  # False for one that was off; a unit without a past may be either
    supplies: tuple[Supply, Supply]  # energy, and upward reserve

    def is_steady(self, prices: Array, swing: float) -> Array:
        """Which units would make the same at prices this share higher and lower."""
        lower, higher = ((self.costs - share * prices * self.mw).argmin(axis=1) for share in (1 - swing, 1 + swing))
        return (lower == higher).all(axis=1)

    def rounded_up(self, x: Array, noise: float) -> Array:
        """With every unit on that is partly on in `x`, and through the rests that would then be too short."""
        is_on, periods = x[self.on] > noise, np.arange(self.on.shape[1])
        never = len(periods) + self.least_periods.max()
        last = np.maximum.accumulate(np.where(is_on, periods, np.where(self.was_on, -1, -never)[:, None]), axis=1)
        coming = np.minimum.accumulate(np.where(is_on, periods, 2 * never)[:, ::-1], axis=1)[:, ::-1]
        is_split = (np.abs(x[self.on] - is_on) > noise).any(axis=1, keepdims=True)
        rounded = x.copy()
        rounded[self.on] = is_on | is_split & (coming - last - 1 < self.least_periods[:, 1:])
        return rounded


class UnitPaths:
    def __init__(self, fleet: Fleet, lower: Array, upper: Array) -> None:
        self.fleet, (units, periods) = fleet, fleet.on.shape
        self.must_run, self.must_rest = lower[fleet.on] > 0.5, upper[fleet.on] < 0.5
        self.room = np.minimum(fleet.mw.max(axis=1, keepdims=True) - fleet.mw, fleet.holds_reserve[:, None])
        lengths = np.arange(periods + 1)
        self.too_short = np.where(lengths < fleet.least_periods[:, :1], np.inf, 0.0)
        self.units = np.arange(units)
        # The units that may still be short of their most, so many periods from a start or a stop.
        short = (fleet.mw.max(axis=1)[:, None] - fleet.edges).max(axis=2)
        lags = range(min(LONGEST_CLIMB, periods))
        self.slow = [np.flatnonzero((np.minimum(fleet.ramps, 1e12) * lag < short).any(axis=1)) for lag in lags]

    def _reach(self, way: int, lag: Terms, span: Array, units: Array | slice = slice(None)) -> Array:
        """The share of the way from its minimum to its best that a unit gets, `lag` periods from a start or a stop."""
        fleet = self.fleet
        climbed = np.minimum(fleet.ramps[units, way, None], 1e12) * lag
        return np.clip((fleet.edges[units, way] + climbed - fleet.mw[units, 0]) / span[units], 0, 1)

    def _cheapest(self, least: Array, lost: Array) -> Array:
        """(unit, period) states, for these costs of being on, and of a start and a stop."""
        fleet, (units, periods), rows = self.fleet, self.fleet.on.shape, self.units
        huge = 1e3 * (np.abs(least).max() + 1) * periods
        spent = np.pad((least + huge * (1.0 * self.must_rest - self.must_run)).cumsum(axis=1), ((0, 0), (1, 0)))
        # The least cost up to a period in which it starts, or is off again; and where that run began.
        starting, stopping = np.full((2, units, periods + 1), np.inf)
        began_off, began_on = np.full((2, units, periods + 1), -1)
        stopping[:, 0] = np.where(fleet.was_on, 0.0, np.inf)
        for now in range(periods + 1):
            if now:
                runs = starting[:, :now] - spent[:, :now] + (self.too_short[:, now:0:-1] if now < periods else 0.0)
                runs = np.column_stack([runs, np.where(fleet.was_on, 0.0, np.inf)])
                began_on[:, now] = best = runs.argmin(axis=1)
                stopping[:, now] = runs[rows, best] + spent[:, now] + (lost[:, 1, now - 1] if now < periods else 0.0)
                began_on[best == now, now] = -1
            if now < periods:
                rests = np.column_stack(
                    [stopping[:, :now] + fleet.start_costs[:, now:0:-1], fleet.first_start_costs[:, now]]
                )
                best = rests.argmin(axis=1)
                starting[:, now], began_off[:, now] = (
                    rests[rows, best] + lost[:, 0, now],
                    np.where(best == now, -1, best),
                )
        never = np.where(np.isfinite(fleet.first_start_costs[:, -1]) | ~fleet.was_on, 0.0, np.inf)
        at = np.column_stack([stopping, never]).argmin(axis=1)
        at[at > periods] = -1
        changes = np.zeros((units, periods + 1), dtype=int)
        while len(live := np.flatnonzero(at > 0)):
            start = began_on[live, at[live]]
            changes[live, at[live]] -= 1
            changes[live, np.maximum(start, 0)] += 1
            at[live] = np.where(start < 0, -1, began_off[live, start])
        return changes.cumsum(axis=1)[:, :-1] > 0

    def commitment(self, prices: Array) -> tuple[Array, Array]:
        """(unit, period) states, and the (energy or reserve, period) that they supply."""
        fleet, periods = self.fleet, np.arange(self.fleet.on.shape[1])
        net = fleet.costs - prices[0] * fleet.mw - prices[1] * self.room
        corner, lowest = net.argmin(axis=1)[:, None], fleet.mw[:, 0]
        least, mw, room = (np.take_along_axis(values, corner, 1)[:, 0] for values in (net, fleet.mw, self.room))
        span, at_stake = (
            np.maximum(mw + room * (prices[1] > 0) - lowest, 1e-9),
            fleet.costs[:, 0] - prices[0] * lowest - least,
        )
        lost = np.zeros((len(least), 2, len(periods)))
        for lag, slow in enumerate(self.slow):
            kept = len(periods) - lag
            lost[slow, 0, :kept] += ((1 - self._reach(0, lag, span, slow)) * at_stake[slow])[:, lag:]
            lost[slow, 1, lag:] += ((1 - self._reach(1, lag, span, slow)) * at_stake[slow])[:, :kept]
        on = self._cheapest(least, lost)
        never = 10 * len(periods)
        since = (
            periods
            - 1
            - np.maximum.accumulate(np.where(on, np.where(fleet.was_on, -never, -1)[:, None], periods), axis=1)
        )
        until = np.minimum.accumulate(np.where(on, never, periods)[:, ::-1], axis=1)[:, ::-1] - periods - 1
        share = on * np.minimum(self._reach(0, since, span), self._reach(1, until, span))
        return on, np.array([(on * lowest + share * (mw - lowest)).sum(axis=0), (share * room).sum(axis=0)])

    def doubts(self, prices: Array, swing: Terms, state: Array) -> Array:
        """Where `state` would change if energy's price were about this share higher or lower."""
        shift = swing * np.maximum(np.abs(prices[0]), np.abs(prices[0]).mean())
        lower, higher = (self.commitment(prices + np.outer(way, shift))[0] for way in ([-1, 0], [1, 0.1]))
        return (lower != state) | (higher != state)


def guess_commitments(answers: UnitPaths, weights: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The prices, and (guess, unit, period) answers to prices near them, between which the optimum mostly lies."""
    fleet, periods = answers.fleet, answers.fleet.on.shape[1]
    needs = np.array([supply.need for supply in fleet.supplies])
    known, most = fleet.supplies[0].matrix.shape[1], np.abs(needs).max()  # a study may have added columns since
    weights, lower, upper = weights[:known], np.clip(lower[:known], -most, most), np.clip(upper[:known], -most, most)

    def of_others(prices: Array) -> Array:
        net = weights - sum(supply.matrix.T @ price for supply, price in zip(fleet.supplies, prices, strict=True))
        return np.array([supply.matrix @ np.where(net < 0, upper, lower) for supply in fleet.supplies])

    typical = float(np.median(np.abs(fleet.costs[:, 1]) / np.maximum(fleet.mw[:, 1], 1e-9))) or 1.0
    prices, steps = np.outer([0.5, 0.0], np.full(periods, typical)), np.outer([0.1, 0.02], np.full(periods, typical))
    last, guesses, mean = np.zeros(prices.shape), [], np.zeros(prices.shape)
    for done in range(ROUNDS):  # each price has its own step, which shrinks when it turns round
        on, supplied = answers.commitment(prices)
        way = np.sign(needs - supplied - of_others(prices))
        way[1] *= (prices[1] > 0) | (way[1] > 0)
        steps = np.clip(
            steps * np.where(way * last < 0, 0.6, np.where(way * last > 0, 1.15, 1.0)), 3e-4 * typical, typical
        )
        prices, last = np.maximum(prices + way * steps, [[-np.inf], [0.0]]), way
        if done >= ROUNDS - AVERAGED:
            guesses.append(on)
            mean += prices / AVERAGED
    return mean, np.array([*guesses, *(answers.commitment(factor * mean)[0] for factor in (0.97, 1.03, 1.1))])
