"""A digest of a study's inputs that is the same in another process, and changes with any of them.

A pickle is neither: it names an imported function without its code, and depends on which objects are shared.
"""

from __future__ import annotations

import contextlib
import dataclasses
import dis
import hashlib
import inspect
import json
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Block, Param, Set

from gridhubs.core.spec import Spec
from gridhubs.scenario.scenario import Scenario, fingerprint_of, own_device_types
from gridhubs.tables.answer import Answer

LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
DEEPEST = 40


def digest(*inputs: object) -> str:
    return Digests().of(inputs)[:16]


class Digests:
    """Follows the user's own code into the values that it names, but not a library's."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}  # holding each object keeps its id from being reused
        self._depth = 0

    def of(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, str):
            return repr(value).removesuffix(".0")
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            return repr(value.item()).removesuffix(".0")
        if id(value) not in self._known:
            self._known[id(value)], self._depth = (value, "itself"), self._depth + 1
            parts = [self.of(part) for part in self._parts(value)] if self._depth < DEEPEST else []
            self._known[id(value)], self._depth = (value, _hash(json.dumps(parts).encode())), self._depth - 1
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[object]:
        if isinstance(value, bytes):
            return [_hash(value)]
        if isinstance(value, np.ndarray):
            return [
                str(value.shape),
                value.dtype.str,
                value.ravel().tolist() if value.dtype == object else value.tobytes(),
            ]
        if isinstance(value, pd.DataFrame | pd.Series):
            return [*(axis.to_numpy() for axis in value.axes), value.to_numpy()]
        if isinstance(value, set | frozenset):
            return [*sorted(map(self.of, value))]
        if isinstance(value, list | tuple):
            return [*value, getattr(value, "__dict__", None)]
        if isinstance(value, Mapping):
            return [*value, *value.values()]
        if isinstance(value, Scenario):
            return [fingerprint_of(value), own_device_types(value)]
        if isinstance(value, Answer):  # its summary has its timings
            return [value.scenario, value.tables]
        return _code_parts(value) or _object_parts(value)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_users(module: str | None) -> bool:
    module = module or ""
    if module.partition(".")[0] in ("gridhubs", *sys.builtin_module_names):
        return False
    return module == "__main__" or not (getattr(sys.modules.get(module), "__file__", None) or "").startswith(LIBRARIES)


def _code_parts(value: Any) -> list[object]:
    """Empty for what is no code."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial | cached_property):
        return [value.func, getattr(value, "args", ()), getattr(value, "keywords", ())]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, ModuleType):
        public = {name: own for name, own in vars(value).items() if not name.startswith("__")}
        return [value.__name__, public if _is_users(value.__name__) else None]
    if isinstance(value, type) and _is_users(value.__module__):
        members = {
            name: own
            for name, own in vars(value).items()
            if inspect.isroutine(own) or not name.startswith(("__", "_abc_"))
        }
        defaults = {name: field.default for name, field in getattr(value, "__pydantic_fields__", {}).items()}
        return [value.__bases__, members, defaults]
    if isinstance(value, FunctionType):
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *_named_by(value)]
    if isinstance(value, type):
        return [value.__module__, value.__qualname__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    return [value.__wrapped__] if callable(value) and hasattr(value, "__wrapped__") else []


def _steps_of(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _steps_of(inner) if isinstance(inner, CodeType) else ()


def _named_by(function: FunctionType) -> list[object]:
    """Its closure; and in the user's code its globals, its imports and what it reads from the process."""
    found: list[object] = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            found.append(cell.cell_contents)
    if not _is_users(function.__module__):
        return found
    steps = [step for step in _steps_of(function.__code__) if step.opname != "EXTENDED_ARG"]
    words, imported = {step.argval for step in steps if isinstance(step.argval, str)}, _imported_by(function, steps)
    for place, step in enumerate(steps):
        if step.opname == "LOAD_GLOBAL":
            found.append(_taken_from(function.__globals__.get(step.argval), steps[place + 1 :]))
        if "LOAD_" in step.opname and step.opname not in ("LOAD_CONST", "LOAD_ATTR", "LOAD_METHOD", "LOAD_CLOSURE"):
            *earlier, last = _names_in(step)[step.opname.startswith("STORE_") :]
            found += [value for name, value in imported if name in earlier]
            found += [_taken_from(value, steps[place + 1 :]) for name, value in imported if name == last]
    if "environ" in words or "getenv" in words:
        given = [*found, *(step.argval for step in steps if step.opname == "LOAD_CONST")]
        found += [os.environ.get(name) for name in given if isinstance(name, str)]
    return [*found, vars(function), "argv" in words and sys.argv[1:]]


def _names_in(step: dis.Instruction) -> tuple[object, ...]:
    """From Python 3.13 on, one step may store or load two."""
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _imported_by(function: FunctionType, steps: list[dis.Instruction]) -> list[tuple[object, object]]:
    """The names that it binds by `import`, each with its value."""
    imported: list[tuple[object, object]] = []
    module = value = None
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = (earlier.argval for earlier in steps[place - 2 : place])
            module = value = None
            with contextlib.suppress(Exception):  # the function may never come to it
                module = value = __import__(step.argval, function.__globals__, None, names, level)
        elif step.opname == "IMPORT_FROM":
            value = getattr(value, step.argval, None)
        elif step.opname.startswith("STORE_") and steps[place - 1].opname.startswith("IMPORT_"):
            imported.append((_names_in(step)[0], value))
            value = module
    return imported


def _taken_from(value: object, next_steps: list[dis.Instruction]) -> object:
    """Of `settings.limit`, only the limit counts. A module that is passed on counts whole."""
    for step in next_steps:
        is_own_module = isinstance(value, ModuleType) and _is_users(value.__name__)
        if not is_own_module or step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
            break
        value = vars(value).get(step.argval)
    return None if value is os.environ else value


def _object_parts(value: Any) -> list[object]:
    kind = type(value)
    if isinstance(value, Spec) or (_is_users(kind.__module__) and hasattr(value, "__dict__")):
        caches = [name for name in vars(value) if isinstance(inspect.getattr_static(kind, name, None), cached_property)]
        return [kind, {name: own for name, own in vars(value).items() if name not in caches}]
    if dataclasses.is_dataclass(value):
        return [kind, *(getattr(value, field.name) for field in dataclasses.fields(value))]
    if isinstance(value, Block):
        return [kind, *value.component_objects((Param, Set))]
    if isinstance(value, Param | Set) and value.is_constructed():
        return [kind, value.extract_values() if isinstance(value, Param) else value.data()]
    if kind.__module__.startswith(("pyomo.", "gridhubs.model.")):  # kept from an earlier solve
        return [kind]
    try:
        return [kind, value.__reduce_ex__(4)]
    except Exception:  # such as an open file
        return [kind]
