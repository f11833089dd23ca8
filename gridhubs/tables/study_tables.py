"""The table of a study, with a row for each point."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from gridhubs.core.labels import Label
from gridhubs.files.data import Figures
from gridhubs.tables.answer import Answer
from gridhubs.tables.json_form import records, strict
from gridhubs.tables.result_tables import ResultTables


class StudyTables(Answer):
    """All of a Study that takes neither files nor plots."""

    @property
    def kind(self) -> str:
        """The name of the function that made it."""
        return self.summary["study"]

    @property
    def table(self) -> pd.DataFrame:
        return self.tables["points"]

    @property
    def chosen(self) -> int:
        """For a front, the label of the compromise."""
        if "chosen" not in self.summary:
            raise AttributeError(f"only a front has a `chosen` point, and this is {self.kind}")
        return self.summary["chosen"]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Label]:
        return iter(self.table.index)

    def to_dict(self) -> Figures:
        """What `--json` prints."""
        summary = dict(self.summary)
        if self.kind == "hosting":
            summary |= {name: self.table[name].to_dict() for name in ("capacity_mw", "limit")}
        return strict(summary) | {name: records(table.reset_index()) for name, table in self.tables.items()}

    def items(self) -> Iterator[tuple[Label, ResultTables]]:
        """The points that have a result."""
        raise NotImplementedError
