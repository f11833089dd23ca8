"""By how much a rule is broken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_audit import TOLERANCE


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much one rule is broken, (place, time); 0 or less where it holds."""

    check: str
    rule: str
    places: Sequence[object]
    amount: Array
    size: Terms
    limit: Terms = None

    @property
    def broken(self) -> Array:
        return np.argwhere(self.amount > TOLERANCE * self.size)
