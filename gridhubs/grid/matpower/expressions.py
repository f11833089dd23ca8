"""MATLAB expressions, evaluated as they are parsed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridhubs.arrays import Array
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_NESTING
from gridhubs.grid.matpower.arithmetic import FUNCTIONS, apply_function, apply_operator, concatenate, whole_range
from gridhubs.grid.matpower.indexing import Subscripts, read_cells, write_cells
from gridhubs.grid.matpower.statements import lines_in
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Workspace

_TOKEN = re.compile(
    r"(?P<space>[^\S\n]*+)(?:"
    r"(?P<number>(?:[0-9]++(?:\.(?![*/^])[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)"
    r"|(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)"
    r"|(?P<sign>\.[*/^]|[<>=~]=|&&|\|\||.|\Z))",
    re.DOTALL,
)
# From the loosest to the tightest. Signs before a value come next, and then powers.
_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./")
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_POWERS = ("^", ".^")


def evaluate(text: str, workspace: Workspace) -> Array:
    """The result may be a variable's own matrix, not a copy."""
    parser = _Parser(text, workspace)
    with parser.locating_errors():
        parser.advance()
        value = parser.expression()
        parser.expect("")
    return value


def assign_cells(statement: str, workspace: Workspace) -> None:
    """Carry out `name(rows, columns) = value`."""
    parser = _Parser(statement, workspace)
    with parser.locating_errors():
        parser.advance()
        matrix = workspace.read(name := parser.advance())
        if name not in workspace.variables:
            raise NotEvaluatedError(f"`{excerpt(name)}` is not a matrix set above")
        subscripts = parser.subscripts(matrix)
        parser.expect("=")
        value = parser.expression()
        parser.expect("")
        write_cells(matrix, subscripts, value, workspace)
        workspace.variables[name] = matrix


class _Parser:
    def __init__(self, text: str, workspace: Workspace) -> None:
        self.text = text
        self.workspace = workspace
        self.token = ""
        self.kind = "sign"
        self.position = 0  # just after the token
        self.follows_space = False
        self.open_brackets: list[str] = []
        self.end_values: list[int] = []  # what `end` stands for in each open subscript

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        try:
            yield
        except NotEvaluatedError as error:
            error.lines_below = lines_in(self.text[: self.position - len(self.token)])
            raise

    def advance(self) -> str:
        """Move to the next token, and give the one passed."""
        self.workspace.spend_token()
        match = _TOKEN.match(self.text, self.position)
        assert match and match.lastgroup  # any character is a sign, and so is the text's end
        passed, self.token, self.kind = self.token, match[match.lastgroup], match.lastgroup
        self.position, self.follows_space = match.end(), bool(match["space"])
        return passed

    def expect(self, token: str) -> None:
        if self.token != token:
            raise self._unexpected()
        self.advance()

    def expression(self, least_level: int = 0) -> Array:
        value = self._signed()
        while (level := _LEVEL_OF.get(self.token, -1)) >= least_level and not self._starts_element():
            if self.token == ":":
                bounds = [value]
                while self.token == ":":
                    self.advance()
                    bounds.append(self.expression(level + 1))
                value = whole_range(bounds, self.workspace)
            else:
                value = apply_operator(self.advance(), value, self.expression(level + 1), self.workspace)
        return value

    def subscripts(self, matrix: Array) -> Subscripts:
        self._open("(")
        found: Subscripts = []
        while not found or self.token == ",":
            if found:
                self.advance()
            if self.token == ":":
                self.advance()
                found.append(None)
                continue
            # Whether a second subscript follows is not known yet, and in a row that decides what `end` is.
            is_only = not found and len(matrix) == 1 and not self._comma_follows()
            self.end_values.append(matrix.size if is_only else matrix.shape[bool(found)])
            found.append(self.expression())
            self.end_values.pop()
        self._close(")")
        return found

    def _comma_follows(self) -> bool:
        ahead = _Parser(self.text, self.workspace)
        ahead.token, ahead.position, depth = self.token, self.position, 0
        while ahead.token and (depth or ahead.token not in (",", ")")):
            depth += (ahead.token in ("(", "[")) - (ahead.token in (")", "]"))
            ahead.advance()
        return ahead.token == ","

    def _starts_element(self) -> bool:
        """In a matrix, `1 -2` and `a (2)` are two elements each, while `1 - 2` and `1-2` are one."""
        if not self.follows_space or self.open_brackets[-1:] != ["["]:
            return False
        following = self.text[self.position : self.position + 1]
        return self.token == "(" or (self.token in ("+", "-") and not following.isspace())

    def _signed(self) -> Array:
        signs = self._signs()
        value = self._operand()
        while self.token in _POWERS:
            power, exponent_signs = self.advance(), self._signs()
            value = apply_operator(power, value, self._with_signs(exponent_signs, self._operand()), self.workspace)
            if exponent_signs and self.token in _POWERS:
                raise NotEvaluatedError("a power of the form `a^-b^c` needs parentheses")
        return self._with_signs(signs, value)

    def _signs(self) -> list[str]:
        signs = []
        while self.token in ("+", "-", "~"):
            signs.append(self.advance())
        return signs

    def _with_signs(self, signs: list[str], value: Array) -> Array:
        for sign in reversed(signs):
            value = apply_function(sign, value, self.workspace)
        return value

    def _operand(self) -> Array:
        if self.kind == "number":
            return np.array([[float(self.advance().lower().replace("d", "e"))]])
        if self.token == "end" and self.end_values:
            self.advance()
            return np.array([[float(self.end_values[-1])]])
        if self.kind == "name":
            return self._named()
        return self._matrix() if self.token == "[" else self._parenthesised()

    def _named(self) -> Array:
        name = self.advance()
        has_arguments = self.token == "(" and not self._starts_element()
        if name in FUNCTIONS and name not in self.workspace.variables:
            if not has_arguments:
                raise NotEvaluatedError(f"`{name}` needs its `(` straight after it")
            return apply_function(name, self._parenthesised(), self.workspace)
        value = self.workspace.read(name)
        if not has_arguments:
            return value
        if name not in self.workspace.variables:  # `Inf(2, 1)` makes a matrix, and picks no cell
            raise self._unexpected()
        return read_cells(value, self.subscripts(value), self.workspace)

    def _parenthesised(self) -> Array:
        self._open("(")
        value = self.expression()
        self._close(")")
        return value

    def _matrix(self) -> Array:
        self._open("[")
        rows = [self._row()]
        while self.token != "]":
            self.advance()
            rows.append(self._row())
        self._close("]")
        return concatenate(rows, 0, self.workspace)

    def _row(self) -> Array:
        elements = []
        while self.token not in (";", "\n", "]"):
            elements.append(self.expression())
            if self.token == ",":
                self.advance()
            elif not self.follows_space and self.token not in (";", "\n", "]"):
                raise self._unexpected()
        return concatenate(elements, 1, self.workspace)

    def _open(self, bracket: str) -> None:
        self.expect(bracket)
        self.open_brackets.append(bracket)
        if len(self.open_brackets) > MAX_NESTING:
            raise NotEvaluatedError(f"brackets nest deeper than the limit of {MAX_NESTING}")

    def _close(self, bracket: str) -> None:
        self.expect(bracket)
        self.open_brackets.pop()

    def _unexpected(self) -> NotEvaluatedError:
        if not self.token.strip():
            return NotEvaluatedError("it ends too early")
        return NotEvaluatedError(f"`{excerpt(self.token)}` is not understood at its place")
