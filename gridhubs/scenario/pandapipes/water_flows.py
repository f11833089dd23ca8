"""How water shares itself among pipes, by pandapipes' default friction."""

from __future__ import annotations

import math
from statistics import fmean

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridhubs.arrays import Array
from gridhubs.scenario.pandapipes.layout import Branch, Layout

MOST_STEPS = 200
STILL = 1e-8  # of the largest flow


def water_flows(layout: Layout, added: dict[str, float]) -> list[tuple[Branch, float]]:
    """The branches that carry water, turned its way, with their kg/s. `added` balances within each island."""
    branches, islands = layout.branches, layout.islands()
    references = {min(island) for island in islands}
    place = {name: number for number, name in enumerate(name for name in layout.junctions if name not in references)}
    if not place:
        return []
    incidence = sparse.dok_array((len(place), len(branches)))
    for column, own in enumerate(branches):
        for name, sign in ((own.start, 1.0), (own.end, -1.0)):
            if name in place:
                incidence[place[name], column] += sign
    matrix, supply = incidence.tocsc(), np.array([added.get(name, 0.0) for name in place])
    mass = np.atleast_1d(spsolve(matrix, supply)) if len(branches) == len(place) else _in_loops(layout, matrix, supply)
    still = STILL * np.abs(mass).max()
    flowing = [
        (own, flow) if flow > 0 else (Branch(own.row, own.end, own.start), -flow)
        for own, flow in zip(branches, mass.tolist(), strict=True)
        if abs(flow) > still
    ]
    if not nx.is_directed_acyclic_graph(nx.DiGraph([(own.start, own.end) for own, _ in flowing])):
        layout.net.refuse("its water circles in a loop of pipes without friction; close a valve")
    return flowing


def _in_loops(layout: Layout, incidence: sparse.csc_array, supply: Array) -> Array:
    """Newton's method. Density and heights drop out of a loop whose water is equally dense."""
    layout.require_option("friction_model", "nikuradse")
    kelvin = fmean(row.number("tfluid_k", least=1) for row in layout.junctions.values())
    viscosity, constants = layout.net.value_of("viscosity", kelvin), []
    for own in layout.branches:
        area, slender = math.pi * own.diameter_m**2 / 4, 1e3 * own.length_km / own.diameter_m
        fittings = own.sections * own.row.number("loss_coefficient", 0.0, least=0)
        turbulent = slender / (2 * math.log10(own.roughness / 3.71)) ** 2 + fittings
        constants.append((turbulent / area**2, 64 * viscosity * slender / (own.diameter_m * area)))
    (square, linear), size = np.array(constants).T, np.abs(supply).max()
    mass = np.full(len(square), size)
    for _ in range(MOST_STEPS):
        slope = 2 * square * np.abs(mass) + linear
        scale = slope.max() or 1.0
        system = sparse.block_array([[sparse.diags_array(slope / scale + 1e-12), incidence.T], [incidence, None]])
        residual = np.concatenate([-(square * np.abs(mass) + linear) * mass / scale, supply - incidence @ mass])
        step = spsolve(system.tocsc(), residual)[: len(mass)]
        mass = mass + step
        if np.abs(step).max() <= 1e-10 * size:
            return mass
    layout.net.refuse("the mass flows in its loops do not converge; check the diameters and lengths")
