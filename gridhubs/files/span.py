"""Which rows of a table the periods of a horizon take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridhubs.arrays import Array
from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.stamps import hours_of, local_time, readings, stated_offset, stated_offsets
from gridhubs.files.table import Table, plain_name
from gridhubs.files.time_column import row_labels, time_faults

SAME_HOUR = 0.005  # lets ten minutes be written as 0.167


@dataclass(frozen=True)
class Span:
    periods: int = 1
    step_hours: float = 1.0
    days: tuple[str, ...] = ()
    start: str | int | None = None  # a time stamp, or a row from 0
    time_zone: str | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.days) or 1, self.periods

    @property
    def start_hours(self) -> float | None:
        if not isinstance(self.start, str):
            return None
        return float(hours_of([self.start], self.time_zone, day_first=True)[0])


class Timing(NamedTuple):
    """Of the rows that a horizon takes from a table."""

    name: str
    first_hours: tuple[float, ...]  # of the first period, for each way to read the dates; none without dates
    rows_in_a_period: int
    offset: float | None = None  # of those hours from UTC, where the stamps state it and no time zone has applied it

    def begins_apart_from(self, other: Timing) -> bool:
        ahead = 0.0 if self.offset is None or other.offset is None else self.offset - other.offset
        apart = np.abs(np.subtract.outer(self.first_hours, other.first_hours) - ahead)
        return bool(apart.size and apart.min() > SAME_HOUR)

    def beginning(self, zone: str | None) -> str:
        offset = "" if self.offset is None else f" UTC{self.offset:+g}"
        return f"{self.name} begins at {local_time(self.first_hours[0], zone).isoformat(' ', 'minutes')}{offset}"


class Selection(NamedTuple):
    rows: Array  # (day, period, the rows that it is the mean of)
    labels: list[list[str]] | None
    first_hours: tuple[float, ...]
    offset: float | None

    def timing(self, name: str) -> Timing:
        return Timing(name, self.first_hours, self.rows.shape[-1], self.offset)

    def of(self, values: Array) -> Array:
        """(day, period), from a value for each row."""
        return values[self.rows].mean(axis=-1)


def select_rows(table: Table, span: Span, resample: str | None = None) -> Selection:
    found, offsets = _on_the_clock_of(span, table)
    groups = _rows_by_day(table, span.days) if span.days else [list(range(len(table.rows)))]
    taken, repeats = _resampling(table, span, resample, groups[0], found[0] if found else None)
    first, passed, found = _first_row(table, span, math.ceil(span.periods * taken / repeats), repeats, found)
    held, utc = _holding(span, first, passed, repeats, found[0] if found and span.time_zone else None)
    count = len(held) * taken
    if span.start is not None:
        groups = [groups[0][first : first + count]]
    faults = _count_faults(table, groups, count, span)
    raise_faults(faults + time_faults(table, groups, span.step_hours * repeats / taken, utc))
    rows = np.repeat(np.array(groups).reshape(len(groups), -1, taken), held, axis=1)[:, : span.periods]
    labels = row_labels(table) if repeats == 1 else None
    first_hours = () if span.days else (float(hours[first]) + passed * span.step_hours for hours in found)
    by_day = [[labels[row] for row in day] for day in rows[..., 0].tolist()] if labels else None
    offset = None if math.isnan(offsets[first]) else float(offsets[first])
    return Selection(rows, by_day, tuple(filter(math.isfinite, first_hours)), offset)


def check_index(name: str, labels: list[str], span: Span) -> Timing | None:
    """The index of a pandas Series is held to the rules of a time column."""
    if len(labels) != span.periods:
        return None
    table = Table("", 0, [name, "values"], [(0, [label, 0.0]) for label in labels], delimiter=",")
    try:
        rows = select_rows(table, replace(span, days=(), start=span.start if isinstance(span.start, str) else None))
    except InputError as error:
        raise ValueError(f"in its index, {error.faults[0].message}") from None
    return None if span.days else rows.timing("a pandas Series")


def _on_the_clock_of(span: Span, table: Table) -> tuple[list[Array], Array]:
    """The readings of the dates, and their offsets from UTC. A start that states an offset sets the clock."""
    found = readings(table, span.time_zone)
    offsets = stated_offsets(table) if found and not span.time_zone else np.full(len(table.rows), np.nan)
    if isinstance(span.start, str) and not math.isnan(wanted := stated_offset(span.start)):
        shift = np.nan_to_num(wanted - offsets)
        return [hours + shift for hours in found], offsets + shift
    return found, offsets


def _holding(span: Span, first: int, passed: int, repeats: int, utc: Array | None) -> tuple[Array, Array | None]:
    """For how many periods each row that is taken holds, and `utc` evened out where a day has 23 or 25 hours."""
    held = np.full(span.periods // repeats + 3, repeats)  # with spares for a late start, a short day and the rest
    if utc is not None and repeats > 1 and not span.days:
        gained = _gained_periods(utc[first : first + len(held)], span, repeats)
        held[: len(gained)] += gained
        utc = utc.copy()
        utc[first + 1 : first + 1 + len(gained)] -= np.cumsum(gained) * span.step_hours
    held[0] -= passed
    return held[: np.searchsorted(np.cumsum(held), span.periods) + 1], utc


def _gained_periods(utc: Array, span: Span, repeats: int) -> Array:
    """By each row but the last. A row for whole days is longer or shorter where the clocks change in it."""
    row_hours, gained = repeats * span.step_hours, np.zeros(max(len(utc) - 1, 0), dtype=int)
    beyond = np.diff(utc) - row_hours
    for row in np.flatnonzero(np.abs(beyond) > SAME_HOUR) if row_hours > 23 else ():
        begin, end = (local_time(hours, span.time_zone) for hours in utc[row : row + 2])
        if abs((end - begin).total_seconds() / 3600 - row_hours) < SAME_HOUR:
            gained[row] = round(beyond[row] / span.step_hours)
    return gained


def _resampling(
    table: Table, span: Span, resample: str | None, rows: list[int], hours: Array | None
) -> tuple[int, int]:
    """How many rows make a period, and how many periods a row."""
    if resample is None:
        return 1, 1
    step = span.step_hours * span.periods / max(len(rows), 1)
    if hours is not None and len(rows) > 1 and np.isfinite(hours[rows]).sum() > 1:
        step = float(np.nanmedian(np.diff(hours[rows])))
        if span.time_zone and abs(step - 24) <= 1:  # a few days, with a clock change among them
            step = 24.0
    elif span.start is not None:
        message = "with `horizon.start`, `resample` needs a column of dates with times, to know the step of the rows"
        raise InputError(Fault(message, table.file, table.header_line))
    if resample == "either":
        resample = "hold" if step > span.step_hours else "mean"
    longer, shorter = (span.step_hours, step) if resample == "mean" else (step, span.step_hours)
    ratio = round(longer / shorter) if shorter > 0 and math.isfinite(step) else 0
    if ratio < 1 or abs(longer / ratio - shorter) > SAME_HOUR:
        wanted = (
            "a whole number of rows in each period" if resample == "mean" else "a whole number of periods in each row"
        )
        message = f"`resample: {resample}` needs {wanted}, but rows are {step:g} h and periods {span.step_hours:g} h"
        raise InputError(Fault(message, table.file, table.header_line))
    return (ratio, 1) if resample == "mean" else (1, ratio)


def _first_row(table: Table, span: Span, count: int, repeats: int, found: list[Array]) -> tuple[int, int, list[Array]]:
    """With how many of its periods lie before the start, and the reading of the dates that has it."""
    is_whole = len(table.rows) == count  # a table that is as long as the horizon needs no cutting
    if not isinstance(span.start, str):
        return 0 if is_whole else span.start or 0, 0, found
    for hours in found:
        passed = np.clip(np.round((span.start_hours - hours) / span.step_hours), 0, repeats - 1)
        matches = np.flatnonzero(np.abs(hours + passed * span.step_hours - span.start_hours) < SAME_HOUR)
        if len(matches):
            row = matches[passed[matches].argmin()]
            return int(row), int(passed[row]), [hours]
    if not found and is_whole:
        return 0, 0, found
    message = f"no column has dates, so `{span.start}` cannot be found; give `horizon.start` as a row number"
    if found and (labels := row_labels(table)):
        known = f"from `{excerpt(labels[0])}` to `{excerpt(labels[-1])}`"
        message = f"no row is at `{span.start}`; give as `horizon.start` the time of a row, {known}"
    raise InputError(Fault(message, table.file, table.header_line or None))


def _rows_by_day(table: Table, days: Sequence[str]) -> list[list[int]]:
    positions = [position for position, name in enumerate(table.names) if plain_name(name) == "day"]
    if len(positions) != 1:
        message = f"with `horizon.days`, one `day` column must say whose rows they are ({excerpt(', '.join(days))})"
        raise InputError(Fault(message, table.file, table.header_line))
    rows: dict[str, list[int]] = {day: [] for day in days}
    by_plain_name = {plain_name(day): day for day in days}
    faults: dict[str, Fault] = {}
    for row, written in enumerate(table.texts(positions[0])):
        # A workbook holds a date as its midnight.
        day = written if written in rows else by_plain_name.get(plain_name(written.removesuffix(" 00:00")))
        if day is not None:
            rows[day].append(row)
        elif written not in faults and len(faults) <= MAX_FAULTS:
            message = "the day in this row is empty; write it in every row"
            if written:
                message = f"`{excerpt(written)}` is not in `horizon.days`; add it there, remove its rows, or "
                message += suggestion(excerpt(written), days)
            faults[written] = Fault(message, table.file, table.rows[row][0], table.names[positions[0]])
    raise_faults(list(faults.values()))
    return list(rows.values())


def _count_faults(table: Table, groups: list[list[int]], count: int, span: Span) -> list[Fault]:
    faults = []
    wanted = f"`horizon.periods` is {span.periods}" + (f", which takes {count}" if count != span.periods else "")
    for day, own in zip(span.days or [""], groups, strict=True):
        if len(own) != count:
            whose = f"day `{day}`" if span.days else "the table"
            fix = "remove the rows from this one on" if len(own) > count else "add the missing rows"
            fix += ", give `horizon.start`" * (len(own) > count and not span.days)
            line = table.rows[own[min(count, len(own) - 1)]][0] if own else table.header_line
            rows = f"{len(own)} rows" + " from `horizon.start` on" * (span.start is not None)
            faults.append(
                Fault(f"{whose} has {rows}, but {wanted}; {fix} or change `periods`", table.file, line or None)
            )
    return faults
