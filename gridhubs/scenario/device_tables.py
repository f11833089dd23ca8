"""Tables with a row for each device, as a layer beneath the keys of a scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gridhubs.errors import Fault, list_names
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.files.faults import raise_faults
from gridhubs.files.records import read_records
from gridhubs.files.table_file import TableFile
from gridhubs.scenario.attachments import pipe_sources
from gridhubs.scenario.document import Document, Origin, may_amend_network


def read_device_tables(files: Sequence[TableFile]) -> Document:
    data: Keys = {}
    origins: dict[KeyPath, Origin] = {}
    faults: list[Fault] = []
    notes: list[str] = []

    def put(path: KeyPath, value: Raw, origin: Origin) -> None:
        section = data
        for length, name in enumerate(path[:-1], start=1):
            origins.setdefault(path[:length], origin._replace(column=None))
            if not isinstance(section := section.setdefault(name, {}), dict):
                break
        if not isinstance(section, dict) or section.setdefault(path[-1], value) != value:
            other = origins.get(path) or origins[path[:length]]
            message = f"contradicts line {other.line} of {other.file}; keep one of the two"
            faults.append(Fault(message, origin.file, origin.line, origin.column))
        origins.setdefault(path, origin)

    for file in files:
        records = read_records(file, ("name", "hub"))
        if short := [record for record in records if record.ends_before]:
            rows = list_names([f"line {record.line} before `{record.ends_before}`" for record in short])
            notes.append(f"{file.name}: rows end early ({rows}); write every cell, so that none is in a wrong column")
        for line, cells, _ in records:
            name, hub = cells.pop("name", None), cells.pop("hub", None)
            path: KeyPath = ("devices", name) if hub is None else ("hubs", hub, "devices", name)
            if name is None or path in origins:
                message = (
                    "is empty; name the device"
                    if name is None
                    else f"`{name}` is also on line {origins[path].line} of {origins[path].file}; rename one"
                )
                faults.append(Fault(message, file.name, line, "name"))
                continue
            put(path, {}, Origin(file.name, line))
            for column, value in cells.items():
                below = path[:2] if hub is not None and column == "bus" else path  # a hub's devices stand at its bus
                put((*below, *column.split(".")), value, Origin(file.name, line, column=column))
    raise_faults(faults)
    return Document(data, origins, tuple(notes))


def overridden_cells(document: Document, tables: Document) -> list[str]:
    """Keys win over a table even where they are older than it, which its author would not expect."""

    def overridden(cells: Raw, now: Raw, older: Raw, path: KeyPath) -> Iterator[str]:
        if all(isinstance(value, dict) for value in (cells, now, older)):
            for name in cells:
                if name in now and name in older:
                    yield from overridden(cells[name], now[name], older[name], (*path, name))
        elif now is older and now != cells:
            yield ".".join(path)

    return list(overridden(tables.data, document.data, document.before_tables, ()))


def beneath(document: Document, tables: Document, sections: Sequence[str] = ("devices", "hubs")) -> Document:
    """The document merged onto the tables. A `null` that finds nothing there has already removed something else."""
    has_more_beneath = bool(pipe_sources(document.data))

    def is_kept(path: KeyPath) -> bool:
        return may_amend_network(path) or (has_more_beneath and path[0] == "devices")

    def merged(base: Keys, layer: Keys, path: KeyPath) -> Keys:
        found = dict(base)
        for name, value in layer.items():
            if value is None and not is_kept((*path, name)):
                found.pop(name, None)
            elif isinstance(value, dict) and (name in base or len(path) < 4):
                found[name] = merged(base[name] if isinstance(base.get(name), dict) else {}, value, (*path, name))
            else:
                found[name] = value
        return found

    own = {name: document.data[name] for name in sections if document.data.get(name) is not None}
    data = document.data | merged(tables.data, own, ())
    shared = {path: tables.origins[path] for path in tables.origins if len(path) > 1 and path[-2] == "devices"}
    return Document(data, tables.origins | document.origins | shared)
