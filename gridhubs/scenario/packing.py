"""A Document with its files, as text and bytes that stand alone."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.files.yaml_file import as_yaml
from gridhubs.grid.source import SIMBENCH, Source, source_of
from gridhubs.scenario.attachments import Attachment, Entry, with_entries, with_pipe_files
from gridhubs.scenario.document import Document, Origin


def _with_files(data: Keys, table: Entry, source: Callable[[Raw], Raw]) -> Keys:
    data = with_entries(data, lambda path, index, entry: entry | {"file": table(path, index, entry["file"])})
    carriers = itertools.count()
    data = with_pipe_files(data, lambda path, file: table(path[:1], next(carriers), file))
    if data.get("network"):
        data["network"] = data["network"] | {"source": source(data["network"]["source"])}
    return data


def _stem(path: KeyPath, index: int) -> str:
    return f"{path[0]}{index + 1}" if len(path) == 1 else re.sub(r"\W", "_", "_".join(path[2:]))


def detach_files(document: Document, prefix: str = "") -> tuple[Keys, dict[str, bytes]]:
    """Plain data that names its files, and their contents. The names hold no folder."""
    files: dict[str, bytes] = {}

    def keep(stem: str, name: str, content: bytes) -> str:
        name = f"{prefix}{stem}{PureWindowsPath(name).suffix.lower()}"
        files[name] = content
        return name

    data = _with_files(
        document.data,
        lambda path, index, file: keep(_stem(path, index), file.name, file.content),
        lambda source: source.name if source.is_simbench else keep("network", source.file_name, source.content),
    )
    return data, files


def pack_document(document: Document) -> tuple[str, dict[str, bytes]]:
    data, files = detach_files(document)
    return json.dumps(data), files


def unpack_document(text: str, files: dict[str, bytes], shown: str) -> Document:
    data = _with_files(
        json.loads(text),
        lambda _, __, name: Attachment(name, files[name]),
        lambda name: Source(name) if name.startswith(SIMBENCH) else source_of(name, files[name]),
    )
    return Document(data, {(): Origin(shown)})


def write_document(document: Document, path: Path) -> None:
    data, files = detach_files(document, f"{path.stem}-")
    contents = {path.with_name(name): content for name, content in files.items()} | {path: as_yaml(data).encode()}
    if taken := [Fault("already exists; choose another name", str(file)) for file in contents if file.exists()]:
        raise InputError(taken)
    path.parent.mkdir(parents=True, exist_ok=True)
    for file, content in contents.items():
        file.write_bytes(content)
