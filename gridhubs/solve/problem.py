"""What is asked of the solver, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.solve.program import Form, Program

ROUNDING = 1e-9  # of the terms in a priced cost


@dataclass(frozen=True, eq=False)
class Goal:
    """Minimise `objective`, with each of `caps` at most 0 and some columns within narrower bounds."""

    objective: Form
    caps: tuple[Form, ...] = ()
    narrowed: tuple[tuple[Terms, Terms, Terms], ...] = ()
    suffices: float = -math.inf  # our own tree, which is cheap to grow again, stops at a schedule this good
    needs_prices: bool = True

    def within(self, columns: Terms, lower: Terms, upper: Terms) -> Goal:
        return replace(self, narrowed=(*self.narrowed, (columns, lower, upper)))

    def fixing(self, columns: Terms, values: Terms) -> Goal:
        return self.within(columns, values, values)

    def bounds(self, program: Program) -> tuple[Array, Array]:
        lower, upper = program.cols.lower.copy(), program.cols.upper.copy()
        for columns, least, most in self.narrowed:
            lower[columns], upper[columns] = np.maximum(lower[columns], least), np.minimum(upper[columns], most)
        return lower, upper

    def weights(self, program: Program) -> Array:
        return self.objective.padded(program.size) + program.cols.penalty

    def value(self, program: Program, x: Array) -> float:
        return self.objective(x) + float(program.cols.penalty[: len(x)] @ x)


@dataclass(frozen=True, eq=False)
class Solution:
    """`status` is optimal, feasible, infeasible, unbounded or failed; with a cutoff, also `cut_off`."""

    status: str
    x: Array = field(default_factory=lambda: np.zeros(0))  # for `unbounded`, the direction
    objective: float = math.inf
    bound: float = -math.inf
    row_duals: Array = field(default_factory=lambda: np.zeros(0))  # the objective's change per unit of right side
    column_duals: Array = field(default_factory=lambda: np.zeros(0))
    is_local: bool = False  # the status rests on a local solver, not on a bound
    message: str = ""
    steps: int = 0  # of the simplex method, in a MILP

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")

    def padded(self, program: Program) -> Solution:
        """With room for the rows and columns that were added since."""
        row_duals = np.pad(self.row_duals, (0, len(program.rows) - len(self.row_duals)))
        x, column_duals = program.padded(self.x), program.padded(self.column_duals)
        return replace(self, x=x, row_duals=row_duals, column_duals=column_duals)


class Hermitian(NamedTuple):
    """In each period, the matrix `weights @ x[columns]` is positive semidefinite for every schedule."""

    weights: Array  # (row, column, term), complex
    columns: Array  # (term, period)


def relative_gap(objective: float, bound: float) -> float:
    if objective - bound <= 1e-9:
        return 0.0
    return (objective - bound) / max(abs(objective), 1e-9) if math.isfinite(objective) else math.inf


class Physics:
    """The grid, as the solver sees it: rows that are added only when needed."""

    is_nonconvex = False
    is_meshed = False  # then the relaxation lets power choose its path, and is seldom exact
    has_taps = False  # many mixes of fractional positions cost nearly the same, and Ipopt is slow to choose one

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        """Add the limits that a schedule breaks, or comes within `margin` of. True if there were any."""
        return False

    def add_relaxed_limits(self, x: Array, margin: float = 0.0) -> bool:
        """The same for a solution of the LP or MILP."""
        return self.add_limits(x, margin)

    def limited_columns(self) -> Array:
        """Those that limits to come will each weigh differently, however alike they look now."""
        return np.zeros(0, dtype=int)

    def relax_around(self, x: Array) -> Array:
        """Make sure that the convex relaxation exists, and return the schedule `x` in its columns too."""
        return x

    def loops(self) -> list[Hermitian]:
        """What tightens that relaxation on a meshed grid. The first call may add columns."""
        return []

    def proposals(self, x: Array, solve: Callable[[Array], Solution]) -> None:
        """Have `solve` try integers that the continuous optimum `x` suggests."""

    def start_from(self, x: Array) -> Array:
        """Starting values for Ipopt in the columns that were added since `x` was found."""
        return x


class Coupled(Physics):
    """Several networks in one Program."""

    def __init__(self, *parts: Physics) -> None:
        self.parts = parts
        self.is_nonconvex = any(part.is_nonconvex for part in parts)
        self.is_meshed = any(part.is_meshed for part in parts)
        self.has_taps = any(part.has_taps for part in parts)

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        return sum(part.add_limits(x, margin) for part in self.parts) > 0

    def add_relaxed_limits(self, x: Array, margin: float = 0.0) -> bool:
        return sum(part.add_relaxed_limits(x, margin) for part in self.parts) > 0

    def limited_columns(self) -> Array:
        return np.concatenate([part.limited_columns() for part in self.parts])

    def relax_around(self, x: Array) -> Array:
        return reduce(lambda lifted, part: part.relax_around(lifted), self.parts, x)

    def loops(self) -> list[Hermitian]:
        return [matrix for part in self.parts for matrix in part.loops()]

    def proposals(self, x: Array, solve: Callable[[Array], Solution]) -> None:
        for part in self.parts:
            part.proposals(x, solve)

    def start_from(self, x: Array) -> Array:
        return reduce(lambda start, part: part.start_from(start), self.parts, x)


class SolverError(Exception):
    """A back end cannot go on. The search ends as `failed`, with this message."""


def priced_costs(program: Program, goal: Goal, row_duals: Array, own_rows: Sequence[Array]) -> Array:
    """Each column's cost, less what it earns in the rows that are no party's own."""
    duals = np.pad(row_duals, (0, len(program.rows) - len(row_duals)))
    for rows in own_rows:
        duals[rows] = 0.0
    costs = goal.weights(program) - program.matrix.T @ duals
    return np.where(np.abs(costs) > ROUNDING * (abs(program.matrix.T) @ np.abs(duals)), costs, 0.0)
