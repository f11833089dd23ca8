"""A result's model, built again and solved at its schedule. A saved result has all that this takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import decided_ahead
from gridhubs.errors import InputError
from gridhubs.model.model import Customise, Model, paused_collection
from gridhubs.scenario.scenario import system_of
from gridhubs.solve.exclusions import TOLERANCE
from gridhubs.solve.hull.parties import Party
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import NOTHING
from gridhubs.solve.sensitivity import Sensitivity
from gridhubs.tables.answer import table_of
from gridhubs.tables.conditions import conditions_of
from gridhubs.tables.result_tables import ResultTables

SAME_COST = 1e-5
BOXES = (1e-2, 1e-3)  # of each column's size
REACHED = 1e-6  # limits this near are added, since they may stop a move though the optimum did not need them


class LostOptimumError(InputError):
    """The model, built again, does not come to the result's cost."""


def obstacle(result: ResultTables) -> str | None:
    """Why its prices are not those of one model of its scenario."""
    study = result.summary["study"]
    if study == "simulate" or result.summary.get("windows", 1) > 1:
        return f"the prices of `{study}` come from many windows; solve the days in question by `dispatch`"
    if study in ("interval", "pareto"):
        return f"the prices of `{study}` include the cap of its front; use `dispatch`, perhaps with `emission_limits`"
    return None


