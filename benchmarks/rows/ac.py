"""AC-OPF, the controls of a grid, and pipes."""

from __future__ import annotations

from functools import partial

from sides import Rows, mid, ours, outcome, public, race, usage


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
    runs = [ours("dispatch", "rts24/ac", {"gap": 0.01, "time_limit": 115}, seed) for seed in seeds]
    text = f"{mid(runs, 'objective'):,.0f} in {mid(runs):.0f} s, gap {mid(runs, 'gap'):.2%}"
    yield "`rts24/ac`", text, "1% within 120 s", mid(runs, "gap") <= 0.01 and mid(runs) <= 120


def simbench_week(seeds: range) -> Rows:
    ratio, text, _ = race(seeds, lambda _: ours("simbench_week"), lambda _: ours("runpp_week"), None)
    yield "a SimBench MV week under AC with curtailment, against a loop of `runpp`", text, "3 times", ratio >= 3


def reconfiguration(seeds: range) -> Rows:
    # The published optima, in kW.
    for name, best, seconds in (("case33bw", 139.55, 5), ("case118zh", 869.73, 60), ("case136ma", 280.19, 60)):
        run = ours("reconfiguration", name)
        met = run["loss_kw"] <= best + 0.01 and run["seconds"] <= seconds
        yield (
            f"reconfiguration of `{name}`",
            f"{run['loss_kw']:.2f} kW, {outcome(run)}",
            f"{best} kW in {seconds} s",
            met,
        )


def controls(seeds: range) -> Rows:
    for day in ("2016-01-20", "2016-05-30", "2016-07-25"):
        run = ours("simbench_taps", day)
        met = run["status"] == "optimal" and run["seconds"] <= 60 and run["peak_mb"] < 1536
        yield f"SimBench MV on {day}, with taps, curtailment and three hubs", outcome(run), "0.1% in 60 s, 1.5 GB", met
    run = ours("simbench_hosting")
    text = f"{run['solved']} of {run['buses']} buses in {usage(run)}"
    yield "hosting capacity of SimBench MV", text, "60 s", run["solved"] == run["buses"] and run["seconds"] <= 60
    run = ours("secure_hour")
    met = run["status"] == "optimal" and run["seconds"] <= 60
    yield "an hour of `case118_ieee` with N-1 under AC", f"{run['status']} in {usage(run)}", "60 s", met


def pipes(seeds: range) -> Rows:
    for name, seconds in (("rts24/gas", 120), ("feeder33/heat", 30)):
        run = public("dispatch", {"extends": name}, {"gap": 0.005, "time_limit": seconds})
        met = run["status"] == "optimal" and run["peak_mb"] < 1024
        yield f"`{name}`", outcome(run), f"0.5% in {seconds} s, 1 GB", met
