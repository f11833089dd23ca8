"""Tables for spreadsheets: one workbook, or a folder of CSV files."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhubs.errors import Fault, InputError
from gridhubs.files.writing import atomic_file, refuse_foreign
from gridhubs.report.tables import DESCRIPTIONS, Reportable, flat, require_answer, tables_of

AUTHOR = "gridhubs"
# A CSV file has no room for a mark of ours, so this file beside them lists their checksums.
RECORD = ".gridhubs-export.json"
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def export(answer: Reportable, path: str | Path) -> Path:
    """Write the tables as a workbook if `path` ends in .xlsx, and otherwise as a folder of CSV files.

    It replaces only an earlier export that nobody has changed.
    """
    require_answer(answer)
    path, tables = Path(path), {name: flat(table) for name, table in tables_of(answer).items()}
    if path.suffix.lower() == ".xlsx":
        _write_workbook(tables, path)
    else:
        _write_folder(tables, path)
    return path


def _is_our_workbook(path: Path) -> bool:
    """A spreadsheet program that saves it names someone else as the last to modify it."""
    unreadable = (OSError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)
    with contextlib.suppress(*unreadable), zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
        return f">{AUTHOR}</cp:lastModifiedBy>".encode() in properties.read(4096)
    return False


def _write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: object, font: Font | None = None) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value).replace("-", "−")
        if font is None and not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, NOT_IN_XML.sub("?", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type = "s"
            made.quotePrefix = bool(FORMULA.match(value))  # so that it stays text when the cell is edited
        if font is not None:
            made.font = font
        return made

    refuse_foreign(path, _is_our_workbook)
    for name, table in tables.items():
        if len(table) >= SHEET_ROWS or len(table.columns) > SHEET_COLUMNS:
            size = f"{len(table):,} rows and {len(table.columns):,} columns"
            raise InputError(Fault(f"`{name}` has {size}, more than a sheet holds; export to CSV", str(path)))
    contents = pd.DataFrame({"sheet": list(tables), "holds": [DESCRIPTIONS[name] for name in tables]})
    with atomic_file(path) as file:
        book, bold = Workbook(write_only=True), Font(bold=True)
        book.properties.creator = book.properties.lastModifiedBy = AUTHOR
        for name, table in ({"contents": contents} | tables).items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "B2"
            for number, (heading, column) in enumerate(table.head(50).items(), start=1):
                longest = max(len(text) for text in [str(heading), *column] if isinstance(text, str))
                sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 12), 70)
            sheet.append([cell(sheet, heading, bold) for heading in table.columns])
            for row in table.itertuples(index=False, name=None):
                sheet.append([cell(sheet, value) for value in row])
        book.save(file)


def _as_text_cell(value: object) -> object:
    """CSV has no types, so text that a spreadsheet would run gets the apostrophe that marks it as text."""
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value


def _as_csv(table: pd.DataFrame) -> bytes:
    table, headings = table.copy(deep=False), [_as_text_cell(heading) for heading in table.columns]
    for position, (_, column) in enumerate(list(table.items())):
        if column.dtype.kind not in "fiub":
            table.isetitem(position, pd.Series([_as_text_cell(value) for value in column], dtype=object))
    # Without the byte-order mark, Excel misreads names that are not ASCII.
    return table.to_csv(index=False, header=headings, lineterminator="\r\n").encode("utf-8-sig", "replace")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _recorded(path: Path) -> list[str] | None:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        return list(map(str, json.loads(path.read_bytes())["written_by_gridhubs"]))
    return None


def _record(path: Path, checksums: list[str]) -> None:
    with atomic_file(path) as file:
        file.write(json.dumps({"written_by_gridhubs": checksums}, indent=1).encode())


def _write_folder(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    record = folder / RECORD
    refuse_foreign(record, lambda path: _recorded(path) is not None)
    earlier = _recorded(record) or []

    def is_ours(path: Path) -> bool:
        with contextlib.suppress(OSError):
            return path.is_file() and not path.is_symlink() and _checksum(path.read_bytes()) in earlier
        return False

    for name in tables:
        refuse_foreign(folder / f"{name}.csv", is_ours)
    contents = {folder / f"{name}.csv": _as_csv(table) for name, table in tables.items()}
    checksums = [_checksum(content) for content in contents.values()]
    # Old and new are both on record meanwhile, so that an export that was cut short can be run again.
    _record(record, earlier + checksums)
    for path, content in contents.items():
        with atomic_file(path) as file:
            file.write(content)
    for name in DESCRIPTIONS.keys() - tables.keys():
        if is_ours(stale := folder / f"{name}.csv"):
            stale.unlink()
    _record(record, checksums)
