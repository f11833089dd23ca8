"""The value of an assignment. Rows of plain numbers, which are nearly all of a case, bypass the expression parser."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from gridhubs.arrays import Array
from gridhubs.errors import Fault
from gridhubs.files.faults import excerpt, too_large_table
from gridhubs.files.limits import MAX_FAULTS, MAX_TABLE_CELLS, MAX_TABLE_ROWS
from gridhubs.grid.matpower.expressions import evaluate
from gridhubs.grid.matpower.statements import CONTINUED, STRING
from gridhubs.grid.matpower.workspace import NotEvaluatedError, TooMuchWorkError, Workspace

_NUMBER = r"[-+]?(?:(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?|[Ii]nf|NaN|nan)"
_ONE_NUMBER = re.compile(_NUMBER)
_PLAIN_ROW = re.compile(rf"[\s,]*+(?:{_NUMBER}(?:[\s,]++|\Z))*+")

Table = tuple[Array, list[int]]  # a matrix, and the line of each row


@dataclass(frozen=True)
class Assignment:
    """The text of a value, and the line on which it starts."""

    value: str
    line: int


def parse_matrix(
    assignment: Assignment, workspace: Workspace, name: str, key: str, faults: list[Fault]
) -> Table | None:
    """A matrix that shares its cells with no other, or None after adding to `faults`."""
    text, line = assignment.value, assignment.line
    if _ONE_NUMBER.fullmatch(text):
        return _plain_row(text), [line]
    if text.rfind("[") != 0 or text.find("]") != len(text) - 1:
        try:
            matrix = evaluate(text, workspace)
            workspace.spend_cells(matrix.size or len(matrix))
        except NotEvaluatedError as error:
            faults.append(_not_evaluated(text, error, name, line, key))
            return None
        return matrix.copy(), [line] * len(matrix)
    body = text[1:-1].replace(",", " ")
    if len(body) > 2 * MAX_TABLE_CELLS and _count_words(body) > MAX_TABLE_CELLS:
        raise too_large_table(name)
    rows, lines = _split_rows(body, line)
    if not rows:
        return np.empty((0, 0)), []
    try:
        return np.loadtxt(rows, ndmin=2, comments=None), lines
    except ValueError:
        return _row_by_row(*_split_rows(text[1:-1], line), workspace, name, key, faults)


def parse_strings(assignment: Assignment) -> list[str] | None:
    """The texts of a literal cell array or string."""
    if re.sub(rf"{STRING}|[\s;,{{}}\[\]]+", "", assignment.value) not in ("", "'"):
        return None
    return [text[1:-1].replace(text[0] * 2, text[0]).strip() for text in re.findall(STRING, assignment.value)]


def _split_rows(body: str, line: int) -> tuple[list[str], list[int]]:
    rows, lines = [], []
    for written in body.split("\n"):
        for row in written.split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
            line += row.count(CONTINUED)
        line += 1
    return rows, lines


def _row_by_row(
    rows: list[str], lines: list[int], workspace: Workspace, name: str, key: str, faults: list[Fault]
) -> Table | None:
    if len(rows) > MAX_TABLE_ROWS:
        raise too_large_table(name)
    # A row that names a matrix may stand for several rows.
    blocks: list[tuple[Array, int]] = []
    found: list[Fault] = []
    for row, line in zip(rows, lines, strict=True):
        try:
            block = _plain_row(row) if _PLAIN_ROW.fullmatch(row) else evaluate(f"[{row}]", workspace)
        except NotEvaluatedError as error:
            found.append(_not_evaluated(row, error, name, line, key))
            if len(found) > MAX_FAULTS or isinstance(error, TooMuchWorkError):
                break
        else:
            blocks += [(block, line)] if block.size else []
    widths = Counter(block.shape[1] for block, _ in blocks)
    width = max(widths, key=widths.__getitem__, default=0)
    fix = "pad shorter rows with zeros" if key.endswith("cost") else "give every row the same columns"
    for block, line in blocks:
        if block.shape[1] != width and len(found) <= MAX_FAULTS:
            found.append(Fault(f"this row has {block.shape[1]} values and others have {width}; {fix}", name, line, key))
    if found:
        faults += sorted(found, key=lambda fault: fault.line or 0)
        return None
    if sum(block.size for block, _ in blocks) > MAX_TABLE_CELLS:
        raise too_large_table(name)
    matrix = np.concatenate([block for block, _ in blocks]) if blocks else np.empty((0, 0))
    return matrix, [line for block, line in blocks for _ in range(len(block))]


def _plain_row(row: str) -> Array:
    return np.array([row.replace(",", " ").lower().replace("d", "e").split()], dtype=float)


def _not_evaluated(text: str, error: NotEvaluatedError, name: str, line: int, key: str) -> Fault:
    message = f"`{excerpt(text)}` is not evaluated, as {error}; correct it, or write plain numbers"
    return Fault(message, name, line + error.lines_below, key)


def _count_words(text: str) -> int:
    blank = np.frombuffer(text.encode(), dtype=np.uint8) <= ord(" ")
    return int(np.count_nonzero(blank[:-1] > blank[1:]))
