"""Python objects as plain scenario data."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from pathlib import PurePath

import numpy as np
import pandas as pd
from pydantic import BaseModel

from gridhubs.errors import InputError
from gridhubs.files.data import Raw

DEEPEST = 50


class Indexed(list[Raw]):
    """The values of a pandas Series, with the labels that must agree with the horizon."""

    def __init__(self, values: Iterable[Raw], index_name: str, labels: list[str]) -> None:
        super().__init__(values)
        self.index_name, self.labels = index_name, labels


def index_name(index: pd.Index) -> str | None:
    """What a table's index is called as a column. One without a name only counts the rows, unless it holds times."""
    return "time" if index.dtype.kind in "Mm" or hasattr(index, "to_timestamp") else index.name


def index_labels(index: pd.Index) -> list[str]:
    if index.dtype.kind == "m":
        return [f"{round(seconds) // 3600}:{round(seconds) // 60 % 60:02}" for seconds in index.total_seconds()]
    return list((index.to_timestamp() if hasattr(index, "to_timestamp") else index).astype(str))


def plain(value: Raw, depth: int = 0) -> Raw:
    """A copy made of dicts, lists and scalars. Nets, data frames and file contents stay as they are."""
    if value is None or type(value) in (str, int, float, bool) or is_pandapower_net(value):
        return value
    if isinstance(value, Indexed):
        return Indexed(value, value.index_name, value.labels)
    if isinstance(value, dt.date):
        return str(value)
    if isinstance(value, pd.Series) and (name := index_name(value.index)):
        return Indexed(value.tolist(), str(name), index_labels(value.index))
    if depth > DEEPEST:
        raise InputError("the scenario is nested too deeply; does it contain itself?")
    if isinstance(value, BaseModel):
        given = [name for name in type(value).model_fields if name in value.model_fields_set or name == "type"]
        value = {name: getattr(value, name) for name in given}
    if isinstance(value, Mapping):
        return {str(name): plain(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray | np.generic) or (hasattr(value, "tolist") and hasattr(value, "dtype")):
        return value.tolist()
    return str(value) if isinstance(value, PurePath) else value


def is_pandapower_net(value: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)
