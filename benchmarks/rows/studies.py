"""Studies of many points, and what grows with a model."""

from __future__ import annotations

import subprocess
import sys
import time
from functools import partial
from statistics import median

from sides import Rows, mid, ours, public, race, released, usage

FRESH_SOLVE_SECONDS = 60


def _igdt(seeds: range, name: str) -> Rows:
    sweeps, fresh = [], []
    for seed in seeds:
        sweeps.append(ours("igdt_sweep", name, seed))
        fresh.append(ours("igdt_fresh", name, sweeps[-1]["base_cost"], FRESH_SOLVE_SECONDS, seed))
    pairs = [
        pair for a, b in zip(sweeps, fresh, strict=True) for pair in zip(a["horizons"], b["horizons"], strict=True)
    ]
    if any(other is not None and abs(own - other) > 3e-4 for own, other in pairs):
        raise SystemExit(f"the horizons disagree: {pairs}")
    ratio, cut = mid(fresh) / mid(sweeps), sum(other is None for _, other in pairs)
    text = f"{ratio:.2f} times ({mid(sweeps):.1f} s, {mid(sweeps, 'peak_mb'):.0f} MB against {mid(fresh):.1f} s)"
    text += f"; {mid(fresh, 'searching_seconds') / mid(sweeps):.2f} times against their horizon searches alone"
    text += f"; {cut} of {len(pairs)} fresh solves were cut off at {FRESH_SOLVE_SECONDS} s" if cut else ""
    yield f"11-point IGDT sweep of `{name}`, against fresh solves", text, "5 times", ratio >= 5


def igdt6(seeds: range) -> Rows:
    for case in (1, 2, 3):
        yield from _igdt(seeds, f"six_bus/case{case}")


def igdt24(seeds: range) -> Rows:
    for case in (1, 2, 3):
        yield from _igdt(seeds, f"rts24/case{case}")


def hybrid(seeds: range) -> Rows:
    new, old = (side("hybrid", ["feeder33/base", "feeder33/dsm"]) for side in (public, released))
    text = f"{usage(new)}; the first release takes {usage(old)}"
    yield "`hybrid feeder33/base feeder33/dsm`", text, "60 s", new["seconds"] <= 60


def overhead(seeds: range) -> Rows:
    for name in ("rts24/case3", "feeder33/dsm"):
        runs = [ours("dispatch", name, {}, seed) for seed in seeds]
        share = median(1 - run["solver_seconds"] / run["seconds"] for run in runs)
        yield f"time outside the solver, `{name}`", f"{share:.0%} of {mid(runs):.1f} s", "under 25%", share < 0.25


def scaling(seeds: range) -> Rows:
    for what, small, others in (("days", 10, {}), ("hubs", 10, {}), ("outcomes", 3, {"days": 4})):
        few, many = ([ours("build_and_read", others | {what: count}) for _ in seeds] for count in (small, 10 * small))
        times, memory = (mid(many, name) / mid(few, name) for name in ("seconds", "peak_mb"))
        yield (
            f"building and reading back, {small} to {10 * small} {what}",
            f"{times:.1f} times the time, {memory:.1f} the memory",
            "12 times at most",
            max(times, memory) <= 12,
        )


def start_up(seeds: range) -> Rows:
    def seconds(*words: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *words], check=True, capture_output=True)
        return time.perf_counter() - began

    ratio = median(seconds("-c", "import pandas") / seconds("-m", "gridhubs", "--help") for _ in seeds)
    yield "`gridhubs --help`, against importing pandas", f"{ratio:.1f} times", "faster", ratio > 1


def sizing(seeds: range) -> Rows:
    ratio, text, _ = race(seeds, partial(ours, "size", "exact"), partial(ours, "size", "rcga"), 0.01)
    yield "exact sizing of `planning/mansouri`, against `rcga`", text, "10 times", ratio >= 10
    run = ours("size_with_outcomes", 10, 1e-4)
    yield (
        "sizing over 10 outcomes and 4 days",
        f"{run['status']} in {run['seconds']:.1f} s, {run['peak_mb']:.0f} MB",
        "under 1 GB",
        run["peak_mb"] < 1024,
    )
    seconds = mid([ours("reduction") for _ in seeds])
    yield "drawing 1,000 samples and keeping 10", f"{seconds:.2f} s", "under 1 s", seconds < 1


def memory(seeds: range) -> Rows:
    for work, function, counts in (
        ("IGDT points saved to disk", "igdt_memory", (10, 100)),
        ("days of a rolling hub", "rolling", (30, 365)),
    ):
        few, many = (ours(function, count) for count in counts)
        text = f"{few['peak_mb']:.0f} to {many['peak_mb']:.0f} MB ({few['seconds']:.0f} to {many['seconds']:.0f} s)"
        yield (
            f"{counts[0]} to {counts[1]} {work}",
            text,
            "flat: 10% more at most",
            many["peak_mb"] <= 1.1 * few["peak_mb"],
        )
