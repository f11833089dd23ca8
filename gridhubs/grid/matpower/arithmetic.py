"""MATLAB's operators and functions on real matrices."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gridhubs.arrays import Array
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Workspace


def _power(base: Array, exponent: Array) -> Array:
    # NumPy gives a real root of -Inf.
    return np.where((base < 0) & (exponent != np.floor(exponent)), np.nan, base**exponent)


def _round(value: Array) -> Array:
    """Halves go away from zero, where NumPy's go to the even number."""
    whole = np.trunc(value)
    return whole + np.sign(value) * (np.abs(value - whole) >= 0.5)


def _find(value: Array) -> Array:
    places = np.flatnonzero(value.T) + 1.0
    return places[None, :] if len(value) == 1 else places[:, None]


_Operation = Callable[..., Array]
_SIGNS: dict[str, _Operation] = {"+": np.positive, "-": np.negative, "~": np.logical_not}
_OPERATORS: dict[str, _Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": _power,
    ".^": _power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}
FUNCTIONS: dict[str, _Operation] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": _round,
    "isinf": np.isinf,
    "find": _find,
}


def apply_function(name: str, value: Array, workspace: Workspace) -> Array:
    """`name` is a function, or a sign that stands before its value."""
    workspace.spend_cells(value.size)
    return _real_result(name, _SIGNS.get(name) or FUNCTIONS[name], value)


def apply_operator(sign: str, left: Array, right: Array, workspace: Workspace) -> Array:
    one_left, one_right = left.size == 1, right.size == 1
    if not {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}.get(sign, True):
        raise NotEvaluatedError(f"`{sign}` is matrix algebra here (`.{sign}` works cell by cell)")
    if sign in ("&&", "||") and not (one_left and one_right):
        raise NotEvaluatedError(f"`{sign}` needs single values")
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise NotEvaluatedError(f"`{sign}` joins {size_of(left.shape)} values with {size_of(right.shape)}") from None
    workspace.spend_cells(max(math.prod(shape), left.size, right.size))
    return _real_result(sign, _OPERATORS[sign], left, right)


def whole_range(bounds: list[Array], workspace: Workspace) -> Array:
    """`first:last` or `first:step:last`. With fractions, MATLAB's rounding would decide the length."""
    if len(bounds) > 3 or any(b.size != 1 or not abs(b.item()) < 2**53 or b.item() % 1 for b in bounds):
        raise NotEvaluatedError("a range needs two or three whole numbers")
    first, last = int(bounds[0].item()), int(bounds[-1].item())
    step = int(bounds[1].item()) if len(bounds) == 3 else 1
    count = max((last - first) // step + 1, 0) if step else 0
    workspace.spend_cells(count)
    return first + step * np.arange(count, dtype=float)[None, :]


def concatenate(parts: list[Array], axis: int, workspace: Workspace) -> Array:
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise NotEvaluatedError(f"the parts of a matrix differ in their number of {('columns', 'rows')[axis]}")
    workspace.spend_cells(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.empty((0, 0))


def is_true(value: Array, workspace: Workspace) -> bool:
    return value.size > 0 and not apply_function("~", value, workspace).any()


def size_of(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}-by-{shape[1]}"


def _real_result(name: str, operation: _Operation, *operands: Array) -> Array:
    if any(np.isnan(operand).any() for operand in operands):
        raise NotEvaluatedError(f"`{name}` is applied to NaN")
    with np.errstate(all="ignore"):
        result = operation(*(operand.astype(float, copy=False) for operand in operands))
    if np.isfinite(result).all():
        return result
    if np.isnan(result).any():
        raise NotEvaluatedError(f"`{name}` gives NaN or a complex number")
    # An infinite limit means none, which a division by zero must not bring about unseen.
    if (np.isinf(result) & np.isfinite(operands[0]) & np.isfinite(operands[-1])).any():
        raise NotEvaluatedError(f"`{name}` makes finite numbers infinite")
    return result
