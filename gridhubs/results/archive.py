"""One zip file that holds figures, tables and files, written whole or not at all."""

from __future__ import annotations

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.labels import labelled
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Figures
from gridhubs.files.scratch import page_out
from gridhubs.files.writing import atomic_file, refuse_foreign
from gridhubs.tables.frames import Tables

FORMAT = 1
# The first member's name stands in the file's first bytes, so even a cut-off archive is known to be ours.
MANIFEST = "gridhubs.json"
MOST_UNPACKED_BYTES = 8 << 30


@dataclass
class Archive:
    kind: str
    summary: Figures
    tables: Tables = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def is_ours(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(30 + len(MANIFEST))
        return head.startswith(b"PK") and head.endswith(MANIFEST.encode())
    return False


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def _pack_index(index: pd.Index) -> Figures:
    if isinstance(index, pd.RangeIndex):
        return {"names": list(index.names), "range": [index.start, index.stop, index.step]}
    return {"names": list(index.names), "labels": index.tolist(), "dtype": str(index.dtype)}


def _unpack_index(packed: Figures) -> pd.Index:
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=packed["names"][0])
    index = labelled(packed["labels"], packed["names"])
    return index if index.nlevels > 1 else index.astype(packed["dtype"])


def _members(archive: Archive) -> Iterator[tuple[str, bytes | Array]]:
    manifest = {"format": FORMAT, "kind": archive.kind, "summary": archive.summary}
    manifest |= {"tables": list(archive.tables), "files": list(archive.files)}
    yield MANIFEST, json.dumps(manifest, default=_plain).encode()
    for name, table in archive.tables.items():
        packed: Figures = {"index": _pack_index(table.index), "columns": _pack_index(table.columns)}
        if all(dtype == np.float64 for dtype in table.dtypes):
            yield f"tables/{name}.npy", table.to_numpy(float)
        else:
            packed["data"] = [[str(column.dtype), column.tolist()] for _, column in table.items()]
        yield f"tables/{name}.json", json.dumps(packed, default=_plain).encode()
    for name, content in archive.files.items():
        yield f"files/{name}", content


def write_archive(archive: Archive, path: Path) -> None:
    refuse_foreign(path, is_ours)
    with atomic_file(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, content in _members(archive):
            if isinstance(content, bytes):
                packed.writestr(name, content)
                continue
            with packed.open(name, "w", force_zip64=content.nbytes > 1 << 30) as member:
                np.save(member, content, allow_pickle=False)
            page_out()


def _read_table(packed: zipfile.ZipFile, name: str) -> pd.DataFrame:
    layout = json.loads(packed.read(f"tables/{name}.json"))
    index, columns = _unpack_index(layout["index"]), _unpack_index(layout["columns"])
    if "data" not in layout:
        return pd.DataFrame(np.load(io.BytesIO(packed.read(f"tables/{name}.npy")), allow_pickle=False), index, columns)
    data = {position: pd.Series(values, dtype=dtype) for position, (dtype, values) in enumerate(layout["data"])}
    return pd.DataFrame(data).set_axis(index).set_axis(columns, axis=1)


def read_archive(path: Path, with_tables: bool = True) -> Archive:
    try:
        with zipfile.ZipFile(path) as packed:
            if sum(member.file_size for member in packed.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(
                    Fault(f"unpacks to more than {MOST_UNPACKED_BYTES >> 30} GB, and is not read", str(path))
                )
            manifest = json.loads(packed.read(MANIFEST))
            if manifest["format"] > FORMAT:
                message = (
                    f"has result format {manifest['format']}, and this gridhubs reads up to {FORMAT}; upgrade gridhubs"
                )
                raise InputError(Fault(message, str(path)))
            if not with_tables and packed.testzip():
                raise zipfile.BadZipFile("a checksum does not match")
            tables = {name: _read_table(packed, name) for name in manifest["tables"] if with_tables}
            files = {name: packed.read(f"files/{name}") for name in manifest["files"]}
            return Archive(manifest["kind"], manifest["summary"], tables, files)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        ValueError,
        TypeError,
        OSError,
        EOFError,
        RuntimeError,
    ) as error:
        message = (
            f"is damaged, or is not a gridhubs result ({error}); restore it from a copy, or delete it and solve again"
        )
        raise InputError(Fault(message, str(path))) from error
