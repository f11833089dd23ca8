"""All the explorer's tables, in one block of 32-bit floats."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.arrays import Array

DECIMALS = 5  # beyond these there is only a solver's noise, which does not compress


class Numbers:
    def __init__(self) -> None:
        self._parts: list[Array] = []
        self.count = 0

    def add(self, table: pd.DataFrame | Array, rows: Array) -> dict[str, int]:
        """Keeps those rows, and says where the script finds them."""
        values = np.asarray(table)[rows].astype(float).round(DECIMALS) + 0.0
        place = {"at": self.count, "rows": len(rows), "columns": values.shape[1]}
        self._parts.append(values.astype("<f4").ravel(order="F"))
        self.count += values.size
        return place

    def as_bytes(self) -> bytes:
        """Every number's first byte, then every second one, and so on: like bytes compress better together."""
        return np.concatenate(self._parts).view(np.uint8).reshape(-1, 4).T.tobytes()
