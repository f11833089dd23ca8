"""Wind, solar and other plants that make what the weather allows."""

from __future__ import annotations

import math
from typing import ClassVar, Literal

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.conditions import WIDEST_HORIZON
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import MAKE_IT_OPTIONAL, Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, EfficiencySeries, Series, ShareSeries, scaled
from gridhubs.core.spec import Amount, Findings, Flag, Name, Number, key
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import Device, register_device
from gridhubs.files.data import Keys

WEATHER_KEYS = {
    "speed": ("cut_in", "rated", "cut_out", "curve"),
    "irradiance": ("cell_temperature", "derating", "temperature_coefficient"),
}


class Plant(Device):
    carrier: Name = key(ELECTRICITY, "What it makes.")
    capacity_mw: AmountSeries | None = key(None, "Its size.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")
    curtailment_price: Series = key(0.0, "Per MWh available and unused.")
    curtailable: Flag = key(True, "False: all that is available must be taken.")
    min_profile: ShareSeries = key(0.0, "The share of capacity that must be taken, as far as it is available.")
    efficiency: EfficiencySeries = key(1.0, "On what is used.")
    standby_mw: AmountSeries = key(0.0, "What it takes itself, whatever it makes.")
    inverter_mva: AmountSeries | None = key(None, "Under AC, bounds P and Q together. Without it, Q is 0.")
    profile: ShareSeries | None = key(None, "The available share of capacity.")
    speed: AmountSeries | None = key(None, "Wind speed, in place of `profile`.")
    cut_in: Amount = key(0.0, "The speed at which output begins.")
    rated: Amount | None = key(None, "The speed of full output.")
    cut_out: Amount | None = key(None, "From this speed on, there is no output.")
    curve: Literal["linear", "quadratic", "cubic"] = key("linear", "The power of speed that output rises with.")
    irradiance: AmountSeries | None = key(None, "W/m², in place of `profile`.")
    cell_temperature: Series = key(25.0, "°C.")
    derating: ShareSeries = key(1.0, "Multiplies the output for `irradiance`.")
    temperature_coefficient: Number = key(0.0, "Change of output per °C above 25.")
    can_be_uncertain: ClassVar[bool] = True

    def supplies(self) -> set[str]:
        return {self.carrier}

    def takes(self) -> set[str]:
        return set()

    def groups(self, in_hub: bool) -> set[str]:
        return {self.type}

    def default_mvar(self, account: Account) -> Terms:
        return 0.0 if self.inverter_mva is None else self.inverter_mva

    def faults(self) -> Findings:
        yield from super().faults()
        if self.capacity_mw is None and self.invest is None:
            yield "capacity_mw", "is missing; give the plant's size"
        if len(self.given("profile", "speed", "irradiance")) != 1:
            yield "profile", "give exactly one of `profile`, `speed` and `irradiance`"
            return
        for source, names in WEATHER_KEYS.items():
            for name in () if self.given(source) else self.given(*names):
                yield name, f"applies only with `{source}`; remove it"
        if self.speed is not None and (self.rated is None or self.rated <= self.cut_in):
            yield "rated", "give the speed of full output, above `cut_in`"
        yield from self.ordered("rated", "cut_out")

    def doubts(self) -> Findings:
        yield from super().doubts()
        if self.invest and not self.invest.min and np.any(self.standby_mw):
            yield "standby_mw", f"is taken even at a size of 0; {MAKE_IT_OPTIONAL}"

    def keys_if_not_built(self) -> Keys:
        return super().keys_if_not_built() | dict.fromkeys(self.given("standby_mw", "inverter_mva"))

    def forecast(self) -> Terms:
        """The available share of capacity."""
        if self.speed is not None:
            power = {"linear": 1, "quadratic": 2, "cubic": 3}[self.curve]
            rising = (self.speed**power - self.cut_in**power) / ((self.rated or 0) ** power - self.cut_in**power)
            return np.where(self.speed < (self.cut_out or math.inf), np.clip(rising, 0, 1), 0.0)
        if self.irradiance is not None:
            heating = 1 + self.temperature_coefficient * (self.cell_temperature - 25)
            return np.maximum(self.derating * self.irradiance / 1000 * heating, 0)
        return self.profile

    def _shares(self, account: Account) -> tuple[Terms, Terms]:
        """Available, and available before the horizon moves it."""
        forecast = self.forecast()
        share = account.time.spread(np.minimum(forecast * account.outcome_scale, np.maximum(forecast, 1)))
        return share * (1 - account.horizon), share

    def _delivered(self, account: Account, used: Array) -> Array:
        mw = scaled(used, self.efficiency)
        return mw - self.standby_mw * account.built if np.any(self.standby_mw) else mw

    def build(self, model: DeviceModel) -> None:
        capacity = model.capacity(self.capacity_mw, self.invest)
        share, unmoved = self._shares(model)
        available = share * capacity
        if not self.curtailable:
            used = (
                model.variable("used", available, available) if not is_variable(available) else model.variable("used")
            )
            if is_variable(available):
                model.equal("curtailable", used, available)
        elif is_variable(share) and np.any(self.min_profile):
            # What must be taken gives way only where a variable horizon leaves less than that.
            used, spilled = (
                model.variable("used"),
                model.helper("spilled", 0, (1 + WIDEST_HORIZON) * unmoved * capacity),
            )
            excused = model.helper("excused", 0, self.min_profile * capacity)
            model.equal("available", used + spilled, available)
            model.at_most("min_profile", self.min_profile * capacity, used + excused)
            model.either_or(spilled, excused, "`capacity_mw`")
        else:
            least = np.minimum(self.min_profile, share) * capacity if np.any(self.min_profile) else 0.0
            used = model.variable("used", least, available)
        model.inject(self.carrier, self._delivered(model, used))
        model.pay("curtailment", self.curtailment_price, available)
        model.pay("curtailment", -self.curtailment_price, used)

    def build_reactive(self, model: DeviceModel) -> None:
        super().build_reactive(model)
        if self.inverter_mva is not None:
            # In shares of the rating, or the tolerance on the squares would be wide for a small inverter.
            # Their bounds only tell a relaxation where to lay its tangents.
            p, q = (model.helper(f"inverter_{side}", -1.1, 1.1, domain="share") for side in "pq")
            model.equal("inverter_p_share", self.efficiency * model["used"], self.inverter_mva * p)
            model.equal("inverter_q_share", model.schedule.get("mvar", 0.0), self.inverter_mva * q)
            model.at_most("inverter_mva", p**2 + q**2, 1.0)

    @property
    def can_hold_reserve(self) -> bool:
        return super().can_hold_reserve and self.curtailable

    def when_called(self, call: Call) -> None:
        if not self.curtailable:
            return
        capacity, share = call.capacity(self.capacity_mw, self.invest), self._shares(call.account)[0]
        used = call["used"] + call.change(self.carrier) / self.efficiency
        least: Terms = 0.0
        if np.any(self.min_profile):  # under a variable horizon, it does not go down at all
            least = call["used"] if is_variable(share) else np.minimum(self.min_profile, share) * capacity
        if self.carrier != ELECTRICITY or call.is_up:
            call.at_most("available power", used, share * capacity)
        if self.carrier != ELECTRICITY or not call.is_up:
            call.at_most("least output", least, used)

    def check(self, audit: DeviceAudit) -> None:
        capacity = audit.capacity(self.capacity_mw, self.invest)
        share, used = self._shares(audit)[0], audit["used"]
        least = np.minimum(self.min_profile, share) if self.curtailable else share
        audit.within("available power", least * capacity, used, share * capacity)
        if audit.ac and self.inverter_mva is not None:
            audit.at_most("inverter rating", np.hypot(self.efficiency * used, audit.get("mvar")), self.inverter_mva)
        audit.inject(self.carrier, self._delivered(audit, used))
        audit.pay("curtailment", self.curtailment_price, share * capacity - used)
        audit.report("available", share * capacity)
        audit.report("curtailed", np.maximum(share * capacity - used, 0))


@register_device
class Wind(Plant):
    """A wind plant. Give its available share as `profile`, or by `speed`."""

    type: Literal["wind"] = "wind"


@register_device
class Solar(Plant):
    """A solar plant. Give its available share as `profile`, or by `irradiance`."""

    type: Literal["solar"] = "solar"


@register_device
class Renewable(Plant):
    """Any other plant with an available share, such as run-of-river. It is in no group of uncertain inputs."""

    type: Literal["renewable"] = "renewable"
