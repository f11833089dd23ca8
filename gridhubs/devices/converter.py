"""Devices that turn one carrier into others at fixed ratios."""

from __future__ import annotations

import math
from typing import ClassVar, Literal

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, LimitSeries, PositiveSeries, ShareSeries, may_hold
from gridhubs.core.spec import REQUIRED, Findings, Name, key, range_faults
from gridhubs.devices.base import Schedulable, register_device
from gridhubs.devices.commitment import while_on

ENERGY_CARRIERS = (ELECTRICITY, "gas", "heat", "cooling", "hydrogen")
HIGHEST_COP = 15


def _percentage_slip(name: str, ratio: Terms, highest: float) -> Findings:
    if (value := np.max(ratio)) > highest:
        yield name, f"an efficiency of {value:g} is not physical; for {value:g}%, write {value / 100:g}"


class Conversion(Schedulable):
    input: Name
    capacity_mw: LimitSeries = key(math.inf, "Most of the first output.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")
    min_mw: AmountSeries = key(0.0, "Least of the first output while on; makes it an on/off device.")
    availability: ShareSeries = key(1.0, "The share of any electricity made that is delivered.")
    emissions: dict[Name, AmountSeries] = key({}, "Tonnes per MWh taken in, by pollutant.")

    @property
    def ratios(self) -> dict[str, Terms]:
        raise NotImplementedError

    @property
    def largest_mw(self) -> Terms:
        return self.invest.max if self.invest else self.capacity_mw

    def supplies(self) -> set[str]:
        return set(self.ratios)

    def takes(self) -> set[str]:
        return {self.input}

    def faults(self) -> Findings:
        yield from super().faults()
        yield from range_faults(self, "min_mw", "capacity_mw")
        if may_hold(self.min_mw) and np.isinf(self.largest_mw).any():
            yield "capacity_mw", "`min_mw` switches it on and off, which needs `capacity_mw` or `invest.max`; give it"

    def doubts(self) -> Findings:
        if np.any(self.availability < 1) and ELECTRICITY not in self.ratios:
            yield "availability", "derates only electricity, which this device does not make"

    def _convert(self, account: Account, first_output: Array) -> None:
        taken = first_output / next(iter(self.ratios.values()))
        account.inject(self.input, -taken)
        account.emit(self.emissions, taken)
        for carrier, ratio in self.ratios.items():
            account.inject(carrier, ratio * (self.availability if carrier == ELECTRICITY else 1) * taken)

    def build(self, model: DeviceModel) -> None:
        mw = model.variable("mw", 0, model.capacity(self.capacity_mw, self.invest))
        if may_hold(self.min_mw):
            model.on = model.variable("on", 0, 1, domain="integer", shape=model.first_stage_shape)
            model.at_most("min_mw", self.min_mw * model.on, mw)
            model.at_most("capacity_mw", model.switched(mw), self.largest_mw * model.on)
        self._convert(model, mw)

    def when_called(self, call: Call) -> None:
        more = call.variable("mw")
        taken, on = more / next(iter(self.ratios.values())), call.account.on
        call.within("limits", self.min_mw * on, call["mw"] + more, while_on(self.largest_mw, on))
        if self.invest:
            call.at_most("capacity", call["mw"] + more, call["capacity"])
        shares = {
            name: ratio * (self.availability if name == ELECTRICITY else 1) for name, ratio in self.ratios.items()
        }
        shares[self.input] = shares.get(self.input, 0.0) - 1.0
        for carrier, share in shares.items():
            call.equal(carrier, call.change(carrier), share * taken)

    def check(self, audit: DeviceAudit) -> None:
        mw = audit["mw"]
        audit.within("capacity", 0.0, mw, audit.capacity(self.capacity_mw, self.invest))
        if may_hold(self.min_mw):
            audit.on = audit["on"]
            audit.equal("on or off, for all outcomes", audit.on, audit.on[:1].round().clip(0, 1), size=1.0)
            audit.within("limits while on", self.min_mw * audit.on, mw, self.largest_mw * audit.on)
        self._convert(audit, mw)


@register_device
class Converter(Conversion):
    """Takes one carrier and makes one or more others."""

    type: Literal["converter"] = "converter"
    input: Name = key(REQUIRED, "The carrier that it takes.")
    outputs: dict[Name, PositiveSeries] = key(
        REQUIRED, "`{carrier: efficiency}`. Limits are on the first.", min_length=1
    )

    @property
    def ratios(self) -> dict[str, Terms]:
        return self.outputs

    def faults(self) -> Findings:
        yield from super().faults()
        for carrier, ratio in self.outputs.items():
            if carrier in ENERGY_CARRIERS and self.input in ENERGY_CARRIERS:
                yield from _percentage_slip(f"outputs.{carrier}", ratio, HIGHEST_COP)


class SingleOutput(Conversion):
    efficiency: PositiveSeries = key(REQUIRED, "Output per unit of input.")
    output: ClassVar[str] = "heat"
    highest_efficiency: ClassVar[float] = 1.2  # a condensing boiler passes 1 on the lower heating value

    @property
    def ratios(self) -> dict[str, Terms]:
        return {self.output: self.efficiency}

    def faults(self) -> Findings:
        yield from super().faults()
        yield from _percentage_slip("efficiency", self.efficiency, self.highest_efficiency)


@register_device
class Boiler(SingleOutput):
    """Gas to heat."""

    type: Literal["boiler"] = "boiler"
    input: Name = key("gas", "The carrier that it burns.")


@register_device
class Heater(SingleOutput):
    """Electricity to heat."""

    type: Literal["heater"] = "heater"
    input: Name = key(ELECTRICITY, "The carrier that it takes.")


@register_device
class Chiller(SingleOutput):
    """Heat to cooling."""

    type: Literal["chiller"] = "chiller"
    input: Name = key("heat", "The carrier that it takes.")
    output: ClassVar[str] = "cooling"
    highest_efficiency: ClassVar[float] = HIGHEST_COP
