"""Phase shifters and switches under DC.

The shift factors stay those of the stored grid with every switch closed. A controlled branch differs from that by an
extra MW, which goes from its start to its end through the rest of the grid.
"""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.place import ELECTRICITY
from gridhubs.flow.base import Flow


def _most_flows(flow: Flow) -> Array:
    """By branch, in any period and position. It is a little above a rating, so that only the rating's own row binds."""
    grid, operated = flow.grid, flow.operated
    taken, made = flow.injections.most_made(ELECTRICITY, grid.size).sum(axis=1).max(axis=1)
    shifts = np.abs(grid.branches.shift)
    for control, _ in flow.branch_controls():
        shifts[list(control.branches)] = np.abs(control.values.get("shift", shifts[None, control.branches])).max(axis=0)
    slack_spread = np.ptp(list(grid.slack_angles.values()))
    circling = np.abs(operated.linear.susceptance) @ (shifts + slack_spread)
    total = min(taken, made) + grid.base_mva * np.abs(grid.shunt.real).sum() + circling
    rated = np.full(len(shifts), np.inf) if flow.soft_limits else operated.ratings.max(axis=1)
    most = 1.01 * np.minimum(rated, total if (operated.linear.susceptance > 0).all() else np.inf)
    return np.where(np.isfinite(most), most, 1e3 * flow.typical_mw)


def tie_extra_flows(flow: Flow, plain: Array, extra: Array) -> None:
    """Both are (controlled branch, time). `plain` is what the angles would drive through the stored branch."""
    grid, susceptance, most = flow.grid, flow.operated.linear.susceptance, _most_flows(flow)
    # Across an open line lies a path of closed ones.
    angles = np.sort(most / np.abs(susceptance) + np.abs(grid.branches.shift))[::-1][: grid.size - 1]
    widest = angles.sum() + np.ptp(list(grid.slack_angles.values()))
    widest += sum(np.ptp(own.values["shift"]) for own, _ in flow.branch_controls() if own.kind == "tap")
    members = [
        (control, choice, own) for control, choice in flow.branch_controls() for own in range(len(control.branches))
    ]
    for (control, choice, own), driven, diverted in zip(members, plain, extra, strict=True):
        branch, name = control.branches[own], f"control_{control.branches[own]}"
        if control.kind == "switch":
            for sign in (1, -1):
                flow.algebra.at_most("closed", sign * diverted, abs(susceptance[branch]) * widest * choice.shares[0])
                flow.algebra.at_most("open", sign * (driven - diverted), most[branch] * choice.position)
            continue
        reactance = control.values["impedance"][:, 0, own].imag * control.values["tap"][:, own]
        ratios = (grid.base_mva / reactance / susceptance[branch])[:, None]
        shifted = susceptance[branch] * (control.values["shift"][:, own, None] - grid.branches.shift[branch])
        carried = driven - (shifted * choice.shares).sum(axis=0)
        if not np.allclose(ratios, 1.0, rtol=0, atol=1e-12):
            parts = flow.algebra.variable(name, choice.shares.shape, -math.inf, math.inf)
            flow.algebra.equal("by position", (1 / ratios * parts).sum(axis=0), carried)
            for sign in (1, -1):
                flow.algebra.at_most("in position", sign * parts, most[branch] * choice.shares)
            carried = parts.sum(axis=0)
        flow.algebra.equal("shifted", driven - diverted, carried)
        least, highest = np.sort(
            (grid.branches.angle_limits[:, branch] - grid.branches.shift[branch]) * susceptance[branch]
        )
        flow.algebra.between("angle", least, driven, highest, np.isfinite([least, highest]).any())
