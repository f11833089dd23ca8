"""pandapipes' JSON, read without pandapipes. The expected values are its results, which the files hold."""

import contextlib
import json
import pickle
import subprocess
import sys

import pandas as pd
import pytest
from builders import DATA, solve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gridhubs as gh
from gridhubs.scenario.attachments import Attachment

FILES = {carrier: DATA / "pandapipes" / f"{carrier}.json" for carrier in ("gas", "heat")}


def table(carrier, name):
    return pd.DataFrame(**json.loads(json.loads(FILES[carrier].read_text())["_object"][name]["_object"]))


def read(carrier, **keys):
    return gh.Scenario(pipelines={carrier: {"source": FILES[carrier]}}, **keys)


def changed(carrier, name, row=None, /, **cells):
    """With other cells in a row, or with another part in place of a table."""
    whole = json.loads(FILES[carrier].read_text())
    if row is None:
        whole["_object"][name] = cells
    else:
        frame = table(carrier, name).astype(object)
        for column, value in cells.items():
            frame.loc[row, column] = value
        whole["_object"][name]["_object"] = frame.to_json(orient="split")
    return gh.Scenario(pipelines={carrier: {"source": Attachment("net.json", json.dumps(whole).encode())}})


def test_gas_pressures_are_pandapipes():
    """With heights, sections, fittings, valves, a compressor and a loop."""
    scenario, air = read("gas"), 1.01325 * (1 - 0.0065 * table("gas", "junction").height_m / 288.15) ** 5.255
    theirs = (table("gas", "res_junction").p_bar + air).dropna().rename(str)
    assert solve(scenario).pipelines["gas"].pressure_bar.iloc[0][theirs.index].tolist() == approx(theirs.tolist(), 1e-6)
    assert [any(words in note for note in scenario.warnings) for words in ("out: 7", "sink2", "nothing")] == [True] * 3


def test_temperatures_are_pandapipes():
    """In a circuit with a loop. Its water's heat capacity varies a little."""
    scenario, theirs = read("heat"), table("heat", "res_junction").t_k - 273.15
    pipes = solve(scenario).pipelines["heat"]
    assert pipes.supply_c.iloc[0][list("0123")].tolist() == approx(theirs[:4].tolist(), abs=0.02)
    assert pipes.return_c.iloc[0][list("0123")].tolist() == approx(theirs[5:9].tolist(), abs=0.05)
    assert "carry no water, and are left out: pipe8, pipe9" in scenario.warnings[0]


def test_own_keys_amend_and_remove_what_the_net_brings():
    devices = {"gas_ext_grid0": {"buy_price": 20}, "gas_sink0": {"mw": 10}}
    scenario = read("gas", devices=devices).set(
        {"pipelines.gas.mj_per_kg": 50, "pipelines.gas.pipes.pipe4.length_km": 1}
    )
    assert solve(scenario).total_cost == approx(20 * (10 + 50 * (0.3 - 0.1)))
    assert not any("nothing" in note for note in scenario.warnings)
    removed = scenario.set({"devices.gas_sink0": None, "pipelines.gas.pipes.pipe1": {"friction": 1}})
    result = solve(removed.set({"pipelines.gas.pipes.pipe1": None}))
    assert result.total_cost == approx(20 * 50 * (0.3 - 0.1))
    assert "pipe1" not in result.pipelines["gas"].flows


def test_a_device_table_lies_between_the_net_and_the_scenario():
    rows = pd.DataFrame({"name": ["gas_ext_grid0", "gas_sink0"], "buy_price": [20, None], "mw": [None, 10]})
    scenario = read("gas", device_tables=rows, devices={"gas_sink1": None, "gas_source0": None})
    assert solve(scenario).total_cost == approx(200)


def test_it_travels_with_its_scenario(tmp_path):
    both = gh.Scenario(pipelines={name: {"source": file} for name, file in FILES.items()}, horizon={"periods": 2})
    scenario = both.set({"devices.gas_ext_grid0.buy_price": 20, "devices.gas_source0": None})
    cost = 2 * 20 * 1.1 * 13.20179 * 3.6
    scenario.save(tmp_path / "own.yaml")
    saved = gh.read_result(solve(scenario).save(tmp_path / "result")).scenario
    for copy in (gh.load(tmp_path / "own.yaml"), saved, pickle.loads(pickle.dumps(scenario)), scenario.to_dict()):
        assert solve(copy).total_cost == approx(cost)


