import json
import pickle
import sys

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from builders import empty_net
from pandapower import control, timeseries
from pandapower.io_utils import to_dict_of_dfs

from gridhubs.errors import InputError
from gridhubs.grid.pandapower.file import read_pandapower


@pytest.fixture(scope="module")
def net():
    net = empty_net()
    high, low = pp.create_bus(net, 110, name="Süd", geodata=(1, 2)), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
    pp.create_load(net, low, p_mw=1.5)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 30]])
    control.ContinuousTapControl(net, 0, 1.02)
    control.ConstControl(net, "load", "p_mw", [0], ["a"], timeseries.DFData(pd.DataFrame({"a": [1.0, 2.0]})))
    control.SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    return net


@pytest.fixture(scope="module")
def saved(net):
    return pp.to_json(net)


@pytest.fixture
def bait(tmp_path, monkeypatch):
    """The name of a harmless module that must not get imported."""
    (tmp_path / "bait_module.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield "bait_module"
    assert sys.modules.pop("bait_module", None) is None


def check(net):
    assert net.bus.name[0] == "Süd"
    assert net.load.p_mw.tolist() == [1.5]
    assert net.pwl_cost.points[0] == [[0, 10, 30]]
    assert net.controller.object[0].vm_set_pu == 1.02


def with_entry(saved, entry):
    data = json.loads(saved)
    data["_object"]["extra"] = entry
    return json.dumps(data).encode()


def table(cell, **options):
    text = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": text, "orient": "split", **options}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_json_with_controllers(saved, encoding):
    check(read_pandapower(saved.encode(encoding), "net.json"))


def test_excel(net, tmp_path, bait):
    # What pandapower.to_excel does, without its need for xlsxwriter.
    with pd.ExcelWriter(path := tmp_path / "net.xlsx", engine="openpyxl") as writer:
        for title, sheet in to_dict_of_dfs(net, include_empty_tables=False).items():
            sheet.to_excel(writer, sheet_name=title)
    check(read_pandapower(path.read_bytes(), "net.xlsx"))
    book = openpyxl.load_workbook(path)
    book["controller"]["B2"] = json.dumps({"_module": bait, "_class": "Thing", "_object": "{}"})
    book.save(path)
    with pytest.raises(InputError, match=r"controller\.object.*bait_module"):
        read_pandapower(path.read_bytes(), "net.xlsx")


def test_json_of_version_2(saved):
    data = json.loads(saved)["_object"]
    old = {key: data[key] for key in ("bus", "load", "ext_grid", "f_hz", "sn_mva")} | {"version": "2.0.1"}
    wrapped = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": json.dumps(old)}
    for form in (old, wrapped):
        assert read_pandapower(json.dumps(form).encode(), "old.json").load.p_mw.tolist() == [1.5]


def test_foreign_objects_are_refused_at_any_depth(saved, bait):
    foreign = {"_module": bait, "_class": "Thing", "_object": "{}"}
    controller = {"_module": "pandapower.control", "_class": "ConstControl", "_object": json.dumps({"x": foreign})}
    escaped = table(foreign)
    escaped["_object"] = escaped["_object"].replace('"_module"', '"\\u005fmodule"')
    for entry in (foreign, table(foreign), table(controller), escaped):
        with pytest.raises(InputError, match=r"extra.*bait_module\.Thing"):
            read_pandapower(with_entry(saved, entry), "net.json")


def test_a_function_stays_a_name(saved, bait):
    entry = {"_module": bait, "_class": "function", "_object": "Thing"}
    assert read_pandapower(with_entry(saved, entry), "net.json").extra == "Thing"


def test_a_table_cannot_name_a_file_or_steer_pandas(saved, tmp_path):
    (path := tmp_path / "other.json").write_text(table(1)["_object"])
    for entry in (table(1, _object=str(path)), table(1, engine="pyarrow"), table(1, dtype={"object": "U999999999"})):
        with pytest.raises(InputError, match="extra"):
            read_pandapower(with_entry(saved, entry), "net.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({}), "pickle"),
        (b"{}", "not a pandapower network"),
        (b'{\n"bus": ', "line 2.*not valid JSON"),
        (b'{"bus": 1, "bus": 2}', "duplicate"),
        (b'{"bus": 1}', "bus"),
        pytest.param(b"[" * 100_000, "nested deeper", id="deep"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        read_pandapower(content, "net.json")
