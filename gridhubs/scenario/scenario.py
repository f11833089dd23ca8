"""The Scenario: everything that a study needs, checked and immutable."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pandas as pd

from gridhubs.core.display import as_html, as_text
from gridhubs.core.plain import is_pandapower_net, plain
from gridhubs.devices.base import DEVICE_TYPES, Device, users_types
from gridhubs.errors import InputError, InputWarning
from gridhubs.files.data import Keys, Raw
from gridhubs.scenario.document import Document
from gridhubs.scenario.loading import read_document, with_base, with_files_read
from gridhubs.scenario.overview import device_table, summarise_scenario
from gridhubs.scenario.packing import pack_document, write_document
from gridhubs.scenario.resolving.resolve import resolve
from gridhubs.scenario.system import System


class Scenario:
    """Takes the keys of a scenario file. Sections may be dicts or objects, and series NumPy or pandas data."""

    _document: Document

    def __init__(self, **keys: Raw) -> None:
        keys = plain(keys)
        if isinstance(keys.get("extends"), Scenario):
            keys["extends"] = document_of(keys["extends"])
        self._open(with_base(Document(keys), Path()))

    def _open(self, document: Document, known_warnings: tuple[str, ...] = ()) -> None:
        self.__dict__["_document"] = with_files_read(document)
        for message in self.warnings:
            if message not in known_warnings:
                warnings.warn(message, InputWarning, stacklevel=4)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Scenario is immutable; `set` returns a changed one")

    def __getstate__(self) -> Keys:
        return {"document": self._document, "device_types": users_types()}

    def __setstate__(self, state: Keys) -> None:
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
        return self._document.name

    @property
    def description(self) -> str:
        return self._document.description

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is allowed in it, but probably not meant."""
        return tuple(self._system.warnings)

    @property
    def devices(self) -> pd.DataFrame:
        """Every device with its type, hub and bus, the network's own included."""

        return device_table(self._system)

    def set(self, changes: Mapping[str, Raw]) -> Scenario:
        """A copy with `{"dotted.key": value}` merged in, as `extends` merges: `None` removes."""
        if not isinstance(changes, Mapping):
            raise InputError('give `set` a mapping, such as {"hubs.H1.bus": 5}')
        known = self.warnings if "_system" in self.__dict__ else ()
        return scenario_from(self._document.changed(changes, "set"), known_warnings=known)

    def to_dict(self) -> Keys:
        """Its keys, with `extends` merged. `Scenario(**keys)` takes them back."""
        return plain(self._document.data)

    def save(self, path: str | Path) -> None:
        """Write it as YAML, with its profiles and network beside it. No existing file is replaced."""

        write_document(self._document, Path(path))

    def __repr__(self) -> str:

        return as_text(summarise_scenario(self._system))

    def _repr_html_(self) -> str:

        return as_html(summarise_scenario(self._system))


# What `load` takes. A pandapower net is a dict too.
Loadable = Scenario | str | Path | Keys


def load(source: Loadable) -> Scenario:
    """A bundled name, a scenario file or dict, a PGLib-UC file, an RTS-GMLC folder, or a bare network."""
    if isinstance(source, Mapping) and not is_pandapower_net(source):
        return Scenario(**{str(name): value for name, value in source.items()})
    return source if isinstance(source, Scenario) else scenario_from(read_document(source))


# The package's own way into a Scenario. These are functions, so that they are no part of the public class.


def scenario_from(document: Document, check: bool = True, known_warnings: tuple[str, ...] = ()) -> Scenario:
    """Unchecked, it is resolved on first use: reading a saved result then needs no network."""
    scenario = Scenario.__new__(Scenario)
    if check:
        scenario._open(document, known_warnings)
    else:
        scenario.__dict__["_document"] = document
    return scenario


def document_of(scenario: Scenario) -> Document:
    return scenario._document


def system_of(scenario: Scenario) -> System:
    return scenario._system


def unchecked_change(scenario: Scenario, changes: Mapping[str, Raw]) -> Scenario:
    """As `set`, with its files read but nothing resolved."""
    return scenario_from(with_files_read(scenario._document.changed(changes, "set")), check=False)


def own_device_types(scenario: Scenario) -> dict[str, type[Device]]:
    """Those of the user's types that its keys or its tables may name."""
    if not (kinds := users_types()):
        return {}
    text = pack_document(scenario._document)[0]
    has_tables = bool(scenario._document.data.get("device_tables"))
    return {name: kind for name, kind in sorted(kinds.items()) if has_tables or json.dumps(name) in text}


def fingerprint_of(scenario: Scenario) -> str:
    return scenario._fingerprint
