"""The convex relaxation of the flow law of gas pipes, which only serves to bound the cost and choose integers.

For each direction, `resistance * flow^2 <= total * drop` is a cone, which lets a pipe throttle as a valve would.
The two directions are joined by their convex hull. A pipe's direction becomes a binary once mixing them pays.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.core.hints import PipeLaw
from gridhubs.solve.problem import Physics
from gridhubs.solve.program import POWER_RANGE, Layer, Program

SPLIT = 1e-3  # of a pipe's largest flow
TANGENTS = (0.15, 0.35, 0.6, 0.9)  # of the largest flow, as a start


class GasRelaxation(Physics):
    is_nonconvex = True

    def __init__(self, program: Program, law: PipeLaw) -> None:
        self.program, self.law = program, law
        self.own = np.array([program.columns(variables) for variables in (law.flow, law.total, law.drop)])
        program.cols.signed[self.own[0]] = True
        self.parts = np.zeros((2, 3, 0), dtype=int)  # (direction; flow, total or drop; pipe)
        self.forwards = np.zeros(0, dtype=int)
        (least_start, most_start), (least_end, most_end) = law.ends
        pushes = np.maximum([most_start**2 - least_end**2, most_end**2 - least_start**2], 0)
        self.resistance = law.resistance[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            self.most_flow = np.nan_to_num(np.sqrt(pushes / self.resistance), posinf=np.inf)
        # A main may carry far more than a typical device takes, and Ipopt is slow if its flow is not scaled so.
        typical = program.cols.magnitude[self.own[0]]
        program.cols.magnitude[self.own[0]] = np.clip(self.most_flow.max(axis=0) / 4, typical, 32 * typical)

    def _rows(self, lower: Terms, upper: Terms, *terms: tuple[Terms, Array]) -> None:
        count = self.own.shape[1]
        values = np.concatenate([np.broadcast_to(weight, count) for weight, _ in terms])
        places = (np.tile(np.arange(count), len(terms)), np.concatenate([columns for _, columns in terms]))
        matrix = sparse.csr_array((values, places), shape=(count, self.program.size))
        matrix.eliminate_zeros()
        self.program.add_rows(matrix, lower, upper, Layer.RELAXED)

    def _build(self) -> None:
        program, law, count = self.program, self.law, self.own.shape[1]
        most_total = law.ends[:, 1].sum(axis=0)
        self.size = np.clip(
            self.most_flow.max(axis=0),
            program.cols.magnitude[self.own[0]] / 8,
            30 * program.cols.magnitude[self.own[0]],
        )
        self.forwards = program.add_columns(count, upper=1.0)
        parts = []
        for way, (high, low) in enumerate((law.ends, law.ends[::-1])):
            flow = program.add_columns(count, upper=self.most_flow[way], magnitude=self.size)
            total, drop = (program.add_columns(count, upper=np.inf) for _ in range(2))
            parts.append((flow, total, drop))
            reach = self.size / most_total
            square = program.add_columns(count, upper=np.inf, magnitude=self.size * reach / POWER_RANGE)
            program.squares.append(count, column=square, root=flow, divisor=total, reach=reach, in_cone=True)
            self._rows(-np.inf, 0.0, (self.resistance, square), (-1.0, drop))
            for point in np.outer(TANGENTS, reach):
                self._rows(0.0, np.inf, (1.0, square), (-2 * point, flow), (point**2, total))
            # No drop without a flow.
            steepest = np.maximum(high[1] - low[0], 0) / (high[1] + low[0])
            slope = np.sqrt(law.resistance[1] * steepest) + law.most_laminar / np.maximum(high[0] + low[0], 1e-6)
            self._rows(-np.inf, 0.0, (1.0, drop), (-slope, flow))
            # Each end's pressure, within its range times this direction's share.
            for sign, (least, most) in ((1, high), (-1, low)):
                for side, bar in ((1, least), (-1, most)):
                    share = (-side * bar * (1 - 2 * way), self.forwards)
                    self._rows(side * bar * way, np.inf, (side / 2, total), (side * sign / 2, drop), share)
            most = np.where(np.isfinite(self.most_flow[way]), self.most_flow[way], 0.0)
            share = (-most * (1 - 2 * way), self.forwards)
            self._rows(-np.inf, np.where(np.isfinite(self.most_flow[way]), most * way, np.inf), (1.0, flow), share)
        self.parts = np.array(parts)
        for whole, forwards, backwards, sign in zip(self.own, *self.parts, (-1.0, 1.0, -1.0), strict=True):
            self._rows(0.0, 0.0, (-1.0, whole), (1.0, forwards), (sign, backwards))

    def relax_around(self, x: Array) -> Array:
        if not len(self.forwards):
            self._build()
        x = self.program.padded(x)
        x[self.forwards] = is_forwards = x[self.own[0]] >= 0
        x[self.parts] = np.abs(x[self.own]) * np.array([is_forwards, ~is_forwards])[:, None]
        return self.program.with_true_squares(x)

    def start_from(self, x: Array) -> Array:
        return self.program.padded(x)

    def add_relaxed_limits(self, x: Array, margin: float = 0.0) -> bool:
        if margin or not len(self.forwards) or len(x) <= self.parts.max():
            return False
        flow, total, drop = x[self.own]
        allowed = np.sqrt(np.maximum(total * drop * np.sign(flow), 0))
        is_beyond = np.sqrt(self.resistance) * (np.abs(flow) - SPLIT * self.size) > allowed
        is_mixed = np.abs(x[self.forwards] - 0.5) < 0.5 - 1e-6
        new = self.forwards[is_beyond & is_mixed & ~self.program.cols.integer[self.forwards]]
        self.program.cols.integer[new] = True
        return bool(len(new))
