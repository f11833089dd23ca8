"""A controllable link between two buses."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.series import AmountSeries, ShareSeries, SignedLimitSeries
from gridhubs.core.spec import REQUIRED, Bus, Findings, key
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.cost import Cost


@register_device
class DCLine(Device):
    """Takes `mw` at `bus`, and delivers `(1 - loss_share) * mw - loss_mw` at `to_bus`.

    A negative `mw` arrives at `bus`, and `to_bus` then gives `loss_mw - mw / (1 - loss_share)`.
    """

    type: Literal["dc_line"] = "dc_line"
    to_bus: Bus = key(REQUIRED, "The receiving end.")
    min_mw: SignedLimitSeries = key(0.0, "Least sent; below 0 it may run backwards.")
    max_mw: SignedLimitSeries = key(math.inf, "Most sent.")
    loss_mw: AmountSeries = key(0.0, "Constant loss.")
    loss_share: ShareSeries = key(0.0, "Loss per MW sent.")
    to_min_mvar: SignedLimitSeries = key(0.0, "Least reactive power made at `to_bus`.")
    to_max_mvar: SignedLimitSeries = key(0.0, "Most reactive power made at `to_bus`.")
    cost: Cost = key(Cost.model_construct(), "Per hour, of the MW sent.")

    def supplies(self) -> set[str]:
        return set()

    def takes(self) -> set[str]:
        return {ELECTRICITY}

    def faults(self) -> Findings:
        yield from super().faults()
        yield from self.ordered("min_mw", "max_mw")
        yield from self.ordered("to_min_mvar", "to_max_mvar")
        if np.any((self.min_mw < 0) & (self.loss_share >= 1)):
            yield "loss_share", "nothing would arrive backwards; give a share below 1"

    def doubts(self) -> Findings:
        if self._loses_backwards:
            yield "loss_share", "is lost in both directions; MATPOWER's formula would make energy backwards"
        if np.any((self.min_mw < 0) & (self.cost.linear > 0)):
            yield "cost.linear", "is earned when it runs backwards; for a charge both ways, give `points` in a V"

    @property
    def _loses_backwards(self) -> bool:
        return bool(np.any((self.min_mw < 0) & (self.loss_share > 0)))

    def _delivered(self, forwards: Array, backwards: Array) -> Array:
        kept = 1 - self.loss_share
        return kept * forwards - backwards / np.where(kept > 0, kept, 1.0) - self.loss_mw

    def build(self, model: DeviceModel) -> None:
        sent = model.variable("mw", self.min_mw, self.max_mw)
        model.inject(ELECTRICITY, -sent)
        delivered = (1 - self.loss_share) * sent - self.loss_mw
        if self._loses_backwards:
            forwards = model.helper("forwards", 0, np.maximum(self.max_mw, 0))
            backwards = model.helper("backwards", 0, np.maximum(-self.min_mw, 0))
            model.equal("direction", sent, forwards - backwards)
            model.either_or(forwards, backwards, "`min_mw` and `max_mw`")
            delivered = self._delivered(forwards, backwards)
        model.inject(ELECTRICITY, delivered, self.to_bus)
        self.cost.charge(model, "transmission", sent)
        if model.ac:
            model.inject_reactive(model.variable("to_mvar", self.to_min_mvar, self.to_max_mvar), self.to_bus)

    def check(self, audit: DeviceAudit) -> None:
        sent = audit["mw"]
        audit.within("limits", self.min_mw, sent, self.max_mw)
        audit.inject(ELECTRICITY, -sent)
        audit.inject(ELECTRICITY, self._delivered(np.maximum(sent, 0), np.maximum(-sent, 0)), self.to_bus)
        audit.pay("transmission", self.cost.per_hour(sent, 1.0))
        if audit.ac:
            audit.within("reactive limits", self.to_min_mvar, audit["to_mvar"], self.to_max_mvar)
            audit.inject_reactive(audit["to_mvar"], self.to_bus)
