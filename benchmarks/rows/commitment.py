"""Unit commitment, from 24 buses to an ISO's fleet."""

from __future__ import annotations

from functools import partial
from statistics import median

from sides import Rows, mid, ours, outcome, peer, public, race, released

GMLC_SECONDS = 180
CA_DAY = "2014-09-01_reserves_3"
LATE_SECONDS = 2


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
    gap, ratios = 0.005, []
    for day, path in ours("uc_days", "rts_gmlc").items():
        own = partial(ours, "dispatch", path, {"gap": gap, "time_limit": GMLC_SECONDS})
        ratio, text, runs = race(seeds, own, partial(peer, "egret_commitment", path, gap, GMLC_SECONDS), gap)
        ratios.append(ratio)
        yield f"RTS-GMLC {day} to 0.5%, against Egret", text, "3 times", ratio >= 3 and mid(runs, "gap") <= gap
    yield "the median of those days", f"{median(ratios):.1f} times", "8 times", median(ratios) >= 8


def ferc(seeds: range) -> Rows:
    for day, path in ours("uc_days", "ferc").items():
        run = public("dispatch", {"extends": path}, {"gap": 0.005, "time_limit": 300})
        early = run if run["seconds"] <= 60 else public("dispatch", {"extends": path}, {"gap": 0.005, "time_limit": 58})
        text = outcome(run) + ("" if early is run else f"; under a limit, {outcome(early)}")
        is_early = early["objective"] is not None and early["seconds"] <= 60
        met = is_early and run["status"] == "optimal" and run["peak_mb"] < 4096
        yield f"`ferc` {day}", text, "a schedule in 60 s; 0.5% in 300 s and 4 GB", met


def ca(seeds: range) -> Rows:
    for day, path in ours("uc_days", "ca").items():
        run = public("dispatch", {"extends": path}, {"gap": 1e-3, "time_limit": 120})
        yield f"`ca` {day} to 0.1%", outcome(run), "30 s", run["status"] == "optimal" and run["seconds"] <= 30


def ca_egret(seeds: range) -> Rows:
    path, gap, seconds = ours("uc_days", "ca")[CA_DAY], 1e-3, 300
    own = partial(ours, "dispatch", path, {"gap": gap, "time_limit": seconds})
    ratio, text, _ = race(seeds, own, partial(peer, "egret_commitment", path, gap, seconds), gap)
    yield f"`ca` {CA_DAY} to 0.1%, against Egret", text, "5 times", ratio >= 5


def quadratic(seeds: range) -> Rows:
    for system, day, gap, seconds in (("ferc", "2015-07-01_lw", 0.005, 60), ("ca", CA_DAY, 1e-3, 30)):
        path = ours("uc_days", system)[day]
        changes = ours("with_parabolas", path)["changes"]
        run = public("dispatch", {"extends": path}, {"gap": gap, "time_limit": 120}, changes)
        met = run["status"] == "optimal" and run["seconds"] <= seconds
        yield f"`{system}` {day} to {gap:.1%}, with quadratic costs", outcome(run), f"{seconds} s", met


def large(seeds: range) -> Rows:
    for name, commit, gap, seconds, gigabytes in (
        ("case118_ieee", True, 1e-3, 600, 4),
        ("case300_ieee", True, 1e-2, 600, 4),
        ("case1354_pegase", True, 1e-2, 30, 4),
        ("case2869_pegase", True, 1e-2, 120, 3),
        ("case2000_goc", False, 1e-4, 600, 4),
    ):
        keys, changes = ours("large_day", name, commit).values()
        run = public("dispatch", keys, {"gap": gap, "time_limit": 600}, changes)
        work = f"a day of {f'N-1 commitment to {gap:.1%}' if commit else 'DC dispatch'}, `{name}`"
        met = run["status"] == "optimal" and run["seconds"] <= seconds and run["peak_mb"] < 1024 * gigabytes
        yield work, outcome(run), f"{seconds} s, {gigabytes} GB", met


def first_release(seeds: range) -> Rows:
    keys, changes = ours("large_day", "case1354_pegase", True).values()
    for work, arguments in {
        "`ferc` 2015-07-01_lw to 0.5%": ({"extends": ours("uc_days", "ferc")["2015-07-01_lw"]}, 0.005, {}),
        f"`ca` {CA_DAY} to 0.1%": ({"extends": ours("uc_days", "ca")[CA_DAY]}, 1e-3, {}),
        "N-1 commitment of `case1354_pegase` to 1%": (keys, 0.01, changes),
    }.items():
        source, gap, changed = arguments
        new, old = (side("dispatch", source, {"gap": gap, "time_limit": 300}, changed) for side in (public, released))
        text = f"{outcome(new)}, against {outcome(old)}"
        yield f"{work}, against the first release", text, "faster", new["seconds"] < old["seconds"]


def stopping(seeds: range) -> Rows:
    sources = {
        "`ferc`": ours("uc_days", "ferc")["2015-01-01_hw"],
        "`ca`": ours("uc_days", "ca")["Scenario400_reserves_5"],
        "RTS-GMLC": ours("uc_days", "rts_gmlc")["2020-01-27"],
        "`rts24/ac`": "rts24/ac",
    }
    for name, source in sources.items():
        after = 50 if name == "`ferc`" else 25
        runs = [public("stopped", source, after, by_signal) for by_signal in (False, True)]
        late = [run["seconds"] - after for run in runs]
        kept = sum(run["objective"] is not None for run in runs)
        text = f"{late[0]:+.1f} s and {late[1]:+.1f} s; {kept} of 2 with a schedule"
        met = max(late) <= LATE_SECONDS and kept == len(runs)
        yield f"a time limit and Ctrl-C after {after} s, {name}", text, f"{LATE_SECONDS} s late at most", met
