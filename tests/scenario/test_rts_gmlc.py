"""A made-up system of two buses, in the format of RTS-GMLC."""

import pytest
from builders import solve

import gridhubs as gh

POLLUTANTS = ("CO2", "SO2", "NOX", "Part", "CH4", "N2O", "CO", "VOCs")
UNIT = {"GEN UID": "steam", "Bus ID": 1, "Unit Type": "STEAM", "Category": "Coal", "PMax MW": 100, "PMin MW": 20}
UNIT |= {"QMax MVAR": 50, "QMin MVAR": -50, "Min Down Time Hr": 2, "Min Up Time Hr": 2, "Ramp Rate MW/Min": 2}
UNIT |= {"Start Time Cold Hr": 8, "Start Time Warm Hr": 4, "Start Time Hot Hr": 1, "Non Fuel Start Cost $": 0}
UNIT |= {"Start Heat Cold MBTU": 300, "Start Heat Warm MBTU": 200, "Start Heat Hot MBTU": 100, "VOM": 0}
UNIT |= {"Non Fuel Shutdown Cost $": 0, "Fuel Price $/MMBTU": 2, "Output_pct_0": 0.2, "Output_pct_1": 1}
UNIT |= {"Output_pct_2": "NA", "HR_avg_0": 12000, "HR_incr_1": 9500}
UNIT |= {f"Emissions {name} Lbs/MMBTU": 200 * (name == "CO2") for name in POLLUTANTS}
BUS = {"Bus ID": 1, "Bus Type": "Ref", "BaseKV": 230, "MW Load": 10, "MVAR Load": 2, "MW Shunt G": 0}
BUS |= {"MVAR Shunt B": 0, "Area": 1, "lat": 33, "lng": -113}


def write(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [",".join(rows[0]), *(",".join(f'"{cell}"' for cell in row.values()) for row in rows)]
    path.write_text("\n".join(lines))


def series(name, values):
    return [{"Year": 2020, "Month": 1, "Day": 1, "Period": n, name: value} for n, value in enumerate(values, start=1)]


@pytest.fixture
def folder(tmp_path):
    source, files = tmp_path / "SourceData", tmp_path / "timeseries_data_files"
    write(source / "bus.csv", BUS, BUS | {"Bus ID": 2, "Bus Type": "PQ", "MW Load": 30})
    line = {"UID": "A1", "From Bus": 1, "To Bus": 2, "R": 0.01, "X": 0.1, "B": 0, "Cont Rating": 200, "Tr Ratio": 0}
    write(source / "branch.csv", line)
    write(source / "gen.csv", UNIT, UNIT | {"GEN UID": "farm", "Bus ID": 2, "Unit Type": "WIND", "Category": "Wind"})
    product = {"Reserve Product": "Spin", "Timeframe (sec)": 600, "Requirement (MW)": 15, "Eligible Regions": "(1)"}
    write(source / "reserves.csv", product | {"Eligible Device SubCategories": "(Coal)", "Direction": "Up"})
    pointers = []
    for mode, name, parameter, file, values in (
        ("DAY_AHEAD", "1", "MW Load", "load.csv", [80] * 24),
        ("DAY_AHEAD", "farm", "PMax MW", "wind.csv", [30] * 24),
        ("REAL_TIME", "farm", "PMax MW", "real_wind.csv", [10, 30] * 144),
        ("REAL_TIME", "1", "MW Load", "real_load.csv", None),
    ):
        if values:
            write(files / file, *series(name, values))
        keys = {"Simulation": mode, "Object": name, "Parameter": parameter, "Scaling Factor": 100}
        pointers.append(keys | {"Data File": f"../TIMESERIES_data_files/{file}"})
    write(source / "timeseries_pointers.csv", *pointers)
    return tmp_path


def test_heat_rates_loads_and_reserves(folder):
    result = solve(gh.load(folder))
    assert result.total_cost == pytest.approx(24 * 2 * (20 * 12 + 30 * 9.5))
    assert result.flows.iloc[0, 0] == pytest.approx(60 - 30)
    assert result.summary["emissions_t"]["co2"] == pytest.approx(24 * 50 * 10 * 200 * 0.45359237e-3)
    assert 15 <= result.product_reserves["Spin", "steam"][0] <= 20
    assert any("real_load.csv" in text for text in result.warnings)


def test_its_real_time_series_are_the_actuals(folder):
    hub = {"bus": 2, "devices": {"load": {"type": "demand", "mw": 5}}}
    scenario = gh.Scenario(extends=folder, horizon={"start": "2020-01-01 06:00", "periods": 2}, hubs={"site": hub})
    assert gh.simulate(scenario, foresight=False).real_time.dispatch["steam"].tolist() == pytest.approx([65, 65])


def test_a_fault_names_its_file_line_and_column(folder):
    write(folder / "SourceData" / "gen.csv", UNIT | {"Unit Type": "FUSION"})
    with pytest.raises(gh.InputError, match=r"gen.csv, line 2: Unit Type: `FUSION` is not known"):
        gh.load(folder)


def test_a_reserve_category_that_no_unit_has_is_named(folder):
    path = folder / "SourceData" / "reserves.csv"
    path.write_text(path.read_text().replace("(Coal)", "(Coal,Gas\u00a0 TC)"), encoding="utf-8")
    assert any("reserves.csv names Gas TC, which" in text for text in solve(gh.load(folder)).warnings)


def test_a_plant_whose_rating_and_series_disagree_is_named(folder):
    source, farm = folder / "SourceData", UNIT | {"GEN UID": "farm", "Unit Type": "WIND", "PMax MW": 20}
    write(source / "gen.csv", UNIT, farm, farm | {"GEN UID": "new"})
    warnings = " ".join(gh.load(folder).warnings)
    assert "always there: new" in warnings
    assert "a lower `PMax MW` of farm" in warnings
    (path := source / "timeseries_pointers.csv").write_text(path.read_text().replace('"100"', '"20"'))
    with pytest.raises(gh.InputError, match=r"gen.csv, line 3: .*in the column `PMax MW`"):
        gh.load(folder)
