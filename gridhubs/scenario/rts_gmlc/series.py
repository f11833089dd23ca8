"""The time series that the pointers name, as profiles."""

from __future__ import annotations

from pathlib import Path, PurePosixPath

from gridhubs.errors import suggestion
from gridhubs.files.data import Keys
from gridhubs.files.table import Table
from gridhubs.files.text import read_bytes
from gridhubs.scenario.attachments import Attachment
from gridhubs.scenario.rts_gmlc.rows import SourceRow, find_file, read_table

MODES = {"DAY_AHEAD": "base_profiles", "REAL_TIME": "actual_profiles"}


class Pointers:
    """Values are in MW, whatever the pointers' scaling factors say."""

    def __init__(self, folder: Path, rows: list[SourceRow]) -> None:
        self.files: dict[str, dict[Path, Keys]] = {key: {} for key in MODES.values()}
        self.missing: list[str] = []
        self.unused: dict[tuple[str, str], float] = {}  # by object and parameter, with its scaling factor
        self.first_day, self._paths = "", dict[str, Path]()
        for row in rows:
            if (mode := row.text("Simulation").upper()) not in MODES:
                raise row.fault("Simulation", f"`{mode}` is not known; {suggestion(mode, MODES)}")
            path = find_file(folder, f"SourceData/{row.text('Data File')}")
            if path is None and mode == "DAY_AHEAD":
                raise row.fault("Data File", f"`{row.text('Data File')}` is not in the folder; restore it")
            if path is None:
                self.missing.append(PurePosixPath(row.text("Data File")).name)
            elif path not in self.files[MODES[mode]]:
                self.files[MODES[mode]][path] = self._entry(path, row.text("Object"))
            if path and mode == "DAY_AHEAD":
                self._paths[row.text("Object")] = path
                self.unused[row.text("Object"), row.text("Parameter")] = row["Scaling Factor"]
        self._scales = dict(self.unused)

    def take(self, name: str, parameter: str) -> float | None:
        """Its scaling factor, if there is such a series."""
        self.unused.pop((name, parameter), None)
        return self._scales.get((name, parameter))

    def _entry(self, path: Path, name: str) -> Keys:
        content = read_bytes(path)
        if b"period" not in content[:2000].lower().replace(b"\0", b""):
            content = _lengthwise(read_table(path, "Year"), name)
        if not self.first_day and (table := read_table(path, "Year")).rows:
            first = SourceRow(table, 0)
            self.first_day = f"{first.label('Year'):04}-{first.label('Month'):02}-{first.label('Day'):02}"
        return {"file": Attachment(str(path), content), "resample": "either"}

    def release(self, products: list[str]) -> None:
        """These are not held in real time."""
        for name in products:
            if path := self._paths.get(name):
                table = read_table(path, "Year")
                nothing = _as_csv(name, {date: [0.0] for date in _dates(table)})
                self.files["actual_profiles"][path] = {"file": Attachment(f"{name}.csv", nothing), "resample": "either"}


def _dates(table: Table) -> list[str]:
    parts = [table.numbers(position, range(len(table.rows))) for position in range(3)]
    return [",".join(f"{part:g}" for part in date) for date in zip(*parts, strict=True)]


def _as_csv(name: str, days: dict[str, list[float]]) -> bytes:
    lines = (f"{date},{period},{mw!r}" for date, values in days.items() for period, mw in enumerate(values, start=1))
    return "\n".join(['Year,Month,Day,Period,"' + name.replace('"', '""') + '"', *lines]).encode()


def _lengthwise(table: Table, name: str) -> bytes:
    """From a row for each day and a column for each period, to a row for each period."""
    columns = [table.numbers(position, range(len(table.rows))) for position in range(3, len(table.names))]
    return _as_csv(name, dict(zip(_dates(table), map(list, zip(*columns, strict=True)), strict=True)))
