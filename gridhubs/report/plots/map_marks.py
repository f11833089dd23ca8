"""The dots, names and frame that the maps of the grid and of pipes share."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gridhubs.arrays import Array
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.bus_scales import range_of
from gridhubs.report.plots.canvas import INK, literal

MOST_NAMED_NODES = 40
MOST_NAMED_FRAMES = 15


class MapSheet:
    """Axes for a map with `names` among its `places`, and markers that suit both."""

    def __init__(self, ax: Axes | None, places: Array, names: pd.Index) -> None:
        across, up = np.ptp(places, axis=0)
        height = float(np.clip(1.2 + 5 * up / (across or 1), 3.2, 5.4))
        # Markers are sized for a figure of their own, and shrink with an `ax` that is smaller.
        self.zoom = 1.0 if ax is None else _zoom(canvas.axes(ax), height)
        self.ax, count = canvas.axes(ax, height), len(names)
        self.is_small = count <= MOST_NAMED_NODES
        self._numbered = self.is_small and all(len(str(name)) <= 3 for name in names)
        size = (210 if count <= 25 else 130) if self._numbered else float(np.clip(6000 / count, 3, 90))
        self._size, self._digits = size * self.zoom**2, (8 if count <= 25 else 7) * self.zoom

    def dots(self, values: pd.Series, points: Array, label: str, colours: str, noun: str, plural: str) -> None:
        norm, cut = range_of(values.to_numpy(float), colours)
        shades = mpl.colormaps[colours].with_extremes(bad="white")
        dots = self.ax.scatter(
            points[:, 0],
            points[:, 1],
            s=self._size,
            c=values.to_numpy(float),
            cmap=shades,
            norm=norm,
            plotnonfinite=True,
            edgecolors=INK,
            linewidths=0.5 if self.is_small else 0.2 * (self._size > 5),  # or a crowd of outlines hides the colours
            zorder=3,
            label=plural,
        )
        scale = self.ax.figure.colorbar(
            dots, ax=self.ax, label=literal(label, 60), extend=cut, shrink=0.8, aspect=25, pad=0.02
        )
        if values.round(4).nunique() == 1:
            scale.set_ticks([values.max()], labels=[f"{round(values.max(), 9) + 0.0:.4g} at\nevery {noun}"])
        for (name, value), point in zip(values.items(), points, strict=True) if self.is_small else ():
            if self._numbered:
                ink = "white" if np.dot(shades(norm(value))[:3], (0.3, 0.59, 0.11)) < 0.5 else "black"
                self.ax.annotate(
                    literal(name), point, ha="center", va="center_baseline", fontsize=self._digits, color=ink
                )
            else:
                self._beside(literal(name, 16), point, self._size, -1, fontsize=self._digits)

    def frames(self, named: list[tuple[str, Array]], noun: str, label: str) -> marks.Entries:
        """A square around each point, with the names of what stands there."""
        at: dict[tuple[float, float], list[str]] = {}
        for name, point in named:
            at.setdefault((point[0], point[1]), []).append(name)
        if not at:
            return []
        size, (x, y) = 1.5 * self._size + 15, np.array(list(at)).T
        self.ax.scatter(
            x, y, s=size, marker="s", facecolors="none", edgecolors=INK, linewidths=1.3, zorder=2.5, label=label
        )
        for place, names in at.items() if len(at) <= MOST_NAMED_FRAMES else ():
            self._beside(literal(", ".join(names)), place, size, 1, fontsize="small", fontweight="bold")
        return [(Line2D([], [], marker="s", linestyle="", markerfacecolor="none", color=INK, markersize=8), noun)]

    def close(self, entries: marks.Entries) -> None:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        canvas.legend(
            self.ax, entries, ncols=5 if self.zoom > 0.85 else 3, columnspacing=1.1, handlelength=1.3, **place
        )
        self.ax.set_aspect("equal", adjustable="datalim")
        self.ax.margins(0.07)
        self.ax.set_axis_off()

    def _beside(self, text: str, point: Any, size: float, side: int, **style: Any) -> None:
        self.ax.annotate(
            text,
            point,
            (0, side * (size**0.5 / 2 + 2)),
            textcoords="offset points",
            ha="center",
            va="bottom" if side > 0 else "top",
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
            zorder=4,
            **style,
        )


def _zoom(ax: Axes, own_height: float) -> float:
    width, height = np.divide(ax.bbox.size, ax.figure.dpi)
    return float(np.clip(1.3 * min(width / canvas.WIDTH, height / own_height), 0.65, 1))
