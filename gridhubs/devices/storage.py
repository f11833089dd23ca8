"""A store of any carrier."""

from __future__ import annotations

import math
from typing import ClassVar, Literal, Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries
from gridhubs.core.spec import Amount, Efficiency, Findings, Limit, Name, Positive, Share, Spec, key
from gridhubs.core.timeline import earlier, is_variable
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.cost import Cost


class Store(Spec):
    """The keys of a `storage`, and of a `tank`."""

    capacity_mwh: Limit = key(math.inf, "Its size.")
    invest: Invest | None = key(None, "In place of `capacity_mwh`.")
    min_mwh: Amount = key(0.0, "Lowest level at the end of a period.")
    max_mwh: Limit = key(math.inf, "Highest level at the end of a period.")
    initial_mwh: Amount | None = key(None, "The level before period 0. Default: the optimiser's choice.")
    min_share: Share = key(0.0, "`min_mwh` as a share of capacity.")
    max_share: Share = key(1.0, "`max_mwh` as a share of capacity.")
    initial_share: Share | None = key(None, "`initial_mwh` as a share of capacity.")
    max_charge_mw: Limit = key(math.inf, "Most taken in.")
    max_discharge_mw: Limit = key(math.inf, "Most given out.")
    c_rate: Positive | None = key(
        None, "MW per MWh of capacity, for both ways. With the limits above, the lower holds."
    )
    charge_efficiency: Efficiency = key(1.0, "Stored per unit taken in.")
    discharge_efficiency: Efficiency = key(1.0, "Given out per unit drawn.")
    loss_per_h: Share = key(0.0, "The share of the level lost in an hour.")
    throughput_price: AmountSeries = key(0.0, "On charge plus discharge.")
    final: Literal["initial", "free"] = key("initial", "Whether it must end at the level it began with.")
    final_mwh: Amount | None = key(None, "A level to end at, in place of `final`.")

    @property
    def largest_mwh(self) -> float:
        return self.invest.max if self.invest else self.capacity_mwh

    def faults(self) -> Findings:
        for pair in (("initial_mwh", "initial_share"), ("final_mwh", "final")):
            if len(self.given(*pair)) == 2:
                yield pair[0], f"says the same as `{pair[1]}`; remove one of them"
        if self.invest and self.given("capacity_mwh"):
            yield "invest", "stands in place of `capacity_mwh`; remove that, or set it to null"
        for name in ("min_mwh", "initial_mwh") if self.invest and self.invest.optional else ():
            if getattr(self, name):
                yield name, "rules out building no store, which `invest.optional` allows; give it as a share"
        if not self.invest and math.isinf(self.capacity_mwh):
            for name in self.given("min_share", "max_share", "initial_share", "c_rate"):
                yield name, "is relative to the capacity; give `capacity_mwh`"
            return
        for low, high in (("min_share", "max_share"), ("min_mwh", "max_mwh")):
            yield from self.ordered(low, high)
        for name in ("min_mwh", "initial_mwh", "final_mwh"):
            yield from self.ordered(name, "capacity_mwh")

    def doubts(self) -> Findings:
        if self.final == "free" and not self.given("initial_mwh", "initial_share"):
            yield "final", "without an initial level it may start full, which is free energy; give `initial_share`"

    def levels(self, capacity: float) -> tuple[float, float]:
        if math.isinf(capacity):
            return self.min_mwh, self.max_mwh
        return max(self.min_mwh, self.min_share * capacity), min(self.max_mwh, self.max_share * capacity)

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        """A store that must end where it began keeps that level as its goal."""
        began = float(past["initial"].flat[0]) if "initial" in past else self._initial(self.capacity_mwh)
        goal = began if self.final_mwh is None else self.final_mwh
        state = {"initial_mwh": float(past["level"].flat[-1]), "initial_share": None, "final_mwh": goal}
        return self.model_copy(update=state)

    def _initial(self, capacity: Terms) -> Terms:
        return self.initial_mwh if self.initial_share is None else self.initial_share * capacity

    def _level(self, model: DeviceModel, name: str, capacity: Terms, shape: tuple[int, ...]) -> Array:
        if not is_variable(capacity):
            return model.variable(name, *self.levels(capacity), shape=shape)
        level = model.variable(name, self.min_mwh, self.levels(self.largest_mwh)[1], shape=shape)
        model.at_most(f"{name}_max_share", level, self.max_share * capacity)
        if self.min_share:
            model.at_most(f"{name}_min_share", self.min_share * capacity, level)
        return level

    def build_store(self, model: DeviceModel) -> tuple[Array, Array]:
        """Charge and discharge."""
        step = model.time.step_hours
        capacity = model.capacity(self.capacity_mwh, self.invest)
        rated = (self.c_rate or math.inf) * self.largest_mwh if self.largest_mwh else 0.0
        # A period cannot move more than the store holds, which bounds the either/or rule where no limit is given.
        swing = 1.01 * self.largest_mwh / step
        charge = model.variable("charge", 0, min(self.max_charge_mw, rated, swing / self.charge_efficiency))
        discharge = model.variable("discharge", 0, min(self.max_discharge_mw, rated, swing))
        if self.invest and self.c_rate:
            model.at_most("c_rate", charge + discharge, self.c_rate * capacity)
        model.either_or(charge, discharge, "`max_charge_mw` and `max_discharge_mw`")

        level = self._level(model, "level", capacity, model.time.shape)
        initial = self._initial(capacity)
        if initial is None:
            initial = self._level(model, "initial", capacity, (*model.time.shape[:2], 1))
        elif self.invest and self.initial_mwh:
            model.at_most("initial_mwh", initial, capacity)
        kept = (1 - self.loss_per_h) ** step * earlier(level, before=initial)
        added = step * self.charge_efficiency * charge - step / self.discharge_efficiency * discharge
        model.equal("stored", level, kept + added)
        if self.final == "initial":
            model.equal("final", level[..., -1:], initial if self.final_mwh is None else self.final_mwh)
        model.pay("storage", self.throughput_price, charge + discharge)
        return charge, discharge

    def check_store(self, audit: DeviceAudit) -> tuple[Array, Array]:
        charge, discharge, level, step = audit["charge"], audit["discharge"], audit["level"], audit.time.step_hours
        capacity = audit.capacity(self.capacity_mwh, self.invest)
        rated = self.c_rate * capacity if self.c_rate else math.inf
        audit.within("charge limit", 0.0, charge, min(self.max_charge_mw, rated))
        audit.within("discharge limit", 0.0, discharge, min(self.max_discharge_mw, rated))
        audit.either_or("charges or discharges", charge, discharge)
        lowest, highest = self.levels(capacity)
        audit.within("level limits", lowest, level, highest)
        initial = self._initial(capacity)
        if initial is None:
            initial = audit["initial"][..., :1]
            audit.within("initial level", lowest, initial, highest)
        change = step * (self.charge_efficiency * charge - discharge / self.discharge_efficiency)
        audit.equal("energy balance", level, (1 - self.loss_per_h) ** step * earlier(level, before=initial) + change)
        if self.final == "initial":
            last = np.arange(audit.time.periods) == audit.time.periods - 1
            audit.equal("final level", level, initial if self.final_mwh is None else self.final_mwh, last)
        audit.pay("storage", self.throughput_price, charge + discharge)
        return charge, discharge


@register_device
class Storage(Store, Device):
    """Stores a carrier. It never charges and discharges in one period."""

    type: Literal["storage"] = "storage"
    carrier: Name = key(ELECTRICITY, "What it stores.")
    cost: Cost | None = key(None, "Per hour, of charge less discharge, as pandapower prices a storage row.")
    capacity_key: ClassVar[str] = "capacity_mwh"

    def supplies(self) -> set[str]:
        return {self.carrier}

    def takes(self) -> set[str]:
        return {self.carrier}

    def faults(self) -> Findings:
        yield from Device.faults(self)
        yield from Store.faults(self)

    def build(self, model: DeviceModel) -> None:
        charge, discharge = self.build_store(model)
        model.inject(self.carrier, discharge - charge)
        if self.cost:
            net = model.helper("net_charge", -math.inf)
            model.equal("netted", net, charge - discharge)
            self.cost.charge(model, "storage", net)

    def check(self, audit: DeviceAudit) -> None:
        charge, discharge = self.check_store(audit)
        audit.inject(self.carrier, discharge - charge)
        if self.cost:
            audit.pay("storage", self.cost.per_hour(charge - discharge, 1.0))
