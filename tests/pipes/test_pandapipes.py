"""pandapipes itself, as the source of nets and as the judge of results."""

import pytest
from builders import solve
from pipe_builders import MAIN_MW, bar, estate, pipe, ring, town, two_plants, water
from pytest import approx

import gridhubs as gh
from gridhubs.results.result import amended

pp = pytest.importorskip("pandapipes")
networks = pytest.importorskip("pandapipes.networks")


@pytest.mark.parametrize("name", ["gas_meshed_two_valves", "gas_2eg_hnet", "gas_tcross2", "schutterwald_gas"])
def test_its_gas_examples(name):
    net = getattr(networks, name)()
    result = solve(gh.Scenario(pipelines={"gas": {"source": net, "mj_per_kg": 50}}))
    pp.pipeflow(net, use_numba=False, iter=50)
    air = 1.01325 * (1 - 0.0065 * net.junction.height_m / 288.15) ** 5.255
    ours = result.pipelines["gas"].pressure_bar.iloc[0][net.junction.index.astype(str)]
    assert ours.tolist() == approx((net.res_junction.p_bar + air).tolist(), rel=1e-5)
    assert result.validate_pipes()["agrees"].all()


@pytest.mark.parametrize(("name", "keys"), [("heat_transfer_delta", {"design_drop_k": 1}), ("schutterwald_heat", {})])
def test_its_heat_examples_by_name(name, keys):
    net, result = getattr(networks, name)(), solve(gh.Scenario(pipelines={"heat": {"source": name} | keys}))
    pp.pipeflow(net, mode="sequential", use_numba=False, iter=50)
    ours = result.pipelines["heat"].supply_c.iloc[0]
    assert ours.tolist() == approx((net.res_junction.t_k[ours.index.astype(int)] - 273.15).tolist(), abs=0.02)


def test_an_unknown_example_gets_a_suggestion():
    with pytest.raises(gh.InputError, match="schutterwald_gas"):
        gh.Scenario(pipelines={"gas": {"source": "schuterwald_gas"}})


STATION = {"from": "west", "to": "out", "max_ratio": 1.2, "max_mw": 500}
LISTED = {
    "loop": ring(),
    "real gas": ring(linepack=True, compressibility_per_bar=-0.002, viscosity_pa_s=1e-5).set(
        {"pipelines.gas.nodes.b.height_m": 300, "pipelines.gas.nodes.out.height_m": 50}
    ),
    "two compressors": ring().set({"pipelines.gas.compressors": {"station": STATION, "twin": STATION}}),
    "idle compressor": ring().set({"devices.west.buy_price": 999, "devices.b.mw": 100}),
    "valve": town().set(
        {
            "pipelines.gas.nodes.x": bar(30, 50),
            "pipelines.gas.pipes": {"v": pipe("well", "x", 0), "p": pipe("x", "town")},
        }
    ),
    "heat": two_plants(),
    "heat loop": estate([10, 50, 30], loss=0.3).set({"pipelines.heat.pipes.twin": water("plant", "town", 3, 2, 0.2)}),
}


@pytest.mark.parametrize("name", LISTED)
def test_it_agrees_with_listed_networks(name):
    table = solve(LISTED[name]).validate_pipes()
    assert table["agrees"].all(), table
    assert table[["pressure_error", "temperature_error_k"]].max().max() < 1e-5


@pytest.mark.parametrize(("name", "column"), [("loop", "pressure_bar"), ("heat", "supply_c")])
def test_it_disagrees_with_a_corrupted_result(name, column, tmp_path, command):
    result = solve(LISTED[name])
    code, document, _ = command("check", result.save(tmp_path), "--json")
    assert (code, document["pipes"]["agrees"]) == (0, True)
    states = result.tables["pipe_states"].copy()
    states[next(iter(result.pipelines)), column, "a"] += 0.2
    code, text, _ = command("check", amended(result, {"pipe_states": states}).save(tmp_path))
    assert code == 4
    assert "does NOT agree" in text


def test_a_period_as_a_net():
    net = solve(town([100, 800])).to_pandapipes("gas", 1)
    pp.pipeflow(net)
    assert net.res_junction.p_bar.tolist() == approx([50 - 1.01325, 30 - 1.01325])
    with pytest.raises(gh.InputError, match="no `heat`"):
        solve(town()).to_pandapipes("heat")
    with pytest.raises(gh.NoSolutionError, match="infeasible"):
        gh.dispatch(town().set({"devices.tank": None})).to_pandapipes("gas")


def test_heat_in_windows_is_not_called_wrong():
    result = gh.rolling(estate([10, 50, 30, 10], hours=2), 1, 1)
    assert result.validate_pipes()["agrees"].tolist() in ([None], [True])


def test_each_outcome_and_day_is_replayed():
    outcomes = {name: {"probability": 0.5, "scale": {"heat_demand": k}} for name, k in (("mild", 0.8), ("cold", 1.1))}
    scenario = estate([10, 50], loss=0.3).set({"uncertainty.outcomes": outcomes, "pipelines.heat.ambient_c": [0, 9]})
    table = gh.stochastic(scenario, values=False).validate_pipes()
    assert table["agrees"].to_dict() == {("heat", "mild", "mean"): True, ("heat", "cold", "mean"): True}


def test_gas_that_real_time_lacks_is_named_and_made_up_in_the_replay():
    forecast = town(650).set({"devices.tank": None})
    real = gh.simulate(forecast, forecast.set({"devices.town.mw": 800}), foresight=False).real_time
    assert real.shortfalls[["where", "mw"]].iloc[0].tolist() == ["town", approx(800 - MAIN_MW, rel=1e-4)]
    assert real.validate_pipes()["agrees"].all()
