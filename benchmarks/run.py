"""Runs the benchmarks and prints a Markdown table. Each side has a process of its own; a figure is a median.

python benchmarks/run.py [--runs N] [NAME ...]
"""

from __future__ import annotations

import argparse
import math
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import version
from statistics import median
from typing import Any

from measure import HERE, Figures, call

ours = partial(call, "ours.py")
# The work, what was measured, the target, and whether it was met.
Rows = Iterator[tuple[str, str, str, bool]]
FRESH_SOLVE_SECONDS = 60
GMLC_SECONDS = 180


@cache
def peer_python(requirements: str) -> str:
    folder = HERE.parent / ".venv-peers" / requirements
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    same_solver = [f"{name}=={version(name)}" for name in ("highspy", "pyomo")]
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "-r", HERE / f"{requirements}.txt", *same_solver],
        check=True,
        stdout=sys.stderr,
    )
    return str(python)


def peer(function: str, *arguments: Any) -> Figures:
    return call(
        "peers.py", function, *arguments, python=peer_python("prescient" if function == "prescient" else "peers")
    )


def mid(runs: list[Figures], name: str = "seconds") -> float:
    return median(run[name] for run in runs)


def usage(run: Figures) -> str:
    return f"{run['seconds']:.0f} s, {run['peak_mb']:.0f} MB"


def race(
    seeds: range, one: Callable[[int], Figures], other: Callable[[int], Figures], tolerance: float | None
) -> tuple[float, str, list[Figures]]:
    """How many times faster `one` is. The sides alternate, and their objectives must agree."""
    first, second = (list(side) for side in zip(*[(one(seed), other(seed)) for seed in seeds], strict=True))
    ratio = mid(second) / mid(first)
    sides = (f"{mid(side):.2f} s, {mid(side, 'peak_mb'):.0f} MB" for side in (first, second))
    text = f"{ratio:.2f} times ({' against '.join(sides)})"
    for who, side in (("we", first), ("the peer", second)):
        if unsolved := sum(run.get("status", "optimal") != "optimal" for run in side):
            text += f"; {who} gave up in {unsolved} of {len(side)} runs"
    for a, b in zip(first, second, strict=True) if tolerance else ():
        if b.get("objective") is None:
            continue
        # Each side's bound must hold for the other's schedule too.
        crossed = any(x.get("bound") and x["bound"] > y["objective"] * (1 + 1e-6) for x, y in ((a, b), (b, a)))
        # A run that was cut short is judged by the bounds alone, if both sides have one.
        cut_short = all(run.get("bound") for run in (a, b)) and any(run["status"] != "optimal" for run in (a, b))
        if crossed or (not cut_short and not math.isclose(a["objective"], b["objective"], rel_tol=tolerance or 0)):
            raise SystemExit(f"the answers disagree: {a['objective']} against {b['objective']}")
    return ratio, text, first


def pypsa(seeds: range) -> Rows:
    for secure in (False, True):
        theirs = partial(peer, "pypsa_commitment", ours("pypsa_case", secure), 1e-4)
        ratio, text, runs = race(seeds, partial(ours, "commitment", secure, 1e-4), theirs, 1e-4)
        yield (
            f"24-bus commitment{' with N-1' * secure}, against PyPSA",
            text,
            "3 times, under 500 MB",
            ratio >= 3 and mid(runs, "peak_mb") < 500,
        )


def egret(seeds: range) -> Rows:
    gap = 0.005
    for day, path in ours("gmlc_days").items():
        own = partial(ours, "dispatch", path, {"gap": gap, "time_limit": GMLC_SECONDS})
        ratio, text, runs = race(seeds, own, partial(peer, "egret_commitment", path, gap, GMLC_SECONDS), gap)
        met = ratio > 1 and mid(runs, "gap") <= gap
        yield f"RTS-GMLC {day} to 0.5%, against Egret", text, "faster", met


def igdt(seeds: range, name: str) -> Rows:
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


def runopp(seeds: range) -> Rows:
    for name, target in (("case118_ieee", 3), ("case1354_pegase", 5), ("case2000_goc", 5)):
        own = partial(ours, "dispatch", ours("pglib_path", name)["path"], {})
        ratio, text, runs = race(seeds, own, lambda _, name=name: ours("runopp", name), 1e-4)
        yield (
            f"AC-OPF of `{name}`, against `runopp`",
            text,
            f"{target} times, under 1 GB",
            ratio >= target and mid(runs, "peak_mb") < 1024,
        )


def feeder(seeds: range) -> Rows:
    ratio, text, runs = race(seeds, partial(ours, "dispatch", "feeder33/dsm", {}), lambda _: ours("runopp_day"), None)
    yield (
        "`feeder33/dsm` to 0.01%, against 24 `runopp` calls",
        text,
        "no slower",
        ratio >= 1 and all(run["status"] == "optimal" for run in runs),
    )


