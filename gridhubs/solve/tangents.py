"""Tangents to the squares: `square >= 2 * point * root - point^2 * divisor`."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.solve.program import Columns, Program

PRECISION = 2e-6  # of a square's reach; closer tangents differ by less than the LP's tolerance
ROUGH = 1e-2  # for tangents that only guide the search


class Tangents:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.cuts = Columns(square=int, point=float)

    def __len__(self) -> int:
        return len(self.cuts)

    def copy(self) -> Tangents:
        twin = Tangents(self.program)
        twin.add(self.cuts.square, self.cuts.point)
        return twin

    def add(self, squares: Array, points: Array) -> None:
        self.cuts.append(len(squares), square=squares, point=points)

    def drop_those_of_cones(self) -> None:
        """A problem that has loaded them must be built anew."""
        kept = self.cuts.at(~self.program.squares.in_cone[self.cuts.square])
        self.cuts = Columns(square=int, point=float)
        self.add(kept["square"], kept["point"])

    def add_evenly(self, counts: Terms) -> None:
        """So many tangents across the range of each square that is not in a cone."""
        squares, cols = self.program.squares, self.program.cols
        counts = np.where(squares.in_cone, 0, counts).astype(int)
        twins = np.where(squares.divisor >= 0, np.clip(cols.upper[squares.divisor], 1, 1e9), 1.0)
        lower, upper = cols.lower[squares.root] / twins, cols.upper[squares.root] / twins
        lower = np.where(lower > -100 * squares.reach, lower, np.minimum(upper, 0) - 2 * squares.reach)
        upper = np.where(upper < 100 * squares.reach, upper, np.maximum(lower, 0) + 2 * squares.reach)
        which = np.repeat(np.arange(len(counts)), counts)
        place = (np.arange(len(which)) - (np.cumsum(counts) - counts)[which]) / np.maximum(counts[which] - 1, 1)
        self.add(which, lower[which] + place * (upper - lower)[which])

    def distances(self, points: Array) -> Array:
        """From each point to its square's nearest tangent. The column's own bound is the tangent at 0."""
        nearest = np.abs(points)
        np.minimum.at(nearest, self.cuts.square, np.abs(self.cuts.point - points[self.cuts.square]))
        return nearest

    def add_at(self, x: Array, precision: float = PRECISION, only_violated: bool = True, bracket: bool = False) -> bool:
        """Touch each square at `x`, unless a tangent is near. `bracket` adds one on each side, to converge sooner."""
        squares = self.program.squares
        x = self.program.padded(x)
        points, divisor = self.program.square_points(x)
        resolution = precision * np.maximum(squares.reach, np.abs(points))
        distance = self.distances(points)
        wanted = distance > resolution
        if only_violated:
            wanted &= points**2 * divisor - x[squares.column] > resolution**2 / 2
        which = np.flatnonzero(wanted)
        self.add(which, points[which])
        if bracket:
            which = which[distance[which] > 4 * resolution[which]]
            for side in (-0.5, 0.5):
                self.add(which, points[which] + side * distance[which])
        return bool(wanted.any())

    def extend_along(self, direction: Array) -> bool:
        """Add steeper tangents for the roots that run off in this direction."""
        squares = self.program.squares
        heading = np.sign(direction[squares.root]) * (np.abs(direction[squares.root]) > 1e-9 * squares.reach)
        furthest = squares.reach.copy()
        np.maximum.at(furthest, self.cuts.square, heading[self.cuts.square] * self.cuts.point)
        which = np.flatnonzero((heading != 0) & (furthest < 1e6 * squares.reach))
        self.add(which, 8 * (heading * furthest)[which])
        return len(which) > 0

    def rows(self, first: int) -> tuple[sparse.csr_array, Array]:
        """The cuts from number `first` on, with their lower bounds."""
        squares, which, points = self.program.squares, self.cuts.square[first:], self.cuts.point[first:]
        index, divided = np.arange(len(which)), squares.divisor[which] >= 0
        rows = np.concatenate([index, index, index[divided]])
        columns = np.concatenate([squares.column[which], squares.root[which], squares.divisor[which][divided]])
        values = np.concatenate([np.ones(len(which)), -2 * points, points[divided] ** 2])
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(which), self.program.size))
        return matrix, np.where(divided, 0.0, -(points**2))
