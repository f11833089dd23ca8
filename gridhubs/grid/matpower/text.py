"""The fields of the case in a MATPOWER .m file. A small part of MATLAB is evaluated, and nothing is run."""

from __future__ import annotations

import re

from gridhubs.errors import Fault, InputError
from gridhubs.files.faults import excerpt, too_large_table
from gridhubs.files.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS
from gridhubs.grid.matpower.blocks import reached_statements
from gridhubs.grid.matpower.expressions import assign_cells
from gridhubs.grid.matpower.matrices import Assignment, Table, parse_matrix
from gridhubs.grid.matpower.names import DC_LINE_COLUMNS, DEFINED_CONSTANTS, INDEX_FUNCTIONS
from gridhubs.grid.matpower.statements import split_statements
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Unevaluated, Workspace

_FUNCTION = re.compile(r"function\b\s*(?:\[([\w\s,]*)\]\s*=|(\w+)\s*=)?")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*=(?!=)\s*")
_CELL_ASSIGNMENT = re.compile(r"[A-Za-z][\w.]*+\s*+\([^=]*+(?:=(?:=|(?<=[<>~]=))[^=]*+)*+=")
_INDEX_CALL = re.compile(r"(?:\[([\w\s,~]{0,5000})\]|(\w+))\s*=\s*(idx_\w+)(?:\(\))?")
_NO_EFFECT = re.compile(r"end|endfunction|clc")
_RUNS_TEXT = re.compile(r"\b(eval\w*|assignin|feval)\b")
_SIGNS_PER_ROW = 3
_FORMAT_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_LEAST_FORMAT_1_OUTPUTS = 4


class CaseText:
    """Reads a file. A statement that could change the case and is not evaluated is added to `faults`."""

    def __init__(self, text: str, name: str, table_fields: set[str], faults: list[Fault]) -> None:
        if sum(text.count(sign) for sign in "\n;'\"()[]{}") > _SIGNS_PER_ROW * MAX_TABLE_ROWS:
            raise too_large_table(name)
        self.fields: dict[str, Assignment] = {}
        self.tables: dict[str, Table] = {}  # the workspace holds the same matrices, and changes them in place
        self.separate_outputs: dict[str, str] = {}  # the field of each variable, where there is no struct
        self._struct: str | None = "mpc"
        self._name, self._table_fields, self._faults = name, table_fields, faults
        self._workspace = Workspace()
        statements = reached_statements(split_statements(text, name, faults), self._workspace, name, faults)
        for count, (statement, line) in enumerate(statements):
            if count == 0 and (function := _FUNCTION.match(statement)):
                self._name_outputs(re.findall(r"\w+", function[1] or function[2] or "mpc"))
                continue
            try:
                self._carry_out(statement, line)
            except NotEvaluatedError as error:
                message = (
                    f"the statement `{excerpt(statement, 100)}` is not evaluated, as {error}; correct it, "
                    "write its result into the tables, or load the case in MATPOWER and write it with `savecase`"
                )
                faults.append(Fault(message, name, line + error.lines_below))

    def _name_outputs(self, outputs: list[str]) -> None:
        if len(outputs) == 1:
            self._struct = outputs[0]
            return
        self._struct = None
        self.separate_outputs = {field: field for field in _FORMAT_1_OUTPUTS}
        if len(outputs) >= _LEAST_FORMAT_1_OUTPUTS:
            # An output of another name is known by its place.
            for output, field in zip(outputs, _FORMAT_1_OUTPUTS, strict=False):
                if output not in _FORMAT_1_OUTPUTS and field not in outputs:
                    self.separate_outputs[output] = self.separate_outputs.pop(field)

    def _carry_out(self, statement: str, line: int) -> None:
        assignment = _ASSIGNMENT.match(statement)
        target = assignment[1] if assignment else ""
        if assignment and (field := self._field_of(target)) is not None:
            self._set_field(field, target, Assignment(statement[assignment.end() :], line))
        elif call := _INDEX_CALL.fullmatch(statement):
            self._set_index_names(re.findall(r"\w+|~", call[1] or call[2] or ""), call[3], line)
        elif assignment and not self._holds_case(target) and not _RUNS_TEXT.search(statement):
            self._set_helper(target, Assignment(statement[assignment.end() :], line))
        elif statement in ("define_constants", "define_constants()"):
            self._workspace.variables |= DEFINED_CONSTANTS
        elif _CELL_ASSIGNMENT.match(statement):
            assign_cells(statement, self._workspace)
        elif not _NO_EFFECT.fullmatch(statement):
            raise NotEvaluatedError("MATLAB is not run here, and it may change the data")

    def _field_of(self, target: str) -> str | None:
        root, dot, field = target.partition(".")
        return field if dot and root == self._struct else self.separate_outputs.get(target)

    def _holds_case(self, target: str) -> bool:
        root = target.partition(".")[0]
        return root == self._struct or root in self.separate_outputs

    def _set_field(self, field: str, target: str, assignment: Assignment) -> None:
        if field in self.fields:
            statement = f"{target} = {excerpt(assignment.value, 40)}"
            message = f"`{statement}` replaces what line {self.fields[field].line} gave; keep only one of them"
            self._faults.append(Fault(message, self._name, assignment.line, target))
            return
        self.fields[field] = assignment
        if field not in self._table_fields:
            self._workspace.variables[target] = Unevaluated(assignment.line, "that field is not read as numbers")
        elif table := parse_matrix(assignment, self._workspace, self._name, f"mpc.{field}", self._faults):
            self.tables[field] = (table[0].astype(float, copy=False), table[1])
            self._workspace.variables[target] = self.tables[field][0]
        else:
            self._workspace.variables[target] = Unevaluated(assignment.line, "that table is refused")

    def _set_index_names(self, outputs: list[str], function: str, line: int) -> None:
        if any(map(self._holds_case, outputs)):
            raise NotEvaluatedError("it overwrites the case")
        variables, numbers = self._workspace.variables, INDEX_FUNCTIONS.get(function, {}).values()
        if function == "idx_dcline" and len(outputs) == 1:
            variables[outputs[0]] = DC_LINE_COLUMNS
        elif len(outputs) <= len(numbers):
            variables.update(zip(outputs, numbers, strict=False))
        else:
            reason = f"`{excerpt(function)}` is not known to give {len(outputs)} values"
            variables |= dict.fromkeys(outputs, Unevaluated(line, reason))

    def _set_helper(self, target: str, assignment: Assignment) -> None:
        """A helper variable changes nothing by itself, so its faults wait until it is used."""
        root, dot, _ = target.partition(".")
        faults: list[Fault] = []
        try:
            if dot:
                raise NotEvaluatedError("structs are not evaluated")
            # Only the case's own tables are free. A number and its separator take at least two characters.
            self._workspace.spend_cells(min(len(assignment.value) // 2, MAX_TABLE_CELLS))
            if table := parse_matrix(assignment, self._workspace, self._name, target, faults):
                self._workspace.variables[root] = table[0]
                return
            reason = faults[0].message.rpartition("; ")[0]
        except (NotEvaluatedError, InputError) as error:
            reason = str(error) if isinstance(error, NotEvaluatedError) else "its table is too large"
        self._workspace.variables[root] = Unevaluated(assignment.line, excerpt(reason, 200))
