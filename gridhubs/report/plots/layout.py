"""Where a network's nodes stand on the page."""

from __future__ import annotations

import itertools

import networkx as nx
import numpy as np
import pandas as pd

from gridhubs.arrays import Array

MOST_RELAXED = 500  # Kamada and Kawai's layout takes the square of this in time and memory
PIVOTS = 50
SEED = 0
ROOM = 0.055  # between two nodes of a small network, as a share of its extent


def node_places(buses: pd.DataFrame, branches: pd.DataFrame, geodata: bool) -> tuple[Array, Array, Array]:
    """The (x, y) of every node, the node of each bus, and the two nodes of each branch. Fused buses share one."""
    bus_nodes, fused = buses["node"].factorize()
    node_of = dict(zip(buses.index, bus_nodes, strict=True))
    inner = itertools.count(len(fused))
    for label in [*branches["from_bus"], *branches["to_bus"]]:
        if label not in node_of:
            node_of[label] = next(inner)
    ends = np.array([[node_of[label] for label in branches[end]] for end in ("from_bus", "to_bus")], dtype=int).T
    graph = nx.empty_graph(next(inner))
    graph.add_edges_from(ends.tolist())
    places = buses[["x", "y"]].groupby(bus_nodes).mean().reindex(range(len(graph))).to_numpy()
    known = np.isfinite(places).all(axis=1)
    if geodata and known.sum() > len(fused) / 2 and np.ptp(places[known], axis=0).any():
        return _completed(graph, places, known), bus_nodes, ends
    return _laid_out(graph), bus_nodes, ends


def spread_out(places: Array, ends: Array, marker_size: float = 1.0) -> Array:
    """Nudges the nodes whose markers would cover one another, or a branch that is not theirs."""
    room = ROOM * marker_size * np.ptp(places, axis=0).max()
    places = places + np.random.default_rng(SEED).normal(0, 1e-6 * room, places.shape)
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    for _ in range(40):
        start, along = places[ends[:, 0]], places[ends[:, 1]] - places[ends[:, 0]]
        offset = places[:, None] - start
        share = (offset * along).sum(axis=2) / (along**2).sum(axis=1)
        passes = (share > 0.01) & (share < 0.99)
        off_branches = _push(offset - share[..., None] * along, 0.55 * room) * passes[..., None]
        places = places + off_branches.sum(axis=1) + _push(places[:, None] - places, room).sum(axis=1)
    return places


def _push(apart: Array, room: float) -> Array:
    distance = np.linalg.norm(apart, axis=-1, keepdims=True)
    return apart * np.divide(
        np.maximum(room - distance, 0), 2 * distance, out=np.zeros_like(distance), where=distance > 0
    )


def _completed(graph: nx.Graph, places: Array, known: Array) -> Array:
    """A node without geodata stands among its neighbours, and a little aside so that it hides none."""
    places, random = places.copy(), np.random.default_rng(SEED)
    aside, middle = 0.03 * np.ptp(places[known], axis=0).max(), places[known].mean(axis=0)
    placed = set(np.flatnonzero(known).tolist())
    outwards = itertools.chain.from_iterable(nx.bfs_layers(graph, sorted(placed)))
    for node in [*outwards, *graph]:
        if node not in placed:
            neighbours = [other for other in graph[node] if other in placed]
            angle = random.uniform(0, 2 * np.pi)
            centre = places[neighbours].mean(axis=0) if neighbours else middle
            places[node] = centre + aside * np.array([np.cos(angle), np.sin(angle)])
            placed.add(node)
    return places


def _laid_out(graph: nx.Graph) -> Array:
    if len(graph) < 3:
        return np.array([[node, 0.0] for node in graph])
    # Islands are tied together, or they would drift infinitely far apart.
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])
    random = np.random.default_rng(SEED)
    places = _scaled_distances(graph, random)
    places += random.normal(0, 0.004 * np.ptp(places), places.shape)
    if len(graph) <= MOST_RELAXED:
        relaxed = nx.kamada_kawai_layout(graph, pos=dict(enumerate(places)))
        places = np.array([relaxed[node] for node in graph])
    places -= places.mean(axis=0)
    return places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long side lies across the page


def _scaled_distances(graph: nx.Graph, random: np.random.Generator) -> Array:
    """Brandes and Pich's pivot MDS, whose time grows only in step with the network."""
    pivots = random.permutation(len(graph))[:PIVOTS]
    hops = [nx.single_source_shortest_path_length(graph, pivot) for pivot in pivots.tolist()]
    squares = np.array([[away[node] for away in hops] for node in graph], dtype=float) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return directions[:, :2] * np.sqrt(sizes[:2])
