"""The errors that gridhubs raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is, and how to mend it."""

    message: str
    file: str | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.key, self.message) if part)


class InputError(ValueError):
    """Bad input. `faults` lists everything that was found."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults: tuple[Fault, ...] = (faults,) if isinstance(faults, Fault) else tuple(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputWarning(UserWarning):
    """An input that is allowed, but probably not what was meant."""


class NoSolutionError(RuntimeError):
    """A schedule was needed and there is none. `status` is `infeasible`, `unbounded` or `failed`."""

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status
        self.result: Any = None  # the unsolved Result, where there is one


def suggestion(word: object, known: Iterable[object]) -> str:
    """The likely fix for a name that is not known: the nearest one, or the choices."""
    names = [str(name) for name in known]
    by_lower_case = {name.lower(): name for name in names}
    wanted = str(word).lower()
    close = difflib.get_close_matches(wanted, by_lower_case, cutoff=0.7)
    # One wrong letter is likelier than two missing ones, as in `max_mv`.
    close.sort(key=lambda name: len(name) != len(wanted) or sum(map(str.__ne__, name, wanted)) > 1)
    close = close or [name for name in by_lower_case if name.startswith(wanted + "_")]
    if close:
        return f"did you mean `{by_lower_case[close[0]]}`?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")


def require(name: str, value: object, least: float, most: float, wanted: str, whole: bool = False) -> None:
    """Refuse an argument that is not a number in this range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= value <= most or (whole and value % 1):  # type: ignore[operator]
        raise InputError(f"{name}: {value!r} will not do; give {wanted}")


def list_names(names: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
