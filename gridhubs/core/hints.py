"""What devices tell the solver beside their rows: either/or rules, and facts to derive cuts from."""

from __future__ import annotations

from collections.abc import Callable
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


class Restart(NamedTuple):
    """A unit's starts in the tiers up to one; see `WarmStarts`. Times are in periods."""

    starts: list[Array]
    stops: Array
    first: int  # before it, the time off before the horizon is short enough
    least_off: int
    cold_after: int


class UnitSketch(NamedTuple):
    """A rough unit, from which a large fleet's prices are guessed. Times are in periods."""

    device: str
    on: Array
    most_reserve: Terms  # upward
    corners: Array  # (MW or cost per period, corner, time)
    edges: tuple[Terms, Terms]  # the most output at a start, and before a stop
    ramps: tuple[Terms, Terms]  # per period: up after a start, and down before a stop
    least_periods: tuple[int, int]  # on and off
    start_costs: list[tuple[int, float]]  # from so many periods off
    periods_off: float  # before the first; 0 if it was on, and NaN if nothing says


class EitherOr(NamedTuple):
    first: Array
    second: Array
    key: str  # of the device
    limits: str  # the keys that bound the two


class NodeLimit(NamedTuple):
    """A pressure or temperature within limits. The arrays are (place, outcome, day, period)."""

    quantity: str
    unit: str
    places: list[str]
    lower: Array
    values: Array
    upper: Array


class PipeLaw(NamedTuple):
    """`total * drop = resistance * flow * |flow| + laminar * flow`, for some values within their ranges.

    `total` and `drop` are the sum and the difference of the pressures at the ends, whose ranges are `ends`.
    """

    flow: Array
    total: Array
    drop: Array
    resistance: tuple[Array, Array]
    most_laminar: Array
    ends: Array  # (start or end, least or most, ...)


class Choice(NamedTuple):
    """The variables of a control, flat over time."""

    position: Array
    shares: Array  # (position, time): 1 for the one that it is in
    feeds: Array | None = None  # of a switch in a radial grid: whether its start feeds its end, and the reverse
    # The positions, counted from 0, that its limits allow and that have the least (position, time) misfit.
    nearest: Callable[[Array], Array] = lambda misfit: misfit.argmin(axis=0)


@dataclass
class Hints:
    exclusions: list[EitherOr] = field(default_factory=list)
    switches: list[tuple[Array, Array]] = field(default_factory=list)
    output_ranges: list[OutputRange] = field(default_factory=list)
    implied: list[Array] = field(default_factory=list)
    restarts: list[Restart] = field(default_factory=list)

    node_limits: list[NodeLimit] = field(default_factory=list)
    violations: list[tuple[Array, float]] = field(default_factory=list)  # that only a diagnosis has, with their weight
    pipe_laws: list[PipeLaw] = field(default_factory=list)

    voltages: dict[tuple[int, int], Array] = field(default_factory=dict)  # by node and exponent; the grid defines them
    choices: list[Choice] = field(default_factory=list)  # by control

    sketches: list[Callable[[], UnitSketch]] = field(default_factory=list)
