"""MATPOWER cases, from .m and .mat files, as checked tables."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from gridhubs.errors import Fault, InputError
from gridhubs.files.faults import raise_faults
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.text import check_size, decode
from gridhubs.grid.matpower.binary import is_mat_file, read_fields
from gridhubs.grid.matpower.format_1 import (
    FORMAT_2_GEN_INPUTS,
    branch_in_format_2,
    gen_in_format_2,
    is_format_1,
    unread_columns,
)
from gridhubs.grid.matpower.matrices import parse_strings
from gridhubs.grid.matpower.text import CaseText

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}
_REQUIRED = ("baseMVA", "bus", "gen", "branch")
# Columns count from 0 here. These hold limits, which may be infinite.
_LIMIT_COLUMNS = {
    "bus": [11, 12],
    "gen": [3, 4, 8, 9, *range(16, 20)],
    "branch": [5, 6, 7, 11, 12],
    "dcline": list(range(9, 15)),
}
_BUS_COLUMNS = {"gen": [0], "branch": [0, 1], "dcline": [0, 1]}
# Descriptions, and what a solved case records of its solution.
_HARMLESS = re.compile(
    r"version|areas|gentype|genfuel|(\w+_)?names?|(bus|gen|branch)_(id|label|coords?|geo)|description|comments?"
    r"|source|success|et|f|iterations|order|internal|x|mu|var|lin|nle|nli|qdc|raw"
)
_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class MatpowerCase:
    """The file's tables, with the columns and units of MATPOWER's format 2."""

    base_mva: float
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray
    gencost: np.ndarray | None = None
    dcline: np.ndarray | None = None
    dclinecost: np.ndarray | None = None
    bus_names: list[str] | None = None
    warnings: tuple[str, ...] = ()


@dataclass
class _Draft:
    """A case being read, with the faults found so far."""

    file: str
    faults: list[Fault] = field(default_factory=list)
    tables: dict[str, np.ndarray] = field(default_factory=dict)
    field_lines: dict[str, int | None] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    bus_names: list[str] | None = None
    version: str | None = None
    has_struct: bool = True
    names_tables: bool = False
    warnings: list[str] = field(default_factory=list)

    def fault(self, table: str, message: str, row: int | None = None) -> None:
        line = self.field_lines.get(table)
        if row is not None:
            message = f"row {row + 1}: {message}"
            line = self.row_lines[table][row] if table in self.row_lines else None
        self.faults.append(Fault(message, self.file, line, f"mpc.{table}"))

    def refuse_field(self, name: str) -> None:
        self.fault(name, "this field may change the problem and is not modelled; remove it to solve without it")


def read_matpower(content: bytes, name: str) -> MatpowerCase:
    check_size(content, name)
    draft = _from_binary(content, name) if is_mat_file(content) else _from_text(content, name)
    if not draft.field_lines.keys() & set(_REQUIRED):
        if draft.names_tables:  # then a fault, such as an open bracket, kept them from being read
            raise_faults(draft.faults)
        raise InputError(Fault("not a MATPOWER case; it needs mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch", name))
    _check_shapes(draft)
    _check_values(draft)
    _check_buses(draft)
    _check_costs(draft, "gencost", "gen")
    _check_costs(draft, "dclinecost", "dcline")
    _convert_format_1(draft)  # last, so that faults count columns as the file does
    raise_faults(draft.faults)
    base_mva = float(draft.tables.pop("baseMVA")[0, 0])
    return MatpowerCase(base_mva, **draft.tables, bus_names=draft.bus_names, warnings=tuple(draft.warnings))


def _from_text(content: bytes, name: str) -> _Draft:
    draft = _Draft(name)
    code = decode(content, name, comment="%")
    draft.names_tables = bool(re.search(rf"(?:{'|'.join(_REQUIRED)})[ \t]*=", code))
    text = CaseText(code, name, set(_LEAST_COLUMNS), draft.faults)
    draft.has_struct = not text.separate_outputs
    for key, assignment in text.fields.items():
        draft.field_lines[key] = assignment.line
        if key in _LEAST_COLUMNS:
            if key in text.tables:
                draft.tables[key], draft.row_lines[key] = text.tables[key]
        elif key == "version":
            draft.version = _version(assignment.value)
        elif key == "bus_name":
            draft.bus_names = parse_strings(assignment)
            if draft.bus_names is None:
                draft.warnings.append("`mpc.bus_name` is not read; write it as a list of texts, as in {'A'; 'B'}")
        elif not _HARMLESS.fullmatch(key.partition(".")[0]) and assignment.value.strip("[]{} \t\n"):
            draft.refuse_field(key)
    return draft


def _from_binary(content: bytes, name: str) -> _Draft:
    draft = _Draft(name)
    fields, draft.has_struct = read_fields(content, name)
    for key, value in fields.items():
        draft.field_lines[key] = None
        is_array = isinstance(value, np.ndarray)
        if key in _LEAST_COLUMNS:
            if is_array and value.ndim == 2 and value.dtype.kind in "fiub":
                draft.tables[key] = np.ascontiguousarray(value, dtype=float)
            else:
                draft.fault(key, "must be a full matrix of real numbers")
        elif key == "version" and is_array and value.size == 1:
            draft.version = _version(str(value.flat[0]))
        elif key == "bus_name" and is_array:
            draft.bus_names = ["".join(map(str, np.ravel(text))).strip() for text in value.flat]
        elif not _HARMLESS.fullmatch(key) and 0 not in np.shape(value):
            draft.refuse_field(key)
    return draft


def _version(written: str) -> str | None:
    """The number that a version states, whether it is text or not."""
    number = re.fullmatch(r"([0-9]+)(\.[0-9]*)?", written.strip("'\"[]() \t"))
    return number[1] if number else None


def _convert_format_1(draft: _Draft) -> None:
    gen, branch = draft.tables.get("gen"), draft.tables.get("branch")
    if gen is None or branch is None or not is_format_1(draft.version, draft.has_struct, gen):
        return
    fix = "for format 2, give the case as a struct with `mpc.version = '2'`"
    if gen.shape[1] > FORMAT_2_GEN_INPUTS:
        draft.fault("gen", f"has {gen.shape[1]} columns, too many for the format 1 that the file is marked as; {fix}")
    if unread := unread_columns(gen, branch, is_guess=draft.version is None and draft.has_struct):
        draft.warnings.append(f"the case is read as format 1, which takes no limits from {' or '.join(unread)}; {fix}")
    draft.tables["gen"], draft.tables["branch"] = gen_in_format_2(gen), branch_in_format_2(branch)


def _check_shapes(draft: _Draft) -> None:
    """Tables of a wrong shape are dropped, so that the later checks can run on the rest."""
    for key in _REQUIRED:
        if key not in draft.field_lines:
            draft.fault(key, "is missing; every case needs it")
    for key, table in list(draft.tables.items()):
        least = _LEAST_COLUMNS[key]
        if key == "baseMVA":
            if table.size == 1 and 0 < table[0, 0] < np.inf:
                continue
            draft.fault(key, "must be one positive number, such as 100")
        elif table.size == 0 and key in ("gen", "branch"):
            draft.tables[key] = np.empty((0, 21 if key == "gen" else 13))
            continue
        elif table.size == 0:
            if key == "bus":
                draft.fault(key, "is empty; a case needs at least one bus")
        elif table.shape[1] < least:
            draft.fault(key, f"has {table.shape[1]} columns; MATPOWER's format needs at least {least}")
        else:
            continue
        del draft.tables[key]


def _check_values(draft: _Draft) -> None:
    if "gen" in draft.tables and "baseMVA" in draft.tables:
        # pandapower's export leaves the machine base open. It enters no calculation, and this is its default.
        machine_base = draft.tables["gen"][:, 6]
        machine_base[np.isnan(machine_base)] = draft.tables["baseMVA"][0, 0]
    for key, table in draft.tables.items():
        is_limit = np.isin(np.arange(table.shape[1]), _LIMIT_COLUMNS.get(key, []))
        for row, column in np.argwhere(np.isnan(table) | (np.isinf(table) & ~is_limit))[: MAX_FAULTS + 1]:
            found = "NaN" if np.isnan(table[row, column]) else "infinite"
            draft.fault(key, f"column {column + 1} is {found}; write a number", row)


def _rows(wrong: np.ndarray) -> list[int]:
    return [int(row) for row in np.flatnonzero(wrong)[: MAX_FAULTS + 1]]


def _check_buses(draft: _Draft) -> None:
    if "bus" not in draft.tables:
        return
    numbers, types = draft.tables["bus"][:, :2].T
    for row in _rows((numbers < 0) | (numbers > 2**53) | (numbers > np.floor(numbers))):
        draft.fault("bus", f"{numbers[row]:.15g} is not a bus number; use a positive whole number", row)
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    for row in _rows(repeated):
        draft.fault("bus", f"duplicate bus number {numbers[row]:.15g}; give each bus its own", row)
    for row in _rows(~np.isin(types, (1, 2, 3, 4))):
        draft.fault("bus", f"{types[row]:g} is not a bus type; use 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)", row)
    for key, columns in _BUS_COLUMNS.items():
        for column in columns if key in draft.tables else []:
            buses = draft.tables[key][:, column]
            for row in _rows(~np.isin(buses, numbers)):
                draft.fault(key, f"bus {buses[row]:.15g} is not in mpc.bus; add it or correct the number", row)
    if draft.bus_names and len(draft.bus_names) != len(numbers):
        draft.fault("bus_name", f"has {len(draft.bus_names)} names for {len(numbers)} buses; give one for each")
    draft.bus_names = draft.bus_names or None


def _check_costs(draft: _Draft, key: str, owner: str) -> None:
    if key not in draft.tables or (owner in _REQUIRED and owner not in draft.tables):
        return
    costs, owners = draft.tables[key], len(draft.tables.get(owner, ()))
    # A second block of gencost rows prices reactive power.
    if len(costs) not in (owners, 2 * owners if key == "gencost" else owners):
        draft.fault(key, f"has {len(costs)} rows and mpc.{owner} has {owners}; give one cost row for each")
    models, counts = costs[:, 0], costs[:, 3]
    for row in _rows(~np.isin(models, (_PIECEWISE, _POLYNOMIAL))):
        draft.fault(key, f"{models[row]:g} is not a cost model; use 1 (piecewise linear) or 2 (polynomial)", row)
    piecewise = models == _PIECEWISE
    room = (costs.shape[1] - 4) // np.where(piecewise, 2, 1)
    for row in _rows((counts > room) | (counts < 2 * piecewise) | (counts > np.floor(counts))):
        what = "points (at least 2)" if piecewise[row] else "coefficients"
        draft.fault(key, f"column 4 announces {counts[row]:g} {what} and {room[row]} follow; make them agree", row)
