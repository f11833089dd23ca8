"""Numbers as spreadsheets write them: either decimal mark, thousands separators and per cent."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’\xa0\u202f\u2009])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(
        rf"(?P<sign>[-+−–]?)(?P<digits>{digits})(?P<power>[eE][-+]?\d+)?[ \xa0\u202f]?(?P<percent>%?)", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_NOT_DIGITS = {mark: re.compile(f"[^0-9{mark}]") for mark in _GRAMMARS}


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that the text is with this decimal mark, if it is one."""
    match = _GRAMMARS[decimal].fullmatch(text)
    if match is None:
        return None
    sign, digits, gap, power, percent = match.groups("")
    if gap:
        digits = _NOT_DIGITS[decimal].sub("", digits)
    value = float(digits.replace(",", ".") + power)
    if not math.isfinite(value):
        return None
    return (value if sign in "+" else -value) / (100 if percent else 1)


def is_number(text: str) -> bool:
    return any(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def is_ambiguous(text: str) -> bool:
    """Whether it is a different number with each decimal mark, as 1.234 is."""
    return ("." in text or "," in text) and all(grammar.fullmatch(text) for grammar in _GRAMMARS.values())


def proven_marks(cells: Iterable[object]) -> list[str]:
    """For each cell that is a number with only one of the decimal marks, that mark."""
    point, comma = _GRAMMARS["."].fullmatch, _GRAMMARS[","].fullmatch
    return [
        "." if with_point else ","
        for cell in cells
        if isinstance(cell, str) and (with_point := point(cell) is not None) != (comma(cell) is not None)
    ]
