"""Time as (outcome, day, period), and the shifts and sums along it that devices need."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array, Terms

HOURS_IN_YEAR = 8760


@dataclass(frozen=True, eq=False)
class Timeline:
    periods: int
    step_hours: float
    days: dict[str, float] = field(default_factory=dict)  # representative days and their weights
    outcomes: dict[str, float] = field(default_factory=dict)  # and their probabilities
    first_period: int = 0  # of a window in a longer horizon
    months: Array | None = None  # of each period, counted through the years, if the periods have dates

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.outcomes) or 1, len(self.days) or 1, self.periods

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def probabilities(self) -> Array:
        return np.array(list(self.outcomes.values()) or [1.0])

    @cached_property
    def day_hours(self) -> Array:
        """The hours that each period stands for within its outcome."""
        weights = np.array(list(self.days.values()) or [1.0])
        return np.broadcast_to(weights[None, :, None] * self.step_hours, self.shape)

    @cached_property
    def hours(self) -> Array:
        """The expected hours that each period stands for."""
        return self.probabilities[:, None, None] * self.day_hours

    @cached_property
    def day_slices(self) -> list[slice]:
        if self.days:
            return [slice(0, self.periods)]
        day = np.floor((self.first_period + np.arange(self.periods)) * self.step_hours / 24 + 1e-9)
        edges = [0, *(np.flatnonzero(np.diff(day)) + 1).tolist(), self.periods]
        return [slice(first, last) for first, last in itertools.pairwise(edges)]

    @cached_property
    def day_numbers(self) -> Array:
        """(day, period): equal within a day, and rising."""
        lengths = [day.stop - day.start for day in self.day_slices]
        return np.arange(self.shape[1])[:, None] + np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def periods_left_in_day(self) -> Array:
        return np.concatenate([np.arange(day.stop - day.start)[::-1] for day in self.day_slices])

    def periods_in(self, hours: float) -> int:
        return max(0, math.ceil(hours / self.step_hours - 1e-9))

    def spread(self, terms: Terms) -> Array:
        return terms if getattr(terms, "shape", None) == self.shape else np.broadcast_to(terms, self.shape)

    def daily_sums(self, terms: Terms) -> Array:
        return np.add.reduceat(self.spread(terms), [day.start for day in self.day_slices], axis=-1)

    def total(self, rate: Terms) -> float:
        """The expected total of an hourly rate."""
        return float((self.hours * rate).sum())

    def locate(self, flat: int) -> dict[str, str | int]:
        outcome, day, period = np.unravel_index(flat, self.shape)
        place: dict[str, str | int] = {"outcome": list(self.outcomes)[outcome]} if self.outcomes else {}
        place |= {"day": list(self.days)[day]} if self.days else {}
        return place | {"period": int(period) + self.first_period}


def is_variable(terms: Terms) -> bool:
    return isinstance(terms, np.ndarray) and terms.dtype == object


def earlier(terms: Array, lag: int = 1, before: Terms = 0.0) -> Array:
    """The value `lag` periods ago, with `before` ahead of the first period."""
    shifted = np.empty(terms.shape, dtype=object if is_variable(terms) or is_variable(before) else float)
    shifted[..., :lag] = before
    shifted[..., lag:] = terms[..., : max(terms.shape[-1] - lag, 0)]
    return shifted


def later(terms: Array, lead: int = 1) -> Array:
    return earlier(terms[..., ::-1], lead)[..., ::-1]


def trailing_sum(terms: Array, lags: range) -> Array:
    total = np.zeros(terms.shape, dtype=terms.dtype)
    periods = terms.shape[-1]
    for lag in range(lags.start, min(lags.stop, periods)):
        total[..., lag:] += terms[..., : periods - lag]
    return total