class Reopened:
    """`goal` holds what a study has decided beside the commitment, and `fixed` the integers too."""

    def __init__(self, result: ResultTables, purpose: str, customise: Customise | None, probed: bool) -> None:
        table_of(result, "schedule")
        if reason := obstacle(result):
            raise InputError(f"{purpose}: {reason}")
        if result.summary.get("customised") and customise is None:
            raise InputError(f"{purpose}: this result was solved with `customise`; give the same function here")
        self.result, self.system, self.customise = result, system_of(result.scenario), customise
        self.conditions = conditions_of(result)
        self.model = Model(self.system, replace(self.conditions, probed=probed), customise)
        self.engine, self.program = self.model.engine, self.model.program
        with paused_collection():
            self.scheduled = self._scheduled()
            self.goal = self._holding(Goal(self.model.penalised_cost))
            integers = self._integers()
            self.fixed = self.goal.fixing(self.engine.decisions, integers[self.engine.decisions].round())
            self.optimum = self._solve(integers)
        if not self._has_its_cost(self.optimum):
            reason = "its schedule is not the optimum of its scenario, or an earlier release saved it; solve it again"
            if self.system.is_nonconvex:
                reason = (
                    f"the solver does not find this local optimum of the {self.system.nonconvex_part} problem again"
                )
            raise LostOptimumError(f"{purpose}: {reason}")

    def _has_its_cost(self, optimum: Solution) -> bool:
        # An interior point is only as exact as its largest terms allow, even if those cancel.
        least_size = self.system.typical_mw * (100 if self.system.is_nonconvex else 1)
        return abs(optimum.objective - self._cost()) <= SAME_COST * (abs(self._cost()) + least_size)

    def _wrongly_used(self, x: Array) -> Array:
        """Either/or modes are integers too, and within its gap the schedule may have chosen others than the best."""
        columns = self.engine.exclusions.columns
        noise = TOLERANCE * self.program.cols.magnitude[columns]
        return columns[(self.scheduled[columns] <= noise) & (x[columns] > noise)]

    def _cost(self) -> float:
        summary = self.result.summary
        released = 0.0 if self.conditions.hold_reserves else self.result.costs.get("reserves", 0.0)
        return summary.get("operating_cost", summary["total_cost"]) + summary.get("penalty", 0.0) - released

    def _scheduled(self) -> Array:
        """NaN in the columns that do not follow from the tables."""
        x, table = np.full(self.program.size, np.nan), self.result.schedule
        values = dict(zip(table.columns, table.to_numpy().T, strict=True))
        for name, quantities in self.model.device_columns.items():
            for quantity, columns in quantities.items():
                if (name, quantity) in values:
                    x[columns] = values[name, quantity].reshape(self.model.time.shape)[tuple(map(slice, columns.shape))]
        barred = self.engine.exclusions.barred_by(x)
        x[barred] = np.nan_to_num(x[barred])  # such as what excuses a device from its least rate
        return np.clip(x, self.program.cols.lower, self.program.cols.upper)

    def _pinned(self, goal: Goal, columns: Array) -> Goal:
        columns = columns[~np.isnan(self.scheduled[columns])]
        return goal.fixing(columns, self.scheduled[columns])

    def _holding(self, goal: Goal) -> Goal:
        summary = self.result.summary
        is_held = summary.get("hold") or summary.get("cvar_weight") or not self.conditions.hold_reserves
        for name, quantities in self.model.device_columns.items():
            ahead = decided_ahead(self.system.devices[name].device, quantities) if is_held else []
            for quantity in {"capacity", *ahead} & quantities.keys():
                goal = self._pinned(goal, quantities[quantity].ravel())
        return goal

    def _integers(self) -> Array:
        """A start with every integer. Those that the schedule does not record follow from their device's rules."""
        cols, either = self.program.cols, self.engine.exclusions.columns
        x = np.where(np.isnan(self.scheduled), cols.start, self.scheduled)
        x[either] = np.where(np.isnan(x[either]), cols.magnitude[either], x[either])  # opposite a side that is idle
        for name in self.model.devices:
            columns, rows = self.model.part_of([name])
            if np.isnan(self.scheduled[integers := columns[self.program.cols.integer[columns]]]).any():
                goal, party = self._near_schedule(Goal(NOTHING), columns), Party(self.engine, columns, rows)
                if (answer := party.engine.solve(goal, 1.0)).found:
                    x[integers] = answer.x[party.local(integers)]
        if len(integers := self.model.customised.integers(self.program)):
            answer = self.engine.solve(self._near_schedule(self.goal, np.arange(len(x))), SAME_COST / 10)
            if answer.found:
                x[integers] = answer.x[integers]
        return x

    @property
    def _sizes(self) -> Array:
        magnitude = self.program.cols.magnitude[: len(self.scheduled)]
        return np.where(magnitude > 0, magnitude, np.maximum(np.abs(self.scheduled), 1.0))

    def _near_schedule(self, goal: Goal, columns: Array, share: float = 1e-6) -> Goal:
        """`goal` counts its columns as they are listed here."""
        known, room = self.scheduled[columns], share * self._sizes[columns]
        at = np.flatnonzero(~np.isnan(known))
        return goal.within(at, (known - room)[at], (known + room)[at])

    def _solve(self, start: Array) -> Solution:
        engine, goal = self.engine, self.goal
        while (optimum := self._with_its_integers(goal, start)).found:
            if not self._has_its_cost(optimum) and len(idle := self._wrongly_used(optimum.x)):
                goal, self.fixed = goal.fixing(idle, 0.0), self.fixed.fixing(idle, 0.0)
                continue
            if not engine.physics.is_nonconvex:
                # Among equal optima, the duals of any one hold for the result's own.
                pinned = self._pinned(self.fixed, np.arange(len(self.scheduled)))
                if (same := engine.continuous.linear(pinned)).found:
                    optimum = replace(optimum, x=same.x)
            size = self.program.size
            if not self.model.flow.add_limits(optimum.x, REACHED) or self.program.size == size:
                return optimum.padded(self.program)
        return optimum

    def _with_its_integers(self, goal: Goal, start: Array) -> Solution:
        """An interior-point method leaves its start, and may end at another local optimum. A box then keeps it near."""
        free, columns = self.engine.with_decisions_of(goal, start), np.arange(len(self.scheduled))
        for share in BOXES if self.engine.physics.is_nonconvex and not self._has_its_cost(free) else ():
            boxed = self.engine.with_decisions_of(self._near_schedule(goal, columns, share), start)
            # A wall that is reached would have a part in the prices.
            if self._has_its_cost(boxed) and not self._strays(boxed.x, 0.99 * share):
                return boxed
        return free

    def _strays(self, x: Array, share: float) -> bool:
        return bool((np.abs(x[: len(self.scheduled)] - self.scheduled) > share * self._sizes).any())

    def periods_of(self, columns: Array) -> Array:
        """Flat along (outcome, day, period); -1 for what is no device's variable of one period."""
        return self._periods[columns]

    @cached_property
    def _periods(self) -> Array:
        periods, time = np.full(self.program.size, -1), self.model.time
        for device in self.model.devices.values():
            for terms in (*device.schedule.values(), *device.helpers.values()):
                if is_variable(terms) and terms.shape[1:] == time.shape[1:]:
                    periods[self.program.columns(terms).ravel()] = np.arange(terms.size)
        return periods

    @cached_property
    def sensitivity(self) -> Sensitivity:
        probes = np.array([self.program.columns(probe) for probe in self.model.probes.values()])
        in_its_modes = self.fixed.fixing(self.engine.exclusions.barred_by(self.optimum.x), 0.0)
        return Sensitivity(self.program, in_its_modes, self.optimum, probes.ravel())

    def gradients(self, rates: Sequence[Terms]) -> sparse.csr_array:
        """A row for each of these terms and each period."""
        terms = [term for rate in rates for term in self.model.time.spread(rate).ravel().tolist()]
        with paused_collection():
            return self.program.gradients(terms, self.optimum.x)
