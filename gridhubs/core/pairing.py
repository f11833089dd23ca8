"""Two sections that may differ in their series only, such as a forecast and what really happens."""

from __future__ import annotations

import typing
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np
from pydantic import WithJsonSchema

from gridhubs.arrays import Terms
from gridhubs.core.series import SERIES_SCHEMA, varies
from gridhubs.core.spec import Spec
from gridhubs.files.data import KeyPath, Raw

Section = TypeVar("Section", bound=Spec)
Combine = Callable[[Terms, Terms], Terms]
FOLLOWS_THE_SERIES = ("on_at_zero", "middle_bar")  # keys that a reader sets from a series


class MismatchError(Exception):
    """Its argument is the path of a key that is no series, and differs."""


def _takes_series(annotation: object) -> bool:
    if isinstance(annotation, WithJsonSchema):
        return annotation.json_schema is SERIES_SCHEMA
    return any(map(_takes_series, typing.get_args(annotation)))


@cache
def _series_keys(kind: type[Spec]) -> frozenset[str]:
    fields = kind.model_fields.items()
    return frozenset(name for name, field in fields if any(map(_takes_series, (field.annotation, *field.metadata))))


def paired(first: Section, second: Spec, combine: Combine, strict: bool = False) -> Section:
    """`first`, with each series combined with its twin. If `strict`, all other keys must agree."""
    return _paired(first, second, combine, strict, False, ())


def _paired(first: Raw, second: Raw, combine: Combine, strict: bool, is_series: bool, path: KeyPath) -> Raw:
    if isinstance(first, Spec) and type(first) is type(second):
        twin, series = first.model_copy(), _series_keys(type(first))
        for name, value in first.__dict__.items():
            if value is not (other := second.__dict__[name]) and name not in FOLLOWS_THE_SERIES:
                twin.__dict__[name] = _paired(value, other, combine, strict, name in series, (*path, name))
        return twin
    if type(first) is type(second) is dict and first.keys() == second.keys():
        return {name: _paired(first[name], second[name], combine, strict, is_series, (*path, name)) for name in first}
    if type(first) is type(second) is list and len(first) == len(second):
        return [_paired(*pair, combine, strict, is_series, path) for pair in zip(first, second, strict=True)]
    if is_series and all(isinstance(value, float | int | np.ndarray) for value in (first, second)):
        return combine(first, second)
    if strict and (varies(first, second) or first != second):
        raise MismatchError(path)
    return first
