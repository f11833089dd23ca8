"""How an optimum moves when one fixed column is pushed, exactly and on each side.

To first order only the limits that are reached count, so the move solves an LP over their cone. Its costs are written
with the optimum's own multipliers, which keeps it bounded whatever the rounding. Curvature then settles its ties.
"""

from __future__ import annotations

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import Status, row_sizes, typical_weight
from gridhubs.solve.problem import Goal, Solution, SolverError
from gridhubs.solve.program import Layer, Program

REACHED = 1e-7  # of a row's or column's size
FURTHEST_REACHED = 1e-3  # an interior-point solver stops short of a limit with a small multiplier
IDLE = 1e-4  # a gas flow enters its law squared, so a solver leaves one this small where there is none
STILL = 1e-9
SMALLEST = 1e-5  # as curvature. Linepack ties many moves, and without this a huge one may be shown


class Move(NamedTuple):
    """For one unit of the push."""

    slope: float  # of the objective
    x: Array
    row_duals: Array  # those that hold on this side
    column_duals: Array


def _cone(value: Array, lower: Array, upper: Array, size: Array, pull: Array) -> tuple[Array, Array]:
    """Bounds of 0 on the sides that are reached. `pull` is the multiplier, scaled."""
    sides = []
    for sign, slack in ((1, value - lower), (-1, upper - value)):
        is_reached = (lower == upper) | (slack / size <= np.clip(sign * pull, REACHED, FURTHEST_REACHED))
        sides.append(np.where(is_reached, 0.0, -sign * np.inf))
    return sides[0], sides[1]


def _signed(pull: Array, lower: Array, upper: Array) -> Array:
    """The multipliers of the one-sided limits, without what rounding has left on the wrong side."""
    return np.where(
        lower == upper, 0.0, np.clip(pull, np.where(upper == 0, -np.inf, 0), np.where(lower == 0, np.inf, 0))
    )


