"""The rows of the source tables, with faults by file, line and column."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath

from gridhubs.errors import Fault, InputError
from gridhubs.files.table import Table, cell_text, is_comment, plain_name
from gridhubs.files.table_file import TableFile, read_cells
from gridhubs.files.text import read_bytes

ABSENT = ("", "na", "n/a", "nan")


@dataclass(frozen=True)
class SourceRow:
    table: Table
    index: int

    @property
    def line(self) -> int:
        return self.table.rows[self.index][0]

    def fault(self, column: str, message: str) -> InputError:
        return InputError(Fault(message, self.table.file, self.line, column))

    def has(self, column: str) -> bool:
        return plain_name(column) in _plain_names(tuple(self.table.names)) and self.text(column).lower() not in ABSENT

    def _position(self, column: str) -> int:
        names = _plain_names(tuple(self.table.names))
        if plain_name(column) not in names:
            raise InputError(Fault("this column is missing; add it", self.table.file, self.table.header_line, column))
        return names[plain_name(column)]

    def text(self, column: str) -> str:
        cells, position = self.table.rows[self.index][1], self._position(column)
        return " ".join(cell_text(cells[position]).split()) if position < len(cells) else ""

    def __getitem__(self, column: str) -> float:
        return self.table.numbers(self._position(column), [self.index])[0]

    def label(self, column: str) -> int:
        if (number := self[column]) % 1:
            raise self.fault(column, f"{number:g} is not a whole number; correct it")
        return int(number)

    def items(self, column: str) -> list[str]:
        """A cell such as `(1,2,3)`."""
        return [item.strip() for item in self.text(column).strip("()").split(",")]


@lru_cache(maxsize=16)
def _plain_names(names: tuple[str, ...]) -> dict[str, int]:
    return {plain_name(name): position for position, name in enumerate(names)}


def find_file(folder: Path, relative: str) -> Path | None:
    """Whatever the letter case, which the pointers do not keep. Nothing outside the folder is found."""
    path = folder
    for part in PurePosixPath(posixpath.normpath(relative.replace("\\", "/"))).parts:
        entries = {entry.name.lower(): entry for entry in path.iterdir()} if path.is_dir() else {}
        if part.lower() not in entries:
            return None
        path = entries[part.lower()]
    return path if path.is_file() else None


def read_table(path: Path, first_column: str) -> Table:
    rows, delimiter = read_cells(TableFile(str(path), read_bytes(path)), 2)
    filled = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells) and not is_comment(cells)]
    for place, (line, cells) in enumerate(filled):
        if plain_name(first_column) in (plain_name(cell_text(cell)) for cell in cells):
            return Table(str(path), line, [cell_text(cell) for cell in cells], filled[place + 1 :], None, delimiter)
    raise InputError(Fault(f"no row has the heading `{first_column}`; restore the header", str(path), 1))


def read_source(folder: Path, name: str, first_column: str, required: bool = True) -> list[SourceRow]:
    if (path := find_file(folder, f"SourceData/{name}")) is None:
        if required:
            raise InputError(Fault("is missing; restore it", str(folder / "SourceData" / name)))
        return []
    table = read_table(path, first_column)
    return [SourceRow(table, index) for index in range(len(table.rows))]
