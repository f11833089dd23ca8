"""Finds the parts of a problem that nothing links, such as the periods of a grid without stores or ramps."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridhubs.arrays import Array

# Ipopt iterates until its slowest part is done, so small batches are quicker, down to where setting it up counts.
BATCH_COLUMNS = 800


def unlinked_parts(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """A part's number for each row and for each column, given where the entries are."""
    size = sum(shape)
    links = sparse.coo_array((np.ones(len(rows), dtype=bool), (rows, shape[0] + columns)), shape=(size, size))
    labels = connected_components(links, directed=False)[1]
    return labels[: shape[0]], labels[shape[0] :]


def batches(column_parts: Array, count: int) -> Array:
    """For each of `count` parts its batch, or -1 if it has none of these columns."""
    sizes = np.bincount(column_parts, minlength=count)
    return np.where(sizes > 0, (np.cumsum(sizes) - sizes) // BATCH_COLUMNS, -1)


def members(labels: Array, wanted: Array) -> list[Array]:
    """For each wanted label, the places that have it."""
    order = np.argsort(labels, kind="stable")
    firsts, lasts = (np.searchsorted(labels[order], wanted, side) for side in ("left", "right"))
    return [order[first:last] for first, last in zip(firsts, lasts, strict=True)]
