"""Faults and doubts that only show when the devices are seen together."""

from __future__ import annotations

import numpy as np

from gridhubs.core.place import ELECTRICITY, Balance
from gridhubs.core.timeline import Timeline
from gridhubs.devices import Demand, Market, Storage, Thermal
from gridhubs.devices.commitment import Committable
from gridhubs.devices.connection import Connection
from gridhubs.devices.store import Store
from gridhubs.errors import suggestion
from gridhubs.files.data import KeyPath
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.resolving.units import check_units
from gridhubs.scenario.system import Placed, System

MOST_DRAWS = 20_000_000


def check_plausibility(reader: Reader, system: System) -> None:
    if not system.devices:
        reader.refuse((), "there is nothing to solve; add `devices`, `hubs` or a `network`")
    _check_supply(reader, system)
    _check_stops(reader, system)
    check_units(reader, system)
    _check_prices(reader, system)
    _check_spellings(reader, system)
    _check_days(reader, system)
    _check_uncertainty(reader, system)


def _check_supply(reader: Reader, system: System) -> None:
    def pool(placed: Placed, carrier: str) -> Balance | str:
        return (
            carrier
            if carrier == ELECTRICITY or carrier in placed.pipe_nodes
            else system.setting.balance(placed, carrier)
        )

    def is_source(placed: Placed) -> bool:
        device = placed.device
        cyclic = (
            isinstance(device, Storage)
            and device.final == "initial"
            and device.final_mwh is None
            and not np.any(device.inflow_mw)
        )
        return not cyclic and not isinstance(device, Connection)

    sources = [
        (placed, placed.device.supplies(), placed.device.takes())
        for placed in system.devices.values()
        if is_source(placed)
    ]
    waiting = [(placed, makes, takes - makes) for placed, makes, takes in sources if makes]
    supplied: set[Balance | str] = set()
    while running := [entry for entry in waiting if all(pool(entry[0], need) in supplied for need in entry[2])]:
        supplied |= {pool(placed, carrier) for placed, makes, _ in running for carrier in makes}
        waiting = [entry for entry in waiting if not all(pool(entry[0], carrier) in supplied for carrier in entry[1])]
    starved = [
        (placed, need) for placed, _, takes in sources for need in sorted(takes) if pool(placed, need) not in supplied
    ]
    used = {pool(placed, carrier) for placed, makes, takes in sources for carrier in makes | takes}
    starved += [
        (placed, placed.device.carrier)
        for placed in system.devices.values()
        if isinstance(placed.device, Storage) and not is_source(placed)
        if pool(placed, placed.device.carrier) not in used
    ]
    carriers = {carrier for _, makes, _ in sources for carrier in makes}
    for placed, carrier in starved:
        device = placed.device
        where = "" if carrier == ELECTRICITY or carrier in system.spec.shared_carriers else " here"
        close = suggestion(carrier, carriers - {carrier})
        fix = close if close.startswith("did") else f"add a market or a device that makes {carrier}"
        if carrier in carriers and where:
            joined = "join its pipes by `nodes`" if carrier in system.spec.pipelines else "list it in `shared_carriers`"
            fix += f", feed the one that does, or {joined}"
        if isinstance(device, Demand) and np.any(device.mw > 0) and not (device.shed or device.response):
            reader.refuse(placed.path(), f"{carrier} is demanded and never supplied{where}; {fix}")
            for other, need in starved:
                if other.hub == placed.hub and carrier in other.device.supplies():
                    fix = "join its pipes by `nodes`" if need in system.spec.pipelines else "add a market for it"
                    reader.refuse(other.path(), f"takes {need}, which is never supplied here; {fix}")
        elif not isinstance(device, Market):
            reader.warn(placed.path(), f"takes {carrier}, which is never supplied{where}; {fix}")


def _check_stops(reader: Reader, system: System) -> None:
    for name, placed in system.devices.items() if system.is_ac else ():
        if isinstance(unit := placed.device, Committable) and not unit.has_finite_range:
            holds = name in system.holding_units or getattr(unit, "voltage_pu", None) is not None
            if unit.would_stop_under_ac(holds):
                message = "stays on, though under AC it may be better off; limit its output, or set `must_run: true`"
                reader.warn(placed.path(), message)


def _check_prices(reader: Reader, system: System) -> None:
    devices = list(system.devices.values())
    for section in ("emission_prices", "emission_limits"):
        for pollutant in (name for name in getattr(system.spec, section) if not system.may_emit(name)):
            reader.warn((section, pollutant), f"no device emits it; {suggestion(pollutant, system.pollutants)}")
    used = (
        {carrier for placed in devices for carrier in placed.device.supplies() | placed.device.takes()}
        if system.spec.shared_carriers
        else set()
    )
    for carrier in set(system.spec.shared_carriers) - used:
        reader.warn(("shared_carriers",), f"no device uses `{carrier}`; {suggestion(carrier, sorted(used))}")
    tariffs = [placed for placed in devices if isinstance(placed.device, Connection) and placed.device.tariff]
    priced = [placed.name for placed in devices if tariffs and placed.hub is None and _sells_electricity(placed)]
    if priced:
        reader.warn(
            tariffs[0].path("tariff"),
            f"the supply behind it ({priced[0]}) is priced too, so that energy is paid for twice",
        )


