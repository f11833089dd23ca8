"""A CHP's operating region: a simple polygon, cut into convex pieces."""

from __future__ import annotations

import itertools

import numpy as np

from gridhubs.arrays import Array

Point = tuple[float, float]


def _turn(a: Point, b: Point, c: Point) -> float:
    """Positive for a left turn at b; 0 for a straight line, within rounding."""
    left, right = (b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0])
    return 0.0 if abs(left - right) <= 1e-12 * (abs(left) + abs(right)) else left - right


def _edges(corners: list[Point]) -> list[tuple[Point, Point]]:
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _triples(corners: list[Point]) -> list[tuple[Point, Point, Point]]:
    return list(zip(corners[-1:] + corners[:-1], corners, corners[1:] + corners[:1], strict=True))


def _area(corners: list[Point]) -> float:
    return sum(_turn(corners[0], a, b) for a, b in _edges(corners)) / 2


def _distinct(corners: list[Point]) -> list[Point]:
    return [a for a, b in _edges(corners) if a != b]


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    boxes_overlap = all(max(min(a[i], b[i]), min(c[i], d[i])) <= min(max(a[i], b[i]), max(c[i], d[i])) for i in (0, 1))
    return boxes_overlap and _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0


def region_fault(corners: list[Point]) -> str | None:
    edges = _edges(_distinct(corners))
    for (i, first), (j, second) in itertools.combinations(enumerate(edges), 2):
        if 1 < j - i < len(edges) - 1 and _meet(*first, *second):
            where = " crosses ".join(f"{list(a)} to {list(b)}" for a, b in (first, second))
            return f"the region crosses itself: the edge {where}; list the corners in order around it"
    if len(edges) < 3 or _area(corners) == 0:
        return "the region has no area; give at least three corners that are not in line, or use `heat_efficiency`"
    return None


def convex_pieces(corners: list[Point]) -> list[list[Point]]:
    """Clip ears, then join neighbours while they stay convex (Hertel and Mehlhorn)."""
    outline = _distinct(corners if _area(corners) > 0 else corners[::-1])
    pieces = []
    while len(outline := [b for a, b, c in _triples(outline) if _turn(a, b, c)]) >= 3:
        ear = next(triple for triple in _triples(outline) if _is_ear(triple, outline))
        pieces.append(list(ear))
        outline.remove(ear[1])
    while True:
        for first, second in itertools.combinations(pieces, 2):
            if joined := _join(first, second):
                pieces = [piece for piece in pieces if piece not in (first, second)] + [joined]
                break
        else:
            return pieces


def _is_ear(triple: tuple[Point, Point, Point], outline: list[Point]) -> bool:
    others = (point for point in outline if point not in triple)
    covers = any(all(_turn(a, b, point) >= 0 for a, b in _edges(list(triple))) for point in others)
    return _turn(*triple) > 0 and not covers


def _join(first: list[Point], second: list[Point]) -> list[Point] | None:
    for a, b in _edges(first):
        if (b, a) in _edges(second):
            i, j = first.index(b), second.index(a)
            joined = (first[i:] + first[:i])[:-1] + (second[j:] + second[:j])[:-1]
            return joined if all(_turn(*triple) >= 0 for triple in _triples(joined)) else None
    return None


def distance_outside(corners: list[Point], power: Array, heat: Array) -> Array:
    """How far each point lies outside the polygon, found without its pieces."""
    inside = np.zeros(power.shape, dtype=bool)
    distance = np.full(power.shape, np.inf)
    for (x0, y0), (x1, y1) in _edges(_distinct(corners)):
        along = np.clip(((power - x0) * (x1 - x0) + (heat - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2), 0, 1)
        distance = np.minimum(distance, np.hypot(power - x0 - along * (x1 - x0), heat - y0 - along * (y1 - y0)))
        if y0 != y1:
            inside ^= ((y0 > heat) != (y1 > heat)) & (power < x0 + (heat - y0) * (x1 - x0) / (y1 - y0))
    return np.where(inside, 0.0, distance)
