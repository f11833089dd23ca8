"""Solves later windows of a rolling horizon early, on other processes, from a guess of the state before them.

A fleet soon forgets how it began, so a run from a guess and the true run come to the very same window. From there on
they are one run. No window that began in another state is ever used, so a poor guess costs only time.
"""

from __future__ import annotations

import contextlib
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridhubs.methods.settled_window import Window
from gridhubs.running.point_store import digest
from gridhubs.running.runner import local_pool, submitted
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
    """`attempt` gives None for a window without a schedule. What is solved early waits in `folder`."""

    def __init__(
        self, stride: Stride, attempt: Callable[[System], Window | None], pool: Executor, jobs: int, folder: Path
    ) -> None:
        self.stride, self.attempt, self.pool, self.jobs, self.folder = stride, attempt, pool, jobs, folder
        self._begun: set[str] = set()
        self._running: dict[Future[Window | None], tuple[str, int, System]] = {}
        self._is_visited = np.zeros(stride.windows, dtype=bool)

    def window(self, reached: System, number: int) -> Window | None:
        """The window that follows this state. None leaves it to the caller, who can say what is wrong with it."""
        self._is_visited[:number] = True
        name = self._begin(reached, number)
        while any(own == name for own, *_ in self._running.values()):
            # The first window may choose what all others keep, such as the level at which a store must end.
            while number and len(self._running) < self.jobs and (later := self._midway()):
                self._begin(reached, later)
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                self._go_on(future, name, number)
        if not (path := self.folder / name).exists():
            return None
        window = pickle.loads(path.read_bytes())  # our own, in a folder that no one else may write to
        path.unlink()
        return window

    def _begin(self, reached: System, number: int) -> str:
        """Returns the window's name, which is the same only for the same period and state."""
        part = self.stride.part(reached, number)
        name = digest(number, [placed.device for placed in part.devices.values()])
        if name not in self._begun:
            self._begun.add(name)
            self._is_visited[number] = True
            self._running[submitted(self.pool, self.attempt, part)] = name, number, reached
        return name

    def _midway(self) -> int | None:
        """Of the longest stretch that no run has come to."""
        firsts, lasts = np.flatnonzero(np.diff(~self._is_visited, prepend=False, append=False)).reshape(-1, 2).T
        if (lengths := lasts - firsts).max(initial=0) < LEAST_STRETCH:
            return None
        return int((firsts + lengths // 2 - 1)[lengths.argmax()])

    def _go_on(self, future: Future[Window | None], wanted: str, wanted_number: int) -> None:
        """A run ends where it meets another, or where the true one has passed it."""
        name, number, reached = self._running.pop(future)
        if name != wanted and number <= wanted_number:
            return
        if isinstance(error := future.exception(), BrokenExecutor):
            warnings.warn("jobs: a worker died, so the other windows run in this process", RuntimeWarning, stacklevel=1)
            return
        if error and name == wanted:
            raise error
        if not error and (window := future.result()):
            (self.folder / name).write_bytes(pickle.dumps(window))
            reached = self.stride.after(reached, number, window)
        elif name == wanted:
            return
        if number + 1 < self.stride.windows:
            self._begin(reached, number + 1)


@contextlib.contextmanager
def scouting(stride: Stride, attempt: Callable[[System], Window | None], jobs: int) -> Iterator[Scouts | None]:
    if jobs == 1 or stride.windows < LEAST_STRETCH + 2:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, local_pool(jobs) as pool:
        yield Scouts(stride, attempt, pool, jobs, Path(folder))
