"""Tight commitment rows.

The three-variable state and minimum times follow Rajan and Takriti (2005), the output limits Gentile,
Morales-Espana and Ramos (2017), and the ramps Damci-Kurt, Kucukyavuz, Rajan and Atamturk (2016).
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import OutputRange
from gridhubs.core.timeline import earlier, is_variable, later, trailing_sum
from gridhubs.devices.commitment import Committable


class Commitment:
    """Adds a unit's on/off state to its model; `limit_output` then ties its output to that state."""

    def __init__(self, unit: Committable, model: DeviceModel, idle_cost: float) -> None:
        self.unit, self.model, self.time = unit, model, model.time
        self.period = np.arange(self.time.periods)
        self.least, self.most = unit.output_range()
        self.at_start, self.at_stop = (min(limit, self.most) for limit in unit.edge_limits(self.time.step_hours))
        self.ramp_up = unit.ramp_up_mw_per_h * self.time.step_hours
        self.ramp_down = unit.ramp_down_mw_per_h * self.time.step_hours
        self.up_periods = max(1, self.time.periods_in(unit.min_up_h))
        self.initial_mw = unit.initial.mw if unit.initial and unit.initial.hours > 0 else None
        self.was_off = unit.initial is not None and unit.initial.hours < 0

        shape = model.first_stage_shape
        self.start: Array = np.zeros(shape)
        self.stop: Array = np.zeros(shape)
        held_on, held_off = self._held_by_initial_state()
        if unit.is_switched(idle_cost):
            self.on = model.on = model.variable("on", held_on, 1 - held_off, domain="integer", shape=shape)
            if unit.has_switching_rules or min(self.ramp_up, self.ramp_down) < self.most - min(self.least, 0):
                self._add_starts_and_stops()
        else:
            self.on = np.ones(shape)
            model.record("on", self.on)
            if self.was_off:
                self.start[..., 0] = 1
                model.at_most("min_down_h", self.on, 1 - held_off)
        self._charge_starts()
        model.pay("shut-down", unit.shutdown_cost / self.time.step_hours, self.stop)

    def _held_by_initial_state(self) -> tuple[Array, Array]:
        unit, held = self.unit, np.zeros((2, self.time.periods))
        if unit.initial and self.was_off:
            held[1, : self.time.periods_in(unit.min_down_h + unit.initial.hours)] = 1
        elif unit.initial:
            held[0, : self.time.periods_in(unit.min_up_h - unit.initial.hours)] = 1
            if (self.initial_mw or 0) + unit.initial.reserve_mw > unit.edge_limits(self.time.step_hours)[1] * (
                1 + 1e-7
            ):
                held[0, 0] = 1
        return held[0], held[1]

    def _add_starts_and_stops(self) -> None:
        model, unit = self.model, self.unit
        linked = (self.period > 0) | (unit.initial is not None)
        # Integer states force these to 0 or 1.
        self.start, self.stop = (
            model.algebra.variable(name, self.on.shape, 0, linked * 1.0, "share") for name in ("start", "stop")
        )
        before = earlier(self.on, before=float(not self.was_off))
        model.equal("state", self.on - before, self.start - self.stop, linked)
        down_periods = max(1, self.time.periods_in(unit.min_down_h))
        model.at_most("min_up_h", trailing_sum(self.start, range(self.up_periods)), self.on)
        model.at_most("min_down_h", trailing_sum(self.stop, range(down_periods)) + self.on, 1.0)

    def _charge_starts(self) -> None:
        model, tiers, step = self.model, self.unit.tiers, self.time.step_hours
        if not tiers:
            return
        hours_off = self.period * step - self.unit.initial.hours if self.unit.initial and self.was_off else math.inf
        first_tier = np.maximum(np.searchsorted([tier.after_h for tier in tiers], hours_off + 1e-9, "right") - 1, 0)
        if len(tiers) == 1 or not is_variable(self.start):
            model.pay("start-up", np.array([tier.cost for tier in tiers])[first_tier] / step, self.start)
            return
        lags = [1, *(max(1, self.time.periods_in(tier.after_h)) for tier in tiers[1:])]
        warm = [model.algebra.variable(f"tier_{index}", self.on.shape, 0, 1, "share") for index in range(len(lags) - 1)]
        for index, (first, last) in enumerate(itertools.pairwise(lags)):
            stopped_then = trailing_sum(self.stop, range(first, last))
            model.at_most(f"tier_{index}_stop", warm[index], stopped_then, first_tier != index)
            model.pay("start-up", (tiers[index].cost - tiers[-1].cost) / step, warm[index])
        model.at_most("one_tier", sum(warm), self.start)
        model.pay("start-up", tiers[-1].cost / step, self.start)
        if any(colder.cost < warmer.cost for warmer, colder in itertools.pairwise(tiers)):
            # A colder tier is cheaper, so it has to be earned too.
            for index, taken in enumerate([*warm[1:], self.start - sum(warm)], start=1):
                model.at_most("tier_reached", taken, 0.0, first_tier < index)
                for lag in range(1, min(lags[index], self.time.periods)):
                    model.at_most("tier_earned", taken + earlier(self.stop, lag), 1.0)

    def limit_output(self, mw: Array, up: Terms = None, down: Terms = None, bounded: bool = False) -> None:
        """`bounded` says that other rows already keep `mw` in its range while on, and at 0 while off."""
        top = mw if up is None else mw + up
        bottom = mw if down is None else mw - down
        if is_variable(self.on):
            if not bounded and (self.least or down is not None):
                self.model.at_most("min_mw", self.least * self.on, bottom)
            if is_variable(self.start):
                self._limit_around_switching(mw, top)
            elif not bounded:
                self.model.at_most("max_mw", top, self.most * self.on)
        else:
            if up is not None:
                self.model.at_most("max_mw", top, self.most)
            if down is not None and self.least > -math.inf:
                self.model.at_most("min_mw", self.least, bottom)
            if self.was_off:
                self.model.at_most("startup_mw", top, self.at_start, self.period == 0)
        self._limit_ramps(mw, top, bottom)
        reserves = {"up": up, "down": down}
        self.model.declare_range(OutputRange(mw, reserves, self.on, self.least, self.most, self.ceilings))

    @cached_property
    def _climb(self) -> list[float]:
        return _still_limited(self.most - self.at_start, self.ramp_up, max(1, self.up_periods - 1))

    @cached_property
    def ceilings(self) -> list[tuple[float, Terms]]:
        """The most output after a start and before a stop, with these states, of which at most one holds."""
        if not is_variable(self.start):
            return []
        ceilings = [(self.most - cut, earlier(self.start, lag)) for lag, cut in enumerate(self._climb)]
        if self.up_periods > 1 and self.at_stop < self.most:
            ceilings.append((self.at_stop, later(self.stop)))
        return ceilings

    def _limit_around_switching(self, mw: Array, top: Array) -> None:
        model, ceiling, stops_next = self.model, self.most * self.on, later(self.stop)
        start_cut, stop_cut = self.most - self.at_start, self.most - self.at_stop
        if self.up_periods == 1 and start_cut and stop_cut:
            # It may start and then stop at once, so the two cuts do not add up.
            extra = stop_cut - start_cut
            model.at_most("startup_mw", top, ceiling - start_cut * self.start - max(extra, 0) * stops_next)
            model.at_most("shutdown_mw", top, ceiling - stop_cut * stops_next - max(-extra, 0) * self.start)
            return
        # A unit still climbs for some periods after a start, and already falls before a stop.
        after_start = sum(cut * earlier(self.start, lag) for lag, cut in enumerate(self._climb))
        model.at_most(
            "max_mw", top, ceiling - after_start - stop_cut * stops_next if stop_cut else ceiling - after_start
        )
        descent = _still_limited(stop_cut, self.ramp_down, self.up_periods - len(self._climb))
        if len(descent) > 1:
            before_stop = sum(cut * later(self.stop, lead + 1) for lead, cut in enumerate(descent))
            model.at_most("descent", mw, ceiling - after_start - before_stop)

    def _limit_ramps(self, mw: Array, top: Array, bottom: Array) -> None:
        model, span = self.model, self.most - self.least
        if math.isinf(min(self.ramp_up, self.ramp_down)):
            return
        before, within_horizon = earlier(mw), self.period > 0
        running = self.on - self.start
        if self.ramp_up < span:
            rise = self.ramp_up * running
            if is_variable(self.start):
                rise = rise + self.at_start * self.start - self.least * self.stop
            model.at_most("ramp_up_mw_per_h", top - before, rise, within_horizon)
        if self.ramp_down < span:
            fall = self.ramp_down * running
            if is_variable(self.start):
                fall = fall + self.at_stop * self.stop - self.least * self.start
            model.at_most("ramp_down_mw_per_h", before - bottom, fall, within_horizon)
        if self.initial_mw is not None:
            on = self.on[..., :1]
            if self.initial_mw + self.ramp_up < self.most:
                model.at_most("initial_rise", top[..., :1], (self.initial_mw + self.ramp_up) * on)
            if self.initial_mw - self.ramp_down > self.least:
                model.at_most("initial_fall", (self.initial_mw - self.ramp_down) * on, bottom[..., :1])


def _still_limited(cut: float, ramp: float, periods: int) -> list[float]:
    """How far below its maximum a unit must be, period by period away from a start or a stop."""
    cuts = (cut - lag * ramp if lag else cut for lag in range(periods))
    return list(itertools.takewhile(lambda remaining: remaining > 0, cuts))
