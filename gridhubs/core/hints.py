"""What devices tell the solver beside their rows: either/or rules, and facts to derive cuts from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from gridhubs.arrays import Array, Terms


class OutputRange(NamedTuple):
    """What a unit's state allows its output and reserves; see `UnitLimit`."""

    output: Array
    reserves: dict[str, Terms]
    on: Terms
    least: Terms
    most: Terms
    ceilings: list[tuple[Terms, Terms]]


class EitherOr(NamedTuple):
    first: Array
    second: Array
    key: str  # of the device
    limits: str  # the keys that bound the two


@dataclass
class Hints:
    exclusions: list[EitherOr] = field(default_factory=list)
    switches: list[tuple[Array, Array]] = field(default_factory=list)
    output_ranges: list[OutputRange] = field(default_factory=list)
    implied: list[Array] = field(default_factory=list)
