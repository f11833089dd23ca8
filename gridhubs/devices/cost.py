"""Convex costs per hour: quadratic, or piecewise linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.series import AmountSeries, Series
from gridhubs.core.spec import Findings, Number, Spec, key

# Published tables round their points, which bends a straight line by about this share of its cost.
ROUNDING = 1e-7


class Cost(Spec):
    """Per hour while on: `fixed + linear * mw + quadratic * mw^2`, or the line through `points`."""

    fixed: Series = key(0.0, "Per hour while on.")
    linear: Series = key(0.0, "Per MWh.")
    quadratic: Series = key(0.0, "Per MW squared and hour; not negative.")
    points: list[tuple[Number, Number]] | None = key(
        None, "`[[mw, cost per hour], ...]`, convex. The end pieces run on.", min_length=1
    )
    scale: AmountSeries = key(1.0, "Multiplies the whole cost, as a changing fuel price does.")

    def faults(self) -> Findings:
        if np.any(self.quadratic < 0):
            yield "quadratic", "a negative value makes the cost non-convex; give 0 or more"
        if self.points is None:
            return
        if any(map(np.any, (self.fixed, self.linear, self.quadratic))):
            yield "points", "give either `points` or `fixed`, `linear` and `quadratic`; set the others to null"
        mw, cost = np.array(self.points).T
        if (np.diff(mw) <= 0).any():
            yield "points", "list the points in order of rising MW, each MW once"
        elif (self._through_points(mw, 1.0) - cost > ROUNDING * np.abs(cost).max()).any():
            bend = mw[1 + np.argmin(np.diff(self._pieces()[0]))]
            yield "points", f"the cost is non-convex at {bend:g} MW; each piece must be as steep as the last"

    def _pieces(self) -> tuple[Array, Array]:
        """Slopes and intercepts."""
        mw, cost = np.array(self.points).T
        slopes = np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1)
        return slopes, cost[: len(slopes)] - slopes * mw[: len(slopes)]

    def _through_points(self, mw: Terms, on: Terms) -> Array:
        return np.max([slope * mw + intercept * on for slope, intercept in zip(*self._pieces(), strict=True)], axis=0)

    @property
    def is_zero(self) -> bool:
        return not (
            any(map(np.any, (self.fixed, self.linear, self.quadratic))) or any(cost for _, cost in self.points or ())
        )

    def per_hour(self, mw: Terms, on: Terms = 1.0) -> Terms:
        if self.points is not None:
            return self.scale * self._through_points(mw, on)
        return 0.0 if self.is_zero else self.scale * (self.fixed * on + self.linear * mw + self.quadratic * mw**2)

    def charge(
        self, model: DeviceModel, category: str, mw: Array, ceilings: Sequence[tuple[Terms, Terms]] = ()
    ) -> None:
        """`ceilings` are states of being on, at most one at a time, each with the most that `mw` can then be."""
        if self.points is None:
            model.pay(category, self.scale * self.fixed, model.on)
            model.pay(category, self.scale * self.linear, mw)
            if np.any(self.quadratic):
                model.pay(category, self.scale * self.quadratic, model.switched(mw) ** 2)
            return
        slopes, intercepts = self._pieces()
        model.pay(category, self.scale * float(intercepts[0]), model.on)
        model.pay(category, self.scale * float(slopes[0]), mw)
        for piece, steeper in enumerate(np.diff(slopes).tolist(), start=1):
            if steeper > 0:
                beyond = model.helper(f"{category}_beyond_{piece}")
                knee = self.points[piece][0]
                excess = mw - knee * model.on
                model.at_most(f"{category}_piece_{piece}", excess, beyond)
                # A state that cannot reach the knee leaves no room below it for the others (Knueven et al., 2020).
                if unused := [np.maximum(knee - most, 0) * state for most, state in ceilings if np.any(most < knee)]:
                    model.declare_implied(excess + sum(unused) - beyond)
                model.pay(category, self.scale * steeper, beyond)
