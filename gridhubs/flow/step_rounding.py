"""Whole positions for taps and shunts, from a schedule in which they are fractional."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from gridhubs.arrays import Array
from gridhubs.flow.base import Flow
from gridhubs.solve.problem import Solution

WHOLE = 1e-3


def round_steps(flow: Flow, x: Array, solve: Callable[[Array], Solution]) -> Solution:
    """Tries every position rounded down, then up, and then whichever the slopes of those two favour in each period."""
    program, pairs = flow.program, zip(flow.operated.controls, flow.injections.choices, strict=True)
    stepped = [(control, choice) for control, choice in pairs if control.kind != "switch"]
    columns = [(program.columns(choice.position), program.columns(choice.shares)) for _, choice in stepped]
    wanted = [
        x[position] - control.positions.start for (control, _), (position, _) in zip(stepped, columns, strict=True)
    ]

    def tried(targets: Iterable[Array]) -> Solution:
        start = x.copy()
        for (control, choice), (position, shares), target in zip(stepped, columns, targets, strict=True):
            steps = np.arange(len(shares))[:, None]
            course = choice.nearest((steps - target) ** 2)
            start[position], start[shares] = course + control.positions.start, steps == course
        return solve(start)

    below, above = [np.floor(own + WHOLE) for own in wanted], [np.ceil(own - WHOLE) for own in wanted]
    if all(map(np.array_equal, below, above)):
        return tried(below)
    answers, mixed = (tried(below), tried(above)), []
    for (_, shares), own, low, high in zip(columns, wanted, below, above, strict=True):
        rise = 0.5 - (own - low)  # without both answers, the nearest
        if all(answer.found for answer in answers):
            ends = shares[np.array([low, high], dtype=int), np.arange(len(own))]
            slopes = [np.diff(answer.column_duals[ends], axis=0)[0] for answer in answers]
            rise = slopes[0] * (own - low) + slopes[1] * (high - own)
        mixed.append(np.where(rise < 0, high, low))
    return min((*answers, tried(mixed)), key=lambda answer: answer.objective if answer.found else np.inf)
