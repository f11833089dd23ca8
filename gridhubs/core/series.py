"""A series as written, to a number or a (day, period) array."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from gridhubs.arrays import Array, Terms
from gridhubs.errors import suggestion
from gridhubs.files.data import Keys, Raw
from gridhubs.files.profiles import Profiles

LARGEST = 1e15


@dataclass(frozen=True)
class SeriesContext:
    """What it takes to turn a series, as written, into a (day, period) array."""

    days: int
    periods: int
    profiles: Profiles | None  # None when the files were faulty, so that their columns are not blamed too
    used: dict[str, Array] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        if self.profiles is None:
            return np.ones((self.days, self.periods))
        try:
            return self.used.setdefault(name.strip().lower(), self.profiles.column(name))
        except KeyError:
            fix = suggestion(name, self.profiles.names) if self.profiles.names else "add `profiles`, or give a number"
            raise ValueError(f"`{name}` is not a column of the profiles; {fix}") from None

    def resolve(self, value: Raw) -> float | Array:
        if _is_number(value):
            return float(value)
        if isinstance(value, str):
            return self.column(value)
        if isinstance(value, dict):
            for unknown in value.keys() - {"column", "scale"}:
                raise ValueError(f"unknown key `{unknown}`; {suggestion(unknown, ['column', 'scale'])}")
            if not isinstance(value.get("column"), str) or not _is_number(value.get("scale", 1)):
                raise ValueError("write {column: a_name, scale: a_number}")
            return self.column(value["column"]) * value.get("scale", 1)
        if not isinstance(value, list | np.ndarray):
            raise ValueError("give a number, a list of numbers, a column name, or {column, scale}")
        if isinstance(value, list) and value and all(isinstance(day, list) for day in value):
            value = [item for day in value for item in day]
        for period, item in enumerate(value if isinstance(value, list) else []):
            if not _is_number(item):
                raise ValueError(f"the value for period {period} is {item!r}; give a number")
        values = np.array(value, dtype=float)
        if values.size not in (self.periods, self.days * self.periods):
            raise ValueError(
                f"has {values.size} values, but `horizon.periods` is {self.periods}; give one for each period"
            )
        return np.broadcast_to(values.reshape(-1, self.periods), (self.days, self.periods))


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


def _series(least: float, most: float, wanted: str) -> PlainValidator:
    def validate(value: Raw, info: ValidationInfo) -> Raw:
        if info.context is None:
            return value  # a device made in Python: its Scenario resolves the series
        values = info.context.resolve(value)
        if isinstance(values, float):
            if not least <= values <= most:
                raise ValueError(f"is {values:g}; give {wanted}")
        elif not (good := (values >= least) & (values <= most)).all():
            at = int(np.argmin(good))
            raise ValueError(f"is {values.flat[at]:g} in period {at % values.shape[1]}; give {wanted}")
        return values

    return PlainValidator(validate)


# Once resolved, a series is a float or a (day, period) array.
Series = Annotated[Terms, _series(-LARGEST, LARGEST, "a finite number"), WithJsonSchema(SERIES_SCHEMA)]
AmountSeries = Annotated[Terms, _series(0, LARGEST, "a finite number, 0 or more"), WithJsonSchema(SERIES_SCHEMA)]
PositiveSeries = Annotated[Terms, _series(1e-12, LARGEST, "a finite number above 0"), WithJsonSchema(SERIES_SCHEMA)]
ShareSeries = Annotated[Terms, _series(0, 1 + 1e-9, "a fraction from 0 to 1"), WithJsonSchema(SERIES_SCHEMA)]
LimitSeries = Annotated[Terms, _series(0, math.inf, "0 or more"), WithJsonSchema(SERIES_SCHEMA)]
SignedLimitSeries = Annotated[Terms, _series(-math.inf, math.inf, "a number"), WithJsonSchema(SERIES_SCHEMA)]
