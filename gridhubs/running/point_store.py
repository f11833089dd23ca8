"""The finished points of a study on the disk, so that a rerun resumes."""

from __future__ import annotations

from pathlib import Path

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Figures
from gridhubs.results.archive import Archive, is_ours, read_archive, write_archive
from gridhubs.results.assemble import versions
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result
from gridhubs.results.saving import POINTS, check_destination, write_answer
from gridhubs.running.identity import digest


class PointStore:
    """A point's file is named after the study's inputs and its own."""

    def __init__(self, out: str | Path, *inputs: object) -> None:
        self.folder, self.identity = Path(out).absolute() / POINTS, digest(versions().get("gridhubs"), *inputs)
        check_destination(Path(out))
        others = (
            path for path in self.folder.glob("*.gridhubs") if not path.name.startswith((self.identity, "saved-"))
        )
        if any(map(is_ours, others)):
            message = (
                "holds answers made from different inputs or settings; to resume, give the same scenario, files, gap, "
                "time limit, code and other arguments; or choose another folder, or delete this one"
            )
            raise InputError(Fault(message, str(self.folder)))

    def path(self, item: object) -> Path:
        return self.folder / f"{self.identity}-{digest(item)}.gridhubs"

    def find(self, item: object) -> tuple[Figures, PointRef | None] | None:
        path = self.path(item)
        if not path.exists():
            return None
        try:
            archive = read_archive(path, with_tables=False)
        except InputError:
            if is_ours(path):
                return None  # damaged, so it is solved again
            raise
        return archive.summary["notes"], None if archive.kind == "Row" else PointRef(path=path)

    def keep(self, item: object, row: Figures, result: Result | None) -> PointRef | None:
        path = self.path(item)
        if result is None:
            write_archive(Archive("Row", {"notes": row}), path)
            return None
        write_answer(result, path, notes=row)
        return PointRef(path=path)
