"""A demand for any carrier."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import EfficiencySeries, Series, scaled
from gridhubs.core.spec import REQUIRED, Findings, Name, Number, Spec, key
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.response import Response, Shed


class VoltageDependence(Spec):
    """The shares of a demand that go with the voltage under AC. The rest is constant power."""

    impedance: Number = key(0.0, "Goes with the square of the voltage.")
    current: Number = key(0.0, "Goes with the voltage.")
    impedance_mvar: Number | None = key(None, "For Q. Default: as for P.")
    current_mvar: Number | None = key(None, "For Q. Default: as for P.")

    def shares(self) -> list[tuple[int, float, float]]:
        """Each exponent, with its share of P and of Q."""
        pairs = ((1, self.current, self.current_mvar), (2, self.impedance, self.impedance_mvar))
        found = [(exponent, mw, mw if mvar is None else mvar) for exponent, mw, mvar in pairs]
        return [entry for entry in found if any(entry[1:])]

    def faults(self) -> Findings:
        if self.impedance + self.current > 1 + 1e-9:
            yield "impedance", "with `current`, it is above 1; these are fractions, so write 0.4 for 40%"


@register_device
class Demand(Device):
    """Takes `mw + up - down - shed`, and never less than nothing."""

    type: Literal["demand"] = "demand"
    carrier: Name = key(ELECTRICITY, "What it takes.")
    mw: Series = key(REQUIRED, "The demand. Where it is negative, it is an infeed, which cannot be lowered or shed.")
    power_factor: EfficiencySeries = key(1.0, "Lagging. Q follows the P really served.")
    mvar: Series | None = key(None, "Reactive demand at `mw`, in place of `power_factor`.")
    voltage_dependence: VoltageDependence | None = key(None, "Under AC. `mw` and `mvar` are then at 1 pu.")
    response: Response | None = key(None, "A demand-response programme.")
    shed: Shed | None = key(None, "Allows energy not served.")
    can_be_uncertain: ClassVar[bool] = True

    def supplies(self) -> set[str]:
        return {self.carrier} if np.any(self.mw < 0) else set()

    def takes(self) -> set[str]:
        return {self.carrier}

    def groups(self, in_hub: bool) -> set[str]:
        if self.carrier == ELECTRICITY:
            return {"demand", "hub_demand"} if in_hub else {"demand"}
        return {f"{self.carrier}_demand"} & {"heat_demand", "cooling_demand", "gas_demand"}

    @property
    def has_daily_rules(self) -> bool:
        response = self.response
        return (
            response is not None and response.type != "adjust" and (response.type != "curtail" or any(response.rebound))
        )

    def faults(self) -> Findings:
        yield from super().faults()
        reactive = self.given("mvar", "power_factor")
        if len(reactive) == 2:
            yield "mvar", "says the same as `power_factor`; remove one of them"
        if (electric := reactive + self.given("voltage_dependence")) and self.carrier != ELECTRICITY:
            yield electric[0], f"applies to electricity, not to {self.carrier}; remove it"

    def _take(self, account: Account, growth: Terms, change: Terms) -> Terms:
        scale, is_flexible = account.outcome_scale * growth, self.response or self.shed
        served = scaled(self.mw, scale) + change if is_flexible else scaled(self.mw, scale)
        mvar = None
        if account.states_reactive and self.mvar is not None:
            mvar = scaled(self.mvar, scale)
            if is_flexible:
                mvar = mvar + self.mvar / np.where(self.mw == 0, np.inf, self.mw) * change
        elif account.states_reactive and np.any(self.power_factor < 1):
            mvar = np.tan(np.arccos(self.power_factor)) * served
        if self.voltage_dependence and account.ac:
            served, mvar = self._at_voltage(account, self.voltage_dependence, served, 0.0 if mvar is None else mvar)
        account.inject(self.carrier, -served)
        if mvar is not None:
            account.inject_reactive(-mvar)
        return served

    def _at_voltage(self, account: Account, dependence: VoltageDependence, mw: Terms, mvar: Terms) -> list[Terms]:
        node, drawn = account.placed.node, [mw, mvar]
        for exponent, *shares in dependence.shares():
            account.dependent.append((node, exponent, -shares[0] * mw, -shares[1] * mvar))
            for part, (nominal, share) in enumerate(zip((mw, mvar), shares, strict=True)):
                if share:
                    at_voltage = account.times_voltage(f"drawn_{part}_{exponent}", nominal, node, exponent)
                    drawn[part] = drawn[part] + share * (at_voltage - nominal)
        return drawn

    def build(self, model: DeviceModel) -> None:
        growth = 1 + model.horizon
        change: Terms = 0.0
        if self.response or self.shed:
            flexible = model.time.spread(np.maximum(self.mw * model.outcome_scale, 0))
            if self.response:
                change = self.response.build(model, flexible * growth)
            if self.shed:
                change = change - self.shed.build(model, flexible, growth)
            if self.response and self.shed:
                movable = 1.0 if self.response.share is None else self.response.share
                model.at_most("served", -change, flexible * growth, np.asarray(movable + self.shed.max_share > 1))
        self._take(model, growth, change)

    @property
    def can_hold_reserve(self) -> bool:
        return super().can_hold_reserve and self.response is not None and not self.response.exact

    def when_called(self, call: Call) -> None:
        if self.response and not self.response.exact:
            account, less = call.account, call.change(self.carrier)
            demand = account.time.spread(np.maximum(self.mw * account.outcome_scale, 0)) * (1 + account.horizon)
            self.response.limit_call(call, demand, less)
            if self.shed:
                call.at_most("served", call["down"] + call["shed"] + less, demand)

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        whole = self.model_copy(update={"response": self.response.cut_at(last, time)}) if self.response else self
        return Device.in_window(whole, first, last, time)

    def as_agreed(self, forecast: Self, scale: Terms, time: Timeline) -> Self:
        """What was moved must come back, though the demand may be lower by then. So the MW stay as forecast."""
        if not (self.response and forecast.response and self.has_daily_rules):
            return self
        response = self.response.as_agreed(forecast.response, np.maximum(forecast.mw, 0), self.mw * scale, time)
        return self.model_copy(update={"response": response})

    def check(self, audit: DeviceAudit) -> None:
        growth = 1 + audit.horizon
        demand = scaled(self.mw, audit.outcome_scale * growth)
        change: Terms = 0.0
        if self.response or self.shed:
            flexible = audit.time.spread(np.maximum(demand, 0))
            change = self.response.check(audit, flexible) if self.response else 0.0
            change = change - (self.shed.check(audit, flexible) if self.shed else 0.0)
            audit.at_most("served demand is not negative", -change, flexible)
        audit.report("demand", demand)
        audit.report("served", self._take(audit, growth, change))
