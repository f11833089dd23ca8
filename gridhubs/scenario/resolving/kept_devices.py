"""The network's own units and loads, as the scenario keeps, scales and amends them."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from gridhubs.core.place import BusLabel
from gridhubs.errors import list_names
from gridhubs.files.data import Keys, Raw
from gridhubs.grid.grid import Case, Element
from gridhubs.scenario.document import merge
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Network, ScenarioSpec

UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage")
LOADS = ("load", "motor", "asymmetric_load")

Kept = dict[str, tuple[Raw, Element]]


def kept_devices(reader: Reader, case: Case, network: Network, spec: ScenarioSpec, labels: dict[int, BusLabel]) -> Kept:
    """Each one's keys (None if the scenario removes it), and the element that it stands for."""
    dropped = (UNITS if network.generators == "drop" else ()) + (LOADS if network.loads == "drop" else ())
    kept: Kept = {}
    for name, element in case.elements.items():
        if element.table in dropped:
            continue
        keys = element.keys | {end: labels[element.keys[end]] for end in ("bus", "to_bus") if end in element.keys}
        amendment = spec.devices.get(name, {})
        if not isinstance(amendment, dict):
            keys = amendment
        elif amendment.get("type") not in (None, keys["type"]):
            keys, element = {"bus": keys["bus"]} | amendment, Element(element.table, element.index, {})
        elif element.table in LOADS:
            keys = _load(reader, name, keys, amendment, network)
        elif amendment:
            keys = _amended(keys, amendment)
        kept[name] = (keys, element)
    _price_units(reader, kept, spec)
    return kept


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
        ends = np.array(
            [
                np.broadcast_to(keys[end] * scale if math.isfinite(keys[end]) else keys[end], np.shape(scale))
                for end in ("min_mw", "max_mw")
            ]
        )
        least, most = (end if end.ndim else float(end) for end in (ends.min(axis=0), ends.max(axis=0)))
        return _amended(keys | {"min_mw": least, "max_mw": most}, amendment)
    mw, mvar = keys["mw"], keys["mvar"]
    keys = keys | {"mw": mw * scale, "mvar": mvar * scale}
    if amendment.get("power_factor") is not None:
        del keys["mvar"]
    elif amendment.get("mw") is not None:
        with contextlib.suppress(ValueError):  # a faulty series is reported when the device is read
            keys["mvar"] = reader.series.resolve(amendment["mw"]) * (mvar / mw) if mw else mvar
    for part in ("response", "shed"):
        if getattr(network, f"load_{part}") is not None:
            keys[part] = given[f"load_{part}"]
    return merge(keys, amendment)


def _names_money(value: Raw) -> bool:
    if not isinstance(value, dict):
        return False
    return any(
        (name.endswith(("price", "prices", "cost")) and name != "reference_price" and _is_nonzero(item))
        or _names_money(item)
        for name, item in value.items()
    )


def _is_nonzero(value: Raw) -> bool:
    return any(map(_is_nonzero, value.values())) if isinstance(value, dict) else bool(value)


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
        if name in unpriced or keys.get("min_mw") != keys.get("max_mw"):
            keys["cost"] = {"linear": 1.0}
