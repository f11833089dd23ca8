"""A large fleet as the arrays from which the solver guesses its commitment."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.core.hints import Hints, UnitSketch
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.timeline import is_variable
from gridhubs.model.cuts import SupplyRows, row_numbers, summed_rows
from gridhubs.solve.fleet_prices import Fleet, Supply
from gridhubs.solve.program import Program

LARGE_FLEET = 15_000  # units times periods; below that, the whole LP is quick enough
VARIED_FLEET = 4_500  # the same for a plain fleet, with its twins counted once


def _add_relief(program: Program, supply: SupplyRows, price: float) -> Array:
    rows = row_numbers(program, supply, supply.on_grid[:1])[0]
    relief = program.add_columns(2 * len(rows), penalty=price, magnitude=np.median(program.cols.magnitude))
    identity = sparse.eye_array(len(rows), format="csr")[rows >= 0]
    program.add_entries(rows[rows >= 0], relief, sparse.hstack([identity, -identity], format="csr"))
    return relief.reshape(2, -1)


def sketch_fleet(
    program: Program,
    supply: SupplyRows,
    hints: Hints,
    part_of: Callable[[list[str]], tuple[Array, Array]],
    is_plain: bool,
) -> Fleet | None:
    """It is plain if only the balance and reserves join its units, which is all that the guess knows."""
    periods = supply.time.periods
    is_large = (size := len(hints.sketches) * periods) >= LARGE_FLEET
    is_one_run = supply.time.size == periods <= 200 and supply.on_grid
    if not (is_one_run and (is_large or (size >= VARIED_FLEET and is_plain))):
        return None
    units = [draw() for draw in hints.sketches]
    if not is_large and len({unit.corners.tobytes() for unit in units}) * periods < VARIED_FLEET:
        return None
    most = max(unit.corners.shape[1] for unit in units)
    corners = np.array(
        [np.pad(unit.corners, ((0, 0), (0, most - unit.corners.shape[1]), (0, 0)), "edge") for unit in units]
    )
    always_on = program.add_columns(1, lower=1.0, upper=1.0).repeat(periods)
    relief = _add_relief(program, supply, price=2 * (np.abs(corners[:, 1]) / np.maximum(corners[:, 0], 1.0)).max())
    parts = [part_of([unit.device]) for unit in units]
    is_other = ~np.isin(np.arange(program.size), np.concatenate([columns for columns, _ in parts]))
    in_hubs = [rows for balance, rows in supply.balances.items() if balance.carrier == ELECTRICITY]
    sums = (
        summed_rows(program, supply, rows) for rows in (supply.on_grid + in_hubs, supply.reserves.by_direction()["up"])
    )
    energy, reserve = (Supply(sparse.csr_array(matrix.multiply(is_other)), need) for matrix, need in sums)

    def start_costs(unit: UnitSketch, off: Array) -> Array:
        lags, costs = np.array(unit.start_costs or [(0, 0.0)]).T
        return np.where(
            off < unit.least_periods[1], np.inf, costs[np.maximum(np.searchsorted(lags, off, "right") - 1, 0)]
        )

    def first_start_costs(unit: UnitSketch) -> Array:
        if unit.periods_off == 0:
            return np.full(periods, np.inf)
        return start_costs(unit, np.nan_to_num(unit.periods_off, nan=1e9) + np.arange(periods))

    return Fleet(
        on=np.array([program.columns(unit.on).ravel() if is_variable(unit.on) else always_on for unit in units]),
        parts=parts,
        relief=relief,
        mw=corners[:, 0],
        costs=corners[:, 1],
        holds_reserve=np.array([supply.time.spread(unit.most_reserve).ravel() for unit in units]),
        edges=np.array([[supply.time.spread(edge).ravel() for edge in unit.edges] for unit in units]),
        ramps=np.array([[np.mean(ramp) for ramp in unit.ramps] for unit in units]),
        least_periods=np.array([unit.least_periods for unit in units]),
        start_costs=np.array([start_costs(unit, np.arange(periods + 1)) for unit in units]),
        first_start_costs=np.array([first_start_costs(unit) for unit in units]),
        was_on=np.array([not unit.periods_off > 0 for unit in units]),
        supplies=(energy, reserve),
    )
