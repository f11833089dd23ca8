"""Gathers all that the explorer shows of a result or a study."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
import pandas as pd

from gridhubs.core.display import column_text, printable
from gridhubs.errors import InputError
from gridhubs.files.data import Figures
from gridhubs.report.explorer.devices import DeviceCharts
from gridhubs.report.explorer.geometry import Drawing, Layouts, coordinates, hub_places, side_by_side
from gridhubs.report.explorer.networks import Network, grid_network, pipe_network, texts
from gridhubs.report.explorer.numbers import Numbers
from gridhubs.report.plots.bus_scales import DIVERGING, bus_scales
from gridhubs.report.plots.network import BRANCH_STYLES, hub_buses, most_telling
from gridhubs.report.plots.pipes import PIPE_COLOURS, Pipework, piped_carriers
from gridhubs.report.plots.time_axis import TimeAxis, When
from gridhubs.report.tables import Reportable
from gridhubs.tables.result_tables import ResultTables
from gridhubs.tables.study_tables import StudyTables

MOST_NUMBERS = 2_400_000  # even if none compresses, the page stays under 15 MB
MOST_POINTS = 40
SHADES = 64


@dataclass(frozen=True)
class Content:
    description: Figures
    numbers: Numbers

    @property
    def has_map(self) -> bool:
        return any("points" in network for networks in self.description["maps"] for network in networks)


def gather(answer: Reportable, when: When) -> Content:
    if unknown := sorted(set(when) - set(When.__annotations__)):
        raise TypeError(f"the explorer takes no `{unknown[0]}`; choose the time with `periods`, `day` and `outcome`")
    if isinstance(periods := when.get("periods"), Iterator):
        when = when | {"periods": list(periods)}  # each point reads them
    gatherer = _Gatherer()
    for label, result in _solved_points(answer):
        time = gatherer.fitted(result, TimeAxis(result, **when), when)
        count = len(gatherer.points)
        if count == MOST_POINTS or (count and gatherer.numbers.count + _width(result) * len(time.rows) > MOST_NUMBERS):
            gatherer.notes.append(f"Only the first {count} points are shown. Each point has an explorer of its own.")
            break
        gatherer.add(label, result, time)
    if not gatherer.points:
        why = f"the status is {answer.status}: {answer.message}" if isinstance(answer, ResultTables) else ""
        raise InputError(f"there is nothing to explore, because {why or 'no point of the study has a schedule'}")
    return Content(gatherer.described(answer), gatherer.numbers)


def _swept(study: StudyTables) -> pd.DataFrame:
    """What tells the points apart. A sweep only numbers them, so its keys serve where all points have them."""
    keys = study.table[study.summary["keys"] if study.kind == "sweep" else []]
    return keys if keys.size and keys.notna().all(axis=None) else study.table.index.to_frame(index=False)


def _solved_points(answer: Reportable) -> Iterator[tuple[str, ResultTables]]:
    if isinstance(answer, StudyTables):
        parts = [column_text(level, exact=True) for _, level in _swept(answer).items()]
        names = dict(zip(answer, map(", ".join, zip(*parts, strict=True)), strict=True))
        yield from ((names.get(label, str(label)), point) for label, point in answer.items() if point.solved)
    elif answer.solved:
        yield "", answer


def _width(result: ResultTables) -> int:
    """No fewer than the numbers that a period takes."""
    counts = {"flows": 2, "loading": 1, "reactive_flows": 1, "losses": 1, "pipe_flows": 1, "pipe_states": 1}
    counts |= {"injections_mw": 1}
    in_hubs = result.devices["hub"].reindex(result.device_flows.columns.get_level_values("device")).notna().sum()
    own = sum(times * len(result.tables[name].columns) for name, times in counts.items() if name in result.tables)
    return own + len(bus_scales(result)) * len(result.lmp.columns) + 4 * int(in_hubs)


class _Gatherer:
    def __init__(self) -> None:
        self.numbers, self._layouts = Numbers(), Layouts()
        self.points: list[Figures] = []
        self.notes: list[str] = []
        self._maps: list[list[Figures]] = []

    def fitted(self, result: ResultTables, time: TimeAxis, when: When) -> TimeAxis:
        """With the end of the horizon cut off, if all of it would make the page too large."""
        periods = time.labels["period"].unique()
        kept = max(math.floor(len(periods) * MOST_NUMBERS / (_width(result) * len(time.rows))), 1)
        if kept >= len(periods):
            return time
        self.notes.append(f"Only periods {periods[0]} to {periods[kept - 1]} are shown; `periods=` chooses others.")
        return TimeAxis(result, periods[:kept], when.get("day"), when.get("outcome"))

    def add(self, label: str, result: ResultTables, time: TimeAxis) -> None:
        works = {carrier: Pipework(result, carrier) for carrier in piped_carriers(result)}
        networks = [grid_network(result, time.rows, self.numbers, self._layouts)]
        networks += [pipe_network(work, name, time.rows, self.numbers, self._layouts) for name, work in works.items()]
        drawn = {number: network.drawing for number, network in enumerate(networks) if network.drawing}
        drawings = dict(zip(drawn, side_by_side(list(drawn.values())), strict=True))
        fixed = [one.fixed | (drawings[at].described() if at in drawings else {}) for at, one in enumerate(networks)]
        if fixed not in self._maps:
            self._maps.append(fixed)
        charts, links = DeviceCharts(result, time.rows, self.numbers), _links(result, networks, list(works.values()))
        places = _hubs(result, networks[0], links, drawings)
        self.points.append(
            {
                "label": printable(label),
                "map": self._maps.index(fixed),
                "time": _time(result, time),
                "networks": [network.state for network in networks],
                "injections": charts.injections(),
                "hubs": [charts.hub(name) | place for name, place in zip(result.hubs, places, strict=True)],
                "links": links,
            }
        )

    def described(self, answer: Reportable) -> Figures:
        states = itertools.chain.from_iterable(point["networks"] for point in self.points)
        palettes = {scale["palette"] for state in states for scale in state["scales"].values()}
        swept = _swept(answer).columns if isinstance(answer, StudyTables) else []
        return {
            "swept": ", ".join(texts(name or "point" for name in swept)),
            "notes": list(dict.fromkeys(self.notes)),
            "branch_styles": [{"name": name, "colour": c, "width": w} for name, (c, w) in BRANCH_STYLES.items()],
            "pipe_colours": PIPE_COLOURS,
            "diverging": DIVERGING,
            "palettes": {
                name: [mpl.colors.to_hex(shade) for shade in mpl.colormaps[name](np.linspace(0, 1, SHADES + 1))]
                for name in sorted(palettes)
            },
            "maps": self._maps,
            "points": self.points,
        }


def _time(result: ResultTables, time: TimeAxis) -> Figures:
    """The rows run by outcome, then by day, then by period."""
    labels, periods = time.labels, time.labels["period"].unique()
    outcomes, days = (texts(labels[level].unique()) if level in labels else [] for level in ("outcome", "day"))
    stamps = result.periods.get("label", pd.Series("", result.periods.index)).iloc[time.rows]
    stamps = stamps.iloc[: len(periods) * max(len(days), 1)]
    return {
        "outcomes": outcomes,
        "days": days,
        "first": int(periods[0]),
        "periods": len(periods),
        "step_hours": time.step_hours,
        "stamps": [_stamp(label) for label in texts(stamps)],
        "start": int(np.searchsorted(time.rows, most_telling(result, time, result.lmp))),
    }


def _stamp(label: str) -> str:
    """A time goes to the minute. A label that only counts the periods would contradict their own numbers."""
    return "" if label.isdigit() else re.sub(r"(?<=\d)T(\d\d:\d\d):00", r" \1", label)


def _links(result: ResultTables, networks: list[Network], works: list[Pipework]) -> list[Figures]:
    """What joins a pipe's node to a bus, by their positions. -1 stands for no bus, or no hub."""
    hubs, owners = pd.Index(list(result.hubs)), result.devices["hub"].dropna()
    return [
        {
            "network": number,
            "node": int(work.nodes.index.get_loc(link.node)),
            "bus": int(networks[0].nodes.get_indexer([link.bus])[0]),
            "hub": int(hubs.get_indexer([owners.get(link.device, link.device)])[0]),
            "device": printable(str(link.device)),
        }
        for number, work in enumerate(works, 1)
        for link in work.links.itertuples()
    ]


def _hubs(result: ResultTables, grid: Network, links: list[Figures], drawings: dict[int, Drawing]) -> list[Figures]:
    """Each stands by its bus, or by its pipe's node where no grid is drawn."""
    buses = grid.nodes.get_indexer(hub_buses(result).reindex(list(result.hubs)))
    hubs: list[Figures] = [{"bus": int(bus)} for bus in buses]
    anchors = {link["hub"]: drawings[link["network"]].points[link["node"]] for link in links if link["hub"] >= 0}
    if 0 in drawings:
        anchors |= {number: drawings[0].points[bus] for number, bus in enumerate(buses) if bus >= 0}
    if anchors:
        places = hub_places(np.array(list(anchors.values())), list(drawings.values()))
        for number, place in zip(anchors, coordinates(places), strict=True):
            hubs[number]["place"] = place
    return hubs
