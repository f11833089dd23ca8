"""The network's own units and loads, as the scenario keeps, scales and amends them."""

from __future__ import annotations

import contextlib
import math
import re
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.place import BusLabel
from gridhubs.core.series import product, scaled, varies
from gridhubs.errors import list_names, suggestion
from gridhubs.files.data import Keys, Raw
from gridhubs.grid.grid import Case, Element
from gridhubs.scenario.document import merge
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Network, ScenarioSpec

UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage")
LOADS = ("load", "motor", "asymmetric_load")
SWITCHING = ("startup_cost", "shutdown_cost", "min_up_h", "min_down_h", "startup_mw", "shutdown_mw", "quick_start")

Kept = dict[str, tuple[Raw, Element]]


def kept_devices(reader: Reader, case: Case, network: Network, spec: ScenarioSpec, labels: dict[int, BusLabel]) -> Kept:
    """Each one's keys (None if the scenario removes it), and the element that it stands for."""
    dropped = (UNITS if network.generators == "drop" else ()) + (LOADS if network.loads == "drop" else ())
    kept: Kept = {}
    curtailable = 0
    for name, element in case.elements.items():
        if element.table in dropped:
            continue
        if element.table == "sgen" and network.curtailment_price is not None and _is_fixed(element):
            element = _curtailable(element, network.curtailment_price)
            curtailable += 1
        keys = element.keys | {end: labels[element.keys[end]] for end in ("bus", "to_bus") if end in element.keys}
        amendment = spec.devices.get(name, {})
        if not isinstance(amendment, dict):
            keys = amendment
        elif amendment.get("type") not in (None, keys["type"]):
            keys, element = {"bus": keys["bus"]} | amendment, Element(element.table, element.index, {})
        elif element.table in LOADS:
            keys = _load(reader, name, keys, amendment, network)
        elif amendment:
            _warn_of_idle_rules(reader, name, keys, amendment)
            keys = _amended(keys, amendment)
        kept[name] = (keys, element)
    if network.curtailment_price is not None and not curtailable:
        reader.warn(
            ("network", "curtailment_price"), "has no effect, since every sgen is controllable, or there is none"
        )
    _warn_of_free_and_unlimited(reader, kept)
    _warn_of_reversal(reader, kept)
    _price_units(reader, kept, spec)
    return kept


def likely_element(name: str, kept: Kept) -> str:
    """The fix for an amendment that names none of them."""
    for device, (_, element) in kept.items():
        if str((element.row or {}).get("name", "")).casefold() == name.casefold():
            return f"they go by table and index, and this one is `{device}`"
    if name.rstrip("0123456789") in (*UNITS, *LOADS) and name[-1].isdigit():
        return f"`{name}` is not in the network, or is out of service, cut off or dropped; it has {list_names([*kept])}"
    return suggestion(name, kept)


def _is_fixed(element: Element) -> bool:
    return element.row is not None and not element.row.get("controllable")


def _curtailable(element: Element, price: Terms) -> Element:
    """An sgen as a plant whose set point is what is available."""
    row, mw = element.row or {}, element.keys["max_mw"]
    kind = f"{row.get('type', '')} {row.get('profile', '')}".lower()
    capacity = max(float(np.max(mw)), row.get("sn_mva", 0.0), 0.0)
    keys = {name: element.keys[name] for name in ("bus", "min_mvar", "max_mvar")} | {
        "type": "solar" if re.search("pv|solar", kind) else "wind" if re.search(r"wind|\bwp", kind) else "renewable",
        "capacity_mw": capacity,
        "profile": np.maximum(mw, 0) / (capacity or 1.0),
        "curtailment_price": price,
    }
    return replace(element, keys=keys | ({"standby_mw": np.maximum(-mw, 0)} if np.any(mw < 0) else {}))


def _warn_of_free_and_unlimited(reader: Reader, kept: Kept) -> None:
    """pandapower turns a missing `controllable` into True when a row is added, and such rows have no limits."""
    limits = ("min_mw", "max_mw", "max_charge_mw", "max_discharge_mw")
    names = [
        name
        for name, (keys, element) in kept.items()
        if isinstance(keys, dict) and element.keys and element.table != "ext_grid" and not _is_nonzero(keys.get("cost"))
        if any(isinstance(keys.get(limit), float) and math.isinf(keys[limit]) for limit in limits)
    ]
    if names:
        message = "controllable, but with neither a cost nor a limit on P; give limits, or set `controllable` to False"
        reader.warn(("network", "source"), f"{list_names(names)}: {message}")


