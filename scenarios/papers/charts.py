"""What the papers' figures share."""

from __future__ import annotations

from io import BytesIO
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 3.1 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def hourly(ax: Axes, series: dict[str, pd.Series], title: str, unit: str) -> None:
    """A line for each name. Hours count from 1, as in the papers."""
    for name, values in series.items():
        ax.step(range(1, len(values) + 1), values, where="mid", label=name)
    ax.set(title=title, xlabel="hour", ylabel=unit)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()


def bars(ax: Axes, table: pd.DataFrame, title: str, unit: str) -> None:
    """A group for each row, with room for the legend above."""
    table.plot.bar(ax=ax, rot=0, width=0.8, title=title, ylabel=unit)
    ax.margins(y=0.3)
    ax.legend(ncols=3, loc="upper center")


def save(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which is a third of the size. Pillow comes with matplotlib."""
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
