"""The one Pyomo model that every study puts its question to."""

from __future__ import annotations

import contextlib
import gc
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, ConcreteModel, Constraint, Objective, Var
from pyomo.core import Expression as NamedExpression
from pyomo.core.expr.numeric_expr import SumExpression

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.account import dependent_injections
from gridhubs.core.algebra import Algebra, add_up, as_terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_model import DeviceModel, Workshop
from gridhubs.core.hints import Hints
from gridhubs.core.place import ELECTRICITY, REACTIVE, Balance
from gridhubs.core.schedule import Decision, Prices, Schedule
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import decided_ahead
from gridhubs.errors import InputError, InputWarning, require
from gridhubs.flow.ac import AC
from gridhubs.flow.ac_security import SecureAC
from gridhubs.flow.base import Flow, Injections
from gridhubs.flow.dc import DC, CopperPlate
from gridhubs.flow.gas_relaxation import GasRelaxation
from gridhubs.grid.labels import find_ends
from gridhubs.model.compiling import compile_block, compile_exclusions, name_periods
from gridhubs.model.customising import Additions
from gridhubs.model.cuts import SupplyRows, derive_cuts, reserve_holdings
from gridhubs.model.fleet import sketch_fleet
from gridhubs.model.reserves import ReserveRows
from gridhubs.model.whole_day import build_within
from gridhubs.scenario.system import System
from gridhubs.solve.engine import Engine
from gridhubs.solve.problem import Coupled, Goal, Solution
from gridhubs.solve.program import Form, Layer

Key = TypeVar("Key")
MOST_CELLS = 5_000_000  # periods times devices and buses; a model takes 1 to 5 kB for each
HEDGE_ROOM = 1e-5

FLOWS: dict[str, type[Flow]] = {"copper_plate": CopperPlate, "dc": DC, "ac": AC}
Customise = Callable[["Model"], None]