def pglib(seeds: range) -> Rows:
    errors = ours("pglib_objectives", 3000)["errors"]
    missed = [name for name, error in errors.items() if error is None or error > 1e-4]
    text = f"{len(errors) - len(missed)} of {len(errors)} cases" + (f"; not {', '.join(missed)}" if missed else "")
    yield (
        "PGLib-OPF up to 3,000 buses, within 0.01% of the published objective (one run)",
        text,
        "every case",
        not missed,
    )


def rts24_ac(seeds: range) -> Rows:
    runs = [ours("dispatch", "rts24/ac", {"time_limit": 115}, seed) for seed in seeds]
    cost = mid(runs, "objective")
    yield (
        "`rts24/ac`",
        f"{cost:,.0f} in {mid(runs):.0f} s, gap {mid(runs, 'gap'):.1%}",
        "1,452,540 within 120 s",
        cost <= 1_452_540 and mid(runs) <= 120,
    )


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
        "sizing over 10 outcomes and 4 days (one run)",
        f"{run['status']} in {run['seconds']:.1f} s, {run['peak_mb']:.0f} MB",
        "under 1 GB",
        run["peak_mb"] < 1024,
    )
    seconds = mid([ours("reduction") for _ in seeds])
    yield "drawing 1,000 samples and keeping 10", f"{seconds:.2f} s", "under 1 s", seconds < 1


def large(seeds: range) -> Rows:
    for name, commit, gap in (
        ("case118_ieee", True, 1e-3),
        ("case300_ieee", True, 1e-2),
        ("case2000_goc", False, 1e-4),
    ):
        run = ours("large_day", name, commit, gap)
        work = f"a day of {f'N-1 commitment to {gap:.1%}' if commit else 'DC dispatch'}, `{name}` (one run)"
        yield (
            work,
            f"{run['status']} in {run['seconds']:.0f} s, {run['peak_mb']:.0f} MB",
            "under 4 GB",
            run["status"] == "optimal" and run["peak_mb"] < 4096,
        )


def plexos(seeds: range) -> Rows:
    run = ours("day_ahead", "2020-07-05", 14, 1e-3)
    error, difference = run["cost"] / run["published"] - 1, run["lmp_difference"]
    text = f"cost {error:+.1%}, median LMP difference {difference:.2f} (mean {run['lmp_bias']:+.2f}); {usage(run)}"
    work = "RTS-GMLC day-ahead, 5 to 18 July, against PLEXOS's published solution (one run)"
    yield work, text, "3%, and 1.5", abs(error) <= 0.03 and difference < 1.5


def prescient(seeds: range) -> Rows:
    with tempfile.TemporaryDirectory() as target:
        source, week = ours("gmlc_copy", target)["path"], ("2020-07-05", 7, 0.01)
        own, theirs = ours("simulation", *week), peer("prescient", source, *week)
    ratio = theirs["seconds"] / own["seconds"]
    text = f"{ratio:.1f} times ({usage(own)} against {usage(theirs)})"
    text += f"; costs {own['objective']:,.0f} and {theirs['objective']:,.0f}"
    work = "a week of day-ahead and hourly real time to 1%, against Prescient (one run)"
    yield work, text, "5 times, under 1.5 GB", ratio >= 5 and own["peak_mb"] < 1536


def simbench(seeds: range) -> Rows:
    run = ours("simbench_year")
    yield "a SimBench MV year of quarter-hours, by `rolling` (one run)", usage(run), "under 1 GB", run["peak_mb"] < 1024


def memory(seeds: range) -> Rows:
    for work, function, counts in (
        ("IGDT points saved to disk", "igdt_memory", (10, 100)),
        ("days of a rolling hub", "rolling", (30, 365)),
    ):
        few, many = (ours(function, count) for count in counts)
        text = f"{few['peak_mb']:.0f} to {many['peak_mb']:.0f} MB ({few['seconds']:.0f} to {many['seconds']:.0f} s)"
        yield (
            f"{counts[0]} to {counts[1]} {work} (one run)",
            text,
            "flat: 10% more at most",
            many["peak_mb"] <= 1.1 * few["peak_mb"],
        )


BENCHMARKS: dict[str, Callable[[range], Rows]] = {
    "igdt6": partial(igdt, name="six_bus/case3"),
    "igdt24": partial(igdt, name="rts24/case3"),
} | {
    f.__name__: f
    for f in (
        pypsa,
        egret,
        runopp,
        feeder,
        pglib,
        rts24_ac,
        overhead,
        scaling,
        start_up,
        sizing,
        large,
        memory,
        plexos,
        prescient,
        simbench,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--runs", type=int, default=3, help="each with another seed")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print("| work | measured | target | |\n|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        for work, text, target, met in BENCHMARKS[name](range(arguments.runs)):
            print(f"| {work} | {text} | {target} | {'met' if met else '**missed**'} |", flush=True)


if __name__ == "__main__":
    main()
