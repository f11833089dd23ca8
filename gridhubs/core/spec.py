"""The building blocks of the scenario schema: numbers, series, and the base of every section."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from gridhubs.arrays import Array
from gridhubs.core.messages import explain
from gridhubs.core.plain import plain
from gridhubs.core.series import LARGEST, unquoted
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Raw

REQUIRED: Any = ...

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


Unquoted = BeforeValidator(unquoted)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), Unquoted, AfterValidator(_sane)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Amount, AfterValidator(_at_most_one)]
Limit = Annotated[float, Field(strict=True, ge=0), Unquoted, AfterValidator(_sane)]
Whole = Annotated[int, Field(strict=True, ge=0), Unquoted]
Count = Annotated[int, Field(strict=True, ge=1), Unquoted]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1)]


def _bus_label(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("give a bus's number or name")
    return value


Bus = Annotated[int | str, PlainValidator(_bus_label), WithJsonSchema({"type": ["integer", "string"]})]
NodeName = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Nodes = dict[Name, NodeName]


class Spec(BaseModel):
    """A section of a scenario."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    def __init__(self, /, **keys: Raw) -> None:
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
    def _without_nulls(cls, keys: Raw) -> Raw:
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
        changes = {name: new for name, old in self.__dict__.items() if (new := _mapped(old, change)) is not old}
        if not changes:
            return self
        twin = self.model_copy()
        twin.__dict__.update(changes)  # and not `update`, which would count them as given
        return twin

    def given(self, *names: str) -> list[str]:
        return [name for name in names if name in self.model_fields_set and getattr(self, name) is not None]

    def ordered(self, low: str, high: str) -> Findings:
        least, most = getattr(self, low), getattr(self, high)
        if least is not None and most is not None and np.any(crossed := np.asarray(least > most)):
            at = int(np.argmax(crossed))
            least, most = (np.broadcast_to(side, crossed.shape).flat[at] for side in (least, most))
            when = f" in period {at % crossed.shape[-1]}" if crossed.ndim else ""
            yield low, f"is above `{high}` ({least:g} > {most:g}){when}; lower it or raise `{high}`"


def _mapped(value: Raw, change: Callable[[Array], Array]) -> Raw:
    """The very same object if it holds no series."""
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, Spec):
        return value.map_series(change)
    if type(value) is dict:
        new = {name: _mapped(item, change) for name, item in value.items()}
        return value if all(map(operator.is_, new.values(), value.values())) else new
    if type(value) is tuple or (type(value) is list and value and isinstance(value[0], Spec)):
        items = [_mapped(item, change) for item in value]
        return value if all(map(operator.is_, items, value)) else type(value)(items)
    return value


def range_faults(section: Spec, low: str, high: str) -> Findings:
    """A limit below the minimum stops the device, but throughout it is a slip, unless it is 0."""
    least, most = getattr(section, low), getattr(section, high)
    if np.all(most < least) and np.all(most != 0):
        yield from section.ordered(low, high)
