"""The sides of a comparison, and how their figures are put into words."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import version
from statistics import median
from typing import Any

from measure import HERE, Figures, call

ours, public = partial(call, "ours.py"), partial(call, "public.py")
# The work, what was measured, the target, and whether it was met.
Rows = Iterator[tuple[str, str, str, bool]]
FIRST_RELEASE = "c205578"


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


def released(function: str, *arguments: Any) -> Figures:
    """As `public`, with the first release's code."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=HERE.parent, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return call("public.py", function, *arguments, path=folder)


def mid(runs: list[Figures], name: str = "seconds") -> float:
    return median(run[name] for run in runs)


def usage(run: Figures) -> str:
    return f"{run['seconds']:.0f} s, {run['peak_mb']:.0f} MB"


def outcome(run: Figures) -> str:
    gap = "no bound" if math.isnan(run["gap"] or 0) else f"gap {run['gap'] or 0:.2%}"
    found = "no schedule" if run["objective"] is None else gap
    return f"{found} in {usage(run)}"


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
