"""Prices as labelled tables, and the settlement that follows from them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.checks.audit import Audit
from gridhubs.core.labels import labelled
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.schedule import Prices
from gridhubs.devices import Demand
from gridhubs.tables.frames import Framer, Tables

NOISE = 1e-6  # of the typical LMP; an interior-point solver leaves duals this small on limits that do not bind


def price_tables(audit: Audit, prices: Prices) -> Tables:
    system, frame = audit.system, Framer(audit.time)
    labels, nodes = list(audit.grid.buses), list(audit.grid.buses.values())
    tables = {}
    for name, total, parts in (
        ("lmp", prices.grid.lmp, prices.grid.parts),
        ("reactive_lmp", prices.grid.reactive, prices.grid.reactive_parts),
    ):
        if total is not None:
            components = _components(audit, total, parts, nodes)
            tables[name] = frame.of_rows((total[node] for node in nodes), labels, "bus")
            tables[f"{name}_components"] = frame.of_rows(
                components, [(part, bus) for part in ("energy", *sorted(parts)) for bus in labels], "component", "bus"
            )
    carriers = {
        (key.kind, system.place_name(key), key.carrier): price.reshape(audit.time.shape)
        for key, price in prices.carriers.items()
    }
    tables["carrier_prices"] = frame.of(carriers, "kind", "where", "carrier")
    reserves = {
        way: prices.reserves[way].reshape(audit.time.shape) if way in prices.reserves else np.nan
        for way in ("up", "down")
    }
    tables["reserve_prices"] = frame.of(reserves, "direction")
    tables["settlement"] = _settlement(audit, prices)
    if system.has_flows:
        tables["binding_limits"] = _binding_limits(audit, prices, frame)
    return tables


def _components(audit: Audit, total: Array, parts: dict[str, Array], nodes: list[int]) -> Iterator[Array]:
    """The energy part is the price at the reference, and every other part is 0 there. By part, then node."""
    grid, reference = audit.grid, audit.system.network.price_reference
    weights = np.zeros(total.shape)
    if reference == "load":
        for name, placed in audit.system.devices.items():
            if isinstance(placed.device, Demand) and placed.device.carrier == ELECTRICITY:
                served = audit.time.spread(audit.devices[name].reported["served"])
                weights[placed.node] += np.maximum(served.ravel(), 0)
    elif reference != "slack":
        weights[audit.system.setting.node(reference)] = 1.0

    def by_island(values: Array) -> Array:
        sums = np.zeros((len(grid.references), values.shape[1]))
        np.add.at(sums, grid.island, values)
        return sums

    weights[grid.references] += by_island(weights) == 0
    weights /= by_island(weights)[grid.island]

    def at_reference(values: Array) -> Array:
        return by_island(np.where(weights > 0, weights * values, 0.0))

    yield from map(at_reference(total).__getitem__, grid.island[nodes])
    for name in sorted(parts):
        reference_part = at_reference(parts[name])
        yield from (parts[name][node] - reference_part[grid.island[node]] for node in nodes)


def _binding_limits(audit: Audit, prices: Prices, frame: Framer) -> pd.DataFrame:
    branches, known = audit.grid.branches, np.abs(prices.grid.lmp[np.isfinite(prices.grid.lmp)])
    floor = NOISE * max(float(np.median(known)) if known.size else 0.0, 1e-3)
    merged: dict[tuple[int, int, str | None], list[float]] = {}
    for limit in prices.grid.shadow_prices:
        binds = (
            limit.outage is not None or not audit.system.is_ac or audit.loading[limit.branch, limit.period] > 1 - 1e-4
        )
        if limit.price > floor and binds:
            merged.setdefault((limit.period, limit.branch, limit.outage), [0.0, limit.amount])[0] += limit.price
    keys = sorted(merged, key=lambda key: (key[0], key[1], key[2] or ""))
    periods, which = (np.array([key[part] for key in keys], dtype=int) for part in (0, 1))
    price, amount = np.array([merged[key] for key in keys]).reshape(-1, 2).T
    rating = audit.operated.ratings[which, periods]
    columns = {
        "branch": np.array(branches.names, dtype=object)[which],
        "outage": np.array([key[2] for key in keys], dtype=object),
        "loading": np.where(np.isfinite(rating), amount / rating, np.nan),
        "shadow_price": price,
        "rent": price * amount * audit.time.step_hours,
    }
    return pd.DataFrame(columns, frame.index[periods]).reset_index()


def _settlement(audit: Audit, prices: Prices) -> pd.DataFrame:
    """Expected totals. Positive is earned; a device in a hub trades at the hub's own prices."""
    hours = audit.time.hours

    def worth(price: Array | None, amount: Terms) -> float:
        if price is None:
            return 0.0
        return float(np.where(amount == 0, 0.0, hours * price.reshape(hours.shape) * amount).sum())

    costs = dict.fromkeys(audit.devices, 0.0)
    for (name, _), cost in audit.outcome_costs.items():
        costs[name] += float(audit.time.probabilities @ cost)
    rows = []
    for name, device in audit.devices.items():
        mwh = electricity = others = 0.0
        for balance, mw in device.injections:
            value = worth(prices.grid.lmp[int(balance.where)] if balance.is_on_grid else prices.carriers[balance], mw)
            if balance.carrier == ELECTRICITY:
                mwh, electricity = mwh + audit.time.total(mw), electricity + value
            else:
                others += value
        reactive = (
            0.0
            if prices.grid.reactive is None
            else sum(worth(prices.grid.reactive[node], mvar) for node, mvar in device.reactive)
        )
        reserves = sum(worth(prices.reserves[way], held) for way, held in device.held.items())
        profit = electricity + others + reactive + reserves - costs[name]
        make_whole = max(0.0, -profit) if "on" in device.schedule else np.nan
        rows.append((mwh, electricity, others, reactive, reserves, costs[name], profit, make_whole))
    columns = [
        "electricity_mwh",
        "electricity",
        "other_carriers",
        "reactive",
        "reserves",
        "cost",
        "profit",
        "make_whole",
    ]
    return pd.DataFrame(np.array(rows, dtype=float) + 0.0, labelled(list(audit.devices), ["device"]), columns)
