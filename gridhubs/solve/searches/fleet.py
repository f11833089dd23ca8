"""A schedule and a bound for a fleet whose whole LP would take minutes.

Most units are plainly on or off. With those held, the LP is small. At its prices each unit solves its own LP,
which proves a bound and shows what was held wrongly. A MILP then settles the units in doubt.
"""

from __future__ import annotations

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.highs_milp import solve_with_highs
from gridhubs.solve.exclusions import Exclusions
from gridhubs.solve.fleet_prices import Fleet, UnitPaths, guess_commitments
from gridhubs.solve.problem import Goal, Physics, Solution, priced_costs, relative_gap
from gridhubs.solve.program import Form, Layer
from gridhubs.solve.searches.folded import look_within
from gridhubs.solve.searches.nearby import WHOLE, widened
from gridhubs.solve.searches.search import Search
from gridhubs.solve.searches.workspace import Workspace
from gridhubs.solve.tangents import ROUGH
from gridhubs.solve.watch import Watch

UNITS_IN_A_GROUP = 10
MOST_ROUNDS, CUT_ROUNDS = 8, 2
PROMISING = 5e-3  # an LP this close to the bound may hold the best schedule
PRICE_SWING = 0.05
FIRST_SWING = 1.0  # in the first period, since the guess ignores the ramps from the initial outputs


class Lagrangian:
    """Prices on the rows that join the fleet to the rest prove a bound. A few units share each LP, and its basis."""

    def __init__(self, search: Search, fleet: Fleet) -> None:
        self.search, self.fleet = search, fleet
        self.columns, self.rows = map(np.concatenate, zip(*fleet.parts, strict=True))
        self.groups = [
            self._engine(*map(np.concatenate, zip(*fleet.parts[first : first + UNITS_IN_A_GROUP], strict=True)))
            for first in range(0, len(fleet.parts), UNITS_IN_A_GROUP)
        ]

    def _engine(self, columns: Array, rows: Array) -> tuple[Array, Workspace]:
        part = self.search.program.part(columns := np.sort(columns), rows)
        part.rows.layer[:] = Layer.COMMON  # its cuts count too
        return columns, Workspace(part, Physics(), Exclusions(part))

    def answer(self, row_duals: Array) -> tuple[float, Array]:
        """The bound, and everyone's best answer to the prices."""
        search, program = self.search, self.search.program
        is_own = np.isin(np.arange(len(program.rows)), self.rows)
        joins = (np.diff(program.matrix[:, self.columns].indptr) > 0) & ~is_own
        duals = np.pad(row_duals, (0, len(joins) - len(row_duals))) * joins
        sides = np.where(duals > 0, program.rows.lower, program.rows.upper)
        duals[np.isinf(sides)] = 0.0
        costs, x = priced_costs(program, search.goal, duals, ()), np.zeros(program.size)
        lower, upper = search.goal.bounds(program)  # limits on the grid may have brought new columns
        others = np.flatnonzero(~joins & ~is_own)
        rest = self._engine(np.setdiff1d(np.arange(program.size), self.columns), others)

        def least(columns: Array, own: Workspace, is_group: bool = True) -> float:
            goal = Goal(Form(costs[columns])).within(np.arange(len(columns)), lower[columns], upper[columns])
            if search.watch.remaining == 0 or not (best := own.continuous.linear(goal, ROUGH / 10, 3)).found:
                return -math.inf
            x[columns] = best.x
            if not is_group or np.abs(best.x - best.x.round())[own.decisions].max(initial=0) < WHOLE:
                return best.bound
            # Slow ramps make a unit's own LP weaker than its MILP.
            split = np.isin(columns, self._columns_of_split(x, columns))
            whole = LinearProblem(own.program, own.continuous.tangents, goal, Watch(), integer=True)
            whole.set_bounds(goal.fixing(np.flatnonzero(~split), best.x[~split]))
            if (exact := solve_with_highs(whole, 1e-5, search.watch.remaining, None, math.inf, 1)).found:
                x[columns] = exact.x
            return max(best.bound, exact.bound)

        with ThreadPoolExecutor(search.workspace.threads) as pool:
            total = sum(pool.map(least, *zip(*self.groups, strict=True))) + least(*rest, is_group=False)
        return total + search.goal.objective.constant + duals[duals != 0] @ sides[duals != 0], x

    def _columns_of_split(self, x: Array, columns: Array) -> Array:
        units = np.flatnonzero(np.isin(self.fleet.on[:, 0], columns))
        states = x[self.fleet.on[units]]
        split = units[np.abs(states - states.round()).max(axis=1) >= WHOLE]
        return np.concatenate([self.fleet.parts[unit][0] for unit in split])


