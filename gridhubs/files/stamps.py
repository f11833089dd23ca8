"""Time stamps as hours on one axis, across clock changes. Hours count from the year 1."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence
from typing import cast
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.files.faults import excerpt
from gridhubs.files.table import Table
from gridhubs.files.time_column import count_in, moment_in, row_labels, time_columns

_IN_UTC = re.compile(r"(?:\d ?Z|\bUTC|\bGMT)$", re.IGNORECASE)
_WITH_OFFSET = re.compile(r":\d\d(?:\.\d+)?\s*(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?$", re.IGNORECASE)
_NAMED_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?([-+])(\d\d?)(?::?(\d\d))?(?!\d)|(?![a-z+-]))", re.IGNORECASE)
_ABBREVIATIONS = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ABBREVIATIONS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_YEAR_1 = dt.datetime(1, 1, 1)
LAST_HOUR = 24.0 * dt.date(9998, 12, 31).toordinal()


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"`{excerpt(name)}` is not a time zone; give a name such as Europe/Berlin or UTC") from None


def as_datetime(hours: float) -> dt.datetime:
    return _YEAR_1 + dt.timedelta(seconds=round(3600 * (hours - 24)))


def local_time(hours: float, zone: str | None) -> dt.datetime:
    moment = as_datetime(hours)
    return moment if zone is None else moment.replace(tzinfo=dt.UTC).astimezone(find_zone(zone)).replace(tzinfo=None)


def _offset_in_heading(heading: str) -> float:
    if named := _NAMED_UTC.search(heading):
        return (-1 if named[1] == "-" else 1) * (int(named[2] or 0) + int(named[3] or 0) / 60)
    return math.nan


def stated_offset(text: str, of_column: float = math.nan, zone: str | None = None) -> float:
    """Hours ahead of UTC, by the stamp or else its column. NaN for local time."""
    if _WITH_OFFSET.search(text) and (moment := moment_in(text[:80], True)):
        return moment[2]
    if _IN_UTC.search(text):
        return 0.0
    # A zone's own abbreviation is often written all year for its local time.
    if zone and (name := text.rpartition(" ")[2]) in _ABBREVIATIONS:
        own = {find_zone(zone).tzname(dt.datetime(2030, month, 1)) for month in (1, 7)}
        return math.nan if name in own else _ABBREVIATIONS[name]
    return of_column


def stated_offsets(table: Table) -> Array:
    """Of each row. Many different ones are the ends of intervals, as in 00:00-01:00."""
    of_column = _offset_in_heading(table.names[time_columns(table)[-1]])
    offsets = np.array([stated_offset(label, of_column) for label in row_labels(table) or ()])
    return offsets if len(np.unique(offsets)) <= 2 else offsets * np.nan


def hours_of(texts: Sequence[str], zone: str | None, day_first: bool, heading: str = "") -> Array:
    """In UTC with a `zone`, and else on the clock as written. NaN for what is not a date with a time."""
    hours, before, local = np.full(len(texts), np.nan), -math.inf, zone and find_zone(zone)
    of_column = _offset_in_heading(heading)
    for row, text in enumerate(texts):
        date, clock, _ = moment_in(text[:80], day_first) or (None, 0.0, 0.0)
        if date is None or not 48 < date + clock < LAST_HOUR:
            continue
        hour = date + clock
        if local and not math.isnan(offset := stated_offset(text, of_column, zone)):
            hour -= offset
        elif local:
            # An hour that comes twice is the later one once the rows have passed the earlier.
            offsets = (local.utcoffset(as_datetime(hour).replace(fold=fold)) or dt.timedelta() for fold in (0, 1))
            first, second = (hour - ahead.total_seconds() / 3600 for ahead in offsets)
            hour = first if first > before + 1e-6 else max(first, second)
        hours[row] = before = hour
    return hours


def readings(table: Table, zone: str | None) -> list[Array]:
    """The hours of each row, for each order of day and month that reads it best; none for a table without dates."""
    columns, labels = time_columns(table), row_labels(table)
    if labels is None:
        return []
    within_day: Terms = 0.0
    if len(columns) == 2 and None not in (counts := [count_in(text) for text in table.texts(columns[1])]):
        # A date beside the number of an hour or a period, which may count from 0 or from 1.
        numbers = np.array(counts, dtype=float) - min(cast(list[float], counts))
        smallest = np.diff(np.unique(numbers)).min(initial=24)
        in_longest_day = numbers.max() + smallest
        day_hours = next((hours for hours in (24, 25, 23) if zone and in_longest_day % hours == 0), 24)
        labels, within_day = table.texts(columns[0]), numbers * min(day_hours / in_longest_day, 1 / smallest)
    orders = [False] if labels[0][:4].isdigit() else [True] if "." in labels[0][:6] else [False, True]
    found = [hours_of(labels, zone, day_first, table.names[columns[-1]]) + within_day for day_first in orders]
    irregular = [len(np.unique(np.diff(hours).round(3))) for hours in found]
    return [
        hours
        for hours, count in zip(found, irregular, strict=True)
        if count == min(irregular) and np.isfinite(hours).any()
    ]
