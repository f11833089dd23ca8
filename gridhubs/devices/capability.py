"""A reactive range that depends on the output: straight between its points, and level beyond the last."""

from __future__ import annotations

import itertools
import math

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.algebra import ranges_of
from gridhubs.core.device_model import DeviceModel

Curve = list[tuple[float, float, float]]


def curve_fault(curve: Curve) -> str | None:
    mw, least, most = np.array(curve).T
    if (np.diff(mw) <= 0).any():
        return "list the points in order of rising MW, each MW once"
    return (
        "the least Mvar is above the most at some point; write [mw, min_mvar, max_mvar]"
        if (least > most).any()
        else None
    )


def limits_at(curve: Curve, mw: Terms) -> tuple[Terms, Terms]:
    points, least, most = np.array(curve).T
    return np.interp(mw, points, least), np.interp(mw, points, most)


def _convex_runs(curve: Curve, lowest: float, highest: float) -> list[Array]:
    """The curve over this range, cut where it bends inwards."""
    mw = np.unique([lowest, highest, *(point[0] for point in curve if lowest < point[0] < highest)])
    points = np.column_stack([mw, *limits_at(curve, mw)])
    bends = np.diff(np.diff(points[:, 1:], axis=0) / np.diff(mw)[:, None], axis=0)
    cuts = [0, *(1 + np.flatnonzero((bends[:, 0] < -1e-9) | (bends[:, 1] > 1e-9))), len(mw) - 1]
    return [points[first : last + 1] for first, last in itertools.pairwise(cuts)]


def keep_within(model: DeviceModel, curve: Curve, mvar: Array) -> None:
    mw = model.time.spread(model.electricity)
    lowest, highest = np.clip(ranges_of(mw), -1e3 * model.setting.typical_mw, 1e3 * model.setting.typical_mw)
    if np.array_equal(lowest, highest):
        least, most = limits_at(curve, lowest)
        model.at_most("capability", least * model.on, mvar)
        model.at_most("capability", mvar, most * model.on)
        return
    runs = _convex_runs(curve, lowest.min(), highest.max())
    parts: list[tuple[Terms, ...]] = [(model.on, mw, mvar)]
    if len(runs) > 1:
        parts = [
            (model.helper(f"run_{n}", 0, 1, domain="integer"), *(model.helper(f"{key}_{n}", -math.inf) for key in "pq"))
            for n in range(len(runs))
        ]
        for name, whole, own in zip(("run", "p", "q"), (model.on, mw, mvar), zip(*parts, strict=True), strict=True):
            model.equal(f"one {name}", sum(own), whole)
    for run, (chosen, p, q) in zip(runs, parts, strict=True):
        if len(runs) > 1:
            model.at_most("capability run", run[0, 0] * chosen, p)
            model.at_most("capability run", p, run[-1, 0] * chosen)
        for (first, least, most), step in zip(run.tolist(), np.diff(run, axis=0).tolist(), strict=False):
            along = (p - first * chosen) / step[0]
            model.at_most("capability", least * chosen + step[1] * along, q)
            model.at_most("capability", q, most * chosen + step[2] * along)
