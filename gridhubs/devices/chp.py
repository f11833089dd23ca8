"""Combined heat and power, at a fixed ratio or within an operating region."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.call import Call
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.invest import MAKE_IT_OPTIONAL, Invest
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, EfficiencySeries, LimitSeries, Series, ShareSeries, varies
from gridhubs.core.spec import Amount, Findings, Name, Spec, key, range_faults
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import register_device
from gridhubs.devices.commitment import Committable
from gridhubs.devices.commitment_rows import Commitment
from gridhubs.devices.region import Point, convex_pieces, distance_outside, region_fault
from gridhubs.files.data import Keys


class CHPCost(Spec):
    """A convex cost per hour of power `p` and heat `h`, beside any fuel."""

    fixed: Series = key(0.0, "Per hour while on.")
    linear: Series = key(0.0, "Times `p`.")
    quadratic: AmountSeries = key(0.0, "Times `p^2`.")
    heat_linear: Series = key(0.0, "Times `h`.")
    heat_quadratic: AmountSeries = key(0.0, "Times `h^2`.")
    cross: Series = key(0.0, "Times `p * h`.")

    def faults(self) -> Findings:
        if np.any(self.cross**2 > 4 * self.quadratic * self.heat_quadratic * (1 + 1e-12)):
            yield "cross", "makes the cost non-convex; keep `cross^2` within `4 * quadratic * heat_quadratic`"

    def per_hour(self, power: Array, heat: Array, on: Terms) -> Array:
        squares = self.quadratic * power**2 + self.heat_quadratic * heat**2 + self.cross * power * heat
        return self.fixed * on + self.linear * power + self.heat_linear * heat + squares

    def charge(self, model: DeviceModel, power: Array, heat: Array, on: Terms) -> None:
        for price, amount in ((self.fixed, on), (self.linear, power), (self.heat_linear, heat)):
            model.pay("generation", price, amount)
        remainder = self.heat_quadratic
        if np.any(self.cross):
            # Completing the square leaves squares of single variables, which tangents approximate well.
            slant = self.cross / np.where(self.quadratic > 0, 2 * self.quadratic, 1.0)
            mixed = model.helper("mixed_output", -math.inf)
            model.equal("completed_square", mixed, power + slant * heat)
            power, remainder = mixed, np.maximum(0.0, remainder - self.quadratic * slant**2)
        for price, variable in ((self.quadratic, power), (remainder, heat)):
            if np.any(price):
                model.pay("generation", price, model.switched(variable) ** 2)


@register_device
class CHP(Committable):
    """Burns fuel for electricity and heat. Give `heat_efficiency` for a fixed ratio, or a `region`."""

    type: Literal["chp"] = "chp"
    efficiency: EfficiencySeries | None = key(None, "Electricity per unit of fuel.")
    fuel: Name = key("gas", "The carrier that it burns.")
    heat_efficiency: EfficiencySeries | None = key(None, "Heat per unit of fuel.")
    capacity_mw: LimitSeries = key(math.inf, "Most electricity. Where a series is 0 or below the least, it is off.")
    invest: Invest | None = key(None, "In place of `capacity_mw`.")
    min_mw: AmountSeries = key(0.0, "Least electricity while on, with `heat_efficiency`.")
    availability: ShareSeries = key(1.0, "The share of the electricity that is delivered.")
    region: list[tuple[Amount, Amount]] | None = key(
        None, "`[[power, heat], ...]`: the corners in order of a simple polygon.", min_length=3, max_length=100
    )
    fuel_per_heat: AmountSeries = key(0.0, "Extra fuel per unit of heat, with a `region`.")
    cost: CHPCost | None = key(None, "Per hour, beside the fuel.")
    emissions: dict[Name, AmountSeries] = key({}, "Tonnes per MWh of fuel, by pollutant.")

    def supplies(self) -> set[str]:
        return {ELECTRICITY, "heat"}

    def takes(self) -> set[str]:
        return set() if self.efficiency is None else {self.fuel}

    def output_range(self) -> tuple[Terms, Terms]:
        if self.region:
            powers = [power for power, _ in self.region]
            return min(powers), np.minimum(max(powers), self.capacity_mw)
        return self.min_mw, self.invest.max if self.invest else self.capacity_mw

    def size_mw(self) -> float:
        return float(np.max(self.output_range()[1])) if self.region else super().size_mw()

    def is_switched(self, idle_cost: Terms) -> bool:
        return not self.must_run if self.region else super().is_switched(idle_cost)

    def faults(self) -> Findings:
        yield from super().faults()
        if (self.region is None) == (self.heat_efficiency is None):
            yield "region", "give exactly one of `region` and `heat_efficiency`"
        elif self.region:
            if fault := region_fault(self.region):
                yield "region", fault
            for name in self.given("min_mw", "invest") + (
                [] if varies(self.capacity_mw) else self.given("capacity_mw")
            ):
                yield name, "the `region` sets the limits; remove this key"
            if self.efficiency is None:
                if self.cost is None:
                    yield "efficiency", "a CHP needs `efficiency` to burn fuel, or a `cost`; give one"
                for name in self.given("emissions", "fuel", "fuel_per_heat"):
                    yield name, "without `efficiency` this CHP burns nothing; give `efficiency` or remove this key"
        else:
            yield from range_faults(self, "min_mw", "capacity_mw")
            if self.efficiency is None:
                yield "efficiency", "is missing; give the electrical efficiency"
            if self.invest and self.invest.optional and self.must_run and np.any(self.min_mw):
                yield "must_run", "with `min_mw`, rules out building none, which `invest.optional` allows; remove one"
            if np.any(self.fuel_per_heat):
                yield "fuel_per_heat", "applies to a `region` only; remove it"
            is_switched = self.is_switched(self.cost.fixed if self.cost else 0) or np.any(self.outages())
            if is_switched and np.isinf(self.output_range()[1]).any():
                yield "capacity_mw", "switching on and off needs a largest output; give `capacity_mw` or `invest.max`"

    def doubts(self) -> Findings:
        yield from super().doubts()
        if np.any(sum(getattr(self, name) for name in self.given("efficiency", "heat_efficiency")) > 1.1):
            yield "heat_efficiency", "with `efficiency`, it makes more energy than the fuel holds"
        if self.invest and not self.invest.min and self.must_run and self.cost and np.any(self.cost.fixed):
            yield "cost.fixed", f"is paid even at a size of 0, since it must run; {MAKE_IT_OPTIONAL}"

    def keys_if_not_built(self) -> Keys:
        return super().keys_if_not_built() | dict.fromkeys(self.given("must_run"))

    def _running(self, account: Account) -> Terms:
        """One that must run does so only if it is built."""
        return account.on * account.built if self.must_run else account.on

    def _burn(self, account: Account, power: Array, heat: Array) -> None:
        account.inject(ELECTRICITY, self.availability * power)
        account.inject("heat", heat)
        if self.efficiency is not None:
            fuel = power / self.efficiency
            fuel = fuel + self.fuel_per_heat * heat if np.any(self.fuel_per_heat) else fuel
            account.inject(self.fuel, -fuel)
            account.emit(self.emissions, fuel)

    def build(self, model: DeviceModel) -> None:
        commitment = Commitment(self, model, self.cost.fixed if self.cost else 0)
        if self.region:
            power, heat = model.variable("mw", 0, commitment.most), model.variable("heat")
            self._keep_in_region(model, power, heat, "")
        else:
            assert self.efficiency is not None and self.heat_efficiency is not None
            least = 0 if is_variable(model.on) else self.min_mw
            power, heat = (
                model.variable("mw", least, model.capacity(self.capacity_mw, self.invest)),
                model.variable("heat"),
            )
            model.equal("heat_efficiency", heat, self.heat_efficiency / self.efficiency * power)
        commitment.limit_output(power, bounded=bool(self.region))
        self._burn(model, power, model.switched(heat))
        if self.cost:
            self.cost.charge(model, power, heat, self._running(model))

    def _keep_in_region(self, model: DeviceModel, power: Array, heat: Array, state: str) -> None:
        """A weighted mean of one convex piece's corners, which is the tightest linear form."""
        pieces = convex_pieces(self.region or [])
        chosen = [model.on]
        if len(pieces) > 1:
            chosen = [model.helper(f"{state}piece_{index}", 0, 1, domain="integer") for index in range(len(pieces))]
            model.equal(f"{state}one_piece", sum(chosen), model.on)
        weighted: list[tuple[Array, Point]] = []
        for index, piece in enumerate(pieces):
            weights = [model.helper(f"{state}corner_{index}_{corner}", domain="share") for corner in range(len(piece))]
            model.equal(f"{state}inside_{index}", sum(weights), chosen[index])
            weighted += zip(weights, piece, strict=True)
        for side, (name, made) in enumerate((("power", power), ("heat", heat))):
            mean = sum(corner[side] * weight for weight, corner in weighted if corner[side])
            model.equal(f"{state}region_{name}", made, mean)

    def _check_region(self, audit: DeviceAudit, power: Array, heat: Array, state: str = "") -> None:
        outside = distance_outside(self.region or [], power, heat)
        audit.at_most(f"operating region{state}", outside, 0.0, audit.on > 0)
        audit.equal(f"no heat while off{state}", heat, 0.0, audit.on == 0)

    @property
    def output_per_reserve(self) -> Terms:
        return 1 / np.maximum(self.availability, 1e-6)

    def when_called(self, call: Call) -> None:
        account, more, more_heat = call.account, self.output_per_reserve * call.mw, call.change("heat")
        power, heat = call["mw"] + more, call["heat"] + more_heat
        call.at_most("capacity", power, call.capacity(self.range_in_service()[1], self.invest))
        if not self.region:
            call.equal("heat to power ratio", more_heat / self.heat_efficiency, more / self.efficiency)
        elif isinstance(account, DeviceModel):
            self._keep_in_region(account, power, heat, f"{call.way}_")
        elif isinstance(account, DeviceAudit):
            self._check_region(account, power, heat, f" when {call.way} reserve is called")
        if self.efficiency is not None:
            call.inject(self.fuel, -(more / self.efficiency + self.fuel_per_heat * more_heat))

    def check(self, audit: DeviceAudit) -> None:
        power, heat = audit["mw"], audit["heat"]
        self.check_commitment(audit, power)
        if self.region:
            self._check_region(audit, power, heat)
        else:
            audit.at_most("capacity", power, audit.capacity(self.capacity_mw, self.invest))
            audit.equal("heat to power ratio", heat / self.heat_efficiency, power / self.efficiency)
        self._burn(audit, power, heat)
        if self.cost:
            audit.pay("generation", self.cost.per_hour(power, heat, self._running(audit)))
