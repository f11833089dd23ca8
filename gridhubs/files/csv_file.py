"""Delimited text as rows of cells."""

from __future__ import annotations

import csv
import re

from gridhubs.errors import Fault, InputError
from gridhubs.files.faults import too_large_table
from gridhubs.files.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from gridhubs.files.number_text import is_number
from gridhubs.files.workbook import Cell, Row

_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_LINES_IN_A_CELL = 10  # more means that an open quote has swallowed rows
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 200_000
_PADDING = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"


def read_rows(text: str, name: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows, and the delimiter between their cells."""
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    lines = text.count("\n")
    if lines > MAX_TABLE_ROWS or lines + text.count(delimiter) > MAX_TABLE_CELLS:
        raise too_large_table(name)
    rows = _split(text, delimiter, name)
    if delimiter == "," and not declared and _is_one_column(rows, decimal):
        return _split(text, ";", name), ";"
    return rows, delimiter


def _split(text: str, delimiter: str, name: str) -> list[Row]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for written in reader:
            if len(written) > MAX_TABLE_COLUMNS:
                raise too_large_table(name)
            cells: list[Cell] = [cell.strip(_PADDING) for cell in written]
            if reader.line_num > line and any(cell.count("\n") > _LINES_IN_A_CELL for cell in written):
                raise csv.Error
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(Fault('a cell does not end; close or remove its quote (")', name, line)) from None
    return rows


def _find_delimiter(text: str) -> str:
    """The delimiter that leaves the fewest cells with another one inside, and then the most numbers."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES] if line.strip()]
    lines = lines[len(lines) // 2 :]  # titles are at the top
    scores: dict[str, tuple[int, float]] = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        if 2 * sum(len(row) > 1 for row in rows) >= max(len(rows), 1):
            cells = [cell.strip() for row in rows for cell in row if cell.strip()]
            words = [cell for cell in cells if not is_number(cell)]
            unsplit = sum(any(other in word for other in _DELIMITERS) for word in words)
            scores[delimiter] = (unsplit, len(words) / max(len(cells), 1))
    return min(scores, key=scores.__getitem__, default=",")


def _is_one_column(rows: list[Row], decimal: str | None) -> bool:
    """Whether every comma is inside a number, under a header that has none or with the user's word for it."""
    filled = [cells for _, cells in rows if any(cells)]
    split = [cells for cells in (filled[1:] if decimal == "," else filled) if len(cells) > 1]
    return 0 < len(split) < len(filled) and all(is_number(",".join(map(str, cells))) for cells in split)
