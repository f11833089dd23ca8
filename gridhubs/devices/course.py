"""How far the level of a store can move, for windows that end before the horizon does."""

from __future__ import annotations

import math
from typing import NamedTuple

from gridhubs.arrays import Array

FORESIGHT = 1000  # periods beyond a window whose limits count for the level that it ends at


class Course(NamedTuple):
    """What a store's own limits allow its level, by period."""

    lowest: Array
    highest: Array
    kept: Array
    most_added: Array
    most_drawn: Array

    def _periods(self, first: int, last: int) -> list[tuple[float, ...]]:
        return list(zip(*(part[first:last].tolist() for part in self), strict=True))

    def reached_from(self, level: float, first: int, last: int) -> tuple[float, float]:
        low = high = level
        for lowest, highest, kept, added, drawn in self._periods(first, last):
            low, high = max(lowest, kept * low - drawn), min(highest, (kept * high if kept else 0.0) + added)
        return low, high

    def leading_to(self, goal: float, first: int) -> tuple[float, float]:
        """The levels before period `first` from which the limits, and the goal if it is in sight, can be met."""
        low, high = (goal, goal) if first + FORESIGHT >= len(self.kept) else (0.0, math.inf)
        for lowest, highest, kept, added, drawn in reversed(self._periods(first, first + FORESIGHT)):
            low, high = max(low, lowest) - added, min(high, highest) + drawn
            low, high = (low / kept, high / kept) if kept else (0.0, math.inf)
        return max(low, self.lowest[first - 1]), min(high, self.highest[first - 1])
