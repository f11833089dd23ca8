"""Runs the points of a study: one after another, on local processes, or on any executor or Dask cluster."""

from __future__ import annotations

import contextlib
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field
from itertools import chain, islice
from pickle import PicklingError
from typing import Any, Generic, NamedTuple, TypeVar

from tqdm import tqdm

from gridhubs.devices.base import DEVICE_TYPES, Device, users_types
from gridhubs.errors import InputError, InputWarning
from gridhubs.files.data import Figures
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result
from gridhubs.running.identity import digest
from gridhubs.running.options import Running
from gridhubs.running.point_store import PointStore
from gridhubs.running.pools import given_executor, local_pool
from gridhubs.solve.watch import shows_progress

Item = TypeVar("Item")
# Made once in each process, by a function that can be pickled; then called with one item after another.
Worker = Callable[[Item], tuple[Figures, Result | None]]
Waiting = Iterator[tuple[int, Item]]
Pending = Future[tuple[Figures, Result | None]]
Answers = Generator[tuple[int, Figures, Result | None], None, None]
MOST_PENDING = 64
_current = threading.local()


class Point(NamedTuple):
    row: Figures
    reference: PointRef | None


@dataclass(frozen=True)
class Task(Generic[Item]):
    token: str
    make_worker: Callable[[], Worker[Item]]
    device_types: dict[str, type[Device]] = field(default_factory=users_types)

    def __call__(self, item: Item) -> tuple[Figures, Result | None]:
        try:
            if getattr(_current, "token", None) != self.token:
                DEVICE_TYPES.update(self.device_types)  # a lasting worker may know an earlier definition
                _current.worker, _current.token = self.make_worker(), self.token
            return _current.worker(item)
        except Exception as error:  # which may not survive the way back
            return _failure(error), None


def progress_bar(total: int, title: str, wanted: bool | None, unit: str = "point") -> tqdm:
    return tqdm(total=total, desc=title, unit=unit, disable=not shows_progress(wanted), leave=False)


def _failure(error: BaseException) -> Figures:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, PicklingError):
        text = "cannot be sent to a worker; keep open files and locks out of `customise` and your devices"
    return {"status": "failed", "message": "its worker died" if isinstance(error, BrokenExecutor) else text}


class Runner(Generic[Item]):
    def __init__(self, running: Running, title: str, make_worker: Callable[[], Worker[Item]]) -> None:
        self.running, self.title = running, title
        self.task = Task(uuid.uuid4().hex, make_worker)
        self.store = None if running.out is None else PointStore(running.out, title, make_worker)
        self._worker: Worker[Item] | None = None

    def run(
        self, items: Sequence[Any], here: bool = False, prepare: Callable[[Any], Item] | None = None
    ) -> list[Point]:
        """`here` keeps them in this process, and lets their errors through. `prepare` always runs in this one."""
        points: dict[int, Point] = {}
        names: dict[int, str] = {}

        def unsolved() -> Waiting[Item]:
            for index, item in enumerate(map(prepare, items) if prepare else items):
                names[index] = digest(item) if self.store else ""
                if saved := self.store and self.store.find(names[index]):
                    points[index] = Point(*saved)
                    bar.update()
                else:
                    yield index, item

        waiting = unsolved()
        is_serial = here or (self.running.jobs == 1 and not self.running.executor and not self.running.scheduler)
        answers = self._serially(waiting, here) if is_serial else self._on_workers(waiting)
        with (
            progress_bar(len(items), self.title, self.running.progress) as bar,
            contextlib.closing(answers),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", InputWarning)  # each point's result holds its own
            for index, row, result in answers:
                if self.store and row["status"] != "failed":  # a rerun tries a failed point again
                    points[index] = Point(row, self.store.keep(names[index], row, result))
                else:
                    points[index] = Point(row, None if result is None else PointRef(result))
                bar.update()
        return [points[index] for index in range(len(items))]

    def _serially(self, waiting: Waiting[Item], strict: bool) -> Answers:
        for index, item in waiting:
            self._worker = self._worker or self.task.make_worker()
            try:
                yield index, *self._worker(item)
            except Exception as error:
                if strict:
                    raise
                yield index, _failure(error), None

    def _on_workers(self, waiting: Waiting[Item]) -> Answers:
        if (first := next(waiting, None)) is None:
            return
        waiting = chain([first], waiting)
        running = self.running
        if running.jobs == 1:
            with given_executor(running) as executor:
                yield from self._drain(executor, waiting, MOST_PENDING, None)
            return
        # A dead process takes the whole pool with it. The points that were running then get a pool each.
        while True:
            suspects: list[tuple[int, Item]] = []
            with local_pool(running.jobs) as pool:
                yield from self._drain(pool, waiting, running.jobs, suspects)
            if not suspects:
                return
            for suspect in suspects:
                with local_pool(1) as pool:
                    yield from self._drain(pool, iter([suspect]), 1, None)

    def _drain(
        self, executor: Executor, waiting: Waiting[Item], most: int, suspects: list[tuple[int, Item]] | None
    ) -> Answers:
        pending: dict[Pending, tuple[int, Item]] = {}
        try:
            while True:
                for entry in islice(waiting, 0 if suspects else most - len(pending)):
                    pending[_submitted(executor, self.task, entry[1])] = entry
                if not pending:
                    return
                for future in wait(pending, return_when=FIRST_COMPLETED).done:
                    index, item = pending.pop(future)
                    try:
                        row, result = future.result()
                    except Exception as error:
                        if suspects is not None and isinstance(error, BrokenExecutor):
                            suspects.append((index, item))
                        else:
                            yield index, _failure(error), None
                    else:
                        yield index, row, result
        finally:
            for future in pending:
                future.cancel()


def _submitted(executor: Executor, task: Task[Item], item: Item) -> Pending:
    """If the executor is broken, the future says so."""
    try:
        return executor.submit(task, item)
    except BrokenExecutor as error:
        future: Pending = Future()
        future.set_exception(error)
        return future
