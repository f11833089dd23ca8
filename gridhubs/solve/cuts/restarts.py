"""Each warm start needs a recent stop of its own.

A unit's rows only ask that some stop be recent. That is enough for one whole unit, but in the LP, and in the sum of
identical units, one stop could then serve several starts. These are Hall's conditions for matching the two.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array

LEAST_VIOLATION = 1e-3  # of a start


class WarmStarts(NamedTuple):
    """From period `first` on, each of `starts` follows a stop by at least `soonest` and at most `latest` periods."""

    starts: Array  # (kind of start, period): columns
    stops: Array
    first: int
    soonest: int
    latest: int

    def broken(self, x: Array) -> Iterator[tuple[Array, Array]]:
        """The starts of a run of periods, and the stops that could serve them, where those are fewer."""
        starts, periods = x[self.starts].sum(axis=0), np.arange(len(self.stops))
        if np.count_nonzero(starts > LEAST_VIOLATION) < 2:
            return
        begun, stopped = (np.append(0.0, np.cumsum(values)) for values in (starts, x[self.stops]))
        since, until = np.maximum(periods - self.latest, 0), np.maximum(periods - self.soonest + 1, 0)
        before, ends = begun[:-1] - stopped[since], self.first + np.flatnonzero(starts[self.first :] > LEAST_VIOLATION)
        for end in ends:
            begin = self.first + int(np.argmin(before[self.first : end + 1] - 1e-9 * periods[self.first : end + 1]))
            if begun[end + 1] - stopped[until[end]] - before[begin] > LEAST_VIOLATION:
                yield self.starts[:, begin : end + 1].ravel(), self.stops[since[begin] : until[end]]


class Restarts:
    def __init__(self, units: list[WarmStarts]) -> None:
        self.units = units

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        if runs := [run for unit in self.units for run in unit.broken(x)]:
            columns = np.concatenate([columns for run in runs for columns in run])
            counts = np.array([list(map(len, run)) for run in runs])
            values = np.repeat(np.tile([1.0, -1.0], len(runs)), counts.ravel())
            ends = np.append(0, counts.sum(axis=1).cumsum())
            yield sparse.csr_array((values, columns, ends), shape=(len(runs), len(x))), np.zeros(len(runs))
