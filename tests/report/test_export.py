import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridhubs as gh


def test_both_forms_hold_the_same_tables_with_numbers_as_numbers(grid, tmp_path):
    sheets = pd.read_excel(gh.export(grid, tmp_path / "day.xlsx"), sheet_name=None)
    files = {path.stem: pd.read_csv(path) for path in gh.export(grid, str(tmp_path / "day")).glob("*.csv")}
    assert set(sheets.pop("contents")["sheet"]) == set(sheets) == set(files)
    for tables in (sheets, files):
        np.testing.assert_allclose(tables["lmp"].set_index("period"), grid.lmp)
        np.testing.assert_array_equal(tables["commitment"].set_index("period"), grid.commitment)
        np.testing.assert_allclose(tables["settlement"]["profit"], grid.settlement["profit"], atol=1e-9)
        assert tables["costs"]["cost"].sum() == pytest.approx(grid.total_cost)
        assert tables["hub_flows"]["H / heat / warmth"].tolist() == [-4, -6, -8, -5]
        assert tables["congestion"]["branch"].tolist() == grid.congestion["branch"].tolist()
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    assert {cell.data_type for row in book["dispatch"].iter_rows(min_row=2) for cell in row} == {"n"}


def test_every_kind_of_answer(sizing, infeasible, site_scenario, tmp_path):
    study = gh.hybrid(site_scenario, points=2)
    for answer, table, first in (
        (sizing, "lmp", "day"),
        (infeasible, "shortfalls", "kind"),
        (study, "fronts", "scenario"),
    ):
        assert pd.read_excel(gh.export(answer, tmp_path / "a.xlsx"), table).columns[0] == first
        assert pd.read_csv(gh.export(answer, tmp_path / "a") / f"{table}.csv").columns[0] == first
    assert sorted(path.stem for path in (tmp_path / "a").glob("*.csv")) == ["fronts", "points", "summary"]


def test_names_stay_text_in_a_workbook(oddly_named, odd_names, tmp_path):
    book = openpyxl.load_workbook(gh.export(oddly_named, tmp_path / "names.xlsx"))
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert set(odd_names) <= {cell.value for cell in book["settlement"]["A"]}
    assert "=1+1 / electricity / load" in [cell.value for cell in book["hub_flows"][1]]


def test_names_neither_run_nor_steer_a_csv_file(oddly_named, tmp_path):
    folder = gh.export(oddly_named, tmp_path / "out")
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {folder}
    assert all(path.stem.isidentifier() for path in folder.glob("*.csv"))
    cells = set()
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells |= {cell for row in csv.reader(file) for cell in row}
    assert {"'=1+1", "'=1+1.load", "$x_1", "-2.0"} <= cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_workbook_that_someone_else_saved_is_kept(site, tmp_path):
    path = gh.export(site, tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(path)
    book.properties.lastModifiedBy = "Ada"
    book.save(path)
    (tmp_path / "notes.xlsx").write_text("mine")
    for foreign in (path, tmp_path / "notes.xlsx"):
        before = foreign.read_bytes()
        with pytest.raises(gh.InputError, match="not written by gridhubs"):
            gh.export(site, foreign)
        assert foreign.read_bytes() == before


def test_a_foreign_or_edited_csv_file_stops_the_export_before_it_writes(site, grid, tmp_path):
    (tmp_path / "lmp.csv").write_text("mine")
    with pytest.raises(gh.InputError, match=r"lmp\.csv"):
        gh.export(site, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["lmp.csv"]
    with pytest.raises(gh.InputError, match="a folder is needed"):
        gh.export(site, tmp_path / "lmp.csv")

    folder = gh.export(grid, tmp_path / "out")
    (folder / "flows.csv").write_text("edited")
    with pytest.raises(gh.InputError, match=r"flows\.csv"):
        gh.export(grid, folder)
    gh.export(site, folder)
    assert (folder / "flows.csv").read_text() == "edited" and not (folder / "loading.csv").exists()


def test_a_table_too_large_for_a_sheet_is_refused(site, tmp_path, monkeypatch):
    monkeypatch.setattr("gridhubs.report.export.SHEET_ROWS", 4)
    with pytest.raises(gh.InputError, match="export to CSV"):
        gh.export(site, tmp_path / "day.xlsx")
    assert not any(tmp_path.iterdir())
