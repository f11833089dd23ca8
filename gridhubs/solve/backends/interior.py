"""A plain interior-point method with the steps of Mehrotra (1992), which is tried before Ipopt.

A grid's Newton systems are so sparse that MUMPS, Ipopt's linear solver, spends its time on bookkeeping. QDLDL keeps
one ordering and is many times faster. There is no line search here, and no verdict but a local optimum: whatever does
not converge briskly is left to Ipopt.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.newton import NewtonSystem
from gridhubs.solve.backends.quadratic import QuadraticRows

MOST_STEPS = 70
MOST_BENDS = 4  # steps on a plainly non-convex stretch, where only a line search finds a good local optimum
PUSH = 1e-2  # of the start, away from its bounds
DIVERGED = 1e10


class Tuning(NamedTuple):
    widening: float = 1e-9  # of the bounds, so that every problem has an interior
    first_pressure: float = 1.0


class Step(NamedTuple):
    point: Array
    multipliers: Array
    room: Array
    pressures: Array


def _longest(values: Array, changes: Array, share: float = 1.0) -> float:
    """The step, up to 1, that uses at most this share of the way to 0."""
    return share / max(share, (-changes / values).max(initial=0.0))


class InteriorPoint:
    """`point` is the columns, then a slack for each row with a range. Each finite bound has its room and pressure.

    `multipliers` are those of the rows in the sum `objective + multipliers @ rows`.
    """

    def __init__(
        self, rows: QuadraticRows, guess: Array, bounds: tuple[Array, ...], limits: tuple[Array, ...], tuning: Tuning
    ) -> None:
        self.rows, self.bounds, self.columns = rows, bounds, len(guess)
        self.ranged = np.flatnonzero(limits[0] != limits[1])
        self.target = np.where(limits[0] == limits[1], limits[0], 0.0)
        lower, upper = (np.concatenate([own, side[self.ranged]]) for own, side in zip(bounds, limits, strict=True))
        push = PUSH * np.minimum(upper - lower, np.maximum(1, np.minimum(np.abs(lower), np.abs(upper))))
        push[np.isinf(push)] = 0.0
        x = np.clip(guess, (lower + push)[: len(guess)], (upper - push)[: len(guess)])
        self.point = np.clip(np.concatenate([x, rows.constraints(x)[self.ranged]]), lower + push, upper - push)

        edges = np.concatenate([lower, upper])
        finite = np.flatnonzero(np.isfinite(edges))
        self.at, self.side = finite % len(lower), np.where(finite < len(lower), 1.0, -1.0)
        self.room = self.side * (self.point[self.at] - edges[finite])
        self.room += tuning.widening * np.maximum(1, np.abs(edges[finite]))
        self.multipliers, self.pressures = np.zeros(len(self.target)), np.full(len(finite), tuning.first_pressure)
        self.system = NewtonSystem(rows, self.columns, len(self.target), np.abs(rows.gradient(x)).max())

    @property
    def x(self) -> Array:
        return np.clip(self.point[: self.columns], *self.bounds)

    def converges(self, tolerance: float, may_go_on: Callable[[], bool]) -> bool:
        with np.errstate(all="ignore"):
            for _ in range(MOST_STEPS):
                error, slackness = self._linearise()
                if max(error, 100 * slackness) <= tolerance:
                    return True
                if not (error < DIVERGED and may_go_on() and self._factorise()) or self.system.bends > MOST_BENDS:
                    break
                self._advance(error, tolerance / 1000)
        return False

    def _by_variable(self, of_bounds: Array) -> Array:
        return np.bincount(self.at, of_bounds, len(self.point))

    def _linearise(self) -> tuple[float, float]:
        """How far the rows and the gradient are from balance, and the largest product of room and pressure."""
        rows, x, (row, column) = self.rows, self.point[: self.columns], self.rows.jacobianstructure()
        self._jacobian = rows.jacobian(x)
        gradient = rows.gradient(x) + np.bincount(column, self._jacobian * self.multipliers[row], self.columns)
        self._slope = np.concatenate([gradient, -self.multipliers[self.ranged]])
        self._excess = rows.constraints(x) - self.target
        self._excess[self.ranged] -= self.point[self.columns :]
        # As in Ipopt, large duals are judged by their own size.
        weight = max(1.0, np.abs(np.concatenate([self.multipliers, self.pressures, [0.0]])).mean() / 100)
        unbalanced = (self._slope - self._by_variable(self.side * self.pressures)) / weight
        error = np.abs(np.concatenate([self._excess, unbalanced])).max()
        return float(error), (self.room * self.pressures).max(initial=0.0) / weight

    def _factorise(self) -> bool:
        stiffness = self._by_variable(self.pressures / self.room)
        self._give = 1 / np.maximum(stiffness[self.columns :], 1e-30)
        diagonal = np.concatenate([stiffness[: self.columns], np.zeros(len(self.target))])
        diagonal[self.columns + self.ranged] = -self._give
        hessian = self.rows.hessian(self.point[: self.columns], self.multipliers, 1.0)
        return self.system.factorise(hessian, self._jacobian, diagonal)

    def _newton(self, products: Array | float, is_exact: bool = True) -> Step:
        """Towards these products of room and pressure."""
        columns, slacks = self.columns, self.columns + self.ranged
        pull = self._by_variable(self.side * products / self.room) - self._slope
        right = np.concatenate([pull[:columns], -self._excess])
        right[slacks] += pull[columns:] * self._give
        answer = self.system.solve(right, is_exact)
        point = np.concatenate([answer[:columns], (pull[columns:] + answer[slacks]) * self._give])
        room = self.side * point[self.at]
        return Step(point, answer[columns:], room, (products - self.pressures * (self.room + room)) / self.room)

    def _advance(self, error: float, least_barrier: float) -> None:
        room, pressures, step = self.room, self.pressures, self._newton(0.0, is_exact=False)
        primal, dual = _longest(room, step.room), _longest(pressures, step.pressures)
        total = max(room @ pressures, 1e-300)
        left = (room + primal * step.room) @ (pressures + dual * step.pressures) / total
        barrier = total / max(len(room), 1)
        # A barrier that falls faster than the error would pin the point to bounds that it has yet to leave.
        barrier = max(barrier * min(left**2, 0.5), min(barrier / 10, error**2 / 100), least_barrier)
        step = self._newton(barrier - np.sqrt(primal * dual) * step.room * step.pressures)
        if _longest(room, step.room) < 0.3 * primal:  # the correction misled
            step = self._newton(barrier)
        share = 1 - np.clip(barrier, 1e-6, 1e-2)
        primal, dual = _longest(room, step.room, share), _longest(pressures, step.pressures, share)
        self.point, self.room = self.point + primal * step.point, room + primal * step.room
        self.multipliers, self.pressures = self.multipliers + dual * step.multipliers, pressures + dual * step.pressures
