"""Picks one of many equally cheap schedules by a rule, where HiGHS would pick by the path that it happened to take."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Form, Layer, Program
from gridhubs.solve.searches.workspace import Workspace
from gridhubs.solve.tangents import Tangents
from gridhubs.solve.watch import Watch


def in_order(workspace: Workspace, goal: Goal, x: Array, ranked: Array, others: Array) -> Array:
    """`x`, with the first of the `ranked` columns used first. Only they and the `others` move, if they cost nothing."""
    program, x = workspace.program, workspace.program.padded(x)
    if workspace.physics.is_nonconvex or not len(ranked):
        return x
    tied = np.concatenate([np.flatnonzero(goal.weights(program)), program.squares.root, workspace.exclusions.columns])
    if not len(free := np.setdiff1d(np.append(ranked, others), tied)):
        return x
    rows = program.rows_in([Layer.COMMON])
    rows = rows[np.diff(program.matrix[rows][:, free].indptr) > 0]
    matrix, moved, weights = program.matrix[rows], x.copy(), np.zeros(program.size)
    moved[free], weights[ranked] = 0.0, np.sqrt(1 + np.arange(len(ranked)))  # roots, so that sums of them seldom tie
    part, held = Program(), matrix @ moved
    part.add_columns(len(free), **program.cols.at(free))
    part.add_rows(matrix[:, free], program.rows.lower[rows] - held, program.rows.upper[rows] - held, Layer.COMMON)
    ordered = Goal(Form(weights[free]))
    if not (answer := LinearProblem(part, Tangents(part), ordered, Watch()).solve(ordered)).found:
        return x
    moved[free] = answer.x
    return x if workspace.physics.add_limits(moved) else moved
