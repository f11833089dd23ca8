"""Gas networks against hand calculation, finite differences and enumeration."""

import itertools
import math

import numpy as np
import pytest
from builders import TRIANGLE, demand, market, net_of, solve, thermal
from pipe_builders import MAIN_MW, assert_price_is_a_slope, bar, capacity_mw, gas, pipe, ring, supply, town, use
from pytest import approx
from scipy.optimize import brentq

import gridhubs as gh


def burner(node="town", **keys):
    return thermal(200, 0, nodes={"gas": node}, fuel={"linear": 2}) | keys


@pytest.mark.parametrize("ends", [("well", "town"), ("town", "well")])
def test_a_pipe_carries_as_much_either_way_and_earns_the_rent(ends):
    result = solve(town().set({"pipelines.gas.pipes.main": pipe(*ends)}))
    assert result.total_cost == approx(20 * MAIN_MW + 60 * (800 - MAIN_MW))
    assert result.pipelines["gas"].flows["main"][0] == approx(MAIN_MW if ends[0] == "well" else -MAIN_MW)
    assert result.pipelines["gas"].prices.iloc[0].to_dict() == approx({"well": 20, "town": 60})
    assert result.settlement.loc["(gas pipes)", "profit"] == approx(40 * MAIN_MW)
    assert result.settlement["profit"].sum() == approx(-result.total_cost)


def test_parallel_pipes_share_the_flow_by_their_resistance():
    result = solve(town(600).set({"pipelines.gas.pipes.long": pipe("town", "well", 400)}))
    assert result.pipelines["gas"].flows.iloc[0].to_dict() == approx({"main": 400, "long": -200})


def test_a_loop_without_flow_has_no_drop():
    result = solve(town([0, 600]).set({"pipelines.gas.pipes.long": pipe("town", "well", 400)}))
    assert result.pipelines["gas"].pressure_bar["town"][0] == approx(50)
    assert result.total_cost == approx(12_000)


def test_hydrogen_is_the_same_with_other_constants():
    pipes = gas({"a": bar(50, 50), "b": bar(30, 50)}, {"p": pipe("a", "b")}, mj_per_kg=120, sound_speed_m_per_s=1100)
    electrolyser = {
        "type": "converter",
        "input": "electricity",
        "outputs": {"hydrogen": 0.5},
        "nodes": {"hydrogen": "a"},
    }
    devices = {"grid": market(20), "cell": electrolyser, "truck": supply("b", 100, "hydrogen")}
    result = solve(gh.Scenario(pipelines={"hydrogen": pipes}, devices=devices | {"use": use("b", 800, "hydrogen")}))
    most = capacity_mw(50, 30, speed=1100, per_kg=120)
    assert result.total_cost == approx(40 * most + 100 * (800 - most))


@pytest.mark.parametrize(("keys", "price"), [({"fuel_share": 0.05}, 21), ({"electricity_share": 0.02}, 22)])
def test_a_compressor_lifts_the_pressure_at_a_price(keys, price):
    changes = {
        "pipelines.gas.nodes.out": bar(30, 70),
        "pipelines.gas.pipes.main.from": "out",
        "pipelines.gas.compressors.c": {"from": "well", "to": "out", "max_ratio": 1.2} | keys,
        "devices.grid": market(100),
    }
    result, most = solve(town(1000).set(changes)), capacity_mw(60, 30)
    assert result.total_cost == approx(price * most + 60 * (1000 - most))
    assert result.pipelines["gas"].prices["out"][0] == approx(price)


def test_a_compressor_passes_nothing_backwards():
    changes = {
        "pipelines.gas.pipes": None,
        "pipelines.gas.compressors.c": {"from": "town", "to": "well", "max_ratio": 2},
    }
    assert solve(town().set(changes)).total_cost == approx(60 * 800)


def test_linepack_covers_a_peak():
    assert solve(town([300, 900, 500])).total_cost == approx(20 * 1700 + 40 * (900 - MAIN_MW))
    result = solve(town([300, 900, 500], linepack=True))
    pressure, per_bar = result.pipelines["gas"].pressure_bar, math.pi * 0.15**2 * 1e5 * 1e5 / (2 * 350**2) * 50 / 3600
    assert result.total_cost == approx(20 * 1700)
    assert result.storage["(gas pipes)"].tolist() == approx((per_bar * pressure.sum(axis=1)).tolist())


