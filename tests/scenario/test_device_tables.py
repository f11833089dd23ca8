"""Devices from a table with a row for each."""

import openpyxl
import pytest
from builders import TRIANGLE, demand, solve

import gridhubs as gh

UNITS = """name;type;min_mw;max_mw;cost.linear;cost.fixed;must_run
coal;thermal;40;100;20,5;;TRUE
gas;thermal;20;80;35;100;
oil;thermal;;50;90;;
"""


@pytest.fixture
def load(tmp_path):
    def with_table(text=UNITS, **keys):
        (tmp_path / "units.csv").write_text(text)
        return gh.Scenario(**{"device_tables": [tmp_path / "units.csv"], "devices": {"load": demand(110)}} | keys)

    return with_table


def test_rows_are_devices_and_the_scenario_merges_onto_them(load, tmp_path):
    scenario = load()
    assert solve(scenario).total_cost == pytest.approx(90 * 20.5 + 20 * 35 + 100)
    dear = scenario.set({"devices.gas.cost.fixed": 1000})
    assert solve(dear).total_cost == pytest.approx(100 * 20.5 + 10 * 90)
    assert solve(dear.set({"devices.gas.cost.fixed": None})).total_cost == pytest.approx(90 * 20.5 + 20 * 35)
    without = dear.set({"devices.gas": None})
    without.save(tmp_path / "saved" / "s.yaml")
    solve(without).save(tmp_path / "result")
    for again in (without, gh.load(tmp_path / "saved" / "s.yaml"), gh.read_result(tmp_path / "result").scenario):
        assert list(again.devices.index) == ["coal", "oil", "load"]


def test_a_workbook_with_hubs_lists_and_columns_of_the_profiles(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Our site"],
        ["Name", "Hub", "Type", "Bus", "carrier", "mw", "buy_price", "efficiency"],
        ["heat", "site", "demand", 2, "heat", "[9, 18]"],
        ["gas", "site", "market", None, "gas", None, "price"],
        [7, "site", "boiler", None, None, None, None, 0.9],
    ):
        book.active.append(row)
    book.save(tmp_path / "site.xlsx")
    (tmp_path / "p.csv").write_text("price\n10\n20\n")
    scenario = gh.Scenario(
        horizon={"periods": 2},
        network={"source": TRIANGLE, "loads": "drop"},
        profiles=tmp_path / "p.csv",
        device_tables=tmp_path / "site.xlsx",
    )
    assert scenario.devices.loc["site.7"].tolist() == ["boiler", "site", 2]
    assert solve(scenario).total_cost == pytest.approx(10 * 10 + 20 * 20)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("gas;thermal;20", "gas;thermal;200", 3, "in the column `min_mw`: is above `max_mw`"),
        ("cost.fixed", "cost.fixd", 3, "in the column `cost.fixd`: unknown key; did you mean `fixed`"),
        (";90;", ";ninety;", 4, "in the column `cost.linear`: `ninety` is not a column"),
        (";90;", ";[90;", 4, "cost.linear: not valid YAML"),
        ("oil;thermal", "oil;", 4, "type: is missing"),
        ("oil", "gas", 4, "`gas` is also on line 3"),
        ("oil", "", 4, "name: is empty"),
        ("cost.fixed", "max_mw", 1, "two columns have this name"),
        ("cost.fixed", "cost", 3, "contradicts line 3"),
        ("90;;", "90;;;1", 4, "a cell without a heading"),
        ("name", "unit", 1, "no column is called `name`"),
    ],
)
def test_faults_go_by_file_row_and_column(load, old, new, line, message):
    with pytest.raises(gh.InputError, match=message) as caught:
        load(UNITS.replace(old, new))
    assert (caught.value.faults[0].file.endswith("units.csv"), caught.value.faults[0].line) == (True, line)


def test_a_row_that_ends_early_gets_a_warning(load):
    assert not load().warnings
    (warning,) = load(UNITS.replace("oil;thermal;;50;90;;", "oil;thermal;;50")).warnings
    assert "line 4 before `cost.linear`" in warning


def test_cells_that_lose_to_an_earlier_layer_are_named(tmp_path):
    (path := tmp_path / "t.csv").write_text("name,buy_price,max_buy_mw,type\ngrid,50,80,market\n")
    base = gh.Scenario(devices={"load": demand(50), "grid": {"type": "market", "buy_price": 100}})
    for scenario in (gh.Scenario(extends=base, device_tables=path), base.set({"device_tables": path})):
        assert ["table: devices.grid.buy_price;" in text for text in scenario.warnings] == [True]
        assert solve(scenario).total_cost == pytest.approx(50 * 100)
        assert not scenario.set({"devices.grid.buy_price": 70}).warnings
    assert not gh.Scenario(**base.to_dict(), device_tables=path).warnings
