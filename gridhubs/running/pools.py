"""Where the points run: on local processes, a given executor or a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor

from pyomo.common import dependencies

from gridhubs.errors import InputError, InputWarning
from gridhubs.running.options import Running


def _prepare_worker(parent: int) -> None:
    # Pyomo keeps a named lock for processes that it might fork. A killed worker would leave it behind, with a warning.
    dependencies.capture_output_lock = threading.Lock()
    warnings.simplefilter("ignore", InputWarning)  # each point's result holds its own
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot close its pool."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


@contextlib.contextmanager
def local_pool(jobs: int) -> Iterator[Executor]:
    """loky, since its workers need no `__main__` guard and take functions from a notebook."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(jobs, timeout=60, initializer=_prepare_worker, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def given_executor(running: Running) -> Iterator[Executor]:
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
