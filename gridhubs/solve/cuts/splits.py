"""Lift-and-project cuts, each from the rows of one period.

If the LP runs 2.6 units of a size, its answer should be a mix of a dispatch with at most 2 and one with at least 3.
A small LP looks for that mix (Bonami, 2012). Where there is none, its duals add the period's rows up to an equation,
whose Gomory cut rules the answer out. That cut holds whatever the duals are, and has only the period's columns.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.folding.keys import ranks
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import NOTHING, Form, Layer, Program
from gridhubs.solve.tangents import Tangents
from gridhubs.solve.watch import Watch

SPLITS_IN_A_PERIOD = 5
# A power at a bound may pass it by this share in the small LP. Of the duals that are equally good, the LP then takes
# those that weigh the integers, which the cut rounds down. On RTS-GMLC, the first round gains about twice as much.
LEEWAY = 1e-3
LEAST_FRACTION = 0.01
LEAST_VIOLATION = 0.01  # of 1, which is what a Gomory cut asks for
NOISE = 1e-11  # what rounding leaves of a term that cancels
SLIGHT = 1e-6  # a term that can move a cut by no more goes into its bound
SAFETY = 1e-7


def _periods_of_rows(program: Program, matrix: sparse.csr_array) -> Array:
    """The last period in which each has power, or 0 if it has none or reaches beyond the periods next to that."""
    entries = matrix.tocoo()
    period, own = program.cols.period[entries.col], np.zeros(matrix.shape[0], dtype=int)
    np.maximum.at(own, entries.row, period * (program.cols.magnitude[entries.col] > 0))
    own[entries.row[(period > 0) & (np.abs(period - own[entries.row]) > 1)]] = 0
    return own


class Periods:
    """The rows of some periods side by side, each period with its own copy of the columns that it has.

    The arrays that run over "terms" have those copies first, and then the rows.
    """

    def __init__(self, program: Program, sums: sparse.csr_array, periods: Array, x: Array) -> None:
        rows, cols = program.rows, program.cols
        linear = program.rows_in((Layer.COMMON, Layer.INTEGER))
        own = _periods_of_rows(program, program.matrix[linear])
        is_wanted = np.isin(own, periods)
        chosen, own = linear[is_wanted], np.append(own[is_wanted], periods)
        entries = sparse.vstack([program.matrix[chosen], sums], format="coo")
        keys, copies = np.unique(own[entries.row] * program.size + entries.col, return_inverse=True)
        matrix = sparse.csr_array((entries.data, (entries.row, copies)), shape=(len(own), len(keys)))
        self.matrix, self.sums = matrix[: len(chosen)], matrix[len(chosen) :]
        self.columns, self.width, self.size = keys % program.size, len(keys), program.size
        self.period = np.append(keys // program.size, own[: len(chosen)])
        self.lower = np.append(cols.lower[self.columns], rows.lower[chosen])
        self.upper = np.append(cols.upper[self.columns], rows.upper[chosen])
        self.value = np.clip(np.append(x[self.columns], self.matrix @ x[self.columns]), self.lower, self.upper)
        is_whole = cols.integer[self.columns] | np.isin(self.columns, program.implied_integers)
        self.is_whole = np.pad(is_whole, (0, len(chosen)))
        self.magnitude = cols.magnitude[self.columns]
        leeway = LEEWAY * np.minimum(self.upper - self.lower, np.pad(self.magnitude, (0, len(chosen))))
        self.leeway = leeway * (np.array([self.upper - self.value, self.value - self.lower]) <= 1e-4 * leeway)

    def by_period(self, terms: Array) -> Array:
        return np.bincount(self.period[: len(terms)], terms, self.period.max() + 1)

    def membership(self, watch: Watch) -> LinearProblem:
        """Without bounds or an objective."""
        part = Program()
        part.add_columns(self.width, lower=-np.inf, upper=np.inf, magnitude=self.magnitude)
        part.add_rows(self.matrix, -np.inf, np.inf, Layer.COMMON)
        return LinearProblem(part, Tangents(part), Goal(NOTHING), watch, rough=True)

    def cuts(self, problem: LinearProblem, chosen: Array, periods: Array) -> tuple[sparse.csr_array, Array] | None:
        """For these sums, of which each period has at most one."""
        split, width = self.sums[chosen].sum(axis=0), self.width
        share = np.full(self.period.max() + 1, 0.5)
        share[periods] = self.sums[chosen] @ self.value[:width] % 1
        share = share[self.period]
        # The upper side's part of each term is within its share of the bounds, and so is what that leaves.
        floors = self.lower * share, self.value - self.upper * (1 - share)
        ceilings = self.upper * share, self.value - self.lower * (1 - share)
        least = np.maximum(*floors)
        least, most = least - self.leeway[0], np.maximum(np.minimum(*ceilings), least) + self.leeway[1]
        goal = Goal(Form(-split)).within(np.arange(width), least[:width], most[:width])
        problem.turn_to(goal)
        problem.bound_rows(np.arange(self.matrix.shape[0], dtype=np.int32), least[width:], most[width:])
        if not (answer := problem.solve(goal)).found:
            return None
        duals = np.where(np.abs(answer.row_duals) > NOISE, -answer.row_duals, 0.0)
        weights = np.append(split - duals @ self.matrix, duals)
        from_lower = np.where(weights > 0, ceilings[1] <= ceilings[0], floors[0] >= floors[1])
        return self._gomory(weights, np.isfinite(self.lower) & (from_lower | np.isinf(self.upper)))

    def _gomory(self, weights: Array, from_lower: Array) -> tuple[sparse.csr_array, Array]:
        """In each period, `weights @ terms` is a whole number. Each term is counted from one of its bounds."""
        width, is_used = self.width, np.abs(weights) > NOISE
        bound, sign = np.where(is_used, np.where(from_lower, self.lower, self.upper), 0.0), 2.0 * from_lower - 1
        is_bounded = self.by_period(np.isinf(bound)) == 0
        bound = np.nan_to_num(bound, posinf=0.0, neginf=0.0)
        fraction = self.by_period(weights * bound) % 1
        is_split = is_bounded & (np.minimum(fraction, 1 - fraction) > LEAST_FRACTION / 10)
        fraction, step = np.where(is_split, fraction, 0.5)[self.period], -weights * sign
        is_whole = self.is_whole & (bound % 1 == 0)
        steep = np.maximum(step / fraction, -step / (1 - fraction))
        steep = np.where(is_whole, np.minimum(step % 1 / fraction, -step % 1 / (1 - fraction)), steep)
        # The cut says that the sum of these distances from the bounds is at least 1.
        terms = steep * sign * (is_used & (self.lower < self.upper))
        row, upper = -(terms[:width] + terms[width:] @ self.matrix), SAFETY - 1 - self.by_period(terms * bound)
        row[np.abs(row) < NOISE] = 0.0
        with np.errstate(invalid="ignore"):
            ends = row * np.array([self.lower[:width], self.upper[:width]])
            is_slight = np.ptp(ends, axis=0) < SLIGHT
        upper -= self.by_period(np.where(is_slight, ends.min(axis=0), 0.0))
        row[is_slight] = 0.0
        is_broken = is_split & (self.by_period(row * self.value[:width]) - upper > LEAST_VIOLATION)
        matrix = sparse.csr_array((row, (self.period[:width], self.columns)), shape=(len(upper), self.size))[is_broken]
        matrix.eliminate_zeros()
        return matrix, upper[is_broken]


def split_cuts(
    program: Program, sums: sparse.csr_array, sizes: Array, x: Array, watch: Watch
) -> Iterator[tuple[sparse.csr_array, Array]]:
    """For those of the whole `sums` that `x` splits most in each period. Each batch comes with its upper bounds."""
    sums = sparse.csr_array((sums.data, sums.indices, sums.indptr), (sums.shape[0], program.size))
    values, periods = sums @ x, program.cols.period[sums.indices[sums.indptr[:-1]]]
    fraction = np.abs(values - values.round())
    order = np.lexsort((-fraction * sizes, periods))
    order = order[(fraction[order] > LEAST_FRACTION) & (periods[order] > 0)]
    rank = ranks(periods[order])
    order, rank = order[rank < SPLITS_IN_A_PERIOD], rank[rank < SPLITS_IN_A_PERIOD]
    if not len(order):
        return
    local = Periods(program, sums[order], periods[order], x)
    problem = local.membership(watch)
    for chosen in (np.flatnonzero(rank == own) for own in range(rank.max() + 1)):
        if (cuts := local.cuts(problem, chosen, periods[order[chosen]])) and len(cuts[1]):
            yield cuts
