"""Reading and writing the cells that MATLAB subscripts pick. A subscript of None is `:`."""

from __future__ import annotations

import numpy as np

from gridhubs.arrays import Array
from gridhubs.grid.matpower.arithmetic import size_of
from gridhubs.grid.matpower.workspace import NotEvaluatedError, Workspace

Subscripts = list[Array | None]


def read_cells(matrix: Array, subscripts: Subscripts, workspace: Workspace) -> Array:
    cells = matrix[np.ix_(*_rows_and_columns(matrix, subscripts, workspace))]
    if len(subscripts) == 2:
        return cells
    if subscripts[0] is None:
        return cells.reshape(-1, 1)
    return cells.T if matrix.size == 1 and subscripts[0].shape[1] == 1 else cells


def write_cells(matrix: Array, subscripts: Subscripts, value: Array, workspace: Workspace) -> None:
    rows, columns = _rows_and_columns(matrix, subscripts, workspace)
    shape = (len(rows), len(columns))
    if value.size != 1:
        # A row may fill a column, and a column a row.
        if value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            raise NotEvaluatedError(f"{size_of(value.shape)} values do not fit {size_of(shape)} cells")
        value = value.reshape(shape)
    if np.isnan(value).any():
        raise NotEvaluatedError("it writes NaN")
    if matrix.dtype == bool and value.dtype != bool:
        raise NotEvaluatedError("it writes numbers among truth values")
    matrix[np.ix_(rows, columns)] = value.copy()  # it may be the matrix itself


def _rows_and_columns(matrix: Array, subscripts: Subscripts, workspace: Workspace) -> tuple[Array, Array]:
    if len(subscripts) == 1 and 1 in matrix.shape and (subscripts[0] is None or 1 in subscripts[0].shape):
        subscripts = [None, *subscripts] if len(matrix) == 1 else [*subscripts, None]
    if len(subscripts) != 2:
        raise NotEvaluatedError("a table needs two subscripts, its rows and its columns")
    rows = _places(subscripts[0], matrix.shape[0], "row", workspace)
    columns = _places(subscripts[1], matrix.shape[1], "column", workspace)
    workspace.spend_cells(len(rows) * len(columns))
    return rows, columns


def _places(subscript: Array | None, count: int, what: str, workspace: Workspace) -> Array:
    workspace.spend_cells(count if subscript is None else subscript.size)
    if subscript is None:
        return np.arange(count)
    numbers = np.flatnonzero(subscript.T) + 1 if subscript.dtype == bool else subscript.T.ravel()
    if len(missing := numbers[(numbers < 1) | (numbers > count) | (numbers != np.floor(numbers))]):
        raise NotEvaluatedError(f"there is no {what} {missing[0]:.15g} among the {count}")
    return numbers.astype(int) - 1
