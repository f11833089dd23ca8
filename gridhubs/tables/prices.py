"""Prices as labelled tables, and the settlement that follows from them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.checks.audit import Audit
from gridhubs.core.labels import labelled
from gridhubs.core.place import ELECTRICITY, IMBALANCE, REACTIVE, Balance
from gridhubs.core.product import WAYS
from gridhubs.core.schedule import NOISE, Prices
from gridhubs.devices import Demand
from gridhubs.grid.grid import Grid
from gridhubs.tables.frames import Framer, Tables
from gridhubs.tables.pipes import pipe_tables


def price_tables(audit: Audit, prices: Prices) -> Tables:
    system, frame = audit.system, Framer(audit.time)
    labels, nodes = list(audit.grid.buses), list(audit.grid.buses.values())
    tables, weights = {}, _reference_weights(audit)
    for name, total, parts in (
        ("lmp", prices.grid.lmp, prices.grid.parts),
        ("reactive_lmp", prices.grid.reactive, prices.grid.reactive_parts),
    ):
        if total is not None:
            components = _components(audit.grid, weights, total, parts)
            tables[name] = frame.of_rows((total[node] for node in nodes), labels, "bus")
            tables[f"{name}_components"] = frame.of_rows(
                components, [(part, bus) for part in ("energy", *sorted(parts)) for bus in labels], "component", "bus"
            )
    carriers = {
        (key.kind, system.place_name(key), key.carrier): price.reshape(audit.time.shape)
        for key, price in prices.carriers.items()
    }
    tables["carrier_prices"] = frame.of(carriers, "kind", "where", "carrier")
    reserves = dict.fromkeys(WAYS, np.nan) | {
        name: price.reshape(audit.time.shape) for name, price in prices.reserves.items()
    }
    if prices.outages:
        tables["outage_prices"] = frame.of_rows(prices.outages.values(), list(prices.outages), "kind", "device")
    tables["reserve_prices"] = frame.of(reserves, "direction")
    tables["settlement"] = settlement_table(audit, prices)
    if system.pipelines:
        tables |= pipe_tables(audit, prices)
    if system.has_flows:
        tables |= _binding_limits(audit, prices, frame, weights)
    return tables


def _by_island(grid: Grid, values: Array) -> Array:
    sums = np.zeros((len(grid.references), values.shape[1]))
    np.add.at(sums, grid.island, values)
    return sums


def _reference_weights(audit: Audit) -> Array:
    """(node, time): what each island's reference is made of."""
    grid, reference = audit.grid, audit.system.network.price_reference
    weights = np.zeros((grid.size, audit.time.size))
    if reference == "load":
        for name, placed in audit.system.devices.items():
            if isinstance(placed.device, Demand) and placed.device.carrier == ELECTRICITY:
                served = audit.time.spread(audit.devices[name].reported["served"])
                weights[placed.node] += np.maximum(served.ravel(), 0)
    elif reference != "slack":
        weights[audit.system.setting.node(reference)] = 1.0
    weights[grid.references] += _by_island(grid, weights) == 0
    weights /= _by_island(grid, weights)[grid.island]
    return weights


def _at_reference(grid: Grid, weights: Array, values: Array) -> Array:
    return _by_island(grid, np.where(weights > 0, weights * values, 0.0))


def _components(grid: Grid, weights: Array, total: Array, parts: dict[str, Array]) -> Iterator[Array]:
    """The energy part is the price at the reference, and every other part is 0 there. By part, then bus."""
    nodes = list(grid.buses.values())
    yield from map(_at_reference(grid, weights, total).__getitem__, grid.island[nodes])
    for name in sorted(parts):
        reference_part = _at_reference(grid, weights, parts[name])
        yield from (parts[name][node] - reference_part[grid.island[node]] for node in nodes)