def _warn_of_reversal(reader: Reader, kept: Kept) -> None:
    names = [
        name
        for name, (keys, element) in kept.items()
        if isinstance(keys, dict) and element.table in ("gen", "sgen", "load") and _is_nonzero(keys.get("cost"))
        if element.row and "min_p_mw" not in element.row and np.array_equal(keys.get("min_mw", 0), -math.inf)
    ]
    if names:
        message = "without `min_p_mw`, its P can fall below 0 without limit; give one, such as 0"
        reader.warn(("network", "source"), f"{list_names(names)}: {message}")


def _warn_of_idle_rules(reader: Reader, name: str, keys: Keys, amendment: Keys) -> None:
    given = [key for key in SWITCHING if amendment.get(key) is not None]
    if given and keys.get("must_run") and "must_run" not in amendment:
        message = f"the network's units must run, so it never stops, whatever its {list_names(given)}"
        reader.warn(("devices", name), f"{message}; to commit it, add `must_run: false`")


def _amended(keys: Keys, amendment: Keys) -> Keys:
    old, new = keys.get("cost"), amendment.get("cost")
    if isinstance(new, dict) and isinstance(old, dict) and ("points" in old) != (new.get("points") is not None):
        keys = {name: value for name, value in keys.items() if name != "cost"}  # the two forms of cost do not mix
    if amendment.get("c_rate") is not None:
        keys = {name: value for name, value in keys.items() if name not in ("max_charge_mw", "max_discharge_mw")}
    if amendment.get("initial_mwh") is not None:
        keys = {name: value for name, value in keys.items() if name != "initial_share"}
    return merge(keys, amendment)


def _load(reader: Reader, name: str, keys: Keys, amendment: Keys, network: Network) -> Keys:
    scale, given = network.load_scale, reader.document.data["network"]
    if keys["type"] != "demand":
        if network.given("load_response", "load_shed"):
            reader.warn(("network", "load_response"), f"{name} is controllable, so it neither responds nor is shed")
        ends: list[Terms] = [
            np.where(np.isfinite(keys[end]), product(keys[end], scale), keys[end]) for end in ("min_mw", "max_mw")
        ]
        least, most = np.minimum(*ends), np.maximum(*ends)
        return _amended(keys | {"min_mw": least, "max_mw": most}, amendment)
    mw, mvar = keys["mw"], keys["mvar"]
    keys = keys | {"mw": scaled(mw, scale), "mvar": scaled(mvar, scale)}
    if amendment.get("power_factor") is not None:
        del keys["mvar"]
    elif amendment.get("mw") is not None:
        with contextlib.suppress(ValueError):  # a faulty series is reported when the device is read
            ratio = mvar / np.where(mw == 0, np.inf, mw)
            keys["mvar"] = np.where(mw == 0, mvar, reader.series.resolve(amendment["mw"]) * ratio)[()]
    for part in ("response", "shed"):
        if getattr(network, f"load_{part}") is not None:
            keys[part] = given[f"load_{part}"]
    return merge(keys, amendment)


def _names_money(value: Raw) -> bool:
    if not isinstance(value, dict):
        return False
    return any(
        (
            name.endswith(("price", "prices", "cost"))
            and name not in ("reference_price", "move_cost")
            and _is_nonzero(item)
        )
        or _names_money(item)
        for name, item in value.items()
    )


def _is_nonzero(value: Raw) -> bool:
    return (
        any(map(_is_nonzero, value.values()))
        if isinstance(value, dict)
        else bool(np.any(value) if varies(value) else value)
    )


def _price_units(reader: Reader, kept: Kept, spec: ScenarioSpec) -> None:
    units = {
        name: keys
        for name, (keys, element) in kept.items()
        if isinstance(keys, dict) and element.keys and keys.get("type") == "thermal" and element.table in UNITS
    }
    unpriced = [
        name for name, keys in units.items() if "cost" not in keys and kept[name][1].table in ("ext_grid", "gen")
    ]
    if not unpriced:
        return
    if _names_money(reader.document.data) or any(
        isinstance(keys, dict) and "cost" in keys for keys, _ in kept.values()
    ):
        reader.warn(("network", "source"), f"power is free from units without a `cost`: {list_names(unpriced, 200)}")
        return
    reader.warn(("network", "source"), "nothing has a cost, so generation is minimised, at 1 per MWh")
    for name, keys in units.items():
        if name in unpriced or not np.array_equal(keys.get("min_mw", 0), keys.get("max_mw", math.inf)):
            keys["cost"] = {"linear": 1.0}
