"""The answer of a study with many solves: one table, and a full Result for each point."""

from __future__ import annotations

import hashlib
import json
import math
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhubs.errors import NoSolutionError
from gridhubs.results.archive import atomic_file, refuse_foreign
from gridhubs.results.json_form import records, strict
from gridhubs.results.result import Result
from gridhubs.results.tables import Tables

if TYPE_CHECKING:
    from gridhubs.report.plots import StudyPlots
    from gridhubs.scenario import Scenario


@dataclass(frozen=True)
class PointRef:
    """A result in memory, or on the disk and read when it is asked for."""

    result: Result | None = None
    path: Path | None = None

    def get(self) -> Result:
        from gridhubs.results.storage import read_result

        return self.result if self.result is not None else read_result(self.path or "")

    def save_in(self, folder: Path) -> str:
        from gridhubs.results.storage import write_result

        if self.path is not None and self.path.parent.resolve() == folder.resolve():
            return self.path.name
        result = self.get()
        content = json.dumps([result.scenario._fingerprint, strict(result.summary)]).encode()
        target = folder / f"saved-{hashlib.sha256(content).hexdigest()[:16]}.gridhubs"
        if self.path is None:
            write_result(result, target)
        else:
            refuse_foreign(target)
            with self.path.open("rb") as source, atomic_file(target) as copy:
                shutil.copyfileobj(source, copy)
        return target.name


class Study:
    """`table` has a row for each point, and `study[label]` is the Result of the row with that label."""

    def __init__(
        self, scenario: Scenario, summary: dict[str, Any], tables: Tables, points: list[PointRef | None]
    ) -> None:
        self.scenario, self._summary, self._tables, self._points = scenario, summary, tables, points

    @property
    def kind(self) -> str:
        """The name of the function that made it."""
        return self._summary["study"]

    @property
    def table(self) -> pd.DataFrame:
        return self._tables["points"]

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return MappingProxyType(self._tables)

    @property
    def summary(self) -> Mapping[str, Any]:
        """Its settings and overall figures, such as `base_cost` or `budget_held`."""
        return MappingProxyType(self._summary)

    @property
    def message(self) -> str:
        return self._summary.get("message", "")

    @property
    def chosen(self) -> int:
        """For a front, the label of the compromise."""
        if "chosen" not in self._summary:
            raise AttributeError(f"only a front has a `chosen` point, and this is {self.kind}")
        return self._summary["chosen"]

    def __len__(self) -> int:
        return len(self._points)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.index)

    def __getitem__(self, label: Any) -> Result:
        for position, known in enumerate(self.table.index):
            numeric = isinstance(known, float) and isinstance(label, int | float)
            if known == label or (numeric and math.isclose(known, label, rel_tol=1e-9, abs_tol=1e-12)):
                if (point := self._points[position]) is None:
                    row = self.table.iloc[position]
                    raise NoSolutionError(
                        f"point {label} has no result: it is {row['status']}. {row.get('message', '')}"
                    )
                return point.get()
        raise KeyError(f"no point is labelled {label!r}; the labels are {self.table.index.tolist()}")

    def items(self) -> Iterator[tuple[Any, Result]]:
        """The points that have a result."""
        return ((label, point.get()) for label, point in zip(self, self._points, strict=True) if point is not None)

    @property
    def plot(self) -> StudyPlots:
        from gridhubs.report.plots import StudyPlots

        return StudyPlots(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return strict(self._summary) | {name: records(table.reset_index()) for name, table in self._tables.items()}

    def save(self, folder: str | Path) -> Path:
        from gridhubs.results.storage import save

        return save(self, Path(folder))

    def __repr__(self) -> str:
        from gridhubs.report.display import as_text, summarise_study

        return as_text(summarise_study(self))

    def _repr_html_(self) -> str:
        from gridhubs.report.display import as_html, summarise_study

        return as_html(summarise_study(self))
