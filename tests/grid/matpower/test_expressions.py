import contextlib
import math
import operator
import random

import numpy as np
import pytest

from gridhubs.grid.matpower.expressions import evaluate
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Workspace


def value_of(text):
    workspace = Workspace()
    workspace.variables |= {"a": 5, "m": np.array([[1.0, 2, 3], [4, 5, 6]]), "v": np.array([[7.0, 8, 9]])}
    return evaluate(text, workspace).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 / 4 / 2", 1),
        ("8 - 4 -2", 2),
        ("-2^2", -4),
        ("2^3^2", 64),
        ("2^-1 * 4", 2),
        ("2 * -3^2", -18),
        ("1d2 + .5 + 1. + 1E-1", 101.6),
        ("sin(acos(0.8))", 0.6),
        ("sqrt (16) + log10(1e3) + log(exp(2))", 9),
        ("round(2.5) - round(-0.5) + floor(-1.5)", 2),
        ("atan(1) / pi", 0.25),
        ("true + true", 2),
        ("~0 + 1", 2),
        ("3 > 2 > 1", 0),
        ("1 | 1 & 0", 1),
        ("1 + 1 == 2 && a ~= 4", 1),
        ("-Inf * 2", -math.inf),
        ("m(2, end) + m(end, 1)", 10),
        ("v(end) + v(end, 1) + v(m(1, end - 1))", 24),
    ],
)
def test_numbers(text, expected):
    assert value_of(text) == [[pytest.approx(expected)]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, 1- 2]", [[-1, -1]]),
        ("[6/3 -6/3 +a]", [[2, -2, 5]]),
        ("[6 /3 2 * -3 2 ^2]", [[2, -6, 4]]),
        ("[(1 -2) a (1)]", [[-1, 5, 1]]),
        ("[1 ~0 1 ~= 1]", [[1, 1, 0]]),
        ("[1 2\n3 4;]", [[1, 2], [3, 4]]),
        ("[m; [] v]", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("6./[2 3]", [[3, 2]]),
        ("2.^[2 3]", [[4, 8]]),
        ("m .* [1; 10]", [[1, 2, 3], [40, 50, 60]]),
        ("1:1+2", [[1, 2, 3]]),
        ("5:-2:0", [[5, 3, 1]]),
        ("m(:, [3 1])", [[3, 1], [6, 4]]),
        ("m(m(:, 1) > 1, 2:end)", [[5, 6]]),
        ("v(:)", [[7], [8], [9]]),
        ("find(m > 2)", [[2], [4], [5], [6]]),
    ],
)
def test_matrices(text, expected):
    assert value_of(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "NaN or a complex") for text in ("sqrt(-1)", "(-8)^(1/3)", "(-Inf)^.5", "acos(2)", "0/0", "Inf-Inf")],
        *[(text, "infinite") for text in ("1/0", "1/(1/0)", "10^400", "log(0)")],
        *[(text, "matrix algebra") for text in ("m * m", "1 / v", "m^2")],
        *[(text, "not understood") for text in ("2i", "[2a]", "m'", "1 2", "a \\ 2", "Inf(1, 1)", "sqrt(1, 2)")],
        *[(text, "there is no") for text in ("m(0, 1)", "m(1, 4)", "m(1.5, 1)", "m(NaN, 1)", "m(Inf, 1)")],
        *[(text, "limit") for text in ("1:1e15", "(" * 41 + "1" + ")" * 41, "v(1 + 0*(1:3e3), 1) + (1:3e3)")],
        ("NaN^0", "applied to NaN"),
        ("2^-1^2", "parentheses"),
        ("0:0.1:1", "whole numbers"),
        ("m + [1 2]", "2-by-3 values with 1-by-2"),
        ("[1 2; 3]", "columns"),
        ("m(2)", "two subscripts"),
        ("[sqrt (4)]", "straight after"),
        ("PD", "define_constants"),
        ("1 +", "ends too early"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(NotEvaluatedError, match=message):
        value_of(text)


def test_the_deepest_nesting_fits_the_stack():
    assert value_of("0||1&&0|1&0<1+1*1^-a(" * 40 + "1" + ")" * 40) == [[1]]


OPERATORS = {"+": (1, operator.add), "-": (1, operator.sub), "*": (2, operator.mul), "/": (2, operator.truediv)}
SIGN_LEVEL, POWER_LEVEL, ATOM_LEVEL = 3, 4, 5


def random_tree(rng, depth):
    """Its text with no needless parentheses, its value by Python's arithmetic, and how tightly it binds."""

    def operand(least_level):
        text, value, level = random_tree(rng, depth - 1)
        return text if level >= least_level else f"({text})", value

    kind = rng.choice([*OPERATORS, "negate", "power", "abs"]) if depth else None
    if kind is None:
        return str(number := rng.randint(1, 40) / 4), number, ATOM_LEVEL
    if kind == "negate":
        text, value = operand(SIGN_LEVEL)
        return f"-{text}", -value, SIGN_LEVEL
    if kind == "power":
        (text, value), exponent = operand(POWER_LEVEL), rng.randint(0, 3)
        return f"{text}^{exponent}", value**exponent, POWER_LEVEL
    if kind == "abs":
        text, value = operand(0)
        return f"sqrt(abs({text}))", math.sqrt(abs(value)), ATOM_LEVEL
    level, operation = OPERATORS[kind]
    (left, left_value), (right, right_value) = operand(level), operand(level + 1)
    return left + rng.choice([kind, f" {kind} ", f"{kind} "]) + right, operation(left_value, right_value), level


def test_random_trees_agree_with_python():
    rng = random.Random(1)
    for _ in range(500):
        with contextlib.suppress(ZeroDivisionError):
            text, value, _ = random_tree(rng, rng.randint(1, 4))
            assert value_of(f"[{text} {text}]") == [[pytest.approx(value, rel=1e-9)] * 2], text
