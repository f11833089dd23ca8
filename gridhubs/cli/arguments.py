"""The commands and their flags."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import NoReturn

import gridhubs
from gridhubs.errors import InputError

SCENARIO = "a bundled name (see `gridhubs list`), a YAML file, an RTS-GMLC folder, or a bare network"
MOST_VALUES = 100_000
EPILOG = "exit codes: 0 solved, 2 bad input, 3 infeasible or unbounded, 4 failed, 130 stopped with nothing to keep"


def number_range(text: str) -> list[float]:
    """`start:stop:step`, with the stop included, or values between commas."""
    try:
        if ":" not in text:
            return [float(item) for item in text.split(",")]
        start, stop, step = map(float, text.split(":"))
        count = math.floor((stop - start) / step + 1e-9) + 1
        if 0 < count <= MOST_VALUES:
            return [round(start + index * step, 12) for index in range(count)]
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"`{text}` will not do; write start:stop:step, such as 0:0.1:0.01, or 0,0.05")


def _series(text: str) -> str | list[str]:
    return text.strip("[]").split(",") if "," in text else text


def _period(text: str) -> int | str:
    return int(text) if text.strip().removeprefix("-").isdecimal() else text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """As any other bad input, so that `--json` still gives a document."""
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("gridhubs", gridhubs.__version__)
        parser.exit()


def _shared_flags() -> dict[str, argparse.ArgumentParser]:
    """Flags that are not given stay out of the namespace, so that the library's defaults hold."""
    groups = {
        name: argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
        for name in ("json", "solve", "workers", "expected")
    }
    groups["json"].add_argument("--json", action="store_true", default=False, help="print one JSON document")
    add = groups["solve"].add_argument
    add("--set", action="append", metavar="KEY=VALUE", help="change a scenario key; the value is YAML (repeatable)")
    add("--gap", type=float, help="relative optimality gap (1e-4)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve or point")
    add("--solver", help="a Pyomo MILP solver (highs)")
    add("--threads", type=int, help="for each large solve (1)")
    add("--out", metavar="DIR", help="save the answer here; a study with points or windows resumes from it")
    add = groups["workers"].add_argument
    add("--jobs", type=int, default=1, help="local processes (1)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler")
    groups["expected"].add_argument(
        "--expected", action="store_true", help="use the outcomes' expected values, not the forecast"
    )
    return groups


