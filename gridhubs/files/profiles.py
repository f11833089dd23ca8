"""Profiles: named series, one row for each period, from CSV files and workbooks."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.csv_file import read_rows
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.table import Table, find_table, has_value
from gridhubs.files.text import decode
from gridhubs.files.time_column import time_labels
from gridhubs.files.workbook import Row, is_workbook, read_sheets


@dataclass(frozen=True)
class ProfileFile:
    """A file's content, with the options that settle what it leaves open."""

    name: str
    content: bytes
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class _Column:
    name: str
    table: Table
    position: int
    rows: list[list[int]]
    """For each day, the table's row of each period."""


class Profiles:
    """The columns of all profile files. A column is only checked when asked for, as unused ones are harmless."""

    def __init__(self, columns: Sequence[_Column] = (), labels: list[list[str]] | None = None) -> None:
        self.names: list[str] = list(dict.fromkeys(column.name for column in columns))
        self.labels = labels
        self._columns: dict[str, list[_Column]] = {}
        self._values: dict[str, np.ndarray] = {}
        for column in columns:
            self._columns.setdefault(_plain(column.name), []).append(column)

    def column(self, name: str) -> np.ndarray:
        """The values by day and period. Raises KeyError if no column has this name."""
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name].copy()

    def _read(self, name: str) -> np.ndarray:
        alike = self._columns.get(_plain(name))
        if not alike:
            raise KeyError(name)
        first, *others = [column for column in alike if column.name == name] or alike
        values = _values(first)
        for other in others:
            if not np.array_equal(values, _values(other)):
                message = f"column {first.position + 1} of {first.table.file} has this name too; rename one of them"
                raise InputError(Fault(message, other.table.file, other.table.header_line, other.name))
        return values


def read_profiles(
    files: Sequence[ProfileFile], periods: int, step_hours: float, days: Sequence[str] | None
) -> Profiles:
    """Read the files and check their rows against the horizon. The first time column gives the labels."""
    columns: list[_Column] = []
    labels = None
    faults: list[Fault] = []
    for file in files:
        try:
            table = _read_table(file, periods * (len(days) if days else 1))
            rows = _rows_by_day(table, days) if days else [list(range(len(table.rows)))]
        except InputError as error:
            faults += error.faults
            continue
        row_labels, time_faults = time_labels(table, rows, step_hours)
        faults += _count_faults(table, rows, periods, days) + time_faults
        columns += [_Column(name, table, position, rows) for position, name in enumerate(table.names) if name]
        if labels is None and row_labels:
            labels = [[row_labels[row] for row in day] for day in rows]
    raise_faults(faults)
    return Profiles(columns, labels)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _values(column: _Column) -> np.ndarray:
    return np.array(column.table.numbers(column.position))[np.array(column.rows, dtype=int)]


def _read_table(file: ProfileFile, expected_rows: int) -> Table:
    if file.decimal not in (None, ".", ","):
        raise InputError(Fault('the decimal mark must be "." or ","', file.name, key="decimal"))
    if is_workbook(file.content):
        rows = _choose_sheet(read_sheets(file.content, file.name, file.sheet), file.name, expected_rows)
        return find_table(rows, file.name, expected_rows, file.decimal, None)
    if file.sheet is not None:
        raise InputError(Fault("this is not a workbook, so it has no sheets; remove `sheet`", file.name, key="sheet"))
    rows, delimiter = read_rows(decode(file.content, file.name, file.encoding), file.name, file.decimal)
    return find_table(rows, file.name, expected_rows, file.decimal, delimiter)


def _choose_sheet(sheets: dict[str, list[Row]], name: str, expected_rows: int) -> list[Row]:
    """The one sheet that can be the table. Notes and empty sheets may stand beside it."""
    lengths = {title: sum(has_value(cells) for _, cells in rows) for title, rows in sheets.items()}
    tables = [title for title, length in lengths.items() if 2 * length > expected_rows]
    if len(tables) > 1:
        message = f"several sheets hold a table ({', '.join(tables)}); choose one with `sheet: {tables[0]}`"
        raise InputError(Fault(f"{message} beside `file` under `profiles`", name))
    return sheets[max(lengths, key=lengths.__getitem__)] if sheets else []


def _rows_by_day(table: Table, days: Sequence[str]) -> list[list[int]]:
    positions = [position for position, name in enumerate(table.names) if _plain(name) == "day"]
    if len(positions) != 1:
        message = f"with `horizon.days`, one `day` column must say whose rows they are ({excerpt(', '.join(days))})"
        raise InputError(Fault(message, table.file, table.header_line))
    rows: dict[str, list[int]] = {day: [] for day in days}
    by_plain_name = {_plain(day): day for day in days}
    faults: dict[str, Fault] = {}
    for row, written in enumerate(table.texts(positions[0])):
        # A workbook holds a date as its midnight.
        day = written if written in rows else by_plain_name.get(_plain(written.removesuffix(" 00:00")))
        if day is not None:
            rows[day].append(row)
        elif written not in faults and len(faults) <= MAX_FAULTS:
            message = "the day in this row is empty; write it in every row"
            if written:
                message = f"`{excerpt(written)}` is not in `horizon.days`; add it there, remove its rows, or "
                message += suggestion(excerpt(written), days)
            faults[written] = Fault(message, table.file, table.rows[row][0], table.names[positions[0]])
    raise_faults(list(faults.values()))
    return list(rows.values())


def _count_faults(table: Table, rows: list[list[int]], periods: int, days: Sequence[str] | None) -> list[Fault]:
    faults = []
    for day, own in zip(days or [""], rows, strict=True):
        if len(own) != periods:
            whose = f"day `{day}`" if days else "the table"
            fix = "remove the rows from this one on" if len(own) > periods else "add the missing rows"
            line = table.rows[own[min(periods, len(own) - 1)]][0] if own else table.header_line
            message = f"{whose} has {len(own)} rows, but `horizon.periods` is {periods}; {fix} or change `periods`"
            faults.append(Fault(message, table.file, line))
    return faults
