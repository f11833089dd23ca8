"""Pseudo-costs: what splits have gained, in a dive or a tree."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.counts import runs


class Gains:
    """How much the objective has risen for each way and integer, per unit pushed."""

    def __init__(self, count: int = 0) -> None:
        self.rises, self.trials = np.zeros((2, 2, count))  # for the way down and the way up

    def learn(self, index: int, way: int, distance: float, gain: float) -> None:
        self.rises[way, index] += gain / distance
        self.trials[way, index] += 1

    def expected(self, x: Array, whole: float) -> tuple[Array, Array]:
        """The integers to choose a split from, and each way's gain; NaN if that was never tried.

        Of neighbouring periods with one fraction, only the middle one is worth a first try.
        """
        if more := len(x) - self.rises.shape[1]:
            self.rises, self.trials = np.pad([self.rises, self.trials], ((0, 0), (0, 0), (0, more)))
        is_split, is_chosen = np.abs(x - x.round()) > whole, self.trials.min(axis=0) > 0
        is_chosen[runs(x, whole)[1]] = True
        places = np.flatnonzero(is_split & is_chosen if (is_split & is_chosen).any() else is_split)
        trials, above = self.trials[:, places], x[places] % 1
        return places, self.rises[:, places] / np.where(trials > 0, trials, np.nan) * np.array([above, 1 - above])
