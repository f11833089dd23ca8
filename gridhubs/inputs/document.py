"""A scenario as written: nested data, merged from its layers, with the place that each key came from."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gridhubs.bundled_files import find_bundled, list_bundled
from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.grid.pandapower_elements import TABLES
from gridhubs.grid.source import NETWORK_SUFFIXES, is_pandapower_net, open_source
from gridhubs.inputs.pglib_uc import is_pglib_uc, pglib_uc_scenario
from gridhubs.inputs.plain import plain
from gridhubs.inputs.text import read_bytes
from gridhubs.inputs.yaml_file import parse_yaml

KeyPath = tuple[str, ...]
MOST_LAYERS = 50
ELEMENT_NAME = re.compile(rf"({'|'.join(TABLES)})\d+")


class Origin(NamedTuple):
    file: str | None
    line: int | None = None
    folder: Path = Path()


@dataclass(frozen=True, repr=False)
class Attachment:
    """A file's content, read once, so that a scenario no longer depends on the disk."""

    name: str
    content: bytes

    def __repr__(self) -> str:
        return repr(self.name)


@dataclass(frozen=True, eq=False)
class Document:
    """A `null` that removed nothing stays in `data`: it may yet remove something that the network brings."""

    data: dict[str, Any]
    origins: dict[KeyPath, Origin] = field(default_factory=dict)

    def origin(self, path: KeyPath) -> Origin:
        known = (path[:length] for length in range(len(path), -1, -1))
        return next((self.origins[prefix] for prefix in known if prefix in self.origins), Origin(None))

    def fault(self, path: KeyPath, message: str) -> Fault:
        origin = self.origin(path)
        return Fault(message, origin.file, origin.line, ".".join(path) or None)

    def locate(self, path: KeyPath, error: InputError) -> list[Fault]:
        """An error's faults, blamed on this key unless they point into a file of their own."""
        return [
            fault if fault.line else self.fault(path, f"{fault.file}: {fault.message}" if fault.file else fault.message)
            for fault in error.faults
        ]

    def merged(self, layer: Document) -> Document:
        return Document(merge(self.data, layer.data), self.origins | layer.origins)

    def changed(self, changes: Mapping[str, Any], source: str | None) -> Document:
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
            new = {path[:length]: Origin(source) for length in range(1, len(path))}
            document = Document(merge(document.data, layer), new | document.origins | origins)
        return document

    def with_files_read(self) -> Document:
        data, faults = dict(self.data), []
        network = data.get("network")
        if isinstance(network, dict) and network.get("source") is not None:
            path: KeyPath = ("network", "source")
            try:
                data["network"] = network | {"source": open_source(network["source"], self.origin(path).folder)}
            except InputError as error:
                faults += self.locate(path, error)
        if data.get("profiles") is not None:
            entries = data["profiles"] if isinstance(data["profiles"], list) else [data["profiles"]]
            try:
                entries = [_attach(entry, self.origin(("profiles",)).folder) for entry in entries]
                data["profiles"] = entries if len(entries) != 1 else entries[0]
            except InputError as error:
                faults += self.locate(("profiles",), error)
        if faults:
            raise InputError(faults)
        return replace(self, data=data)


def _attach(entry: Any, folder: Path) -> dict[str, Any]:
    entry = dict(entry) if isinstance(entry, dict) else {"file": entry}
    file = entry.get("file")
    if isinstance(file, str):
        entry["file"] = Attachment(file, read_bytes(folder / file))
    elif hasattr(file, "to_csv"):
        dated = file.index.dtype.kind == "M"
        table = file.rename_axis("time") if dated else file
        named = any(name is not None for name in table.index.names)
        entry["file"] = Attachment("profiles.csv", table.to_csv(index=named).encode())
    elif not isinstance(file, Attachment):
        raise InputError("give a file name, a list of them, or {file: ...}; in Python, also a DataFrame")
    return entry


def _is_mapping(value: Any) -> bool:
    return type(value) is dict


def _paths(value: Any) -> list[KeyPath]:
    below = value.items() if _is_mapping(value) else ()
    return [(), *((name, *path) for name, item in below for path in _paths(item))]


def _nested(current: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    if isinstance(current, list) and path[0].isdigit():
        items, position = list(current), int(path[0])
        items[position] = merge(items[position], _nested(items[position], path[1:], value))
        return items
    return {path[0]: _nested(current.get(path[0]) if _is_mapping(current) else None, path[1:], value)}


def may_amend_network(path: KeyPath) -> bool:
    return len(path) > 1 and path[0] == "devices" and ELEMENT_NAME.fullmatch(path[1]) is not None


def merge(base: Any, layer: Any, path: KeyPath = ()) -> Any:
    if not (_is_mapping(base) and _is_mapping(layer)):
        return layer
    merged = dict(base)
    for name, value in layer.items():
        # Removing an amendment must not bring back what the network has beneath it.
        if value is None and base.get(name) is not None and not may_amend_network((*path, name)):
            del merged[name]
        else:
            merged[name] = merge(base.get(name), value, (*path, name))
    return merged


def read_document(source: Any, folder: Path = Path(), chain: tuple[Path, ...] = ()) -> Document:
    """A bundled name, a scenario file, a PGLib-UC file, or a bare network."""
    if is_pandapower_net(source):
        return Document({"network": {"source": source}})
    if not isinstance(source, str | Path):
        raise InputError(f"cannot load a {type(source).__name__}; give a name, a path or a pandapower net")
    path, shown = folder / source, str(folder / source)
    if not path.is_file():
        if bundled := find_bundled(str(source)):
            path, shown = bundled, str(source)
        elif str(source).isidentifier() and not chain and not path.exists():
            return Document({"name": str(source), "network": {"source": str(source)}})
        elif not path.suffix:
            raise InputError(f"`{source}` is not a file or a bundled scenario; {suggestion(source, list_bundled())}")
    content = read_bytes(path)
    origin: dict[KeyPath, Origin] = {(): Origin(shown, None, path.parent)}
    if path.suffix.lower() == ".json" and is_pglib_uc(content):
        return Document({"name": path.stem} | pglib_uc_scenario(content, shown), origin)
    if path.suffix.lower() in NETWORK_SUFFIXES:
        origin["network", "source"] = origin[()]  # so that later layers do not change the folder it is in
        return Document({"name": path.stem, "network": {"source": path.name}}, origin)
    if path.resolve() in chain or len(chain) > MOST_LAYERS:
        names = " -> ".join(step.name for step in (*chain, path)[-8:])
        raise InputError(f"the files extend each other in a cycle ({names}); remove one `extends`")
    data, lines = parse_yaml(content, shown)
    layer = Document(data, origin | {key: Origin(shown, line, path.parent) for key, line in lines.items()})
    return with_base(layer, path.parent, (*chain, path.resolve()))


def with_base(layer: Document, folder: Path, chain: tuple[Path, ...] = ()) -> Document:
    data = dict(layer.data)
    if (base := data.pop("extends", None)) is None:
        return replace(layer, data=data)
    try:
        document = base._document if hasattr(base, "_document") else read_document(base, folder, chain)
    except InputError as error:
        raise InputError(layer.locate(("extends",), error)) from None
    return document.merged(replace(layer, data=data))
