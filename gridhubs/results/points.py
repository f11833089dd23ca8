"""The Result of one point of a study, in memory or on the disk."""

from __future__ import annotations

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from gridhubs.files.writing import atomic_file, refuse_foreign
from gridhubs.results.archive import Archive, is_ours
from gridhubs.results.result import Result
from gridhubs.results.saving import opened_answer, write_answer
from gridhubs.results.sizing import Sizing
from gridhubs.scenario.scenario import Scenario, fingerprint_of
from gridhubs.tables.json_form import strict

RESULT_KINDS: dict[str, type[Result]] = {"Result": Result, "Sizing": Sizing}


def result_in(archive: Archive, scenario: Scenario) -> Result:
    return RESULT_KINDS[archive.kind](scenario, archive.summary["figures"], archive.tables)


@dataclass(frozen=True)
class PointRef:
    """A result in memory, or on the disk and read when it is asked for."""

    result: Result | None = None
    path: Path | None = None

    def get(self) -> Result:
        if self.result is not None:
            return self.result
        with opened_answer(self.path or Path()) as (archive, scenario):
            return result_in(archive, scenario)

    def save_in(self, folder: Path) -> str:
        if self.path is not None and self.path.parent.resolve() == folder.resolve():
            return self.path.name
        result = self.get()
        content = json.dumps([fingerprint_of(result.scenario), strict(result.summary)]).encode()
        target = folder / f"saved-{hashlib.sha256(content).hexdigest()[:16]}.gridhubs"
        if self.path is None:
            write_answer(result, target, notes={})
        else:
            refuse_foreign(target, is_ours)
            with self.path.open("rb") as source, atomic_file(target) as copy:
                shutil.copyfileobj(source, copy)
        return target.name
