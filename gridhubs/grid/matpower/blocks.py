"""The statements that MATLAB would reach, by following `if`, `elseif`, `else` and `return`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gridhubs.errors import Fault
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_FAULTS, MAX_NESTING
from gridhubs.grid.matpower.arithmetic import is_true
from gridhubs.grid.matpower.expressions import evaluate
from gridhubs.grid.matpower.statements import STRING
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Workspace

_OPENERS = "if|for|parfor|while|switch|try|unwind_protect"
_CLOSERS = "end(?:if|for|parfor|while|switch|_try_catch|_unwind_protect)?"
_KEYWORD = re.compile(rf"({_OPENERS}|elseif|else)\b\s*")
_CLOSER = re.compile(_CLOSERS)
_BRACKET_OR_KEYWORD = re.compile(rf"{STRING}|([\[({{])|([\])}}])|(?<![\w.])({_OPENERS}|elseif|else|{_CLOSERS})\b")


@dataclass
class _Block:
    keyword: str
    line: int
    is_reached: bool = False
    is_settled: bool = True  # no later branch can be taken
    had_else: bool = False


def reached_statements(
    statements: Iterable[tuple[str, int]], workspace: Workspace, name: str, faults: list[Fault]
) -> Iterator[tuple[str, int]]:
    """The caller carries each out before asking for the next, since conditions read the workspace.

    The head of a loop or another block is passed on, to be refused, and its body is not.
    """
    blocks: list[_Block] = []

    def holds(condition: str, line: int) -> bool | None:
        try:
            return is_true(evaluate(condition, workspace), workspace)
        except NotEvaluatedError as error:
            message = (
                f"the condition `{excerpt(condition)}` is not evaluated, as {error}; keep only the branch you want"
            )
            faults.append(Fault(message, name, line))
            return None

    for statement, line in statements:
        if len(faults) > MAX_FAULTS:
            return
        keyword, rest = _split_keyword(statement)
        if keyword == "else" and _takes_branches(blocks):
            blocks[-1].is_reached, blocks[-1].is_settled, blocks[-1].had_else = not blocks[-1].is_settled, True, True
            if not (statement := rest):
                continue
            keyword, rest = _split_keyword(statement)
        is_reached = not blocks or blocks[-1].is_reached
        if blocks and _CLOSER.fullmatch(statement):
            blocks.pop()
        elif (keyword or not is_reached) and (hidden := _hidden_keyword(rest)):
            # Missing it would pair the later `end`s wrongly, and skip statements that count.
            faults.append(Fault(f"`{hidden}` is in the middle of a statement; give it its own line", name, line))
            return
        elif keyword == "if" or (keyword == "elseif" and _takes_branches(blocks)):
            if keyword == "if":
                blocks.append(_Block(keyword, line, is_settled=not is_reached))
            verdict = None if blocks[-1].is_settled else holds(rest, line)
            blocks[-1].is_reached, blocks[-1].is_settled = verdict is True, verdict is not False
        elif keyword in ("else", "elseif"):
            faults.append(Fault(f"this `{keyword}` belongs to no `if`; remove it, or add the `if`", name, line))
        elif is_reached and statement == "return":
            return
        else:
            if is_reached:
                yield statement, line
            if keyword:
                blocks.append(_Block(keyword, line))
        if len(blocks) > MAX_NESTING:
            faults.append(Fault(f"blocks nest deeper than the limit of {MAX_NESTING}; flatten them", name, line))
            return
    if blocks:
        faults.append(Fault(f"this `{blocks[-1].keyword}` is never closed; add its `end`", name, blocks[-1].line))


def _split_keyword(statement: str) -> tuple[str, str]:
    match = _KEYWORD.match(statement)
    return (match[1], statement[match.end() :]) if match else ("", statement)


def _takes_branches(blocks: list[_Block]) -> bool:
    return bool(blocks) and blocks[-1].keyword == "if" and not blocks[-1].had_else


def _hidden_keyword(code: str) -> str | None:
    depth = 0
    for mark in _BRACKET_OR_KEYWORD.finditer(code):
        depth += bool(mark[1]) - bool(mark[2])
        if mark[3] and depth <= 0:
            return mark[3]
    return None
