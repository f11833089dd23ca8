"""A scenario as written: nested data, merged from its layers, with the place that each key came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gridhubs.core.plain import plain
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.grid.pandapower.elements import TABLES
from gridhubs.scenario.attachments import pipe_sources

ELEMENT_NAME = re.compile(rf"({'|'.join(TABLES)})\d+")


class Origin(NamedTuple):
    file: str | None
    line: int | None = None
    folder: Path = Path()
    column: str | None = None  # of a table


@dataclass(frozen=True, eq=False)
class Document:
    """A `null` that removed nothing stays in `data`: it may yet remove something that the network or a table brings."""

    data: Keys
    origins: dict[KeyPath, Origin] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what a reader of another format has left out
    before_tables: Keys = field(default_factory=dict)  # the data that the layer with `device_tables` was merged onto

    @property
    def name(self) -> str:
        return str(self.data.get("name") or Path(self.origin(()).file or "scenario").stem)

    @property
    def description(self) -> str:
        return str(self.data.get("description") or "")

    def origin(self, path: KeyPath) -> Origin:
        known = (path[:length] for length in range(len(path), -1, -1))
        return next((self.origins[prefix] for prefix in known if prefix in self.origins), Origin(None))

    def fault(self, path: KeyPath, message: str) -> Fault:
        origin = self.origin(path)
        message = f"in the column `{origin.column}`: {message}" if origin.column else message
        return Fault(message, origin.file, origin.line, ".".join(path) or None)

    def locate(self, path: KeyPath, error: InputError) -> list[Fault]:
        """An error's faults, blamed on this key unless they point into a file of their own."""
        return [
            fault if fault.line else self.fault(path, str(fault) if fault.file else fault.message)
            for fault in error.faults
        ]

    def merged(self, layer: Document) -> Document:
        before_tables = self.data if "device_tables" in layer.data else self.before_tables
        return Document(merge_layer(self.data, layer.data), self.origins | layer.origins, self.notes, before_tables)

    def changed(self, changes: Mapping[str, Raw], source: str | None) -> Document:
        document = self
        for dotted, value in changes.items():
            path = tuple(str(dotted).split("."))
            if not all(path) or path[0] == "extends":
                raise InputError(Fault("cannot be set; write a key such as `hubs.H1.bus`", source, key=str(dotted)))
            value = plain(value)
            try:
                layer = _nested(document.data, path, value)
            except IndexError:
                raise InputError(Fault("the list has no such position; count from 0", source, key=dotted)) from None
            origins = dict.fromkeys((path + below for below in _paths(value)), Origin(source))
            above = (path[:length] for length in range(1, len(path)))
            new = {section: Origin(source) for section in above if section not in document.origins}
            document = document.merged(Document(layer, new | origins))
        return document


def _is_mapping(value: Raw) -> bool:
    return type(value) is dict


def _paths(value: Raw) -> list[KeyPath]:
    below = value.items() if _is_mapping(value) else ()
    return [(), *((name, *path) for name, item in below for path in _paths(item))]


def _nested(current: Raw, path: KeyPath, value: Raw) -> Raw:
    if not path:
        return value
    if isinstance(current, list) and path[0].isdigit():
        items, position = list(current), int(path[0])
        items[position] = merge(items[position], _nested(items[position], path[1:], value))
        return items
    return {path[0]: _nested(current.get(path[0]) if _is_mapping(current) else None, path[1:], value)}


def may_amend_network(path: KeyPath) -> bool:
    return len(path) > 1 and path[0] == "devices" and ELEMENT_NAME.fullmatch(path[1]) is not None


def merge_layer(base: Keys, layer: Keys) -> Keys:
    """Removing an amendment must not bring back what the network or a table has beneath it."""
    has_tables = layer.get("device_tables", base.get("device_tables")) is not None
    sources = pipe_sources({"pipelines": merge(base.get("pipelines"), layer.get("pipelines", {}))})

    def keeps_null(path: KeyPath) -> bool:
        if sources and len(path) > 1 and path[0] == "devices":
            return True
        if path[0] == "pipelines":
            return len(path) > 3 and path[1] in sources
        return may_amend_network(path) or (has_tables and path[0] in ("devices", "hubs"))

    return merge(base, layer, (), keeps_null)


def merge(
    base: Raw, layer: Raw, path: KeyPath = (), keeps_null: Callable[[KeyPath], object] = lambda path: False
) -> Raw:
    if not (_is_mapping(base) and _is_mapping(layer)):
        return layer
    merged = dict(base)
    for name, value in layer.items():
        if value is None and base.get(name) is not None and not keeps_null((*path, name)):
            del merged[name]
        else:
            merged[name] = merge(base.get(name), value, (*path, name), keeps_null)
    return merged