@pytest.mark.parametrize("keys", [{}, {"linepack": True}, {"compressibility_per_bar": -0.002, "viscosity_pa_s": 1e-5}])
def test_prices_in_a_loop_are_slopes_of_the_cost(keys):
    result = solve(ring(**keys).set({"pipelines.gas.nodes.b.height_m": 300}))
    assert np.prod(result.pipelines["gas"].flows["ab"]) < 0
    assert np.ptp(result.pipelines["gas"].prices.to_numpy()) > 5
    for node, period in (("a", 0), ("b", 0), ("a", 1), ("out", 1)):
        assert np.ptp(assert_price_is_a_slope(result, "gas", node, period, 0.1)) < 0.1


@pytest.mark.parametrize("model", [None, "dc", "ac"])
def test_scarce_gas_sets_the_price_of_electricity(model):
    where = {} if model is None else {"bus": 0}
    changes = {"devices.plant": burner(must_run=True) | where, "devices.load": demand(100) | where}
    if model:
        network = {"source": net_of("case33bw"), "model": model, "generators": "drop"}
        changes |= {"network": network, "devices.plant.min_mvar": -9, "devices.plant.max_mvar": 9}
    result = solve(town().set(changes))
    made = 100 + {None: 0, "dc": 3.715, "ac": 3.715 + 0.2027}[model]  # Baran and Wu's load and losses
    assert result.total_cost == approx(20 * MAIN_MW + 60 * (800 + 2 * made - MAIN_MW), abs=0.02)
    assert result.lmp.iloc[0, 0] == approx(120)


def test_a_compressor_draws_its_power_at_its_bus():
    station = {"from": "well", "to": "town", "max_ratio": 1.5, "electricity_share": 0.01, "bus": 3}
    changes = {"network": {"source": TRIANGLE, "model": "dc"}, "pipelines.gas.pipes": None}
    result = solve(town().set(changes | {"pipelines.gas.compressors.c": station}))
    assert result.pipelines["gas"].prices["town"][0] == approx(20 + 0.01 * result.lmp[3][0])
    assert result.tables["injections_mw"]["(gas pipes)", 3][0] == approx(-8)


def test_a_unit_stays_off_where_its_fuel_would_be_dear():
    """On, it burns 50 + 2 * 100 MW: 5,000 at 20, but 15,000 at 60. Power from the grid costs 8,000."""
    unit = burner(min_mw=100, fuel={"fixed": 50, "linear": 2})
    result = solve(
        town([100, 800]).set({"devices": {"plant": unit, "load": demand(100), "grid": market(80)}}), gap=1e-3
    )
    assert result.commitment["plant"].tolist() == [1, 0]
    assert result.total_cost == approx(2000 + 5000 + 20 * MAIN_MW + 60 * (800 - MAIN_MW) + 8000)
    assert result.status == "optimal"


def lowest_bar(lengths, takes):
    """In a triangle whose first node is at 50 bar. The flow from `a` to `b` closes the loop."""
    resistance = [1600 / capacity_mw(50, 30, km) ** 2 for km in lengths]

    def drops(across):
        flows = (takes[0] + across, takes[1] - across, across)
        return [r * flow * abs(flow) for r, flow in zip(resistance, flows, strict=True)]

    across = brentq(lambda flow: np.dot(drops(flow), [1, -1, 1]), -1e4, 1e4)
    return math.sqrt(max(2500 - max(drops(across)[:2]), 0))


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_and_the_schedule_enclose_the_enumerated_optimum(seed):
    """Four units run flat out or not at all, so each commitment fixes every flow."""
    random = np.random.default_rng(seed)
    lengths, sizes, idle = random.uniform(40, 300, 3), random.uniform(80, 300, 4), random.uniform(0, 3000, 4)
    places, links = [0, 1, *random.integers(0, 2, 2)], [("w", "a"), ("w", "b"), ("a", "b")]
    pipes = {f"p{k}": pipe(*links[k][:: random.choice([1, -1])], lengths[k]) for k in range(3)}
    devices = {"well": supply("w", 20), "a": use("a", 50), "load": demand(1200), "grid": market(100)}
    for k, mw in enumerate(sizes):
        devices[f"u{k}"] = burner("ab"[places[k]], min_mw=mw, max_mw=mw, cost={"fixed": idle[k]})
    costs = []
    for on in itertools.product((0, 1), repeat=4):
        takes = np.bincount(places, 2 * sizes * on) + np.array([50, 0])
        if lowest_bar(lengths, takes) >= 30:
            costs.append(20 * takes.sum() + idle @ on + 100 * (1200 - sizes @ on))
    nodes = {"w": bar(50, 50), "a": bar(30, 50), "b": bar(30, 50)}
    result = solve(gh.Scenario(pipelines={"gas": gas(nodes, pipes)}, devices=devices), gap=1e-4)
    assert result.lower_bound <= min(costs) * (1 + 1e-7)
    assert result.total_cost == approx(min(costs))
    assert (result.status == "optimal") == (result.gap <= 1e-4)
