"""The AC state after each outage, by power flow, and how far it is from each limit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.place import Holder
from gridhubs.grid.operated import Factors, OperatedGrid
from gridhubs.grid.power_flow import PowerFlow
from gridhubs.grid.run import GridRun


class Holding(NamedTuple):
    """By node: whether units hold its voltage, and how much less and more Mvar they can give."""

    is_held: Array
    less: Array
    more: Array


class OutageStates:
    """Of one period. Arrays are (place, outage), and NaN after an outage that leaves no power flow."""

    def __init__(self, operated: OperatedGrid, voltage: Array, dependent: Array, holding: Holding) -> None:
        """`operated` has this period alone. `dependent` is the MVA of the injections that go with |V| and |V|^2."""
        grid, magnitude, outages = operated.grid, np.abs(voltage), operated.outages
        sent = grid.base_mva * voltage * (grid.admittance @ voltage).conj()
        power = np.array([sent - dependent[0] * magnitude - dependent[1] * magnitude**2, *dependent])
        is_regulated = np.isin(np.arange(grid.size), list(grid.regulated))
        flow = PowerFlow(grid, voltage, power, holding.is_held | is_regulated)
        remaining = [operated.after(outage) for outage in outages]
        admittances = np.array([own.grid.branches.admittance for own in remaining])
        voltages = flow.solve(admittances)
        powers = flow.end_powers(admittances, voltages)
        ratings = np.hstack([own.ratings for own in remaining])
        with np.errstate(invalid="ignore"):
            self.loading = np.abs(replace(operated, ratings=ratings).loads_of(powers, voltages.T)).max(axis=0)
        self.ratings, self.voltage, self.is_solved = ratings, voltages.T, np.isfinite(voltages[:, 0])
        mvar, magnitudes = flow.added_power(powers, voltages).imag, np.abs(self.voltage)
        lowest, highest = np.where(
            flow.is_held[:, None], np.reshape([-np.inf, np.inf], (2, 1, 1)), operated.voltage_limits
        )
        self.too_low, self.too_high = lowest - magnitudes, magnitudes - highest
        beyond = np.maximum(mvar - holding.more[:, None], -holding.less[:, None] - mvar)
        self.beyond_mvar = np.where((holding.is_held & ~is_regulated)[:, None], beyond, -np.inf)

    def worst(self, typical_mw: float) -> Array:
        """By outage, its largest excess as a share; negative with room to spare, and infinite without a state."""
        parts = (self.loading - 1, self.too_low, self.too_high, self.beyond_mvar / typical_mw)
        return np.where(self.is_solved, np.vstack(parts).max(axis=0), np.inf)


def states_after_outages(
    operated: OperatedGrid,
    run: GridRun,
    period: int,
    voltage: Array,
    holders: Iterable[Holder],
    dependent: Iterable[tuple[int, int, Array, Array]],
) -> OutageStates:
    """All of the arguments run over time."""
    size = operated.grid.size
    powers, holding = np.zeros((2, size), dtype=complex), Holding(np.zeros(size, dtype=bool), *np.zeros((2, size)))
    for node, exponent, mw, mvar in dependent:
        powers[exponent - 1, node] += mw[period] + 1j * mvar[period]
    for _, node, _, least, mvar, most in (holder for holder in holders if holder.holds(period)):
        holding.is_held[node] = True
        holding.less[node] += mvar[period] - least[period]
        holding.more[node] += most[period] - mvar[period]
    now = replace(
        operated.window(period, period + 1), factors=Factors(run.at(period).grid, operated.outages), controls=()
    )
    return OutageStates(now, voltage[:, period], powers, holding)
