"""Faults and doubts that only show when the devices are seen together."""

from __future__ import annotations

import math

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.place import ELECTRICITY, Balance
from gridhubs.core.timeline import Timeline
from gridhubs.devices import Demand, Market, Storage, Thermal
from gridhubs.devices.base import Device
from gridhubs.devices.connection import Connection
from gridhubs.devices.store import Store
from gridhubs.errors import suggestion
from gridhubs.files.data import KeyPath
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.system import Placed, System, typical_size

SLIP_RATIO = 200  # a size this far above its neighbours' was probably given in kW
LEAST_CO2_OF_GAS = 0.01  # t/MWh: a twentieth of natural gas
MOST_CO2 = 20.0  # t/MWh: over ten times that of the worst plants
OVERLOAD = 5  # a load this far above what can reach it was probably scaled in the wrong unit
MOST_DRAWS = 20_000_000


def check_plausibility(reader: Reader, system: System) -> None:
    if not system.devices:
        reader.refuse((), "there is nothing to solve; add `devices`, `hubs` or a `network`")
    _check_supply(reader, system)
    _check_sizes(reader, system)
    _check_network_loads(reader, system)
    _check_prices(reader, system)
    _check_emissions(reader, system)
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


def _reach(system: System) -> Array:
    """The MVA of the branches at each node."""
    branches = system.grid.branches
    return np.bincount(np.append(branches.start, branches.end), np.tile(branches.rating_mva, 2), system.grid.size)


def _most_supply(device: Device) -> float:
    if ELECTRICITY not in device.supplies():
        return 0.0
    if isinstance(device, Thermal | Market):
        return float(np.max(device.max_buy_mw if isinstance(device, Market) else device.output_range()[1]))
    return device.size_mw() or math.inf


def _check_network_loads(reader: Reader, system: System) -> None:
    if (scale := np.max(system.network.load_scale)) > OVERLOAD:
        key, fix = "load_scale", f"it multiplies each load, by up to {scale:.4g}; was it given in MW or percent?"
    elif ("load", "p_mw") in system.element_series:
        key, fix = "profiles.load.p_mw", "units are MW, was this given in kW?"
    else:
        return
    loads, supply = np.zeros((2, system.grid.size))
    for placed in system.devices.values():
        supply[placed.node] += 0.0 if isinstance(placed.device, Connection) else _most_supply(placed.device)
        loads[placed.node] += np.max(placed.device.mw) if placed.element and isinstance(placed.device, Demand) else 0.0
    most = np.minimum(supply + (_reach(system) if system.has_flows else math.inf), supply.sum())
    if loads.sum() > OVERLOAD * supply.sum() or (loads > OVERLOAD * most).any():
        message = f"the loads come to {loads.sum():.4g} MW, far more than the units and branches can bring"
        reader.warn(("network", key), f"{message}; {fix}")


def _check_sizes(reader: Reader, system: System) -> None:
    sized = {
        placed: size
        for placed in system.devices.values()
        if not isinstance(placed.device, Market | Connection) and (size := placed.device.size_mw())
    }
    reach = _reach(system)
    by_hub: dict[str | None, list[float]] = {}
    for placed, size in sized.items():
        by_hub.setdefault(placed.hub, []).append(size)
    network_load = sum(size for placed, size in sized.items() if placed.element and isinstance(placed.device, Demand))
    typical = {hub: typical_size(sizes, 1.0) for hub, sizes in by_hub.items()}
    total = {hub: sum(sizes) for hub, sizes in by_hub.items()}
    for placed, size in sized.items():
        if placed.element and placed.name not in system.spec.devices:
            continue
        reason = None
        if system.has_flows and not placed.pipe_nodes and 0 < 20 * reach[placed.node] < size:
            reason = f"the {reach[placed.node]:.4g} MVA of the branches at bus {placed.bus}"
        elif 0 < 20 * network_load < size and not placed.pipe_nodes:
            reason = f"the network's whole load, {network_load:.4g} MW"
        elif size > SLIP_RATIO * typical[placed.hub] and size > 2 * (total[placed.hub] - size):
            reason = f"the devices around it, about {typical[placed.hub]:.4g} MW"
        if reason:
            reader.warn(placed.path(), f"{size:g} is far above {reason}; units are MW and MWh, was this given in kW?")


def _check_prices(reader: Reader, system: System) -> None:
    devices = list(system.devices.values())
    emitted = {name for placed in devices for name in getattr(placed.device, "emissions", {})}
    for section in ("emission_prices", "emission_limits"):
        for pollutant in getattr(system.spec, section).keys() - emitted:
            reader.warn((section, pollutant), f"no device emits it; {suggestion(pollutant, sorted(emitted))}")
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


def _check_emissions(reader: Reader, system: System) -> None:
    for placed in system.devices.values():
        factor = np.max(getattr(placed.device, "emissions", {}).get("co2", 0.0))
        if "gas" in placed.device.takes() and 0 < factor < LEAST_CO2_OF_GAS:
            message = f"{factor:g} t per MWh is far below the 0.2 of natural gas, so the tonnes mean little"
            reader.warn(placed.path("emissions", "co2"), f"{message}; was it given in another unit?")
        elif factor > MOST_CO2:
            message = f"{factor:g} t per MWh is far above the 1 or so of a coal plant; was it given in kg?"
            reader.warn(placed.path("emissions", "co2"), message)


def _check_spellings(reader: Reader, system: System) -> None:
    emitted = (name for placed in system.devices.values() for name in getattr(placed.device, "emissions", {}))
    for kind, names in (("emissions", emitted), ("hubs", system.spec.hubs)):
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
        store = getattr(device, "tank", device)
        if (
            time.days
            and isinstance(store, Store)
            and store.final == "free"
            and (store.initial_mwh or store.initial_share)
        ):
            message = "its initial level is free energy on every representative day; remove `final: free`"
            reader.warn(placed.path(), message)
        if isinstance(device, Market) and np.any(device.peak_price):
            _check_peak(reader, placed, device, time)
        if isinstance(device, Demand) and not placed.element and np.any(device.mw < 0):
            reader.warn(placed.path("mw"), "is negative in some period, where it feeds in")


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
