"""Profiles: named series, one row for each period, from CSV files and workbooks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.errors import Fault, InputError
from gridhubs.files.dated_periods import with_time_stamps
from gridhubs.files.faults import raise_faults
from gridhubs.files.span import Selection, Span, select_rows
from gridhubs.files.table import Table, find_table, plain_name
from gridhubs.files.table_file import TableFile, read_cells
from gridhubs.files.time_column import time_columns


@dataclass(frozen=True)
class Column:
    name: str
    table: Table
    position: int
    selection: Selection

    def values(self) -> Array:
        """By day and period. Only the rows that the horizon takes need hold numbers."""
        rows, values = np.unique(self.selection.rows).tolist(), np.zeros(len(self.table.rows))
        values[rows] = self.table.numbers(self.position, rows)
        return self.selection.of(values)

    def origin(self, place: int) -> str:
        """Of the value at this flat place."""
        rows = self.selection.rows.reshape(-1, self.selection.rows.shape[-1])[place]
        first, last = (self.table.rows[row][0] for row in rows[[0, -1]])
        lines = f"line {first}" if first == last else f"the mean of lines {first} to {last}"
        return f"{self.table.file}, column `{self.name}`, {lines}"


class Replacement(NamedTuple):
    """The columns of a file with `replaces`: those that took the place of an earlier one, and the others."""

    file: str
    matched: list[str]
    unmatched: list[str]


class Profiles:
    """The columns of all profile files. A column is only checked when asked for, as unused ones are harmless."""

    def __init__(
        self, columns: Sequence[Column] = (), second_names: Sequence[Column] = (), replaced: Sequence[Replacement] = ()
    ) -> None:
        self.replaced = replaced
        self.names: list[str] = list(dict.fromkeys(column.name for column in columns))
        self.selections = list({id(column.table): (column.table.file, column.selection) for column in columns}.values())
        self.labels = next((selection.labels for _, selection in self.selections if selection.labels), None)
        self._columns: dict[str, list[Column]] = {}
        self._values: dict[str, np.ndarray] = {}
        taken = set(map(plain_name, self.names))
        for column in (*columns, *(column for column in second_names if plain_name(column.name) not in taken)):
            self._columns.setdefault(plain_name(column.name), []).append(column)

    def column(self, name: str) -> np.ndarray:
        """The values by day and period. Raises KeyError if no column has this name."""
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name].copy()

    def origin(self, name: str, place: int) -> str:
        return self._named(name)[0].origin(place)

    def _named(self, name: str) -> list[Column]:
        alike = self._columns[plain_name(name)]
        return [column for column in alike if column.name == name] or alike

    def _read(self, name: str) -> np.ndarray:
        first, *others = self._named(name)
        values = first.values()
        for other in others:
            if not np.array_equal(values, other.values()):
                message = f"column {first.position + 1} of {first.table.file} has this name too; rename one of them"
                raise InputError(Fault(message, other.table.file, other.table.header_line, other.name))
        return values


def read_series_table(file: TableFile, span: Span) -> tuple[Table, Selection]:
    rows, delimiter = read_cells(file, expected := math.prod(span.shape))
    table = find_table(rows, file.name, expected, file.decimal, delimiter)
    table = table if span.start is None else with_time_stamps(table)
    return table, select_rows(table, span, file.resample)


def _replacement(table: Table, earlier: list[Column]) -> Replacement:
    known, times = {plain_name(column.name) for column in earlier}, time_columns(table)
    names = [name for position, name in enumerate(table.names) if name and position not in times]
    matched, unmatched = ([name for name in names if (plain_name(name) in known) == side] for side in (True, False))
    return Replacement(table.file, matched, unmatched)


def read_profiles(files: Sequence[TableFile], span: Span) -> Profiles:
    """Read the files and check their rows against the horizon. The first time column gives the labels."""
    columns: list[Column] = []
    second_names: list[Column] = []
    replaced: list[Replacement] = []
    faults: list[Fault] = []
    for file in files:
        try:
            table, selection = read_series_table(file, span)
        except InputError as error:
            faults += error.faults
            continue
        if file.replaces:
            replaced.append(_replacement(table, columns + second_names))
            own = set(map(plain_name, table.names))
            columns = [column for column in columns if plain_name(column.name) not in own]
        for found, names in ((columns, table.names), (second_names, table.second_names)):
            found += [Column(name, table, position, selection) for position, name in enumerate(names) if name]
    raise_faults(faults)
    return Profiles(columns, second_names, replaced)
