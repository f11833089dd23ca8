"""The plots that a report shows, as images."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from gridhubs.errors import InputError
from gridhubs.report.plots.pipes import piped_carriers
from gridhubs.report.plots.result_plots import ResultPlots
from gridhubs.report.plots.study_plots import StudyPlots
from gridhubs.report.tables import Reportable
from gridhubs.tables.result_tables import ResultTables
from gridhubs.tables.study_tables import StudyTables

MOST_HUBS = 6
MOST_CHPS = 6
COLUMNS = ("mean_lmp", "curtailed_mwh", "losses_mwh", "congested_hours", "co2_t")
# Text stays text, so that the browser finds a font for every name.
SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "gridhubs", "svg.image_inline": True}
Plots = Iterator[tuple[str, Callable[[], Figure]]]


@dataclass(frozen=True)
class Image:
    description: str
    source: str


def gallery(answer: Reportable) -> tuple[list[Image], list[str]]:
    """The images, and notes on what is left out."""
    images: list[Image] = []
    notes: list[str] = []
    with mpl.rc_context(SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for description, draw in _of_result(answer, notes) if isinstance(answer, ResultTables) else _of_study(answer):
            try:
                figure = draw()
            except InputError:
                continue  # it does not apply to this answer
            svg = io.BytesIO()
            figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
            images.append(Image(description, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"))
    return images, notes


def _of_result(result: ResultTables, notes: list[str]) -> Plots:
    if not result.solved:
        return
    plot = ResultPlots(result)
    yield "Sizes", plot.sizes
    yield "The genetic search", plot.history
    yield "The network where prices differ most", plot.network
    yield "The network where the voltage is lowest", partial(plot.network, colour="voltage")
    for carrier in piped_carriers(result):
        yield f"The pipes of {carrier}", partial(plot.pipes, carrier)
    yield "Prices", plot.lmp
    if "branches" in result.tables:
        yield "Components of the price", plot.lmp_components
    yield "Congestion", plot.congestion
    yield "Voltages", plot.voltage
    yield "Dispatch", plot.dispatch
    yield "Commitment", plot.commitment
    hubs, chps = list(result.hubs), list(result.devices.index[result.devices["type"] == "chp"])
    for hub in hubs[:MOST_HUBS]:
        yield f"Balances of {hub}", partial(plot.hub_balance, hub)
        yield f"Energy through {hub}", partial(plot.sankey, hub)
    for chp in chps[:MOST_CHPS]:
        yield f"Operating points of {chp}", partial(plot.chp_region, chp)
    for kind, count, most in (("hubs", len(hubs), MOST_HUBS), ("CHP units", len(chps), MOST_CHPS)):
        if count > most:
            notes.append(f"Only the first {most} of {count} {kind} are drawn; result.plot draws any of them.")


def _of_study(study: StudyTables) -> Plots:
    plot = StudyPlots(study)
    yield "The points of the study", plot
    if study.kind in ("sweep", "compare"):
        for column in COLUMNS:
            if column in study.table and study.table[column].round(6).nunique() > 1:
                yield f"The column {column}", partial(plot, column)