def search_fleet(search: Search, fleet: Fleet) -> None:
    watch, bounds = search.watch, search.goal.bounds(search.program)
    paths = UnitPaths(fleet, *bounds)
    prices, guesses = guess_commitments(paths, search.goal.weights(search.program), *bounds)
    guess = np.zeros(search.program.size)
    guess[fleet.on] = guesses[-1]
    watch.finishing_seconds = watch.finishing_seconds or watch.elapsed  # an LP takes about as long again
    if is_guessed := 0 < watch.remaining < watch.elapsed:
        search.try_decisions(guess)
    if watch.remaining > 0:
        _mend(search, fleet, paths, prices, guesses)
        ran_out = watch.remaining == 0 and not watch.interrupted
        if ran_out and not (is_guessed or search.best.found):
            search.try_decisions(guess)


def _mend(search: Search, fleet: Fleet, paths: UnitPaths, prices: Array, guesses: Array) -> None:
    """Open more and more of the guessed states."""
    goal, on, lagrangian, rows = search.goal, fleet.on, Lagrangian(search, fleet), len(search.program.rows)
    state, is_open = guesses[-1], guesses.any(axis=0) != guesses.all(axis=0)
    is_steady, swing = fleet.is_steady(prices[0], PRICE_SWING), 2 * PRICE_SWING
    is_open |= paths.doubts(prices, FIRST_SWING * (np.arange(on.shape[1]) == 0), state)
    relief, relieved = fleet.relief, math.inf
    for _ in range(MOST_ROUNDS):
        if search.is_settled or search.watch.remaining == 0:
            return
        held = _with_relief(search, relief, goal.fixing(on[~is_open], 1.0 * state[~is_open]))
        if not held.found or (held.x[relief] > WHOLE).any():
            if held.found:
                before, relieved = relieved, held.x[relief].sum()
                if relieved > 0.95 * before:
                    relief = relief[:0]  # it is not for want of units, but cheaper than what the model offers
                    continue
            swing *= 2
            when = widened(held.x[relief] > WHOLE, 1).any(axis=0) if held.found else True
            is_open = widened(is_open, int(swing > 0.5)) & when | is_open | paths.doubts(prices, swing * when, state)
            continue
        # A schedule comes before its proof; but the guess knows no grid, so under congestion it may be far off.
        if not search.best.found and len(search.program.rows) == rows:
            search.try_decisions(fleet.rounded_up(held.x, WHOLE))
        bound, best = lagrangian.answer(held.row_duals)
        search.bound = max(search.bound, bound)
        is_wrong = (np.abs(best[on] - held.x[on]) > WHOLE) & ~is_open
        is_open = is_open | is_wrong
        is_last = not is_wrong.any() or relative_gap(held.bound, search.bound) < search.gap / 4
        if not search.is_settled and (is_last or relative_gap(held.bound, search.bound) < max(search.gap, PROMISING)):
            look_within(search, _only(goal, fleet, held.x, is_open, is_steady))
        if is_last:
            _bound_with_cuts(search, lagrangian, held.x, is_open)
            return


def _bound_with_cuts(search: Search, lagrangian: Lagrangian, x: Array, is_open: Array) -> None:
    """The cuts have prices too. They are dear in the whole Program, but far less so than its whole LP."""
    on, relaxation, state = lagrangian.fleet.on, search.workspace.relaxation, x[lagrangian.fleet.on].round()
    for _ in range(CUT_ROUNDS):
        if search.is_settled or search.watch.remaining == 0 or not relaxation.cut_off(x):
            break
        search.continuous.forget()  # its basis is a schedule's, and a poor start
        tight = relaxation.solve(search.goal.fixing(on[~is_open], state[~is_open]), 2)
        if not tight.found or (search.best.found and tight.bound < search.sufficient_bound):
            break
        bound, best = lagrangian.answer(tight.row_duals)
        search.bound, x = max(search.bound, bound), tight.x
        is_open = is_open | (np.abs(best[on] - state) > WHOLE)
    relaxation.forget()


def _with_relief(search: Search, relief: Array, goal: Goal) -> Solution:
    """An LP that shows in which periods the held states cannot meet the balance."""
    search.program.cols.upper[relief] = math.inf
    try:
        inner = search.continuous.from_within(goal, as_guide=True)
        return inner if inner.found else search.continuous.linear(goal, ROUGH, 3)
    finally:
        search.program.cols.upper[relief] = 0.0


def _only(goal: Goal, fleet: Fleet, x: Array, is_open: Array, is_steady: Array) -> Goal:
    """The goal with the other states as in `x`. Steady units without an open one keep their output."""
    parts = itertools.compress(fleet.parts, is_steady & ~is_open.any(axis=1))
    kept = np.concatenate([fleet.on[:0, 0], *(columns for columns, _ in parts)])
    return goal.fixing(fleet.on[~is_open], x[fleet.on[~is_open]].round()).fixing(kept, x[kept])
