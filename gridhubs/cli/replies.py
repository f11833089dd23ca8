"""What a command answers, and its exit code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gridhubs.files.data import Figures

EXIT_CODES = {"optimal": 0, "feasible": 0, "bad_input": 2, "infeasible": 3, "unbounded": 3, "failed": 4}
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Reply:
    document: Callable[[], Figures]
    text: Callable[[], str]
    code: int = 0
