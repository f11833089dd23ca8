"""The horizon and the profiles of a Document, and the dates that they give the periods."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.series import SeriesContext
from gridhubs.errors import InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.profiles import read_profiles
from gridhubs.files.span import SAME_HOUR
from gridhubs.files.stamps import LAST_HOUR, local_time
from gridhubs.grid.pandapower.series import SIMBENCH_ZONE
from gridhubs.grid.source import Source
from gridhubs.scenario.attachments import PROFILE_KEYS
from gridhubs.scenario.resolving.reader import Reader
from gridhubs.scenario.sections import MOST_PERIODS, Horizon, ProfileEntry


def read_time(reader: Reader, data: Keys) -> None:
    """Set the reader up for series."""
    horizon = reader.read(Horizon, {} if data.get("horizon") is None else data["horizon"], ("horizon",))
    if horizon and horizon.periods * len(horizon.days) > MOST_PERIODS:
        reader.refuse(("horizon",), f"more than {MOST_PERIODS:,} periods in all; use fewer days")
    if horizon is None or reader.faults:
        reader.stop_if_faulty()
    assert horizon is not None
    span, profiles = horizon.span(), None
    if span.time_zone is None and _follows_simbench(data.get("network")):
        span = replace(span, time_zone=SIMBENCH_ZONE)
    base, own, _ = (reader.table_files(ProfileEntry, name) for name in PROFILE_KEYS)
    if base is not None and own is not None:
        with reader.blaming("profiles"):
            profiles = read_profiles([*base, *own], span)
            reader.selections += profiles.selections
    reader.series = SeriesContext(span, profiles)


def _follows_simbench(network: Raw) -> bool:
    """Its time stamps are German local time."""
    if not isinstance(network, dict) or not isinstance(source := network.get("source"), Source):
        return False
    profiles = network.get("profiles")
    with contextlib.suppress(InputError):  # it is reported when the network is read
        wants_own = profiles == "net" if isinstance(profiles, str) else isinstance(profiles, dict) and "net" in profiles
        return wants_own and not source.is_matpower and "profiles" in source.net
    return False


def calendar(reader: Reader) -> tuple[list[list[str]] | None, Array | None]:
    """The labels of the periods, and their months."""
    span = reader.series.span
    labels = next((selection.labels for _, selection in reader.selections if selection.labels), None)
    dated = [(name, selection.first_hour) for name, selection in reader.selections if selection.first_hour is not None]
    if isinstance(span.start, int) and not reader.selections:
        reader.warn(("horizon", "start"), "has no effect without profiles")
    if (first := span.start_hours or next((hour for _, hour in dated), None)) is None:
        return labels, None
    for name, hour in dated if isinstance(span.start, int) else ():
        if abs(hour - first) > SAME_HOUR:
            message = f"this row is at another time in {name} than in {dated[0][0]}; give a time stamp in its place"
            reader.refuse(("horizon", "start"), message)
    if first + span.periods * span.step_hours > LAST_HOUR:
        return labels, None
    moments = [local_time(first + period * span.step_hours, span.time_zone) for period in range(span.periods)]
    labels = labels or [[moment.isoformat(" ", "minutes") for moment in moments]]
    return labels, np.array([12 * moment.year + moment.month for moment in moments])
