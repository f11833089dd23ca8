"""The AC equations in rectangular voltages, where each is at most quadratic."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array, Expression
from gridhubs.core.algebra import Algebra, as_terms, dot, start_at
from gridhubs.core.schedule import NOISE, GridPrices, GridState, ShadowPrice
from gridhubs.flow.ac_controls import ControlledCurrents
from gridhubs.flow.ac_prices import Equations, PriceSplit
from gridhubs.flow.active_limits import ActiveLimits
from gridhubs.flow.base import Flow, Injections, NamedLimit
from gridhubs.flow.branch_exchange import exchange_branches
from gridhubs.flow.conic import Conic
from gridhubs.flow.step_rounding import round_steps
from gridhubs.flow.switch_flips import flip_switches
from gridhubs.grid.operated import OperatedGrid
from gridhubs.solve.problem import Hermitian, Solution
from gridhubs.solve.program import Layer, Program

# Once any limit is broken, those this near go in with it, since each round is another Ipopt solve.
NEAR_LIMIT = 0.15
TOLERANCE = 1e-8
VOLTAGE_PENALTY = 100.0  # in a diagnosis, 0.01 pu weighs about as much as a typical device's output


class AC(Flow):
    """`V = real + j imag`. Branch, angle and outage limits are added when they are broken."""

    is_nonconvex = True

    def __init__(self, operated: OperatedGrid, algebra: Algebra, injections: Injections, soft_limits: bool) -> None:
        super().__init__(operated, algebra, injections, soft_limits)
        grid = self.grid
        lowest, highest = self.operated.voltage_limits
        self.held = (lowest == highest).all(axis=1)
        self.is_meshed = grid.is_meshed and all(choice.feeds is None for choice in injections.choices)
        self.has_taps = any(control.kind == "tap" for control in operated.controls)
        angles = operated.linear.idle_angles  # they carry the transformers' shifts
        angles[list(grid.slack_angles)] = list(grid.slack_angles.values())
        start = np.clip(1.0, lowest, highest) * np.exp(1j * angles)[:, None]
        self.pinned = self.held & np.isin(np.arange(grid.size), list(grid.slack_angles))
        shape = (grid.size, self.periods)
        parts = []
        for name, values in (("real", start.real), ("imag", start.imag)):
            lower, upper = (np.where(self.pinned[:, None], values, side) for side in (-np.inf, np.inf))
            parts.append(algebra.variable(name, shape, lower, upper, "share"))
            start_at(parts[-1], values)
        self.real, self.imag = parts
        self.limited = np.zeros((2, len(grid.branches), self.periods), dtype=bool)
        self.angle_limited = np.zeros_like(self.limited)
        # (end, branch, period), the limits, and the columns of the loads with the rows that define them
        self.limit_rows: list[tuple[Array, Array, Array, Array]] = []
        self.security = ActiveLimits(self.operated, self.typical_mw, injections.unit_outages)
        self._named: list[NamedLimit] = []
        self._asked: dict[tuple[int, int, int], Expression] = {}  # flows, by end, branch and period
        self.conic: Conic | None = None

    def attach(self, program: Program) -> None:
        super().attach(program)
        self.columns = np.array([program.columns(self.real), program.columns(self.imag)])
        self.controlled = ControlledCurrents(self, np.array([self.real, self.imag]))
        self._add_balances()
        self._add_voltage_rows()
        if bodies := [flow - self._end_power(*place, 1.0)[0] for place, flow in self._asked.items()]:
            self.new_rows("flow", 0.0, bodies, 0.0, Layer.EXACT, self.typical_mw)

    def _currents(self, admittances: Array, nodes: Array, periods: slice) -> Iterator[tuple[Expression, Expression]]:
        voltages = np.concatenate([self.real[nodes, periods], self.imag[nodes, periods]]).T
        in_phase, in_quadrature = (
            np.concatenate(halves)
            for halves in ([admittances.real, -admittances.imag], [admittances.imag, admittances.real])
        )
        return ((dot(in_phase, now), dot(in_quadrature, now)) for now in voltages)

    def _current(self, admittances: Array, nodes: Array, period: int) -> tuple[Expression, Expression]:
        return next(self._currents(admittances, nodes, slice(period, period + 1)))

    def _power(self, node: int, current: tuple[Expression, Expression], period: int) -> tuple[Expression, Expression]:
        real, imag, (in_phase, in_quadrature) = self.real[node, period], self.imag[node, period], current
        return real * in_phase + imag * in_quadrature, imag * in_phase - real * in_quadrature

    def _add_balances(self) -> None:
        grid, nothing = self.grid, np.zeros(self.periods)
        fixed = ~np.isin(np.arange(len(grid.branches)), self.controlled.branches)
        opened = tuple(np.flatnonzero(~(fixed & grid.branches.closed)).tolist())
        others = replace(grid.branches, charging=grid.branches.charging * fixed, opened=opened)
        matrix, controlled = grid.base_mva * replace(grid, branches=others).admittance, self.controlled.sent()
        matrix.eliminate_zeros()
        active, reactive = [], []
        for node in range(grid.size):
            span = slice(matrix.indptr[node], matrix.indptr[node + 1])
            sides = np.array([side.get(node, nothing) for side in (self.injections.active, self.injections.reactive)])
            mw, mvar = (sides - controlled[node] if node in controlled else sides).tolist()
            for period, current in enumerate(self._currents(matrix.data[span], matrix.indices[span], slice(None))):
                sent_mw, sent_mvar = self._power(node, current, period)
                active.append(mw[period] - sent_mw)
                if node not in grid.regulated:
                    reactive.append(mvar[period] - sent_mvar)
        self.balances = np.full((2, grid.size, self.periods), None, dtype=object)
        unregulated = ~np.isin(np.arange(grid.size), list(grid.regulated))
        for side, name, nodes, bodies in ((0, "active", slice(None), active), (1, "reactive", unregulated, reactive)):
            rows = self.new_rows(f"{name}_balance", 0.0, bodies, 0.0, Layer.EXACT, self.typical_mw)
            self.balances[side, nodes] = rows.reshape(-1, self.periods)

    def _add_voltage_rows(self) -> None:
        grid = self.grid
        lowest, highest = self.operated.voltage_limits**2
        self.voltage_rows = []
        for nodes, is_set_point in (
            (self.held & ~self.pinned, True),
            (~self.held & (highest < np.inf).any(axis=1), False),
        ):
            squares = (self.real[nodes] ** 2 + self.imag[nodes] ** 2).ravel().tolist()
            lower, upper = lowest[nodes].ravel(), highest[nodes].ravel()
            if is_set_point:
                rows = self.new_rows("voltage_set_point", lower, squares, upper, Layer.EXACT, 1.0)
            else:
                penalty = VOLTAGE_PENALTY * self.typical_mw
                rows = self.new_limits("voltage_limit", lower, squares, upper, Layer.EXACT, 1.0, penalty)
                places = itertools.product(np.flatnonzero(nodes).tolist(), range(self.periods))
                self._named += [
                    NamedLimit(row, "voltage limit", f"bus {grid.node_labels[node]}", period)
                    for row, (node, period) in zip(rows, places, strict=True)
                ]
            self.voltage_rows += rows.tolist()
        self.level_rows: dict[tuple[int, int], Array] = {}
        for (node, exponent), variables in self.injections.voltages.items():
            square = self.real[node] ** 2 + self.imag[node] ** 2 if exponent == 2 else variables**2
            bodies = (square - self.injections.voltages[node, 2]).tolist()
            self.level_rows[node, exponent] = self.new_rows("voltage_level", 0.0, bodies, 0.0, Layer.EXACT, 1.0)
            self.voltage_rows += self.level_rows[node, exponent].tolist()
        for node, angle in grid.slack_angles.items():
            if not self.pinned[node]:
                across = math.cos(angle) * self.imag[node] - math.sin(angle) * self.real[node]
                self.new_rows("slack_angle", 0.0, across.tolist(), 0.0, Layer.EXACT)

    def voltage(self, x: Array) -> Array:
        return x[self.columns[0]] + 1j * x[self.columns[1]]

    def _ends(self, branch: int) -> Array:
        return np.array([self.grid.branches.start[branch], self.grid.branches.end[branch]])

    def _end_current(self, end: int, branch: int, period: int, unit: float) -> tuple[Expression, Expression]:
        if branch in self.controlled.place:
            in_phase, in_quadrature = self.controlled.of(end, branch, period)
            return 1 / unit * in_phase, 1 / unit * in_quadrature
        admittances = self.grid.base_mva / unit * self.grid.branches.admittance[end, :, branch]
        return self._current(admittances, self._ends(branch), period)

    def _end_power(self, end: int, branch: int, period: int, unit: float) -> tuple[Expression, Expression]:
        return self._power(self._ends(branch)[end], self._end_current(end, branch, period, unit), period)

    def end_powers(self, x: Array) -> Array:
        powers = self.grid.end_powers(voltage := self.voltage(x))
        powers[:, self.controlled.branches] = self.controlled.powers(x, voltage)
        return powers

    def flow(self, branch: int, end: int, period: int) -> Expression:
        """A variable of its own, which the relaxation can tie to its flows too."""
        if (place := (end, branch, period)) not in self._asked:
            self._asked[place] = self.algebra.variable(f"flow_{len(self._asked)}", (1,), -math.inf, math.inf)[0]
        return self._asked[place]

    def _flow(self, branches: list[int], weights: Array, period: int) -> Expression:
        """A weighted sum of the MW that enter branches at their start, as a Pyomo expression."""
        terms = zip(branches, weights.tolist(), strict=True)
        return sum(weight * self._end_power(0, branch, period, 1.0)[0] for branch, weight in terms)

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        voltage, powers = self.voltage(x), self.end_powers(x)
        excess = np.where(self.limited, -np.inf, np.abs(self.operated.loads_of(powers, voltage)) - 1)
        lowest, highest = self.grid.branches.angle_limits[:, :, None]
        angles = self.grid.angle_differences(voltage)
        span = np.minimum(highest - lowest, np.pi) / 2 + 1e-9
        angle_excess = np.where(self.angle_limited, -np.inf, np.array([lowest - angles, angles - highest]) / span)
        flows = powers[0].real
        insecure = self._add_outage_limits(flows, x, margin)
        if not insecure and max(excess.max(initial=-1), angle_excess.max(initial=-1)) <= TOLERANCE - margin:
            return False
        self._add_branch_limits(np.argwhere(excess > -NEAR_LIMIT))
        self._add_angle_limits(np.argwhere(angle_excess > -NEAR_LIMIT))
        self._add_outage_limits(flows, x, NEAR_LIMIT)
        return True

    def _add_branch_limits(self, places: Array) -> None:
        """Two variables hold an end's power, or current, as a share of its rating, and stay within the unit circle."""
        if not len(places):
            return
        branches = self.grid.branches
        self.limited[tuple(places.T)] = True
        definitions: list[Expression] = []
        for end, branch, period in places.tolist():
            rating = self.operated.ratings[branch, period]
            if self.operated.by_current[branch]:
                definitions += self._end_current(end, branch, period, rating * branches.current_factor[end, branch])
            else:
                definitions += self._end_power(end, branch, period, rating)
        load = self.new_variables("load", (len(places), 2), -math.inf, math.inf)
        bodies = (load.ravel() - as_terms(definitions)).tolist()
        defined = self.new_rows("branch_load", 0.0, bodies, 0.0, Layer.EXACT, 1.0).reshape(-1, 2)
        squares = (load[:, 0] ** 2 + load[:, 1] ** 2).tolist()
        penalty = self.operated.ratings[places[:, 1], places[:, 2]] / 2
        rows = self.new_limits("branch_limit", -math.inf, squares, 1.0, Layer.EXACT, 1.0, penalty)
        self.limit_rows.append((places, rows, self.program.columns(load), defined))
        self._name(rows, "rating", places)

    def _add_angle_limits(self, places: Array) -> None:
        self.angle_limited[tuple(places.T)] = True
        bodies, nothing = [], np.zeros(self.periods)
        is_open = {
            n: choice.shares[0] for own, choice in self.branch_controls() if own.kind == "switch" for n in own.branches
        }
        for side, branch, period in places.tolist():
            start, end = self._ends(branch)
            turn = np.exp(1j * self.grid.branches.angle_limits[side, [branch]])
            beyond = self._power(start, self._current(turn, np.array([end]), period), period)[1]
            # That is |V||V| sin(difference - limit), which an open line is excused from.
            bodies.append((beyond if side else -beyond) - 4 * is_open.get(branch, nothing)[period])
        if bodies:
            penalty = VOLTAGE_PENALTY * self.typical_mw
            rows = self.new_limits("angle_limit", -math.inf, bodies, 0.0, Layer.EXACT, 0.1, penalty)
            self._name(rows, "angle limit", places)

    def _name(self, rows: Array, rule: str, places: Array) -> None:
        for row, (_, branch, period) in zip(rows, places.tolist(), strict=True):
            self._named.append(NamedLimit(row, rule, self.grid.branch_title(branch), period))

    def _add_outage_limits(self, flows: Array, x: Array, margin: float) -> bool:
        if found := self.security.find(flows, x, margin):
            bodies = [self._flow(limit.branches, limit.weights, limit.period) + limit.moved for limit in found]
            most = np.array([limit.upper for limit in found])
            self.security.rows += self.new_limits("outage_limit", -most, bodies, most, Layer.EXACT, most, 1.0).tolist()
        return bool(found)

    def start_from(self, x: Array) -> Array:
        x = self.program.padded(x)
        if self.limit_rows:
            load = self.operated.loads_of(self.end_powers(x), self.voltage(x))
            for places, _, columns, _ in self.limit_rows:
                values = load[tuple(places.T)]
                x[columns] = np.column_stack([values.real, values.imag])
        return x

    def relax_around(self, x: Array) -> Array:
        if self.conic is None:
            algebra = self.algebra.block(
                self.algebra.pyomo.model().grid, f"{self.algebra.pyomo.index()}, relaxed", self.typical_mw
            )
            self.conic = Conic(self.operated, algebra, self.injections, self.soft_limits)
            self.conic.build(self.program, self.end_powers(x)[0])
            self.conic.tie_flows(self._asked)
        return self.conic.lift(self.program.padded(x), self.voltage(x), self.end_powers(x)[0])

    def loops(self) -> list[Hermitian]:
        return self.conic.loops() if self.conic else []

    def proposals(self, x: Array, solve: Callable[[Array], Solution]) -> None:
        if self.operated.controls:
            for start in exchange_branches(self, x, self.voltage(x), self.end_powers(x)) or [x]:
                flip_switches(self, round_steps(self, start, solve), solve)

    def add_relaxed_limits(self, x: Array, margin: float = 0.0) -> bool:
        return self.conic is not None and self.conic.add_limits(x, margin)

    def named_limits(self) -> Iterator[NamedLimit]:
        yield from self.security.named()
        yield from self._named

    def state(self, x: Array) -> GridState:
        return GridState(voltage=self.voltage(x))

    def start_at(self, state: GridState) -> Array:
        assert state.voltage is not None
        self.program.cols.start[self.columns] = [state.voltage.real, state.voltage.imag]
        return super().start_at(state)

    def split(self, solution: Solution, held: dict[int, Array]) -> PriceSplit:
        """Where a voltage is `held`, as by an extended ward, its rows take the place of the reactive balance."""
        set_points, balances = np.flatnonzero(self.held & ~self.pinned).tolist(), self.balances.copy()
        for node in self.grid.regulated:
            balances[1, node] = as_terms(self.voltage_rows[set_points.index(node) * self.periods :][: self.periods])
        for node, rows in held.items():
            balances[1, node] = rows
        equations = Equations(self.columns, balances, self.voltage_rows, self.controlled.columns, self.controlled.rows)
        return PriceSplit(self.program, self.run_at(solution.x).grid, equations, solution)

    def branch_prices(self, solution: Solution, split: PriceSplit, floor: Array, hours: Array) -> list[ShadowPrice]:
        shadow_prices = []
        for places, rows, _, definitions in self.limit_rows:
            limit_duals = self.program.duals(rows, solution.row_duals).tolist()
            for (_, branch, period), dual, own in zip(places.tolist(), limit_duals, definitions, strict=True):
                rating = float(self.operated.ratings[branch, period])
                if (price := -2 * dual / rating) > floor[period]:
                    effect = split.effect(own.tolist(), period) / hours[period]
                    shadow_prices.append(ShadowPrice(branch, period, None, price / hours[period], rating, effect))
        return shadow_prices

    def prices(self, solution: Solution, hours: Array) -> GridPrices:
        duals = self.program.duals(self.balances, solution.row_duals)
        split = self.split(solution, {})
        active_parts, reactive_parts = split.parts(duals)
        floor = NOISE * np.nanmedian(np.abs(duals[0]), axis=0)
        shadow_prices = self.branch_prices(solution, split, floor, hours)
        for limit, dual, row in self.security.binding(self.program, solution.row_duals):
            if abs(dual) > floor[limit.period]:
                shadow_prices.append(self.security.shadow_price(limit, dual, split.effect([row], limit.period), hours))
        return GridPrices(
            duals[0] / hours,
            {name: part / hours for name, part in active_parts.items()},
            shadow_prices,
            duals[1] / hours,
            {name: part / hours for name, part in reactive_parts.items()},
        )
