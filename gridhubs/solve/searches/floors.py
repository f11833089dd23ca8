"""What the dead ends of a tree have taught: floors under the objective, each linear in the integers.

The duals that rule one node out hold at every other, and for the next goal too. There they rule out nodes, or one
side of a binary, without an LP.
"""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Form, Program

KEPT, MOST_SLOPES = 1000, 4_000_000
NEAREST = 50  # to ruling a node out; only they are asked about its binaries


def _least(slopes: Array, lower: Array, upper: Array) -> Array:
    """Of `slopes @ x` within these bounds, for each row of slopes."""
    return (slopes * np.where(slopes > 0, lower, np.where(slopes < 0, upper, 0.0))).sum(axis=-1)


class Floors:
    def __init__(self, program: Program, tallies: int) -> None:
        """So many sums of integers have slopes and bounds too, which come before those of the integers."""
        self.program, self._tallies = program, tallies
        self._terms = np.zeros((3, 0))  # each column's weight and bounds in the present goal
        self._constant, self._has_caps = 0.0, False
        self._is_moving = np.zeros(0, dtype=bool)  # the continuous columns in which goals have differed
        self._forget()

    def _forget(self) -> None:
        self._count, kept = 0, int(np.clip(MOST_SLOPES // (self._is_moving.sum() + 1), 1, KEPT))
        self._levels = np.zeros(kept)  # with the integers at 0, and each other column at its cheaper bound
        self._rises, self._falls = np.zeros((2, kept, self._tallies + self.program.cols.integer.sum()))
        self._moving_slopes = np.zeros((kept, self._is_moving.sum()))

    def turn_to(self, goal: Goal) -> None:
        """The floors are kept, unless they rest on caps, or the goal differs in a column whose slopes they lack."""
        integer, terms = self.program.cols.integer, np.array([goal.weights(self.program), *goal.bounds(self.program)])
        if is_grown := terms.shape != self._terms.shape:
            self._terms, self._is_moving = terms, np.pad(self._is_moving, (0, len(integer) - len(self._is_moving)))
        is_new = (terms != self._terms).any(axis=0) & ~(integer | self._is_moving)
        if is_grown or is_new.any() or self._has_caps:
            self._is_moving |= is_new
            self._forget()
        before, after = self._terms[:, self._is_moving], terms[:, self._is_moving]
        levels, moving, rises, falls = (
            own[: self._count] for own in (self._levels, self._moving_slopes, self._rises, self._falls)
        )
        levels -= np.where(np.isfinite(levels), _least(moving, *before[1:]), 0.0)
        moving += after[0] - before[0]
        levels += _least(moving, *after[1:]) + goal.objective.constant - self._constant
        slopes = rises + falls + np.pad((terms[0] - self._terms[0])[integer], (self._tallies, 0))
        rises[:], falls[:] = np.maximum(slopes, 0), np.minimum(slopes, 0)
        self._terms, self._constant, self._has_caps = terms, goal.objective.constant, bool(goal.caps)

    def add(self, floor: Form, of_tallies: Array) -> None:
        """Once there are too many, in place of the oldest."""
        integer, place = self.program.cols.integer, self._count % len(self._levels)
        slopes = np.append(of_tallies, floor.weights[integer])
        self._moving_slopes[place] = floor.weights[self._is_moving]
        self._rises[place], self._falls[place] = np.maximum(slopes, 0), np.minimum(slopes, 0)
        self._levels[place] = floor.constant + _least(np.where(integer, 0.0, floor.weights), *self._terms[1:])
        self._count += 1

    def narrowed(self, lower: Array, upper: Array, enough: float) -> tuple[Array, Array] | None:
        """The finite bounds on the integers, without what costs `enough` or more. None if all of it does."""
        rises, falls, levels = (own[: self._count] for own in (self._rises, self._falls, self._levels))
        room = enough - levels - rises @ lower - falls @ upper
        near = np.argsort(room)[:NEAREST]
        rises, falls, room = rises[near], falls[near], room[near]
        while (room > 0).all() and (lower <= upper).all():
            is_off, is_on = ((side >= room[:, None]).any(axis=0) & (upper - lower == 1) for side in (rises, -falls))
            if not (is_off | is_on).any():
                return lower, upper
            lower, upper, room = lower + is_on, upper - is_off, room - rises @ is_on + falls @ is_off
        return None
