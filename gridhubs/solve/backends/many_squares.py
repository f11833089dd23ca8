"""A convex problem with thousands of quadratic costs, by the interior-point method.

On tangents it takes the simplex method some thirty rounds, and minutes where ramps link the periods.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.interior import Tuning
from gridhubs.solve.backends.ipopt import STOPPED, NonlinearProblem
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Layer, Program
from gridhubs.solve.tangents import Tangents
from gridhubs.solve.watch import Watch

MANY_SQUARES = 1500
LONG_ROW, MOST_LONG_ROWS = 100, 5  # for each column. With more, as under heavy congestion, the simplex method wins
OUTLINE = 6  # tangents to the square of a unit that may be partly on
GUIDE_TOLERANCE = 1e-5


class _WithoutIpopt(NonlinearProblem):
    """The LP is quicker than Ipopt with what is infeasible or unbounded, and its verdict is a proof."""

    # An LP must find a schedule close by. From pressures below the prices, dozens of steps would be tiny.
    tuning = Tuning(widening=1e-11, first_pressure=100.0)

    def _by_ipopt(self, _: object, guess: Array, *__: object) -> tuple[Array, dict[str, Any]]:
        return guess, {"status": STOPPED, "status_msg": b""}


def _states(program: Program, bounds: tuple[Array, Array]) -> Array:
    """The least and the most of each square's divisor."""
    divisor = program.squares.divisor
    return np.where(divisor >= 0, np.array(bounds)[:, divisor], 1.0)


def has_many_squares(program: Program, goal: Goal, as_guide: bool) -> bool:
    """Only a guide may leave the state of a unit open."""
    squares = program.squares
    if len(squares) < MANY_SQUARES or goal.caps or squares.in_cone.any():
        return False
    (lower, upper), lengths = goal.bounds(program), np.diff(program.matrix.indptr)
    least, most = _states(program, (lower, upper))
    is_paid = (goal.weights(program)[squares.column] > 0) & (lower < upper)[squares.root] & (most > 0)
    is_sparse = lengths[lengths > LONG_ROW].sum() <= MOST_LONG_ROWS * program.size
    return is_paid.sum() >= MANY_SQUARES and is_sparse and most.max() <= 1 and (as_guide or (least == most).all())


def solve_exactly(program: Program, goal: Goal, watch: Watch, earlier: Solution | None) -> Solution:
    """`earlier` solved the same goal with fewer rows."""
    answer = _WithoutIpopt(program, goal, watch, relaxed=True).solve(program.cols.start, earlier)
    return replace(answer, is_local=False)


def solve_as_guide(program: Program, goal: Goal, watch: Watch) -> Solution:
    """Roughly, and with tangents where a unit may be partly on. Its bound is no proof."""
    is_open, tangents = np.less(*_states(program, goal.bounds(program))), Tangents(program)
    tangents.add_evenly(OUTLINE * is_open)
    outlined = Program()
    outlined.add_columns(program.size, **program.cols.at(np.arange(program.size)))
    outlined.add_rows(program.matrix, **program.rows.at(np.arange(len(program.rows))))
    outlined.add_rows(*tangents.rows(0), np.inf, Layer.COMMON)
    outlined.copy_squares(program, np.flatnonzero(~is_open), lambda columns: columns)
    problem = _WithoutIpopt(outlined, goal, watch, relaxed=True)
    problem.tolerance = GUIDE_TOLERANCE
    answer = problem.solve(program.cols.start)
    if not answer.found:
        return answer
    is_noise = np.abs(answer.x) < GUIDE_TOLERANCE * problem.scale
    return replace(answer, x=np.where(is_noise, 0.0, answer.x), row_duals=answer.row_duals[: len(program.rows)])
