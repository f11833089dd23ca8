"""The keys of a unit that starts, stops and ramps, and the check of its schedule."""

from __future__ import annotations

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import due_later
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.product import WAYS
from gridhubs.core.series import AmountSeries, LimitSeries, carried, may_hold, product, scaled, varies
from gridhubs.core.spec import REQUIRED, Amount, Findings, Flag, Limit, Number, Spec, key
from gridhubs.core.timeline import Timeline, earlier, is_variable, later
from gridhubs.devices.base import Schedulable
from gridhubs.devices.capability import limits_at
from gridhubs.files.data import Keys, Raw

LONG_AGO = 1e9  # hours; longer than any rule asks, as for a unit without `initial`


def out_of_service(least: Terms, most: Terms) -> Terms:
    """A constant range of 0 to 0 stays in service, for its reactive power."""
    return (most < least) | ((most == 0) & varies(most))


def while_on(limit: Terms, on: Terms) -> Terms:
    return limit * on if is_variable(on) else product(limit, on)


class Initial(Spec):
    """A unit's state in period -1."""

    hours: Number = key(REQUIRED, "Hours on so far; negative for hours off.")
    mw: Number | None = key(None, "Its output. Without it, nothing links period 0 to period -1.")
    reserve_mw: Amount = key(0.0, "The upward reserve that it held, which counts against `shutdown_mw`.")
    shutdown_mw: Limit | None = key(None, "The unit's `shutdown_mw` then. Default: as in period 0.")

    def faults(self) -> Findings:
        if self.hours == 0:
            yield "hours", "0 is neither on nor off; give the hours on, or minus the hours off"
        if self.hours < 0 and self.mw:
            yield "mw", "a unit that is off makes nothing; remove `mw`, or make `hours` positive"


class StartupTier(Spec):
    """One step of a start-up cost that depends on the hours off."""

    after_h: Amount = key(REQUIRED, "Applies from this many hours off.")
    cost: AmountSeries = key(REQUIRED, "Per start.")


def _as_tiers(value: Raw) -> Raw:
    return (
        value
        if isinstance(value, list) and all(isinstance(tier, dict) for tier in value)
        else [{"after_h": 0, "cost": value}]
    )


Tiers = Annotated[
    list[StartupTier], BeforeValidator(_as_tiers, json_schema_input_type=AmountSeries | list[StartupTier])
]


