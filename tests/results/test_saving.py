"""Saved results: whole, safe, and readable in later releases."""

import errno
import json
import os
import zipfile

import pandas as pd
import pytest
from builders import DATA, net_of

import gridhubs as gh


def assert_same(one, other):
    assert one.to_dict() == other.to_dict()
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_index_type=False, check_column_type=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gh.dispatch("six_bus/case3", gap=1e-2),
        lambda: gh.dispatch(gh.Scenario(network={"source": net_of("case6ww"), "model": "ac", "bus_numbering": "name"})),
        lambda: gh.dispatch(DATA / "small/short_of_heat.yaml"),
        lambda: gh.size("planning/mansouri_stochastic"),
        lambda: gh.igdt(DATA / "small/igdt_wind.yaml", "wind", [0.1, 0.9], strategy="opportunity"),
    ],
    ids=["dc", "ac", "infeasible", "sizing", "study"],
)
def test_round_trip(make, tmp_path):
    (answer := make()).save(tmp_path)
    again = gh.read_result(tmp_path)
    assert type(again) is type(answer)
    assert_same(answer, again)
    assert again.scenario.devices.equals(answer.scenario.devices)
    assert repr(again) == repr(answer)


def test_a_saved_result_carries_its_scenario_and_versions(tmp_path):
    gh.dispatch("hub/case1").save(tmp_path)
    again = gh.read_result(tmp_path)
    assert again.summary["versions"]["gridhubs"] == gh.__version__
    assert gh.dispatch(again.scenario).total_cost == pytest.approx(9174.3567)


def test_format_1_still_opens():
    result, study = (gh.read_result(DATA / "released/format1" / name) for name in ("result", "study"))
    assert result.lmp.loc[0].tolist() == pytest.approx([10, 30, 50])
    assert gh.dispatch(result.scenario).total_cost == pytest.approx(675) == result.to_dict()["total_cost"]
    assert study[0.1].total_cost == pytest.approx(3300)


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    gh.dispatch("hub/case1").save(tmp_path)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gh.InputError, match="No space left"):
        gh.dispatch("hub/case2").save(tmp_path)
    assert gh.read_result(tmp_path).total_cost == pytest.approx(9174.3567)
    assert [path.name for path in tmp_path.iterdir()] == ["result.gridhubs"]


def test_only_our_own_files_are_replaced(tmp_path, command):
    (notes := tmp_path / "notes.txt").write_text("mine")
    assert command("run", "hub/case1", "--out", tmp_path)[0] == command("run", "hub/case2", "--out", tmp_path)[0] == 0
    assert command("run", DATA / "small/short_of_heat.yaml", "--out", tmp_path)[0] == 3
    assert gh.read_result(tmp_path).total_cost == pytest.approx(5572.6973)
    (taken := tmp_path / "result.gridhubs").write_text("mine")
    for out in (tmp_path, notes):
        assert command("run", "hub/case1", "--out", out)[0] == 2
    assert notes.read_text() == taken.read_text() == "mine"


def test_damaged_and_newer_results_get_a_clear_message(tmp_path):
    path = gh.dispatch("hub/case1").save(tmp_path)
    content = path.read_bytes()
    for damaged in (content[: len(content) // 2], content[:2000] + bytes(50) + content[2050:]):
        path.write_bytes(damaged)
        with pytest.raises(gh.InputError, match="is damaged"):
            gh.read_result(tmp_path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("gridhubs.json", json.dumps({"format": 99}))
    with pytest.raises(gh.InputError, match="upgrade gridhubs"):
        gh.read_result(tmp_path)
