"""Large arrays on temporary files, so that a year of results need not stay in memory."""

from __future__ import annotations

import contextlib
import math
import mmap
import os
import tempfile
import weakref

import numpy as np

from gridhubs.arrays import Array

LARGE = 16_000_000  # bytes
_mappings: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def large_zeros(shape: tuple[int, ...], dtype: type = float) -> Array:
    """An ordinary array to its user. Its file has no name, and goes when the array does."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size >= LARGE and hasattr(os, "posix_fallocate"):
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as file:  # without room there, memory must do
            os.posix_fallocate(file.fileno(), 0, size)
            _mappings.add(mapping := mmap.mmap(file.fileno(), size))
            return np.frombuffer(mapping, dtype).reshape(shape)
    return np.zeros(shape, dtype)


def page_out() -> None:
    """Give the memory of all large arrays back. What is read again returns from their files."""
    for mapping in list(_mappings):
        mapping.madvise(mmap.MADV_DONTNEED)
