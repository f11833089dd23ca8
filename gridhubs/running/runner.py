"""Runs the points of a study: one after another, on local processes, or on any executor or Dask cluster."""

from __future__ import annotations

import contextlib
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from pyomo.common import dependencies
from tqdm import tqdm

from gridhubs.errors import InputError, InputWarning
from gridhubs.files.data import Figures
from gridhubs.results.points import PointRef
from gridhubs.results.result import Result
from gridhubs.running.identity import digest
from gridhubs.running.options import Running
from gridhubs.running.point_store import PointStore
from gridhubs.solve.watch import shows_progress

Item = TypeVar("Item")
# Made once in each process, by a function that can be pickled; then called with one item after another.
Worker = Callable[[Item], tuple[Figures, Result | None]]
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

    def __call__(self, item: Item) -> tuple[Figures, Result | None]:
        if getattr(_current, "token", None) != self.token:
            _current.worker, _current.token = self.make_worker(), self.token
        return _current.worker(item)


def progress_bar(total: int, title: str, wanted: bool | None, unit: str = "point") -> tqdm:
    return tqdm(total=total, desc=title, unit=unit, disable=not shows_progress(wanted), leave=False)


def _failure(error: BaseException) -> Figures:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "message": "its worker died" if isinstance(error, BrokenExecutor) else text}


class Runner(Generic[Item]):
    def __init__(self, running: Running, title: str, make_worker: Callable[[], Worker[Item]]) -> None:
        self.running, self.title = running, title
        self.task = Task(uuid.uuid4().hex, make_worker)
        self.store = None if running.out is None else PointStore(running.out, title, make_worker)
        self._worker: Worker[Item] | None = None

    def run(
        self, items: Sequence[Item], here: bool = False, identify: Callable[[Item], object] = lambda item: item
    ) -> list[Point]:
        """`here` keeps them in this process, and lets their errors through. A saved point goes by `identify`."""
        names = [self.store and digest(identify(item)) for item in items]
        found = [self.store and self.store.find(name) for name in names]
        points = {index: Point(*saved) for index, saved in enumerate(found) if saved}
        waiting = deque((index, item) for index, item in enumerate(items) if index not in points)
        is_serial = here or (self.running.jobs == 1 and not self.running.executor and not self.running.scheduler)
        answers = self._serially(waiting, here) if is_serial else self._on_workers(waiting)
        with (
            progress_bar(len(items), self.title, self.running.progress) as bar,
            contextlib.closing(answers),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", InputWarning)  # each point's result holds its own
            bar.update(len(points))
            for index, row, result in answers:
                if self.store and row["status"] != "failed":  # a rerun tries a failed point again
                    points[index] = Point(row, self.store.keep(names[index], row, result))
                else:
                    points[index] = Point(row, None if result is None else PointRef(result))
                bar.update()
        return [points[index] for index in range(len(items))]

    def _serially(self, waiting: deque[tuple[int, Item]], strict: bool) -> Answers:
        for index, item in waiting:
            self._worker = self._worker or self.task.make_worker()
            try:
                yield index, *self._worker(item)
            except Exception as error:
                if strict:
                    raise
                yield index, _failure(error), None

    def _on_workers(self, waiting: deque[tuple[int, Item]]) -> Answers:
        running = self.running
        if running.jobs == 1:
            with _given_executor(running) as executor:
                yield from self._drain(executor, waiting, MOST_PENDING, None)
            return
        # A dead process takes the whole pool with it. The points that were running then get a pool each.
        while waiting:
            suspects: list[tuple[int, Item]] = []
            with local_pool(running.jobs) as pool:
                yield from self._drain(pool, waiting, running.jobs, suspects)
            for suspect in suspects:
                with local_pool(1) as pool:
                    yield from self._drain(pool, deque([suspect]), 1, None)

    def _drain(
        self, executor: Executor, waiting: deque[tuple[int, Item]], most: int, suspects: list[tuple[int, Item]] | None
    ) -> Answers:
        pending: dict[Pending, tuple[int, Item]] = {}
        try:
            while pending or (waiting and not suspects):
                while waiting and not suspects and len(pending) < most:
                    entry = waiting.popleft()
                    pending[_submitted(executor, self.task, entry[1])] = entry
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


def _drop_named_lock() -> None:
    """Pyomo keeps one for processes that it might fork. A killed worker would leave it behind, with a warning."""
    dependencies.capture_output_lock = threading.Lock()


@contextlib.contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    """loky, since its workers need no `__main__` guard and take functions from a notebook."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, timeout=60, initializer=_drop_named_lock)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def _given_executor(running: Running) -> Iterator[Executor]:
    if running.executor is not None:
        is_dask_client = hasattr(running.executor, "get_executor")
        yield running.executor.get_executor(pure=False) if is_dask_client else running.executor  # type: ignore[attr-defined]
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a Dask scheduler needs the extra `dask`; install gridhubs[dask]") from None
    try:
        client = Client(running.scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: no Dask scheduler answers at {running.scheduler} ({error}); check the address"
        ) from None
    with client:
        yield client.get_executor(pure=False)
