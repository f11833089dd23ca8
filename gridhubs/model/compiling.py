"""A Pyomo block as the arrays that the solver takes."""

from __future__ import annotations

import numpy as np
from pyomo.core import Constraint, Var

from gridhubs.arrays import Array, Component
from gridhubs.core.algebra import Algebra
from gridhubs.core.hints import EitherOr
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.program import Program


def compile_block(
    block: Component, algebra: Algebra, allow_nonconvex: bool, switches: list[tuple[Array, Array]]
) -> Program:
    program = Program(allow_nonconvex)
    components = list(block.component_objects(Var))
    magnitudes = [algebra.magnitudes.get(id(component), algebra.typical) for component in components]
    variables = [variable for component in components for variable in component.values()]
    program.add_variables(variables, np.repeat(magnitudes, [len(component) for component in components]))
    for variable, switch in switches:
        program.add_switches(variable, switch)
    components = block.component_objects(Constraint, active=True)
    program.add_constraints([row for component in components for row in component.values() if row.active])
    return program


def compile_exclusions(program: Program, rules: list[EitherOr]) -> Exclusions:
    exclusions = Exclusions(program)
    for rule in rules:
        exclusions.add(program.columns(rule.first), program.columns(rule.second), (rule.key, rule.limits))
    return exclusions
