"""Keeps BLAS to one thread, or it would take every core whatever `threads` says."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller(solver: str) -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread(solver: str) -> AbstractContextManager[object]:
    """Import `solver` first: the search for its libraries is slow, and is made once."""
    return _controller(solver).limit(limits=1, user_api="blas")
