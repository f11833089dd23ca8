"""Hosting capacity: how much each bus can take on, and what stops it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Unpack, cast

import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.labels import labelled
from gridhubs.core.place import BusLabel
from gridhubs.devices.base import Device
from gridhubs.devices.demand import Demand
from gridhubs.errors import InputError, InputWarning, suggestion
from gridhubs.files.data import Raw
from gridhubs.methods.hosting_limit import HOSTED, HostingWorker
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, split_options, takes_options
from gridhubs.running.runner import Runner
from gridhubs.scenario.scenario import Loadable, Scenario, system_of

COLUMNS = ["status", "capacity_mw", "limit", "day", "period", "upper_bound_mw", "message"]
LARGEST_SHARE = 2  # above it, a profile is in percent or in MW


@takes_options
def hosting(
    scenario: Loadable,
    buses: Iterable[BusLabel] | None = None,
    *,
    profile: Raw = 1.0,
    demand: bool = False,
    hubs: bool = True,
    controls: bool = True,
    **shared: Unpack[ManyPoints],
) -> Study:
    """For each bus alone, the most MW of supply, or of `demand`, that can be added at unity power factor.

    It follows `profile`, a series, and is never curtailed. All else may move to make room, whatever that costs,
    but no demand is shed. `hubs=False` and `controls=False` take the hubs and `network.control` out first.
    """
    scenario, (options, running) = with_fixed_sizes(scenario), split_options(shared)
    keys = system_of(scenario).spec
    removed = ["hubs"] * (not hubs and bool(keys.hubs))
    removed += ["network.control"] * (not controls and bool(keys.network and keys.network.control))
    removed += ["network.load_shed"] * bool(keys.network and keys.network.load_shed)
    scenario = scenario.set(dict.fromkeys(removed)) if removed else scenario
    if shed := [f"{own.key}.shed" for own in system_of(scenario).devices.values() if _may_be_shed(own.device)]:
        scenario = scenario.set(dict.fromkeys(shed))
    system = system_of(scenario)
    if not system.has_flows:
        raise system.refusal(("network",), "hosting capacity needs a network with `model: dc` or `ac`")
    if HOSTED in system.devices:
        raise system.refusal(("devices", HOSTED), "this name stands for what is hosted; rename the device")
    labels = {str(label): label for label in system.grid.buses}
    if buses is None:
        buses = [label for label, node in system.grid.buses.items() if node not in system.grid.slack_angles]
    wanted = list(dict.fromkeys(map(str, [buses] if isinstance(buses, str | int) else buses)))
    for bus in (bus for bus in wanted or [""] if bus not in labels):
        raise InputError(f"buses: the network has no live bus `{bus}`; {suggestion(bus, labels)}")
    chosen = [labels[bus] for bus in wanted]
    worker = partial(HostingWorker, scenario, options, _shape(scenario, chosen[0], profile), bool(demand))
    points = Runner[BusLabel](running, "hosting", worker).run(chosen)
    table = pd.DataFrame([point.row for point in points], labelled(chosen, ["bus"]), COLUMNS)
    table = table.astype({"capacity_mw": float, "upper_bound_mw": float, "period": float})
    summary = {"study": "hosting", "name": scenario.name, "demand": bool(demand)} | options.as_figures()
    tables = {"points": table if system.spec.horizon.days else table.drop(columns="day")}
    return running.finish(Study(scenario, summary, tables, [point.reference for point in points]))


def _may_be_shed(device: Device) -> bool:
    return isinstance(device, Demand) and device.shed is not None


def _shape(scenario: Scenario, bus: BusLabel, profile: Raw) -> Array:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            system = system_of(scenario.set({f"devices.{HOSTED}": {"type": "demand", "bus": bus, "mw": profile}}))
    except InputError as error:
        raise InputError(f"profile: {error.faults[0].message}") from None
    shape = system.timeline().spread(cast(Demand, system.devices[HOSTED].device).mw)
    if shape.min() < 0 or not shape.any():
        raise InputError("profile: give shares of the capacity, 0 or more, and above 0 in some period")
    if shape.max() > LARGEST_SHARE:
        raise InputError(f"profile: reaches {shape.max():g}; give shares of the capacity, such as 0.3 for 30%")
    return shape