@contextlib.contextmanager
def paused_collection() -> Iterator[None]:
    """Building makes many objects and no garbage, so the cycle collector would only make it superlinear."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Model:
    """`pyomo` is the ConcreteModel, and `devices[name][quantity]` an (outcome, day, period) array of its variables."""

    def __init__(
        self, system: System, conditions: Conditions, customise: Customise | None = None, solver: str = "highs"
    ) -> None:
        self.system, self.conditions, self.time = system, conditions, system.timeline(conditions.outcomes)
        cells = self.time.size * (
            len(system.devices) + system.grid.size + 3 * sum(len(p.network.pipes) for p in system.pipelines)
        )
        if cells > MOST_CELLS:
            raise InputError(
                f"horizon: the model would have {cells:,} device- and bus-periods, above the limit of {MOST_CELLS:,}; "
                "use `rolling`, representative days or fewer outcomes"
            )
        self.hints = Hints()
        with paused_collection():
            self._build()
            self.customised = Additions(self.pyomo, customise and partial(customise, self))
            self._compile(solver)
        is_blind = customise and system.first_period and "start_hours" not in vars(self)
        if is_blind and self.customised.depend_on_the_window(self.program, self.time.periods):
            message = "`customise` is called for each window, so its sums and period numbers are the window's"
            warnings.warn(f"{message}; `model.start_hours` says where it lies", InputWarning, stacklevel=1)

    @cached_property
    def start_hours(self) -> Array:
        """When each period begins, counted from the start of the scenario, of which this may be a window."""
        return (self.time.first_period + np.arange(self.time.periods)) * self.time.step_hours

    def _build(self) -> None:
        self.pyomo = ConcreteModel()
        self.pyomo.device, self.pyomo.grid = Block(AnyIndex), Block(AnyIndex)
        self.algebra = Algebra(self.pyomo, self.system.typical_mw)
        self.horizon: Terms = self.conditions.horizon
        if self.horizon is None:
            self.horizon = self.algebra.variable("horizon", (1, 1, 1), *self.conditions.horizon_range, "share")
        reach = self.conditions.reach
        moved_by = self.horizon if reach is None else np.reshape(reach, (-1, 1, 1)) * self.horizon
        workshop = Workshop(
            self.system.setting,
            self.time,
            self.conditions,
            moved_by,
            self.algebra,
            self.hints,
            self.system.operated.over(self.time.size).voltage_limits,
        )
        self.devices: dict[str, DeviceModel] = {}
        for placed in self.system.devices.values():
            model = self.devices[placed.name] = DeviceModel(workshop, placed)
            if day := self.system.whole_days.get(placed.name):
                build_within(day, model, workshop)
            else:
                placed.device.build(model)
            if model.ac:
                placed.device.build_reactive(model)
            placed.device.answer_calls(model)
            for name in decided_ahead(placed.device, model.schedule):
                if is_variable(terms := model.schedule[name]) and len(terms) > 1:
                    model.equal("ahead", terms[1:], terms[:1])
        self.reserves = ReserveRows(self.system, workshop, self.devices)
        self._add_balances()
        self._limit_emissions()
        rates = [terms for model in self.devices.values() for _, terms in model.costs] + self.reserves.costs
        self.pyomo.outcome_cost = NamedExpression(
            range(self.time.shape[0]), initialize=dict(enumerate(self.totals(rates)))
        )
        self.pyomo.expected_cost = Objective(expr=self.expectation(list(self.pyomo.outcome_cost.values())))

    def totals(self, rates: list[Terms]) -> list[Expression]:
        """For each outcome, the total of hourly rates over its days and periods."""
        hourly = self.time.spread(add_up(rates, self.time.shape)) * self.time.day_hours
        return [SumExpression(outcome.ravel().tolist()) for outcome in hourly]

    def expectation(self, by_outcome: list[Expression]) -> Expression:
        return sum(weight * total for weight, total in zip(self.time.probabilities.tolist(), by_outcome, strict=True))

    def _add_balances(self) -> None:
        parts: dict[Balance, list[Terms]] = defaultdict(list)
        for model in self.devices.values():
            for balance, terms in model.injections:
                parts[balance].append(terms)
            for node, terms in model.reactive:
                parts[Balance("bus", node, REACTIVE)].append(terms)
        self.imbalance: dict[Balance, Array] = {}
        if self.conditions.imbalance_price is not None:
            for node in self.system.grid.references.tolist():
                for carrier in (ELECTRICITY, REACTIVE) if self.system.is_ac else (ELECTRICITY,):
                    parts.setdefault(Balance("bus", node, carrier), [])
            for index, (balance, injected) in enumerate(parts.items()):
                slack = self.algebra.variable(f"imbalance_{index}", (2, *self.time.shape), 0.0, math.inf)
                injected += [slack[0], -slack[1]]
                self.imbalance[balance] = slack

        self.probes: dict[Balance, Array] = {}
        if self.conditions.probed:
            for node in self.system.grid.buses.values():
                parts.setdefault(Balance("bus", node, ELECTRICITY), [])
            for index, (balance, injected) in enumerate(parts.items()):
                self.probes[balance] = self.algebra.variable(f"probe_{index}", self.time.shape, 0.0, 0.0)
                injected.append(-self.probes[balance])
        injections = self._for_the_grid()
        self.balances: dict[Balance, Array] = {}
        for balance, injected in parts.items():
            total = add_up(injected, self.time.shape).ravel()
            if balance.is_on_grid:
                (injections.reactive if balance.carrier == REACTIVE else injections.active)[int(balance.where)] = total
            else:
                self.balances[balance] = self.algebra.equal(f"balance of {balance}", total, 0.0)
        algebra = self.algebra.block(self.pyomo.grid, self.system.network.model, self.system.typical_mw)
        self.flow = (SecureAC if self.system.has_ac_outages else FLOWS[self.system.network.model])(
            self.system.operated, algebra, injections, self.conditions.soft_limits
        )

    def _for_the_grid(self) -> Injections:
        holders = self.system.voltage_holders(self.devices) if self.system.has_ac_outages else None
        for holder in holders or ():
            self.devices[holder.name].voltage(holder.node, 2)
        voltages = {key: variables.ravel() for key, variables in self.hints.voltages.items()}
        outages, dependent = self.reserves.unit_outages, dependent_injections(self.devices.values())
        return Injections(self.time.size, {}, {}, outages, self.hints.choices, voltages, dependent, holders)

    def emitted(self, pollutant: str) -> list[Terms]:
        return [rate for model in self.devices.values() for name, rate in model.emissions if name == pollutant]

    def _limit_emissions(self) -> None:
        self.emission_limits: dict[str, Array] = {}
        for pollutant, most in self.system.spec.emission_limits.items():
            tonnes = as_terms(self.totals(self.emitted(pollutant)))
            if self.conditions.soft_limits:
                excess = self.algebra.variable(f"excess_{pollutant}", tonnes.shape, 0.0, math.inf)
                self.hints.violations.append((excess, 1.0))
                tonnes = tonnes - excess
            self.emission_limits[pollutant] = self.algebra.at_most(f"limit of {pollutant}", tonnes, most)

    def branch_flow(self, branch: str, period: int) -> Expression:
        """The MW that enter a branch at its start, or `"1-4"` at bus 1. `period` counts along all of time."""
        require("`branch_flow`: period", period, -self.time.size, self.time.size - 1, "one of the model's", whole=True)
        ends = find_ends(self.system.grid, str(branch))
        return sum(self.flow.flow(index, end, int(period) % self.time.size) for index, end in ends)

    def _compile(self, solver: str) -> None:
        self.program = compile_block(self.pyomo, self.algebra, self.system.is_nonconvex, self.hints.switches)
        name_periods(self.program, self.pyomo, self.time)
        self.cost = self.program.form(self.pyomo.expected_cost.expr)
        self.reserves.attach(self.program)
        for excess, weight in self.hints.violations:
            self.program.cols.penalty[self.program.columns(excess)] = weight
        exclusions = compile_exclusions(self.program, self.hints.exclusions)
        self.flow.attach(self.program)
        rows = SupplyRows(self.time, self.balances, self.reserves, self.flow.lossless_balances)
        physics = Coupled(self.flow, *(GasRelaxation(self.program, law) for law in self.hints.pipe_laws))
        self.engine = Engine(self.program, physics, exclusions, solver, derive_cuts(self.program, rows, self.hints))
        if not physics.is_nonconvex:
            self.engine.reserves = reserve_holdings(self.program, rows)
            is_plain = isinstance(self.flow, CopperPlate) and not (self.system.spec.emission_limits or self.imbalance)
            self.engine.fleet = sketch_fleet(self.program, rows, self.hints, self.part_of, is_plain)
        self.device_columns = {
            name: {key: self.program.columns(terms) for key, terms in model.schedule.items() if is_variable(terms)}
            for name, model in self.devices.items()
        }

    def expected(self, rates: list[Terms]) -> Form:
        """The expected total of hourly rates, as a function of the solution."""
        with paused_collection():
            return self.program.form(self.expectation(self.totals(rates)))

    @cached_property
    def penalties(self) -> list[Terms]:
        """Per hour, for the balances that are missed."""
        return [self.conditions.imbalance_price * side for slack in self.imbalance.values() for side in slack]

    @cached_property
    def penalised_cost(self) -> Form:
        return self.cost + self.expected(self.penalties) if self.penalties else self.cost

    def outcome_cost(self, outcome: int) -> Form:
        return self.program.form(list(self.pyomo.outcome_cost.values())[outcome].expr)

    def columns_of(self, quantity: str) -> dict[str, Array]:
        """The columns of a scheduled quantity, for each device in which it is a variable."""
        return {name: columns[quantity] for name, columns in self.device_columns.items() if quantity in columns}

    def part_of(self, devices: Sequence[str]) -> tuple[Array, Array]:
        """The sorted columns and rows of these devices' own."""
        blocks = [self.pyomo.device[name] for name in devices if name in self.pyomo.device]
        variables = [variable for block in blocks for variable in block.component_data_objects(Var)]
        columns, squares = self.program.columns(as_terms(variables)), self.program.squares
        rules = (row for block in blocks for row in block.component_data_objects(Constraint, active=True))
        columns, rows = (
            np.union1d(columns, squares.column[np.isin(squares.root, columns)]),
            self.program.row_numbers(rules),
        )
        if self.hints.voltages:  # a row that holds a voltage is the grid's too
            matrix = self.program.matrix[rows]
            rows = rows[np.diff(matrix.indptr) == np.diff(matrix[:, columns].indptr)]
        return columns, rows[self.program.rows.layer[rows] == Layer.COMMON]

    def decision(self, x: Array) -> Decision:
        """What `x` settles before the outcome is known."""
        return {
            (name, quantity): np.where(self.program.cols.integer[first], x[first].round(), x[first])
            for name, columns in self.device_columns.items()
            for quantity in decided_ahead(self.system.devices[name].device, columns)
            for first in [columns[quantity][:1]]
        }

    def holding(self, goal: Goal, decision: Decision, room: float = 0.0) -> Goal:
        """`room` is how far its MW may still move, as a share of their typical size."""
        for (name, quantity), values in decision.items():
            if (columns := self.device_columns[name].get(quantity)) is not None:
                held, off = values[..., : columns.shape[-1]], room * self.program.cols.magnitude[columns[:1]]
                goal = goal.within(columns[:1], held - off, held + off)
        return goal

    def with_duals_nearby(self, held: Solution) -> Solution:
        """A hedge mostly sits at a kink, where duals are not unique and may be huge. A little room settles them."""
        if not any(decided_ahead(placed.device, ["mw"]) for placed in self.system.devices.values()):
            return held
        goal = self.holding(Goal(self.penalised_cost), self.decision(held.x), HEDGE_ROOM)
        near = self.engine.with_decisions_of(goal, held.x)
        is_near = near.found and abs(near.objective - held.objective) <= 100 * HEDGE_ROOM * abs(held.objective)
        duals = near if is_near else held
        return replace(held, row_duals=duals.row_duals, column_duals=duals.column_duals).padded(self.program)

    def start_at(self, schedule: Schedule) -> Array:
        """A schedule of the same system as a start for Ipopt, with NaN where it says nothing."""
        x = self.flow.start_at(schedule.grid)
        for name, quantities in self.device_columns.items():
            for quantity, columns in quantities.items():
                x[columns] = schedule.devices[name].get(quantity, np.nan)
        return x

    def schedule(self, x: Array) -> Schedule:
        x = np.where(self.program.cols.integer[: len(x)], np.round(x), x) + 0.0
        devices = {
            name: model.schedule | {key: x[columns] for key, columns in self.device_columns[name].items()}
            for name, model in self.devices.items()
        }
        imbalance = {key: np.subtract(*x[self.program.columns(slack)]) for key, slack in self.imbalance.items()}
        uncovered = {name: x[self.program.columns(short)] for name, short in self.reserves.uncovered.items()}
        return Schedule(devices, self.flow.state(x), self.cost(x), imbalance, uncovered)

    def prices(self, solution: Solution, are_its_own: bool = True) -> Prices:
        """From a solution that minimised the expected operating cost. Convex-hull duals are not its own."""
        hours = self.time.hours.ravel()
        grid = self.flow.prices(solution, hours)
        row_duals = self.reserves.at_the_margin(solution, grid.shadow_prices) if are_its_own else solution.row_duals

        def per_mwh(rows: dict[Key, Array]) -> dict[Key, Array]:
            if not rows:
                return {}
            duals = self.program.duals(np.array(list(rows.values())), row_duals) / hours
            return dict(zip(rows, duals, strict=True))

        of_limits = {
            pollutant: -float(np.nansum(self.program.duals(rows, solution.row_duals))) + 0.0
            for pollutant, rows in self.emission_limits.items()
        }
        reserves, outages = per_mwh(self.reserves.needs), per_mwh(self.reserves.outage_rows)
        return Prices(grid, per_mwh(self.balances), reserves, outages, of_limits)
