"""pandapipes' JSON as plain tables. Nothing that the file names is imported, opened or run."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NoReturn

import numpy as np

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import excerpt
from gridhubs.files.json_file import parse_json
from gridhubs.files.text import decode

MOST_ROWS = 100_000  # of a table
SAVE_AGAIN = "save the net with `pandapipes.to_json`"
LARGEST = 1e12
# Earlier versions' names for a column.
FORMER = {"u_w_per_m2k": "alpha_w_per_m2k", "element": "to_junction", "junction": "from_junction"}
FORMER |= {"flow_junction": "to_junction", "return_junction": "from_junction"}
FORMER |= {"t_flow_k": "t_k", "mdot_flow_kg_per_s": "mdot_kg_per_s"}


def _is_number(value: Raw) -> bool:
    return type(value) in (int, float) and abs(value) < LARGEST


class Row:
    def __init__(self, file: str, table: str, index: int, cells: Keys) -> None:
        self.file, self.table, self.index, self.cells, self.name = file, table, index, cells, f"{table}{index}"

    def refuse(self, message: str) -> NoReturn:
        raise InputError(Fault(f"{self.table} {self.index}: {message}", self.file))

    def get(self, column: str) -> Raw:
        value = self.cells.get(column if column in self.cells else FORMER.get(column, column))
        return None if isinstance(value, float) and math.isnan(value) else value

    def number(self, column: str, default: float | None = None, least: float = -math.inf) -> float:
        if (value := self.get(column)) is None and default is not None:
            return default
        if not _is_number(value):
            self.refuse(f"`{column}` is {'missing' if value is None else f'`{excerpt(value)}`'}; give a number")
        if value < least:
            self.refuse(f"`{column}` is {value:g}; give at least {least:g}")
        return float(value)

    def reference(self, column: str) -> str:
        if not (value := self.number(column)).is_integer():
            self.refuse(f"`{column}` is {value:g}; give an index")
        return str(int(value))

    @property
    def is_active(self) -> bool:
        column = "opened" if self.table == "valve" else "in_service"
        if (value := self.cells.get(column, True)) not in (True, False):
            self.refuse(f"`{column}` is `{excerpt(value)}`; give true or false")
        return bool(value)


class NetFile:
    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        if content.startswith(b"\x80"):
            self.refuse(f"a pickle can run code and is not read; if you trust it, load it and {SAVE_AGAIN}")
        whole = parse_json(decode(content, name), name)
        if _class_of(whole) != "pandapipesNet":
            self.refuse(f"this is not a pandapipes net; {SAVE_AGAIN}")
        self.parts = self._inside(whole, "the net")
        self.options = self.parts.get("user_pf_options") or {}
        if not isinstance(self.options, dict):
            self._damaged("`user_pf_options`")
        if _class_of(self.parts.get("fluid")) != "Fluid":
            self.refuse("the net has no fluid; add one with `pandapipes.create_fluid_from_lib`")
        self.fluid = self._inside(self.parts["fluid"], "the fluid")
        self.properties: Keys = self.fluid.get("all_properties", {})
        if not isinstance(self.properties, dict) or not isinstance(self.fluid.get("is_gas"), bool):
            self._damaged("the fluid")

    def refuse(self, message: str) -> NoReturn:
        raise InputError(Fault(message, self.name))

    def _damaged(self, what: str) -> NoReturn:
        self.refuse(f"{what} is damaged; {SAVE_AGAIN}")

    def _inside(self, wrapped: Raw, what: str) -> Keys:
        inner = wrapped.get("_object") if isinstance(wrapped, dict) else None
        try:
            inner = parse_json(inner, self.name) if isinstance(inner, str) else inner
        except InputError as error:
            self.refuse(f"{what}: {error.faults[0].message}")
        return inner if isinstance(inner, dict) else self._damaged(what)

    @property
    def tables(self) -> list[str]:
        found = (name for name, part in self.parts.items() if _class_of(part) == "DataFrame")
        return [name for name in found if not name.startswith(("res_", "_")) and not name.endswith("_geodata")]

    def rows(self, table: str) -> list[Row]:
        if table not in self.parts:
            return []
        what = f"the table `{excerpt(table)}`"
        inner = self._inside(self.parts[table], what)
        columns, index, data = (inner.get(part) for part in ("columns", "index", "data"))
        if not (isinstance(columns, list) and isinstance(index, list) and isinstance(data, list)):
            self._damaged(what)
        if len(index) > MOST_ROWS:
            self.refuse(f"{what} has more than the limit of {MOST_ROWS:,} rows; reduce the net")
        names = [str(column) for column in columns]
        if len(index) != len(data) or any(not isinstance(row, list) or len(row) != len(names) for row in data):
            self._damaged(what)
        if any(type(label) is not int for label in index) or len({*index}) < len(index) or len({*names}) < len(names):
            self.refuse(f"{what} needs whole numbers as its index, and no index or column twice")
        return [
            Row(self.name, table, label, dict(zip(names, row, strict=True)))
            for label, row in zip(index, data, strict=True)
        ]

    def _numbers(self, value: Raw, what: str) -> list[float]:
        def bare(item: Raw) -> Raw:
            return item.get("_object") if isinstance(item, dict) else item

        items = [bare(item) for item in bare(value)] if isinstance(bare(value), list) else [bare(value)]
        return [float(item) for item in items] if items and all(map(_is_number, items)) else self._damaged(what)

    def line_of(self, name: str, at: float) -> tuple[float, float]:
        """A property of the fluid near a temperature or pressure: its offset and its slope."""
        what, kind = f"the fluid's `{name}`", _class_of(self.properties.get(name))
        if name not in self.properties:
            self.refuse(f"{what} is missing; add it")
        inner = self._inside(self.properties[name], what)
        if kind == "FluidPropertyConstant":
            return self._numbers(inner.get("value"), what)[0], 0.0
        if kind == "FluidPropertyLinear":
            return self._numbers(inner.get("offset"), what)[0], self._numbers(inner.get("slope"), what)[0]
        if kind != "FluidPropertyInterExtra" or name == "compressibility":
            self.refuse(f"{what} is a `{excerpt(kind)}`, which is not modelled; make it constant or linear")
        x, y = (self._numbers(inner.get(axis), what) for axis in "xy")
        if len(x) != len(y) or len(set(x)) < max(len(x), 2):
            self._damaged(what)
        points = sorted(zip(x, y, strict=True))
        after = int(np.clip(np.searchsorted(sorted(x), at), 1, len(x) - 1))
        (x0, y0), (x1, y1) = points[after - 1 : after + 1]
        slope = (y1 - y0) / (x1 - x0)
        return y0 - slope * x0, slope

    def value_of(self, name: str, kelvin: float) -> float:
        offset, slope = self.line_of(name, kelvin)
        if not 0 < (value := offset + slope * kelvin) < LARGEST:
            self.refuse(f"the fluid's `{name}` is {value:g} at {kelvin:g} K; correct it, or the temperatures")
        return value


def _class_of(wrapped: Raw) -> Raw:
    return wrapped.get("_class") if isinstance(wrapped, dict) else None


@lru_cache(maxsize=2)
def read_net(name: str, content: bytes) -> NetFile:
    """Shared, so that the points of a study parse their net once."""
    return NetFile(name, content)
