"""Pyomo variables and constraints, made a NumPy array at a time."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Integers, Reals, Var
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.repn import generate_standard_repn

from gridhubs.arrays import Array, Component, Expression, Terms
from gridhubs.core.timeline import is_variable

# "power" is scaled by the typical MW of its place; the others are near 1 as they are.
Domain = Literal["power", "share", "integer"]
NEGLIGIBLE = 1e-11  # as a shift factor


class Algebra:
    def __init__(self, block: Component, typical: float, magnitudes: dict[int, float] | None = None) -> None:
        self.pyomo, self.typical = block, typical
        self.magnitudes = {} if magnitudes is None else magnitudes  # by id of a Var component, for scaling

    def block(self, blocks: Component, name: str, typical: float) -> Algebra:
        return Algebra(blocks[name], typical, self.magnitudes)

    def magnitude_of(self, component: Component) -> float:
        return self.magnitudes.get(id(component), self.typical)

    def variable(
        self, name: str, shape: tuple[int, ...], lower: Terms, upper: Terms, domain: Domain = "power"
    ) -> Array:
        count = math.prod(shape)
        least = -math.inf if is_variable(lower) else lower
        most = math.inf if is_variable(upper) else upper
        uniform = np.ndim(least) == 0 and np.ndim(most) == 0
        component = Var(range(count), domain=Integers if domain == "integer" else Reals)
        self.pyomo.add_component(name, component)
        variables = np.fromiter(component.values(), dtype=object, count=count)
        if uniform:
            bounds = [(float(least), float(most))] * count
        else:
            bounds = list(zip(*(np.broadcast_to(side, shape).ravel().tolist() for side in (least, most)), strict=True))
        for variable, (low, high) in zip(variables, bounds, strict=True):
            variable.lower, variable.upper = low, high
        self.magnitudes[id(component)] = self.typical if domain == "power" else 0.0
        variables = variables.reshape(shape)
        if is_variable(lower):
            self.at_most(f"{name}_lower", lower, variables)
        if is_variable(upper):
            self.at_most(f"{name}_upper", variables, upper)
        return variables

    def at_most(self, name: str, left: Terms, right: Terms, where: Terms = True) -> Array:
        if not is_variable(right):
            return self.between(name, -math.inf, left, right, where & (np.asarray(right) < math.inf))
        if not is_variable(left):
            return self.between(name, left, right, math.inf, where)
        return self.between(name, -math.inf, left - right, 0.0, where)

    def equal(self, name: str, left: Terms, right: Terms, where: Terms = True) -> Array:
        if is_variable(right):
            left, right = left - right, 0.0
        return self.between(name, right, left, right, where)

    def between(self, name: str, lower: Terms, body: Terms, upper: Terms, where: Terms = True) -> Array:
        """The constraints, flattened, with None where nothing is asked. Another call with this name adds to them."""
        lower, body, upper, where = (part.ravel() for part in np.broadcast_arrays(lower, body, upper, where))
        rows = np.full(len(body), None, dtype=object)
        if not is_variable(body):
            slack = 1e-9 * (1 + np.abs(body))
            where = where & ((body < lower - slack) | (body > upper + slack))
        if not where.any():
            return rows
        component = self.pyomo.component(name)
        if component is None:
            self.pyomo.add_component(name, component := Constraint(AnyIndex))
        offset = max(component.keys(), default=-1) + 1
        chosen = np.flatnonzero(where)
        sides = zip(chosen.tolist(), *(part[chosen].tolist() for part in (lower, body, upper)), strict=True)
        for index, low, terms, high in sides:
            if terms.__class__ in (float, int):
                terms = LinearExpression([terms])  # a row without variables: the solver says whether it holds
            relation = terms == high if low == high else terms <= high if low == -math.inf else (low, terms, high)
            rows[index] = component.add(offset + index, relation)
        return rows


def add_up(parts: list[Terms], shape: tuple[int, ...]) -> Array:
    """The elementwise sum, with the constants gathered first."""
    constant = np.zeros(shape)
    variable = []
    for part in parts:
        if is_variable(part):
            variable.append(np.broadcast_to(part, shape).ravel().tolist())
        else:
            constant += part
    if not variable:
        return constant
    sums = (SumExpression(list(terms)) for terms in zip(*variable, constant.ravel().tolist(), strict=True))
    return np.fromiter(sums, dtype=object, count=constant.size).reshape(shape)


def dot(coefficients: Array, variables: Array, constant: float = 0.0) -> Expression:
    terms = map(MonomialTermExpression, zip(coefficients.tolist(), variables.tolist(), strict=True))
    return LinearExpression([*terms, float(constant)])


def as_terms(expressions: list[Expression]) -> Array:
    return np.fromiter(expressions, dtype=object, count=len(expressions))


def start_at(variables: Array, values: Terms) -> None:
    """Where Ipopt begins."""
    for variable, value in zip(
        variables.ravel(), np.broadcast_to(values, variables.shape).ravel().tolist(), strict=True
    ):
        variable.set_value(value, skip_validation=True)


def ranges_of(terms: Terms) -> Array:
    """The least and the most that each term can be within its variables' bounds."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import

    if not is_variable(terms):
        return np.array([terms, terms], dtype=float)
    found = np.array([compute_bounds_on_expr(term) for term in terms.ravel()], dtype=float).T
    return np.where(np.isnan(found), [[-np.inf], [np.inf]], found).reshape(2, *terms.shape)


def shifted_variables(terms: Array) -> tuple[Array, Array] | None:
    """The variables and the constants, if each term is one variable plus a constant."""
    variables, constants = [], []
    for term in terms.tolist():
        form = generate_standard_repn(term, quadratic=False)
        if form.linear_coefs != (1,) or form.nonlinear_expr is not None:
            return None
        variables += form.linear_vars
        constants.append(form.constant)
    return as_terms(variables), np.array(constants, dtype=float)


def summed_at(count: int, *parts: tuple[Array, Array]) -> list[Terms]:
    """For each of `count` nodes, the sum of the terms at it. Each part is their places and the terms."""
    sums: list[Terms] = [0.0] * count
    for places, terms in parts:
        for place, own in zip(places.tolist(), terms, strict=True):
            sums[place] = sums[place] + own
    return sums
