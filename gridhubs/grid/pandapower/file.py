"""pandapower networks from JSON and Excel files."""

from __future__ import annotations

import re
import warnings

import pandapower
import pandas as pd
from pandapower import from_json_string
from pandapower.file_io import _from_excel_old
from pandapower.io_utils import from_dict_of_dfs
from pandapower.network_structure import get_structure_dict

from gridhubs.errors import Fault, InputError
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.json_file import parse_json
from gridhubs.files.text import decode
from gridhubs.files.workbook import is_workbook, opened_workbook, sheet_values
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.objects import check_dtype, checked_json

# The columns of a workbook whose cells pandapower decodes as JSON.
_JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_SAVE_AGAIN = "save it with `pandapower.to_json`"


def read_pandapower(content: bytes, name: str) -> Net:
    """The net in today's format. Nothing that the file names is imported, opened or run."""
    if content.startswith(_PICKLE_STARTS):
        raise InputError(
            Fault(f"a pickle can run code and is not read; if you trust it, load it and {_SAVE_AGAIN}", name)
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about older formats, which are converted
            net = _from_excel(content, name) if is_workbook(content) else _from_json(content, name)
            if not isinstance(net, pandapower.pandapowerNet):
                raise InputError(Fault(f"this is not a pandapower network; {_SAVE_AGAIN}", name))
            pandapower.convert_format(net, drop_invalid_geodata=True)
    except InputError:
        raise
    except Exception as error:  # pandapower passes on whatever pandas raises
        reason = f"{type(error).__name__}: {excerpt(error, 200)}"
        raise InputError(Fault(f"pandapower cannot read this network ({reason}); {_SAVE_AGAIN}", name)) from error
    _check_tables(net, name)
    return net


def _from_json(content: bytes, name: str) -> Net:
    return from_json_string(checked_json(decode(content, name), name), convert=False)


def _from_excel(content: bytes, name: str) -> Net:
    with opened_workbook(content, name) as book:
        for _ in sheet_values(book.worksheets, name):  # enforces the limits before pandas takes the memory
            pass
        sheets = pd.read_excel(book, sheet_name=None, index_col=0, engine="openpyxl")
    if "bus" not in sheets:
        raise InputError(Fault("there is no sheet `bus`; write the network with `pandapower.to_excel`", name))
    for title, sheet in sheets.items():
        for column in sheet.columns.intersection(_JSON_COLUMNS):
            sheet[column] = [_checked_cell(cell, name, f"{title}.{column}") for cell in sheet[column]]
    for dtype in sheets["dtypes"]["dtype"] if "dtypes" in sheets else []:
        check_dtype(dtype, name, "dtypes")
    if "points" in sheets.get("pwl_cost", ()):
        sheets["pwl_cost"]["points"] = [_cost_points(cell, name) for cell in sheets["pwl_cost"]["points"]]
    if "parameter" in sheets.get("parameters", ()):
        return _from_excel_old(sheets)
    return from_dict_of_dfs(sheets)


def _checked_cell(cell: object, name: str, key: str) -> str:
    if not isinstance(cell, str):
        return "true" if cell is True else "false" if cell is False else "null"
    try:
        return checked_json(cell, name)
    except InputError as error:
        raise InputError(Fault(fault.message, name, key=key) for fault in error.faults) from None


def _cost_points(cell: object, name: str) -> list[list[float]]:
    """A workbook holds them as the text of a Python list, and pandapower would leave them so."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", str(cell)).replace("(", "[").replace(")", "]")
    try:
        return [[float(start), float(end), float(price)] for start, end, price in parse_json(text, name)]
    except (ValueError, TypeError):
        message = f"`{excerpt(cell)}` is not a list of segments; write [[from_mw, to_mw, price], ...]"
        raise InputError(Fault(message, name, key="pwl_cost.points")) from None


def _check_tables(net: Net, name: str) -> None:
    """pandapower leaves a table that it fails to decode as plain data, without a word."""
    raise_faults(
        [
            Fault(f"this table is damaged; {_SAVE_AGAIN}", name, key=key)
            for key, columns in get_structure_dict().items()
            if isinstance(columns, dict)
            and key in net
            and key[0] != "_"
            and key not in ("std_types", "user_pf_options")
            if not isinstance(net[key], pd.DataFrame)
        ]
    )
