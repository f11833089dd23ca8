"""What the plan needs beyond the look-ahead of real time, as terms of the goal. None of them is a cost."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device, decided_ahead
from gridhubs.devices.controls import Controls
from gridhubs.devices.market import PEAK_CHARGES, Market
from gridhubs.devices.pipes.gas import GasPipes
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.devices.power_to_heat import store_of
from gridhubs.methods.operation.actuals import Actuals
from gridhubs.methods.settled_window import Window
from gridhubs.model.model import Model
from gridhubs.scenario.system import System
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import NOTHING, Form, Layer, Program

# As shares of the penalty for a shortage. A store keeps to its plan unless reserves or demand are at stake.
OFF_COURSE, BREACH = 0.05, 10.0
TIE = 5e-7  # of a usual price: enough to settle a tie, and too little to show in a price


def _sum_of(program: Program, columns: Array, weights: Terms = 1.0) -> Form:
    return Form(np.bincount(columns.ravel(), np.broadcast_to(weights, columns.shape).ravel(), program.size))


def _apart(program: Program, terms: sparse.csr_array, values: Array, magnitude: Terms = 0.0) -> Array:
    """(2, term) new columns: how far each term is below its value, and how far above."""
    count, unit = len(values), sparse.eye_array(len(values))
    apart = program.add_columns(2 * count, upper=np.inf, magnitude=np.tile(np.broadcast_to(magnitude, count), 2))
    program.add_rows(sparse.csr_array(sparse.hstack([terms, unit, -unit])), values, values, Layer.COMMON)
    return apart.reshape(2, count)


def _picking(program: Program, columns: Array) -> sparse.csr_array:
    return sparse.eye_array(program.size, format="csr")[columns]


def _not_positive(program: Program, form: Form) -> None:
    program.add_rows(sparse.csr_array(form.padded(program.size)[None]), -np.inf, -form.constant, Layer.COMMON)


def pull(program: Program, columns: Array, values: Array, prices: Terms) -> Form:
    """A price on each column's distance from its value; or two rows of prices, below and above."""
    if not columns.size:
        return NOTHING
    apart = _apart(program, _picking(program, columns), values, program.cols.magnitude[columns])
    return _sum_of(program, apart, prices)


def may_end_above(device: Device) -> bool:
    """Linepack has only a least level to end at."""
    return isinstance(device, GasPipes)


def final_level(device: Device, planned: dict[str, Array], real: dict[str, Array]) -> float:
    """A store that must end where it began goes by where it really began."""
    is_cyclic = (store := store_of(device)) and store.is_cyclic and "initial" in real
    return float(real["initial"].flat[0] if is_cyclic else planned["level"].flat[-1])