def test_workers_and_a_finer_real_time_get_the_net():
    scenario = read("gas", devices={"gas_ext_grid0": {"buy_price": 20}, "gas_source0": None})
    study = gh.sweep(scenario, {"pipelines.gas.mj_per_kg": [40, 50]}, jobs=2)
    assert [point.total_cost for _, point in study.items()] == approx([880, 1100])
    certain = scenario.set({"uncertainty.outcomes.only.probability": 1, "pipelines.gas.mj_per_kg": 50})
    assert gh.simulate(certain, real_time_step_hours=0.5).total_cost == approx(1100)


def test_a_file_alone_is_a_scenario_and_a_replay_asks_for_the_extra(command, monkeypatch):
    code, document, _ = command("run", FILES["heat"], "--json")
    assert (code, document["pipelines"]["heat"]["supply_c"]["0"]) == (0, approx([80]))
    monkeypatch.setitem(sys.modules, "pandapipes", None)
    code, _, error = command("check", FILES["heat"], "--replay")
    assert code == 2
    assert "install gridhubs[pandapipes]" in error


def test_nothing_that_a_file_names_is_imported(tmp_path):
    (tmp_path / "net.json").write_text(FILES["gas"].read_text().replace("pandapipes.properties.fluids", "this"))
    code = "import gridhubs, sys; gridhubs.Scenario(pipelines={'gas': {'source': sys.argv[1]}})"
    code += "; sys.exit(bool({'this', 'pandapipes'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "net.json"], check=False).returncode == 0


@pytest.mark.parametrize(
    ("carrier", "name", "row", "cells", "message"),
    [
        ("gas", "pump", 0, {"from_junction": 0, "in_service": True}, r"`pump` \(0\) is not modelled"),
        ("gas", "press_control", 3, {"in_service": True}, r"`press_control` \(3\) is not modelled"),
        ("gas", "controller", 0, {"in_service": True}, "`controller`"),
        ("gas", "user_pf_options", None, {"friction_model": "colebrook"}, "`friction_model: colebrook`"),
        ("gas", "user_pf_options", None, {"transient": True}, "`transient`"),
        ("gas", "ext_grid", 0, {"in_service": False}, "no ext_grid in service"),
        ("gas", "pipe", 1, {"to_junction": 99}, "pipe 1: its `to_junction` 99 is not"),
        ("gas", "pipe", 1, {"length_km": "far"}, "pipe 1: `length_km` is `far`"),
        ("gas", "pipe", 1, {"sections": 10**9}, "limit of 100,000 `sections`"),
        ("gas", "pipe", None, {"_class": "DataFrame", "_object": "other.json"}, "table `pipe`: not valid JSON"),
        ("gas", "fluid", None, {}, "no fluid"),
        ("heat", "heat_consumer", 0, {"treturn_k": 320}, "heat_consumer 0: `treturn_k` is not modelled"),
        ("heat", "heat_exchanger", 0, {"in_service": True}, "use a `heat_consumer`"),
        ("heat", "pipe", 1, {"length_km": 2}, "pipe [01]: it has no twin"),
        ("heat", "pipe", 0, {"text_k": 290}, "give one `ambient_c`"),
        ("heat", "pipe", 8, {"to_junction": 8}, "close the bypass"),
    ],
)
def test_refusals(carrier, name, row, cells, message):
    with pytest.raises(gh.InputError, match=f"pipelines.{carrier}.source: net.json: .*{message}"):
        changed(carrier, name, row, **cells)


@pytest.mark.parametrize(
    ("content", "message"),
    [(pickle.dumps({}), "a pickle"), (b"[]", "not a pandapipes net"), (b"[" * 10**5, "nested deeper")],
    ids=["pickle", "list", "deep"],
)
def test_other_files_are_refused(content, message):
    with pytest.raises(gh.InputError, match=message):
        gh.Scenario(pipelines={"gas": {"source": Attachment("net.json", content)}})


TABLES = [("gas", name) for name in ("junction", "pipe", "valve", "compressor", "ext_grid", "sink", "junction_geodata")]
TABLES += [("heat", name) for name in ("junction", "pipe", "heat_consumer", "circ_pump_pressure")]


@settings(max_examples=150)
@given(
    st.sampled_from(TABLES), st.sampled_from([None, -1, 0, 1, 3, 5, 0.5, 1e-300, 1e11, 1e300, "x", False]), st.data()
)
def test_a_mutated_net_loads_or_raises_our_own_error(place, value, data):
    frame = table(*place)
    row, column = (data.draw(st.sampled_from(list(labels))) for labels in (frame.index, frame.columns))
    with contextlib.suppress(gh.InputError):
        assert len(changed(*place, row, **{column: value}).devices)
