"""Finding the table among the rows of a file: its header, its body and the numbers of a column."""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import cast

import numpy as np

from gridhubs.errors import Fault, InputError
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.number_text import is_ambiguous, is_number, parse_number, proven_marks
from gridhubs.files.workbook import Cell, Row

_ROWS_ABOVE_HEADER = 100
_SAMPLE_ROWS = 300
_SAMPLE_COLUMNS = 100
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")  # but not a spreadsheet's #N/A or ####
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{1,4}/.{1,4}|[kmg]?(w|wh|va|var)|p\.?u\.?|°?[cfk]|h|hh:mm|min|units?|eur|usd|[-%$€£]|",
    re.IGNORECASE,
)


@dataclass
class Table:
    file: str
    header_line: int
    names: list[str]
    rows: list[Row]
    decimal: str | None = None
    """The decimal mark that the user gave."""
    delimiter: str | None = None
    """None for a workbook."""
    second_names: list[str] = field(default_factory=list)
    """From a second row of words at the header: units that we do not know, or the names under a row of groups."""

    def cells(self, position: int) -> list[Cell]:
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def texts(self, position: int) -> list[str]:
        return [cell_text(cell) for cell in self.cells(position)]

    def numbers(self, position: int, rows: Sequence[int]) -> list[float]:
        column = self.cells(position)
        decimal, cells = self.decimal or self._decimal_mark(position, column), [column[row] for row in rows]
        if decimal == "." and all(isinstance(cell, str) for cell in cells):
            text = "".join(cast(list[str], cells))
            with contextlib.suppress(ValueError):  # plain numbers, which a year of them mostly are
                if not text.strip("0123456789.eE+-") and np.isfinite(plain := np.array(cells, dtype=float)).all():
                    return plain.tolist()
        values: list[float] = []
        faults: list[Fault] = []
        for row, cell in zip(rows, cells, strict=True):
            value = parse_number(cell, decimal) if isinstance(cell, str) else cell
            if value is not None and math.isfinite(value):
                values.append(value)
            elif len(faults) <= MAX_FAULTS:
                faults.append(
                    Fault(self._why_no_number(cell, decimal), self.file, self.rows[row][0], self.names[position])
                )
        raise_faults(faults)
        return values

    def _decimal_mark(self, position: int, cells: list[Cell]) -> str:
        distinct = dict.fromkeys(cells)
        if marks := Counter(islice(proven_marks(distinct), _SAMPLE_ROWS)):
            return marks.most_common(1)[0][0]
        doubtful = [cell for cell in distinct if isinstance(cell, str) and is_ambiguous(cell)]
        if not doubtful:
            return "."
        marks_in_file = set(self._marks_in_file)
        if self.delimiter == "," and all("." in cell for cell in doubtful):
            marks_in_file.add(".")
        if len(marks_in_file) == 1:
            return marks_in_file.pop()
        cell = doubtful[0]
        message = (
            f"`{cell}` is {parse_number(cell, '.'):g} with a decimal point and {parse_number(cell, ','):g} with a "
            'decimal comma; say which with `decimal: "."` or `decimal: ","` beside `file`'
        )
        raise InputError(Fault(message, self.file, self.rows[cells.index(cell)][0], self.names[position]))

    @cached_property
    def _marks_in_file(self) -> frozenset[str]:
        return frozenset(proven_marks({cell for _, cells in self.rows for cell in cells}))

    def _why_no_number(self, cell: Cell, decimal: str) -> str:
        if cell == "":
            formula = "" if self.delimiter else " (if it holds a formula, open the workbook and save it again)"
            return f"the cell in this row is empty; write a number, or 0 for none{formula}"
        if isinstance(cell, str) and parse_number(cell, "," if decimal == "." else ".") is not None:
            return f'`{excerpt(cell)}` does not fit the decimal mark "{decimal}"; use one mark, and check `decimal`'
        return f"`{excerpt(cell)}` in this row is not a number; write a finite number, without a unit"


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def has_value(cells: Sequence[Cell]) -> bool:
    sample = islice((cell for cell in cells if cell != ""), _SAMPLE_COLUMNS)
    return any(not isinstance(cell, str) or is_number(cell) for cell in sample)


