"""A table with one named thing in each row, and cells of any kind."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import raise_faults
from gridhubs.files.number_text import is_number
from gridhubs.files.table import Table, cell_text, is_comment, share_of_units
from gridhubs.files.table_file import TableFile, read_cells
from gridhubs.files.workbook import Cell
from gridhubs.files.yaml_file import parse_value

_FLAGS = {"true": True, "false": False, "wahr": True, "falsch": False}


class Record(NamedTuple):
    line: int
    cells: Keys  # by the name of the column, without those that are empty
    ends_before: str  # the first column that a line of text does not reach, if any


def read_records(file: TableFile, text_columns: Collection[str]) -> list[Record]:
    """The header is the first row with a cell `name`. Names of columns are taken in lower case."""
    rows, delimiter = read_cells(file, 2)
    filled = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    header = next((place for place, (_, cells) in enumerate(filled) if "name" in map(_heading, cells)), None)
    if header is None:
        raise InputError(
            Fault("no column is called `name`; add a header with `name`, `type` and the keys", file.name, 1)
        )
    line, names = filled[header][0], [_heading(cell) for cell in filled[header][1]]
    body = [row for row in filled[header + 1 :] if not is_comment(row[1])]
    table = Table(file.name, line, names, body, file.decimal, delimiter)
    if body and not table.texts(names.index("name"))[0] and share_of_units(body[0][1]) == 1:
        body.pop(0)
    faults = [
        Fault("two columns have this name; remove one", file.name, line, name)
        for name, count in Counter(filter(None, names)).items()
        if count > 1
    ]
    faults += [
        Fault(
            "this row has a cell without a heading; name its column, or quote what holds the delimiter", file.name, at
        )
        for at, cells in body
        if any(cell != "" and not name for name, cell in itertools.zip_longest(names, cells, fillvalue=""))
    ]
    raise_faults(faults)
    records = [Record(at, {}, next(filter(None, names[len(cells) :]), "") if delimiter else "") for at, cells in body]
    for position, name in enumerate(names):
        values = _names(table, position) if name in text_columns else _values(table, position)
        for row, value in values.items():
            if value != "":
                records[row].cells[name] = value
    return records


def _heading(cell: Cell) -> str:
    """Pollutants and carriers, after a dot, keep their letter case."""
    first, dot, rest = cell_text(cell).strip().partition(".")
    return "_".join(first.lower().split()) + dot + rest


def _names(table: Table, position: int) -> dict[int, Raw]:
    return {row: " ".join(text.split()) for row, text in enumerate(table.texts(position))}


def _values(table: Table, position: int) -> dict[int, Raw]:
    cells = table.cells(position)
    numeric = [row for row, cell in enumerate(cells) if not isinstance(cell, str) or is_number(cell)]
    numbers = zip(numeric, table.numbers(position, numeric), strict=True)
    values: dict[int, Raw] = {row: int(value) if value.is_integer() else value for row, value in numbers}
    for row, cell in enumerate(cells):
        if row not in values and isinstance(cell, str):
            try:
                is_yaml = cell.startswith(("[", "{")) or cell == ".inf"
                values[row] = parse_value(cell, table.file) if is_yaml else _FLAGS.get(cell.lower(), cell)
            except InputError as error:
                raise InputError(
                    Fault(error.faults[0].message, table.file, table.rows[row][0], table.names[position])
                ) from None
    return values
