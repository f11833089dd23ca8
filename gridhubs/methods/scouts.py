"""Solves later windows of a rolling horizon early, on other processes, from a guess of the state before them.

A fleet soon forgets how it began, so a run from a guess and the true run come to the very same window. From there on
they are one run. No window that began in another state is ever used, so a poor guess costs only time.
"""

from __future__ import annotations

import contextlib
import pickle
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridhubs.errors import InputError
from gridhubs.files.writing import atomic_file
from gridhubs.methods.settled_window import Window
from gridhubs.running.identity import digest
from gridhubs.running.pools import local_pool
from gridhubs.scenario.system import System

LEAST_STRETCH = 6  # windows; runs take two or three to meet, so a shorter one is not worth sharing


class Stride(NamedTuple):
    """How a horizon is cut into windows. `reached` is its whole system, in the state before a window."""

    periods: int
    kept: int
    ahead: int

    @property
    def windows(self) -> int:
        return -(-self.periods // self.kept)

    def part(self, reached: System, number: int) -> System:
        return reached.window(number * self.kept, min((number + 1) * self.kept + self.ahead, self.periods))

    def after(self, reached: System, number: int, window: Window) -> System:
        return reached.carried_to(min((number + 1) * self.kept, self.periods), window.devices(list(reached.devices)))


class Scouts:
    """Each scout is a thread that hands one window after another to `solve`, while the caller solves the true run.

    `solve` gives None for a window without a schedule. What is solved early waits in `folder`.
    """

    def __init__(
        self, stride: Stride, solve: Callable[[System], Window | None], threads: Executor, count: int, folder: Path
    ) -> None:
        self.stride, self.solve, self.threads, self.count, self.folder = stride, solve, threads, count, folder
        self._runs: dict[int, Future[None]] = {}  # by the window at which each began
        self._lock = threading.Lock()  # for what follows
        self._last_begun: dict[int, str] = {}  # by each run
        self._begun: set[str] = set()
        self._is_visited = np.zeros(stride.windows, dtype=bool)
        self._true_number = 0

    def window(self, reached: System, number: int) -> Window | None:
        """The window that follows this state, if a scout has begun it. None leaves it to the caller."""
        name = _name(self.stride.part(reached, number), number)
        with self._lock:
            is_first = not self._is_visited.any()
            self._true_number, self._is_visited[: number + 1] = number, True
            caught_up = [run for first, run in self._runs.items() if self._last_begun.get(first) == name]
        wait(caught_up)
        self._take_back()
        # The first window may choose what all others keep, such as the level at which a store must end. It also fills
        # the grid's caches, which must not change while a scout pickles them.
        if not is_first:
            self._send_out(reached)
        if not (path := self.folder / name).exists():
            return None
        window = pickle.loads(path.read_bytes())  # our own, in a folder that no one else may write to
        path.unlink()
        return window

    def _take_back(self) -> None:
        for first in [first for first, run in self._runs.items() if run.done()]:
            if (error := self._runs.pop(first).exception()) and self.count:
                self.count, what = 0, "died" if isinstance(error, BrokenExecutor) else f"failed with {error!r}"
                message = f"jobs: a worker {what}, so the other windows run in this process"
                warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _send_out(self, guess: System) -> None:
        while len(self._runs) < self.count and (first := self._claim_midway()):
            self._runs[first] = self.threads.submit(self._run_ahead, guess, first)

    def _claim_midway(self) -> int | None:
        """Of the longest stretch that no run has come to."""
        with self._lock:
            firsts, lasts = np.flatnonzero(np.diff(~self._is_visited, prepend=False, append=False)).reshape(-1, 2).T
            if (lengths := lasts - firsts).max(initial=0) < LEAST_STRETCH:
                return None
            number = int((firsts + lengths // 2 - 1)[lengths.argmax()])
            self._is_visited[number] = True
            return number

    def _run_ahead(self, reached: System, first: int) -> None:
        """A run ends where it meets another, or where the true one has caught up with it."""
        for number in range(first, self.stride.windows):
            name = _name(part := self.stride.part(reached, number), number)
            with self._lock:
                if name in self._begun or number <= self._true_number + 1:
                    return
                self._begun.add(name)
                self._last_begun[first], self._is_visited[number] = name, True
            try:
                window = self.solve(part)
            except InputError:  # it may be the guess's fault; if not, the true run meets it too
                continue
            if window:
                with atomic_file(self.folder / name) as file:
                    pickle.dump(window, file)
                reached = self.stride.after(reached, number, window)


def _name(part: System, number: int) -> str:
    """It is the same only for the same period and state."""
    return digest(number, [placed.device for placed in part.devices.values()])


@contextlib.contextmanager
def scouting(stride: Stride, attempt: Callable[[System], Window | None], jobs: int) -> Iterator[Scouts | None]:
    """This process is one of the jobs, since it holds the libraries and the data anyway."""
    if jobs == 1 or stride.windows < LEAST_STRETCH + 2:
        yield None
        return
    count = jobs - 1
    # The pool closes first, which ends the threads that wait for it.
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(count) as threads, local_pool(count) as pool:
        yield Scouts(stride, lambda part: pool.submit(attempt, part).result(), threads, count, Path(folder))