def _binding_limits(audit: Audit, prices: Prices, frame: Framer, weights: Array) -> Tables:
    branches, known = audit.grid.branches, np.abs(prices.grid.lmp[np.isfinite(prices.grid.lmp)])
    floor = NOISE * max(float(np.median(known)) if known.size else 0.0, 1e-3)
    merged: dict[tuple[int, int, str | None], list[float]] = {}
    effects: dict[tuple[int, int, str | None], Terms] = defaultdict(float)
    for limit in prices.grid.shadow_prices:
        binds = (
            limit.outage is not None or not audit.system.is_ac or audit.loading[limit.branch, limit.period] > 1 - 1e-4
        )
        if limit.price > floor and binds:
            merged.setdefault((limit.period, limit.branch, limit.outage), [0.0, limit.amount])[0] += limit.price
            effects[limit.period, limit.branch, limit.outage] += limit.effect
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
    grid, nodes = audit.grid, list(audit.grid.buses.values())
    by_node = np.array([effects[key] for key in keys]).reshape(-1, grid.size).T
    by_bus = (by_node - _at_reference(grid, weights[:, periods], by_node)[grid.island])[nodes]
    return {
        "binding_limits": pd.DataFrame(columns, frame.index[periods]).reset_index(),
        "limit_effects": pd.DataFrame(by_bus.T + 0.0, columns=labelled(list(grid.buses), ["bus"])),
    }


def settlement_table(audit: Audit, prices: Prices) -> pd.DataFrame:
    """Expected totals. Positive is earned; a device in a hub trades at the hub's own prices."""
    hours = audit.time.hours

    def worth(price: Array | None, amount: Terms) -> float:
        if price is None:
            return 0.0
        return float(np.where(amount == 0, 0.0, hours * price.reshape(hours.shape) * amount).sum())

    def traded(injections: Iterable[tuple[Balance, Terms]], mvars: Iterable[tuple[int, Terms]]) -> list[float]:
        """The MWh of electricity; and the worth of those, of other carriers and of reactive power."""
        mwh = electricity = others = 0.0
        for balance, mw in injections:
            value = worth(prices.grid.lmp[int(balance.where)] if balance.is_on_grid else prices.carriers[balance], mw)
            if balance.carrier == ELECTRICITY:
                mwh, electricity = mwh + audit.time.total(mw), electricity + value
            else:
                others += value
        of_mvar = prices.grid.reactive
        return [mwh, electricity, others, 0.0 if of_mvar is None else sum(worth(of_mvar[at], q) for at, q in mvars)]

    costs = dict.fromkeys(audit.devices, 0.0)
    for (name, _), cost in audit.outcome_costs.items():
        costs[name] = costs.get(name, 0.0) + float(audit.time.probabilities @ cost)
    rows = {}
    for name, device in audit.devices.items():
        mwh, *revenues = traded(device.injections, device.reactive)
        reserves = sum(worth(prices.reserves.get(product), held) for product, held in device.held.items())
        if prices.outages:
            reserves += worth(prices.outages.get(("reserve", name)), device.reserve.get("up", 0.0))
            reserves += worth(prices.outages.get(("output", name)), device.electricity)
        profit = sum(revenues) + reserves - costs[name]
        make_whole = max(0.0, -profit) if "on" in device.schedule else np.nan
        rows[name] = (mwh, *revenues, reserves, costs[name], profit, make_whole)
    if missed := audit.missed.items():
        mwh, *revenues = traded(
            (entry for entry in missed if entry[0].carrier != REACTIVE),
            ((int(key.where), mvar) for key, mvar in missed if key.carrier == REACTIVE),
        )
        rows.setdefault(IMBALANCE, (mwh, *revenues, 0.0, 0.0, sum(revenues), np.nan))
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
    return pd.DataFrame(np.array(list(rows.values()), dtype=float) + 0.0, labelled(list(rows), ["device"]), columns)


def by_participant(table: pd.DataFrame, devices: pd.DataFrame) -> pd.DataFrame:
    """A settlement by device, with each hub's devices summed."""
    hubs = table.groupby(devices["hub"], sort=False).agg(lambda column: column.sum(skipna=False))
    hubs["make_whole"] = table["make_whole"].groupby(devices["hub"], sort=False).sum(min_count=1)
    places = devices.groupby("hub", sort=False)[["bus"]].first().assign(type="hub")
    own = devices[devices["hub"].isna()]
    parts = [own[["type", "bus"]].join(table), places[["type", "bus"]].join(hubs)]
    parts.append(table[~table.index.isin(devices.index)].assign(type="imbalance", bus=None))
    return pd.concat([part for part in parts if len(part)]).rename_axis("participant")
