"""The allow-list for objects in pandapower's JSON.

pandapower imports the module that an object names, hands the object's other keys to pandas or to the class, opens
a table whose text is a path, and decodes JSON inside strings. So it only gets JSON that was checked here at every
level and written anew.
"""

from __future__ import annotations

import json
import re
import sys
from enum import Enum
from functools import cache
from typing import NoReturn

import pandapower.control
import pandapower.protection.protection_devices.fuse
import pandapower.protection.protection_devices.ocrelay
import pandapower.timeseries  # noqa: F401
from pandapower.io_utils import JSONSerializableClass

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import excerpt
from gridhubs.files.json_file import parse_json, too_deep
from gridhubs.files.limits import MAX_NESTING

_SIGNATURE = {"_module", "_class", "_object"}
_TABLES = re.compile(r"pandas(\.core\.frame)?:DataFrame|pandas(\.core\.series)?:Series")
_TABLE_OPTIONS = {
    *("orient", "dtype", "typ", "is_multiindex", "is_multicolumn"),
    *("index_name", "index_names", "column_name", "column_names"),
}
_NUMBERS = re.compile(r"numpy:(u?int(8|16|32|64|c|p)|u?longlong|float(16|32|64)|bool_?)|builtins:complex")
_COLLECTIONS = re.compile(
    r"builtins:(tuple|set|frozenset)|numpy:array|pandas(\.core\.indexes\.(base|range|numeric))?:(Range|Int64)?Index"
)
_GEODATA = re.compile(r"geopandas\.geodataframe:GeoDataFrame|shapely:\w+")
_DTYPE = re.compile(
    r"(u?int|float|complex)\d{0,3}|bool(ean)?|object|str|string(\[python\])?|category|geometry|[<>]?U\d{1,3}"
    r"|(datetime|timedelta)64\[\w+(, [\w/+:-]+)?\]",
    re.IGNORECASE,
)


def checked_json(text: str, name: str) -> str:
    """The same data, holding only objects that pandapower itself writes."""
    return _dump(_checked(parse_json(text, name), name, "", 0))


def check_dtype(dtype: object, name: str, key: str) -> None:
    """A type's name can import a library or claim any amount of memory."""
    for entry in dtype.values() if isinstance(dtype, dict) else [dtype]:
        if not isinstance(entry, str) or not _DTYPE.fullmatch(entry):
            _refuse(f"the data type `{excerpt(entry)}`", name, key)


def _dump(data: Raw) -> str:
    # Encoding drops lone surrogates, which pandas' own parser would treat differently.
    return json.dumps(data, ensure_ascii=False).encode(errors="replace").decode()


def _checked(value: Raw, name: str, key: str, depth: int) -> Raw:
    if depth > MAX_NESTING:
        raise too_deep(name)
    if isinstance(value, list):
        return [_checked(item, name, key, depth + 1) if isinstance(item, list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" in value and "_class" in value:
        return _checked_object(value, name, key, depth)
    return {inner: _checked(item, name, key or inner, depth + 1) for inner, item in value.items()}


def _checked_object(entry: Keys, name: str, key: str, depth: int) -> Raw:
    module, class_name, payload = entry["_module"], entry["_class"], entry.get("_object")
    label = f"the object `{excerpt(module)}.{excerpt(class_name)}`"
    if not isinstance(module, str) or not isinstance(class_name, str):
        _refuse(label, name, key)
    kind = f"{module}:{class_name}"
    options = {option: value for option, value in entry.items() if option not in _SIGNATURE}
    allowed_options: set[str] = set()
    if class_name in ("function", "method"):
        return str(payload)  # controllers are never run here, so the name will do
    if _GEODATA.fullmatch(kind):
        return None
    if _TABLES.fullmatch(kind):
        fits, allowed_options = isinstance(payload, str), _TABLE_OPTIONS
        fits = fits and options.get("orient") != "table"  # that form carries data types of its own
    elif _NUMBERS.fullmatch(kind):
        fits, allowed_options = isinstance(payload, int | float | str), {"dtype"}
        if class_name.startswith("bool") and payload == "false":
            payload = False  # pandapower would take the non-empty text for true
    elif _COLLECTIONS.fullmatch(kind):
        fits, allowed_options = isinstance(payload, list), {"dtype"}
    elif kind == "pandapower.auxiliary:pandapowerNet" or kind == "networkx:MultiGraph" or _is_own(module, class_name):
        if "_object" not in entry:  # older versions wrote the attributes beside the signature
            payload, options = options.get("_state", options), {}
        fits = not (isinstance(payload, dict) and "_module" in payload)  # it could decode to unchecked text
    else:
        _refuse(label, name, key)
    if not fits:
        _refuse(f"this form of {label}", name, key)
    if unknown := options.keys() - allowed_options:
        _refuse(f"the option `{excerpt(min(unknown))}` of {label}", name, key)
    if "dtype" in options:
        check_dtype(options["dtype"], name, key)
    if isinstance(payload, str) and not _NUMBERS.fullmatch(kind) and not _is_enum(module, class_name):
        payload = _dump(_checked(_parse_inner(payload, label, name, key), name, key, depth + 1))
    else:
        payload = _checked(payload, name, key, depth + 1)
    return {"_module": module, "_class": class_name, "_object": payload, **_checked(options, name, key, depth + 1)}


def _parse_inner(text: str, label: str, name: str, key: str) -> Raw:
    try:
        data = parse_json(text, name)
    except InputError as error:
        raise InputError(Fault(f"in {label}: {error.faults[0].message}", name, key=key or None)) from None
    if not isinstance(data, dict | list):
        _refuse(f"this form of {label}", name, key)
    return data


@cache
def _own_modules() -> frozenset[str]:
    """pandapower's modules with classes that it saves. They are imported above, never on a file's word."""
    return frozenset(module for module in sys.modules if module.startswith("pandapower."))


def _own_class(module: str, class_name: str) -> type:
    is_known = module.startswith("pandapower.") and module in _own_modules()
    found = vars(sys.modules[module]).get(class_name) if is_known else None
    return found if isinstance(found, type) and found.__module__.startswith("pandapower.") else object


def _is_enum(module: str, class_name: str) -> bool:
    return issubclass(_own_class(module, class_name), Enum)


def _is_own(module: str, class_name: str) -> bool:
    return issubclass(_own_class(module, class_name), (JSONSerializableClass, Enum))


def _refuse(what: str, name: str, key: str) -> NoReturn:
    message = (
        f"{what} is not allowed, since reading it could run or open something; remove it from the net and save again"
    )
    raise InputError(Fault(message, name, key=excerpt(key) or None))