class Sensitivity:
    """Inside, columns and rows are scaled to be near 1, and those that cannot matter are left out."""

    def __init__(self, program: Program, goal: Goal, optimum: Solution, pushed: Array) -> None:
        self.program, self.optimum, x, squares = program, optimum, optimum.x, program.squares
        self.scale = np.where(program.cols.magnitude > 0, program.cols.magnitude, 1.0)
        self.cost_scale = typical_weight(optimum.column_duals[pushed] * self.scale[pushed])
        x = np.where(program.cols.signed & (np.abs(x) < IDLE * self.scale), 0.0, x)
        is_square = np.isin(np.arange(program.size), squares.column)
        slopes = sparse.csr_array((2 * x[squares.root], (squares.column, squares.root)), shape=(program.size,) * 2)
        jacobian = (
            program.jacobian(x) @ (sparse.diags_array(1.0 * ~is_square) + slopes) @ sparse.diags_array(self.scale)
        )
        self.size = row_sizes(sparse.csr_array(jacobian), program.cols.magnitude > 0)

        pull = optimum.column_duals * self.scale / self.cost_scale
        lower, upper = _cone(x, *goal.bounds(program), self.scale, pull)
        is_held = (
            is_square | ((lower == 0) & (pull < -1e-5)) | ((upper == 0) & (pull > 1e-5))
        )  # as by an either/or rule
        lower[is_held] = upper[is_held] = 0.0
        self.columns = np.union1d(np.flatnonzero(lower < upper), pushed)
        self.lower, self.upper = lower[self.columns], upper[self.columns]

        row_pull = optimum.row_duals * self.size / self.cost_scale
        row_lower, row_upper = _cone(program.activity(x), program.rows.lower, program.rows.upper, self.size, row_pull)
        self.rows = np.flatnonzero(((row_lower == 0) | (row_upper == 0)) & (program.rows.layer <= Layer.EXACT))
        self.row_lower, self.row_upper = row_lower[self.rows], row_upper[self.rows]
        self.matrix = sparse.csr_array(sparse.diags_array(1 / self.size) @ jacobian)[self.rows][:, self.columns]
        if program.cols.signed.any():
            self.matrix.data[np.abs(self.matrix.data) < IDLE**2] = 0.0  # or a huge move could seem to gain
        self.costs = self.matrix.T @ _signed(row_pull[self.rows], self.row_lower, self.row_upper)
        self.costs += _signed(pull[self.columns], self.lower, self.upper)
        self.hessian = self._hessian(goal)
        self.highs = self._load()
        self._factored: tuple[bytes, SuperLU] | None = None

    def _hessian(self, goal: Goal) -> sparse.csr_array:
        """Of the Lagrangian."""
        program, duals = self.program, self.optimum.row_duals
        products, squares = program.products, program.squares
        of_squares = (goal.weights(program) - program.matrix.T @ duals)[squares.column]
        values = np.concatenate([of_squares, -duals[products.row] * program.product_weights(self.optimum.x)])
        first, second = (np.concatenate([squares.root, side]) for side in (products.first, products.second))
        values = values * self.scale[first] * self.scale[second] / self.cost_scale
        half = sparse.csr_array((values, (first, second)), shape=(program.size,) * 2)
        if program.cols.signed.any():
            half = half + SMALLEST / 2 * sparse.eye_array(program.size)
        return sparse.csr_array(half + half.T)[self.columns][:, self.columns]

    def _load(self) -> highspy.Highs:
        highs, matrix, none = highspy.Highs(), self.matrix, np.zeros(0, dtype=np.int32)
        for name, value in (("output_flag", False), ("parallel", "off"), ("small_matrix_value", 1e-12)):
            highs.setOptionValue(name, value)
        highs.addCols(len(self.costs), self.costs, self.lower, self.upper, 0, none, none, np.zeros(0))
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        highs.addRows(len(self.rows), self.row_lower, self.row_upper, matrix.nnz, starts, columns, matrix.data)
        return highs

    def move(self, column: int, way: float, afresh: bool = True) -> Move | None:
        """None if no schedule allows it. Unless `afresh`, ties follow the earlier moves."""
        highs, place = self.highs, int(np.searchsorted(self.columns, column))
        highs.changeColBounds(place, way, way)
        for is_cold in (True,) if afresh else (False, True):
            if is_cold:
                highs.clearSolver()
            highs.run()
            if (status := highs.getModelStatus()) in (Status.kOptimal, Status.kInfeasible):
                break
        answer = highs.getSolution()
        moved, row_pull, pull = np.array(answer.col_value), np.array(answer.row_dual), np.array(answer.col_dual)
        highs.changeColBounds(place, 0.0, 0.0)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            raise SolverError(f"HiGHS: {highs.modelStatusToString(status)}")
        slope = way * self.optimum.column_duals[column] + self.costs @ moved * self.cost_scale / self.scale[column]
        x, column_duals, row_duals = np.zeros(len(self.scale)), np.zeros(len(self.scale)), np.zeros(len(self.size))
        x[self.columns] = self._with_curvature(moved) if self.hessian.nnz else moved
        column_duals[self.columns] = pull
        row_duals[self.rows] = row_pull * (self.row_lower < self.row_upper)
        scaled_duals = (row_duals / self.size, column_duals / self.scale)
        return Move(float(slope), x * self.scale / self.scale[column], *(d * self.cost_scale for d in scaled_duals))

    def _with_curvature(self, moved: Array) -> Array:
        """Among the moves that keep the same limits, that with the least second-order cost."""
        activity = self.matrix @ moved
        free = (self.lower < self.upper) & (((self.lower < 0) & (self.upper > 0)) | (np.abs(moved) > STILL))
        kept = (self.row_lower == self.row_upper) | (np.abs(activity) <= STILL)
        count = int(free.sum())
        if not count:
            return moved
        if self._factored is None or self._factored[0] != free.tobytes() + kept.tobytes():
            rows, hessian = self.matrix[kept][:, free], self.hessian[free][:, free]
            # The small terms pick the nearest of equal moves, and allow rows that repeat each other.
            blocks = [
                [hessian + 1e-9 * sparse.eye_array(count), rows.T],
                [rows, -1e-13 * sparse.eye_array(rows.shape[0])],
            ]
            self._factored = (free.tobytes() + kept.tobytes(), splu(sparse.block_array(blocks, format="csc")))
        change = np.zeros(len(moved))
        change[free] = self._factored[1].solve(np.append(-(self.hessian @ moved)[free], np.zeros(kept.sum())))[:count]
        # It stops at a reached limit that the first move had left.
        is_left = np.append(free & ((self.lower == 0) | (self.upper == 0)), ~kept)
        shares = (np.append(change, self.matrix @ change)[is_left] / np.append(moved, activity)[is_left]).min(
            initial=-1
        )
        return moved - change / shares
