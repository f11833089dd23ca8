"""Switches one integer of a schedule at a time. From the relaxation's kept basis, each try takes a few steps."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal
from gridhubs.solve.searches.nearby import WHOLE
from gridhubs.solve.searches.relaxation import Relaxation

LEAST_GAIN = 1e-6  # of the objective
PATIENCE = 20  # flips in a row that gain nothing; the steepest come first, and later ones seldom pay
MOST_STEPS = 60  # of the simplex method; a flip that needs more is seldom ruled out


class Flips:
    def __init__(self, relaxation: Relaxation, goal: Goal, integers: Array, x: Array) -> None:
        self.problem, self.goal = relaxation.problem(goal), goal
        self.integers, self.whole = integers, x[integers].round()
        self.lower, self.upper = (side[integers] for side in goal.bounds(relaxation.program))
        self.problem.set_bounds(goal)

    def improved(self) -> Array | None:
        """With the other integers held, take each flip that pays. None if none does."""
        problem, integers, whole, better = self.problem, self.integers, self.whole, None
        best = problem.least_within(integers, whole, whole, math.inf)
        if not math.isfinite(best):
            return None
        slopes, is_tried = problem.reduced_costs()[integers], np.zeros(len(integers), dtype=bool)
        in_vain = 0
        while problem.watch.remaining > 0 and in_vain < PATIENCE:
            # The LP's value is convex in the integers, so no flip gains more than its slope.
            steps = np.clip(whole - np.sign(slopes), self.lower, self.upper) - whole
            most_gains, enough = -slopes * steps * ~is_tried, best - LEAST_GAIN * abs(best)
            if best - most_gains.max(initial=0.0) >= enough:
                break
            index, trial = int(np.argmax(most_gains)), whole.copy()
            trial[index] += steps[index]
            is_tried[index], in_vain = True, in_vain + 1
            if (value := problem.least_within(integers, trial, trial, enough)) < enough:
                best, whole, better, slopes = value, trial, problem.values(), problem.reduced_costs()[integers]
                is_tried[max(index - 1, 0) : index + 2] = False  # the neighbouring periods
                in_vain = 0
        return better

    def narrowed(self, enough: float) -> Goal:
        """The goal with each binary held whose flip costs `enough` or more, whatever the others do."""
        problem, integers, whole = self.problem, self.integers, self.whole
        lower, upper = self.lower.copy(), self.upper.copy()
        if not problem.least_within(integers, lower, upper, enough) < enough:
            return self.goal
        is_open = np.abs(problem.values()[integers] - whole) > WHOLE
        for index in np.flatnonzero(upper - lower == 1).tolist():
            if is_open[index] or problem.watch.remaining == 0:
                continue
            flipped = lower.copy(), upper.copy()
            flipped[0][index] = flipped[1][index] = lower[index] + upper[index] - whole[index]
            value = problem.least_within(integers, *flipped, enough, MOST_STEPS)
            if value >= enough:
                lower[index] = upper[index] = whole[index]
            elif value < enough:
                is_open |= np.abs(problem.values()[integers] - whole) > 1 - WHOLE
        return self.goal.within(integers, lower, upper)
