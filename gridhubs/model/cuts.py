"""Tells the solver which rows and units its cuts can be derived from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Terms
from gridhubs.devices.base import ELECTRICITY
from gridhubs.model.timeline import is_variable
from gridhubs.solve.covers import Covers
from gridhubs.solve.relaxation import Cuts, Pool
from gridhubs.solve.whole_units import UnitLimit, WholeUnits

if TYPE_CHECKING:
    from gridhubs.model.model import Model


class OutputRange(NamedTuple):
    """What a unit's state allows its output and reserves; see `UnitLimit`."""

    output: Array
    reserves: dict[str, Terms]
    on: Terms
    least: float
    most: float
    ceilings: list[tuple[float, Terms]]


def derive_cuts(model: Model) -> list[Cuts]:
    if not model.switches and not any(is_variable(unit.on) for unit in model.output_ranges):
        return []
    balances, needs = (_row_numbers(model, list(rows.values())).ravel() for rows in (model.balances, model.reserves))
    cuts: list[Cuts] = [Covers(model.program, balances[balances >= 0], needs[needs >= 0])]
    states = [
        model.program.columns_or_none(state.ravel()) for unit in model.output_ranges for _, state in unit.ceilings
    ]
    model.program.implied_integers = np.setdiff1d(np.concatenate([[-1], *states]), [-1])
    if model.implied:
        terms = [term for block in model.implied for term in block.ravel().tolist()]
        cuts.append(Pool(*model.program.linear_rows(terms)))
    if model.flow.lossless_balances:
        cuts += [_whole_units(model, "up", 1), _whole_units(model, "down", -1)]
    return cuts


def _row_numbers(model: Model, constraints: list[Array]) -> Array:
    """A line of numbers for each block of periods, with -1 where there is no row."""
    rows: list[Any] = [row for block in constraints for row in block.ravel().tolist()]
    exists = np.array([row is not None and row.active for row in rows], dtype=bool)
    numbers = np.full(len(rows), -1)
    numbers[exists] = model.program.row_numbers(row for row, there in zip(rows, exists, strict=True) if there)
    return numbers.reshape(-1, model.time.size)


def _summed(model: Model, constraints: list[Array]) -> tuple[sparse.csr_array, Array]:
    """Each period's sum of these rows, and of their lower bounds."""
    program, numbers = model.program, _row_numbers(model, constraints)
    rows, periods = numbers[numbers >= 0], np.nonzero(numbers >= 0)[1]
    chosen = sparse.csr_array((np.ones(len(rows)), (periods, rows)), shape=(model.time.size, len(program.rows)))
    return chosen @ program.matrix, chosen @ program.rows.lower


def _whole_units(model: Model, way: str, sign: int) -> WholeUnits:
    def columns(terms: Terms) -> Array:
        flat = np.broadcast_to(np.asarray(terms, dtype=object), model.time.shape).ravel()
        return model.program.columns_or_none(flat)

    in_hubs = [rows for balance, rows in model.balances.items() if balance.carrier == ELECTRICITY]
    supply, demand = _summed(model, model.flow.lossless_balances + in_hubs)
    held, need = _summed(model, [model.reserves[way]] if way in model.reserves else [])
    units = [
        UnitLimit(
            columns(unit.output),
            columns(unit.reserves[way]),
            columns(unit.on),
            unit.most if sign > 0 else -unit.least,
            [(most, columns(state)) for most, state in unit.ceilings if sign > 0],
        )
        for unit in model.output_ranges
    ]
    return WholeUnits(model.program, sign * supply + held, sign * demand + need, units, sign)
