"""The cells of an xlsx workbook, as text and numbers."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.faults import excerpt, too_large_table
from gridhubs.files.limits import (
    MAX_TABLE_CELLS,
    MAX_TABLE_COLUMNS,
    MAX_TABLE_ROWS,
    MAX_UNZIPPED_BYTES,
    MAX_WORKBOOK_CELLS,
    MEGABYTE,
)
from gridhubs.files.text import check_size

Cell = str | float
Row = tuple[int, list[Cell]]
"""The number of a row in its file, from 1, and its cells."""

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_CELL_TAG = re.compile(rb"<(?:\w{1,9}:)?c[ />]")
_TAGS_PER_CELL = 5


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_OR_LOCKED))


@contextmanager
def opened_workbook(content: bytes, name: str) -> Iterator[Any]:
    """An openpyxl workbook of values, within the limits. Damage found while it is read is an InputError."""
    import openpyxl

    check_size(content, name)
    if content.startswith(_OLD_OR_LOCKED):
        raise InputError(Fault("this is an old .xls workbook or has a password; save it as a plain .xlsx", name))
    try:
        _check_archive(content, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            yield openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for damage
        message = f"not a readable workbook ({excerpt(error, 100)}); save it again as .xlsx"
        raise InputError(Fault(message, name)) from error


def read_sheets(content: bytes, name: str, sheet: str | None) -> dict[str, list[Row]]:
    """The rows of the named sheet or, without a name, of every visible one."""
    with opened_workbook(content, name) as book:
        if sheet is None:
            chosen = [page for page in book.worksheets if page.sheet_state == "visible"]
        else:
            chosen = [page for page in book.worksheets if page.title.strip().lower() == sheet.strip().lower()]
            if not chosen:
                raise InputError(Fault(f"no sheet `{sheet}`; {suggestion(sheet, book.sheetnames)}", name, key="sheet"))
        sheets: dict[str, list[Row]] = {page.title: [] for page in chosen}
        for title, number, values in sheet_values(chosen, name):
            sheets[title].append((number, [_cell(value) for value in values]))
        return sheets


def sheet_values(pages: list[Any], name: str) -> Iterator[tuple[str, int, Any]]:
    """Sheet title, row number and values of every row. Gaps count against the limits, as they take memory too."""
    rows = cells = 0
    for page in pages:
        page.reset_dimensions()  # some programs declare a wrong size, which would cut the table
        for number, values in enumerate(page.iter_rows(values_only=True), start=1):
            rows += 1
            cells += len(values)
            if rows > MAX_TABLE_ROWS or cells > MAX_TABLE_CELLS:
                raise too_large_table(name, MAX_WORKBOOK_CELLS)
            yield page.title, number, values


def _check_archive(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
            limit = MAX_UNZIPPED_BYTES // MEGABYTE
            raise InputError(Fault(f"unzips to more than the limit of {limit} MB; save the table as CSV", name))
        tags = cells = 0
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            with archive.open(member) as stream:
                while chunk := stream.read(MEGABYTE):
                    tags += chunk.count(b"<")
                    new_cells = len(_CELL_TAG.findall(chunk))
                    cells += new_cells
                    too_wide = new_cells > MAX_TABLE_COLUMNS * (1 + chunk.count(b"row>"))
                    if too_wide or cells > MAX_WORKBOOK_CELLS or tags > _TAGS_PER_CELL * MAX_WORKBOOK_CELLS:
                        raise too_large_table(name, MAX_WORKBOOK_CELLS)
                    if b"<!ENTITY" in chunk:
                        raise ValueError("it declares XML entities")


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # Times are stored as fractions of a day, so they come back a little off the second.
    if isinstance(value, dt.datetime) and value < dt.datetime(1900, 3, 1):
        value = value - dt.datetime(1899, 12, 31)  # a time from 24:00 on
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(":00")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}".removesuffix(":00")
    return str(value).strip()
