"""The building blocks of the scenario schema: numbers, series, and the base of every section."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from gridhubs.arrays import Array
from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.inputs.messages import explain
from gridhubs.inputs.plain import plain
from gridhubs.inputs.profiles import Profiles

REQUIRED: Any = ...
LARGEST = 1e15

# A key (dotted, below the section) and what is wrong with it.
Findings = Iterator[tuple[str, str]]


def key(default: Any, description: str, **rules: Any) -> Any:
    return Field(default, description=description, **rules)


def _sane(value: float) -> float:
    if math.isnan(value):
        raise ValueError("NaN is not a value; give a number or remove the key")
    if LARGEST < abs(value) < math.inf:
        raise ValueError(f"{value:g} is too large to compute with; for no limit, remove the key")
    return value


def _at_most_one(value: float) -> float:
    if value > 1:
        fix = f"for {value:g}%, write {value / 100:g}" if value <= 100 else "write 0.9 for 90%"
        raise ValueError(f"{value:g} is above 1; this is a fraction, so {fix}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_sane)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Amount, AfterValidator(_at_most_one)]
Efficiency = Annotated[Positive, AfterValidator(_at_most_one)]
SignedLimit = Annotated[float, Field(strict=True), AfterValidator(_sane)]
Limit = Annotated[SignedLimit, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1)]


def _bus_label(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("give a bus's number or name")
    return value


Bus = Annotated[int | str, PlainValidator(_bus_label), WithJsonSchema({"type": ["integer", "string"]})]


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

    def resolve(self, value: Any) -> float | Array:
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


SERIES_SCHEMA: dict[str, Any] = {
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
    def validate(value: Any, info: ValidationInfo) -> Any:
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
Series = Annotated[Any, _series(-LARGEST, LARGEST, "a finite number"), WithJsonSchema(SERIES_SCHEMA)]
AmountSeries = Annotated[Any, _series(0, LARGEST, "a finite number, 0 or more"), WithJsonSchema(SERIES_SCHEMA)]
PositiveSeries = Annotated[Any, _series(1e-12, LARGEST, "a finite number above 0"), WithJsonSchema(SERIES_SCHEMA)]
ShareSeries = Annotated[Any, _series(0, 1 + 1e-9, "a fraction from 0 to 1"), WithJsonSchema(SERIES_SCHEMA)]
LimitSeries = Annotated[Any, _series(0, math.inf, "0 or more"), WithJsonSchema(SERIES_SCHEMA)]
SignedLimitSeries = Annotated[Any, _series(-math.inf, math.inf, "a number"), WithJsonSchema(SERIES_SCHEMA)]


class Spec(BaseModel):
    """A section of a scenario."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**plain(keys))
        except ValidationError as error:
            findings = explain(type(self), error)
            name = type(self).__name__
            raise InputError(Fault(str(text), key=".".join((name, *path))) for path, text in findings) from None

    # Only a call in Python goes through it; sections inside others are validated directly.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, keys: Any) -> Any:
        if type(keys) is not dict:
            return keys
        fields = cls.__pydantic_fields__
        return {name: value for name, value in keys.items() if value is not None or name not in fields}

    def faults(self) -> Findings:
        """Keys that contradict each other."""
        yield from ()

    def doubts(self) -> Findings:
        """Keys that are allowed, but probably not what was meant."""
        yield from ()

    def sections(self, prefix: str = "") -> Iterator[tuple[str, Spec]]:
        """This section and those inside it, each with its key prefix."""
        yield prefix, self
        for name, value in self.__dict__.items():
            if isinstance(value, Spec):
                yield from value.sections(f"{prefix}{name}.")
            elif type(value) is dict:
                for label, item in value.items():
                    if isinstance(item, Spec):
                        yield from item.sections(f"{prefix}{name}.{label}.")

    def map_series(self, change: Callable[[Array], Array]) -> Self:
        def changed(value: Any) -> Any:
            return value.map_series(change) if isinstance(value, Spec) else change(value)

        varying = {name: value for name, value in self.__dict__.items() if isinstance(value, Spec | np.ndarray)}
        return self.model_copy(update={name: changed(value) for name, value in varying.items()}) if varying else self

    def given(self, *names: str) -> list[str]:
        return [name for name in names if name in self.model_fields_set and getattr(self, name) is not None]

    def ordered(self, low: str, high: str) -> Findings:
        least, most = getattr(self, low), getattr(self, high)
        if least is not None and most is not None and np.any(least > most):
            yield low, f"is above `{high}` ({np.max(least):g} > {np.min(most):g}); lower it or raise `{high}`"