class Committable(Schedulable):
    must_run: Flag = key(False, "On in every period.")
    quick_start: Flag = key(False, "`simulate` may start and stop it in real time.")
    startup_cost: Tiers = key([], "Per start, or tiers `[{after_h, cost}, ...]` by the hours off.")
    shutdown_cost: AmountSeries = key(0.0, "Per stop.")
    min_up_h: Amount = key(0.0, "Least time on, rounded up to whole periods.")
    min_down_h: Amount = key(0.0, "Least time off, rounded up to whole periods.")
    ramp_up_mw_per_h: LimitSeries = key(math.inf, "Fastest rise, upward reserve included.")
    ramp_down_mw_per_h: LimitSeries = key(math.inf, "Fastest fall, downward reserve included.")
    startup_mw: LimitSeries | None = key(
        None, "Most output in the period of a start. Default: the minimum or one ramp."
    )
    shutdown_mw: LimitSeries | None = key(None, "Most output just before a stop. Default: the minimum or one ramp.")
    initial: Initial | None = key(None, "The state in period -1. Without it, period 0 has no start or stop.")

    def output_range(self) -> tuple[Terms, Terms]:
        """The least and most MW while on."""
        raise NotImplementedError

    def outages(self) -> Terms:
        """Where its limits keep it off."""
        return out_of_service(*self.output_range())

    @property
    def output_per_reserve(self) -> Terms:
        return 1.0

    def room(self, account: Account, way: str) -> tuple[Terms, Terms]:
        """What its reserve takes of its range, and of one period's ramp."""
        held, later_on = account.reserve[way], due_later(account, way)
        soon = held - later_on if varies(later_on) else held
        return scaled(held, self.output_per_reserve), scaled(soon, self.output_per_reserve)

    def reserve_limits(self, way: str) -> tuple[Terms | None, Terms, Terms]:
        least, most = self.range_in_service()
        ramp = self.ramp_up_mw_per_h if way == "up" else self.ramp_down_mw_per_h
        return self.max_reserve_mw, ramp / self.output_per_reserve, most - least

    def range_in_service(self) -> tuple[Terms, Terms]:
        """`output_range`, but 0 during an outage."""
        least, most = self.output_range()
        return (
            (np.where(out, 0.0, least)[()], np.where(out, 0.0, most)[()])
            if np.any(out := self.outages())
            else (least, most)
        )

    @property
    def minimum_hours(self) -> tuple[float, float]:
        """On and off. A unit that must run follows its outages instead."""
        return (0.0, 0.0) if self.must_run and may_hold(self.outages()) else (self.min_up_h, self.min_down_h)

    def start_price(self, tier: Terms) -> Terms:
        return sum(step.cost * (tier == index) for index, step in enumerate(self.tiers))

    @property
    def tiers(self) -> list[StartupTier]:
        return sorted(self.startup_cost, key=lambda tier: tier.after_h)

    @property
    def has_switching_rules(self) -> bool:
        costs = np.any(self.shutdown_cost) or any(np.any(tier.cost) for tier in self.startup_cost)
        return bool(costs or self.min_up_h or self.min_down_h or self.given("startup_mw", "shutdown_mw"))

    def is_switched(self, idle_cost: Terms) -> bool:
        """Whether being off differs from being on at 0 MW. If not, it needs no binary and may always set the price."""
        if self.must_run:
            return False
        holds_mvar = (self.min_mvar is not None and np.any(self.min_mvar > 0)) or (
            self.max_mvar is not None and np.any(self.max_mvar < 0)
        )
        return bool(np.any(self.output_range()[0]) or np.any(idle_cost) or holds_mvar or self.has_switching_rules)

    @property
    def has_reactive_range(self) -> Terms:
        least, most = (0.0 if side is None else side for side in (self.min_mvar, self.max_mvar))
        return least < most

    def would_stop_under_ac(self, holds_voltage: bool) -> bool:
        """Whether only the AC model makes being off differ from being on at 0 MW."""
        least, most = limits_at(self.capability, 0.0) if self.capability else (0.0, 0.0)
        pays = self.reactive_cost and np.any(self.reactive_cost.per_hour(0.0))
        return not self.must_run and bool(holds_voltage or pays or least > 0 or most < 0)

    @property
    def has_finite_range(self) -> bool:
        return all(np.isfinite(side).all() for side in self.output_range())

    def edge_limits(self, step_hours: float) -> tuple[Terms, Terms]:
        """The most output in the period of a start, and in the last before a stop."""
        least = self.output_range()[0]
        return (
            np.maximum(least, self.ramp_up_mw_per_h * step_hours) if self.startup_mw is None else self.startup_mw,
            np.maximum(least, self.ramp_down_mw_per_h * step_hours) if self.shutdown_mw is None else self.shutdown_mw,
        )

    def initial_stop_limit(self, step_hours: float) -> Terms:
        """The most output in period -1 that lets it stop in period 0."""
        if self.initial and self.initial.shutdown_mw is not None:
            return self.initial.shutdown_mw
        limit = self.edge_limits(step_hours)[1]
        return limit[..., :1] if varies(limit) else limit

    def faults(self) -> Findings:
        yield from super().faults()
        if len({tier.after_h for tier in self.startup_cost}) < len(self.startup_cost):
            yield "startup_cost", "two tiers have the same `after_h`; keep one"

    def doubts(self) -> Findings:
        if self.startup_cost and self.tiers[0].after_h > max(self.min_down_h, 1):
            yield "startup_cost", "a start sooner than the first `after_h` is charged at the first tier too"
        if self.initial and self.initial.mw and self.initial.mw > 1.5 * (most := np.max(self.output_range()[1])) > 0:
            yield "initial.mw", f"is far above the most that the unit makes, {most:g} MW"

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        on = past["on"].ravel()
        changes = np.flatnonzero(on != on[-1])
        hours = (len(on) - 1 - changes[-1] if len(changes) else len(on)) * step_hours
        if not len(changes) and self.initial and (self.initial.hours > 0) == (on[-1] > 0):
            hours += abs(self.initial.hours)
        longest_rule = self.min_up_h if on[-1] else max([self.min_down_h, *(tier.after_h for tier in self.tiers)])
        if hours >= longest_rule or (not len(changes) and self.initial is None):
            hours = LONG_AGO
        held = carried(past["reserve_up"].flat[-1]) if "reserve_up" in past else 0.0
        state: Keys = (
            {"hours": hours, "mw": carried(past["mw"].flat[-1]), "reserve_mw": held} if on[-1] else {"hours": -hours}
        )
        return self.model_copy(update={"initial": Initial.model_construct(**state)})

    def carried_to(self, period: int, past: dict[str, Array], time: Timeline) -> Self:
        unit, limits = self.continued(past, time.step_hours), np.ravel(self.edge_limits(time.step_hours)[1])
        # `time` may have a finer step than its series.
        before, now = limits[np.array([period - 1, min(period, time.periods - 1)]) * len(limits) // time.periods]
        if unit.initial is None or before == now:
            return unit
        return unit.model_copy(update={"initial": unit.initial.model_copy(update={"shutdown_mw": float(before)})})

    def check_commitment(self, audit: DeviceAudit, mw: Array) -> None:
        on, step, out = audit["on"], audit.time.step_hours, np.asarray(self.outages())
        audit.on = on
        self.hold_reserves(audit)
        up, down = (self.room(audit, way)[0] if way in audit.reserve else 0.0 for way in WAYS)
        rise, fall = (self.room(audit, way)[1] if way in audit.reserve else 0.0 for way in WAYS)
        audit.equal("on or off", on, np.clip(np.round(on), self.must_run & ~out, ~out), size=1.0)
        audit.equal("one commitment for all outcomes", on, on[:1], size=1.0)
        least, most = self.output_range()
        audit.at_most("maximum output", mw + up, np.where(on, most, 0))
        audit.at_most("minimum output", np.where(on, least, 0), mw - down)
        if not self.has_switching_rules and np.isinf(np.minimum(self.ramp_up_mw_per_h, self.ramp_down_mw_per_h)).all():
            return

        was_on = earlier(on, before=float(self.initial.hours > 0) if self.initial else on[..., :1])
        starts, stops = on > was_on, on < was_on
        chosen_stops = stops & ~out  # an outage may leave no time to wind down
        hours_before, (least_on, least_off) = self._hours_in_state(starts | stops, step), self.minimum_hours
        audit.at_most("minimum up time", least_on, hours_before, chosen_stops, size=1.0)
        audit.at_most("minimum down time", least_off, hours_before, starts, size=1.0)
        reached = np.searchsorted([tier.after_h for tier in self.tiers], hours_before + 1e-9, side="right")
        audit.pay("start-up", self.start_price(np.maximum(reached - 1, 0)), starts / step)
        audit.pay("shut-down", self.shutdown_cost, stops / step)

        initial_mw = self.initial.mw if self.initial else None
        mw_before = earlier(mw, before=initial_mw or 0.0)
        first = np.arange(audit.time.periods) == 0
        running = (~first | (initial_mw is not None)) & (on * was_on > 0)
        highest, lowest = mw_before + self.ramp_up_mw_per_h * step, mw_before - self.ramp_down_mw_per_h * step
        # A limit that moves faster than the ramp takes the output with it.
        audit.at_most("ramp up", mw + rise, np.maximum(highest, least) if varies(least) else highest, running)
        audit.at_most("ramp down", np.minimum(lowest, most) if varies(most) else lowest, mw - fall, running)
        at_start, at_stop = self.edge_limits(step)
        audit.at_most("start-up output", mw + up, at_start, starts)
        audit.at_most("shut-down output", mw + up, at_stop, later(chosen_stops) > 0)
        if self.initial and initial_mw is not None:
            most = self.initial_stop_limit(step)
            audit.at_most("shut-down output", initial_mw + self.initial.reserve_mw, most, chosen_stops & first)

    def _hours_in_state(self, changes: Array, step: float) -> Array:
        """For each period, how long the unit had been in the state of the period before."""
        period = np.arange(changes.shape[-1])
        began = -abs(self.initial.hours) / step if self.initial else -math.inf
        last_change = np.maximum.accumulate(np.where(changes, period, began), axis=-1)
        return (period - earlier(last_change, before=began)) * step
