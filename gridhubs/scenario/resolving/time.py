"""The horizon and the profiles of a Document, and the dates that they give the periods."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.series import SeriesContext
from gridhubs.errors import Fault, InputError, list_names
from gridhubs.files.data import Keys, Raw
from gridhubs.files.profiles import read_profiles
from gridhubs.files.span import Timing
from gridhubs.files.stamps import LAST_HOUR, local_time
from gridhubs.files.table import plain_name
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


def timings(reader: Reader) -> list[Timing]:
    return [selection.timing(name) for name, selection in reader.selections]


def check_beginnings(reader: Reader, inputs: Iterable[Timing]) -> None:
    dated = [timing for timing in inputs if timing.first_hours]
    for timing in dated:
        if timing.begins_apart_from(dated[0]):
            one, other = (own.beginning(reader.series.span.time_zone) for own in (dated[0], timing))
            fix = "they are paired row by row; to pair them by time, give a time stamp as `horizon.start`"
            fix += ", with its offset" * (timing.offset is not None)
            reader.warn(("horizon",), f"{one}, but {other}; {fix}")


def check_replacements(reader: Reader) -> None:
    """Once all series are read: that what should replace a column does."""
    series = reader.series
    replaced = series.profiles.replaced if series.profiles else ()
    used = {plain_name(name): name for name in series.used}
    offered = {plain_name(name) for own in replaced for name in own.matched + own.unmatched}
    left = list_names([name for plain, name in used.items() if plain not in offered])
    for own in replaced:
        unused = [name for name in own.unmatched if plain_name(name) not in used]
        message = f"no earlier column is named {list_names(unused)}, so nothing is replaced by that"
        if unused and unused == own.unmatched and not own.matched:
            fix = f"give each the name of the column that it replaces: {left or 'the scenario uses no other'}"
            reader.faults.append(Fault(f"{message}; {fix}", own.file))
        elif unused and left:
            reader.warn((own.file,), f"{message}; these keep their values: {left}")


def calendar(reader: Reader) -> tuple[list[list[str]] | None, Array | None]:
    """The labels of the periods, and their months."""
    span = reader.series.span
    labels = next((selection.labels for _, selection in reader.selections if selection.labels), None)
    dated = [timing for timing in timings(reader) if timing.first_hours]
    if isinstance(span.start, int) and not reader.selections:
        reader.warn(("horizon", "start"), "has no effect without profiles")
    if (first := span.start_hours or next((timing.first_hours[0] for timing in dated), None)) is None:
        return labels, None
    for timing in dated if isinstance(span.start, int) else ():
        if timing.begins_apart_from(dated[0]):
            message = f"this row is at another time in {timing.name} than in {dated[0].name}"
            reader.refuse(("horizon", "start"), f"{message}; give a time stamp in its place")
    if first + span.periods * span.step_hours > LAST_HOUR:
        return labels, None
    moments = [local_time(first + period * span.step_hours, span.time_zone) for period in range(span.periods)]
    labels = labels or [[moment.isoformat(" ", "minutes") for moment in moments]]
    return labels, np.array([12 * moment.year + moment.month for moment in moments])
