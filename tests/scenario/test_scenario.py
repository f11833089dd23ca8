"""Scenarios from files and objects, and errors that teach."""

import pickle
import re

import jsonschema
import numpy as np
import pandas as pd
import pytest
from builders import TRIANGLE, demand, market, net_of, solve, system, thermal

import gridhubs as gh
from gridhubs.files.yaml_file import parse_yaml
from gridhubs.scenario.bundled import find_bundled
from gridhubs.scenario.json_schema import scenario_schema

approx = pytest.approx


def test_extends_merges_replaces_and_removes_with_paths_from_each_file(tmp_path):
    (base := tmp_path / "base").mkdir()
    (base / "day.csv").write_text("hour,mw\n1,1\n2,2\n")
    (base / "a.yaml").write_text(
        "horizon: {periods: 2}\nprofiles: day.csv\ndevices:\n  load: {type: demand, mw: {column: mw, scale: 1e1}}\n"
        "  grid: {type: market, buy_price: [1, 2], max_buy_mw: 1}\n  free: {type: market, buy_price: 0}\n"
    )
    (tmp_path / "b.yaml").write_text(
        "extends: base/a.yaml\ndevices:\n  free: null\n  grid: {buy_price: [3, 4], max_buy_mw: null}\n"
    )
    scenario = gh.load(tmp_path / "b.yaml")
    (base / "day.csv").unlink()
    assert solve(scenario).total_cost == approx(110)
    assert solve(scenario.set({"devices.grid.buy_price.1": 5})).total_cost == approx(130)
    assert solve(pickle.loads(pickle.dumps(scenario))).periods["label"].tolist() == ["1", "2"]


def test_python_objects_with_numpy_and_pandas():
    prices = pd.DataFrame({"price": [10.0, 30.0]}, pd.date_range("2030-01-01", periods=2, freq="h"))
    load = gh.devices.Demand(mw=np.array([1, 2]), response={"type": "shift", "share": np.float32(0.5)})
    hub = gh.Hub(devices={"load": load, "grid": gh.devices.Market(buy_price="price", max_buy_mw=pd.Series([9, 9]))})
    scenario = gh.Scenario(horizon=gh.Horizon(periods=np.int64(2)), profiles=prices, hubs={"H": hub})
    assert solve(scenario).total_cost == approx(15 + 45)
    assert solve(gh.Scenario(**scenario.to_dict())).total_cost == approx(60)
    assert solve(
        gh.Scenario(extends=scenario, hubs={"H": {"devices": {"load": {"response": None}}}})
    ).total_cost == approx(70)
    with pytest.raises(gh.InputError, match=r"Storage\.capacity: unknown key; did you mean `capacity_mwh`"):
        gh.devices.Storage(capacity=1)


def test_a_scenario_is_immutable():
    keys = {"load": demand([1]), "grid": market(7)}
    scenario = gh.Scenario(devices=keys)
    keys["load"]["mw"][0] = scenario.to_dict()["devices"]["load"]["mw"][0] = 5
    scenario.set({"devices.grid.buy_price": 9})
    with pytest.raises(AttributeError, match="immutable"):
        scenario.name = "other"
    assert solve(scenario.set({})).total_cost == approx(7)


