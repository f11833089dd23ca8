"""An answer in a folder: `result.gridhubs`, and for a study its `points/` beside it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

from gridhubs.errors import Fault, InputError
from gridhubs.files.writing import refuse_foreign
from gridhubs.results.archive import Archive, is_ours, read_archive, write_archive
from gridhubs.scenario.packing import pack_document, unpack_document
from gridhubs.scenario.scenario import Scenario, document_of, scenario_from
from gridhubs.tables.answer import Answer

MAIN_FILE = "result.gridhubs"
POINTS = "points"
SCENARIO = "scenario.json"


def check_destination(folder: Path) -> None:
    """Before a long solve, so that its answer has somewhere to go."""
    refuse_foreign(folder / MAIN_FILE, is_ours)


def holds_solution(folder: Path) -> bool:
    try:
        figures = read_archive(folder / MAIN_FILE, with_tables=False).summary["figures"]
    except InputError:
        return False
    return figures.get("status", "optimal") in ("optimal", "feasible")


def write_answer(answer: Answer, path: Path, **beside: object) -> None:
    text, files = pack_document(document_of(answer.scenario))
    summary = {"figures": dict(answer.summary)} | beside
    write_archive(Archive(type(answer).__name__, summary, dict(answer.tables), {SCENARIO: text.encode()} | files), path)


@contextlib.contextmanager
def opened_answer(path: Path) -> Iterator[tuple[Archive, Scenario]]:
    """What goes wrong while the answer is put together is blamed on the file."""
    file = path / MAIN_FILE if path.is_dir() else path
    if not file.is_file():
        unfinished = (path / POINTS).is_dir()
        advice = (
            "its study did not finish; run it again to resume" if unfinished else "give the folder of `--out` or `save`"
        )
        raise InputError(Fault(f"holds no saved result; {advice}", str(path)))
    archive = read_archive(file)
    try:
        document = unpack_document(archive.files[SCENARIO].decode(), archive.files, str(file))
        yield archive, scenario_from(document, check=False)
    except (LookupError, ValueError, TypeError) as error:
        raise InputError(
            Fault(f"is not a result that this gridhubs can read ({error!r}); upgrade gridhubs", str(file))
        ) from error
