"""A hub's energy from source to use, as ribbons between columns of nodes."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import COLOURS, amount, literal
from gridhubs.report.plots.hubs import balances, chosen_hub
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.tables.result_tables import ResultTables

CARRIER_COLOURS = {"electricity": COLOURS[0], "heat": COLOURS[5], "gas": COLOURS[1], "cooling": COLOURS[4]}
OTHER_COLOURS = [colour for colour in COLOURS if colour not in CARRIER_COLOURS.values()]
HALF_WIDTH = 0.06  # of a node, where columns stand 1 apart
GAP = 0.2  # between nodes, as a share of the fullest column's energy


@dataclass(frozen=True, order=True)
class Node:
    role: str  # source, carrier, converter, sink, or the lane of a ribbon that passes a column
    name: str
    tag: str = ""


def sankey(result: ResultTables, time: TimeAxis, hub: str | None, ax: Axes | None) -> Figure:
    hub = chosen_hub(result, hub)
    graph = _energy_graph(result, time, hub)
    colours = carrier_colours(result)
    columns = _ordered(graph, _columns(graph))
    middles = _heights(graph, columns)
    rows = max(map(len, columns))
    ax = canvas.axes(ax, float(np.clip(1.6 + 0.6 * rows, 3.2, 8)), float(np.clip(1.1 * len(columns), 6.4, 10)))
    across = {node: x for x, column in enumerate(columns) for node in column}
    _draw_ribbons(ax, graph, across, middles, colours)
    for node in graph:
        if node.role != "lane":
            _draw_node(ax, graph, node, across[node], middles[node], colours)
    ax.margins(0.08, 0.1)
    ax.set_axis_off()
    return canvas.finish(ax, f"Energy through {hub} (MWh)", time.describe_selection())


def carrier_colours(result: ResultTables) -> dict[str, str]:
    others = [name for name in result.device_flows.columns.unique("carrier") if name not in CARRIER_COLOURS]
    return CARRIER_COLOURS | dict(zip(others, itertools.cycle(OTHER_COLOURS)))


def _energy_graph(result: ResultTables, time: TimeAxis, hub: str) -> nx.DiGraph:
    made: dict[str, dict[str, float]] = {}
    taken: dict[str, dict[str, float]] = {}
    for carrier, table in balances(result, hub).items():
        for side, sign in ((made, 1), (taken, -1)):
            energies = time.hours @ (sign * table.iloc[time.rows]).clip(lower=0)
            for device, mwh in energies[energies > marks.NEGLIGIBLE * energies.max()].items():
                side.setdefault(device, {})[carrier] = mwh
    graph = nx.DiGraph()
    for device in made | taken:
        inputs, outputs = taken.get(device, {}), made.get(device, {})
        # A store, or a converter that closes a loop, stands twice, so that everything flows to the right.
        converts = (
            inputs and outputs and f"{hub}.{device}" in result.devices.index and not _loops(graph, inputs, outputs)
        )
        for carrier, mwh in inputs.items():
            end = Node("converter", device) if converts else Node("sink", device, carrier)
            graph.add_edge(Node("carrier", carrier), end, mwh=mwh, carrier=carrier)
        for carrier, mwh in outputs.items():
            start = Node("converter", device) if converts else Node("source", device, carrier)
            graph.add_edge(start, Node("carrier", carrier), mwh=mwh, carrier=carrier)
    if not graph:
        raise InputError(f"there is nothing to plot: no energy flows in hub {hub} in these periods")
    return graph


def _loops(graph: nx.DiGraph, inputs: dict[str, float], outputs: dict[str, float]) -> bool:
    pairs = itertools.product(*([Node("carrier", name) for name in side] for side in (outputs, inputs)))
    return any(a == b or (a in graph and b in graph and nx.has_path(graph, a, b)) for a, b in pairs)


def _columns(graph: nx.DiGraph) -> list[list[Node]]:
    """Also gives each ribbon a lane in the columns that it passes, so that it runs behind no node."""
    depth = {node: x for x, nodes in enumerate(nx.topological_generations(graph)) for node in nodes}
    for node in graph:
        if node.role == "source":
            depth[node] = min(depth[after] for after in graph[node]) - 1
    for number, (start, end, flow) in enumerate(list(graph.edges(data=True))):
        if lanes := {Node("lane", flow["carrier"], f"{number} {x}"): x for x in range(depth[start] + 1, depth[end])}:
            graph.remove_edge(start, end)
            nx.add_path(graph, [start, *lanes, end], **flow)
            depth |= lanes
    return [[node for node in graph if depth[node] == x] for x in range(max(depth.values()) + 1)]


def _ordered(graph: nx.DiGraph, columns: list[list[Node]]) -> list[list[Node]]:
    """The order with the fewest crossings that sweeps from a few seeded starts find."""

    def crossings() -> int:
        rank = {node: row for column in columns for row, node in enumerate(column)}
        gaps = ([(rank[a], rank[b]) for a, b in graph.out_edges(column)] for column in columns)
        return sum((a - c) * (b - d) < 0 for ribbons in gaps for (a, b), (c, d) in itertools.combinations(ribbons, 2))

    best, fewest = [list(column) for column in columns], crossings()
    random = np.random.default_rng(0)
    for attempt in range(24):
        if attempt % 4 == 0:
            columns[:] = [[column[row] for row in random.permutation(len(column))] for column in columns]
        _sweep(graph, columns if attempt % 2 else columns[::-1])
        if (count := crossings()) < fewest:
            best, fewest = [list(column) for column in columns], count
    return best


def _sweep(graph: nx.DiGraph, columns: list[list[Node]]) -> None:
    """Sorts each column by where its nodes' neighbours stand in the one before."""
    for before, column in itertools.pairwise(columns):
        keys = {}
        for row, node in enumerate(column):
            near = [
                (before.index(other) + 0.5) / len(before) for other in nx.all_neighbors(graph, node) if other in before
            ]
            keys[node] = np.mean(near) if near else (row + 0.5) / len(column)
        column.sort(key=keys.__getitem__)


