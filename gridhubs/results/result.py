"""The Result of one solve."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from gridhubs.core.display import as_html, as_text
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.report.summaries import summarise_result
from gridhubs.results.saving import MAIN_FILE, write_answer
from gridhubs.tables.answer import position_of
from gridhubs.tables.frames import Tables
from gridhubs.tables.json_form import result_as_json
from gridhubs.tables.result_tables import ResultTables

if TYPE_CHECKING:  # matplotlib is slow to import, as pandapower is below
    from gridhubs.report.plots.result_plots import ResultPlots


class Result(ResultTables):
    """Tables have a row for each period, indexed by `outcome` and `day` too where those exist.

    Without a schedule, `status`, `message` and `shortfalls` say why, and asking for a table raises NoSolutionError.
    """

    @property
    def plot(self) -> ResultPlots:
        from gridhubs.report.plots.result_plots import ResultPlots

        return ResultPlots(self)

    def to_pandapower(self, period: int = 0, day: str | None = None, outcome: str | None = None) -> Net:
        """A copy of the network with this period's schedule written in, ready for `runpp`."""
        from gridhubs.results.replay import Replay

        return Replay(self).net_at(position_of(self, period, day, outcome))

    def validate(self) -> pd.DataFrame:
        """Replays every period in pandapower's AC power flow, and tabulates the differences and what it finds."""
        from gridhubs.results.validation import validate

        return validate(self)

    def to_dict(self) -> Figures:
        """What `--json` prints. A value that does not exist is None."""
        return result_as_json(self)

    def save(self, folder: str | Path) -> Path:
        """Write it whole or not at all, for `read_result`. It replaces only an earlier result."""
        path = Path(folder) / MAIN_FILE
        write_answer(self, path, notes={})
        return path

    def __repr__(self) -> str:
        return as_text(summarise_result(self))

    def _repr_html_(self) -> str:
        return as_html(summarise_result(self))


Kind = TypeVar("Kind", bound=Result)


def amended(result: Kind, tables: Tables | None = None, **figures: object) -> Kind:
    """The result with what its study adds."""
    return type(result)(result.scenario, result.summary | figures, {**result.tables, **(tables or {})})
