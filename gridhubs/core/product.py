"""A reserve product, as devices see it."""

from __future__ import annotations

from dataclasses import dataclass

WAYS = {"up": 1.0, "down": -1.0}
FOR_OUTAGES = "(unit outages)"  # what units hold for `unit_outages` alone


@dataclass(frozen=True)
class Product:
    """`up_mw` and `down_mw` are the products `up` and `down`."""

    name: str
    way: str
    holders: frozenset[str]
    minutes: float | None = None
    sustain_h: float = 1.0
