"""The files that a scenario names: where their keys are, and their content."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gridhubs.core.plain import index_labels, index_name
from gridhubs.errors import InputError
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.files.text import read_bytes


@dataclass(frozen=True, repr=False)
class Attachment:
    """A file's content, read once, so that a scenario no longer depends on the disk."""

    name: str
    content: bytes

    def __repr__(self) -> str:
        return repr(self.name)


Entry = Callable[[KeyPath, int, Raw], Raw]


PROFILE_KEYS = ("base_profiles", "profiles", "actual_profiles")


def as_list(entries: Raw) -> list[Raw]:
    return entries if isinstance(entries, list) else [] if entries is None else [entries]


def with_entries(data: Keys, change: Entry) -> Keys:
    """A copy in which each entry for a table has been changed. `change` gets its key and its place in a list."""
    data = dict(data)
    for name in (*PROFILE_KEYS, "device_tables"):
        if (given := data.get(name)) is not None:
            entries = [change((name,), *entry) for entry in enumerate(as_list(given))]
            data[name] = (
                entries if len(entries) != 1 or (name == "device_tables" and isinstance(given, list)) else entries[0]
            )
    network = data.get("network")
    if isinstance(network, dict) and isinstance(tables := network.get("profiles"), dict):
        changed = {
            table: {
                column: entry if entry is None else change(("network", "profiles", table, column), 0, entry)
                for column, entry in columns.items()
            }
            for table, columns in tables.items()
            if isinstance(columns, dict) and table != "net"
        }
        data["network"] = network | {"profiles": tables | changed}
    return data


def pipe_sources(data: Keys) -> Keys:
    """By carrier, for the pipelines that have one."""
    pipelines = data.get("pipelines")
    named = pipelines.items() if isinstance(pipelines, dict) else ()
    return {name: keys["source"] for name, keys in named if isinstance(keys, dict) and keys.get("source") is not None}


def with_pipe_files(data: Keys, change: Callable[[KeyPath, Raw], Raw]) -> Keys:
    changed = {
        name: data["pipelines"][name] | {"source": change(("pipelines", name, "source"), source)}
        for name, source in pipe_sources(data).items()
    }
    return data | {"pipelines": data["pipelines"] | changed} if changed else data


def attach(entry: Raw, folder: Path) -> Keys:
    entry = dict(entry) if isinstance(entry, dict) else {"file": entry}
    file = entry.get("file")
    if isinstance(file, str):
        entry["file"] = Attachment(file, read_bytes(folder / file))
    elif isinstance(file, pd.DataFrame):
        if file.index.nlevels == 1 and (name := index_name(file.index)):
            file = file.set_axis(pd.Index(index_labels(file.index), name=name))
        named = any(name is not None for name in file.index.names)
        entry["file"] = Attachment("profiles.csv", file.to_csv(index=named).encode())
    elif not isinstance(file, Attachment):
        raise InputError("give a file name, a list of them, or {file: ...}; in Python, also a DataFrame")
    return entry
