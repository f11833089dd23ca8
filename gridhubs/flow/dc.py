"""The copper plate, and DC power flow by shift factors."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridhubs.arrays import Array, Expression
from gridhubs.core.algebra import NEGLIGIBLE, Algebra, add_up, as_terms, dot, shifted_variables
from gridhubs.core.schedule import GridPrices, GridState
from gridhubs.core.timeline import is_variable
from gridhubs.flow.active_limits import ActiveLimits
from gridhubs.flow.base import Flow, Injections, NamedLimit
from gridhubs.flow.dc_controls import tie_extra_flows
from gridhubs.grid.operated import OperatedGrid
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Layer, Program


class CopperPlate(Flow):
    """One balance for all nodes."""

    def __init__(self, operated: OperatedGrid, algebra: Algebra, injections: Injections, soft_limits: bool) -> None:
        super().__init__(operated, algebra, injections, soft_limits)
        total = add_up(list(injections.active.values()), (self.periods,))
        self.balance = algebra.equal("balance", total, self.grid.base_mva * self.grid.shunt.real.sum())
        self.lossless_balances = [self.balance]

    def state(self, x: Array) -> GridState:
        return GridState()

    def prices(self, solution: Solution, hours: Array) -> GridPrices:
        lmp = np.tile(self.program.duals(self.balance, solution.row_duals) / hours, (self.grid.size, 1))
        return GridPrices(lmp, {"congestion": 0 * lmp, "loss": 0 * lmp}, [])


class DC(Flow):
    """One balance for each island. A limit is a row over the injections, added when it is broken."""

    def __init__(self, operated: OperatedGrid, algebra: Algebra, injections: Injections, soft_limits: bool) -> None:
        super().__init__(operated, algebra, injections, soft_limits)
        grid, self.linear = self.grid, operated.linear
        self.nodes = np.array([node for node, terms in injections.active.items() if is_variable(terms)], dtype=int)
        self.fixed = np.tile(-grid.base_mva * grid.shunt.real[:, None], self.periods)
        for node, terms in injections.active.items():
            if not is_variable(terms):
                self.fixed[node] += terms
        self.injection = self._node_variables()
        self.balances = [
            algebra.equal(
                "balance",
                add_up(list(self.injection[grid.island[self.nodes] == island]), (self.periods,)),
                -self.fixed[grid.island == island].sum(axis=0),
            )
            for island in range(len(grid.references))
        ]
        self.lossless_balances += self.balances
        self.fixed_flows = self.linear.flows(self.fixed)
        self.controlled = [branch for control, _ in self.branch_controls() for branch in control.branches]
        self.extra = algebra.variable("extra", (len(self.controlled), self.periods), -math.inf, math.inf)
        self._levers = np.vstack([self.injection, self.extra])
        self.further_slacks = {
            node: self._hold_angle(node) for node in grid.slack_angles if node not in grid.references
        }

        rating = self.operated.ratings
        by_angle = np.sort((grid.branches.angle_limits - grid.branches.shift) * self.linear.susceptance, axis=0)[
            :, :, None
        ]
        tapped = [
            branch for control, _ in self.branch_controls() if control.kind == "tap" for branch in control.branches
        ]
        by_angle[:, tapped] = np.reshape([-np.inf, np.inf], (2, 1, 1))
        intact = np.array([np.maximum(-rating, by_angle[0]), np.minimum(rating, by_angle[1])])
        self.limits = ActiveLimits(self.operated, self.typical_mw, injections.unit_outages, intact)
        self._shift_factors: dict[int, Array] = {}
        self._watched: list[tuple[int, int, Array]] = []
        if self.controlled:
            carried = [[self.flow(branch, 0, period) for period in range(self.periods)] for branch in self.controlled]
            tie_extra_flows(self, np.array([as_terms(row) for row in carried]) + self.extra, self.extra)

    def _node_variables(self) -> Array:
        """(node, time): what each node injects beside `fixed`.

        A new variable is free, so it stays in the LP's basis with its column of shift factors. A node's only
        variable, such as its shedding, mostly rests at a bound; so that one stands for the node.
        """
        variables, summed = np.empty((len(self.nodes), self.periods), dtype=object), []
        for place, node in enumerate(self.nodes.tolist()):
            if (only := shifted_variables(self.injections.active[node])) is None:
                summed.append(place)
            else:
                variables[place] = only[0]
                self.fixed[node] += only[1]
        if summed:
            variables[summed] = self.algebra.variable("injection", (len(summed), self.periods), -math.inf, math.inf)
            injected = np.array([self.injections.active[node] for node in self.nodes[summed]])
            self.lossless_balances.append(self.algebra.equal("at_node", injected, variables[summed]))
        return variables

    def _of_levers(self, by_node: Array) -> Array:
        """A sensitivity to each node's injection, as one to the variables."""
        return (
            np.concatenate([by_node[self.nodes], self.grid.incidence[self.controlled] @ by_node])
            if self.controlled
            else by_node[self.nodes]
        )

    def _hold_angle(self, node: int) -> tuple[Array, Array]:
        """A further slack bus in an island keeps its angle, as in `runpp` and MATPOWER."""
        sensitivity = self.linear.solve(1.0 * (np.arange(self.grid.size) == node))
        stiffness = 1 / np.abs(sensitivity).max()
        moved = [dot(stiffness * self._of_levers(sensitivity), column) for column in self._levers.T]
        wanted = stiffness * (self.grid.slack_angles[node] - self.linear.angles(self.fixed)[node])
        return self.algebra.equal("slack_angle", as_terms(moved), wanted), stiffness * sensitivity

    def attach(self, program: Program) -> None:
        super().attach(program)
        self._columns = program.columns(self._levers)

    def flow(self, branch: int, end: int, period: int) -> Expression:
        """A variable of its own, so that the dual of whatever limits it reaches the prices."""
        flow = self.algebra.variable(f"flow_{len(self._watched)}", (1,), -math.inf, math.inf)
        row = self.algebra.equal("flow", as_terms([self._flow([branch], np.ones(1), period)]), flow)
        self._watched.append((branch, period, row))
        return -flow[0] if end else flow[0]

    def _flow(self, branches: list[int], weights: Array, period: int) -> Expression:
        """A weighted sum of branch flows, as a Pyomo expression."""
        for branch in branches:
            if branch not in self._shift_factors:
                row = self.linear.flow_by_angle[[branch]].toarray()[0]
                self._shift_factors[branch] = self.linear.solve(row)
        factors = self._of_levers(weights @ np.array([self._shift_factors[branch] for branch in branches]))
        factors[len(self.nodes) :] -= weights @ np.equal.outer(branches, self.controlled)
        felt = np.abs(factors) > NEGLIGIBLE
        return dot(factors[felt], self._levers[felt, period], float(weights @ self.fixed_flows[branches, period]))

    def _flows(self, x: Array) -> Array:
        injections = self.fixed.copy()
        made, extra = np.split(x[self._columns], [len(self.nodes)])
        injections[self.nodes] += made
        flows = self.linear.flows(injections + self.grid.incidence[self.controlled].T @ extra)
        flows[self.controlled] -= extra
        return flows

    def add_limits(self, x: Array, margin: float = 0.0) -> bool:
        if found := self.limits.find(self._flows(x), x, margin):
            bodies = [self._flow(limit.branches, limit.weights, limit.period) + limit.moved for limit in found]
            lower, upper = np.array([(limit.lower, limit.upper) for limit in found]).T
            rows = self.new_limits("flow_limit", lower, bodies, upper, Layer.COMMON, self.typical_mw, 1.0)
            self.limits.rows += rows.tolist()
        return bool(found)

    def limited_columns(self) -> Array:
        return self._columns.ravel()

    def named_limits(self) -> Iterator[NamedLimit]:
        return self.limits.named()

    def state(self, x: Array) -> GridState:
        return GridState(flows=self._flows(x))

    def prices(self, solution: Solution, hours: Array) -> GridPrices:
        by_branch = np.zeros(self.fixed_flows.shape)
        shadow_prices, run = [], self.run_at(solution.x)
        for limit, dual, _ in self.limits.binding(self.program, solution.row_duals):
            np.add.at(by_branch[:, limit.period], limit.branches, dual * limit.weights)
            linear = run.at(limit.period).linear
            effect = linear.solve(linear.flow_by_angle[limit.branches].T @ (dual * limit.weights))
            shadow_prices.append(self.limits.shadow_price(limit, dual, effect, hours))
        for branch, period, row in self._watched:
            by_branch[branch, period] += self.program.duals(row, solution.row_duals).item()
        congestion = self.linear.solve(self.linear.flow_by_angle.T @ by_branch)
        for rows, sensitivity in self.further_slacks.values():
            congestion += np.outer(sensitivity, np.nan_to_num(self.program.duals(rows, solution.row_duals)))
        energy = self.program.duals(np.array(self.balances), solution.row_duals)[self.grid.island]
        lmp = (energy + congestion) / hours
        return GridPrices(lmp, {"congestion": congestion / hours + 0 * lmp, "loss": 0 * lmp}, shadow_prices)
