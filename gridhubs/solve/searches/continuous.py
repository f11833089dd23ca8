"""Problems without free integers: an LP with tangents, or Ipopt; either with limits added as they are broken."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.errors import Fault, InputError
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.ipopt import NonlinearProblem
from gridhubs.solve.backends.many_squares import has_many_squares, solve_as_guide, solve_exactly
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.problem import Goal, Physics, Solution, relative_gap
from gridhubs.solve.program import FAR_OFF, NOTHING, Program
from gridhubs.solve.tangents import PRECISION, ROUGH, Tangents
from gridhubs.solve.watch import Watch

MOST_ROUNDS = 300
FAR = 1e9
BOX = 1e-3  # of a square's reach
STALE = 15  # tangents for each square, beyond which an LP is quicker built anew


class Continuous:
    def __init__(self, program: Program, physics: Physics, exclusions: Exclusions) -> None:
        self.program, self.physics, self.exclusions = program, physics, exclusions
        self.watch = Watch()
        self.tangents = Tangents(program)  # the lasting ones, which the MILP uses
        self.is_rough = False  # for LPs that change much from one solve to the next
        self._seeded = 0
        self._kept: dict[int, LinearProblem] = {}

    def seed_tangents(self) -> None:
        fresh = np.arange(len(self.program.squares)) >= self._seeded
        self.tangents.add_evenly(3 * fresh)
        self._seeded = len(self.program.squares)

    def _linear_problem(self, goal: Goal) -> LinearProblem:
        """The last one with as many caps, and its basis, unless it has grown stale."""
        self.seed_tangents()
        lp = self.kept_for(goal)
        stale = lp is not None and len(lp.tangents) > len(self.tangents) + STALE * len(self.program.squares)
        if lp is None or stale or not lp.turn_to(goal):
            lp = self._kept[len(goal.caps)] = LinearProblem(
                self.program, self.tangents.copy(), goal, self.watch, rough=self.is_rough
            )
        lp.watch = self.watch
        return lp

    def kept_for(self, goal: Goal) -> LinearProblem | None:
        return self._kept.get(len(goal.caps))

    def on_tangents(self, goal: Goal) -> Array:
        """The last answer of `linear`, with each square as low as its tangents let it be."""
        return self.program.padded(self._kept[len(goal.caps)].values())

    def forget(self) -> None:
        self._kept.clear()

    def linear(
        self,
        goal: Goal,
        precision: float = PRECISION,
        rounds: int = MOST_ROUNDS,
        must_finish: bool = False,
        drafts: bool = False,
    ) -> Solution:
        """The convex problem. `bound` is proven, and `objective` has the true squares.

        With `drafts`, an answer that breaks an either/or rule stays rough, since another will replace it.
        """
        lp = self._linear_problem(goal)
        for done in range(1, MOST_ROUNDS + 1):
            answer = lp.solve(goal, must_finish)
            if answer.status == "unbounded":
                direction = lp.descent_direction(goal)
                if direction is None:
                    return Solution("infeasible")
                if lp.tangents.extend_along(direction) | self.physics.add_relaxed_limits(FAR * direction):
                    self.tangents.extend_along(direction)
                    continue
                return replace(answer, x=direction)
            if not answer.found:
                return answer
            needed = ROUGH if drafts and len(self.exclusions.broken(answer.x)) else precision
            if rounds < MOST_ROUNDS and self.watch.remaining < self.watch.elapsed:
                rounds = done  # a rough answer now leaves time for a schedule
            cut = done < rounds and lp.tangents.add_at(answer.x, needed, bracket=not self.physics.is_nonconvex)
            if not (self.physics.add_relaxed_limits(answer.x) or cut) or (self.physics.is_nonconvex and done >= rounds):
                x = self.program.with_true_squares(answer.x)
                return replace(answer, x=x, objective=goal.value(self.program, x))
            if not must_finish and self.watch.remaining == 0:
                return Solution("failed", bound=answer.bound)
        return Solution("failed", message="the tangents did not converge")

    def from_within(self, goal: Goal, must_finish: bool = False, as_guide: bool = False) -> Solution:
        """The convex problem, if it has so many squares that an interior point is quicker. Else it is the LP's."""
        program, watch, answer = self.program, Watch() if must_finish else self.watch, None
        while has_many_squares(program, goal, as_guide):
            answer = solve_as_guide(program, goal, watch) if as_guide else solve_exactly(program, goal, watch, answer)
            if not answer.found:
                break
            if not self.physics.add_relaxed_limits(answer.x):
                return replace(answer, x=self.exclusions.netted(goal, answer.x))
        return Solution("failed")

    def _linear_around(self, goal: Goal, x: Array, must_finish: bool) -> Solution:
        """Where prices are not unique, an interior point's can be huge. An LP in a small box gives a vertex's."""
        squares, (points, divisors) = self.program.squares, self.program.square_points(x)
        which = np.flatnonzero((goal.weights(self.program)[squares.column] > 0) & (divisors > 0.5))
        roots, points, reach = squares.root[which], points[which], np.maximum(squares.reach, np.abs(points))[which]
        self.forget()
        tangents = self._linear_problem(goal).tangents
        for side in (-0.9, 0.9):
            tangents.add(which, points + side * PRECISION * reach)
        boxed = goal.within(roots, points - BOX * reach, points + BOX * reach)
        answer = self.linear(boxed, must_finish=must_finish)
        is_inside = answer.found and (np.abs(answer.x[roots] - points) < 0.99 * BOX * reach).all()
        return answer if is_inside else Solution("failed")

    def nonlinear(self, goal: Goal, start: Array | None, rough: bool = False) -> Solution:
        answer = None
        # Each round starts afresh: an answer without its limits can lead to a poorer local optimum.
        while True:
            guess = self.program.cols.start if start is None else self.physics.start_from(start)
            answer = NonlinearProblem(self.program, goal, self.watch, rough=rough).solve(guess, answer)
            if not answer.found:
                return answer
            if not self.physics.add_limits(answer.x):
                x = self.exclusions.netted(goal, answer.x)  # an interior point lies in the middle of every tie
                return replace(answer, x=x, objective=goal.value(self.program, x))

    def exact(
        self,
        goal: Goal,
        start: Array | None = None,
        precision: float = PRECISION,
        must_finish: bool = False,
        drafts: bool = False,
    ) -> Solution:
        if self.physics.is_nonconvex:
            return self.nonlinear(goal, start)
        if (inner := self.from_within(goal, must_finish)).found:
            if precision > PRECISION:
                return inner
            if (vertex := self._linear_around(goal, inner.x, must_finish)).found:
                return vertex
        return self.linear(goal, precision, must_finish=must_finish, drafts=drafts)

    def obey_exclusions(
        self, goal: Goal, free: Solution, guide: Array | None = None, precision: float = PRECISION
    ) -> Solution:
        """From a solution that leaves the either/or modes free, fix those that it breaks until none is."""
        answer = free
        while (answer.found or answer.status == "unbounded") and len(broken := self.exclusions.broken(answer.x)):
            goal = goal.fixing(self.exclusions.to_close(broken, answer.x, guide), 0.0)
            answer = self.exact(goal, answer.x if answer.found else guide, precision, must_finish=True, drafts=True)
        if answer.found and free.found and relative_gap(answer.objective, free.objective) < 1e-9:
            # The modes only broke a tie, so the prices of the free problem hold.
            answer = replace(answer, row_duals=free.row_duals, column_duals=free.column_duals)
        return replace(answer, bound=free.bound)

    def enforce_exclusions(self, broken: Array) -> bool:
        """Give these pairs and their neighbours a binary. False if they all have one."""
        which, pairs = self.exclusions.unenforced_near(broken), self.exclusions.pairs
        if not len(which):
            return False
        first, second = pairs.first[which], pairs.second[which]
        most = np.array([self._most(first, second), self._most(second, first)])
        bounded = np.isfinite(most).all(axis=0)
        for pair in np.intersect1d(which[~bounded], broken):
            key, names = self.exclusions.limit_names[pairs.group[pair]]
            message = f"keeping it from running below its least or both ways at once needs a bound; give {names}"
            raise InputError(Fault(message, key=key))
        self.exclusions.enforce(which[bounded], *most[:, bounded])
        self.exclusions.count_spells(np.intersect1d(which[bounded], broken))
        return True

    def _most(self, columns: Array, partners: Array) -> Array:
        """Each column's upper bound; where that is far off, the most that the rows allow while its partner is 0."""
        most = self.program.cols.upper[columns].copy()
        if not (is_far := most > FAR_OFF * self.program.cols.magnitude[columns]).any():
            return most
        lp = LinearProblem(self.program, self.tangents, Goal(NOTHING), self.watch)
        for index in np.flatnonzero(is_far):
            column = int(columns[index])
            lp.highs.changeColCost(column, -1.0)
            goal = lp.goal.fixing(partners[index], 0.0)
            while (answer := lp.solve(goal, must_finish=True)).status == "unbounded":
                direction = lp.descent_direction(goal)
                if direction is None or not self.physics.add_relaxed_limits(FAR * direction):
                    break
            lp.highs.changeColCost(column, 0.0)
            most[index] = answer.x[column] if answer.found else 0.0 if answer.status == "infeasible" else most[index]
        return most
