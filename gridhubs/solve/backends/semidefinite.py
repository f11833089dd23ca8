"""The relaxation with its cones as they are, and with matrices that must be positive semidefinite, in Clarabel."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import clarabel
import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError, run_aside
from gridhubs.solve.backends.blas import one_blas_thread
from gridhubs.solve.backends.highs import row_sizes, typical_weight
from gridhubs.solve.problem import Goal, Hermitian, Solution
from gridhubs.solve.program import Layer, Program
from gridhubs.solve.watch import Watch

TOLERANCE = 1e-7
LEAST_SHARE = 1e-4  # of the largest eigenvalue of a dual matrix, for another to give a cut
LEAST_WEIGHT = 1e-8  # and of a typical cost
MOST_ENTRIES = 5_000_000  # in the dense blocks of a step's equations; a day of 118 buses has two million

Cones = tuple[sparse.csr_array, Array, list[object]]  # `matrix @ x + constant` lies in these


def _linear(program: Program, goal: Goal, scale: Array) -> Cones:
    rows = np.flatnonzero(program.rows.layer != Layer.EXACT)
    caps = np.array([cap.padded(program.size) for cap in goal.caps]).reshape(-1, program.size)
    matrix = sparse.vstack([program.matrix[rows], sparse.eye_array(program.size), sparse.csr_array(caps)], format="csr")
    lower, upper = goal.bounds(program)
    lower = np.concatenate([program.rows.lower[rows], lower, np.full(len(caps), -np.inf)])
    upper = np.concatenate([program.rows.upper[rows], upper, [-cap.constant for cap in goal.caps]])
    sizes = row_sizes(matrix @ sparse.diags_array(scale), np.ones(program.size, dtype=bool))
    matrix, lower, upper = sparse.diags_array(1 / sizes) @ matrix, lower / sizes, upper / sizes
    is_equal = lower == upper
    above, below = (np.isfinite(side) & ~is_equal for side in (lower, upper))
    return (
        sparse.vstack([matrix[is_equal], matrix[above], -matrix[below]], format="csr"),
        np.concatenate([-lower[is_equal], -lower[above], upper[below]]),
        [clarabel.ZeroConeT(int(is_equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))],
    )


def _squares(program: Program) -> Cones:
    """`a b >= c^2` is `a + b >= |(a - b, 2 c)|`."""
    squares, unit = program.squares, sparse.eye_array(program.size, format="csr")
    square = sparse.diags_array(squares.reach**-2) @ unit[squares.column]
    divisor = sparse.diags_array(1.0 * (squares.divisor >= 0)) @ unit[squares.divisor]
    root = sparse.diags_array(2 / squares.reach) @ unit[squares.root]
    by_square = np.arange(3 * len(squares)).reshape(3, -1).T.ravel()
    return (
        sparse.vstack([square + divisor, square - divisor, root], format="csr")[by_square],
        np.outer(squares.divisor < 0, [1.0, -1.0, 0.0]).ravel(),
        [clarabel.SecondOrderConeT(3)] * len(squares),
    )


def _rows(weights: Array, columns: Array, size: int) -> sparse.csr_array:
    """From (period, row, term) weights on (term, period) columns."""
    weights, places = np.broadcast_arrays(weights, columns.T[:, None, :])
    starts = np.arange(0, weights.size + 1, len(columns))
    matrix = sparse.csr_array((weights.flatten(), places.flatten(), starts), shape=(len(starts) - 1, size))
    matrix.eliminate_zeros()
    return matrix


def _triangle(order: int) -> tuple[Array, Array, Array]:
    """Clarabel takes the upper triangle by columns, with the entries off the diagonal times the root of 2."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def _semidefinite(own: Hermitian, size: int) -> Cones:
    real, imag = np.moveaxis(own.weights.real, 2, 0), np.moveaxis(own.weights.imag, 2, 0)
    rows, columns, factors = _triangle(order := 2 * len(own.weights))
    matrix = _rows((np.block([[real, -imag], [imag, real]])[:, rows, columns] * factors).T, own.columns, size)
    return matrix, np.zeros(matrix.shape[0]), [clarabel.PSDTriangleConeT(order)] * own.columns.shape[1]


def _cuts(own: Hermitian, duals: Array, size: int) -> sparse.csr_array:
    """`conj(v) @ matrix @ v >= 0` holds for any `v`. The duals' eigenvectors are those that an LP needs."""
    half, periods = len(own.weights), own.columns.shape[1]
    rows, columns, factors = _triangle(2 * half)
    real = np.zeros((periods, 2 * half, 2 * half))
    real[:, rows, columns] = real[:, columns, rows] = duals.reshape(periods, -1) / factors
    dual = real[:, :half, :half] + real[:, half:, half:] + 1j * (real[:, half:, :half] - real[:, :half, half:])
    values, vectors = np.linalg.eigh(dual)
    weights = np.einsum("tiv,ijk,tjv->tvk", vectors.conj(), own.weights, vectors).real
    matters = values > np.maximum(LEAST_SHARE * values[:, -1:], LEAST_WEIGHT)
    return _rows(weights, own.columns, size)[matters.ravel()]


def is_too_large(matrices: Sequence[Hermitian]) -> bool:
    return sum(len(_triangle(2 * len(own.weights))[0]) ** 2 * own.columns.shape[1] for own in matrices) > MOST_ENTRIES


def solve_with_clarabel(
    program: Program, goal: Goal, matrices: Sequence[Hermitian], watch: Watch
) -> tuple[Solution, list[sparse.csr_array]]:
    """With fractional integers. Also rows, each at least 0, that stand in for the matrices near the answer."""
    scale = np.where(program.cols.magnitude > 0, program.cols.magnitude, 1.0)
    parts = [_linear(program, goal, scale), _squares(program), *(_semidefinite(own, program.size) for own in matrices)]
    blocks, constants, cones = zip(*parts, strict=True)
    matrix, constant = sparse.csc_matrix(-sparse.vstack(blocks) @ sparse.diags_array(scale)), np.concatenate(constants)
    costs = goal.weights(program) * scale
    costs /= (unit := typical_weight(costs))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
    settings.tol_feas = settings.tol_gap_rel = TOLERANCE
    settings.direct_solve_method = "qdldl"
    no_squares = sparse.csc_matrix((program.size, program.size))
    deadline = watch.elapsed + watch.remaining  # the watch's own may move on while a last step runs

    def should_stop() -> bool:
        return watch.interrupted or watch.elapsed > deadline

    with watch.solving(), one_blas_thread("clarabel"):
        solver = clarabel.DefaultSolver(no_squares, costs, matrix, constant, list(chain(*cones)), settings)
        solver.set_termination_callback(lambda _: should_stop())
        try:
            run_aside(solver.solve, should_stop)
        except LeftRunningError:
            return Solution("failed"), []
    answer = solver.get_solution()
    if answer.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return Solution("failed"), []

    x, duals = np.array(answer.x), np.array(answer.z)
    # The duals prove their value but for what they leave of the costs, which is taken off.
    proven = -constant @ duals - np.abs(costs + matrix.T @ duals) @ np.maximum(np.abs(x), 1.0)
    of_matrices = np.split(duals, np.cumsum([len(own) for own in constants]))[2:-1]
    cuts = [_cuts(own, dual, program.size) for own, dual in zip(matrices, of_matrices, strict=True)]
    return Solution("optimal", x * scale, goal.value(program, x * scale), proven * unit + goal.objective.constant), cuts
