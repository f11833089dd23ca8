"""The Scenario: everything that a study needs, checked and immutable."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridhubs.devices.base import DEVICE_TYPES
from gridhubs.errors import InputError, InputWarning
from gridhubs.inputs.document import Document, read_document, with_base
from gridhubs.inputs.packing import pack_document
from gridhubs.inputs.plain import plain
from gridhubs.inputs.resolve import resolve

if TYPE_CHECKING:
    import pandas as pd

    from gridhubs.model.system import System


class Scenario:
    """Takes the keys of a scenario file. Sections may be dicts or objects, and series NumPy or pandas data."""

    _document: Document

    def __init__(self, **keys: Any) -> None:
        self._open(with_base(Document(plain(keys)), Path()))

    def _open(self, document: Document, known_warnings: tuple[str, ...] = ()) -> None:
        self.__dict__["_document"] = document.with_files_read()
        for message in self.warnings:
            if message not in known_warnings:
                warnings.warn(message, InputWarning, stacklevel=4)

    @classmethod
    def _from_document(cls, document: Document, check: bool = True, known_warnings: tuple[str, ...] = ()) -> Scenario:
        """Unchecked, it is resolved on first use: reading a saved result then needs no network."""
        scenario = cls.__new__(cls)
        if check:
            scenario._open(document, known_warnings)
        else:
            scenario.__dict__["_document"] = document
        return scenario

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Scenario is immutable; `set` returns a changed one")

    def __getstate__(self) -> dict[str, Any]:
        own_types = {name: kind for name, kind in DEVICE_TYPES.items() if not kind.__module__.startswith("gridhubs.")}
        return {"document": self._document, "device_types": own_types}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__["_document"] = state["document"]
        for name, kind in state["device_types"].items():  # a worker may not have imported them
            DEVICE_TYPES.setdefault(name, kind)

    @cached_property
    def _system(self) -> System:
        return resolve(self._document)

    @cached_property
    def _fingerprint(self) -> str:
        text, files = pack_document(self._document)
        return hashlib.sha256(b"".join([text.encode(), *files.values()])).hexdigest()

    @property
    def name(self) -> str:
        return str(self._document.data.get("name") or Path(self._document.origin(()).file or "scenario").stem)

    @property
    def description(self) -> str:
        return str(self._document.data.get("description") or "")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is allowed in it, but probably not meant."""
        return tuple(self._system.warnings)

    @property
    def devices(self) -> pd.DataFrame:
        """Every device with its type, hub and bus, the network's own included."""
        from gridhubs.results.tables import device_table

        return device_table(self._system)

    def set(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with `{"dotted.key": value}` merged in, as `extends` merges: `None` removes."""
        if not isinstance(changes, Mapping):
            raise InputError('give `set` a mapping, such as {"hubs.H1.bus": 5}')
        known = self.warnings if "_system" in self.__dict__ else ()
        return self._from_document(self._document.changed(changes, "set"), known_warnings=known)

    def to_dict(self) -> dict[str, Any]:
        """Its keys, with `extends` merged. `Scenario(**keys)` takes them back."""
        return plain(self._document.data)

    def save(self, path: str | Path) -> None:
        """Write it as YAML, with its profiles and network beside it. No existing file is replaced."""
        from gridhubs.inputs.packing import write_document

        write_document(self._document, Path(path))

    def __repr__(self) -> str:
        from gridhubs.report.display import as_text, summarise_scenario

        return as_text(summarise_scenario(self))

    def _repr_html_(self) -> str:
        from gridhubs.report.display import as_html, summarise_scenario

        return as_html(summarise_scenario(self))


def load(source: Any) -> Scenario:
    """A bundled name, a scenario file, a PGLib-UC file, or a bare network: its name, its file or the net itself."""
    return source if isinstance(source, Scenario) else Scenario._from_document(read_document(source))
