"""Finds who may hold each reserve product, who moves when it is called, and which units may fail."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.core.place import ELECTRICITY
from gridhubs.core.product import FOR_OUTAGES, WAYS, Product
from gridhubs.devices.base import DEVICE_TYPES, Device, Schedulable
from gridhubs.devices.commitment import Committable
from gridhubs.devices.renewable import Plant
from gridhubs.devices.thermal import Thermal
from gridhubs.errors import list_names, suggestion
from gridhubs.files.data import KeyPath
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import ReserveProduct
from gridhubs.scenario.system import System


def with_reserves(reader: Reader, system: System) -> System:
    reserves, devices = system.spec.reserves, system.devices
    units = frozenset(
        name
        for name, placed in devices.items()
        if isinstance(placed.device, Thermal) and placed.device.can_hold_reserve
    )
    products = [Product(way, way, units) for way in WAYS if reserves.given(f"{way}_mw")]
    for name, keys in reserves.products.items():
        holders = _holders(reader, system, keys, ("reserves", "products", name))
        products.append(Product(name, keys.direction, holders, keys.minutes, keys.sustain_h))
    if may_fail := _may_fail(reader, system):
        products.append(Product(FOR_OUTAGES, "up", units))
    holders_by_way = {way: {name for p in products if p.way == way for name in p.holders} for way in WAYS}
    called = {way: _moved_by(system, holders) for way, holders in holders_by_way.items() if holders}
    return replace(system, products=tuple(products), called=called, unit_outages=may_fail)


def _holders(reader: Reader, system: System, product: ReserveProduct, path: KeyPath) -> frozenset[str]:
    devices, found = system.devices, set[str]()
    for word in product.holders:
        named = [devices[word]] if word in devices else [p for p in devices.values() if p.hub == word]
        named = named or [placed for placed in devices.values() if placed.device.type == word]
        able = {placed.name for placed in named if placed.device.can_hold_reserve}
        if not named and word not in DEVICE_TYPES:
            fix = suggestion(word, [*system.spec.hubs, *DEVICE_TYPES, *devices])
            reader.refuse((*path, "from"), f"`{word}` is no device, hub or device type; {fix}")
        elif word in devices and not able:
            message = "it needs room to change its electricity, as a demand has with a `response`"
            reader.refuse((*path, "from"), f"`{word}` cannot hold reserve: {message}; remove it")
        elif not able and product.given("holders"):
            reader.warn((*path, "from"), f"nothing in `{word}` can hold reserve")
        found |= able
    if product.buses is not None:
        nodes = system.setting.nodes
        if unknown := [bus for bus in product.buses if str(bus) not in nodes]:
            reader.refuse((*path, "buses"), f"the network has no live bus {list_names(unknown)}; remove or correct it")
        wanted = {nodes.get(str(bus)) for bus in product.buses}
        found = {name for name in found if devices[name].node in wanted}
    if not found:
        reader.warn(path, "no device can hold it; see `from` and `buses`")
    return frozenset(found)


def _moved_by(system: System, holders: set[str]) -> frozenset[str]:
    """The holders, and the devices that share a balance off the grid with one that moves."""
    touched = {
        name: {
            balance
            for carrier in placed.device.supplies() | placed.device.takes()
            if system.setting.holds_when_called(balance := system.setting.balance(placed, carrier))
        }
        for name, placed in system.devices.items()
        if name in holders or not (isinstance(placed.device, Schedulable) and placed.device.ahead)
    }
    moving = set(holders)
    while True:
        balances = {balance for name in moving for balance in touched[name]}
        if not (further := {name for name, own in touched.items() if name not in moving and own & balances}):
            return frozenset(moving)
        moving |= further


def _only_makes(device: Device) -> bool:
    if isinstance(device, Plant):
        return device.carrier == ELECTRICITY and not np.any(device.standby_mw)
    return isinstance(device, Committable) and ELECTRICITY in device.supplies() - device.takes()


def _may_fail(reader: Reader, system: System) -> tuple[str, ...]:
    wanted, devices, path = system.network.unit_outages, system.devices, ("network", "unit_outages")
    if wanted == "all":
        units = [
            placed
            for placed in devices.values()
            if isinstance(placed.device, Committable) and np.any(placed.device.output_range()[1] > 0)
            if ELECTRICITY in placed.device.supplies()
        ]
        skipped = [p.name for p in units if not _only_makes(p.device) or (p.element and p.element.table == "ext_grid")]
        if skipped:
            reader.warn(path, f"external grids and units that can take power do not fail: {list_names(skipped)}")
        return tuple(placed.name for placed in units if placed.name not in skipped)
    able = [name for name, placed in devices.items() if _only_makes(placed.device)]
    for name in wanted:
        if name not in able:
            reader.refuse(path, f"`{name}` is not a unit, CHP or plant that only makes power; {suggestion(name, able)}")
    return tuple(dict.fromkeys(wanted))
