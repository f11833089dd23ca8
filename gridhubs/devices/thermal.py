"""A generating unit that can be committed, and that holds reserves."""

from __future__ import annotations

import math
from typing import Literal

from gridhubs.core.account import Account
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries
from gridhubs.core.spec import Amount, Findings, Limit, Name, SignedLimit, key
from gridhubs.core.timeline import is_variable
from gridhubs.devices.base import register_device
from gridhubs.devices.commitment import Committable
from gridhubs.devices.commitment_rows import Commitment
from gridhubs.devices.cost import Cost


@register_device
class Thermal(Committable):
    """A generating unit: off, or between its limits with room for its reserves."""

    type: Literal["thermal"] = "thermal"
    carrier: Name = key(ELECTRICITY, "What it makes. Only units that make electricity hold reserves.")
    min_mw: SignedLimit = key(0.0, "Least output while on.")
    max_mw: SignedLimit = key(math.inf, "Most output.")
    cost: Cost = key(Cost.model_construct(), "Per hour while on.")
    reserve_price: AmountSeries = key(0.0, "Per MW held for an hour, up or down.")
    max_reserve_mw: Limit | None = key(None, "Most reserve each way. Default: one period's ramp.")
    emissions: dict[Name, Amount] = key({}, "Tonnes per MWh generated, by pollutant.")

    def supplies(self) -> set[str]:
        return {self.carrier}

    def takes(self) -> set[str]:
        return {self.carrier} if self.min_mw < 0 else set()

    def output_range(self) -> tuple[float, float]:
        return self.min_mw, self.max_mw

    def faults(self) -> Findings:
        yield from super().faults()
        yield from self.ordered("min_mw", "max_mw")
        if any(self.cost.faults()):
            return
        if self.min_mw == math.inf or self.max_mw == -math.inf:
            yield "min_mw", "leaves no range of output; give a finite limit"
        elif self.is_switched(self.cost.at(0.0)):
            if (
                self.cost.points
                and self.min_mw >= 0
                and self.cost.at(self.min_mw) < 0 <= min(cost for _, cost in self.cost.points)
            ):
                yield "min_mw", "lies below `cost.points`, whose line would pay the unit to run there; raise it"
            for name in ("min_mw", "max_mw"):
                if math.isinf(getattr(self, name)):
                    yield name, f"switching a unit on and off needs this limit; give `{name}`, or `must_run: true`"

    def doubts(self) -> Findings:
        yield from super().doubts()
        if points := self.cost.points:
            rounding = 1e-3 * max(abs(points[0][0]), abs(points[-1][0]))
            if self.min_mw < points[0][0] - rounding or self.max_mw > points[-1][0] + rounding:
                yield "cost.points", "do not reach from `min_mw` to `max_mw`, so their end pieces run on"

    def _most_reserve(self, account: Account) -> dict[str, float]:
        ramps = {"up": self.ramp_up_mw_per_h, "down": self.ramp_down_mw_per_h}
        limits = {
            way: ramps[way] * account.time.step_hours if self.max_reserve_mw is None else self.max_reserve_mw
            for way in account.reserves
        }
        able = self.carrier == ELECTRICITY and self.min_mw < self.max_mw
        return {way: limit for way, limit in limits.items() if able and limit > 0}

    def build(self, model: DeviceModel) -> None:
        commitment = Commitment(self, model, self.cost.at(0.0))
        switched = is_variable(model.on)
        mw = model.variable(
            "mw", min(self.min_mw, 0) if switched else self.min_mw, max(self.max_mw, 0) if switched else self.max_mw
        )
        for way, most in self._most_reserve(model).items():
            tied_to_state = switched and most < self.max_mw - self.min_mw
            held = model.variable(f"reserve_{way}", 0, most * model.on if tied_to_state else most)
            model.held[way] = model.switched(held)
            model.pay("reserves", self.reserve_price, model.held[way])
        commitment.limit_output(mw, model.held.get("up"), model.held.get("down"))
        model.inject(self.carrier, mw)
        self.cost.charge(model, "generation", mw, commitment.ceilings)
        model.emit(self.emissions, mw)

    def check(self, audit: DeviceAudit) -> None:
        mw = audit["mw"]
        for way, most in self._most_reserve(audit).items():
            audit.held[way] = audit[f"reserve_{way}"]
            audit.within(f"{way} reserve limit", 0.0, audit.held[way], most)
            audit.pay("reserves", self.reserve_price, audit.held[way])
        self.check_commitment(audit, mw, audit.held.get("up", 0.0), audit.held.get("down", 0.0))
        audit.inject(self.carrier, mw)
        audit.pay("generation", self.cost.per_hour(mw, audit.on))
        audit.emit(self.emissions, mw)
