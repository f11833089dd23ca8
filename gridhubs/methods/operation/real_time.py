"""Dispatches one day period by period, each knowing its own actual values and the forecast of the later ones."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.core.conditions import Conditions
from gridhubs.devices.base import decided_ahead
from gridhubs.devices.commitment import Committable
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.errors import NoSolutionError
from gridhubs.methods.operation.actuals import Actuals, as_agreed
from gridhubs.methods.operation.day_ahead import Attempt, DayAhead, costed_window, first_solved
from gridhubs.methods.operation.steering import BREACH, Steering, pull
from gridhubs.methods.question import Question
from gridhubs.methods.settled_window import Window, Windows
from gridhubs.model.model import Model
from gridhubs.scenario.system import System, WholeDay
from gridhubs.solve.problem import Goal, Solution

TOO_SUDDEN = "The state reached leaves no way to follow the actual values; give that change in the forecast too"
Quantities = dict[str, dict[str, Array]]


class RealDay:
    def __init__(self, ahead: DayAhead, actuals: Actuals, forecast: System, plan: Window, look_ahead: int) -> None:
        """`forecast` is in the state that the day begins in. It and the `plan` go on into the plan's look-ahead."""
        self.ahead, self.actuals, self.look_ahead, self.names = ahead, actuals, look_ahead, list(forecast.devices)
        day = forecast.resampled(actuals.ratio)
        self.day = as_agreed(day.with_devices(lambda placed: placed.device.with_free_end()), day, {}, Fraction(1))
        self.periods, self.first = day.spec.horizon.periods, day.first_period
        self.steering = Steering(forecast, day.timeline(), plan, actuals, ahead.policy.penalty)
        self.plan, self.today = self.steering.plan, self.steering.today
        # The best knowledge of each device with daily rules: what it did, and then what it last meant to do.
        self.course: Quantities = {
            name: {key: values.copy() for key, values in self.plan[name].items()}
            for name, placed in day.devices.items()
            if placed.device.has_daily_rules
        }
        self.last_meant = {name: own["on"].ravel().copy() for name, own in self.plan.items() if "on" in own}

    def run(self) -> Window:
        windows, reached = Windows(self.today), self.day
        for period in range(self.today):
            last = min(period + 1 + self.look_ahead, self.periods)
            now = self.first + period
            window, audit = self._dispatch(reached.window(period, last), now, f"real time in period {now}")
            for name, course in self.course.items():
                for key in course.keys() & audit.schedule.devices[name].keys():
                    course[key][..., period:last] = audit.schedule.devices[name][key]
            for name, on in self.last_meant.items():
                on[period:last] = audit.schedule.devices[name]["on"].ravel()
            windows.add(window)
            reached = reached.carried_to(period + 1, window.devices(self.names))
            del audit
            gc.collect(1)  # a Pyomo model is full of cycles
        unproven = sum(figures["status"] != "optimal" for figures in windows.figures)
        totals = {name: windows.total(name) for name in ("penalty", "solver_seconds")}
        return windows.joined(status="feasible" if unproven else "optimal", gap=None, **totals)

    def run_knowing_all(self) -> Window:
        """In one solve."""
        purpose = f"real time with foresight from period {self.first}"
        return self._dispatch(self.day.window(0, self.periods), self.first + self.today - 1, purpose)[0]

    def _dispatch(self, part: System, now: int, purpose: str, is_retry: bool = False) -> tuple[Window, Audit]:
        """The periods up to `now` are known, and are settled. The audit has all of the part."""
        try:
            question, solution = first_solved(attempts := self._attempts(part, now), purpose)
            if self._outbids_the_penalty(question, solution):
                question, solution = first_solved(attempts, purpose)
        except NoSolutionError as error:
            if error.status == "infeasible":
                error.args = (f"{error}. {TOO_SUDDEN}",)
            raise
        audit = Audit(question.system, question.conditions, question.model.schedule(solution.x))
        if not is_retry and self.steering.begins_elsewhere(audit.schedule.devices, part.typical_mw):
            return self._dispatch(part, now, purpose, is_retry=True)
        kept = now + 1 - part.first_period
        return costed_window(question, solution, kept, self.ahead.policy.penalty, audit).until(
            kept, part.first_period
        ), audit

    def _outbids_the_penalty(self, question: Question, solution: Solution) -> bool:
        """Water that reaches a limit exactly can give a firm heat balance any price. One that may be missed cannot."""
        heats = {own.carrier for own in question.system.pipelines if isinstance(own, HeatPipes)}
        if not heats or question.conditions.imbalance_price is not None:
            return False
        prices = [price for key, price in question.model.prices(solution).carriers.items() if key.carrier in heats]
        return bool((np.abs(prices) > self.ahead.policy.penalty).any())

    def _attempts(self, part: System, now: int) -> Iterator[Attempt]:
        """With the plan held; then with shortages too; then with the plan held only as far as it can be."""
        policy = self.ahead.policy
        system, conditions = (
            self.actuals.known_until(now, part),
            Conditions(scales=self.actuals.scales_until(now, part)),
        )
        for stage in range(3):
            known = replace(system, whole_days=self._whole_days(now, is_open=stage == 2))
            question = Question(
                self.ahead.scenario, self.ahead.options, policy.loosened(conditions, stage > 0), system=known
            )
            question.may_restart = stage > 0
            goal = self.steering.steered(question.model, question.cheapest, stage == 0)
            yield Attempt(question, self._holding(question.model, goal, stage < 2), self._start(question.model))

    def _start(self, model: Model) -> Array | None:
        """The last commitment is often still within the gap, which saves the search for quick starts."""
        if model.system.is_nonconvex:
            return None
        x, first = np.zeros(model.program.size), model.time.first_period - self.first
        for name, columns in model.columns_of("on").items():
            x[columns.ravel()] = self.last_meant[name][first:][: columns.size]
        return x

    def _whole_days(self, now: int, is_open: bool) -> dict[str, WholeDay]:
        if not self.course:
            return {}
        time = self.day.timeline()
        own = replace(self.day, devices={name: self.day.devices[name] for name in self.course})
        known, scales = self.actuals.known_until(now, own), self.actuals.scales_until(now, own)
        is_free = is_open & (self.first + np.arange(self.periods) > now)
        return {
            name: WholeDay(
                known.devices[name].device,
                time,
                scales.get(name, 1.0),
                known.spec.emission_prices,
                {key: np.where(is_free, np.nan, values) for key, values in course.items()},
            )
            for name, course in self.course.items()
        }

    def _holding(self, model: Model, goal: Goal, is_firm: bool) -> Goal:
        first, cols = model.time.first_period - self.first, model.program.cols
        held = [(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))]
        for name, placed in model.system.devices.items():
            variables, plan = model.device_columns[name], self.plan[name]
            is_quick = isinstance(placed.device, Committable) and placed.device.quick_start
            for key in (
                *decided_ahead(placed.device, variables),
                *(key for key in variables if key.startswith("initial")),
            ):
                # A level follows from the flows, and the plan has it only at the ends of its own periods.
                is_free = (is_quick and key == "on") or (key == "level" and self.actuals.ratio > 1)
                if key in plan and not is_free:
                    columns = variables[key].ravel()
                    values = plan[key].ravel()[0 if key.startswith("initial") else first :][: len(columns)]
                    held.append(
                        (columns, values, np.full(len(columns), placed.device.size_mw() if key == "on" else 1.0))
                    )
        columns, values, weights = map(np.concatenate, zip(*held, strict=True))
        values = np.clip(values, cols.lower[columns], cols.upper[columns])  # an outage overrules the plan
        if is_firm:
            return goal.fixing(columns, values)
        breach = pull(model.program, columns, values, BREACH * self.ahead.policy.penalty * weights)
        return replace(goal, objective=goal.objective + breach)
