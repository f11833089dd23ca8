"""Labels for the rows and columns of tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

Label = Any  # a name, a number, or a tuple of them


def labelled(keys: Sequence[Label], names: Sequence[str]) -> pd.Index:
    """Labels in the order given. Bus labels may mix numbers and text, so they are never sorted."""
    if len(names) == 1:
        return pd.Index(list(keys), name=names[0], dtype=None if len(keys) else object)
    levels: list[dict[Label, int]] = [{} for _ in names]
    codes = [[level.setdefault(key[depth], len(level)) for key in keys] for depth, level in enumerate(levels)]
    return pd.MultiIndex([list(level) for level in levels], codes, names=list(names))


def limit_of(rule: str, where: object) -> str:
    """The outage that a rule names comes after its place."""
    kind, *outage = rule.partition(" after the loss of ")
    return "".join([kind, f" of {where}", *outage])
