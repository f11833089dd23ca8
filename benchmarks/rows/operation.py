"""Weeks and years of operation."""

from __future__ import annotations

import tempfile

from sides import Rows, ours, peer, usage


def plexos(seeds: range) -> Rows:
    for fleet, is_published in (("its fleet", True), ("the CSP plant and the battery too", False)):
        run = ours("day_ahead", "2020-07-05", 14, 1e-3, is_published)
        error, difference = run["cost"] / run["published"] - 1, run["lmp_difference"]
        text = f"cost {error:+.1%}, median LMP difference {difference:.2f} (mean {run['lmp_bias']:+.2f}); {usage(run)}"
        text += f"; {run['message'].split(';')[0]}"
        work = f"RTS-GMLC day-ahead, 5 to 18 July, against PLEXOS's published solution, with {fleet}"
        yield work, text, "3%, and 1.5", abs(error) <= 0.03 and difference < 1.5


def prescient(seeds: range) -> Rows:
    with tempfile.TemporaryDirectory() as target:
        source, week = ours("gmlc_copy", target)["path"], ("2020-07-05", 7, 0.01)
        own, theirs = ours("simulation", *week), peer("prescient", source, *week)
    ratio = theirs["seconds"] / own["seconds"]
    text = f"{ratio:.1f} times ({usage(own)} against {usage(theirs)})"
    text += f"; costs without penalties {own['objective']:,.0f} and {theirs['objective']:,.0f}"
    work = "a week of day-ahead and hourly real time to 1%, against Prescient"
    yield work, text, "5 times, under 1.5 GB", ratio >= 5 and own["peak_mb"] < 1536


def _towards_a_year(when: str, start: str, days: int, jobs: int) -> Rows:
    """The short window that ends the run is timed, but counts for no day."""
    run = ours("day_ahead", start, days, 1e-3, False, jobs)
    minutes, verdict = run["seconds"] / days * 365 / 60, run["message"].split(";")[0]
    text = f"{usage(run)}, which makes {minutes:.0f} minutes a year; {verdict}"
    work = f"{when} of RTS-GMLC, day-ahead with reserves and look-ahead, to 0.1%, `jobs={jobs}`"
    is_met = verdict.startswith("each window") and minutes <= 60 and run["peak_mb"] < 1536
    yield work, text, "a year in an hour, 1.5 GB", is_met


def month(seeds: range) -> Rows:
    for jobs in (1, 2):
        yield from _towards_a_year("July", "2020-07-01", 31, jobs)


def year(seeds: range) -> Rows:
    yield from _towards_a_year("a year", "2020-01-01", 365, 2)


def simbench(seeds: range) -> Rows:
    run = ours("simbench_year")
    yield "a SimBench MV year of quarter-hours, by `rolling`", usage(run), "under 1 GB", run["peak_mb"] < 1024
