"""Tight commitment rows.

The three-variable state and minimum times follow Rajan and Takriti (2005), the output limits Gentile,
Morales-Espana and Ramos (2017), and the ramps Damci-Kurt, Kucukyavuz, Rajan and Atamturk (2016).
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import OutputRange, Restart
from gridhubs.core.product import WAYS
from gridhubs.core.series import shifted, varies
from gridhubs.core.timeline import earlier, is_variable, later, trailing_sum
from gridhubs.devices.commitment import Committable


class Commitment:
    """Adds a unit's on/off state to its model; `limit_output` then ties its output to that state."""

    def __init__(self, unit: Committable, model: DeviceModel, idle_cost: Terms) -> None:
        self.unit, self.model, self.time = unit, model, model.time
        self.period, step = np.arange(self.time.periods), self.time.step_hours
        self.out = np.broadcast_to(unit.outages(), model.first_stage_shape)
        self.least, self.most = unit.range_in_service()
        self.at_start, self.at_stop = (np.minimum(limit, self.most) for limit in unit.edge_limits(step))
        self.ramp_up, self.ramp_down = unit.ramp_up_mw_per_h * step, unit.ramp_down_mw_per_h * step
        self.up_periods, self.down_periods = (max(1, self.time.periods_in(hours)) for hours in unit.minimum_hours)
        self.initial_mw = unit.initial.mw if unit.initial and unit.initial.hours > 0 else None
        self.was_off = unit.initial is not None and unit.initial.hours < 0
        shape = model.first_stage_shape
        self.start: Array = np.zeros(shape)
        self.stop: Array = np.zeros(shape)
        held_on, held_off = self._held_by_initial_state()
        would_stop = model.ac and unit.would_stop_under_ac(model.placed.name in model.setting.holding_units)
        is_chosen = unit.is_switched(idle_cost) or (would_stop and unit.has_finite_range)
        if self.initial_mw is not None and varies(self.least, self.most):
            self._give_way_to_limits(self.initial_mw, held_on if is_chosen else np.ones(shape))
        if is_chosen or self.out.any():
            on_bounds = (held_on if is_chosen else 1.0) * ~self.out, (1 - held_off) * ~self.out
            self.on = model.on = model.variable("on", *on_bounds, domain="integer", shape=shape)
            is_ramped = np.any(
                np.minimum(self.ramp_up, self.ramp_down) < np.max(self.most) - min(np.min(self.least), 0)
            )
            if unit.has_switching_rules or is_ramped:
                self._add_starts_and_stops()
        else:
            self.on = np.broadcast_to(1.0, shape)
            model.record("on", self.on)
            if self.was_off:
                self.start[..., 0] = 1
                model.at_most("min_down_h", self.on, 1 - held_off)
        self._charge_starts()
        model.pay("shut-down", unit.shutdown_cost / step, self.stop)

    def _give_way_to_limits(self, initial_mw: float, held_on: Array) -> None:
        """Widen the ramps and the last step before an outage, just where the initial output cannot follow in time."""
        shape = self.time.shape[1:]
        least, most = np.broadcast_to(self.least, shape), np.broadcast_to(self.most, shape)
        self.ramp_up, self.ramp_down, self.at_stop = (
            np.broadcast_to(limit, shape).copy() for limit in (self.ramp_up, self.ramp_down, self.at_stop)
        )
        first_stop = np.minimum(self.unit.initial_stop_limit(self.time.step_hours), most)
        for day in range(shape[0]):
            lowest, highest, restarted = initial_mw, initial_mw, math.inf
            for now in ((day, period) for period in range(shape[1])):
                if self.out[0][now]:
                    if now[1]:
                        self.at_stop[day, now[1] - 1] = max(self.at_stop[day, now[1] - 1], lowest)
                    break
                if not held_on[0][now] and lowest <= (self.at_stop[day, now[1] - 1] if now[1] else first_stop[now]):
                    restarted = min(restarted, now[1] + self.down_periods)
                if now[1] > restarted:  # it may be on another run by now
                    break
                self.ramp_down[now] = max(self.ramp_down[now], lowest - most[now])
                self.ramp_up[now] = max(self.ramp_up[now], least[now] - highest)
                lowest = max(lowest - self.ramp_down[now], least[now])
                highest = min(highest + self.ramp_up[now], most[now])

    def _held_by_initial_state(self) -> tuple[Array, Array]:
        unit, (least_on, least_off) = self.unit, self.unit.minimum_hours
        held = np.zeros((2, *self.out.shape))
        if unit.initial and self.was_off:
            held[1, ..., : self.time.periods_in(least_off + unit.initial.hours)] = 1
        elif unit.initial:
            held[0, ..., : self.time.periods_in(least_on - unit.initial.hours)] = 1
            at_stop = unit.initial_stop_limit(self.time.step_hours)
            held[0, ..., :1] += (self.initial_mw or 0) + unit.initial.reserve_mw > at_stop * (1 + 1e-7)
        return (held[0] > 0) * (self.out.cumsum(axis=-1) == 0) * 1.0, held[1]

    def _add_starts_and_stops(self) -> None:
        model, unit = self.model, self.unit
        linked = (self.period > 0) | (unit.initial is not None)
        # Integer states force these to 0 or 1.
        self.start, self.stop = (
            model.algebra.variable(name, self.on.shape, 0, linked * 1.0, "share") for name in ("start", "stop")
        )
        before = earlier(self.on, before=float(not self.was_off))
        model.equal("state", self.on - before, self.start - self.stop, linked)
        model.at_most("min_up_h", trailing_sum(self.start, range(self.up_periods)), self.on)
        model.at_most("min_down_h", trailing_sum(self.stop, range(self.down_periods)) + self.on, 1.0)

    def _charge_starts(self) -> None:
        model, tiers, step = self.model, self.unit.tiers, self.time.step_hours
        if not tiers:
            return
        hours_off = self.period * step - self.unit.initial.hours if self.unit.initial and self.was_off else math.inf
        first_tier = np.maximum(np.searchsorted([tier.after_h for tier in tiers], hours_off + 1e-9, "right") - 1, 0)
        if len(tiers) == 1 or not is_variable(self.start):
            model.pay("start-up", self.unit.start_price(first_tier) / step, self.start)
            return
        lags = [1, *(max(1, self.time.periods_in(tier.after_h)) for tier in tiers[1:])]
        warm = [model.algebra.variable(f"tier_{index}", self.on.shape, 0, 1, "share") for index in range(len(lags) - 1)]
        for index, (first, last) in enumerate(itertools.pairwise(lags)):
            stopped_then = trailing_sum(self.stop, range(max(first, self.down_periods), last))
            if last > self.down_periods + 1:
                by_its_past = int(np.sum(first_tier <= index))
                model.declare_restart(Restart(warm[: index + 1], self.stop, by_its_past, self.down_periods, last))
            model.at_most(f"tier_{index}_stop", warm[index], stopped_then, first_tier != index)
            model.pay("start-up", (tiers[index].cost - tiers[-1].cost) / step, warm[index])
        model.at_most("one_tier", sum(warm), self.start)
        model.pay("start-up", tiers[-1].cost / step, self.start)
        if any(np.any(colder.cost < warmer.cost) for warmer, colder in itertools.pairwise(tiers)):
            # A colder tier is cheaper, so it has to be earned too.
            for index, taken in enumerate([*warm[1:], self.start - sum(warm)], start=1):
                model.at_most("tier_reached", taken, 0.0, first_tier < index)
                for lag in range(1, min(lags[index], self.time.periods)):
                    model.at_most("tier_earned", taken + earlier(self.stop, lag), 1.0)

    def limit_output(self, mw: Array, bounded: bool = False) -> None:
        """`bounded` says that other rows already keep `mw` in its range while on, and at 0 while off."""
        self.unit.hold_reserves(self.model)
        (up, rise), (down, fall) = (
            self.unit.room(self.model, way) if way in self.model.reserve else (None, None) for way in WAYS
        )
        top = mw if up is None else mw + up
        bottom = mw if down is None else mw - down
        if is_variable(self.on):
            if not bounded and (np.any(self.least) or down is not None):
                self.model.at_most("min_mw", self.least * self.on, bottom)
            if is_variable(self.start):
                self._limit_around_switching(mw, top)
            elif not bounded:
                self.model.at_most("max_mw", top, self.most * self.on)
        else:
            if up is not None:
                self.model.at_most("max_mw", top, self.most)
            if down is not None:
                self.model.at_most("min_mw", self.least, bottom, np.isfinite(self.least))
            if self.was_off:
                self.model.at_most("startup_mw", top, self.at_start, self.period == 0)
        self._limit_ramps(mw, top if rise is up else mw + rise, bottom if fall is down else mw - fall)
        reserves = {"up": up, "down": down}
        self.model.declare_range(OutputRange(mw, reserves, self.on, self.least, self.most, self.ceilings))

    @cached_property
    def _climb(self) -> list[Terms]:
        ramps = (shifted(self.ramp_up, lag) for lag in itertools.count())
        edges = (shifted(self.at_start, lag) for lag in range(max(1, self.up_periods - 1)))
        return _still_limited(self.most, edges, ramps)

    @cached_property
    def ceilings(self) -> list[tuple[Terms, Terms]]:
        """The most output after a start and before a stop, with these states, of which at most one holds."""
        if not is_variable(self.start):
            return []
        ceilings = [(self.most - cut, earlier(self.start, lag)) for lag, cut in enumerate(self._climb)]
        if self.up_periods > 1 and np.any(self.at_stop < self.most):
            ceilings.append((self.at_stop, later(self.stop)))
        return ceilings

    def _limit_around_switching(self, mw: Array, top: Array) -> None:
        model, ceiling, stops_next = self.model, self.most * self.on, later(self.stop)
        start_cut, stop_cut = self.most - self.at_start, self.most - self.at_stop
        if self.up_periods == 1 and np.any(start_cut) and np.any(stop_cut):
            # It may start and then stop at once, so the two cuts do not add up.
            extra = stop_cut - start_cut
            model.at_most("startup_mw", top, ceiling - start_cut * self.start - np.maximum(extra, 0) * stops_next)
            model.at_most("shutdown_mw", top, ceiling - stop_cut * stops_next - np.maximum(-extra, 0) * self.start)
            return
        # A unit still climbs for some periods after a start, and already falls before a stop.
        ceiling = ceiling - sum(cut * earlier(self.start, lag) for lag, cut in enumerate(self._climb))
        model.at_most("max_mw", top, ceiling - stop_cut * stops_next if np.any(stop_cut) else ceiling)
        ramps = (shifted(self.ramp_down, -lead) for lead in itertools.count(1))
        edges = (shifted(self.at_stop, -lead) for lead in range(self.up_periods - len(self._climb)))
        if len(descent := _still_limited(self.most, edges, ramps)) > 1:
            before_stop = sum(cut * later(self.stop, lead + 1) for lead, cut in enumerate(descent))
            model.at_most("descent", mw, ceiling - before_stop)

    def _limit_ramps(self, mw: Array, top: Array, bottom: Array) -> None:
        if np.isinf(np.minimum(self.ramp_up, self.ramp_down)).all():
            return
        model, before, running = self.model, earlier(mw), self.on - self.start
        if np.any(can_bind := (self.period > 0) & (self.ramp_up < self.most - shifted(self.least))):
            rise = np.where(can_bind, self.ramp_up, 0.0) * running
            if is_variable(self.start):
                rise = rise + self.at_start * self.start - shifted(self.least) * self.stop
            model.at_most("ramp_up_mw_per_h", top - before, rise, can_bind)
        if np.any(can_bind := (self.period > 0) & (self.ramp_down < shifted(self.most) - self.least)):
            fall = np.where(can_bind, self.ramp_down, 0.0) * running
            if is_variable(self.start):
                fall = fall + shifted(self.at_stop) * self.stop - self.least * self.start
            model.at_most("ramp_down_mw_per_h", before - bottom, fall, can_bind)
        if self.initial_mw is not None:
            highest, lowest = self.initial_mw + self.ramp_up, self.initial_mw - self.ramp_down
            rises, falls = (
                self.time.spread(can_bind)[..., :1] for can_bind in (highest < self.most, lowest > self.least)
            )
            on, (highest, lowest) = self.on[..., :1], (self.time.spread(mw)[..., :1] for mw in (highest, lowest))
            model.at_most("initial_rise", top[..., :1], np.where(rises, highest, 0.0) * on, rises)
            model.at_most("initial_fall", np.where(falls, lowest, 0.0) * on, bottom[..., :1], falls)


def _still_limited(most: Terms, edges: Iterator[Terms], ramps: Iterator[Terms]) -> list[Terms]:
    """How far below `most` a unit must be, period by period away from a start or a stop, whose limits are `edges`."""
    reaches = map(operator.add, edges, itertools.accumulate(ramps, initial=0.0))
    return list(itertools.takewhile(np.any, (np.maximum(most - reach, 0.0) for reach in reaches)))
