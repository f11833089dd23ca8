"""Validates the parts of a Document, and gathers every fault instead of stopping at the first."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TypeVar

from pydantic import ValidationError

from gridhubs.core.messages import explain
from gridhubs.core.series import SeriesContext
from gridhubs.core.spec import Spec
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.files.span import Selection, Span
from gridhubs.files.table_file import TableFile
from gridhubs.scenario.document import Document, may_amend_network
from gridhubs.scenario.sections import TableEntry

Section = TypeVar("Section", bound=Spec)
MOST_FAULTS = 50


class Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.series = SeriesContext(Span(), None)
        self.selections: list[tuple[str, Selection]] = []  # of each table of series, with its name
        self.faults: list[Fault] = []
        self.warnings: list[str] = list(document.notes)

    def refuse(self, path: KeyPath, message: str) -> None:
        self.faults.append(self.document.fault(path, message))

    def warn(self, path: KeyPath, message: str) -> None:
        self.warnings.append(f"{'.'.join(path)}: {message}")

    @contextlib.contextmanager
    def blaming(self, *path: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults += self.document.locate(path, error)

    def stop_if_faulty(self) -> None:
        if self.faults:
            faults = sorted(dict.fromkeys(self.faults), key=lambda fault: (fault.file or "", fault.line or 0))
            rest = [Fault(f"and {len(faults) - MOST_FAULTS} more faults")] if len(faults) > MOST_FAULTS else []
            raise InputError(faults[:MOST_FAULTS] + rest)

    def read(self, kind: type[Section], keys: Raw, path: KeyPath, salvage: bool = False) -> Section | None:
        """None if it is faulty. With `salvage`, what is left without its faulty keys, so that reading can go on."""
        try:
            section = kind.model_validate(keys, context=self.series)
        except ValidationError as error:
            findings = explain(kind, error)
            for below, message in findings:
                if isinstance(message, InputError):
                    self.faults += self.document.locate(path + below, message)
                else:
                    self.refuse(path + below, message)
            return self._salvage(kind, keys, {below[:1] for below, _ in findings}) if salvage else None
        count = len(self.faults)
        for prefix, part in section.sections():
            before = len(self.faults)
            for name, message in part.faults():
                self.refuse(path + tuple(f"{prefix}{name}".split(".")), message)
            for name, message in part.doubts() if len(self.faults) == before else ():
                self.warn((*path, f"{prefix}{name}"), message)
        return section if salvage or len(self.faults) == count else None

    def _salvage(self, kind: type[Section], keys: Raw, faulty: set[KeyPath]) -> Section | None:
        if not isinstance(keys, dict):
            return None
        try:
            sound = {name: value for name, value in keys.items() if (name,) not in faulty}
            return kind.model_validate(sound, context=self.series)
        except ValidationError:
            return None

    def table_files(self, kind: type[TableEntry], name: str) -> list[TableFile] | None:
        """The files under a key of the top level; None if one is faulty."""
        listed = self.document.data.get(name) or []
        entries = [self.read(kind, entry, (name,)) for entry in (listed if isinstance(listed, list) else [listed])]
        return None if None in entries else [entry.opened() for entry in entries if entry]

    def named(self, entries: Keys, path: KeyPath) -> Iterator[tuple[str, Raw]]:
        """The devices or hubs of a mapping whose names are sound."""
        for name, keys in entries.items():
            if keys is None and may_amend_network((*path, name)):
                self.warn((*path, name), "is null, and the network brings no device of this name to remove")
            elif keys is None:
                self.refuse(
                    (*path, name), "is empty, and there is nothing of this name to remove; fill it in or delete it"
                )
            elif "." in name or not name.strip():
                self.refuse((*path, name), "a name is any text without a dot; rename it")
            else:
                yield name, keys