def build_parser() -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = _Parser(
        prog="gridhubs", description="Multi-energy hubs on power grids.", epilog=EPILOG
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and exit", default=argparse.SUPPRESS
    )
    commands, shared = parser.add_subparsers(dest="command", required=True, metavar="COMMAND"), _shared_flags()

    def command(name: str, purpose: str, *groups: str, scenarios: str | None = "") -> Callable[..., object]:
        parents = [shared[group] for group in (*groups, "json")]
        added = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            parents=parents,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if scenarios is not None:
            added.add_argument("scenario", metavar="SCENARIO", nargs=scenarios or None, help=SCENARIO)
        return added.add_argument

    add = command("run", "commit and dispatch at least cost, with prices", "solve", "expected")
    add("--pricing", choices=("fixed", "convex-hull"), help="also find each party's uplift at these prices")
    add("--emission-rates", action="append", metavar="POLLUTANT", help="average and marginal, at each bus (repeatable)")

    add = command("explain", "why a price is what it is", "solve", scenarios=None)
    add("scenario", metavar="SOURCE", help="a scenario to solve first, or a folder with a saved result")
    add("--bus", help="needed if there is a network, unless --hub is given")
    add("--hub", help="in place of --bus")
    add("--node", help="of a pipeline, in place of --bus")
    add("--carrier", help="(electricity)")
    add("--period", type=_period, help="a number from 0, or a time stamp (0)")
    add("--day", help="of representative days")
    add("--outcome", help="of a result with outcomes")
    add("--point", help="the label of a saved study's point")

    add = command("rolling", "a long horizon, in windows with look-ahead", "solve")
    add("--window-hours", type=float, help="hours kept from each solve (24)")
    add("--look-ahead-hours", type=float, help="further hours that each solve sees (24)")
    add("--jobs", type=int, help="local processes that share the windows (1)")

    add = command("simulate", "commit each day on a forecast, then dispatch what really happens", "solve")
    add("--actual", metavar="SCENARIO", help="default: the scenario's `actual_profiles`, or a draw of its errors")
    add("--commit", choices=("forecast", "stochastic", "igdt"), help="how each day is committed (forecast)")
    add("--uncertain", action="append", metavar="INPUT", help="for igdt (repeatable)")
    add("--beta", type=float, help="for igdt")
    add("--look-ahead-hours", type=float, help="further hours that each commitment sees (24)")
    add("--real-time-look-ahead-hours", type=float, help="as far as the plan reaches (24 periods)")
    add("--real-time-step-hours", type=float, help="without --actual (the forecast's)")
    add("--penalty", type=float, help="per MWh short or over (10000)")
    add("--seed", type=int, help="of drawn actuals (0)")
    add("--no-foresight", dest="foresight", action="store_false", help="skip the cost of forecast error")
    studies = ("dispatch", "stochastic", "size")
    add = command("compare", "several scenarios in one table", "solve", "workers", scenarios="+")
    add("--study", choices=studies, help="default: size where there is an `invest`, else dispatch")

    add = command("sweep", "vary scenario keys, into one table", "solve", "workers")
    add(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="such as hubs.H1.bus=3,4,5 or KEY=0:100:25 (repeatable)",
    )
    add("--zip", action="store_true", help="take the values in step, not as a grid")
    add("--study", choices=studies, help="default: size where there is an `invest`, else dispatch")

    add = command("igdt", "robustness or opportunity horizons over beta", "solve", "workers", "expected")
    add(
        "--uncertain",
        action="append",
        required=True,
        metavar="INPUT",
        help="a group such as wind, demand or price, or a device (repeatable)",
    )
    add("--beta", type=number_range, required=True, help="0:0.1:0.01, or 0,0.05")
    add("--strategy", choices=("robust", "opportunity"), help="(robust)")
    add("--base-cost", type=float, help="default: the deterministic optimum")
    add("--hold", action="store_true", help="one commitment must meet the budget at every error up to the horizon")
    add("--max-horizon", type=float, help="the search limit (1)")

    add = command("interval", "the front of cost against price risk", "solve", "workers", "expected")
    add("--spread", type=float, help="prices lie within 1 +- this (0.2)")
    add("--points", type=int, help="(11)")
    add("--uncertain", action="append", metavar="INPUT", help="markets (the group `price`)")

    add = command("pareto", "the front of cost against a pollutant", "solve", "workers", "expected")
    add("--emission", help="(co2)")
    add("--points", type=int, help="(11)")

    add = command("hybrid", "outcomes, IGDT and intervals in one table", "solve", "workers", scenarios="+")
    add("--beta", type=float, help="(0.05)")
    add("--spread", type=float, help="(0.2)")
    add("--points", type=int, help="on each front (5)")

    add = command("out-of-sample", "hold a commitment against fresh outcomes", "solve", "workers", scenarios=None)
    add("scenario", metavar="SOURCE", help="a folder with a saved result or study, or a scenario to solve first")
    add("--point", help="the label of a saved study's point, such as its beta")
    add("--samples", type=int, help="(100)")
    add("--seed", type=int, help="(0)")
    add("--budget", type=float, help="default: an IGDT point's own")
    add("--penalty", type=float, help="per MWh short or over (10000)")

    add = command("hosting", "the most supply or demand that each bus can take on", "solve", "workers")
    add("--buses", type=lambda text: [bus.strip() for bus in text.split(",")], help="such as 18,33 (all but the slack)")
    add("--profile", type=_series, help="a column of the profiles, or a share for each period, such as 0,0.6,1 (1)")
    add("--demand", action="store_true", help="add demand in place of supply")
    add("--no-hubs", dest="hubs", action="store_false", help="take the hubs out first")
    add("--no-controls", dest="controls", action="store_false", help="leave taps, shunts and switches as stored")

    add = command("stochastic", "one commitment for all outcomes, with CVaR", "solve", "workers")
    add("--cvar-weight", type=float, help="(0)")
    add("--confidence", type=float, help="(0.95)")
    add("--penalty", type=float, help="per MWh short or over, for the value of the stochastic solution (10000)")
    add("--no-values", dest="values", action="store_false", help="skip the values of information")

    add = command("size", "choose the capacities that have `invest`", "solve")
    add("--method", choices=("exact", "rcga", "bcga"), help="(exact)")
    add("--seed", type=int, help="of a genetic search (0)")
    add("--days", type=int, help="size on this many representative days, and report the error")
    add("--sized", metavar="FILE", help="write the scenario with the sizes fixed")

    add = command(
        "check", "check a scenario without solving it, or replay a saved result in pandapower", scenarios=None
    )
    add("scenario", metavar="SOURCE", help="a scenario, or a folder with a saved result")
    add("--set", action="append", metavar="KEY=VALUE", help="change a scenario key (repeatable)")
    add("--replay", action="store_true", help="solve the scenario, and replay that in pandapower")
    add("--point", help="the label of a saved study's point")

    add = command("report", "one HTML file for a saved result or study", scenarios=None)
    add("folder", metavar="DIR", help="the folder of --out")
    add("--point", help="the label of a saved study's point, such as real_time; default: the study")
    add("--html", metavar="FILE", help="default: DIR/report.html")
    add("--xlsx", metavar="FILE", help="also write the tables as a workbook")
    add("--csv", metavar="DIR", help="also write the tables as CSV files")

    add = command("new", "write a commented starter scenario", scenarios=None)
    add(
        "network", metavar="NETWORK", nargs="?", default="case6ww", help="a pandapower name or a network file (case6ww)"
    )
    add("--out", metavar="FILE", default="scenario.yaml", help="(scenario.yaml)")

    command("list", "the bundled scenarios", scenarios=None)
    command("schema", "print the JSON Schema of scenario files, for editors", scenarios=None)
    return parser
