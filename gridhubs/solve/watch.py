"""The clock, Ctrl-C, and the progress line of a running solve."""

from __future__ import annotations

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator

QUIET_SECONDS = 2.0
SEARCH_SHARE = 0.8  # of a time limit, for a search whose answer must still be solved in full


def shows_progress(wanted: bool | None) -> bool:
    """By default, in a terminal and in a notebook."""
    return wanted if wanted is not None else "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Watch:
    def __init__(self, time_limit: float | None = None, progress: bool | None = False) -> None:
        self.began = time.perf_counter()
        self.time_limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self.solver_seconds = 0.0
        self.gap = math.inf
        self.finishing_seconds = 0.0  # what it last took to turn integers into a priced schedule
        self._shown = shows_progress(progress)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.time_limit - self.elapsed - self._kept_back)

    @property
    def is_short(self) -> bool:
        """Whether the time left makes any schedule more urgent than a good one."""
        return self.remaining <= 10 * self.elapsed

    @property
    def _kept_back(self) -> float:
        return min(max(self.finishing_seconds - 0.5, 0.0), 0.2 * self.time_limit)

    @contextlib.contextmanager
    def finishing(self) -> Iterator[None]:
        began = self.elapsed
        yield
        self.finishing_seconds = self.elapsed - began

    def all_but(self, share: float) -> float:
        """The `remaining` at which a step must stop if it may use this share of the time left."""
        return (1 - share) * self.remaining if self.time_limit < math.inf else 0.0

    @contextlib.contextmanager
    def using(self, share: float = 1.0, most_seconds: float = math.inf) -> Iterator[None]:
        """Inside, the time limit comes after this share of the time left, or after so many seconds if sooner."""
        whole = self.time_limit
        self.time_limit = min(whole - self.all_but(share), self.elapsed + most_seconds)
        try:
            yield
        finally:
            self.time_limit = whole

    def extend(self, seconds: float | None = None) -> None:
        """Leave a little time for a step without which a search that has used up its limit would have no answer."""
        self.time_limit = max(self.time_limit, 1.1 * self.elapsed if seconds is None else self.elapsed + seconds)

    @property
    def ran_out(self) -> bool:
        """Whether the clock cut a search short. A search stops a little early, to finish its schedule in time."""
        return self.elapsed > 0.75 * self.time_limit

    @contextlib.contextmanager
    def solving(self) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.solver_seconds += time.perf_counter() - began

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Inside, the first Ctrl-C asks the solver to stop and keep its best; the second raises as usual."""

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        with contextlib.ExitStack() as stack:
            in_main_thread = threading.current_thread() is threading.main_thread()
            if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
            if self._shown:
                done = threading.Event()
                ticker = threading.Thread(target=self._tick, args=(done,), daemon=True)
                ticker.start()
                stack.callback(ticker.join)
                stack.callback(done.set)
            yield

    def _tick(self, done: threading.Event) -> None:
        if done.wait(QUIET_SECONDS):
            return
        while True:
            gap = f"gap {self.gap:.3%}" if self.gap < math.inf else "no gap yet"
            print(f"\rsolving: {self.elapsed:.0f} s, {gap}".ljust(40), end="", file=sys.stderr, flush=True)
            if done.wait(0.5):
                print("\r" + " " * 40 + "\r", end="", file=sys.stderr, flush=True)
                return
