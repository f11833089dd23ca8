"""A commented first scenario for a network, sized to it so that it solves as written."""

from __future__ import annotations

import json
import os
from pathlib import Path

from gridhubs.devices import Demand
from gridhubs.errors import Fault, InputError
from gridhubs.grid.source import names_a_network
from gridhubs.scenario.scenario import Scenario, system_of

TEMPLATE = """\
# Solve:  gridhubs run {file}
# Check:  gridhubs check {file}
# For completion in an editor, save `gridhubs schema` as scenario.schema.json and start this file with
#   # yaml-language-server: $schema=scenario.schema.json
# Units are MW, MWh, hours and tonnes. A price is per MWh, and a share is a fraction of 1.
format: 1
name: {name}

horizon: {{periods: 4, step_hours: 6}}
# profiles: day.csv             # one row for each period; then a series can be a column's name

network:
  source: {source}
  # bus_numbering: from_1       # without it, buses go by pandapower's index (from 0) or MATPOWER's number
  model: dc                     # or ac, or copper_plate
  load_scale: [0.7, 0.9, 1.0, 0.8]
  # security: n-1
  # ratings_mva: {{{branch}: 50}}

# The network's own units and loads are devices already: {kept}.
# An entry of the same name amends one, and a new name adds one.
devices:{priced}
#  {unit}: {{cost: {{linear: 40}}}}
#  wind: {{type: wind, bus: {bus}, capacity_mw: {size}, profile: [0.8, 0.4, 0.2, 0.6]}}

hubs:
  site:
    bus: {bus}{padding}# the bus with the largest load
    devices:
      gas: {{type: market, carrier: gas, buy_price: 20}}
      load: {{type: demand, mw: {half}, response: {{type: shift, share: 0.2, price: 1}}}}
      heat: {{type: demand, carrier: heat, mw: {size}}}
      chp: {{type: chp, efficiency: 0.4, heat_efficiency: 0.45, capacity_mw: {size}}}
      boiler: {{type: boiler, efficiency: 0.9}}
      battery: {{type: storage, capacity_mwh: {double}, c_rate: 0.25, charge_efficiency: 0.95}}
"""


def write_starter(network: str, path: Path) -> Path:
    system = system_of(Scenario(network={"source": network}))
    loads = [placed for placed in system.devices.values() if isinstance(placed.device, Demand)]
    largest = max(loads or system.devices.values(), key=lambda placed: placed.device.size_mw())
    size = float(f"{(largest.device.size_mw() or 1) / 10:.2g}")
    names = list(system.devices)
    source = network if names_a_network(network) else Path(os.path.relpath(network, path.parent)).as_posix()
    # Where the network has no prices, its power would be free beside the hub's gas.
    unpriced = [
        name
        for name, placed in system.devices.items()
        if placed.element and placed.element.table in ("ext_grid", "gen") and "cost" not in placed.element.keys
    ]
    text = TEMPLATE.format(
        file=json.dumps(path.name)[1:-1],
        name=json.dumps(f"A hub on {Path(network).stem}"),
        source=json.dumps(source),
        branch=json.dumps(next(iter(system.grid.branches.names), "line 0")),
        kept=", ".join(names if len(names) <= 4 else [*names[:2], "...", names[-1]]),
        priced="".join(
            f"\n  {name}: {{cost: {{linear: 50}}}}   # assumed: the network has no cost for it" for name in unpriced
        ),
        unit=next((name for name in names if name.startswith(("ext_grid", "gen")) and name not in unpriced), "gen9"),
        bus=largest.bus,
        padding=" " * max(1, 23 - len(str(largest.bus))),
        size=f"{size:g}",
        half=f"{size / 2:g}",
        double=f"{2 * size:g}",
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            Fault(f"cannot be created ({error.strerror}); choose another name with --out", str(path))
        ) from None
    return path
