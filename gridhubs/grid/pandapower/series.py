"""The series that a net holds itself: SimBench's profiles, and ConstControl with a data source."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhubs.core.labels import Label
from gridhubs.errors import InputError
from gridhubs.grid.pandapower import Net

SIMBENCH_ZONE = "Europe/Berlin"
# For a column of an element's table: the tables of profiles that may hold its shape, and the end of that name.
SIMBENCH_SHAPES = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (("renewables", "powerplants"), ""),
    ("gen", "p_mw"): (("renewables", "powerplants"), ""),
    ("storage", "p_mw"): (("storage",), ""),
}


class StoredSeries(NamedTuple):
    """`factor * frame[name]` stands in a column of one element."""

    table: str
    column: str
    row: int
    frame: pd.DataFrame
    name: Label
    factor: float
    is_simbench: bool = False


def _has_source(controller: object) -> bool:
    return type(controller).__name__ == "ConstControl" and getattr(controller, "data_source", None) is not None


def _in_service(net: Net) -> pd.Series:
    return net.controller.object[net.controller.in_service.astype(bool)]


def has_other_controllers(net: Net) -> bool:
    return not all(map(_has_source, _in_service(net)))


def holds_series(net: Net) -> bool:
    profiles = net.get("profiles")
    has_shapes = isinstance(profiles, dict) and any(np.size(frame) for frame in profiles.values())
    return has_shapes or any(map(_has_source, _in_service(net)))


def stored_series(net: Net) -> Iterator[StoredSeries]:
    """In the order in which they apply: a later one replaces an earlier."""
    yield from _simbench_series(net) if isinstance(net.get("profiles"), dict) else ()
    in_order: dict[int, pd.DataFrame] = {}  # controllers that share a table still do
    for number, control in _in_service(net).items():
        if _has_source(control):
            frame = getattr(control.data_source, "df", None)
            indices, names = (np.atleast_1d(given).tolist() for given in (control.element_index, control.profile_name))
            names = names * len(indices) if len(names) == 1 else names
            if not isinstance(frame, pd.DataFrame) or len(names) != len(indices) or not set(names) <= set(frame):
                raise InputError(f"controller {number} needs a `DFData` source with a column for each `profile_name`")
            if frame.index.dtype.kind in "iu" and not frame.index.is_monotonic_increasing:
                frame = in_order.setdefault(id(frame), frame.sort_index())  # its labels are the time steps
            factors = np.broadcast_to(control.scale_factor, len(indices)).tolist()
            for index, name, factor in zip(indices, names, factors, strict=True):
                yield StoredSeries(control.element, control.variable, index, frame, name, factor)


def _simbench_series(net: Net) -> Iterator[StoredSeries]:
    for (table, column), (kinds, suffix) in SIMBENCH_SHAPES.items():
        frames = [net.profiles[kind] for kind in kinds if kind in net.profiles]
        for index, shape in net[table]["profile"].dropna().items() if "profile" in net[table] else ():
            frame = next((frame for frame in frames if f"{shape}{suffix}" in frame), None)
            if frame is None:
                raise InputError(f"{table} {index} follows `{shape}{suffix}`, which `net.profiles` lacks; add it there")
            yield StoredSeries(
                table, column, index, frame, f"{shape}{suffix}", float(net[table].at[index, column]), True
            )
