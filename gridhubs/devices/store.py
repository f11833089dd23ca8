"""The keys, rows and check of a level that is charged and discharged."""

from __future__ import annotations

import math
from typing import Literal, Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import MAKE_IT_OPTIONAL, Invest
from gridhubs.core.series import (
    AmountSeries,
    EfficiencySeries,
    LimitSeries,
    PositiveSeries,
    ShareSeries,
    carried,
    may_hold,
    product,
    varies,
)
from gridhubs.core.spec import Amount, Findings, Share, Spec, key, range_faults
from gridhubs.core.timeline import Timeline, earlier, is_variable
from gridhubs.devices.course import Course
from gridhubs.files.data import Keys


class Store(Spec):
    """The keys of a `storage`, and of a `tank`."""

    capacity_mwh: LimitSeries = key(math.inf, "Its size.")
    invest: Invest | None = key(None, "In place of `capacity_mwh`.")
    min_mwh: AmountSeries = key(0.0, "Lowest level at the end of a period.")
    max_mwh: LimitSeries = key(math.inf, "Highest level at the end of a period.")
    initial_mwh: Amount | None = key(None, "The level before period 0. Default: the optimiser's choice.")
    min_share: ShareSeries = key(0.0, "`min_mwh` as a share of capacity.")
    max_share: ShareSeries = key(1.0, "`max_mwh` as a share of capacity.")
    initial_share: Share | None = key(None, "`initial_mwh` as a share of capacity.")
    max_charge_mw: LimitSeries = key(math.inf, "Most taken in.")
    max_discharge_mw: LimitSeries = key(math.inf, "Most given out.")
    min_charge_mw: AmountSeries = key(0.0, "It takes in either nothing or at least this.")
    min_discharge_mw: AmountSeries = key(0.0, "It gives out either nothing or at least this.")
    c_rate: PositiveSeries | None = key(
        None, "MW per MWh of capacity, for both ways. With the limits above, the lower holds."
    )
    charge_efficiency: EfficiencySeries = key(1.0, "Stored per unit taken in.")
    discharge_efficiency: EfficiencySeries = key(1.0, "Given out per unit drawn.")
    loss_per_h: ShareSeries = key(0.0, "The share of the level lost in an hour.")
    inflow_mw: AmountSeries = key(0.0, "Enters the level without loss, and may be spilled.")
    outflow_mw: AmountSeries = key(0.0, "Leaves the level without loss, and must be met.")
    throughput_price: AmountSeries = key(0.0, "On charge plus discharge.")
    final: Literal["initial", "free"] = key("initial", "Whether it must end at the level it began with.")
    final_mwh: Amount | None = key(None, "A level to end at, in place of `final`.")

    @property
    def largest_mwh(self) -> Terms:
        return self.invest.max if self.invest else self.capacity_mwh

    def faults(self) -> Findings:
        for pair in (("initial_mwh", "initial_share"), ("final_mwh", "final")):
            if len(self.given(*pair)) == 2:
                yield pair[0], f"says the same as `{pair[1]}`; remove one of them"
        yield from range_faults(self, "min_charge_mw", "max_charge_mw")
        yield from range_faults(self, "min_discharge_mw", "max_discharge_mw")
        if self.invest and self.given("capacity_mwh"):
            yield "invest", "stands in place of `capacity_mwh`; remove that, or set it to null"
        if self.invest and self.invest.optional and np.any(self.outflow_mw):
            yield "outflow_mw", "rules out building no store, which `invest.optional` allows; make it a `demand`"
        for name in ("min_mwh", "initial_mwh") if self.invest and self.invest.optional else ():
            if np.any(getattr(self, name)):
                yield name, "rules out building no store, which `invest.optional` allows; give it as a share"
        if not self.invest and np.isinf(self.capacity_mwh).any():
            for name in self.given("min_share", "max_share", "initial_share", "c_rate"):
                yield name, "is relative to the capacity; give `capacity_mwh`"
            return
        for low, high in (("min_share", "max_share"), ("min_mwh", "max_mwh")):
            yield from self.ordered(low, high)
        yield from self.ordered("min_mwh", "capacity_mwh")
        for name in ("initial_mwh", "final_mwh"):
            if (getattr(self, name) or 0) > np.max(self.capacity_mwh):
                yield from self.ordered(name, "capacity_mwh")

    def doubts(self) -> Findings:
        if not (self.is_cyclic or self.given("initial_mwh", "initial_share")):
            name = "final" if self.final_mwh is None else "final_mwh"
            yield name, "without an initial level it may start full, which is free energy; give `initial_share`"
        if self.invest and not self.invest.min and np.any(self.inflow_mw):
            yield "inflow_mw", f"passes through even at a size of 0; {MAKE_IT_OPTIONAL}"

    def levels(self, capacity: Terms) -> tuple[Terms, Terms]:
        lowest, highest = product(self.min_share, capacity), product(self.max_share, capacity)
        return np.maximum(self.min_mwh, lowest), np.minimum(self.max_mwh, highest)

    def rates(self, capacity: Terms) -> tuple[Terms, Terms]:
        """The most charge and discharge."""
        rated = math.inf if self.c_rate is None else self.c_rate * capacity
        return np.minimum(self.max_charge_mw, rated), np.minimum(self.max_discharge_mw, rated)

    @property
    def is_cyclic(self) -> bool:
        """Whether it ends where it began. Only `continued` gives both `final` and `final_mwh`."""
        return self.final == "initial" and (self.final_mwh is None or bool(self.given("final")))

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        """A store that must end where it began keeps that level as its goal."""
        state: Keys = {"initial_mwh": carried(past["level"].flat[-1]), "initial_share": None}
        if self.final == "initial" and self.final_mwh is None:
            began = past["initial"] if "initial" in past else self._initial(self.capacity_mwh)
            state |= {"final": "initial", "final_mwh": float(np.ravel(began)[0])}
        return self.model_copy(update=state)

    def aimed(self, first: int, last: int, time: Timeline) -> Self:
        """With the level to have at the end of a window: on the straight way to its goal, as far as it can get."""
        initial = self._initial(self.capacity_mwh)
        if self.final == "free" or last == time.periods or (initial is None and self.final_mwh is None):
            return self
        now: Terms = self.final_mwh if initial is None else np.ravel(initial)[0]
        goal: Terms = now if self.final_mwh is None else self.final_mwh
        aim = goal if self.is_cyclic else now + (goal - now) * (last - first) / (time.periods - first)
        course = self._course(time)
        aim = np.clip(aim, *course.leading_to(goal, last))
        aim = aim if initial is None else np.clip(aim, *course.reached_from(now, first, last))
        return self.model_copy(update={"final_mwh": float(aim)})

    def _course(self, time: Timeline) -> Course:
        step, (charge, discharge) = time.step_hours, self.rates(self.capacity_mwh)
        most_added = step * (self.charge_efficiency * charge + self.inflow_mw - self.outflow_mw)
        most_drawn = step * (discharge / self.discharge_efficiency + self.outflow_mw)
        parts = (*self.levels(self.capacity_mwh), (1 - self.loss_per_h) ** step, most_added, most_drawn)
        return Course(*(time.spread(part)[0, 0] for part in parts))

    def _initial(self, capacity: Terms) -> Terms:
        if self.initial_share is None:
            return self.initial_mwh
        return self.initial_share * (capacity[..., :1] if varies(capacity) else capacity)

    def initial_levels(self, capacity: Terms) -> tuple[float, float]:
        lowest, highest = self.levels(capacity)
        return np.min(lowest), np.max(highest)

    def _levels(self, model: DeviceModel, capacity: Terms) -> tuple[Array, Terms]:
        """At the end of each period, and before the first."""
        initial, first = self._initial(capacity), (*model.time.shape[:2], 1)
        if not is_variable(capacity):
            level = model.variable("level", *self.levels(capacity))
            return level, model.variable(
                "initial", *self.initial_levels(capacity), shape=first
            ) if initial is None else initial
        highest = self.levels(self.largest_mwh)[1]
        level = model.variable("level", self.min_mwh, highest)
        shares = [("level", level, self.min_share, self.max_share)]
        if initial is None:
            initial = model.variable("initial", np.min(self.min_mwh), np.max(highest), shape=first)
            shares.append(("initial", initial, np.min(self.min_share), np.max(self.max_share)))
        elif self.initial_mwh:
            model.at_most("initial_mwh", initial, capacity)
        for name, mwh, least, most in shares:
            model.at_most(f"{name}_max_share", mwh, most * capacity)
            model.at_most(f"{name}_min_share", least * capacity, mwh, np.asarray(least > 0))
        return level, initial

    def build_store(self, model: DeviceModel) -> tuple[Array, Array]:
        """Charge and discharge."""
        step, capacity = model.time.step_hours, model.capacity(self.capacity_mwh, self.invest)
        most_charge, most_discharge = self.rates(self.largest_mwh)
        # A period cannot move more than the store holds, which bounds the either/or rule where no limit is given.
        swing = 1.01 * max(np.max(self.largest_mwh), self.initial_mwh or 0) / step
        charge = model.variable(
            "charge", 0, np.minimum(most_charge, (swing + self.outflow_mw) / self.charge_efficiency)
        )
        discharge = model.variable("discharge", 0, np.minimum(most_discharge, swing + self.inflow_mw))
        if self.invest and self.c_rate is not None:
            model.at_most("c_rate", charge + discharge, self.c_rate * capacity)
        model.none_or_at_least("min_charge_mw", charge, self.min_charge_mw, "`max_charge_mw`")
        model.none_or_at_least("min_discharge_mw", discharge, self.min_discharge_mw, "`max_discharge_mw`")
        model.either_or(charge, discharge, "`max_charge_mw` and `max_discharge_mw`")

        level, initial = self._levels(model, capacity)
        kept = (1 - self.loss_per_h) ** step * earlier(level, before=initial)
        added = step * self.charge_efficiency * charge - step / self.discharge_efficiency * discharge
        if may_hold(self.inflow_mw):
            added = added - step * model.variable("spilled", self.inflow_mw * (1 - model.built), self.inflow_mw)
        model.equal("stored", level - kept - added, step * (self.inflow_mw - self.outflow_mw))
        if self.final == "initial":
            model.equal("final", level[..., -1:], initial if self.final_mwh is None else self.final_mwh)
        model.pay("storage", self.throughput_price, charge + discharge)
        return charge, discharge

    def limit_call(self, call: Call, more: Terms, mwh: Terms) -> None:
        """It gives `more` MW than scheduled, which comes to `mwh` over the call."""
        capacity, net = call.capacity(self.capacity_mwh, self.invest), call["discharge"] - call["charge"] + more
        call.within("rates", -self.max_charge_mw, net, self.max_discharge_mw)
        if self.c_rate is not None:
            call.within("c_rate", -self.c_rate * capacity, net, self.c_rate * capacity)
        if self.invest:
            levels = [(self.min_mwh, self.max_mwh), (self.min_share * capacity, self.max_share * capacity)]
        else:
            levels = [self.levels(capacity)]
        for level in self._levels_during(call):
            for lowest, highest in levels:
                call.at_most("energy in store", lowest, level - mwh / self.discharge_efficiency)
                call.at_most("room in store", level - mwh * self.charge_efficiency, highest)

    def _levels_during(self, call: Call) -> list[Array]:
        """As scheduled at the end of the period, and at the end of a shorter call that begins with it."""
        level, share = call["level"], call.hours / call.account.time.step_hours
        if share >= 1 or varies(self.capacity_mwh, self.min_mwh, self.max_mwh, self.min_share, self.max_share):
            return [level]
        initial = None if self.invest else self._initial(self.capacity_mwh)
        began = level[..., :1] if initial is None else np.clip(initial, *self.levels(self.capacity_mwh))
        return [level, share * level + (1 - share) * earlier(level, before=began)]

    def freed(self) -> Self:
        return self if self.final == "free" else self.model_copy(update={"final": "free", "final_mwh": None})

    def check_store(self, audit: DeviceAudit) -> tuple[Array, Array]:
        charge, discharge, level, step = audit["charge"], audit["discharge"], audit["level"], audit.time.step_hours
        capacity = audit.capacity(self.capacity_mwh, self.invest)
        most_charge, most_discharge = self.rates(capacity)
        audit.within("charge limit", 0.0, charge, most_charge)
        audit.within("discharge limit", 0.0, discharge, most_discharge)
        audit.none_or_at_least("least charge", charge, self.min_charge_mw)
        audit.none_or_at_least("least discharge", discharge, self.min_discharge_mw)
        audit.either_or("charges or discharges", charge, discharge)
        lowest, highest = self.levels(capacity)
        audit.within("level limits", lowest, level, highest)
        initial = self._initial(capacity)
        if initial is None:
            initial, (lowest, highest) = audit["initial"][..., :1], self.initial_levels(capacity)
            audit.within("initial level", lowest, initial, highest)
        audit.within("spills only inflow", self.inflow_mw * (1 - audit.built), audit.get("spilled"), self.inflow_mw)
        passing = self.inflow_mw - audit.get("spilled") - self.outflow_mw
        change = step * (self.charge_efficiency * charge - discharge / self.discharge_efficiency + passing)
        audit.equal("energy balance", level, (1 - self.loss_per_h) ** step * earlier(level, before=initial) + change)
        if self.final == "initial":
            last = np.arange(audit.time.periods) == audit.time.periods - 1
            audit.equal("final level", level, initial if self.final_mwh is None else self.final_mwh, last)
        audit.pay("storage", self.throughput_price, charge + discharge)
        return charge, discharge