def _sells_electricity(placed: Placed) -> bool:
    device = placed.device
    if isinstance(device, Market):
        return ELECTRICITY in device.supplies() and bool(np.any(device.buy_price))
    return isinstance(device, Thermal) and bool(
        np.any(device.cost.linear) or np.any(device.cost.quadratic) or device.cost.points
    )


def _check_spellings(reader: Reader, system: System) -> None:
    for kind, names in (("emissions", system.pollutants), ("hubs", system.spec.hubs)):
        first: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := first.setdefault(name.casefold(), name)) != name:
                reader.warn((kind,), f"`{other}` and `{name}` count as two; if they are one, spell them alike")


def _check_days(reader: Reader, system: System) -> None:
    time = system.timeline()
    for placed in system.devices.values():
        device = placed.device
        if isinstance(device, Market) and np.ndim(device.max_buy_mwh):
            if any((device.max_buy_mwh[:, day] != device.max_buy_mwh[:, day][:, :1]).any() for day in time.day_slices):
                reader.refuse(
                    placed.path("max_buy_mwh"), "is a limit for a whole day; keep it constant within each day"
                )
        elif (
            isinstance(device, Demand)
            and device.response
            and device.response.type == "elastic"
            and np.any(device.response.reference(time) <= 0)
        ):
            reader.refuse(
                placed.path("response", "tariff"), "a day's mean tariff is not above 0; give `reference_price`"
            )
        elif (
            isinstance(device, Demand)
            and device.response
            and device.response.cannot_balance(time, time.spread(np.maximum(device.mw, 0)))
        ):
            message = "forces more one way than the rest of the day can make up, so no schedule exists"
            reader.warn(placed.path("response", "elasticity"), f"{message}; lower it, or set `exact: true`")
        if time.days:
            _check_repeated_credits(reader, placed)
        if isinstance(device, Market) and np.any(device.peak_price):
            _check_peak(reader, placed, device, time)
        if isinstance(device, Demand) and not placed.element and np.any(device.mw < 0):
            reader.warn(placed.path("mw"), "is negative in some period, where it feeds in")


def _check_repeated_credits(reader: Reader, placed: Placed) -> None:
    """What a horizon gets once, a representative day gets for each day that it stands for."""
    device, store = placed.device, getattr(placed.device, "tank", placed.device)
    if isinstance(store, Store) and not store.is_cyclic:
        initial = store.initial_mwh or (store.initial_share and store.initial_share * np.max(store.largest_mwh)) or 0.0
        if initial > (store.final_mwh or 0.0) * (1 + 1e-9):
            end = "final: free" if store.final_mwh is None else "final_mwh"
            reader.warn(placed.path(), f"its initial level is free energy on every representative day; remove `{end}`")
    if isinstance(device, Market) and device.paid_peak_mw and device.peak_period == "day":
        reader.warn(placed.path("paid_peak_mw"), "counts on every day that the first one stands for; remove it")


def _check_peak(reader: Reader, placed: Placed, market: Market, time: Timeline) -> None:
    if market.peak_period == "month" and time.months is None:
        fix = (
            "representative days have none, so use `day` or `horizon`"
            if time.days
            else "give `horizon.start` as a time stamp"
        )
        reader.refuse(placed.path("peak_period"), f"months need dates; {fix}")
        return
    prices, billing = time.spread(market.peak_price).ravel(), market.billing_periods(time).ravel()
    if np.diff(prices)[np.diff(billing) == 0].any():
        reader.refuse(
            placed.path("peak_price"), f"is paid once for the {market.peak_period}; keep it constant within that"
        )


def _check_uncertainty(reader: Reader, system: System) -> None:
    uncertainty = system.spec.uncertainty
    if uncertainty is None:
        return
    inputs: list[KeyPath] = [
        ("outcomes", label, "scale", name) for label, outcome in uncertainty.outcomes.items() for name in outcome.scale
    ]
    inputs += [("sample", "errors", name) for name in uncertainty.sample.errors] if uncertainty.sample else []
    for path in inputs:
        with reader.blaming("uncertainty", *path):
            if not system.uncertain_devices(path[-1]):
                reader.warn(("uncertainty", *path), "no device belongs to this group")
    if (sample := uncertainty.sample) and sample.count * len(sample.errors) * system.timeline().size > MOST_DRAWS:
        reader.refuse(("uncertainty", "sample", "count"), f"needs more than {MOST_DRAWS:,} draws; lower it")
