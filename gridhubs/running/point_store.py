"""The finished points of a study on the disk, so that a rerun resumes."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from gridhubs.core.spec import Spec
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Figures
from gridhubs.results.archive import Archive, is_ours, read_archive, write_archive
from gridhubs.results.assemble import versions
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result
from gridhubs.results.saving import POINTS, check_destination, write_answer
from gridhubs.scenario.scenario import Scenario, fingerprint_of


def _describe(value: Any) -> object:
    """What identifies an input that JSON cannot hold."""
    if isinstance(value, Scenario):
        return fingerprint_of(value)
    if hasattr(value, "tobytes"):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if hasattr(value, "co_code"):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if hasattr(value, "__code__"):
        held = [cell.cell_contents for cell in value.__closure__ or ()]
        named = {
            name: item
            for name in value.__code__.co_names
            if isinstance(item := value.__globals__.get(name), int | float | str)
        }
        return [value.__code__, value.__defaults__, held, named]
    if hasattr(value, "func"):
        return [value.func, value.args, value.keywords]
    if isinstance(value, frozenset):
        return sorted(value)
    return vars(value) if hasattr(value, "__dataclass_fields__") or isinstance(value, Spec) else repr(value)


def digest(*inputs: object) -> str:
    return hashlib.sha256(json.dumps(inputs, default=_describe).encode()).hexdigest()[:16]


class PointStore:
    """A point's file is named after the study's inputs and its own."""

    def __init__(self, out: str | Path, *inputs: object) -> None:
        self.folder, self.identity = Path(out) / POINTS, digest(versions().get("gridhubs"), *inputs)
        check_destination(Path(out))
        others = (
            path for path in self.folder.glob("*.gridhubs") if not path.name.startswith((self.identity, "saved-"))
        )
        if any(map(is_ours, others)):
            message = (
                "holds answers made from different inputs or settings; to resume, give the same scenario, files, gap, "
                "time limit and other arguments; or choose another folder, or delete this one"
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
