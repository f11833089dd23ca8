"""A generating unit that can be committed, and that holds reserves."""

from __future__ import annotations

import math
from functools import partial
from typing import Literal

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import UnitSketch
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, PerUnit, SignedLimitSeries, may_hold, varies
from gridhubs.core.spec import Findings, Flag, Name, Spec, key, range_faults
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import register_device
from gridhubs.devices.commitment import Committable, while_on
from gridhubs.devices.commitment_rows import Commitment
from gridhubs.devices.cost import Cost


class Fuel(Spec):
    """What a thermal unit burns, beside its `cost`."""

    carrier: Name = key("gas", "The fuel.")
    fixed: AmountSeries = key(0.0, "MW of fuel while on.")
    linear: AmountSeries = key(0.0, "MW of fuel per MW made.")


@register_device
class Thermal(Committable):
    """A generating unit: off, or between its limits with room for its reserves."""

    type: Literal["thermal"] = "thermal"
    carrier: Name = key(ELECTRICITY, "What it makes. Only units that make electricity hold reserves.")
    min_mw: SignedLimitSeries = key(0.0, "Least output while on.")
    max_mw: SignedLimitSeries = key(math.inf, "Most output. Where a series is 0 or below `min_mw`, it is off.")
    on_at_zero: Flag = key(False, "Stays on where a series makes `max_mw` 0, for its reactive power.")
    voltage_pu: PerUnit | None = key(None, "Under AC, it holds its bus at this voltage while on.")
    cost: Cost = key(Cost.model_construct(), "Per hour while on.")
    fuel: Fuel | None = key(None, "Taken from a balance, or from a node of `pipelines`.")
    emissions: dict[Name, AmountSeries] = key({}, "Tonnes per MWh generated, by pollutant.")

    def supplies(self) -> set[str]:
        return {self.carrier}

    def takes(self) -> set[str]:
        return ({self.carrier} if np.any(self.min_mw < 0) else set()) | ({self.fuel.carrier} if self.fuel else set())

    def output_range(self) -> tuple[Terms, Terms]:
        return self.min_mw, self.max_mw

    def outages(self) -> Terms:
        return self.max_mw < self.min_mw if self.on_at_zero else super().outages()

    @property
    def follows_a_series(self) -> bool:
        """Its output is given, as a network's sgen's is. It then needs no variables."""
        is_ramped = np.isfinite(self.ramp_up_mw_per_h).any() or np.isfinite(self.ramp_down_mw_per_h).any()
        is_free = is_ramped or self.has_switching_rules or not (self.must_run and self.on_at_zero)
        return not is_free and varies(self.max_mw) and np.array_equal(self.min_mw, self.max_mw)

    def is_switched(self, idle_cost: Terms) -> bool:
        frees_voltage = self.voltage_pu is not None and not self.must_run and np.isfinite(self.output_range()[1]).all()
        return bool(frees_voltage) or super().is_switched(idle_cost)

    @property
    def is_always_on(self) -> bool:
        return not (self.is_switched(self._idle_cost) or np.any(self.outages()))

    @property
    def _idle_cost(self) -> Terms:
        """Not 0 if it costs anything to be on at 0 MW."""
        return np.abs(self.cost.per_hour(0.0)) + (self.fuel.fixed if self.fuel else 0.0)

    def _make(self, account: Account, mw: Array) -> None:
        account.inject(self.carrier, mw)
        account.emit(self.emissions, mw)
        if self.fuel:
            account.inject(self.fuel.carrier, -(self.fuel.linear * mw + self.fuel.fixed * account.on))

    def faults(self) -> Findings:
        yield from super().faults()
        yield from range_faults(self, "min_mw", "max_mw")
        if self.fuel and (self.fuel.carrier == self.carrier or np.any(self.min_mw < 0)):
            yield "fuel", "a unit that burns fuel takes none of its own carrier; change `fuel.carrier` or `min_mw`"
        if any(self.cost.faults()):
            return
        if np.any(self.min_mw == math.inf) or np.any(self.max_mw == -math.inf):
            yield "min_mw", "leaves no range of output; give a finite limit"
        elif not self.is_always_on:
            is_paid = self.cost.points and np.any((self.min_mw >= 0) & (self.cost.per_hour(self.min_mw) < 0))
            if is_paid and not self.must_run and min(cost for _, cost in self.cost.points or ()) >= 0:
                yield "min_mw", "lies below `cost.points`, whose line would pay the unit to run there; raise it"
            for name in ("min_mw", "max_mw"):
                if np.isinf(getattr(self, name)).any():
                    fix = "" if np.any(self.outages()) else ", or `must_run: true`"
                    yield name, f"switching a unit on and off needs this limit; give `{name}`{fix}"

    def doubts(self) -> Findings:
        yield from super().doubts()
        if (
            self.must_run
            and not (varies(self.max_mw) or self.max_mw or np.any(self.min_mw))
            and np.any(self._idle_cost)
        ):
            yield (
                "max_mw",
                "at a constant 0 it stays on, and pays its fixed cost; to take it out, set the device to null",
            )
        if points := self.cost.points:
            rounding = 1e-3 * max(abs(points[0][0]), abs(points[-1][0]))
            if np.any(
                ~np.asarray(self.outages())
                & ((self.min_mw < points[0][0] - rounding) | (self.max_mw > points[-1][0] + rounding))
            ):
                yield "cost.points", "do not reach from `min_mw` to `max_mw`, so their end pieces run on"

    @property
    def can_hold_reserve(self) -> bool:
        has_range = may_hold(self.min_mw < self.max_mw) and not self.follows_a_series
        return super().can_hold_reserve and self.carrier == ELECTRICITY and has_range

    def reserve_limits(self, way: str) -> tuple[Terms | None, Terms, Terms]:
        return (0.0, 0.0, 0.0) if self.follows_a_series else super().reserve_limits(way)

    def when_called(self, call: Call) -> None:
        more = call.change(self.carrier)
        if self.carrier != ELECTRICITY:  # for electricity, the limits on its output leave the room
            (least, most), on, step = self.range_in_service(), call.account.on, call.account.time.step_hours
            call.within("ramp", -self.ramp_down_mw_per_h * step, more, self.ramp_up_mw_per_h * step)
            call.within("limits", while_on(least, on), call["mw"] + more, while_on(most, on))
        if self.fuel:
            call.inject(self.fuel.carrier, -self.fuel.linear * more)

    def build(self, model: DeviceModel) -> None:
        if self.follows_a_series:
            model.record("on", np.broadcast_to(1.0, model.first_stage_shape))
            model.record("mw", mw := model.time.spread(self.max_mw))
            model.pay("generation", self.cost.per_hour(mw))
        else:
            mw = self._dispatch(model)
        self._make(model, mw)

    def _dispatch(self, model: DeviceModel) -> Array:
        commitment = Commitment(self, model, self._idle_cost)
        least, most, switched = commitment.least, commitment.most, is_variable(model.on)
        mw = model.variable("mw", *((np.minimum(least, 0), np.maximum(most, 0)) if switched else (least, most)))
        commitment.limit_output(mw)
        self.cost.charge(model, "generation", mw, commitment.ceilings)
        if self.carrier == ELECTRICITY and not self.fuel and np.isfinite(most - least).all():
            model.declare_sketch(partial(self._sketch, model, commitment))
        return mw

    def _sketch(self, model: DeviceModel, rows: Commitment) -> UnitSketch:
        time, least, most = model.time, model.time.spread(rows.least), model.time.spread(rows.most)
        if rows.initial_mw is not None:
            most = np.clip(rows.initial_mw + time.spread(rows.ramp_up).cumsum(axis=-1), least, most)
        inner = [mw for mw, _ in self.cost.points or ()] or [
            least + share * (most - least) for share in (0.25, 0.5, 0.75)
        ]
        mw = np.clip([least, most, *map(time.spread, inner)], least, most)
        prices = model.setting.emission_prices
        emitting = sum(prices.get(name, 0.0) * factor for name, factor in self.emissions.items())
        corners = np.array([mw, time.step_hours * (self.cost.per_hour(mw) + emitting * mw)]).reshape(2, len(mw), -1)
        tiers = [(time.periods_in(tier.after_h), float(np.mean(tier.cost + self.shutdown_cost))) for tier in self.tiers]
        periods_off = max(-self.initial.hours, 0) / time.step_hours if self.initial else math.nan
        edges, times = (rows.at_start, rows.at_stop), (rows.up_periods, rows.down_periods)
        most_held = math.inf if self.max_reserve_mw is None else self.max_reserve_mw
        reserve = np.minimum(most_held, rows.ramp_up) if "up" in model.reserve else 0.0
        return UnitSketch(
            model.placed.name,
            model.on,
            reserve,
            corners,
            edges,
            (rows.ramp_up, rows.ramp_down),
            times,
            tiers,
            periods_off,
        )

    def build_reactive(self, model: DeviceModel) -> None:
        super().build_reactive(model)
        if self.voltage_pu is None or not (is_open := model.is_voltage_open(model.placed.node)).any():
            return
        excess = model.voltage(model.placed.node, 2) - self.voltage_pu**2
        if is_variable(model.on):
            below, above = (side**2 - self.voltage_pu**2 for side in model.voltage_range(model.placed.node))
            model.at_most("voltage_pu", below * (1 - model.on), excess, is_open)
            model.at_most("voltage_pu", excess, above * (1 - model.on), is_open)
        else:
            model.equal("voltage_pu", excess, 0.0, is_open)

    def check_reactive(self, audit: DeviceAudit) -> None:
        super().check_reactive(audit)
        if self.voltage_pu is not None:
            audit.equal("voltage set point", audit.voltage(audit.placed.node, 1), self.voltage_pu, audit.on > 0, 1.0)

    def check(self, audit: DeviceAudit) -> None:
        mw = audit["mw"]
        self.check_commitment(audit, mw)
        self._make(audit, mw)
        audit.pay("generation", self.cost.per_hour(mw, audit.on))
