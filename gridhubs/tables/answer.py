"""What every answer is made of: its scenario, its figures and its stored tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from gridhubs.errors import InputError, NoSolutionError, list_names
from gridhubs.files.data import Figures
from gridhubs.files.span import SAME_HOUR
from gridhubs.files.stamps import hours_of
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


def table_of(answer: Answer, name: str, needs: str = "", asked: str = "") -> pd.DataFrame:
    """A stored table of one solve. `needs` says what it takes to have it, and `asked` what the user calls it."""
    if name in answer.tables:
        return answer.tables[name]
    name = asked or name
    if not has_schedule(answer):
        status = answer.summary["status"]
        raise Absent(f"there is no `{name}`, because the status is {verdict_of(answer)}: {answer.message}", status)
    raise AttributeError(f"this result has no `{name}`; that takes {needs or 'another study'}")


def _period_at(answer: Answer, time: str) -> int:
    """By its label, or by a time stamp of the same moment on the clock."""
    if "label" not in (periods := table_of(answer, "periods")):
        raise InputError(f"the periods have no times, so `{time}` cannot be found; give a number from 0")
    labels = periods["label"].astype(str)
    if not (matches := labels == time).any() and labels.iloc[0][:4].isdigit():
        matches = np.abs(hours_of(labels.tolist(), None, True) - hours_of([time], None, True)) < SAME_HOUR
    if len(found := periods[matches].index.unique("period")) != 1:
        problem = f"periods {list_names(found.tolist())} are all" if len(found) else "no period is"
        raise InputError(f"{problem} at `{time}`; give a number from 0, or a time such as `{labels.iloc[-1]}`")
    return int(found[0])


def position_of(answer: Answer, period: int | str, day: str | None = None, outcome: str | None = None) -> int:
    period = _period_at(answer, period) if isinstance(period, str) else period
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
