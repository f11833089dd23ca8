"""Seeded forecast errors, and their reduction by fast-forward selection."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from gridhubs.arrays import Array
from gridhubs.scenario.sections import Error, Sample

BLOCK = 1000  # rows of the distance matrix at a time


def draw_errors(sample: Sample, days: int, periods: int, count: int, seed: int | list[int]) -> dict[str, Array]:
    """For each uncertain input, (count, day, period) multipliers with mean 1."""
    generator = np.random.default_rng(seed)
    drawn = {}
    for name, error in sample.errors.items():
        link = sample.correlation if error.correlation is None else error.correlation
        normal = generator.standard_normal((count, days, periods))
        for period in range(1, periods if link else 0):
            normal[..., period] = link * normal[..., period - 1] + math.sqrt(1 - link**2) * normal[..., period]
        drawn[name] = np.maximum(_multipliers(error, normal), 0.0)
    return drawn


def _multipliers(error: Error, normal: Array) -> Array:
    """Through a Gaussian copula, so that correlation leaves each period's distribution as it is."""
    if error.sigma is not None:
        return 1 + error.sigma * normal
    if error.shape is not None:
        return (-special.log_ndtr(-normal)) ** (1 / error.shape) / special.gamma(1 + 1 / error.shape)
    assert error.a and error.b
    return special.betaincinv(error.a, error.b, special.ndtr(normal)) * (error.a + error.b) / error.a


def reduce_samples(points: Array, keep: int) -> tuple[Array, Array, float]:
    """Fast-forward selection (Heitsch and Roemisch, 2003) among equally likely rows.

    Returns the rows kept, their probabilities, and the Kantorovich distance lost: the mean Euclidean distance from
    a sample to the nearest row kept.
    """
    count = len(points)
    if keep >= count:
        return np.arange(count), np.full(count, 1 / count), 0.0
    points = points - points.mean(axis=0)
    norms = (points**2).sum(axis=1)

    def distances(rows: slice) -> Array:
        return np.sqrt(np.maximum(norms[rows, None] + norms - 2 * points[rows] @ points.T, 0))

    blocks = [slice(first, first + BLOCK) for first in range(0, count, BLOCK)]
    stored = [distances(rows) for rows in blocks] if count <= 4 * BLOCK else None
    nearest, owner = np.full(count, np.inf), np.zeros(count, dtype=int)
    kept: list[int] = []
    for rank in range(keep):
        remaining = np.concatenate(
            [np.minimum(block, nearest).sum(axis=1) for block in stored or map(distances, blocks)]
        )
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
        to_new = np.linalg.norm(points - points[kept[-1]], axis=1)
        owner[to_new < nearest] = owner[kept[-1]] = rank
        nearest = np.minimum(nearest, to_new)
    return np.array(kept), np.bincount(owner, minlength=keep) / count, float(nearest.mean())