def _through(graph: nx.DiGraph, node: Node) -> tuple[float, float]:
    inflow, outflow = graph.in_degree(node, "mwh"), graph.out_degree(node, "mwh")
    return inflow or outflow, outflow or inflow


def _heights(graph: nx.DiGraph, columns: list[list[Node]]) -> dict[Node, float]:
    sizes = [np.array([max(_through(graph, node)) for node in column]) for column in columns]
    gap = GAP * max(size.sum() for size in sizes)
    middles: dict[Node, float] = {}
    for column, size in zip(columns, sizes, strict=True):
        bottoms = np.cumsum(size + gap)
        middles |= dict(zip(column, (bottoms[-1] + gap) / 2 - bottoms + size / 2, strict=True))
    return middles


def _draw_ribbons(
    ax: Axes, graph: nx.DiGraph, across: dict[Node, int], middles: dict[Node, float], colours: dict[str, str]
) -> None:
    tops: dict[tuple[Node, Node], list[float]] = {edge: [0.0, 0.0] for edge in graph.edges}
    for node in graph:
        for side, edges in enumerate((graph.out_edges(node), graph.in_edges(node))):
            level = middles[node] + sum(graph.edges[edge]["mwh"] for edge in edges) / 2
            for edge in sorted(edges, key=lambda ends: -middles[ends[1 - side]]):
                tops[edge][side] = level
                level -= graph.edges[edge]["mwh"]
    along = np.linspace(0, 1, 24)
    for start, end, flow in graph.edges(data=True):
        if start.role == "lane":
            continue
        path = [start, end]
        while path[-1].role == "lane":
            path += graph[path[-1]]
        x, top = [], []
        for before, after in itertools.pairwise(path):
            left, right = tops[before, after]
            x += list(across[before] + HALF_WIDTH + (1 - 2 * HALF_WIDTH) * along)
            top += list(left + (right - left) * along**2 * (3 - 2 * along))
        ax.fill_between(x, np.array(top) - flow["mwh"], top, color=colours[flow["carrier"]], alpha=0.45, linewidth=0)


def _draw_node(ax: Axes, graph: nx.DiGraph, node: Node, x: int, y: float, colours: dict[str, str]) -> None:
    """A converter tapers by what it loses."""
    inflow, outflow = _through(graph, node)
    ax.fill(
        x + HALF_WIDTH * np.array([-1, 1, 1, -1]),
        y + np.array([inflow, outflow, -outflow, -inflow]) / 2,
        color=colours[node.name] if node.role == "carrier" else "#555555",
        linewidth=0.5,
    )
    energy = f"{amount(inflow)} → {amount(outflow)}" if node.role == "converter" else amount(inflow)
    ax.annotate(
        f"{literal(node.name)}\n{energy}",
        (x, y + max(inflow, outflow) / 2),
        (0, 2),
        textcoords="offset points",
        ha="center",
        va="bottom",
        fontsize=8,
        linespacing=1,
        fontweight="bold" if node.role == "carrier" else "normal",
        bbox={"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.5},
    )
