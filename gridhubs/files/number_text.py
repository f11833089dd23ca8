"""Numbers as spreadsheets write them: either decimal mark, thousands separators, per cent and money."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’\xa0\u202f\u2009])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(
        rf"(?P<sign>[-+−–]?)(?P<digits>{digits})(?P<power>[eE][-+]?\d+)?[ \xa0\u202f]?(?P<percent>%?)", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_NOT_DIGITS = {mark: re.compile(f"[^0-9{mark}]") for mark in _GRAMMARS}
_CURRENCY = re.compile(r"\s?[$€£¥₹]\s?")
_WIDE = re.compile("[\uff01-\uff5e]")
_DRESSED = re.compile("[$€£¥₹\uff01-\uff5e]|[-)]$")


def _match(text: str, decimal: str) -> re.Match[str] | None:
    match = _GRAMMARS[decimal].fullmatch(text)
    if match or not _DRESSED.search(text):
        return match
    text = _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    text = _CURRENCY.sub(lambda sign: "?" if _is_inside_digits(text, sign) else "", text, count=1)
    # Accountants write -3 as (3) or 3-.
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _GRAMMARS[decimal].fullmatch(text)


def _is_inside_digits(text: str, sign: re.Match[str]) -> bool:
    return any(map(str.isdigit, text[: sign.start()])) and any(map(str.isdigit, text[sign.end() :]))


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that the text is with this decimal mark, if it is one."""
    match = _match(text, decimal)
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
    return bool(_match(text, ".") or _match(text, ","))


def is_ambiguous(text: str) -> bool:
    """Whether it is a different number with each decimal mark, as 1.234 is."""
    return not text.isdigit() and parse_number(text, ".") != parse_number(text, ",") and not any(proven_marks([text]))


def proven_marks(cells: Iterable[object]) -> Iterator[str]:
    """For each cell that is a number with only one of the decimal marks, that mark."""
    return (
        "." if with_point else ","
        for cell in cells
        if isinstance(cell, str) and (with_point := _match(cell, ".") is not None) != (_match(cell, ",") is not None)
    )
