"""Python objects as plain scenario data."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePath

import numpy as np
from pydantic import BaseModel

from gridhubs.errors import InputError
from gridhubs.files.data import Raw

DEEPEST = 50


def plain(value: Raw, depth: int = 0) -> Raw:
    """A copy made of dicts, lists and scalars. Nets, data frames and file contents stay as they are."""
    if value is None or type(value) in (str, int, float, bool) or is_pandapower_net(value):
        return value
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
