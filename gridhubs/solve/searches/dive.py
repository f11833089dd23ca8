"""Rounds the relaxation's largest split units one by one, to learn which other integers the LP then turns to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.searches.relaxation import Relaxation

WHOLE = 1e-4


class Step(NamedTuple):
    value: float
    x: Array
    lower: Array  # bounds on the integers
    upper: Array


def dive(
    relaxation: Relaxation, goal: Goal, root: Solution, integers: Array, promising: float
) -> Iterator[tuple[Step, Array]]:
    """Each step, and which integers were split or moved on the way, or in an alternative below `promising`."""
    program, problem, physics = relaxation.program, relaxation.problem(goal), relaxation.continuous.physics
    sizes = abs(program.matrix[:, integers]).max(axis=0).toarray().ravel()
    step = Step(root.bound, root.x, *(side[integers] for side in goal.bounds(program)))
    at_root = root.x[integers].round()
    moved = np.abs(root.x[integers] - at_root) > WHOLE
    problem.set_bounds(goal)

    def rounded(step: Step, index: int, whole: float, enough: float) -> Step:
        lower, upper = step.lower.copy(), step.upper.copy()
        (lower if whole > step.x[integers[index]] else upper)[index] = whole
        while (value := problem.least_within(integers, lower, upper, enough)) < enough:
            if not physics.add_relaxed_limits(x := problem.values()):
                return Step(value, x, lower, upper)
            problem.set_bounds(goal)
        return step._replace(value=math.inf)

    spared = problem.watch.all_but(0.25)
    while True:
        yield step, moved
        x = step.x[integers]
        split = np.abs(x - x.round())
        if split.max() < WHOLE or problem.watch.remaining <= spared:
            break
        index = int(np.argmax(np.where(split < WHOLE, -1.0, split * sizes)))
        nearer = rounded(step, index, round(x[index]), math.inf)
        other = rounded(step, index, 2 * math.floor(x[index]) + 1 - round(x[index]), max(nearer.value, promising))
        if min(nearer.value, other.value) == math.inf:
            break
        step = other if other.value < nearer.value else nearer
        for tried in (nearer, other):
            if tried is step or tried.value < promising:
                moved |= np.abs(tried.x[integers] - at_root) > WHOLE
