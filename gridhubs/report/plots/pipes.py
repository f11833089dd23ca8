"""The map of one carrier's pipes in one period."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.bus_scales import Scale
from gridhubs.report.plots.canvas import INK, PRICE, amount
from gridhubs.report.plots.layout import node_places, spread_out
from gridhubs.report.plots.map_marks import MOST_NAMED_NODES, MapSheet
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables

QUANTITIES = {
    "price": ("Price", PRICE, "viridis"),
    "pressure_bar": ("Pressure", "bar", "cividis"),
    "supply_c": ("Supply temperature", "°C", "plasma"),
    "return_c": ("Return temperature", "°C", "plasma"),
}
PIPE_COLOURS = {"pipe": "#7FA6C4", "compressor": "#882255"}
THINNEST, THICKEST = 1.0, 5.0
SHORTEST_WITH_ARROW = 0.03  # of the map; on shorter pipes, arrows would hide the nodes


def piped_carriers(result: ResultTables) -> list[str]:
    return list(result.tables["pipes"].index.unique(0)) if "pipes" in result.tables else []


class Pipework:
    """One carrier's part of the tables of pipes."""

    def __init__(self, result: ResultTables, carrier: str) -> None:
        tables = result.tables
        self.pipes, self.nodes = (tables[name].xs(carrier, level=0) for name in ("pipes", "pipe_nodes"))
        self.flows = tables["pipe_flows"].xs(carrier, axis=1, level=0).reindex(columns=self.pipes.index)
        links = tables.get("pipe_links", pd.DataFrame(columns=["carrier", "node", "bus", "device"]))
        self.links = links[links["carrier"] == carrier]
        states = tables["pipe_states"]
        known = {column[:2] for column in states.columns}
        self.scales = {
            quantity: Scale(
                states.xs((carrier, quantity), axis=1, level=[0, 1]).reindex(columns=self.nodes.index), *how
            )
            for quantity, how in QUANTITIES.items()
            if (carrier, quantity) in known
        }

    def as_grid(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Its nodes and pipes, as the layout takes buses and branches."""
        nodes = self.nodes[["x", "y"]].astype(float).assign(node=np.arange(len(self.nodes)))
        return nodes, self.pipes.rename(columns={"from_node": "from_bus", "to_node": "to_bus"})


def pipes(
    result: ResultTables, time: TimeAxis, carrier: str | None, colour: str, geodata: bool, ax: Axes | None
) -> Figure:
    if not (carriers := piped_carriers(result)):
        raise InputError("there are no pipes to plot: the scenario has none")
    carrier = carriers[0] if carrier is None else canvas.choose("carrier", carrier, carriers)
    work = Pipework(result, carrier)
    scale = work.scales[canvas.choose("colour", colour, work.scales)]
    shown = scale.table.iloc[time.rows]
    spread = (shown.max(axis=1) - shown.min(axis=1)).round(4).fillna(-np.inf)
    row = int(time.rows[np.lexsort((work.flows.iloc[time.rows].abs().sum(axis=1), spread))[-1]])
    places, _, ends = node_places(*work.as_grid(), geodata)
    if len(places) <= MOST_NAMED_NODES:
        places = spread_out(places, ends)
    sheet = MapSheet(ax, places, work.nodes.index)
    entries = _pipes(sheet, work.pipes["kind"].to_numpy(), work.flows.iloc[row].fillna(0.0).to_numpy(), places[ends])
    sheet.dots(scale.table.iloc[row], places[: len(work.nodes)], scale.label, scale.colours, "node", "nodes")
    # A hub is named once, not by each of its devices.
    owners = dict.fromkeys((str(link.device).partition(".")[0], link.node) for link in work.links.itertuples())
    joined = [(name, places[work.nodes.index.get_loc(node)]) for name, node in owners]
    sheet.close(entries + sheet.frames(joined, "device or hub", "links"))
    return canvas.finish(sheet.ax, f"Pipes of {carrier}", time.describe_row(row))


def _pipes(sheet: MapSheet, kinds: Array, flows: Array, segments: Array) -> marks.Entries:
    """Wider with the flow, and with an arrow along it."""
    most, ax = np.abs(flows).max(), sheet.ax
    scale = sheet.zoom * (1.0 if sheet.is_small else 0.6)
    widths = scale * (THINNEST + (THICKEST - THINNEST) * np.abs(flows) / (most or 1))
    entries: marks.Entries = []
    for kind, colour in PIPE_COLOURS.items():
        if (chosen := kinds == kind).any():
            ax.add_collection(
                LineCollection(list(segments[chosen]), colors=colour, linewidths=widths[chosen], label=kind)
            )
            entries.append((Line2D([], [], color=colour, linewidth=1.5), kind))
    along = (segments[:, 1] - segments[:, 0]) * np.sign(flows)[:, None]
    lengths = np.linalg.norm(along, axis=1)
    shortest = SHORTEST_WITH_ARROW * np.ptp(segments.reshape(-1, 2), axis=0).max()
    if (moving := (np.abs(flows) > marks.NEGLIGIBLE * most) & (lengths > shortest)).any():
        x, y = segments[moving].mean(axis=1).T
        across, up = (along[moving] / lengths[moving, None]).T
        head: dict[str, Any] = {"headwidth": 6, "headlength": 8, "headaxislength": 7, "minshaft": 1}
        head |= {"units": "inches", "scale_units": "inches", "scale": 9 / scale, "width": 0.014 * scale}
        ax.quiver(x, y, across, up, pivot="middle", color=INK, zorder=2.4, label="directions", **head)
    width = Line2D([], [], color=PIPE_COLOURS["pipe"], linewidth=scale * THICKEST)
    return [*entries, (width, f"{amount(most)} MW")] if most else entries
