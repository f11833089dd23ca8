"""Convex costs per hour: quadratic, or piecewise linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.spec import Findings, Number, Spec, key

# Published tables round their points, which bends a straight line by about this share of its cost.
ROUNDING = 1e-7


class Cost(Spec):
    """Per hour while on: `fixed + linear * mw + quadratic * mw^2`, or the line through `points`."""

    fixed: Number = key(0.0, "Per hour while on.")
    linear: Number = key(0.0, "Per MWh.")
    quadratic: Number = key(0.0, "Per MW squared and hour; not negative.")
    points: list[tuple[Number, Number]] | None = key(
        None, "`[[mw, cost per hour], ...]`, convex. The end pieces run on.", min_length=1
    )

    def faults(self) -> Findings:
        if self.quadratic < 0:
            yield "quadratic", "a negative value makes the cost non-convex; give 0 or more"
        if self.points is None:
            return
        if self.fixed or self.linear or self.quadratic:
            yield "points", "give either `points` or `fixed`, `linear` and `quadratic`; set the others to null"
        mw, cost = np.array(self.points).T
        if (np.diff(mw) <= 0).any():
            yield "points", "list the points in order of rising MW, each MW once"
        elif (dents := self.per_hour(mw, 1.0) - cost > ROUNDING * np.abs(cost).max()).any():
            yield "points", f"the cost is non-convex near {mw[dents][0]:g} MW; each piece must be as steep as the last"

    def _pieces(self) -> tuple[Array, Array]:
        """Slopes and intercepts."""
        mw, cost = np.array(self.points).T
        slopes = np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1)
        return slopes, cost[: len(slopes)] - slopes * mw[: len(slopes)]

    def at(self, mw: float) -> float:
        return float(self.per_hour(np.array([mw]), 1.0)[0])

    def per_hour(self, mw: Array, on: Terms) -> Array:
        if self.points is None:
            return self.fixed * on + self.linear * mw + self.quadratic * mw**2
        return np.max([slope * mw + intercept * on for slope, intercept in zip(*self._pieces(), strict=True)], axis=0)

    def charge(
        self, model: DeviceModel, category: str, mw: Array, ceilings: Sequence[tuple[float, Terms]] = ()
    ) -> None:
        """`ceilings` are states of being on, at most one at a time, each with the most that `mw` can then be."""
        if self.points is None:
            model.pay(category, self.fixed, model.on)
            model.pay(category, self.linear, mw)
            if self.quadratic:
                model.pay(category, self.quadratic, model.switched(mw) ** 2)
            return
        slopes, intercepts = self._pieces()
        model.pay(category, float(intercepts[0]), model.on)
        model.pay(category, float(slopes[0]), mw)
        for piece, steeper in enumerate(np.diff(slopes).tolist(), start=1):
            if steeper > 0:
                beyond = model.helper(f"{category}_beyond_{piece}")
                knee = self.points[piece][0]
                excess = mw - knee * model.on
                model.at_most(f"{category}_piece_{piece}", excess, beyond)
                # A state that cannot reach the knee leaves no room below it for the others (Knueven et al., 2020).
                if unused := [(knee - most) * state for most, state in ceilings if most < knee]:
                    model.declare_implied(excess + sum(unused) - beyond)
                model.pay(category, steeper, beyond)
