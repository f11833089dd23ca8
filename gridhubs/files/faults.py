"""Reporting that the readers share."""

from __future__ import annotations

from collections.abc import Sequence

from gridhubs.errors import Fault, InputError
from gridhubs.files.limits import MAX_FAULTS, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS


def raise_faults(faults: Sequence[Fault]) -> None:
    """Raise the first faults together, if there are any, and say when some are left out."""
    if len(faults) > MAX_FAULTS:
        faults = [*faults[:MAX_FAULTS], Fault("more faults follow; mend these first", faults[MAX_FAULTS].file)]
    if faults:
        raise InputError(faults)


def too_large_table(name: str, cells: int = MAX_TABLE_CELLS) -> InputError:
    limit = f"{MAX_TABLE_ROWS:,} rows, {MAX_TABLE_COLUMNS:,} columns or {cells:,} cells"
    return InputError(Fault(f"more than the limit of {limit}; delete unused rows and columns, or split it", name))


def excerpt(value: object, length: int = 60) -> str:
    """A piece of a file, short enough to quote in a message."""
    text = " ".join(str(value)[: 4 * length].split())
    return text if len(text) <= length else text[: length - 3] + "..."
