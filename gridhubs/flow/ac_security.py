"""N-1 under AC. Power flows screen the outages, and one that breaks a limit gets an exact state of its own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.algebra import Algebra, as_terms, start_at
from gridhubs.core.place import Holder
from gridhubs.core.schedule import NOISE, GridPrices
from gridhubs.core.timeline import is_variable
from gridhubs.flow.ac import AC
from gridhubs.flow.base import Injections, NamedLimit
from gridhubs.grid.operated import Factors, OperatedGrid
from gridhubs.grid.outage_states import states_after_outages
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Program

MOST_PER_PERIOD = 6  # in one round; relieving the worst usually relieves the rest
TOLERANCE = 3e-7
WIDEST_CHANGE = 4.0  # of a squared voltage that no unit holds


class SecureAC(AC):
    """Units keep their P and their voltage, and the slack buses take up the change in losses."""

    def __init__(self, operated: OperatedGrid, algebra: Algebra, injections: Injections, soft_limits: bool) -> None:
        self.secured, self.holders = operated.over(injections.periods), injections.holders or []
        super().__init__(replace(operated, factors=Factors(operated.grid)), algebra, injections, soft_limits)
        self.states: dict[tuple[int, int], AC] = {}  # by outage and period
        self._starts: list[tuple[Array, Array]] = []

    def attach(self, program: Program) -> None:
        super().attach(program)
        terms = [part for holder in self.holders for part in (holder.on, holder.mvar)]
        terms += [part for _, _, *parts in self.injections.dependent for part in parts]
        self._watched = program.linear_rows([term for part in terms for term in part.tolist()])

    def _numbers(self, x: Array) -> tuple[list[Holder], list[tuple[int, int, Array, Array]]]:
        matrix, constants = self._watched
        pairs = (matrix @ x[: matrix.shape[1]] + constants).reshape(-1, 2, self.periods)
        holders = [own._replace(on=on, mvar=mvar) for own, (on, mvar) in zip(self.holders, pairs, strict=False)]
        parts = zip(self.injections.dependent, pairs[len(holders) :], strict=True)
        return holders, [(node, exponent, mw, mvar) for (node, exponent, _, _), (mw, mvar) in parts]

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        added = sum([super().add_limits(x, margin), *(state.add_limits(x, margin) for state in self.states.values())])
        voltage, run, numbers = self.voltage(x), self.run_at(x), self._numbers(x)
        for period in range(self.periods):
            screened = states_after_outages(self.secured, run, period, voltage, *numbers)
            worst = screened.worst(self.typical_mw)
            worst[[outage for outage, known in self.states if known == period]] = -np.inf
            for outage in np.argsort(-worst, kind="stable")[:MOST_PER_PERIOD].tolist():
                if worst[outage] > TOLERANCE - margin:
                    near = screened.voltage[:, outage] if screened.is_solved[outage] else voltage[:, period]
                    self._add_state(outage, period, near)
                    added += 1
        return added > 0

    def _add_state(self, outage: int, period: int, voltage: Array) -> None:
        now, operated = slice(period, period + 1), self.secured.window(period, period + 1)
        algebra = self.algebra.block(self.algebra.pyomo.model().grid, f"outage {outage} in {period}", self.typical_mw)
        first = self.program.size
        state = AC(operated.after(operated.outages[outage]), algebra, self._injections(algebra, now), self.soft_limits)
        start_at(state.real, voltage.real[:, None])
        start_at(state.imag, voltage.imag[:, None])
        self.program.add_block(algebra.pyomo, algebra.magnitude_of)
        if self.soft_limits:
            self.program.cols.penalty[self.program.columns(as_terms(list(algebra.pyomo.relief.values())))] = 1.0
        state.attach(self.program)
        state.add_limits(np.nan_to_num(self.program.cols.start))
        self.states[outage, period] = state
        self._starts.append((columns := np.arange(first, self.program.size), self.program.cols.start[columns]))

    def _injections(self, algebra: Algebra, now: slice) -> Injections:
        grid, base = self.grid, self.injections
        sides = [{node: terms[now] for node, terms in side.items()} for side in (base.active, base.reactive)]
        voltages = {key: algebra.variable(f"voltage_{key}", (1,), 0.0, math.inf, "share") for key in base.voltages}

        def add(side: int, node: int, terms: Terms) -> None:
            sides[side][node] = sides[side].get(node, 0.0) + terms

        for node in grid.slack_angles:
            add(0, node, algebra.variable(f"slack_{node}", (1,), -math.inf, math.inf))
        for (node, exponent), variables in voltages.items():
            start_at(variables, 1.0)
            for _, _, *parts in (entry for entry in base.dependent if entry[:2] == (node, exponent)):
                for side, nominal in enumerate(parts):
                    add(side, node, nominal[now] * (variables - base.voltages[node, exponent][now]))
        changes: dict[int, Array] = {}
        for number, (_, node, *series) in enumerate(own for own in self.holders if own.can_hold(now.start)):
            on, least, before, most = (part[now] for part in series)
            is_off = is_variable(on) or not on[0]
            widest = 1e3 * self.typical_mw if is_off else math.inf
            limits = np.maximum(least, -widest) * on, np.minimum(most, widest) * on
            add(1, node, algebra.variable(f"mvar_{number}", (1,), *limits) - before)
            if node not in changes:
                changes[node] = algebra.variable(f"change_{node}", (1,), -math.inf, math.inf, "share")
                is_set = np.equal(*self.operated.voltage_limits[:, node, now])  # then both states have its set point
                algebra.equal("held", voltages[node, 2] - base.voltages[node, 2][now], changes[node], ~is_set)
            for sign in (1, -1):
                algebra.at_most("holds", sign * changes[node], WIDEST_CHANGE * (1 - on))
        if self.soft_limits:  # so that a state exists even where the voltage would collapse
            relief = algebra.variable("relief", (2, 2, grid.size, 1), 0.0, math.inf)
            for side, node in itertools.product(range(2), range(grid.size)):
                add(side, node, relief[side, 0, node] - relief[side, 1, node])
        choices = [
            choice._replace(position=choice.position[now], shares=choice.shares[:, now]) for choice in base.choices
        ]
        return Injections(1, sides[0], sides[1], None, choices, voltages)

    def start_from(self, x: Array) -> Array:
        x = self.program.padded(x)
        for state, (columns, start) in zip(self.states.values(), self._starts, strict=True):
            if not x[state.columns].any():
                x[columns] = np.nan_to_num(start)
            x = state.start_from(x)
        return super().start_from(x)

    @property
    def _relaxed_states(self) -> list[AC]:
        """Injections that follow the voltage by a variable share have no linear form."""
        is_linear = not any(is_variable(part) for _, _, *parts in self.injections.dependent for part in parts)
        return list(self.states.values()) if is_linear else []

    def relax_around(self, x: Array) -> Array:
        return reduce(
            lambda y, state: state.relax_around(y), self._relaxed_states, super().relax_around(self.start_from(x))
        )

    def add_relaxed_limits(self, x: Array, margin: float = 0.0) -> bool:
        known = [state for state in self._relaxed_states if state.conic and state.conic.columns.max() < len(x)]
        return (
            sum([super().add_relaxed_limits(x, margin), *(state.add_relaxed_limits(x, margin) for state in known)]) > 0
        )

    def named_limits(self) -> Iterator[NamedLimit]:
        yield from super().named_limits()
        for (outage, period), state in self.states.items():
            after = f" after the loss of {self.secured.outages[outage].name}"
            yield from (limit._replace(rule=limit.rule + after, period=period) for limit in state.named_limits())

    def prices(self, solution: Solution, hours: Array) -> GridPrices:
        """A MW at a bus is taken in every state, so the states' duals add to the congestion part."""
        prices, holders = super().prices(solution, hours), self._numbers(solution.x)[0]
        assert prices.reactive is not None
        for (outage, period), state in self.states.items():
            duals = np.nan_to_num(self.program.duals(state.balances, solution.row_duals))[:, :, 0] / hours[period]
            totals = (prices.lmp, prices.parts["congestion"]), (prices.reactive, prices.reactive_parts["congestion"])
            for side, tables in zip(duals, totals, strict=True):
                for table in tables:
                    table[:, period] += side
            held = {own.node: state.level_rows[own.node, 2] for own in holders if own.holds(period)}
            floor, name = NOISE * hours[[period]] * np.nanmedian(np.abs(prices.lmp)), self.secured.outages[outage].name
            own = state.branch_prices(solution, state.split(solution, held), floor, hours[[period]])
            prices.shadow_prices.extend(limit._replace(period=period, outage=name) for limit in own)
        return prices
