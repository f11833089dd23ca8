"""The linear rows of a Program in HiGHS, scaled so that its tolerances mean the same in any units."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.solve.backends.aside import run_aside
from gridhubs.solve.problem import Goal, Solution, SolverError
from gridhubs.solve.program import POWER_RANGE, Form, Layer, Program
from gridhubs.solve.tangents import Tangents
from gridhubs.solve.watch import Watch

Status, BasisStatus = highspy.HighsModelStatus, highspy.HighsBasisStatus
TOO_DEAR = (Status.kInfeasible, Status.kObjectiveBound)
LARGE_LP = 300_000  # nonzeros from which an LP may outlast a user's patience after Ctrl-C
SMALL_LP = 30_000  # nonzeros up to which steepest-edge weights take longer to set up than a warm solve
DENSE = 8  # nonzeros in a row, on average; with many shift factors, those weights cost more than they save too
MANY_BOUNDS = 2000  # once more change, HiGHS is quicker without its basis, since it then presolves
DEVEX = 1
USUAL_PRESOLVE, LIGHT_PRESOLVE = 0, 2  # with all integers held, the usual one takes longer than the LP
USUAL_TOLERANCE, PRICING_TOLERANCE = 1e-7, 1e-9
DRIFT = 1e-6  # in a scaled row


def power_of_two(values: Terms) -> Array:
    """Scaling by these loses no digits."""
    return np.exp2(np.round(np.log2(values)))


def row_sizes(matrix: sparse.csr_array, counted: Array) -> Array:
    """Each row's largest coefficient, among the counted columns if it has any."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    sizes = np.zeros((2, matrix.shape[0]))
    np.maximum.at(sizes, (counted[matrix.indices].astype(int), rows), np.abs(matrix.data))
    return np.where(sizes[1] > 0, sizes[1], np.where(sizes[0] > 0, sizes[0], 1.0))


def typical_weight(weights: Array) -> float:
    sizes = np.abs(weights[weights != 0])
    return max(float(np.median(sizes)), float(sizes.max()) * 1e-5) if len(sizes) else 1.0


@dataclass(eq=False)
class Basis:
    statuses: highspy.HighsBasis
    rows: Array  # their keys
    columns: int


