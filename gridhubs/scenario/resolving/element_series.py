"""`network.profiles`: series in place of the set points and limits of a network's elements."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.plain import index_labels, index_name
from gridhubs.core.series import varies
from gridhubs.errors import Fault, InputError, list_names, suggestion
from gridhubs.files.faults import raise_faults
from gridhubs.files.profiles import Column, read_series_table
from gridhubs.files.scratch import large_zeros
from gridhubs.files.span import Selection, Span, select_rows
from gridhubs.files.table import Table, plain_name
from gridhubs.files.table_file import TableFile
from gridhubs.files.time_column import time_columns
from gridhubs.grid.grid import Case, Element
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.rows import element_of
from gridhubs.grid.pandapower.series import StoredSeries, holds_series, stored_series
from gridhubs.grid.source import Source
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import Network, ProfileEntry, Resampling
from gridhubs.scenario.system import ElementSeries

RANGES = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
SET_POINTS = ("p_mw", "q_mvar", "scaling")
PANDAPOWER_COLUMNS = {
    **dict.fromkeys(("load", "sgen", "storage"), (*SET_POINTS, *RANGES)),
    "gen": ("p_mw", "vm_pu", "scaling", *RANGES),
    "ext_grid": ("vm_pu", *RANGES),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar")),
    "motor": ("loading_percent", "scaling"),
    "dcline": ("max_p_mw",),
}
# A MATPOWER case takes pandapower's names for them. These are the keys that they stand for.
MATPOWER_COLUMNS = {
    "load": {"p_mw": "mw", "q_mvar": "mvar"},
    "gen": dict(zip(RANGES, ("min_mw", "max_mw", "min_mvar", "max_mvar"), strict=True)),
    "dcline": {"min_p_mw": "min_mw", "max_p_mw": "max_mw"},
}
PATH = ("network", "profiles")


def read_element_series(reader: Reader, network: Network, case: Case) -> ElementSeries:
    source, tables = network.source, dict(network.profiles or {})
    known: Mapping[str, Collection[str]] = MATPOWER_COLUMNS if case.is_matpower else PANDAPOWER_COLUMNS
    has_own, found = not case.is_matpower and holds_series(source.net), ElementSeries()
    if (own := tables.pop("net", None)) is not None:
        if not has_own:
            reader.refuse(PATH, "the net holds no series; give files, such as {load: {p_mw: loads.csv}}")
        elif resampling := reader.read(Resampling, own, (*PATH, "net")):
            with reader.blaming(*PATH):
                found = _from_net(reader, source.net, resampling.resample)
    elif has_own and not (tables and reader.series.span.days):  # as `representative_days` leaves them
        reader.warn(
            ("network", "source"), "the net holds series that are not used; set `network.profiles: net` to follow them"
        )
    for table, columns in tables.items():
        for column, keys in columns.items():
            path = (*PATH, table, column)
            if table not in known:
                reader.refuse(path[:-1], f"no table of this name takes series; {suggestion(table, ['net', *known])}")
            elif column not in known[table]:
                reader.refuse(path, f"this column cannot be a series; {suggestion(column, known[table])}")
            elif keys is not None and (entry := reader.read(ProfileEntry, keys, path)):
                with reader.blaming(*path):
                    given = _from_file(reader, entry.opened(), table, _element_names(source, table))
                    found[table, column] = found.get((table, column), {}) | given
    return {key: _in_one_block(rows) for key, rows in found.items()}


def _in_one_block(rows: dict[int, Array]) -> dict[int, Array]:
    """Which a long horizon keeps on a temporary file."""
    block = large_zeros((len(rows), *np.shape(next(iter(rows.values()), ()))))
    for room, row in zip(block, list(rows), strict=True):
        room[...], rows[row] = rows[row], room
    return rows


def _element_names(source: Source, table: str) -> dict[int, object]:
    if not source.is_matpower:
        return source.net[table].name.dropna().reindex(source.net[table].index, fill_value="").to_dict()
    case = source.matpower
    rows = {"load": case.bus[:, 0].astype(int).tolist(), "gen": range(len(case.gen))}
    return dict.fromkeys(rows.get(table, range(0 if case.dcline is None else len(case.dcline))), "")


def _from_file(reader: Reader, file: TableFile, kind: str, names: dict[int, object]) -> dict[int, Array]:
    table, selection = read_series_table(file, reader.series.span)
    reader.selections.append((file.name, selection))
    by_index = {
        plain_name(text): [index] for index in names for text in (str(index), f"{kind}{index}", f"{kind} {index}")
    }
    by_name: dict[str, list[int]] = {}
    for index, name in names.items():
        by_name.setdefault(plain_name(str(name)), []).append(index)
    columns, found, faults = _element_columns(table, bool(reader.series.span.days)), {}, []
    if set(columns.values()) <= by_name.keys() and not set(columns.values()) <= by_index.keys():
        by_index = {}  # such as `Load 1` to `Load 9`, at the indices 0 to 8
    for position, name in columns.items():
        heading = table.names[position]
        meant, message = sorted({*by_index.get(name, ()), *by_name.get(name, ())} if name else ()), None
        if not meant:
            known = [name or index for index, name in names.items()]
            message = f"no {kind} has this index or name; {suggestion(heading, known)}"
        elif len(meant) > 1:
            clear = f"{kind}{meant[0]}" if any(map(str.isdigit, by_name)) else str(meant[0])
            message = f"could be {kind} {list_names(meant)}; name the columns by index, such as `{clear}`"
        elif meant[0] in found:
            message = f"is the second column for {kind} {meant[0]}; remove one"
        else:
            found[meant[0]] = Column(heading, table, position, selection).values()
        faults += [Fault(message, file.name, table.header_line, heading or f"column {position + 1}")] if message else []
    raise_faults(faults)
    return found


def _element_columns(table: Table, has_days: bool) -> dict[int, str]:
    """The plain name at each position that stands for an element."""
    skipped, columns = time_columns(table), {}
    for position, heading in enumerate(table.names):
        name = plain_name(heading if not re.fullmatch(r"\d+[.,]0+", heading) else re.split("[.,]", heading)[0])
        is_blank = not (name or (position and any(table.texts(position))))
        if not (position in skipped or (name == "day" and has_days) or is_blank):
            columns[position] = name
    return columns


def _from_net(reader: Reader, net: Net, resample: str | None) -> ElementSeries:
    found: ElementSeries = {}
    selections: dict[int, Selection] = {}
    for series in stored_series(net):
        element = f"`{series.column}` of {series.table} {series.row}"
        if series.column not in PANDAPOWER_COLUMNS.get(series.table, ()) or series.row not in net[series.table].index:
            raise InputError(f"a controller sets {element}, which cannot be a series; take it out of service")
        # SimBench's tables share their times.
        key = 0 if series.is_simbench and "time" in series.frame else id(series.frame)
        if key not in selections:
            selections[key] = _select(series, reader.series.span, resample)
            reader.selections.append(("the net's series", selections[key]))
        given = pd.to_numeric(series.frame[series.name], errors="coerce").to_numpy(float)
        if (
            selections[key].rows.max() >= len(given)
            or not np.isfinite(values := series.factor * selections[key].of(given)).all()
        ):
            raise InputError(f"the series `{series.name}` for {element} lacks a number within the horizon; fill it in")
        found.setdefault((series.table, series.column), {})[series.row] = values
    return found


def _select(series: StoredSeries, span: Span, resample: str | None) -> Selection:
    frame, name = series.frame, index_name(series.frame.index)
    labels = index_labels(frame.index) if name else [""] * len(frame)
    if series.is_simbench and "time" in frame:
        name, labels = "time", frame["time"].astype(str).tolist()
    if span.days:
        raise InputError("a net's own series have no `horizon.days`; use `representative_days`, or give files")
    return _rows_at(str(name or ""), tuple(labels), span, resample)


@lru_cache(maxsize=2)  # a year of stamps takes a second to read, and every `set` resolves the scenario anew
def _rows_at(heading: str, labels: tuple[str, ...], span: Span, resample: str | None) -> Selection:
    table = Table("the net's series", 0, [heading], [(0, [label]) for label in labels], delimiter=",")
    return select_rows(table, span, resample)


def with_series(reader: Reader, case: Case, series: ElementSeries) -> Case:
    """The case with each element's keys following its series."""
    elements, idle = dict(case.elements), dict[tuple[str, str], list[str]]()
    for name, element in case.elements.items():
        own = {
            column: rows[element.index]
            for (table, column), rows in series.items()
            if table == element.table and element.index in rows
        }
        if own:
            elements[name] = _following(element, own)
        for column in own.keys() - {"vm_pu"} if element.table == "ext_grid" else own:
            alone = _following(element, {column: own[column]})
            if not varies(*alone.keys.values()):
                idle.setdefault((element.table, column), []).append(name)
    for (table, column), names in idle.items():
        fix = (
            "they are controllable, so give a series for their limits"
            if column in (*SET_POINTS, "vm_pu")
            else "they are not controllable"
        )
        reader.warn((*PATH, table, column), f"has no effect on {list_names(names)}: {fix}")
    slack_voltages, nodes = dict(case.slack_voltages), case.grid.buses
    for index, voltage in series.get(("ext_grid", "vm_pu"), {}).items():
        if element_at := elements.get(f"ext_grid{index}"):
            slack_voltages[nodes[element_at.keys["bus"]]] = voltage
    if case.is_matpower:  # a bus without demand has no load until a series gives it one
        for (table, column), rows in series.items():
            for bus in (bus for bus in rows if table == "load" and bus in nodes and f"load{bus}" not in case.elements):
                nothing = Element("load", bus, {"type": "demand", "bus": bus, "mw": 0.0, "mvar": 0.0})
                elements[f"load{bus}"] = _following(elements.get(f"load{bus}", nothing), {column: rows[bus]})
    return replace(case, elements=elements, slack_voltages=slack_voltages)


def _following(element: Element, columns: dict[str, Array]) -> Element:
    if element.row is not None:
        return element_of(element.table, element.index, element.row | columns)
    keys = {MATPOWER_COLUMNS[element.table][column]: values for column, values in columns.items()}
    return replace(element, keys=element.keys | keys)
