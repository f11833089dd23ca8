"""Inside a hub: the balance of each carrier, and where a CHP runs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.core.labels import Label
from gridhubs.core.place import IMBALANCE
from gridhubs.devices.chp import CHP
from gridhubs.errors import InputError
from gridhubs.report.plots import canvas, marks
from gridhubs.report.plots.canvas import BLUE, COLOURS, DASHES, literal
from gridhubs.report.plots.device_colours import device_colours, within_hub
from gridhubs.report.plots.levels import levels_before
from gridhubs.report.plots.time_axis import TimeAxis
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.result_tables import ResultTables

OUTSIDE = "(outside the hub)"
PANEL_HEIGHT = 1.55


def chosen_hub(result: ResultTables, hub: str | None) -> str:
    if not result.hubs:
        raise InputError("there is no hub to plot: the scenario has none")
    return next(iter(result.hubs)) if hub is None else canvas.choose("hub", hub, result.hubs)


def balances(result: ResultTables, hub: str) -> dict[str, pd.DataFrame]:
    """MW by device for each carrier in use. Each sums to zero: a shared carrier's difference comes from outside."""
    flows, found = marks.in_use(result.hubs[hub].flows), {}
    for carrier in flows.columns.unique("carrier"):
        table = flows.xs(carrier, axis=1, level="carrier")
        rest = -table.sum(axis=1)
        is_missed = {(hub, carrier), (f"hub {hub}", carrier)} & set(result.tables.get("imbalance", ()))
        name = IMBALANCE if is_missed else OUTSIDE
        found[carrier] = table.assign(**{name: rest}) if rest.abs().max() > 1e-4 * table.abs().max().max() else table
    if not found:
        raise InputError(f"there is nothing to plot: no energy flows in hub {hub}")
    return found


def hub_levels(result: ResultTables, hub: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """MWh in each of the hub's stores, at the start and at the end of each period."""
    stores = result.storage.columns[(result.devices["hub"][result.storage.columns] == hub).to_numpy()]
    names = [name.removeprefix(f"{hub}.") for name in stores]
    return levels_before(result, stores).set_axis(names, axis=1), result.storage[stores].set_axis(names, axis=1)


def hub_balance(result: ResultTables, time: TimeAxis, hub: str | None, carrier: str | None, ax: Axes | None) -> Figure:
    hub = chosen_hub(result, hub)
    tables, (starts, stored) = balances(result, hub), hub_levels(result, hub)
    colours = within_hub(device_colours(result), hub)
    if carrier is not None:
        carrier = canvas.choose("carrier", carrier, tables)
        tables = {carrier: tables[carrier]}
        stored = stored.loc[:, stored.columns.isin(tables[carrier].columns)]
    count = len(tables) + (not stored.empty)
    stacked = canvas.panels(ax, count, max(0.8 + PANEL_HEIGHT * count, 3.0))
    for panel, (name, table) in zip(stacked, tables.items(), strict=False):
        above, below = marks.largest(*marks.sides(time, table))
        entries = marks.stack(panel, time.edges, above, below, colours)
        canvas.legend(panel, entries, ncols=1 + (len(entries) > 8), labelspacing=0.25, columnspacing=0.8)
        panel.set_ylabel(f"{literal(name, 18)}\n(MW)")
    if not stored.empty:
        _levels(stacked[-1], time, starts, stored, colours)
    time.label(*stacked)
    return canvas.finish(stacked[0], f"{hub}: supply above zero, use below", time.describe())


def _levels(ax: Axes, time: TimeAxis, starts: pd.DataFrame, ends: pd.DataFrame, colours: dict[Label, str]) -> None:
    hours, levels = time.course(starts[ends.columns], ends)
    entries: marks.Entries = []
    for number, (name, level) in enumerate(levels.items()):
        (line,) = ax.plot(hours, level.to_numpy(), DASHES[number % 4], color=colours[name], linewidth=1.6, label=name)
        entries.append((line, name))
    canvas.legend(ax, entries[: len(COLOURS)], labelspacing=0.25)
    ax.set_ylabel("stored\n(MWh)")
    ax.set_ylim(bottom=0)


def chp_region(result: ResultTables, time: TimeAxis, device: str | None, ax: Axes | None) -> Figure:
    units = list(result.devices.index[result.devices["type"] == "chp"])
    if not units:
        raise InputError("there is no CHP to plot: the scenario has none")
    name = units[0] if device is None else canvas.choose("device", device, units)
    chp = system_of(result.scenario).devices[name].device
    assert isinstance(chp, CHP)
    power, heat = (result.schedule[name, quantity].to_numpy()[time.rows] for quantity in ("mw", "heat"))
    on = result.commitment[name].to_numpy()[time.rows] > 0 if name in result.commitment else np.full(len(power), True)
    ax = canvas.axes(ax)
    if chp.region:
        corners = np.array(chp.region)
        (outline,) = ax.fill(corners[:, 1], corners[:, 0], facecolor="#DEEBF7", edgecolor=BLUE, linewidth=1.2)
    else:
        size = result.summary.get("sizes", {}).get(name, np.max(chp.capacity_mw))
        ratio = np.mean(np.divide(chp.heat_efficiency, chp.efficiency))  # type: ignore[arg-type]
        reach = np.array([min(np.min(chp.min_mw), size), size if np.isfinite(size) else power.max()])
        (outline,) = ax.plot(reach * ratio, reach, color=BLUE)  # type: ignore[assignment]
    few = on.sum() <= 200
    points = ax.scatter(
        heat[on], power[on], s=26 if few else 6, color=canvas.RED, alpha=0.7 if few else 0.25, linewidths=0, zorder=3
    )
    points.set(clip_on=False, rasterized=not few)
    entries = [
        (outline, "region" if chp.region else "fixed ratio"),
        (points, f"on in {on.sum():,} of {len(on):,} periods"),
    ]
    canvas.legend(ax, entries)
    ax.set(xlabel="Heat (MW)", ylabel="Electricity (MW)", xlim=(0, None), ylim=(0, None))
    return canvas.finish(ax, f"Operating points of {name}", time.describe_selection())
