"""Runs HiGHS on a thread of its own, since it can go for many seconds without asking whether to stop."""

from __future__ import annotations

import threading
from collections.abc import Callable

from gridhubs.solve.problem import SolverError

NAME = "gridhubs solver"
PATIENCE_SECONDS = 0.3


class LeftRunningError(SolverError):
    """The solver did not stop when asked. It will at its next pause, and until then its problem must be left alone."""


def run_aside(work: Callable[[], object], should_stop: Callable[[], bool]) -> None:
    worker = threading.Thread(target=work, name=NAME)
    worker.start()
    while worker.is_alive() and not should_stop():
        worker.join(0.05)
    worker.join(PATIENCE_SECONDS)
    if worker.is_alive():
        raise LeftRunningError


def is_any_left_running() -> bool:
    return any(thread.name == NAME for thread in threading.enumerate())
