"""A Pyomo block as the arrays that the solver takes."""

from __future__ import annotations

from gridhubs.arrays import Array, Component
from gridhubs.core.algebra import Algebra
from gridhubs.core.hints import EitherOr
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.program import Program


def compile_block(
    block: Component, algebra: Algebra, allow_nonconvex: bool, switches: list[tuple[Array, Array]]
) -> Program:
    program = Program(allow_nonconvex)
    program.add_block(block, algebra.magnitude_of, switches)
    return program


def compile_exclusions(program: Program, rules: list[EitherOr]) -> Exclusions:
    exclusions = Exclusions(program)
    for rule in rules:
        exclusions.add(program.columns(rule.first), program.columns(rule.second), (rule.key, rule.limits))
    return exclusions
