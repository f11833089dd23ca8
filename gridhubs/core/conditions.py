"""The values that the uncertain inputs take in one solve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from gridhubs.arrays import Array

WIDEST_HORIZON = 10.0


@dataclass(frozen=True, eq=False)
class Conditions:
    outcomes: dict[str, float] = field(default_factory=dict)  # probabilities; empty for a single, unnamed one
    scales: dict[str, Array] = field(default_factory=dict)  # by device, (outcome, day, period)
    uncertain: frozenset[str] = frozenset()  # the devices that the horizon moves
    horizon: float | None = 0.0  # positive is against us; None makes it a variable
    horizon_range: tuple[float, float] = (-WIDEST_HORIZON - 1, WIDEST_HORIZON + 1)  # of that variable
    reach: tuple[float, ...] | None = None  # for each outcome, the share of the horizon that moves it
    hold_reserves: bool = True
    imbalance_price: float | None = None  # if set, every balance may run short or over
    reserve_penalty: float | None = None  # if set, reserves without a `shortage_price` may run short at this one
    probed: bool = False  # every balance has a further demand, fixed at 0, whose effects can be traced
    soft_limits: bool = False  # reserves, branch and voltage limits may be broken, at a penalty

    def window(self, first: int, last: int) -> Conditions:
        cut = {name: scale if scale.shape[-1] == 1 else scale[..., first:last] for name, scale in self.scales.items()}
        return replace(self, scales=cut)