def test_all_of_a_files_faults_at_once_with_line_key_and_fix(tmp_path):
    (path := tmp_path / "bad.yaml").write_text(
        f"""network: {{source: '{TRIANGLE}', modell: ac}}
emision_prices: {{co2: 1}}
hubs:
  H:
    bus: 9
    devices:
      store: {{type: storage, capacity_mw: 1}}
      boiler: {{type: boiler, efficiency: 90}}
      unit: {{type: thermal, min_mw: 5, max_mw: 2}}
      load: {{type: demand, mw: .nan}}
      chp: {{type: chp, efficiency: 0.4, region: [[1, 0], [2, 2], [2, 0], [1, 1]]}}
      bent: {{type: thermal, cost: {{points: [[0, 0], [1, 9], [2, 10]]}}}}
      pv: {{type: solr}}
"""
    )
    with pytest.raises(gh.InputError) as caught:
        gh.load(path)
    expected = [
        (1, "network.modell", "did you mean `model`?"),
        (2, "emision_prices", "did you mean `emission_prices`?"),
        (5, "hubs.H.bus", "the buses run from 1 to 3"),
        (7, "hubs.H.devices.store.capacity_mw", "did you mean `capacity_mwh`?"),
        (8, "hubs.H.devices.boiler.efficiency", "write 0.9"),
        (9, "hubs.H.devices.unit.min_mw", "is above `max_mw`"),
        (10, "hubs.H.devices.load.mw", "give a finite number"),
        (11, "hubs.H.devices.chp.region", "crosses itself"),
        (12, "hubs.H.devices.bent.cost.points", "non-convex"),
        (13, "hubs.H.devices.pv.type", "did you mean `solar`?"),
    ]
    assert [(fault.file, fault.line, fault.key) for fault in caught.value.faults] == [
        (str(path), line, key) for line, key, _ in expected
    ]
    assert all(fix in fault.message for fault, (*_, fix) in zip(caught.value.faults, expected, strict=True))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hubs.H1.max_import_mw": 2}, "this hub has no `devices`"),
        ({"devices.u": thermal(20, 0, cost={"points": [[10, 100], [20, 250]]})}, "would pay the unit to run"),
        ({"format": 2}, "upgrade gridhubs"),
        ({"devices.load.mw": [1, 2]}, "has 2 values, but `horizon.periods` is 1"),
        ({"devices.load.mw": True}, "give a number"),
        ({"devices.load.bus": 3}, "there is no `network`"),
        ({"devices.lod": None}, "nothing of this name to remove"),
        ({"devices.load.respons": None}, "did you mean `response`"),
        ({"devices": {"a.b": market(1)}}, "without a dot"),
        ({"devices.heat": demand(1, "heat")}, "heat is demanded and never supplied"),
        ({"devices.load.carrier": "electricty"}, "did you mean `electricity`"),
        (
            {"devices.heat": demand(1, "heat"), "devices.b": {"type": "boiler", "efficiency": 1}},
            "takes gas, which is never",
        ),
        ({"devices.load.response": {"type": "shift", "share": 0.1, "periods": 2}}, "belongs to `type: transfer`"),
        ({"devices.unit": {"type": "thermal", "min_mw": 1}}, "give `max_mw`"),
        (
            {"devices.c": {"type": "chp", "region": [[0, 0], [1, 0], [1, 1]], "cost": {}, "emissions": {"co2": 1}}},
            "burns nothing",
        ),
        ({"devices.c": {"type": "chp", "region": [[0, 0], [1, 0], [1, 1]], "cost": {"cross": 1}}}, "non-convex"),
        ({"network": {"source": TRIANGLE, "bus_numbering": "from_1"}}, "numbers of their own"),
        ({"network": {"source": "case6w"}}, "did you mean `case6ww`"),
        ({"network": {"source": "net.p"}}, "not a network file that we read"),
        ({"uncertainty.outcomes.a": {"probability": 1, "scale": {"lod": 2}}}, "did you mean `load`"),
        ({"horizon.periods": 10**9}, "or less"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(gh.InputError, match=message):
        system(load=demand(1), grid=market(1)).set(changes)


def test_a_table_in_place_of_a_scenario(tmp_path):
    (path := tmp_path / "actual.CSV").write_text("load\n1\n2\n")
    with pytest.raises(gh.InputError, match=r"actual\.CSV.*a table, not a scenario.*`actual_profiles`"):
        gh.load(path)


def test_a_cycle_of_extends(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(gh.InputError, match=r"cycle \(a.yaml -> b.yaml -> a.yaml\)"):
        gh.load(tmp_path / "a.yaml")


def test_a_model_past_the_size_limit_is_refused_before_it_is_built():
    with pytest.raises(gh.InputError, match="use `rolling`"):
        gh.dispatch(system(1_000_000, load=demand(1), **{f"m{index}": market(1) for index in range(5)}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.big": thermal(5000, 1)}, "was this given in kW"),
        ({"devices.s": {"type": "storage", "capacity_mwh": 1, "final": "free"}}, "free energy"),
        ({"devices.unit.cost": {"linear": None, "points": [[0, 0], [1, 5]]}}, "end pieces run on"),
        ({"emission_prices.c02": 1}, "no device emits it"),
        ({"hubs.H": {"tariff": {"buy_price": 1}, "devices": {"load": demand(1)}}}, "paid for twice"),
        ({"devices.unit.emissions.co2": 900}, "was it given in kg"),
        ({"devices.unit.emissions.co2": 1, "devices.grid.emissions.CO2": 1}, "`CO2` and `co2` count as two"),
        (
            {"devices.unit.initial": {"hours": 1, "mw": 20}},
            "initial.mw: is far above the most that the unit makes, 2 MW",
        ),
        (
            {"devices.s": {"type": "storage", "carrier": "heta", "capacity_mwh": 1}},
            "takes heta, which is never supplied",
        ),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(gh.InputWarning, match=message):
        system(load=demand(1), grid=market(1), unit=thermal(2, 1)).set(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.load_scale": [60, 90]}, "network.load_scale: the loads come to 1.89e.04 MW.*in MW or percent"),
        ({"network.profiles.load.p_mw": pd.DataFrame({0: [7e4, 6e4]})}, "network.profiles.load.p_mw: .*in kW"),
        ({"network.rating_scale": 80}, "for 80%, write 0.8"),
        ({"devices.gen0": {"min_up_h": 3}}, "never stops, whatever its min_up_h; .*`must_run: false`"),
        ({"network.load_scale": [0.6, 6]}, None),
        ({"network.profiles.load.p_mw": pd.DataFrame({0: [70, 60]})}, None),
        ({"network.rating_scale": 1000}, None),
        ({"devices.gen0": {"min_up_h": 3, "must_run": False}}, None),
        ({"devices.gen0": {"min_up_h": 3, "must_run": True}}, None),
    ],
)
def test_slips_in_a_network(changes, message):
    found = gh.Scenario(horizon={"periods": 2}, network={"source": net_of("case6ww")}).set(changes).warnings
    assert [bool(re.search(message, text)) for text in found] == [True] if message else not found


@pytest.mark.parametrize(
    ("name", "fix"), [("coal", "this one is `gen0`"), ("gen1", "`gen1` is not in .* out of service")]
)
def test_an_amendment_that_misses_is_told_why(name, fix):
    net = net_of("case6ww")
    net.gen.loc[0, "name"], net.gen.loc[1, "in_service"] = "Coal", False
    with pytest.raises(gh.InputError, match=fix):
        gh.Scenario(network={"source": net}, devices={name: {"max_mw": 5}})


@pytest.mark.parametrize(("name", "fix"), [("load", "did you mean `demand`"), ("price", "input: demand, load0, load1")])
def test_a_wrong_uncertain_input_is_led_to_those_that_exist(name, fix):
    with pytest.raises(gh.InputError, match=fix):
        gh.igdt(gh.load(net_of("case6ww")), name, 0.1)


def test_the_json_schema_takes_the_bundled_files_and_catches_a_typo():
    validator = jsonschema.Draft202012Validator(scenario_schema())
    validator.check_schema(validator.schema)
    for name in gh.list_bundled():
        validator.validate(parse_yaml(find_bundled(name).read_bytes(), name)[0])
    assert not validator.is_valid({"devices": {"s": {"type": "storage", "capacity_mw": 1}}})
    assert not validator.is_valid({"horizon": {"periods": 0}})


def test_a_hint_prefers_one_wrong_letter_to_two_missing_ones():
    with pytest.raises(gh.InputError, match="did you mean `max_mw`"):
        gh.Scenario(devices={"unit": {"type": "thermal", "max_mv": 1}})
