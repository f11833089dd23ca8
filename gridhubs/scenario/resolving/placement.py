"""Reads each device and hub, and finds its place on the grid."""

from __future__ import annotations

from dataclasses import replace

from gridhubs.core.place import ELECTRICITY, BusLabel
from gridhubs.devices.base import DEVICE_TYPES, Device
from gridhubs.devices.connection import CONNECTION, Connection
from gridhubs.errors import Fault, suggestion
from gridhubs.files.data import KeyPath, Raw
from gridhubs.grid.grid import Element, Grid
from gridhubs.grid.labels import SYSTEM
from gridhubs.scenario.resolving.columns import in_users_words
from gridhubs.scenario.resolving.kept_devices import Kept, likely_element
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Hub, ScenarioSpec
from gridhubs.scenario.system import Placed


class Placement:
    def __init__(self, reader: Reader, spec: ScenarioSpec, grid: Grid | None, has_network: bool) -> None:
        """`grid` is None if the network is faulty; the devices are still read, for their own faults."""
        self.reader, self.spec, self.grid, self.has_network = reader, spec, grid, has_network
        self.devices: dict[str, Placed] = {}
        self._labels = {str(label): label for label in grid.buses} if grid else {}
        self._kept: Kept = {}

    def place_all(self, kept: Kept) -> None:
        self._kept = kept
        for name, (keys, element) in kept.items():
            if keys is not None:
                self._place(name, keys, element)
        own = {name: keys for name, keys in self.spec.devices.items() if name not in kept}
        if self.grid is None:  # amendments cannot be judged without their network
            own = {name: keys for name, keys in own.items() if isinstance(keys, dict) and "type" in keys}
        for name, keys in self.reader.named(own, ("devices",)):
            self._place(name, keys, None)
        for name, keys in self.reader.named(self.spec.hubs, ("hubs",)):
            if hub := self.reader.read(Hub, keys, ("hubs", name), salvage=True):
                self._place_hub(name, hub)

    def find_bus(self, bus: BusLabel | None, path: KeyPath, needed: bool = True) -> tuple[BusLabel | None, int]:
        if self.grid is None:
            return None, 0
        if not self.has_network:
            if bus not in (None, SYSTEM):
                self.reader.refuse(path, "there is no `network`; add one, or remove `bus`")
            return SYSTEM, 0
        if str(bus) in self._labels:
            label = self._labels[str(bus)]
            return label, self.grid.buses[label]
        if bus is None:
            if needed:
                self.reader.refuse(path, "is missing; with a `network`, say at which bus it stands")
        elif str(bus) in map(str, self.grid.dead_buses):
            self.reader.refuse(
                path, f"bus {bus} is dead: out of service, or cut off from every slack bus; choose another"
            )
        else:
            numbers = [label for label in self.grid.buses if isinstance(label, int)]
            fix = f"the buses run from {min(numbers)} to {max(numbers)} (see `bus_numbering`)" if numbers else ""
            self.reader.refuse(path, f"the network has no bus {bus}; {fix or suggestion(bus, self._labels)}")
        return None, 0

    def _meant_to_amend(self, path: KeyPath) -> str:
        """The other fix for a device without a type."""
        is_in_hub = len(path) > 2
        beside = self.spec.hubs[path[1]]["devices"] if is_in_hub else self.spec.devices
        others = [name for name, keys in beside.items() if isinstance(keys, dict) and "type" in keys]
        close = suggestion(path[-1], others)
        if self._kept and not is_in_hub and not close.startswith("did"):
            return f", or amend one of the network's: {likely_element(path[-1], self._kept)}"
        return f", or change one that exists: {close}" if others else ""

    def _read(self, keys: Raw, path: KeyPath, element: Element | None = None) -> Device | None:
        if not isinstance(keys, dict):
            self.reader.refuse(path, "give a mapping such as {type: demand, mw: 1}")
            return None
        name = keys.get("type")
        if name is None:
            fix = self._meant_to_amend(path)
            self.reader.refuse((*path, "type"), f"is missing; give one of {', '.join(DEVICE_TYPES)}{fix}")
            return None
        if not isinstance(name, str) or name not in DEVICE_TYPES:
            self.reader.refuse((*path, "type"), f"`{name}` is not a device type; {suggestion(name, DEVICE_TYPES)}")
            return None
        if element and name == "thermal" and (priced := keys.keys() & {"buy_price", "sell_price"}):
            self.reader.refuse((*path, min(priced)), "belongs to a market; add `type: market`, or give a `cost`")
            return None
        return self.reader.read(DEVICE_TYPES[name], keys, path)

    def _place(self, name: str, keys: Raw, element: Element | None) -> None:
        path = ("devices", name)
        known = len(self.reader.faults)
        device = self._read(keys, path, element)
        if device is None:
            self.reader.faults[known:] = [self._of_column(fault, name, element) for fault in self.reader.faults[known:]]
            if isinstance(keys, dict) and isinstance(keys.get("bus"), int | str):
                self.find_bus(keys["bus"], (*path, "bus"))
            return
        is_local = bool((device.supplies() | device.takes()) - {*self.spec.shared_carriers, *device.nodes})
        bus, node = self.find_bus(
            device.bus, (*path, "bus"), needed=is_local or bool(device.given("min_mvar", "max_mvar"))
        )
        if device.type == "dc_line":
            self.find_bus(keys["to_bus"], (*path, "to_bus"))
        self.devices[name] = Placed(
            name=name,
            key=".".join(path),
            device=device,
            hub=None,
            bus=bus,
            node=node,
            element=element,
            pipe_nodes=device.nodes,
        )

    def _of_column(self, fault: Fault, name: str, element: Element | None) -> Fault:
        key = (fault.key or "").removeprefix(f"devices.{name}.")
        if element is None or not element.keys or key.partition(".")[0] in (self.spec.devices.get(name) or ()):
            return fault
        return replace(fault, message=in_users_words(element, key, fault.message, self.spec.devices.get(name) or ()))

    def _place_hub(self, hub_name: str, hub: Hub) -> None:
        path = ("hubs", hub_name)
        devices: dict[str, Device] = {}
        if "devices" not in self.spec.hubs[hub_name]:
            others = [name for name in self.spec.hubs if name != hub_name]
            fix = f", or name another hub: {suggestion(hub_name, others)}" if others else ""
            self.reader.refuse(path, f"this hub has no `devices`; add some{fix}")
        for name, keys in self.reader.named(hub.devices, (*path, "devices")):
            device = self._read(keys, (*path, "devices", name))
            if name == CONNECTION:
                self.reader.refuse((*path, "devices", name), "this name stands for the hub's own exchange; rename it")
            elif device and (device.bus is not None or device.type == "dc_line"):
                self.reader.refuse(
                    (*path, "devices", name, "bus"),
                    "a hub's devices stand at its bus; remove this key, or move the device to the top level",
                )
            elif device:
                devices[name] = device
        is_electric = any(ELECTRICITY in device.supplies() | device.takes() for device in devices.values())
        bus, node = self.find_bus(hub.bus, (*path, "bus"), needed=is_electric)
        if is_electric:
            limits = {"max_import_mw": hub.max_import_mw, "max_export_mw": hub.max_export_mw}
            devices[CONNECTION] = Connection.model_construct(tariff=hub.tariff, **limits)
        for name in () if is_electric else hub.given("tariff", "max_import_mw", "max_export_mw"):
            self.reader.warn((*path, name), "has no effect, since no device in the hub uses electricity")
        for name, device in devices.items():
            key = ".".join(path if name == CONNECTION else (*path, "devices", name))
            placed = Placed(
                name=f"{hub_name}.{name}",
                key=key,
                device=device,
                hub=hub_name,
                bus=bus,
                node=node,
                pipe_nodes=hub.nodes | device.nodes,
            )
            self.devices[placed.name] = placed
