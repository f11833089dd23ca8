"""The variables of a MATLAB file being read, and the work that it may still ask for."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gridhubs.arrays import Array
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_MATPOWER_COMPUTED_CELLS, MAX_MATPOWER_TOKENS, MAX_TABLE_CELLS
from gridhubs.grid.matpower.names import DEFINED_CONSTANTS

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": True, "false": False}


class NotEvaluatedError(Exception):
    """Why a piece of MATLAB has no value here, and how many lines below its start that showed."""

    lines_below = 0


class TooMuchWorkError(NotEvaluatedError):
    """The file has reached a limit, so its next rows would fail in the same way."""


@dataclass(frozen=True)
class Unevaluated:
    """A variable without a value. That is a fault only once the case needs it."""

    line: int
    reason: str


class Workspace:
    """Values are read as matrices of floats or truth values. The case's tables go by their full names."""

    def __init__(self) -> None:
        self.variables: dict[str, Array | int | dict[str, int] | Unevaluated] = {}
        self._tokens_left = MAX_MATPOWER_TOKENS
        self._cells_left = MAX_MATPOWER_COMPUTED_CELLS

    def read(self, name: str) -> Array:
        root, _, member = name.partition(".")
        held = self.variables.get(name, self.variables.get(root))
        if isinstance(held, Unevaluated):
            raise NotEvaluatedError(f"`{excerpt(name)}` gets no value on line {held.line}, as {held.reason}")
        if isinstance(held, dict):
            if member in held:
                return np.array([[float(held[member])]])
        elif held is not None and name in self.variables:
            return np.array([[float(held)]]) if isinstance(held, int) else held
        elif name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name in DEFINED_CONSTANTS:
            raise NotEvaluatedError(f"`{name}` needs `define_constants` above it")
        raise NotEvaluatedError(f"`{excerpt(name)}` is neither a number set above nor a function that is evaluated")

    def spend_token(self) -> None:
        self._tokens_left -= 1
        if self._tokens_left < 0:
            raise TooMuchWorkError(
                f"the expressions pass the limit of {MAX_MATPOWER_TOKENS:,} names, numbers and signs"
            )

    def spend_cells(self, count: float) -> None:
        """Called before the work, so that a matrix that is too large is never made."""
        if count > MAX_TABLE_CELLS:
            raise NotEvaluatedError(f"a matrix passes the limit of {MAX_TABLE_CELLS:,} cells")
        if count > self._cells_left:
            raise TooMuchWorkError(f"the file passes the limit of {MAX_MATPOWER_COMPUTED_CELLS:,} computed cells")
        self._cells_left -= int(count)
