"""Results and studies in a folder: `result.gridhubs`, and for a study its `points/` beside it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from gridhubs.errors import Fault, InputError
from gridhubs.inputs.packing import pack_document, unpack_document
from gridhubs.results.archive import Archive, read_archive, refuse_foreign, write_archive
from gridhubs.results.result import Result
from gridhubs.results.sizing import Sizing
from gridhubs.results.study import PointRef, Study
from gridhubs.scenario import Scenario

MAIN_FILE = "result.gridhubs"
POINTS = "points"
SCENARIO = "scenario.json"
RESULT_KINDS: dict[str, type[Result]] = {"Result": Result, "Sizing": Sizing}


def check_destination(folder: Path) -> None:
    """Before a long solve, so that its answer has somewhere to go."""
    refuse_foreign(folder / MAIN_FILE)


def _scenario_files(scenario: Scenario) -> dict[str, bytes]:
    text, files = pack_document(scenario._document)
    return {SCENARIO: text.encode()} | files


def _scenario_in(archive: Archive, path: Path) -> Scenario:
    return Scenario._from_document(
        unpack_document(archive.files[SCENARIO].decode(), archive.files, str(path)), check=False
    )


def write_result(result: Result, path: Path, notes: dict[str, Any] | None = None) -> None:
    summary = {"figures": result._summary, "notes": notes or {}}
    write_archive(Archive(type(result).__name__, summary, result._tables, _scenario_files(result.scenario)), path)


def save(answer: Result | Study, folder: Path) -> Path:
    path = folder / MAIN_FILE
    if isinstance(answer, Result):
        write_result(answer, path)
        return path
    check_destination(folder)
    # Points are named by their content, so the earlier study stays whole until the main file is replaced.
    names = [None if point is None else point.save_in(folder / POINTS) for point in answer._points]
    summary = {"figures": answer._summary, "points": names}
    write_archive(Archive("Study", summary, answer._tables, _scenario_files(answer.scenario)), path)
    return path


def read_result(path: str | Path) -> Any:
    """The Result or Study that was saved in a folder."""
    path = Path(path)
    file = path / MAIN_FILE if path.is_dir() else path
    if not file.is_file():
        unfinished = (path / POINTS).is_dir()
        advice = (
            "its study did not finish; run it again to resume" if unfinished else "give the folder of `--out` or `save`"
        )
        raise InputError(Fault(f"holds no saved result; {advice}", str(path)))
    archive = read_archive(file)
    try:
        scenario, figures = _scenario_in(archive, file), archive.summary["figures"]
        if archive.kind != "Study":
            return RESULT_KINDS[archive.kind](scenario, figures, archive.tables)
        points = [name and PointRef(path=file.parent / POINTS / Path(name).name) for name in archive.summary["points"]]
        return Study(scenario, figures, archive.tables, points)
    except (LookupError, ValueError, TypeError) as error:
        raise InputError(
            Fault(f"is not a result that this gridhubs can read ({error!r}); upgrade gridhubs", str(file))
        ) from error


def holds_solution(folder: Path) -> bool:
    try:
        figures = read_archive(folder / MAIN_FILE, with_tables=False).summary["figures"]
    except InputError:
        return False
    return figures.get("status", "optimal") in ("optimal", "feasible")
