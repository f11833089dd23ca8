"""Pyomo expressions to coefficient lists."""

from __future__ import annotations

from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn

from gridhubs.arrays import Expression
from gridhubs.errors import InputError

NUMBERS = (float, int)


class TermCollector:
    """Walks the few node types that our models hold, several times faster than Pyomo's general walker.

    Anything else goes to that walker.
    """

    def __init__(self, column_of: dict[int, int]) -> None:
        self.column_of = column_of
        self.columns: list[int] = []
        self.values: list[float] = []
        self.first: list[int] = []
        self.second: list[int] = []
        self.products: list[float] = []

    def collect(self, node: Expression, factor: float = 1.0) -> float:
        """Append the terms of `factor * node`, and return its constant."""
        kind = node.__class__
        if kind is LinearExpression or kind is SumExpression:
            constant, column_of, columns, values = 0.0, self.column_of, self.columns, self.values
            for term in node.args:
                kind = term.__class__
                if kind is VarData:
                    columns.append(column_of[id(term)])
                    values.append(factor)
                elif kind is MonomialTermExpression and (pair := term.args)[0].__class__ in NUMBERS:
                    columns.append(column_of[id(pair[1])])
                    values.append(factor * pair[0])
                elif kind is float:
                    constant += factor * term
                else:
                    constant += self.collect(term, factor)
            return constant
        if kind is VarData:
            self.columns.append(self.column_of[id(node)])
            self.values.append(factor)
            return 0.0
        if kind in NUMBERS:
            return factor * node
        if kind is NegationExpression:
            return self.collect(node.args[0], -factor)
        if kind is MonomialTermExpression or kind is ProductExpression:
            left, right = node.args
            if left.__class__ in NUMBERS:
                return self.collect(right, factor * left)
            if right.__class__ in NUMBERS:
                return self.collect(left, factor * right)
            return self._multiply(left, right, factor)
        if kind is PowExpression and node.args[1].__class__ in NUMBERS and node.args[1] == 2:
            return self._multiply(node.args[0], node.args[0], factor)
        if getattr(node, "is_named_expression_type", bool)():
            return self.collect(node.expr, factor)
        return self._collect_any(node, factor)

    def _linear(self, node: Expression, factor: float) -> tuple[list[int], list[float], float]:
        mark, products = len(self.columns), len(self.products)
        constant = self.collect(node, factor)
        if len(self.products) > products:
            raise InputError(f"`{node}` is multiplied by more than a number; write it at most quadratic")
        columns, values = self.columns[mark:], self.values[mark:]
        del self.columns[mark:], self.values[mark:]
        return columns, values, constant

    def _multiply(self, left: Expression, right: Expression, factor: float) -> float:
        if left.__class__ is VarData:  # as in every AC row
            first = self.column_of[id(left)]
            columns, values, constant = self._linear(right, factor)
            self.first += [first] * len(columns)
            self.second += columns
            self.products += values
            return self.collect(left, constant) if constant else 0.0
        if not getattr(left, "is_potentially_variable", bool)():
            return self.collect(right, factor * self._collect_any(left, 1.0))
        left_columns, left_values, left_constant = self._linear(left, factor)
        right_columns, right_values, right_constant = self._linear(right, 1.0)
        for column, value in zip(left_columns, left_values, strict=True):
            self.first += [column] * len(right_columns)
            self.second += right_columns
            self.products += [value * other for other in right_values]
        for constant, columns, values in (
            (left_constant, right_columns, right_values),
            (right_constant, left_columns, left_values),
        ):
            if constant:
                self.columns += columns
                self.values += [constant * value for value in values]
        return left_constant * right_constant

    def _collect_any(self, node: Expression, factor: float) -> float:
        form = generate_standard_repn(node, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InputError(f"`{node}` cannot be solved; write it as linear or quadratic")
        self.columns += [self.column_of[id(variable)] for variable in form.linear_vars]
        self.values += [factor * value for value in form.linear_coefs]
        self.first += [self.column_of[id(pair[0])] for pair in form.quadratic_vars]
        self.second += [self.column_of[id(pair[1])] for pair in form.quadratic_vars]
        self.products += [factor * value for value in form.quadratic_coefs]
        return factor * float(form.constant)
