"""The voltage law around loops, which the cones drop.

The products `V_i conj(V_j)` of any set of buses form a positive semidefinite matrix (Lavaei and Low, 2012). It is
enough to ask that of the sets in a tree decomposition of the grid (Jabr, 2012). Leaving a set out only loosens it.
"""

from __future__ import annotations

import itertools

import numpy as np

from gridhubs.arrays import Array
from gridhubs.flow.base import Flow
from gridhubs.solve.problem import Hermitian

MOST_BUSES = 6  # in one matrix, whose work grows with their sixth power
SPREAD = 8.0  # about 1 over the difference between neighbours' voltages, in pu

Product = tuple[Array, Array]  # complex weights, and their (term, period) columns


def _bus_sets(pairs: list[tuple[int, int]]) -> list[list[int]]:
    import networkx as nx

    graph = nx.k_core(nx.Graph([pair for pair in pairs if pair[0] != pair[1]]), 2)
    tree = nx.approximation.treewidth_min_degree(graph)[1]
    largest = [own for own in tree if not any(own < other for other in tree[own])]
    return [sorted(own) for own in largest if 2 < len(own) <= MOST_BUSES]


class Loops:
    def __init__(self, flow: Flow, level_columns: Array, products: dict[tuple[int, int], Product]) -> None:
        """`products` are those across the branches. A chord is a pair of buses without one, and gets variables."""
        sets = _bus_sets(list(products))
        pairs = {pair for own in sets for pair in itertools.combinations(own, 2)}
        chords = sorted(pair for pair in pairs if pair not in products and pair[::-1] not in products)
        self.chords = np.array(chords, dtype=int).reshape(-1, 2)
        # Without a bound, the LP would use the cuts' rounding errors to escape them.
        most = np.sqrt(flow.program.cols.upper[level_columns[self.chords]].prod(axis=1, keepdims=True))
        variables = flow.new_variables("chord", (len(chords), 2, flow.periods), -most, most, 1 / 32)
        self.columns = flow.program.columns(variables)
        products = products | {pair: (np.array([1, 1j]), own) for pair, own in zip(chords, self.columns, strict=True)}
        products = {pair[::-1]: (weights.conj(), own) for pair, (weights, own) in products.items()} | products
        products |= {(node, node): (np.ones(1), own[None]) for node, own in enumerate(level_columns)}
        self.matrices = [_matrix(own, products) for own in sets]

    def lift(self, x: Array, voltage: Array) -> None:
        product = voltage[self.chords[:, 0]] * voltage[self.chords[:, 1]].conj()
        x[self.columns] = np.stack([product.real, product.imag], axis=1)


def _matrix(nodes: list[int], products: dict[tuple[int, int], Product]) -> Hermitian:
    """Of the first voltage and the others' differences from it, since the voltages themselves are nearly equal."""
    weights, columns = zip(*(products[i, j] for i in nodes for j in nodes), strict=True)
    distinct, place = np.unique(np.concatenate(columns), axis=0, return_inverse=True)
    entries = np.zeros((len(weights), len(distinct)), dtype=complex)
    entry = np.repeat(np.arange(len(weights)), [len(own) for own in weights])
    np.add.at(entries, (entry, place.ravel()), np.concatenate(weights))
    basis = SPREAD * np.eye(len(nodes))
    basis[:, 0] = [1.0, *[-SPREAD] * (len(nodes) - 1)]
    return Hermitian(np.einsum("ai,ijk,bj->abk", basis, entries.reshape(len(nodes), len(nodes), -1), basis), distinct)