class LinearProblem:
    """Follows its Program and Tangents as they grow, and keeps its basis between solves."""

    def __init__(
        self,
        program: Program,
        tangents: Tangents,
        goal: Goal,
        watch: Watch,
        integer: bool = False,
        relaxed: bool = True,
        tight: bool = False,
        rough: bool = False,
    ) -> None:
        """`tight` gives an LP the rows of the MILP. A `rough` one is not tuned for exact prices after small changes."""
        self.layers = [Layer.COMMON, *[Layer.RELAXED] * relaxed, *[Layer.INTEGER] * (integer or tight)]
        self.program, self.tangents, self.goal, self.watch, self.integer = program, tangents, goal, watch, integer
        # Called during a MILP with its best objective and its bound. True stops it.
        self.on_progress: Callable[[float, float], bool] = lambda found, bound: False
        self.incumbent: Array | None = None  # with `reached_bound`, what is known of a MILP that was left running
        self.reached_bound = -math.inf
        self.highs = highspy.Highs()
        # HiGHS's workers wait for each other by spinning, which is ruinous when the cores are shared, as in a sweep.
        self.configure(output_flag=False, small_matrix_value=1e-12, parallel="off")
        self._tolerance = USUAL_TOLERANCE if integer or tight or rough else PRICING_TOLERANCE
        self.configure(primal_feasibility_tolerance=self._tolerance)
        self._is_rough = rough
        self.scale = np.zeros(0)
        self.row_numbers, self._row_scale = np.zeros(0, dtype=int), np.zeros(0)
        self._rows_seen = self._tangents_seen = 0
        self._lower = self._upper = np.zeros(0)
        self.cost_scale = self._cost_scale(goal)
        self.highs.changeObjectiveOffset(goal.objective.constant / self.cost_scale)
        self.load()
        self._first_cap = len(self.row_numbers)
        for cap in goal.caps:
            row = sparse.csr_array(cap.padded(program.size)[None, :])
            self.add_rows(row, -np.inf, -cap.constant, size=typical_weight(row.data * self.scale[row.indices]))

    def _cost_scale(self, goal: Goal) -> float:
        weights = goal.weights(self.program) * self._column_scale()
        counted = (self.program.cols.magnitude > 0) & (weights != 0)
        counted[self.program.squares.column] = False
        scale = float(power_of_two(typical_weight(weights[counted] if counted.any() else weights) / 16))
        return scale if counted.any() else scale / 64  # an objective such as a horizon gains little from each MW

    def turn_to(self, goal: Goal) -> bool:
        """Take another goal and keep the basis. False if its caps differ in more than their levels."""
        caps = self.goal.caps
        if len(caps) != len(goal.caps) or not all(map(Form.is_parallel, caps, goal.caps)):
            return False
        self.load()
        if not goal.objective.is_parallel(self.goal.objective):
            self.cost_scale = self._cost_scale(goal)
            costs = goal.weights(self.program) * self.scale / self.cost_scale
            self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self.highs.changeObjectiveOffset(goal.objective.constant / self.cost_scale)
        for row, cap in enumerate(goal.caps, self._first_cap):
            self.highs.changeRowBounds(row, -np.inf, -cap.constant * self._row_scale[row])
        self.goal = goal
        return True

    def _row_keys(self) -> Array:
        """A row's number in the Program. The others count down from -2, in the order in which they came."""
        return np.where(self.row_numbers >= 0, self.row_numbers, -1 - np.cumsum(self.row_numbers < 0))

    def basis(self) -> Basis:
        return Basis(self.highs.getBasis(), self._row_keys(), len(self.scale))

    def start_at(self, basis: Basis) -> None:
        """Rows may have come and gone since. HiGHS mends what does not fit."""
        statuses, keys = basis.statuses, self._row_keys()
        if not statuses.valid or basis.columns != len(self.scale):
            return
        if not np.array_equal(keys, basis.rows):
            by_key, slack = dict(zip(basis.rows.tolist(), statuses.row_status, strict=True)), BasisStatus.kBasic
            statuses.row_status = [by_key.get(key, slack) for key in keys.tolist()]
            statuses.alien = statuses.alien or not np.isin(basis.rows, keys).all()
            basis.rows = keys
        self.highs.setBasis(statuses)

    def start_like(self, other: LinearProblem) -> None:
        """Begin at the basis of a problem with most of the same rows."""
        self.start_at(replace(other.basis(), rows=other.row_numbers))

    def copy(self, lp: highspy.HighsLp) -> LinearProblem:
        """With a HiGHS of its own, at the same basis. `lp` is what ours holds."""
        twin = copy.copy(self)
        twin.highs, self._lower, self._upper = highspy.Highs(), self._lower.copy(), self._upper.copy()
        twin.highs.passOptions(self.highs.getOptions())
        twin.highs.passModel(lp)
        twin.highs.setBasis(self.highs.getBasis())
        return twin

    def configure(self, **options: float | str) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _column_scale(self) -> Array:
        magnitude = self.program.cols.magnitude
        return power_of_two(np.where(magnitude > 0, magnitude / POWER_RANGE, 1.0))

    def load(self) -> None:
        program, known = self.program, len(self.scale)
        if program.size > known:
            self.scale = self._column_scale()
            count = program.size - known
            costs = (self.goal.weights(program) * self.scale / self.cost_scale)[known:]
            # The first columns wait for `set_bounds`. Later ones may come in the midst of a search.
            lower, upper = (
                (np.array(self.goal.bounds(program)) / self.scale)[:, known:] if known else np.zeros((2, count))
            )
            self.highs.addCols(count, costs, lower, upper, *self._entries_from(known))
            self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
            if self.integer:
                whole = np.flatnonzero(program.cols.integer).astype(np.int32)
                self.highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        new = program.rows_in(self.layers, self._rows_seen)
        if len(new):
            self.add_rows(program.matrix[new], program.rows.lower[new], program.rows.upper[new], new)
        if len(self.tangents) > self._tangents_seen:
            matrix, lower = self.tangents.rows(self._tangents_seen)
            squared = program.squares.column[self.tangents.cuts.square[self._tangents_seen :]]
            self.add_rows(matrix, lower, np.inf, size=self.scale[squared])
        self._rows_seen, self._tangents_seen = len(program.rows), len(self.tangents)

    def _entries_from(self, first: int) -> tuple[int, Array, Array, Array]:
        """What new columns add to the rows that HiGHS has already."""
        loaded = np.flatnonzero(self.row_numbers >= 0)
        new = sparse.csc_array(self.program.matrix[:, first:][self.row_numbers[loaded]])
        rows = loaded[new.indices].astype(np.int32)
        values = new.data * self._row_scale[rows] * np.repeat(self.scale[first:], np.diff(new.indptr))
        return new.nnz, new.indptr[:-1].astype(np.int32), rows, values

    def add_rows(
        self, matrix: sparse.csr_array, lower: Terms, upper: Terms, numbers: Terms = -1, size: Terms = None
    ) -> Array:
        """Returns their places in HiGHS."""
        count = matrix.shape[0]
        matrix = sparse.csr_array(
            (matrix.data * self.scale[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
        )
        if size is None:
            size = row_sizes(matrix, self.program.cols.magnitude > 0)
        factor = np.broadcast_to(1 / power_of_two(size), count)
        values = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        if (
            self.highs.addRows(count, lower * factor, upper * factor, len(values), starts, columns, values)
            == highspy.HighsStatus.kError
        ):
            raise SolverError("the model's coefficients span more orders of magnitude than HiGHS accepts")
        self.row_numbers = np.concatenate([self.row_numbers, np.broadcast_to(numbers, count)])
        self._row_scale = np.concatenate([self._row_scale, factor])
        return np.arange(len(self.row_numbers) - count, len(self.row_numbers), dtype=np.int32)

    def drop_rows(self, numbers: Array) -> None:
        """By their numbers in the Program. Later rows move up."""
        places = np.flatnonzero(np.isin(self.row_numbers, numbers)).astype(np.int32)
        self.highs.deleteRows(len(places), places)
        self._first_cap -= int((places < self._first_cap).sum())
        self.row_numbers, self._row_scale = np.delete(self.row_numbers, places), np.delete(self._row_scale, places)

    def bound_rows(self, places: Array, lower: Array, upper: Array) -> None:
        self.highs.changeRowsBounds(len(places), places, *(side * self._row_scale[places] for side in (lower, upper)))

    def add_linearised(self, x: Array) -> None:
        """The exact rows, to first order around `x`."""
        program = self.program
        exact = np.flatnonzero(program.rows.layer == Layer.EXACT)
        # For a product, the tangent at x is its gradient times the columns, less its value there.
        offset = program.activity(x) - program.matrix @ x
        lower, upper = ((side + offset)[exact] for side in (program.rows.lower, program.rows.upper))
        size = np.where(program.rows.magnitude > 0, program.rows.magnitude, 1.0)[exact] / POWER_RANGE
        self.add_rows(program.jacobian(x)[exact], lower, upper, size=size)

    def set_bounds(self, goal: Goal) -> bool:
        """False if some column has no value left."""
        self.load()
        lower, upper = (side / self.scale for side in goal.bounds(self.program))
        if (lower > upper + 1e-7).any():
            return False
        upper = np.maximum(lower, upper)
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self.highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lower, self._upper = lower, upper
        is_new_schedule = self.program.cols.integer[changed].any() and not self.open_integers
        is_large_dispatch = is_new_schedule and self.highs.getNumNz() > LARGE_LP and not self._is_dense
        if len(changed) > MANY_BOUNDS or is_large_dispatch:
            self.configure(presolve_mode=LIGHT_PRESOLVE if is_large_dispatch else USUAL_PRESOLVE)
            self.highs.clearSolver()
        return True

    @property
    def _is_dense(self) -> bool:
        return self.highs.getNumNz() > DENSE * self.highs.getNumRow()

    @property
    def open_integers(self) -> int:
        return int((self.program.cols.integer & (self._lower < self._upper)).sum())

    def run(self, should_stop: Callable[[], bool]) -> highspy.HighsModelStatus:
        def poll(event: highspy.HighsCallbackEvent) -> None:
            state, scale = event.data_out, self.cost_scale
            stop = self.integer and self.on_progress(state.mip_primal_bound * scale, state.mip_dual_bound * scale)
            self.reached_bound = state.mip_dual_bound * scale
            event.data_in.user_interrupt = stop or should_stop()

        def keep(event: highspy.HighsCallbackEvent) -> None:
            self.incumbent = np.clip(event.data_out.mip_solution, self._lower, self._upper) * self.scale

        highs, is_large = self.highs, self.highs.getNumNz() > SMALL_LP
        if not self.integer and highs.getNumNz() > LARGE_LP and self._is_dense:
            self.configure(simplex_dual_edge_weight_strategy=DEVEX)
        hooks = [(highs.cbMipInterrupt, poll)] if self.integer else []
        if is_large:
            hooks += [(highs.cbMipImprovingSolution, keep)] if self.integer else [(highs.cbSimplexInterrupt, poll)]
        for hook, callback in hooks:
            hook.subscribe(callback)
        with self.watch.solving():
            if is_large and (self.integer or highs.getNumNz() > LARGE_LP):
                run_aside(highs.run, should_stop)
            else:
                highs.run()
        if not (self.integer or is_large or self._is_rough):
            self.configure(simplex_dual_edge_weight_strategy=DEVEX)
        for hook, callback in hooks:
            hook.unsubscribe(callback)
        return highs.getModelStatus()

    def values(self) -> Array:
        return np.fromiter(self.highs.getSolution().col_value, float).clip(self._lower, self._upper) * self.scale

    def row_duals(self) -> Array:
        """For the rows of the Program."""
        duals = np.zeros(len(self.program.rows) + 1)
        duals[self.row_numbers] = np.array(self.highs.getSolution().row_dual) * self._row_scale * self.cost_scale
        return duals[:-1]

    def reduced_costs(self) -> Array:
        return np.array(self.highs.getSolution().col_dual) * self.cost_scale / self.scale

    def solve(self, goal: Goal, must_finish: bool = False) -> Solution:
        """As an LP. `goal` may differ from the first in its bounds only."""
        if not self.set_bounds(goal):
            return Solution("infeasible")
        if not self.program.size:
            holds = (self.program.rows.lower <= 1e-9).all() and (self.program.rows.upper >= -1e-9).all()
            value = goal.objective.constant
            return Solution("optimal", objective=value, bound=value) if holds else Solution("infeasible")

        def should_stop() -> bool:
            return not must_finish and self.watch.remaining == 0

        status = self.run(should_stop)
        is_final = status == Status.kInfeasible and self._tolerance == USUAL_TOLERANCE
        if not is_final and status not in (Status.kOptimal, Status.kInterrupt, Status.kUnbounded):
            # Our tolerance is tight, for exact prices. A verdict against the model must hold at the usual one.
            self.configure(primal_feasibility_tolerance=USUAL_TOLERANCE)
            if status != Status.kInfeasible:
                self.highs.clearSolver()
            status = self.run(should_stop)
            self.configure(primal_feasibility_tolerance=self._tolerance)
        for presolve in ("choose", "off") if self._tolerance == PRICING_TOLERANCE else ():
            if status != Status.kOptimal or not self._has_drifted():
                break
            self.highs.clearSolver()
            self.configure(presolve=presolve)
            status = self.run(should_stop)
            self.configure(presolve="choose")
        if status != Status.kOptimal:
            names = {Status.kInfeasible: "infeasible", Status.kUnbounded: "unbounded"}
            names[Status.kUnboundedOrInfeasible] = "unbounded"
            return Solution(names.get(status, "failed"), message=f"HiGHS: {self.highs.modelStatusToString(status)}")
        x = self.values()
        bound = goal.value(self.program, x)
        return Solution("optimal", x, bound, bound, self.row_duals(), self.reduced_costs())

    def _has_drifted(self) -> bool:
        """After many warm solves among close tangents, HiGHS's rows can differ from what its columns give."""
        own, program = self.row_numbers >= 0, self.program
        given = (program.matrix @ self.values())[self.row_numbers[own]] * self._row_scale[own]
        return np.abs(given - np.array(self.highs.getSolution().row_value)[own]).max(initial=0.0) > DRIFT

    def least_within(
        self, integers: Array, lower: Array, upper: Array, enough: float, most_steps: int = highspy.kHighsIInf
    ) -> float:
        """A bound on the objective with these bounds on the integers, exact if below `enough`; NaN if unfinished."""
        changed = (lower != self._lower[integers]) | (upper != self._upper[integers])
        columns = integers[changed].astype(np.int32)
        self._lower[columns], self._upper[columns] = lower[changed], upper[changed]
        self.highs.changeColsBounds(len(columns), columns, lower[changed], upper[changed])
        self.configure(objective_bound=enough / self.cost_scale, simplex_iteration_limit=most_steps)
        status = self.run(lambda: self.watch.remaining == 0)
        if status not in (Status.kOptimal, *TOO_DEAR, Status.kInterrupt, Status.kIterationLimit):
            self.highs.clearSolver()  # the basis has gone bad
            status = self.run(lambda: self.watch.remaining == 0)
        self.configure(objective_bound=math.inf, simplex_iteration_limit=highspy.kHighsIInf)
        if status == Status.kOptimal:
            return self.highs.getObjectiveValue() * self.cost_scale
        return enough if status in TOO_DEAR else math.nan

    def descent_direction(self, goal: Goal) -> Array | None:
        """A direction that lowers the objective without end, if there is one."""
        self.set_bounds(goal)
        lp = self.highs.getLp()
        lp.offset_, lp.integrality_ = 0.0, []
        lp.col_lower_, lp.col_upper_ = -1.0 * np.isinf(self._lower), 1.0 * np.isinf(self._upper)
        lp.row_lower_, lp.row_upper_ = (np.where(np.isinf(side), side, 0.0) for side in (lp.row_lower_, lp.row_upper_))
        cone = highspy.Highs()
        cone.setOptionValue("output_flag", False)
        cone.passModel(lp)
        cone.run()
        if cone.getModelStatus() != Status.kOptimal or cone.getObjectiveValue() > -1e-9:
            return None
        direction = np.array(cone.getSolution().col_value)
        return np.where(np.abs(direction) > 1e-9, direction, 0.0) * self.scale
