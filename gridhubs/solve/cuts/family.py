"""What the search asks of a family of cuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array

VIOLATION = 1e-4  # of the terms in a cut; a smaller one is not worth a row


class Cuts(Protocol):
    """A family of rows that every schedule meets, whatever the goal."""

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        """Rows that `x` breaks, then any that go with them; each batch with its upper bounds."""


class Pool:
    """Cuts known in advance, `matrix @ x + constants <= 0`. All at once, they would slow the LP."""

    def __init__(self, matrix: sparse.csr_array, constants: Array) -> None:
        self.matrix, self.upper = matrix, -constants

    def broken(self, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
        self.matrix.resize((len(self.upper), len(x)))
        yield from violated(self.matrix, self.upper, x)


def violated(cuts: sparse.csr_array, upper: Array, x: Array) -> Iterator[tuple[sparse.csr_array, Array]]:
    size = abs(cuts) @ np.maximum(np.abs(x), VIOLATION) + np.abs(upper)
    broken = np.flatnonzero(cuts @ x - upper > VIOLATION * size)
    if len(broken):
        yield cuts[broken], upper[broken]
