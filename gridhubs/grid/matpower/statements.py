"""MATLAB text as statements, without its comments."""

from __future__ import annotations

import re
from collections.abc import Iterator

from gridhubs.errors import Fault
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_MATPOWER_STATEMENTS

# Stands for the line end after `...`, so that the statement goes on and lines can still be counted.
CONTINUED = "\v"
# A quote straight after a value transposes it, and starts no string.
STRING = r"""'(?<![\w.)\]}']')(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_STRING_OR_COMMENT = re.compile(rf"{STRING}|%.*|#.*|\.\.\..*\n?")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_TOP_LEVEL_MARK = re.compile(rf"{STRING}|[\[\](){{}};,\n]")
_BRACKET = re.compile(rf"{STRING}|\[|\]|\(|\)|\{{|\}}")
_STATEMENT_START = re.compile(r"[^\s;,]")


def split_statements(text: str, name: str, faults: list[Fault]) -> Iterator[tuple[str, int]]:
    """Each statement, and the line on which it starts."""
    code = _without_comments(text)
    position, line, count = 0, 1, 0
    while start := _STATEMENT_START.search(code, position):
        line += lines_in(code[position : start.start()])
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
        if count > MAX_MATPOWER_STATEMENTS:
            message = f"more than the limit of {MAX_MATPOWER_STATEMENTS:,} statements; write the data as tables"
            faults.append(Fault(message, name, line))
            return
        count += 1
        yield statement.rstrip(), line
        line += lines_in(statement)


def lines_in(code: str) -> int:
    return code.count("\n") + code.count(CONTINUED)


def _without_comments(text: str) -> str:
    if "%{" in text or "#{" in text:
        text = _without_block_comments(text)

    def replace(match: re.Match[str]) -> str:
        return CONTINUED if match[0][0] == "." else "" if match[0][0] in "%#" else match[0]

    return _STRING_OR_COMMENT.sub(replace, text.replace(CONTINUED, " "))


def _without_block_comments(text: str) -> str:
    kept, depth, position = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece = text[position : mark.end()]
        kept.append("\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(kept) + ("" if depth else text[position:])
