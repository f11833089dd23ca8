"""What a user's `customise` has added to a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyomo.core import Block, Constraint, Objective, Param, RangeSet, Set, SetOf, Suffix, Var
from pyomo.core import Expression as NamedExpression

from gridhubs.arrays import Array, Expression
from gridhubs.core.algebra import Component, as_terms
from gridhubs.errors import InputError
from gridhubs.solve.program import Program

UNDERSTOOD = {Block, Constraint, NamedExpression, Objective, Param, RangeSet, Set, SetOf, Suffix, Var}
MOST_PERIODS_LINKED = 2  # by a rule that means the same in any window, such as a ramp


class Additions:
    def __init__(self, block: Component, customise: Callable[[], None] | None) -> None:
        self.rows: list[Expression] = []
        self.variables: list[Expression] = []
        if customise is None:
            return
        known = set(map(id, block.component_objects()))
        objectives = _objectives(block)
        customise()
        if _objectives(block) != objectives:
            raise InputError("`customise` may add variables and constraints; to add a cost, write a device")
        for part in (part for part in block.component_objects(active=True) if id(part) not in known):
            if part.ctype not in UNDERSTOOD:
                fix = "write it with binary variables and linear constraints, for `Piecewise` by `pw_repn='INC'`"
                raise InputError(f"`customise`: {part.name} is a {part.ctype.__name__}, which is not solved; {fix}")
            if part.ctype is Constraint:
                self.rows += [row for row in part.values() if row.active]
            elif part.ctype is Var:
                self.variables += part.values()

    def integers(self, program: Program) -> Array:
        columns = program.columns(as_terms(self.variables))
        return columns[program.cols.integer[columns]]

    def depend_on_the_window(self, program: Program, periods: int) -> bool:
        """Whether a row sums over many periods, or the rows leave some periods out."""
        rows = program.matrix[program.row_numbers(self.rows)].tocoo()
        pairs = np.unique([rows.row, program.cols.period[rows.col]], axis=1)
        row, period = pairs[:, pairs[1] > 0]
        return bool(len(row)) and (np.bincount(row).max() > MOST_PERIODS_LINKED or len(set(period)) < periods)


def _objectives(block: Component) -> list[int]:
    return [id(item) for item in block.component_data_objects(Objective, active=True)]
