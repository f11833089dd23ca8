"""What every answer is made of: its scenario, its figures and its stored tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import pandas as pd

from gridhubs.errors import InputError, NoSolutionError
from gridhubs.files.data import Figures
from gridhubs.scenario.scenario import Scenario
from gridhubs.tables.frames import Tables


class Absent(NoSolutionError, AttributeError):
    """A table that this result does not have, with the reason."""


class Answer:
    def __init__(self, scenario: Scenario, summary: Figures, tables: Tables) -> None:
        self.scenario, self._summary, self._tables = scenario, summary, tables

    @property
    def summary(self) -> MappingProxyType[str, Any]:
        """Its settings and overall figures: status, totals, timing, and whatever its study adds."""
        return MappingProxyType(self._summary)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The stored tables, from which the others are derived."""
        return MappingProxyType(self._tables)

    @property
    def message(self) -> str:
        return self._summary.get("message", "")


def has_schedule(answer: Answer) -> bool:
    return answer.summary["status"] in ("optimal", "feasible")


def table_of(answer: Answer, name: str, needs: str = "") -> pd.DataFrame:
    """A stored table of one solve. `needs` says what it takes to have it."""
    if name in answer.tables:
        return answer.tables[name]
    if not has_schedule(answer):
        status = answer.summary["status"]
        raise Absent(f"there is no `{name}`, because the status is {verdict_of(answer)}: {answer.message}", status)
    raise AttributeError(f"this result has no `{name}`; that takes {needs or 'another study'}")


def position_of(answer: Answer, period: int, day: str | None = None, outcome: str | None = None) -> int:
    index, given = table_of(answer, "periods").index, {"outcome": outcome, "day": day, "period": period}
    wanted = tuple(given.pop(level) for level in index.names)
    if any(value is not None for value in given.values()) or (wanted if len(wanted) > 1 else period) not in index:
        levels = ", ".join(f"`{name}` (such as {index.get_level_values(name)[-1]})" for name in index.names)
        raise InputError(f"the result has no such period; give {levels}, counting periods from 0")
    return int(index.get_loc(wanted if len(wanted) > 1 else period))


def figure_of(answer: Answer, name: str) -> float:
    value = answer.summary.get(name)
    return math.nan if value is None else value


def verdict_of(answer: Answer) -> str:
    """The status, with its qualifier if it has no proof."""
    is_local = answer.summary.get("proven") is False
    return f"{answer.summary['status']} (a local finding, not a proof)" if is_local else answer.summary["status"]
