"""Explanations and convex-hull prices."""

from __future__ import annotations

from sides import Rows, ours, peer, usage


def prices(seeds: range) -> Rows:
    run = ours("priced", "rts24/case3")
    yield "`explain` on `rts24/case3`, once its model is built", f"{run['explain']:.2f} s", "1 s", run["explain"] < 1
    ratio = run["hull"] / run["solve"]
    text = f"{ratio:.2f} times its solve ({run['hull']:.1f} s against {run['solve']:.1f} s)"
    yield "convex-hull prices of `rts24/case3`", text, "3 times at most", ratio <= 3


def egret_hull(seeds: range) -> Rows:
    path = ours("uc_days", "rts_gmlc")["2020-07-06"]
    own, theirs = ours("hull", path), peer("egret_hull", path, 240)
    ratio = theirs["seconds"] / own["seconds"]
    text = f"{ratio:.1f} times ({usage(own)}, with the commitment, against {usage(theirs)})"
    if theirs["objective"] is None:
        text += "; Egret did not finish"
    else:
        text += f"; the hulls' costs differ by {abs(own['objective'] / theirs['objective'] - 1):.4%}"
    yield "convex-hull prices of RTS-GMLC 2020-07-06, against Egret's exact model", text, "faster", ratio > 1
