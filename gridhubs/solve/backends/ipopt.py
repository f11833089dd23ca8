"""The exact rows of a Program, solved to a local optimum: by the plain method if it can, and else by Ipopt."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.apart import batches, members, unlinked_parts
from gridhubs.solve.backends.blas import one_blas_thread
from gridhubs.solve.backends.highs import row_sizes, typical_weight
from gridhubs.solve.backends.interior import InteriorPoint, Tuning
from gridhubs.solve.backends.presolve import FEASIBLE, Presolve
from gridhubs.solve.backends.quadratic import QuadraticRows
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Layer, Program, signed_weights, with_gradients
from gridhubs.solve.watch import Watch

TOLERANCE, PIPE_TOLERANCE, GUIDE_TOLERANCE = 1e-8, 1e-7, 1e-4
OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt would change the answer
    "tol": TOLERANCE,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 5e-7,
    "acceptable_iter": 5,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "max_iter": 400,
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,  # a step is still refined where its residual asks for it
}
# Pressures that bind nothing are free, and Ipopt wanders among them once its barrier is too weak to centre them.
# Idle pipes in a loop can have huge multipliers, beside which it would take any prices for balanced.
WITH_PIPES = {"tol": PIPE_TOLERANCE, "mu_min": 1e-8, "dual_inf_tol": 1e-4, "acceptable_dual_inf_tol": 1e-3}
# For an answer that only guides a search: near feasible, and with a cost that has stopped falling.
AS_A_GUIDE = {
    "acceptable_tol": 1e3,
    "acceptable_dual_inf_tol": 1e10,
    "acceptable_constr_viol_tol": 0.05,
    "acceptable_compl_inf_tol": 1e-2,
    "acceptable_obj_change_tol": 5e-4,
    "acceptable_iter": 3,
}
CAUTIOUS = {"mu_strategy": "monotone", "max_iter": 1000}
SOLVED, ACCEPTABLE, LOCALLY_INFEASIBLE, DIVERGING, STOPPED = 0, 1, 2, 4, 5
LEEWAY = 1e-9  # on equalities, where they outnumber the variables: Ipopt refuses that even if they agree
GRACE_SECONDS = 1.5  # to finish a schedule after the time limit or Ctrl-C


class _Patience:
    """Whether Ipopt may take another step."""

    def __init__(self, watch: Watch) -> None:
        self.watch, self.overdue_since = watch, 0.0

    def __call__(self, *_: object) -> bool:
        if self.watch.remaining > 0:
            return True
        self.overdue_since = self.overdue_since or self.watch.elapsed
        return self.watch.elapsed - self.overdue_since < GRACE_SECONDS


class _Callbacks(QuadraticRows):
    intermediate: _Patience


class NonlinearProblem:
    """Rows are the objective, then the Program's, then the caps; all scaled to be near 1."""

    tuning = Tuning()

    def __init__(self, program: Program, goal: Goal, watch: Watch, relaxed: bool = False, rough: bool = False) -> None:
        """`relaxed` takes the convex stand-ins for the exact rows, so that its optimum is a bound."""
        self.program, self.goal, self.watch, self.relaxed = program, goal, watch, relaxed
        has_pipes = program.cols.signed.any() and not relaxed
        self.options = OPTIONS | (WITH_PIPES if has_pipes else {}) | (AS_A_GUIDE if rough else {})
        self.tolerance = GUIDE_TOLERANCE if rough else PIPE_TOLERANCE if has_pipes else TOLERANCE
        self.numbers = np.flatnonzero(
            np.isin(program.rows.layer, [Layer.COMMON, Layer.RELAXED if relaxed else Layer.EXACT])
        )
        squares, products = program.squares, program.products.at(np.full(len(program.products), not relaxed))
        cones = squares.at(squares.in_cone & relaxed)
        self.scale = np.where(program.cols.magnitude > 0, program.cols.magnitude, 1.0)
        forms = [goal.weights(program), *(cap.padded(program.size) for cap in goal.caps)]
        dense = sparse.csr_array(np.array(forms))
        linear = sparse.vstack(
            [dense[[0]], program.matrix[self.numbers], sparse.csr_array((len(cones["root"]), program.size)), dense[1:]]
        ).tocoo()
        count = linear.shape[0]

        root = np.full(program.size, -1)
        root[squares.column] = np.where(squares.in_cone, -1, squares.root)
        squared = root[linear.col] >= 0
        position = np.zeros(len(program.rows), dtype=int)
        position[self.numbers] = 1 + np.arange(len(self.numbers))
        in_cone, ones = 1 + len(self.numbers) + np.arange(len(cones["root"])), np.ones(len(cones["root"]))
        roots = root[linear.col[squared]]
        self.row = np.concatenate([position[products["row"]], linear.row[squared], in_cone, in_cone])
        self.first = np.concatenate([products["first"], roots, cones["root"], cones["column"]])
        self.second = np.concatenate([products["second"], roots, cones["root"], cones["divisor"]])
        value = np.concatenate([products["value"], linear.data[squared], ones, -ones])
        value = value * self.scale[self.first] * self.scale[self.second]
        entries = ((linear.data * self.scale[linear.col])[~squared], (linear.row[~squared], linear.col[~squared]))
        matrix = sparse.csr_array(entries, shape=linear.shape)

        size = row_sizes(matrix, program.cols.magnitude > 0)
        only_products = np.zeros(count)
        np.maximum.at(only_products, self.row, np.abs(value))
        size = np.where((np.diff(matrix.indptr) == 0) & (only_products > 0), only_products, size)
        given = program.rows.magnitude[self.numbers]
        size[position[self.numbers[given > 0]]] = given[given > 0]
        for row in (0, *range(count - len(goal.caps), count)):
            size[row] = typical_weight(
                matrix[[row]].data if matrix.indptr[row + 1] > matrix.indptr[row] else value[self.row == row]
            )
        if not program.cols.magnitude[matrix[[0]].indices].any() and not (self.row == 0).any():
            size[0] /= 100  # an objective such as a horizon gains little from each MW
        self.size = size
        self.matrix, self.value = sparse.csr_array(matrix.multiply(1 / size[:, None])), value / size[self.row]
        caps = [0.0] * len(ones) + [-cap.constant for cap in goal.caps]
        self.row_lower = np.concatenate([[-np.inf], program.rows.lower[self.numbers], [-np.inf] * len(caps)]) / size
        self.row_upper = np.concatenate([[np.inf], program.rows.upper[self.numbers], caps]) / size

    def solve(self, start: Array, earlier: Solution | None = None) -> Solution:
        """`start` may hold NaN. `earlier` solved the same goal before rows were added, and holds where none was."""
        lower, upper = (side / self.scale for side in self.goal.bounds(self.program))
        if (lower > upper + FEASIBLE).any():
            return Solution("infeasible")
        used = np.zeros(len(lower), dtype=bool)
        used[self.matrix.indices] = used[self.first] = used[self.second] = True
        lower[~used] = upper[~used] = np.clip(np.nan_to_num(start / self.scale), lower, upper)[~used]
        is_linear = np.bincount(self.row, minlength=len(self.size)) == 0
        is_linear[0] = False
        reduced = Presolve(self.matrix, is_linear, self.row_lower, self.row_upper, lower, np.maximum(lower, upper))
        if not reduced.feasible:
            return Solution("infeasible")

        free, lower, upper = reduced.free, reduced.lower, reduced.upper
        x = np.where(free, 0.0, lower)
        constants, matrix = self._values(x), self._jacobian(x)[:, free]
        open_products = free[self.first] & free[self.second]
        alive = np.diff(matrix.indptr) + np.bincount(self.row[open_products], minlength=len(constants)) > 0
        settled = reduced.kept & ~alive
        if ((constants > self.row_upper + FEASIBLE) | (constants < self.row_lower - FEASIBLE))[settled].any():
            return Solution("infeasible")
        is_open = reduced.kept & alive & (np.arange(len(alive)) > 0)
        row, first, second, value = (part[open_products] for part in (self.row, self.first, self.second, self.value))
        place, columns, entries = np.cumsum(free) - 1, np.flatnonzero(free), matrix.tocoo()
        in_rows, in_columns = np.concatenate([entries.row, row, row]), np.r_[entries.col, place[first], place[second]]
        row_parts, parts = unlinked_parts(in_rows[is_open[in_rows]], in_columns[is_open[in_rows]], matrix.shape)

        duals, is_due = np.zeros(len(constants)), np.ones(len(columns), dtype=bool)
        new_rows = 1 + np.flatnonzero(self.numbers >= len(earlier.row_duals if earlier else ()))
        if earlier is not None and is_open[new_rows].all():  # one that became a bound may touch any part
            is_due = np.isin(parts, np.r_[row_parts[new_rows], parts[columns >= len(earlier.x)]])
            earlier = earlier.padded(self.program)
            x[free] = (earlier.x / self.scale)[free]
            duals[1 : 1 + len(self.numbers)] = earlier.row_duals[self.numbers]
            duals *= is_open * self.size / self.size[0]
        batch_of = batches(parts[is_due], sum(matrix.shape))
        labels = np.where(is_open, batch_of[row_parts], -1), batch_of[parts], batch_of[parts[place[first]]]
        labels[2][(row > 0) & ~is_open[row]] = -1

        middle = (np.clip(lower, -1e3, 1e3) + np.clip(upper, -1e3, 1e3)) / 2
        guess = np.where(np.isnan(start), np.where(upper - lower < 1e2, middle, 0.0), start / self.scale)
        guess, patience = np.clip(guess, lower, upper), _Patience(self.watch)
        for rows, places, own in zip(*(members(of, np.unique(labels[1][is_due])) for of in labels), strict=True):
            with_cost, which = np.r_[0, rows], columns[places]
            callbacks = _Callbacks(
                matrix[with_cost][:, places],
                np.searchsorted(with_cost, row[own]),
                np.searchsorted(which, first[own]),
                np.searchsorted(which, second[own]),
                value[own],
                self.program.cols.signed[which],
            )
            callbacks.intermediate = patience
            limits = (self.row_lower[rows] - constants[rows], self.row_upper[rows] - constants[rows])
            x[which], info = self._run(callbacks, guess[which], (lower[which], upper[which]), limits)
            if info["status"] != SOLVED and (info["status"] != ACCEPTABLE or self.relaxed):
                status = {LOCALLY_INFEASIBLE: "infeasible", DIVERGING: "unbounded"}.get(info["status"], "failed")
                later = columns[labels[1] > labels[1][places[0]]]
                x[later] = guess[later]
                return Solution(status, x * self.scale, is_local=True, message=f"Ipopt: {info['status_msg'].decode()}")
            duals[rows] = -info["mult_g"]  # cyipopt's multipliers have the opposite sign to a price
        return self._solution(x, duals, reduced)

    def _run(
        self, callbacks: _Callbacks, guess: Array, bounds: tuple[Array, ...], limits: tuple[Array, ...]
    ) -> tuple[Array, dict[str, Any]]:
        with self.watch.solving(), one_blas_thread("numpy"):
            plain = InteriorPoint(callbacks, guess, bounds, limits, self.tuning)
            if plain.converges(self.tolerance, callbacks.intermediate):
                return plain.x, {"status": SOLVED, "mult_g": plain.multipliers}
        return self._by_ipopt(callbacks, guess, bounds, limits)

    def _by_ipopt(
        self, callbacks: _Callbacks, guess: Array, bounds: tuple[Array, ...], limits: tuple[Array, ...]
    ) -> tuple[Array, dict[str, Any]]:
        import cyipopt

        if (is_equality := limits[0] == limits[1]).sum() > len(guess):
            limits = (limits[0] - LEEWAY * is_equality, limits[1] + LEEWAY * is_equality)
        for options in (self.options, self.options | CAUTIOUS):
            problem = cyipopt.Problem(len(guess), len(limits[0]), callbacks, *bounds, *limits)
            for name, value in options.items():
                problem.add_option(name, value)
            with self.watch.solving(), one_blas_thread("cyipopt"):
                x, info = problem.solve(guess)
            if info["status"] in (SOLVED, ACCEPTABLE, STOPPED, LOCALLY_INFEASIBLE):
                break
        return x, info

    def _weights(self, x: Array) -> Array:
        return signed_weights(self.value, self.program.cols.signed, self.first, x)

    def _values(self, x: Array) -> Array:
        return self.matrix @ x + np.bincount(
            self.row, self._weights(x) * x[self.first] * x[self.second], len(self.size)
        )

    def _jacobian(self, x: Array) -> sparse.csr_array:
        jacobian = with_gradients(self.matrix, self.row, self.first, self.second, self._weights(x), x)
        jacobian.eliminate_zeros()
        return jacobian

    def _solution(self, x: Array, duals: Array, reduced: Presolve) -> Solution:
        duals[0] = -1.0
        reduced_costs = -(self._jacobian(x).T @ duals)
        reduced.restore_duals(x, duals, reduced_costs)
        row_duals = np.zeros(len(self.program.rows))
        row_duals[self.numbers] = (duals * self.size[0] / self.size)[1 : 1 + len(self.numbers)]
        x = x * self.scale
        squares = self.program.squares
        x[squares.column[~squares.in_cone]] = x[squares.root[~squares.in_cone]] ** 2
        column_duals = reduced_costs * self.size[0] / self.scale
        objective = self.goal.value(self.program, x)
        # An interior point is above the optimum by at most the tolerance for each limit.
        bound = objective - TOLERANCE * self.size[0] * (len(x) + len(duals)) if self.relaxed else -np.inf
        return Solution("optimal", x, objective, bound, row_duals, column_duals, True)
