"""Files are written whole or not at all, and never over someone else's."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from gridhubs.errors import Fault, InputError


def refuse_foreign(path: Path, recognise: Callable[[Path], bool]) -> None:
    blocking = next((folder for folder in path.parents if folder.exists()), path.parent)
    if not blocking.is_dir():
        raise InputError(Fault("is a file, where a folder is needed; choose another place", str(blocking)))
    if path.is_symlink() or (path.exists() and not recognise(path)):
        raise InputError(
            Fault("was not written by gridhubs, so it is not replaced; move it, or choose another folder", str(path))
        )


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """The file takes its name only once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        message = f"cannot be written ({error.strerror or error}); anything saved there before is untouched"
        raise InputError(Fault(message, str(path))) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
