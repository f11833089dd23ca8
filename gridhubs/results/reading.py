"""Reads back what `save` wrote."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from gridhubs.results.points import PointRef, result_in
from gridhubs.results.saving import POINTS, opened_answer
from gridhubs.results.simulation import Simulation
from gridhubs.results.study import Study

STUDY_KINDS: dict[str, type[Study]] = {"Study": Study, "Simulation": Simulation}


def read_result(path: str | Path) -> Any:
    """The Result or Study that was saved in a folder."""
    path = Path(path)
    with opened_answer(path) as (archive, scenario):
        if archive.kind not in STUDY_KINDS:
            return result_in(archive, scenario)
        folder = (path if path.is_dir() else path.parent) / POINTS
        points = [name and PointRef(path=folder / Path(name).name) for name in archive.summary["points"]]
        return STUDY_KINDS[archive.kind](scenario, archive.summary["figures"], archive.tables, points)
