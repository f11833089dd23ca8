"""What every plot shares: its figure, its colours, and text that stays literal."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gridhubs.arrays import Array
from gridhubs.core.display import printable
from gridhubs.core.labels import Label
from gridhubs.errors import InputError, suggestion
from gridhubs.scenario.pandapipes.opening import mend_matplotlib

# Okabe and Ito's colours, with three of Paul Tol's: both sets are made for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933", "#882255", "#F0E442")
BLUE, ORANGE, RED, GREY, INK = COLOURS[0], COLOURS[1], COLOURS[5], "#B0B0B0", "#222222"
MARKERS = "osD^vP"
DASHES = ("-", "--", "-.", ":")
WIDTH, HEIGHT = 6.4, 3.4  # inches
LONGEST_NAME = 32
LONGEST_TITLE = 80
PRICE = "per MWh"


class _Picture(Figure):
    """Unknown to pyplot, so that it is freed like any object, and a notebook shows it only as a cell's value."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open it in a window."""
        from matplotlib import pyplot

        pyplot.figure(FigureClass=cast(Any, lambda **_: self))
        pyplot.show()
        if not pyplot.isinteractive():
            pyplot.close(self)


def panels(
    ax: Axes | None, count: int, height: float = HEIGHT, width: float = WIDTH, share_x: bool = True
) -> list[Axes]:
    """Axes above one another, in a new figure or in the space of `ax`."""
    mend_matplotlib()
    if ax is None:
        figure = _Picture(figsize=(width, height), layout="constrained")
        made = list(figure.subplots(count, sharex=share_x, squeeze=False)[:, 0])
    elif not isinstance(ax, Axes):
        raise InputError("ax: give one matplotlib Axes")
    elif count == 1:
        made = [ax]
    else:
        ax.set_axis_off()
        made = [ax.inset_axes((0, 1 - (row + 1) / count, 1, 0.88 / count)) for row in range(count)]
        for panel in made[:-1] if share_x else ():
            panel.sharex(made[-1])
            panel.tick_params(labelbottom=False)
    for panel in made:
        panel.spines[["top", "right"]].set_visible(False)
    return made


def axes(ax: Axes | None, height: float = HEIGHT, width: float = WIDTH) -> Axes:
    return panels(ax, 1, height, width)[0]


def height_for(rows: int) -> float:
    return min(1.6 + 0.22 * rows, 6.5)


def finish(ax: Axes, *title: str) -> Figure:
    ax.set_title(literal(", ".join(filter(None, title)), LONGEST_TITLE), fontsize="medium")
    return cast(Figure, ax.figure.figure)


def literal(name: object, longest: int = LONGEST_NAME) -> str:
    """A user's name as matplotlib must be given it, cut in the middle if it would crowd out the plot."""
    text = " ".join(printable(str(name)).split())
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def legend(ax: Axes, entries: Sequence[tuple[Any, object]], **style: Any) -> None:
    """Of (artist, name) pairs, beside the axes unless `style` places it."""
    if not entries:
        return
    place: dict[str, Any] = (
        {} if "loc" in style else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), "borderaxespad": 0.3}
    )
    # The names go in afterwards, because matplotlib may drop one that starts with an underscore.
    box = ax.legend(
        [artist for artist, _ in entries], [" "] * len(entries), frameon=False, fontsize="small", **place, **style
    )
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(name, 2 * LONGEST_NAME if "loc" in style else LONGEST_NAME))


def name_ticks(axis: Axis, names: Iterable[object], most: int = 30, at: Array | None = None) -> None:
    labels = [literal(name) for name in names]
    every = max(math.ceil(len(labels) / most), 1)
    places = np.arange(len(labels)) if at is None else at
    crowded = isinstance(axis, XAxis) and (max(map(len, labels), default=0) + 1) * len(labels[::every]) > 56
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places[::every], labels[::every], **slant)
    if len(labels) > 12:
        axis.set_tick_params(labelsize="small")


def plain_numbers(*scales: Axis) -> None:
    """Costs in full, where matplotlib would show an offset or a power of ten."""
    for axis in scales:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) + 0.0:,.10g}"))
        axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]


def colour_range(values: Array) -> tuple[Normalize, Any]:
    """With the ends that it cuts off. Rounding noise gets no colour, and a few spikes do not take all of it."""
    known = values[np.isfinite(values)]
    if not known.size:
        return Normalize(0, 1), "neither"
    least, most = known.min(), known.max()
    if most - least <= 1e-5 * max(abs(most), 1):
        margin = 0.05 * abs(most) or 1
        return Normalize(least - margin, most + margin), "neither"
    low, high = np.quantile(known, [0.02, 0.98])
    usual = high - low if known.size >= 100 and high - low > 1e-3 * (most - least) else math.inf
    below, above = bool(low - least > usual), bool(most - high > usual)
    cut = ("neither", "min", "max", "both")[below + 2 * above]
    return Normalize(low if below else least, high if above else most), cut


def choose(what: str, wanted: object, known: Iterable[Label]) -> Label:
    """The label meant, so that bus `5` and bus `"5"` are one."""
    labels = {str(label): label for label in known}
    if str(wanted) not in labels:
        raise InputError(f"{what}: `{wanted}` is not known; {suggestion(wanted, labels)}")
    return labels[str(wanted)]


def choose_several(what: str, wanted: object, known: Iterable[Label]) -> list[Label]:
    labels = list(known)
    listed = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    if not listed:
        raise InputError(f"{what}: give at least one")
    return list(dict.fromkeys(choose(what, one, labels) for one in listed))