def find_table(rows: list[Row], file: str, expected_rows: int, decimal: str | None, delimiter: str | None) -> Table:
    """The table without titles, empty rows and notes. `expected_rows` only settles doubts; nothing is cut to fit."""
    filled = [row for row in rows if _filled(row[1])]
    if not filled:
        raise InputError(Fault("the file is empty; write a header row and one row for each period", file))
    header, first = _find_header(filled, expected_rows)
    header_line, header_cells = filled[header]
    if len(filled) == expected_rows and all(has_value([cell]) for cell in header_cells if cell != ""):
        raise InputError(Fault("the header is missing; add a first row that names the columns", file, header_line))
    names = [" ".join(cell_text(cell).split()) for cell in header_cells]
    names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes a header
    body = filled[first:]
    if len(body) > expected_rows:
        body = [row for row in body if not is_comment(row[1])]
    while len(body) > expected_rows and _filled(names) > 1 and _is_note(body[-1][1]):
        body.pop()
    if body and len(body) < expected_rows:
        # Where the empty rows make up the count, they are periods without values.
        inside = [row for row in rows if body[0][0] <= row[0] <= body[-1][0]]
        below = [row for row in rows if row[0] > header_line] if len(names) == 1 else []
        body = next((with_gaps for with_gaps in (inside, below) if len(with_gaps) == expected_rows), body)
    table = Table(file, header_line, names, body, decimal, delimiter)
    if _filled(second := filled[first - 1 if first > header + 1 else header - 1][1]) == _filled(names) and first > 1:
        table.second_names = [" ".join(cell_text(cell).split()) for cell in second]
    if delimiter:
        _check_widths(table)
    return table


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _extent(cells: Sequence[Cell]) -> int:
    return next((position for position in range(len(cells), 0, -1) if cells[position - 1] != ""), 0)


def is_comment(cells: Sequence[Cell]) -> bool:
    return isinstance(cells[0], str) and bool(_COMMENT.match(cells[0])) and not has_value(cells)


def _is_note(cells: Sequence[Cell]) -> bool:
    return _filled(cells) == 1 and not has_value(cells) and not cell_text(cells[_extent(cells) - 1])[0].isdigit()


def _find_header(rows: list[Row], expected_rows: int) -> tuple[int, int]:
    """The positions of the header and of the first row of the body."""
    sample = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    width = Counter(_filled(cells) for cells in reversed(sample) if has_value(cells)).most_common(1)
    columns = width[0][0] if width else 1
    wide = [
        position
        for position, cells in enumerate(sample[:_ROWS_ABOVE_HEADER])
        if 2 * _filled(cells) > columns or (cells[0] == "" and _filled(cells) == columns - 1)
    ]
    if not wide or (wide[0] == 0 and len(rows) == expected_rows + 1):
        return 0, 1
    above_values = [
        position
        for position in wide
        if not has_value(sample[position])
        and has_value(next((cells for cells in sample[position + 1 :] if not is_comment(cells)), []))
    ]
    header = max(above_values or wide, key=lambda position: min(_filled(sample[position]), columns))
    if header - 1 in wide and share_of_units(sample[header]) > max(0.5, min(share_of_units(sample[header - 1]), 0.99)):
        return header - 1, header + 1
    return header, header + 1


def share_of_units(cells: Sequence[Cell]) -> float:
    return sum(bool(_UNIT.fullmatch(cell_text(cell))) for cell in cells) / len(cells)


def _check_widths(table: Table) -> None:
    """A delimiter too many or too few would move a row's numbers under the wrong names."""
    named = _extent(table.names)
    most = named if table.delimiter == "," else len(table.names)
    usual = Counter(_extent(cells) for _, cells in table.rows[:_SAMPLE_ROWS]).most_common(1)
    least = min(named, usual[0][0]) if usual else 0
    faults: list[Fault] = []
    for line, cells in table.rows:
        if len(faults) > MAX_FAULTS:
            break
        if len(cells) > most and _extent(cells) > most:
            fix = "name every column, and put quotes around a number that holds the delimiter"
            count = _extent(cells)
        elif len(cells) < least and has_value(cells):
            fix, count = "add the missing cells", len(cells)
        else:
            continue
        message = f"this row has {count} cells and the header on line {table.header_line} has {named}; {fix}"
        faults.append(Fault(message, table.file, line))
    raise_faults(faults)


def plain_name(name: str) -> str:
    """Without the letter case and the spacing, which people do not keep."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
