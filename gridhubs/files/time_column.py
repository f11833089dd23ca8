"""A profile's time column: the labels it gives, and whether it agrees with `step_hours`."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from gridhubs.arrays import Array
from gridhubs.errors import Fault
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.number_text import is_number
from gridhubs.files.table import Table

_SUFFIX = r"([ _-]?(utc|gmt|local|cet|stamp|ending|beginning|start|of[ _]day|h))*( ?[(\[].*[)\]])?"
_HOUR_NAME = re.compile(rf"(hours?|hr|stunde|heure|hora|ora|uur){_SUFFIX}")
_TIME_NAME = re.compile(rf"((local|utc|start)[ _])?(time|date[ _/-]?time|snapshot|(uhr)?zeit|tijd|period){_SUFFIX}")
_DATE_NAME = re.compile(rf"(date|datum|fecha){_SUFFIX}")
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4})[:h](\d\d)(?::(\d\d(?:\.\d+)?))?(?!\d)\s*(?:([ap])\.?m\b\.?)?"
    r"(?:\s*(?:UTC|GMT)?([-+]\d\d)(?::?(\d\d))?$|\s*(CEST|EEST|WEST|BST|MESZ|[ECMP]DT)\b)?",
    re.IGNORECASE | re.ASCII,
)
_BARE_HOUR = re.compile(r"(?<![\d:.])(\d{1,2})(?:\.(\d\d))?(?=\s*(?:[ap]\.?m\b|uhr\b))", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d.*[a-z]{3}|[a-z]{3}.*\d|^(19|20)\d{6}$", re.IGNORECASE)
_COUNT = re.compile(r"(?:h|he|t|hour) ?(\d+)|(\d+(?:[.,]\d+)?) ?h?", re.IGNORECASE | re.ASCII)
_LONGEST_TIME = 80
_TOLERANCE_HOURS = 0.005  # lets ten minutes be written as 0.167


def row_labels(table: Table) -> list[str] | None:
    """The time of each row as written, if the table has a time column."""
    columns = time_columns(table)
    if not columns or not table.rows:
        return None
    times = table.texts(columns[-1])
    if len(columns) == 1:
        return times
    return [
        f"{date.removesuffix(' 00:00')} {time}".strip()
        for date, time in zip(table.texts(columns[0]), times, strict=True)
    ]


def time_faults(
    table: Table, groups: Sequence[Sequence[int]], step_hours: float, utc: Array | None = None
) -> list[Fault]:
    """Each of `groups` is the rows of one run of periods. `utc` has their hours, if a time zone gives them."""
    if (labels := row_labels(table)) is None:
        return []
    columns = time_columns(table)
    name, times = table.names[columns[-1]], table.texts(columns[-1])
    dates = [date.removesuffix(" 00:00") for date in table.texts(columns[0])] if len(columns) == 2 else None
    faults: list[Fault] = []
    for rows in groups:
        if utc is None:
            found = _disagreements(
                [times[row] for row in rows], dates and [dates[row] for row in rows], name, step_hours
            )
        else:
            hours = utc[list(rows)]
            unreadable: list[tuple[int, float | None]] = [
                (int(index), None) for index in np.flatnonzero(np.isnan(hours))
            ]
            found = unreadable or _gaps(hours.tolist(), step_hours, wraps=False)
        for index, gap in found[: MAX_FAULTS + 1]:
            label = excerpt(labels[rows[index]])
            if gap is None:
                wrong = f"`{label}` is not a time" if times[rows[index]] else "the time in this row is empty"
                message = f"{wrong}; write it as in the other rows"
            else:
                clock = (
                    ""
                    if utc is not None
                    else ", and across a clock change give `horizon.time_zone`, or write times in UTC or with offsets"
                )
                message = (
                    f"`{label}` comes {gap:g} h after `{excerpt(labels[rows[index - 1]])}`, but `step_hours` is "
                    f"{step_hours:g}; mend the gap, the repeat or `step_hours`{clock}"
                )
                pair = [labels[row][:_LONGEST_TIME] for row in rows[index - 1 : index + 1]]
                if utc is not None and not _clock_disagreements(pair, step_hours, day_first=True):
                    message += ". The clocks change here; if the file ignores that, remove `horizon.time_zone`"
                if 0 < gap != step_hours and len(found) >= len(rows) / 2:
                    message += (
                        f". To change the step, give the profile `resample: {'mean' if gap < step_hours else 'hold'}`"
                    )
            faults.append(Fault(message, table.file, table.rows[rows[index]][0] or None, name or None))
    return faults


def time_columns(table: Table) -> list[int]:
    """The time column, after the date column if the two are apart."""
    names = [name.casefold() for name in table.names]
    clocks, dates, counts = [], [], []
    for position, name in enumerate(names):
        is_named = bool(_TIME_NAME.fullmatch(name) or _HOUR_NAME.fullmatch(name) or _DATE_NAME.fullmatch(name))
        if not is_named and (position > 0 or name == "day"):
            continue
        texts = [text[:_LONGEST_TIME] for text in table.texts(position)[:200]]
        if not is_named and is_number(texts[0] if texts else ""):
            continue
        is_dated = bool(texts) and date_hours(_CLOCK.split(texts[0])[0], False) is not None
        has_clock = any(_CLOCK.search(text) for text in texts[:2])
        only_dates = is_dated and not any(_CLOCK.search(text.removesuffix(" 00:00")) for text in texts)
        if only_dates:
            dates.append(position)
        elif has_clock and is_dated:
            return [position]
        elif has_clock:
            clocks.append(position)
        elif is_named and any(texts):
            counts.append(position)
    counts.sort(key=lambda position: bool(_DATE_NAME.fullmatch(names[position])) or names[position] == "period")
    return dates[:1] + (clocks + counts)[:1]


def _disagreements(times: list[str], dates: list[str] | None, name: str, step: float) -> list[tuple[int, float | None]]:
    """The rows that are not one step after the row before, with the hours between, or None where unreadable."""
    times = [time[:_LONGEST_TIME] for time in times]
    counts = [count_in(time) for time in times]
    if 2 * counts.count(None) < len(counts):
        if None in counts:
            return [(index, None) for index, count in enumerate(counts) if count is None]
        found = _count_disagreements([count or 0.0 for count in counts], name.casefold(), step)
        return found or min((_skipped_dates(dates or [], step, day_first) for day_first in (False, True)), key=len)
    if dates:
        times = [f"{date[:_LONGEST_TIME]} {time}" for date, time in zip(dates, times, strict=True)]
    # 01/02 may be either order of day and month; the labels stay as written, so one order that fits is enough.
    found = _clock_disagreements(times, step, day_first=False)
    return found and min(found, _clock_disagreements(times, step, day_first=True), key=len)


def count_in(text: str) -> float | None:
    match = _COUNT.fullmatch(text)
    return float((match[1] or match[2]).replace(",", ".")) if match else None


def _count_disagreements(counts: list[float], name: str, step: float) -> list[tuple[int, float | None]]:
    is_hour = bool(_HOUR_NAME.fullmatch(name))
    if _DATE_NAME.fullmatch(name) and all(count.is_integer() for count in counts):
        return []
    readings = [counts, [count // 100 + count % 100 / 60 for count in counts]]  # hours, and 0130 for 01:30
    if not is_hour:
        # The unit is not stated: periods, minutes, seconds, milliseconds or a spreadsheet's days.
        readings += [[count * unit for count in counts] for unit in (step, 1 / 60, 1 / 3600, 1 / 3.6e6, 24)]
    found = min((_gaps(hours, step, wraps=True) for hours in readings), key=len)
    if found and step < 1:
        # Each hour may be repeated for its parts: 1, 1, 1, 1, 2, ...
        runs = [(hour, len(list(run))) for hour, run in groupby(counts)]
        whole = all(abs(length * step - 1) < _TOLERANCE_HOURS for _, length in runs[1:-1])
        ends_fit = max(runs[0][1], runs[-1][1]) * step < 1 + _TOLERANCE_HOURS
        if whole and ends_fit and len(runs) < len(counts) and not _gaps([hour for hour, _ in runs], 1, wraps=True):
            return []
    return found


def _skipped_dates(dates: list[str], step: float, day_first: bool) -> list[tuple[int, float | None]]:
    """Whole days that are missing beside an hour column, which starts again each day and so hides them."""
    hours = [date_hours(date[:_LONGEST_TIME], day_first) for date in dates]
    return [
        (index, after - before - 24 + step)
        for index, (before, after) in enumerate(pairwise(hours), start=1)
        if before and after and not 0 <= after - before <= max(step, 24)
    ]


def _clock_disagreements(times: list[str], step: float, day_first: bool) -> list[tuple[int, float | None]]:
    moments = [moment_in(time, day_first) for time in times]
    readable = [moment for moment in moments if moment]
    if not readable:
        return []  # free labels, such as "morning"
    if len(readable) < len(moments):
        return [(index, None) for index, moment in enumerate(moments) if not moment]
    dated = all(date is not None for date, _, _ in readable)
    # Many different "offsets" are the ends of intervals, as in 00:00-01:00.
    zoned = dated and len({offset for _, _, offset in readable}) <= 2
    if dated and all(clock == 0 for _, clock, _ in readable) and len(set(times)) < len(times) and step < 24:
        return []  # the date alone, repeated through each day
    hours = [((date or 0) if dated else 0) + clock - (offset if zoned else 0) for date, clock, offset in readable]
    return _gaps(hours, step, wraps=not dated)


def _gaps(hours: list[float], step: float, wraps: bool) -> list[tuple[int, float | None]]:
    found: list[tuple[int, float | None]] = []
    for index, (before, after) in enumerate(pairwise(hours), start=1):
        miss = after - before - step
        if wraps and after <= before and after <= 24:
            miss = (miss + 12) % 24 - 12
        if not abs(miss) <= _TOLERANCE_HOURS:
            found.append((index, round(miss + step, 4)))
    return found


def moment_in(text: str, day_first: bool) -> tuple[float | None, float, float] | None:
    """In hours: the date if there is one, the time of day and the offset from UTC."""
    clock = _CLOCK.search(text) or _CLOCK.search(text := _BARE_HOUR.sub(lambda m: f"{m[1]}:{m[2] or '00'}", text))
    if clock is None:
        date = date_hours(text, day_first)
        return None if date is None else (date, 0.0, 0.0)
    hour, minute, second, half, offset_hour, offset_minute, summer = clock.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = float(bool(summer))
    if offset_hour:
        offset = int(offset_hour) + int(offset_hour[0] + (offset_minute or "0")) / 60
    date = date_hours(text[: clock.start()], day_first)
    return date, hours + int(minute) / 60 + float(second or 0) / 3600, offset


@lru_cache(maxsize=4096)
def date_hours(text: str, day_first: bool) -> float | None:
    text = text.strip(" T,_")
    if not _DATE.search(text):
        return None
    from dateutil import parser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about unknown time zones
            date = parser.parse(text, dayfirst=day_first and not text[:4].isdigit(), default=dt.datetime(2001, 1, 1))
    except (ValueError, ArithmeticError):
        return None
    return 24.0 * date.toordinal() + date.hour