class Steering:
    def __init__(self, forecast: System, time: Timeline, plan: Window, actuals: Actuals, penalty: float) -> None:
        """`time` is that of the `forecast`, at the real step."""
        names, ratio = list(forecast.devices), actuals.ratio
        self.time, self.ratio, self.penalty = time, ratio, penalty
        self.is_last = time.first_period + time.periods == actuals.system.spec.horizon.periods
        self.must_end = {n: p.device for n, p in forecast.devices.items() if p.device.with_free_end() is not p.device}
        self.today = int(plan.figures["kept"] * ratio)
        self.prices = plan.answer(names)[1]
        self.tie_price = TIE * (float(np.median(np.abs(np.nan_to_num(self.prices.grid.lmp)))) or 1.0)
        self.plan = plan.resampled(ratio).devices(names)
        self.levels = {name: own["level"].ravel() for name, own in plan.devices(names).items() if "level" in own}
        for name, own in self.plan.items():
            if "initial" in own and (store := store_of(actuals.system.devices[name].device)):
                self._begin_at(name, np.clip(own["initial"], *store.initial_levels(store.capacity_mwh)))

    def _begin_at(self, name: str, initial: Array) -> None:
        own = self.plan[name]
        if self.is_last and name in self.must_end and initial.flat[0] != own["initial"].flat[0]:
            final = final_level(self.must_end[name], own, {"initial": initial})
            self.levels[name] = np.append(self.levels[name][:-1], final)
        own["initial"] = initial

    def begins_elsewhere(self, real: dict[str, dict[str, Array]], typical_mw: float) -> bool:
        """Whether real time could not take a store's planned initial level. The plan then takes the real one."""
        moved = [
            name
            for name, own in self.plan.items()
            if "initial" in own.keys() & real[name].keys()
            if abs(own["initial"].flat[0] - real[name]["initial"].flat[0]) > 1e-7 * typical_mw
        ]
        for name in moved:
            self._begin_at(name, real[name]["initial"])
        return bool(moved)

    def steered(self, model: Model, goal: Goal, has_firm_balances: bool) -> Goal:
        end = model.time.first_period + model.time.periods - self.time.first_period
        goal = self._stores(model, goal, end, has_firm_balances)
        terms = NOTHING
        for name, placed in model.system.devices.items():
            if isinstance(placed.device, HeatPipes):
                terms += self._warmth(model, name, placed.device, end)
        for name, placed in model.system.devices.items() if end < self.time.periods else ():
            if isinstance(placed.device, Controls):
                terms += self._moves(model, name, placed.device, end)
            elif isinstance(placed.device, Market) and name not in model.system.whole_days:
                terms += self._peak(model, name, placed.device, end)
        return replace(goal, objective=goal.objective + terms)

    def _stores(self, model: Model, goal: Goal, end: int, has_firm_balances: bool) -> Goal:
        """At the end of the look-ahead, each is drawn to the level of its plan; and at midnight, if that is free."""
        devices, at_the_end = model.system.devices, self.is_last and end == self.time.periods
        stores = {
            name: own.ravel()
            for name, own in model.columns_of("level").items()
            if not decided_ahead(devices[name].device, ["level"])
        }
        if 0 < (beyond := end - self.today) < model.time.periods:
            tie = pull(model.program, *self._aims(stores, self.today, beyond), self.tie_price)
            goal = replace(goal, objective=goal.objective + tie)
        stores = {name: own for name, own in stores.items() if not at_the_end or name in self.must_end}
        columns, levels = self._aims(stores, end)
        is_exact = np.array([not may_end_above(devices[name].device) for name in stores], dtype=bool)
        if at_the_end and has_firm_balances:  # or a final level would give way before a balance does
            return goal.within(columns, levels, np.where(is_exact, levels, np.inf))
        prices = self.penalty * (BREACH if at_the_end else OFF_COURSE) * np.array([np.ones(len(stores)), is_exact])
        return replace(goal, objective=goal.objective + pull(model.program, columns, levels, prices))

    def _aims(self, stores: dict[str, Array], period: int, before_end: int = 0) -> tuple[Array, Array]:
        """Each store's column, and its planned level when `period` begins."""
        ends = float(self.ratio) * np.arange(1, self.time.periods // self.ratio + 1)
        levels = [np.interp(period, ends, self.levels[name]) for name in stores]
        return np.array([own[-1 - before_end] for own in stores.values()], dtype=int), np.array(levels)

    def _warmth(self, model: Model, name: str, device: HeatPipes, end: int) -> Form:
        """Heat that the pipes hold less than planned is made up for, at up to the plan's highest price for it."""
        program, cooler = model.program, NOTHING
        for quantity, mwh in device.stored_per_k(self.time.step_hours).items():
            per_k = mwh[-end:]  # what was sent before the plan began is the same in both
            columns = model.device_columns[name][quantity].ravel()[-len(per_k) :]
            before, within = np.split(per_k, [len(per_k) - len(columns)])
            sent = np.array(device.past.get(quantity, []))[::-1][: len(before)] @ before[::-1]
            planned = self.plan[name][quantity].ravel()[end - len(per_k) : end] @ per_k
            cooler += _sum_of(program, columns, -within) + (planned - sent)
        lacking = Form.of_column(program.add_columns(1, upper=np.inf, magnitude=model.system.typical_mw).item())
        _not_positive(program, cooler - lacking)
        prices = [price for balance, price in self.prices.carriers.items() if balance.carrier == device.carrier]
        return lacking * (min(float(np.nanmax(prices, initial=0.0)), OFF_COURSE * self.penalty) + self.tie_price)

    def _moves(self, model: Model, name: str, device: Controls, end: int) -> Form:
        """Each tap and shunt pays for its way back to the plan, and keeps the moves for the rest of that day."""
        if not device.move_cost and device.max_moves_per_day == math.inf:
            return NOTHING
        program, terms, days = model.program, NOTHING, self.time.day_numbers[0]
        counts = days[end - model.time.periods : end + 1] == days[end]
        for number, (control, first) in enumerate(zip(device.controls, device.first_positions, strict=True)):
            if control.kind == "switch":
                continue
            planned = self.plan[name][control.quantity].ravel()
            positions = _picking(program, model.device_columns[name][control.quantity].ravel())
            nothing = sparse.csr_array((1, program.size))
            steps = sparse.vstack([positions, nothing]) - sparse.vstack([nothing, positions])
            moves = _apart(program, steps, np.concatenate([[first], np.zeros(len(counts) - 2), [-planned[end]]]))
            terms += _sum_of(program, moves[:, -1], device.move_cost)
            if device.max_moves_per_day < math.inf:
                spent = device.moves_today[number] if device.moves_today and counts[0] else 0.0
                later = np.abs(np.diff(planned[end:])) @ (days[end + 1 :] == days[end])
                lacking = Form.of_column(program.add_columns(1, upper=np.inf).item())
                used = _sum_of(program, moves[:, counts]) + spent + later
                _not_positive(program, used - lacking - device.max_moves_per_day)
                terms += lacking * (OFF_COURSE * self.penalty * model.system.typical_mw)
        return terms

    def _peak(self, model: Model, name: str, device: Market, end: int) -> Form:
        """A peak is free as far as the plan will reach it anyway, later in the same `peak_period`."""
        charges = [rate for category, rate in model.devices[name].costs if category == PEAK_CHARGES]
        if not charges:
            return NOTHING
        billing = device.billing_periods(self.time)[0]
        counts = billing[end - model.time.periods : end] == billing[end]
        later = self.plan[name]["buy"].ravel()[end:].max(initial=0.0, where=billing[end:] == billing[end])
        most = (later - device.paid_peak_mw * counts[0]) * np.ravel(device.peak_price)[-1]
        if most <= 0 or not counts.any():
            return NOTHING
        charged = model.expected([rate * (1.0 * counts) for rate in charges])
        waived = Form.of_column(model.program.add_columns(1, upper=1.0).item()) * most
        _not_positive(model.program, waived - charged)
        return waived * -1.0
