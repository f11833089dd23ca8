"""Runs one side of a comparison in a process of its own, and reports its time and peak memory."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
Figures = dict[str, Any]


def peak_mb() -> float:
    if Path("/proc/self/status").exists():  # getrusage would count the parent's peak too
        return _megabytes("self", "VmHWM")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _megabytes(process: str, figure: str) -> float:
    return float(Path(f"/proc/{process}/status").read_text().split(f"{figure}:")[1].split()[0]) / 1024


def with_workers(work: Callable[[], Figures]) -> Figures:
    """As `timed`, but the memory is the highest sum of the peaks so far of this process and its live workers.

    Needs Linux.
    """
    totals, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.5):
            with contextlib.suppress(OSError, IndexError):  # a worker has just ended
                workers = " ".join(own.read_text() for own in Path("/proc/self/task").glob("*/children")).split()
                totals.append(sum(_megabytes(own, "VmHWM") for own in ["self", *workers]))

    threading.Thread(target=watch, daemon=True).start()
    figures = timed(work)
    done.set()
    return figures | {"peak_mb": max(figures["peak_mb"], *totals)}


def timed(work: Callable[[], Figures], warm: bool = False) -> Figures:
    """`warm` does the work once before, so that what a library imports on first use is not counted."""
    if warm:
        work()
    began = time.perf_counter()
    figures = work()
    return {"seconds": time.perf_counter() - began, "peak_mb": peak_mb()} | figures


def serve(functions: dict[str, Any]) -> None:
    """The other end of `call`."""
    import highspy

    highs = highspy.Highs()  # its first run sets the threads for the whole process
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.run()
    print("\n" + json.dumps(functions[sys.argv[1]](*json.load(sys.stdin))))


def call(script: str, function: str, *arguments: Any, python: str = sys.executable, path: str | None = None) -> Figures:
    """`path` is a folder to import from first."""
    variables = os.environ | ({"PYTHONPATH": path} if path else {})
    words = [python, "-W", "ignore", str(HERE / script), function]
    run = subprocess.run(words, input=json.dumps(arguments), capture_output=True, text=True, check=False, env=variables)
    if run.returncode:
        raise RuntimeError(f"{script} {function} failed:\n{run.stderr[-2000:]}")
    return json.loads(run.stdout.splitlines()[-1])
