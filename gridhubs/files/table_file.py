"""A CSV file or a workbook, with the options that settle what it leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from gridhubs.errors import Fault, InputError
from gridhubs.files.csv_file import read_rows
from gridhubs.files.table import has_value
from gridhubs.files.text import decode
from gridhubs.files.workbook import Row, is_workbook, read_sheets


@dataclass(frozen=True)
class TableFile:
    name: str
    content: bytes
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    resample: str | None = None
    replaces: bool = False


def read_cells(file: TableFile, expected_rows: int) -> tuple[list[Row], str | None]:
    """The rows, and the delimiter between their cells; None in a workbook."""
    if file.decimal not in (None, ".", ","):
        raise InputError(Fault('the decimal mark must be "." or ","', file.name, key="decimal"))
    if is_workbook(file.content):
        return _choose_sheet(read_sheets(file.content, file.name, file.sheet), file.name, expected_rows), None
    if file.sheet is not None:
        raise InputError(Fault("this is not a workbook, so it has no sheets; remove `sheet`", file.name, key="sheet"))
    return read_rows(decode(file.content, file.name, file.encoding), file.name, file.decimal)


def _choose_sheet(sheets: dict[str, list[Row]], name: str, expected_rows: int) -> list[Row]:
    """The one sheet that can be the table. Notes and empty sheets may stand beside it."""
    lengths = {title: sum(has_value(cells) for _, cells in rows) for title, rows in sheets.items()}
    tables = [title for title, length in lengths.items() if 2 * length > expected_rows]
    if len(tables) > 1:
        message = f"several sheets hold a table ({', '.join(tables)}); choose one with `sheet: {tables[0]}`"
        raise InputError(Fault(f"{message} beside `file`", name))
    return sheets[max(lengths, key=lengths.__getitem__)] if sheets else []
