"""What every grid model is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.algebra import Algebra, as_terms, ranges_of
from gridhubs.core.hints import Choice
from gridhubs.core.place import REACTIVE, Holder
from gridhubs.core.schedule import GridPrices, GridState
from gridhubs.errors import InputError
from gridhubs.flow.unit_outages import UnitOutages
from gridhubs.grid.controls import Control
from gridhubs.grid.operated import OperatedGrid
from gridhubs.grid.run import GridRun
from gridhubs.solve.problem import Physics, Solution
from gridhubs.solve.program import Layer, Program


@dataclass
class Injections:
    """What the devices put into each node: flat over time, numbers or Pyomo expressions."""

    periods: int
    active: dict[int, Array] = field(default_factory=dict)
    reactive: dict[int, Array] = field(default_factory=dict)
    unit_outages: UnitOutages | None = None
    choices: list[Choice] = field(default_factory=list)  # by control
    voltages: dict[tuple[int, int], Array] = field(default_factory=dict)  # |V| or its square, by node and exponent
    dependent: list[tuple[int, int, Array, Array]] = field(default_factory=list)  # as in `Account`
    holders: list[Holder] | None = None  # given if outages have AC states

    def most_made(self, carrier: str, nodes: int) -> Array:
        """(taken or made, node, time), as far as the variables' own bounds show."""
        most = np.zeros((2, nodes, self.periods))
        for node, terms in (self.reactive if carrier == REACTIVE else self.active).items():
            most[:, node] = np.maximum(ranges_of(terms) * [[-1], [1]], 0)
        return most


class NamedLimit(NamedTuple):
    row: Expression
    rule: str
    where: object
    period: int


class Flow(Physics):
    program: Program

    def __init__(self, operated: OperatedGrid, algebra: Algebra, injections: Injections, soft_limits: bool) -> None:
        self.operated, self.grid = operated.over(injections.periods), operated.grid
        self.algebra, self.injections = algebra, injections
        self.periods, self.soft_limits = injections.periods, soft_limits
        self.typical_mw = algebra.typical
        self.lossless_balances: list[Array] = []  # rows that add up to each period's total injection, if any do
        self._batches = 0

    def attach(self, program: Program) -> None:
        """Called once the model's own variables are in `program`."""
        self.program = program

    def positions(self, x: Array) -> Array:
        """(control, time)."""
        columns = [self.program.columns(choice.position) for choice in self.injections.choices]
        return x[np.array(columns, dtype=int).reshape(-1, self.periods)]

    def run_at(self, x: Array) -> GridRun:
        return GridRun(self.operated, self.positions(x).round().astype(int))

    def branch_controls(self) -> list[tuple[Control, Choice]]:
        pairs = zip(self.operated.controls, self.injections.choices, strict=True)
        return [(control, choice) for control, choice in pairs if control.branches]

    def flow(self, branch: int, end: int, period: int) -> Expression:
        """The MW that enter a branch at its start (0) or its end (1), for a user's own constraint."""
        raise InputError("there are no branch flows without a `dc` or `ac` network")

    def state(self, x: Array) -> GridState:
        raise NotImplementedError

    def start_at(self, state: GridState) -> Array:
        """The starting values of all columns. From now on, solves start from this state of the grid."""
        return self.program.cols.start.copy()

    def prices(self, solution: Solution, hours: Array) -> GridPrices:
        """`hours` is each period's weight in the objective."""
        raise NotImplementedError

    def named_limits(self) -> Iterator[NamedLimit]:
        """Those that have been added so far."""
        yield from ()

    def new_variables(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: Terms,
        upper: Terms,
        magnitude: Terms = 0.0,
        penalty: Terms = 0.0,
    ) -> Array:
        self._batches += 1
        variables = self.algebra.variable(f"{name}_{self._batches}", shape, lower, upper)
        sizes, penalties = (np.broadcast_to(values, shape).ravel() for values in (magnitude, penalty))
        self.program.add_variables(variables.ravel().tolist(), sizes, penalties)
        return variables

    def new_rows(
        self, name: str, lower: Terms, bodies: Sequence[Expression], upper: Terms, layer: Layer, magnitude: Terms = 0.0
    ) -> Array:
        rows = self.algebra.between(name, lower, as_terms(list(bodies)), upper)
        self.program.add_constraints(rows.tolist(), layer, magnitude)
        return rows

    def new_limits(
        self,
        name: str,
        lower: Terms,
        bodies: Sequence[Expression],
        upper: Terms,
        layer: Layer,
        unit: Terms,
        penalty: Terms,
    ) -> Array:
        """Rows that a diagnosis may break, at `penalty` for each unit. `unit` is their typical size."""
        terms = as_terms(list(bodies))
        if self.soft_limits:
            excess = self.new_variables(f"{name}_excess", (2, len(terms)), 0.0, math.inf, unit, penalty)
            terms = terms - excess[0] + excess[1]
        return self.new_rows(name, lower, terms.tolist(), upper, layer, unit)
