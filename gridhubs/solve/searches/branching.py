"""Which split of a node to try."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.counts import runs
from gridhubs.solve.searches.gains import Gains
from gridhubs.solve.searches.nearby import WHOLE

MINOR = 0.25  # of the largest split; a smaller one is not worth two LPs to learn about


class Branching:
    """Learns what each side of a split gains. Neighbouring periods with one fraction count as one split."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self._gains = Gains(len(weights))

    def _runs(self, values: Array) -> tuple[Array, Array, Array]:
        """The first place and the middle of each run of periods with one value, and how much it splits."""
        first, middle, lengths = runs(values, WHOLE)
        split = np.abs(values - values.round())[middle]
        return first, middle, np.where(split > WHOLE, split * (self.weights[middle] + 1e-9) * np.sqrt(lengths), 0.0)

    def largest(self, values: Array) -> Array:
        _, middle, sizes = self._runs(values)
        return middle[np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]]

    def promising(self, values: Array, untried: int, room: float) -> list[int]:
        """The best of those that were tried before, and then so many of the largest others."""
        first, middle, sizes = self._runs(values)
        rises, trials = (np.add.reduceat(own, first, axis=1) for own in (self._gains.rises, self._gains.trials))
        above, is_known = values[middle] % 1, (trials.min(axis=0) > 0) & (sizes > 0)
        sizes = sizes / np.sqrt(np.maximum(np.minimum(above, 1 - above), WHOLE))  # a sliver can be dear to round
        scores = score(rises / np.maximum(trials, 1) * np.array([above, 1 - above]), room) * is_known
        others = np.flatnonzero(~is_known & (sizes > MINOR * sizes.max()))
        others = others[np.argsort(-sizes[others], kind="stable")[:untried]]
        return middle[np.append(np.argsort(-scores)[: min(1, is_known.sum())], others)].tolist()

    def learn(self, index: int, value: float, gains: Array) -> None:
        """`gains` are those of the way down and the way up."""
        for way, distance in enumerate((value % 1, 1 - value % 1)):
            self._gains.learn(index, way, distance, gains[way])


def score(gains: Array, room: float) -> Array:
    """From 0 to 1, for the gains of both sides. More than `room` is of no use."""
    return np.clip(gains / room, 0.01, 1.0).prod(axis=0)
