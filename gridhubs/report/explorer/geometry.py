"""Where the grid, the pipes and the hubs stand on the explorer's one map."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.files.data import Figures
from gridhubs.report.plots.layout import node_places, spread_out

MOST_SPREAD = 150  # nodes; nudging them apart takes the square of this
GAP = 0.16  # between two networks, where the first is 1 across
BESIDE = 0.55  # the size of a network of pipes beside the first
PARALLEL_GAP = 0.012
HUB_REACH = 0.07


@dataclass(frozen=True, eq=False)
class Drawing:
    """One network. `places` has its inner nodes too, and fused buses share one."""

    places: Array
    place_of_node: Array
    ends: Array

    @property
    def points(self) -> Array:
        return self.places[self.place_of_node]

    @property
    def segments(self) -> Array:
        """Parallel branches stand side by side, so that each can be seen and pointed at."""
        pairs = pd.DataFrame(np.sort(self.ends, axis=1))
        groups = pairs.groupby([0, 1])
        lanes = (groups.cumcount() - (groups[0].transform("size") - 1) / 2).to_numpy()
        along = self.places[pairs[1]] - self.places[pairs[0]]
        lengths = np.linalg.norm(along, axis=1)
        gaps = np.minimum(PARALLEL_GAP, 0.2 * lengths) / np.where(lengths > 0, lengths, 1)
        return self.places[self.ends] + (along[:, ::-1] * [1, -1] * (lanes * gaps)[:, None])[:, None]

    def described(self) -> Figures:
        return {"points": coordinates(self.points), "segments": coordinates(self.segments.reshape(-1, 4))}


def coordinates(values: Array) -> list[list[float]]:
    return np.round(values, 6).tolist()


class Layouts:
    """Lays each network out once, however many points of a study have it."""

    def __init__(self) -> None:
        self._known: dict[str, Drawing] = {}

    def of(self, nodes: pd.DataFrame, edges: pd.DataFrame) -> Drawing:
        key = nodes[["node", "x", "y"]].to_csv() + edges[["from_bus", "to_bus"]].to_csv()
        if key not in self._known:
            places, place_of_node, ends = node_places(nodes, edges, geodata=True)
            if len(ends) and len(places) <= MOST_SPREAD:
                places = spread_out(places, ends, min(1, (40 / len(places)) ** 0.5))
            places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
            self._known[key] = Drawing(places, place_of_node, ends)
        return self._known[key]


def side_by_side(drawings: list[Drawing]) -> list[Drawing]:
    """The first keeps its place. The others stand in a column to its right, or below it if it is flat."""
    if len(drawings) < 2:
        return drawings
    first, *others = drawings
    extent = first.places.max(axis=0)
    sizes = np.array([BESIDE * other.places.max(axis=0) for other in others])
    is_flat = extent[1] < 0.6 * extent[0]
    way = 0 if is_flat else 1
    start = (extent[way] - sizes[:, way].sum() - GAP * (len(others) - 1)) / 2
    placed = [first]
    for other, size in zip(others, sizes, strict=True):
        corner = (start, -GAP - size[1]) if is_flat else (extent[0] + GAP, start)
        placed.append(replace(other, places=BESIDE * other.places + corner))
        start += size[way] + GAP
    return placed


def hub_places(anchors: Array, drawings: list[Drawing]) -> Array:
    """Each a short way from its anchor, where it is furthest from nodes, branches and the hubs before it."""
    shares = np.linspace(0, 1, 9)[:, None, None]
    parts = [drawing.places[drawing.ends] for drawing in drawings]
    along = [(shares * part[:, 0] + (1 - shares) * part[:, 1]).reshape(-1, 2) for part in parts]
    crowd = np.vstack([*along, *(drawing.places for drawing in drawings)])
    angles = np.pi / 2 + np.linspace(0, 2 * np.pi, 16, endpoint=False)
    reach = HUB_REACH * min(1, (100 / sum(len(drawing.places) for drawing in drawings)) ** 0.5)
    around = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    for anchor in anchors:
        near = crowd[np.abs(crowd - anchor).max(axis=1) < 3 * reach]
        room = np.linalg.norm((anchor + around)[:, None] - near, axis=2).min(axis=1)
        crowd = np.vstack([crowd, anchor + around[room.round(6).argmax()]])
    return crowd[len(crowd) - len(anchors) :]
