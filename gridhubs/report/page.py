"""One HTML file that holds an answer whole, and needs no network to be read."""

from __future__ import annotations

import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gridhubs.core.display import column_text
from gridhubs.core.labels import Label
from gridhubs.errors import InputError
from gridhubs.files.yaml_file import as_yaml
from gridhubs.report.explorer.content import gather
from gridhubs.report.explorer.embedding import Embedded, embed
from gridhubs.report.findings import findings
from gridhubs.report.gallery import gallery
from gridhubs.report.html_files import render, write_page
from gridhubs.report.summaries import summarise_result, summarise_study
from gridhubs.report.tables import DESCRIPTIONS, Reportable, flat, require_answer, tables_of
from gridhubs.scenario.packing import detach_files
from gridhubs.scenario.scenario import Scenario, document_of
from gridhubs.tables.result_tables import ResultTables
from gridhubs.tables.study_tables import StudyTables

MARK = b'<meta name="generator" content="gridhubs'
MOST_ROWS, MOST_SUMMARY_ROWS, MOST_COLUMNS = 200, 40, 60
MOST_ROWS_ABOVE_PLOTS = 12
MOST_CHARACTERS = 100_000  # of one input file
MOST_POINTS = 40  # of a study, read for their checks and inputs


@dataclass(frozen=True)
class Shown:
    """A table as text. Each cell says whether it is a number."""

    name: str
    description: str
    headings: list[tuple[str, bool]]
    rows: list[list[tuple[str, bool]]]
    note: str


@dataclass(frozen=True)
class InputFile:
    name: str
    text: str
    note: str


def write_report(answer: Reportable, path: str | Path) -> Path:
    """Write the map, summary, plots, tables and inputs of a Result or Study. It replaces only an earlier report."""
    require_answer(answer)
    return write_page(Path(path), MARK, lambda: _render(answer))


def _render(answer: Reportable) -> str:
    tables, warnings = tables_of(answer), list(answer.summary.get("warnings", ()))
    scenarios = {"": answer.scenario}
    if isinstance(answer, ResultTables):
        title, parts = summarise_result(answer)
        parts += findings(answer)
        verdict, checks = _verdict(answer), tables.pop("checks", None)
        if "shortfalls" in tables:
            parts.append(("Shortfalls", tables.pop("shortfalls").dropna(axis=1, how="all")))
    else:
        title, parts = summarise_study(answer)
        points = _first_points(answer, warnings)
        verdict, checks = _verdict_of_points(answer, points), _checks_of_points(answer, points)
        warnings += [warning for point in points.values() for warning in point.warnings]
        if answer.kind == "compare" or "scenario" in answer.table.index.names:
            named = {label[0] if isinstance(label, tuple) else label: one.scenario for label, one in points.items()}
            scenarios = named or scenarios
    images, notes = gallery(answer)
    overview = [_overview(*part) for part in parts if not isinstance(part, str) and len(part[1])]
    is_long = [bool(images) and len(table.rows) > MOST_ROWS_ABOVE_PLOTS for table in overview]
    return render(
        "page.html",
        title=title,
        description=answer.scenario.description if len(scenarios) == 1 else "",
        explorer=_explorer(answer),
        lines=[part for part in parts if isinstance(part, str)],
        warnings=list(dict.fromkeys(warnings)),
        overview=[table for table, long in zip(overview, is_long, strict=True) if not long],
        long_overview=list(itertools.compress(overview, is_long)),
        verdict=verdict,
        checks=None if checks is None else _shown("checks", checks.dropna(axis=1, how="all")),
        images=images,
        notes=notes,
        tables=[_shown(name, table) for name, table in tables.items()],
        inputs={name: _input_files(scenario) for name, scenario in scenarios.items()},
    )


def _explorer(answer: Reportable) -> Embedded | None:
    """Without a map the plots say as much, and the report needs no script."""
    try:
        content = gather(answer, {})
    except InputError:
        return None  # there is no schedule, or a study's points cannot be read; the summary says so
    return embed(content) if content.has_map else None


def _overview(caption: str, table: pd.DataFrame) -> Shown:
    if not any(table.index.names) and not isinstance(table.index, pd.RangeIndex):
        table = table.rename_axis([" "] * table.index.nlevels)
    return _shown(caption, table, MOST_SUMMARY_ROWS)


def _shown(name: str, table: pd.DataFrame, most_rows: int = MOST_ROWS) -> Shown:
    cut = flat(table.iloc[:most_rows, :MOST_COLUMNS])
    sizes = (("rows", len(table), most_rows), ("columns", len(table.columns), MOST_COLUMNS))
    kept = " and ".join(f"{most} of {count:,} {what}" for what, count, most in sizes if count > most)
    labels = len(cut.columns) - min(len(table.columns), MOST_COLUMNS)
    columns = [
        zip(column_text(column, exact=place < labels), map(_is_number, column), strict=True)
        for place, (_, column) in enumerate(cut.items())
    ]
    return Shown(
        name,
        DESCRIPTIONS.get(name, ""),
        [(str(heading), dtype.kind in "fi") for heading, dtype in cut.dtypes.items()],
        [list(row) for row in zip(*columns, strict=True)],
        kept and f"Only the first {kept} are shown; an export to CSV or xlsx has them all.",
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _verdict(result: ResultTables) -> str:
    if result.checks.passed:
        return "The schedule passed every check. The checks work from the schedule and the inputs, without the model."
    if len(result.checks.table):
        return "The solver's answer failed the checks, so no schedule is given."
    return "Nothing was checked, because there is no schedule."


def _first_points(study: StudyTables, warnings: list[str]) -> dict[Label, ResultTables]:
    points: dict[Label, ResultTables] = {}
    try:
        points.update(itertools.islice(study.items(), MOST_POINTS))
    except InputError:
        warnings.append("Not every point could be read: the study's folder `points` is missing or damaged.")
    return points


def _verdict_of_points(study: StudyTables, points: dict[Label, ResultTables]) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in study.table["status"].value_counts().items())
    listed = f" The first {len(points)} with a result are listed." if len(points) == MOST_POINTS < len(study) else ""
    return f"Points: {counts}. A point has a cost only if its schedule passed every check.{listed}"


def _checks_of_points(study: StudyTables, points: dict[Label, ResultTables]) -> pd.DataFrame | None:
    if not points:
        return None
    found = [repr(point.checks) if point.solved else point.message for point in points.values()]
    return pd.DataFrame({"checks": found}, pd.Index(list(points)).set_names(study.table.index.names))


def _input_files(scenario: Scenario) -> list[InputFile]:
    data, files = detach_files(document_of(scenario))
    found = []
    for name, content in ({"scenario.yaml": as_yaml(data).encode()} | files).items():
        note = f"{len(content):,} bytes, SHA-256 {hashlib.sha256(content).hexdigest()}."
        text = "" if b"\0" in content else content.decode("utf-8-sig", "replace").replace("\r\n", "\n")
        if not text:
            note += " It is not plain text, and is not shown."
        elif len(text) > MOST_CHARACTERS:
            note += f" Only the first {MOST_CHARACTERS:,} characters are shown."
        found.append(InputFile(name, text[:MOST_CHARACTERS], note))
    return found
