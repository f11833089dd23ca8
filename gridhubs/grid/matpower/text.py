"""The assignments in a MATPOWER .m file. Only literal values are read; no MATLAB is run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhubs.errors import Fault
from gridhubs.files.faults import excerpt, too_large_table
from gridhubs.files.limits import MAX_FAULTS, MAX_MATPOWER_STATEMENTS, MAX_TABLE_CELLS, MAX_TABLE_ROWS

# Stands for the line end after `...`, so that the statement goes on and lines can still be counted.
_CONTINUED = "\v"
_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|%.*|#.*|\.\.\..*\n?")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_TOP_LEVEL_MARK = re.compile(rf"{_STRING}|[\[\](){{}};,\n]")
_BRACKET = re.compile(rf"{_STRING}|\[|\]|\(|\)|\{{|\}}")
_STATEMENT_START = re.compile(r"[^\s;,]")
_FUNCTION = re.compile(r"function\b\s*(?:\[([\w\s,]*)\]\s*=|(\w+)\s*=)?")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*=(?!=)\s*")
_NO_EFFECT = re.compile(r"end|endfunction|define_constants|clc|\[[\w\s,~]*\]\s*=\s*idx_\w+(\(\))?")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
_SIGNS_PER_ROW = 3
_VERSION_1_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


@dataclass(frozen=True)
class Assignment:
    """The text of a field's value, and the line on which it starts."""

    value: str
    line: int


def read_assignments(text: str, name: str, faults: list[Fault]) -> dict[str, Assignment]:
    """The fields of the case. A statement that could change them in any other way is added to `faults`."""
    if sum(text.count(sign) for sign in "\n;'\"()[]{}") > _SIGNS_PER_ROW * MAX_TABLE_ROWS:
        raise too_large_table(name)
    fields: dict[str, Assignment] = {}
    prefix = "mpc."
    for count, (statement, line) in enumerate(_statements(_without_comments(text), name, faults)):
        assignment = _ASSIGNMENT.match(statement)
        target = assignment[1] if assignment else ""
        if count > MAX_MATPOWER_STATEMENTS:
            message = f"more than the limit of {MAX_MATPOWER_STATEMENTS:,} statements; write the data as tables"
            faults.append(Fault(message, name, line))
            break
        if statement == "return" or len(faults) > MAX_FAULTS:
            break
        if count == 0 and (function := _FUNCTION.match(statement)):
            outputs = re.findall(r"\w+", function[1] or function[2] or "mpc")
            prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
        elif assignment and (target.startswith(prefix) if prefix else target in _VERSION_1_FIELDS):
            field = target.removeprefix(prefix)
            if field in fields:
                message = f"`{excerpt(statement)}` replaces what line {fields[field].line} gave; keep only one of them"
                faults.append(Fault(message, name, line, target))
            else:
                fields[field] = Assignment(statement[assignment.end() :], line)
        elif not _is_harmless(statement, target, prefix):
            message = (
                f"the statement `{excerpt(statement, 100)}` may change the data, and MATLAB is not run here; "
                "write its result into the tables, or load the case in MATPOWER and write it with `savecase`"
            )
            faults.append(Fault(message, name, line))
    return fields


def parse_matrix(
    assignment: Assignment, name: str, key: str, faults: list[Fault]
) -> tuple[np.ndarray, list[int]] | None:
    """A literal matrix and the line of each row, or None after adding to `faults`."""
    body = assignment.value
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1]
    elif not _NUMBER.fullmatch(body):
        message = f"`{excerpt(body[-60:])}` is not evaluated; write plain numbers, with nothing after the `]`"
        faults.append(Fault(message, name, assignment.line + _lines_in(body), key))
        return None
    body = body.replace(",", " ")
    if len(body) > 2 * MAX_TABLE_CELLS and _count_words(body) > MAX_TABLE_CELLS:
        raise too_large_table(name)
    rows, lines = [], []
    line = assignment.line
    for written in body.split("\n"):
        for row in written.split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(line)
            line += row.count(_CONTINUED)
        line += 1
    if not rows:
        return np.empty((0, 0)), []
    try:
        return np.loadtxt(rows, ndmin=2, comments=None), lines
    except ValueError:
        found = _row_faults(rows, lines, name, key)
    faults += found
    if found:
        return None
    return np.array([row.lower().replace("d", "e").split() for row in rows], dtype=float), lines


def parse_strings(assignment: Assignment) -> list[str] | None:
    """The texts of a literal cell array or string."""
    if re.sub(rf"{_STRING}|[\s;,{{}}\[\]]+", "", assignment.value) not in ("", "'"):
        return None
    return [text[1:-1].replace(text[0] * 2, text[0]).strip() for text in re.findall(_STRING, assignment.value)]


def _is_harmless(statement: str, target: str, prefix: str) -> bool:
    """A helper variable changes nothing by itself; the statement that applies it is refused."""
    if target:
        return f"{target}." != prefix and not re.search(r"\b(eval\w*|assignin|feval)\b", statement)
    return bool(_NO_EFFECT.fullmatch(statement))


def _without_comments(text: str) -> str:
    if "%{" in text or "#{" in text:
        text = _without_block_comments(text)

    def replace(match: re.Match[str]) -> str:
        return _CONTINUED if match[0][0] == "." else "" if match[0][0] in "%#" else match[0]

    return _STRING_OR_COMMENT.sub(replace, text.replace(_CONTINUED, " "))


def _without_block_comments(text: str) -> str:
    kept, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece = text[position : mark.end()]
        kept.append("\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(kept) + ("" if depth else text[position:])


def _statements(code: str, name: str, faults: list[Fault]) -> Iterator[tuple[str, int]]:
    position, line = 0, 1
    while start := _STATEMENT_START.search(code, position):
        line += _lines_in(code[position : start.start()])
        position, depth = start.start(), 0
        while mark := (_BRACKET if depth else _TOP_LEVEL_MARK).search(code, position):
            if mark[0] in ";,\n":
                break
            depth = max(depth + (mark[0] in "[({") - (mark[0] in "])}"), 0)
            position = mark.end()
        position = mark.start() if mark else len(code)
        statement = code[start.start() : position]
        if depth:
            faults.append(Fault(f"a bracket in `{excerpt(statement, 30)}` is never closed; close it", name, line))
            return
        yield statement.rstrip(), line
        line += _lines_in(statement)


def _lines_in(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _count_words(text: str) -> int:
    blank = np.frombuffer(text.encode(), dtype=np.uint8) <= ord(" ")
    return int(np.count_nonzero(blank[:-1] > blank[1:]))


def _row_faults(rows: list[str], lines: list[int], name: str, key: str) -> list[Fault]:
    width = Counter(len(row.split()) for row in rows).most_common(1)[0][0]
    faults: list[Fault] = []
    for row, line in zip(rows, lines, strict=True):
        words = row.split()
        if odd := next((word for word in words if not _NUMBER.fullmatch(word)), None):
            message = f"`{excerpt(odd)}` is not a number, and expressions are not evaluated; write its value"
            faults.append(Fault(message, name, line, key))
        elif len(words) != width:
            fix = "pad shorter rows with zeros" if key.endswith("cost") else "give every row the same columns"
            faults.append(Fault(f"this row has {len(words)} values and others have {width}; {fix}", name, line, key))
        if len(faults) > MAX_FAULTS:
            break
    return faults
