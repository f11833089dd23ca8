"""Average and marginal emission rates at every bus, and in every hub's balances."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.conditions import Conditions
from gridhubs.core.labels import Label
from gridhubs.core.place import ELECTRICITY, REACTIVE, Balance
from gridhubs.errors import InputError, suggestion
from gridhubs.model.model import Model
from gridhubs.pricing.reopened import Reopened
from gridhubs.pricing.tracing import Tracing
from gridhubs.scenario.system import System
from gridhubs.tables.frames import Framer, Tables
from gridhubs.tables.result_tables import ResultTables

ENOUGH_PERIODS = 168  # to see what a user's own device emits


def require_emitted(pollutant: str, system: System) -> None:
    emitted = set(system.pollutants)
    if pollutant not in emitted and system.may_emit(pollutant):
        first = system.window(0, min(system.spec.horizon.periods, ENOUGH_PERIODS))
        accounts = Model(first, Conditions()).devices.values()
        emitted |= {name for account in accounts for name, _ in account.emissions}
    if pollutant not in emitted:
        message = f"no device of {system.document.name} emits `{pollutant}`"
        raise InputError(f"emission: {message}; {suggestion(pollutant, sorted(emitted))}")


def _marginal(reopened: Reopened, pollutant: str) -> dict[Balance, Array]:
    """NaN where no more can be served."""
    model, hours = reopened.model, reopened.model.time.hours.ravel()
    tonnes = model.expected(model.emitted(pollutant)).padded(reopened.program.size)
    probes = {key: reopened.program.columns(probe).ravel() for key, probe in model.probes.items()}
    rates = {key: np.full(len(hours), np.nan) for key in probes if key.carrier != REACTIVE}
    for period, limited in enumerate(_limited_periods(reopened)):
        known: dict[object, float] = {}
        for balance, values in rates.items():
            pool = int(reopened.system.islands[int(balance.where)]) if balance.is_on_grid and not limited else balance
            if pool not in known:
                move = reopened.sensitivity.move(int(probes[balance][period]), 1.0, afresh=False)
                known[pool] = math.nan if move is None else tonnes @ move.x / hours[period]
            values[period] = known[pool]
    return rates


def _limited_periods(reopened: Reopened) -> Array:
    """Where it matters at which bus of an island a MW is taken."""
    system, limits = reopened.system, list(reopened.model.flow.named_limits())
    is_plain = not (system.is_ac or reopened.customise or len(system.grid.slack_angles) > len(system.grid.references))
    limited = np.full(reopened.model.time.size, not is_plain)
    is_reached = np.isin(reopened.program.row_numbers(limit.row for limit in limits), reopened.sensitivity.rows)
    limited[[limit.period for limit, reached in zip(limits, is_reached, strict=True) if reached]] = True
    return limited


def emission_rate_tables(result: ResultTables, pollutant: str, reopened: Reopened | None) -> Tables:
    """Without a model, there are only average rates. The rates of other pollutants stay."""
    tracing = Tracing(result)
    system, frame, (average, traced) = tracing.system, Framer(tracing.time), tracing.solve(pollutant)
    at_buses: dict[Label, Terms] = {}
    off_grid: dict[Label, Terms] = {}
    kinds = {"average": average} | ({"marginal": _marginal(reopened, pollutant)} if reopened else {})
    for kind, rates in kinds.items():
        for bus, node in system.grid.buses.items():
            balance = Balance("bus", node, ELECTRICITY)
            at_buses[pollutant, kind, bus] = rates.get(balance, rates.get(tracing.pooled(balance), np.nan))
        for place, where, carrier in result.carrier_prices:
            balance = Balance(place, system.grid.buses[where] if place == "bus" else where, carrier)
            off_grid[pollutant, kind, where, carrier] = rates.get(balance, rates.get(tracing.pooled(balance), np.nan))
    tables = {}
    for name, columns, levels in (
        ("emission_rates", at_buses, ("kind", "bus")),
        ("carrier_emission_rates", off_grid, ("kind", "where", "carrier")),
        ("traced_emissions", {(pollutant, name): tonnes for name, tonnes in traced.items()}, ("device",)),
    ):
        others = {key: values.to_numpy() for key, values in result.tables.get(name, {}).items() if key[0] != pollutant}
        tables[name] = frame.of_rows([*others.values(), *columns.values()], [*others, *columns], "pollutant", *levels)
    return tables
