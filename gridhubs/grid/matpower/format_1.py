"""MATPOWER's case format 1, which has a solution's columns where format 2 has further limits."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array

_GEN_INPUTS, _BRANCH_INPUTS = 10, 11
FORMAT_2_GEN_INPUTS = 21
_GEN_MULTIPLIERS, _FLOWS, _FLOW_MULTIPLIERS = 4, 4, 2
_NO_ANGLE_LIMITS = (-360.0, 360.0)


def is_format_1(version: str | None, has_struct: bool, gen: Array) -> bool:
    """As MATPOWER decides, except that separate variables may state version 2."""
    if version is not None:
        return version == "1"
    return not has_struct or gen.shape[1] < FORMAT_2_GEN_INPUTS


def gen_in_format_2(gen: Array) -> Array:
    inputs, solution = np.hsplit(gen, [_GEN_INPUTS])
    added = np.zeros((len(gen), FORMAT_2_GEN_INPUTS - _GEN_INPUTS))
    return np.hstack([inputs, added, solution[:, : _gen_solution_width(gen)]])


def branch_in_format_2(branch: Array) -> Array:
    inputs, solution = np.hsplit(branch, [_BRANCH_INPUTS])
    width = _branch_solution_width(branch)
    angle_multipliers = np.zeros((len(branch), 2 if width > _FLOWS else 0))
    return np.hstack([inputs, np.tile(_NO_ANGLE_LIMITS, (len(branch), 1)), solution[:, :width], angle_multipliers])


def unread_columns(gen: Array, branch: Array, is_guess: bool) -> list[str]:
    """Columns that may have been meant as limits: they fit no solution, or only their count says format 1."""
    found = []
    for key, table, inputs, solution in (
        ("gen", gen, _GEN_INPUTS, _gen_solution_width(gen)),
        ("branch", branch, _BRANCH_INPUTS, _branch_solution_width(branch)),
    ):
        further = table[:, inputs:]
        is_solution = not is_guess and further.shape[1] == solution
        says_no_limit = np.abs(further) >= 360 if key == "branch" and further.shape[1] == 2 else False
        if not is_solution and not ((further == 0) | says_no_limit).all():
            found.append(f"`mpc.{key}` from column {inputs + 1} on")
    return found


def _gen_solution_width(gen: Array) -> int:
    return _GEN_MULTIPLIERS if gen.shape[1] >= _GEN_INPUTS + _GEN_MULTIPLIERS else 0


def _branch_solution_width(branch: Array) -> int:
    return max(width for width in (0, _FLOWS, _FLOWS + _FLOW_MULTIPLIERS) if _BRANCH_INPUTS + width <= branch.shape[1])
