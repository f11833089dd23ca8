"""The answer of a study with many solves: one table, and a full Result for each point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from gridhubs.core.display import as_html, as_text
from gridhubs.core.labels import Label
from gridhubs.errors import NoSolutionError
from gridhubs.files.data import Figures
from gridhubs.report.summaries import summarise_study
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result
from gridhubs.results.saving import MAIN_FILE, POINTS, check_destination, write_answer
from gridhubs.scenario.scenario import Scenario
from gridhubs.tables.frames import Tables
from gridhubs.tables.study_tables import StudyTables

if TYPE_CHECKING:  # matplotlib is slow to import
    from gridhubs.report.explorer import Explorer
    from gridhubs.report.plots.study_plots import StudyPlots


class Study(StudyTables):
    """`table` has a row for each point, and `study[label]` is the Result of the row with that label."""

    def __init__(self, scenario: Scenario, summary: Figures, tables: Tables, points: list[PointRef | None]) -> None:
        super().__init__(scenario, summary, tables)
        self._points = points

    def __getitem__(self, label: Label) -> Result:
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

    def items(self) -> Iterator[tuple[Label, Result]]:
        """The points that have a result."""
        return ((label, point.get()) for label, point in zip(self, self._points, strict=True) if point is not None)

    @property
    def plot(self) -> StudyPlots:
        from gridhubs.report.plots.study_plots import StudyPlots

        return StudyPlots(self)

    def explore(
        self, *, periods: Iterable[int] | None = None, day: str | None = None, outcome: str | None = None
    ) -> Explorer:
        """The map through time, for a notebook or as one HTML file."""
        from gridhubs.report.explorer import explore

        return explore(self, periods=periods, day=day, outcome=outcome)

    def save(self, folder: str | Path) -> Path:
        folder = Path(folder)
        check_destination(folder)
        # Points are named by their content, so the earlier study stays whole until the main file is replaced.
        names = [None if point is None else point.save_in(folder / POINTS) for point in self._points]
        write_answer(self, folder / MAIN_FILE, points=names)
        return folder / MAIN_FILE

    def __repr__(self) -> str:
        return as_text(summarise_study(self))

    def _repr_html_(self) -> str:
        return as_html(summarise_study(self))
