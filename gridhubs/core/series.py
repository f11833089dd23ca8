"""A series as written, to a number or a (day, period) array."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from gridhubs.arrays import Array, Terms
from gridhubs.core.plain import Indexed
from gridhubs.errors import suggestion
from gridhubs.files.data import Keys, Raw
from gridhubs.files.profiles import Profiles
from gridhubs.files.span import Span, Timing, check_index
from gridhubs.files.yaml_file import parse_scalar

LARGEST = 1e15


@dataclass(frozen=True)
class SeriesContext:
    """What it takes to turn a series, as written, into a (day, period) array."""

    span: Span
    profiles: Profiles | None  # None when the files were faulty, so that their columns are not blamed too
    used: dict[str, Array] = field(default_factory=dict)
    indices: list[Timing] = field(default_factory=list)  # of the pandas Series met so far

    def column(self, name: str) -> Array:
        if self.profiles is None:
            return np.ones(self.span.shape)
        try:
            return self.used.setdefault(name.strip().lower(), self.profiles.column(name))
        except KeyError:
            fix = suggestion(name, self.profiles.names) if self.profiles.names else "add `profiles`, or give a number"
            raise ValueError(f"`{name}` is not a column of the profiles; {fix}") from None

    def resolve(self, value: Raw) -> float | Array:
        if not (isinstance(value, str) and self.profiles and value in self.profiles.names):
            value = unquoted(value)
        if _is_number(value):
            return float(value)
        if isinstance(value, str):
            return self.column(value)
        if isinstance(value, dict):
            for unknown in value.keys() - {"column", "scale"}:
                raise ValueError(f"unknown key `{unknown}`; {suggestion(unknown, ['column', 'scale'])}")
            if not isinstance(value.get("column"), str) or not _is_number(scale := unquoted(value.get("scale", 1))):
                raise ValueError("write {column: a_name, scale: a_number}")
            return self.column(value["column"]) * scale
        if not isinstance(value, list | np.ndarray):
            raise ValueError("give a number, a list of numbers, a column name, or {column, scale}")
        values, (days, periods) = (
            np.asarray(_numbers(value) if isinstance(value, list) else value, float),
            self.span.shape,
        )
        if values.size not in (periods, days * periods):
            advice = "; only `profiles` are cut to `horizon.start`" if self.span.start is not None else ""
            raise ValueError(
                f"has {values.size} values, but `horizon.periods` is {periods}; give one for each period{advice}"
            )
        if isinstance(value, Indexed) and (timing := check_index(value.index_name, value.labels, self.span)):
            self.indices.append(timing)
        return np.broadcast_to(values.reshape(-1, periods), (days, periods))

    def origin(self, value: Raw, place: int) -> str:
        """For a message: where the series, as written, has the value at this flat place. Empty if it is no column."""
        name = value.get("column") if isinstance(value, dict) else value
        return f" ({self.profiles.origin(name, place)})" if self.profiles and isinstance(name, str) else ""


def unquoted(value: Raw) -> Raw:
    """`'1'` as the number that its quotes hide."""
    return number if isinstance(value, str) and _is_number(number := parse_scalar(value.strip())) else value


def _numbers(items: list[Raw]) -> list[float]:
    if items and all(isinstance(day, list) for day in items):
        items = [item for day in items for item in day]
    numbers = [unquoted(item) for item in items]
    for period, item in enumerate(numbers):
        if not _is_number(item):
            raise ValueError(f"the value for period {period} is {item!r}; give a number")
    return numbers


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not 1e300 < abs(value) < math.inf


SERIES_SCHEMA: Keys = {
    "title": "series",
    "anyOf": [
        {"type": "number"},
        {"type": "array", "items": {"type": "number"}},
        {"type": "string"},
        {
            "type": "object",
            "properties": {"column": {"type": "string"}, "scale": {"type": "number"}},
            "required": ["column"],
            "additionalProperties": False,
        },
    ],
}


def _advice(value: float, most: float, wanted: str) -> str:
    if math.isnan(value):
        return f"NaN is not a value, so give {wanted}"
    if value > most and math.isclose(most, 1):
        fix = f"for {value:g}%, write {value / 100:g}" if value <= 100 else "write 0.9 for 90%"
        return f"this is a fraction, so {fix}"
    return "that is too large to compute with" if LARGEST < abs(value) < math.inf else f"give {wanted}"


def flat(series: Terms) -> Terms:
    return series.ravel() if varies(series) else series


def with_rows(limits: Array, rows: dict[int, Terms]) -> Array:
    """(row, time), with these rows replaced. Time has one entry as long as nothing varies."""
    size = max([limits.shape[1], *map(np.size, rows.values())])
    limits = np.broadcast_to(limits, (len(limits), size)).copy()
    for row, series in rows.items():
        limits[row] = flat(series)
    return limits


def series_within(least: float, most: float, wanted: str) -> PlainValidator:
    def validate(value: Raw, info: ValidationInfo) -> Terms:
        if info.context is None and not _is_number(value):
            return value  # a device made in Python: its Scenario resolves the series
        values: Terms = float(value) if info.context is None else info.context.resolve(value)
        good = (values >= least) & (values <= most)
        if not np.all(good):
            at = int(np.argmin(good))
            wrong, when = (values, "") if good is False else (values.flat[at], f" in period {at % values.shape[1]}")
            when += info.context.origin(value, at) if when and info.context else ""
            raise ValueError(f"is {wrong:g}{when}; {_advice(wrong, most, wanted)}")
        if math.isinf(most) and np.any(huge := np.isfinite(values) & (np.abs(values) > LARGEST)):
            return (
                np.where(huge, np.copysign(math.inf, values), values) if huge.ndim else math.copysign(math.inf, values)
            )
        return values

    return PlainValidator(validate)


# Once resolved, a series is a float or a (day, period) array.
Series = Annotated[Terms, series_within(-LARGEST, LARGEST, "a finite number"), WithJsonSchema(SERIES_SCHEMA)]
AmountSeries = Annotated[Terms, series_within(0, LARGEST, "a finite number, 0 or more"), WithJsonSchema(SERIES_SCHEMA)]
PositiveSeries = Annotated[
    Terms, series_within(1e-12, LARGEST, "a finite number above 0"), WithJsonSchema(SERIES_SCHEMA)
]
PerUnit = Annotated[Terms, series_within(0, 2, "a voltage in per unit, from 0 to 2"), WithJsonSchema(SERIES_SCHEMA)]
ShareSeries = Annotated[Terms, series_within(0, 1 + 1e-9, "a fraction from 0 to 1"), WithJsonSchema(SERIES_SCHEMA)]
LimitSeries = Annotated[Terms, series_within(0, math.inf, "0 or more"), WithJsonSchema(SERIES_SCHEMA)]
SignedLimitSeries = Annotated[Terms, series_within(-math.inf, math.inf, "a number"), WithJsonSchema(SERIES_SCHEMA)]


EfficiencySeries = Annotated[Terms, series_within(1e-12, 1, "a number above 0, up to 1"), WithJsonSchema(SERIES_SCHEMA)]


def varies(*values: Terms) -> bool:
    return any(isinstance(value, np.ndarray) for value in values)


def may_hold(condition: Terms) -> bool:
    """True for any series. What a schedule records must not depend on the window that the series is cut to."""
    return varies(condition) or bool(condition)


def shifted(series: Terms, lag: int = 1) -> Terms:
    """The value `lag` periods ago, or ahead if negative. The ends stand for what lies beyond them."""
    if not varies(series):
        return series
    periods = series.shape[-1]
    return series[..., np.clip(np.arange(periods) - lag, 0, periods - 1)]


def product(first: Terms, second: Terms) -> Terms:
    """With 0 for 0 times infinity, as for an open limit of something that is off."""
    with np.errstate(invalid="ignore"):
        return np.where((first == 0) | (second == 0), 0.0, first * second)[()]


def scaled(series: Terms, factor: Terms) -> Terms:
    """Without a copy where the factor is 1, since a year of series fills the memory."""
    return series if not varies(factor) and factor == 1 else series * factor


def resample(series: Array, ratio: Fraction) -> Array:
    """Each period repeated, or the mean of several. A single entry stands for all of time."""
    if series.shape[-1] == 1 and ratio < 1:
        return series
    finer = np.repeat(series, ratio.numerator, axis=-1)
    return finer.reshape(*finer.shape[:-1], finer.shape[-1] // ratio.denominator, ratio.denominator).mean(axis=-1)


def carried(value: float) -> float:
    """For the next window, without the solver's noise. Runs that reach one state then go on alike."""
    return float(f"{value:.12g}") + 0.0
