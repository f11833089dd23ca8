"""What the typical days keep of a long horizon."""

import numpy as np
import pandas as pd
import pytest
from builders import TRIANGLE, demand, market, solve, thermal
from pipe_builders import WATER, supply, use

import gridhubs as gh

approx = pytest.approx


def half_days(count, devices, **keys):
    horizon, finance = {"periods": 2 * count, "step_hours": 12}, {"interest_rate": 0, "years": 1}
    return gh.Scenario(horizon=horizon, devices=devices, finance=finance, **keys)


def test_a_peak_day_at_the_centre_of_its_cluster_is_kept():
    boiler = {"type": "boiler", "efficiency": 1, "invest": {"capital_cost": 1000}}
    devices = {"heat": demand([2] * 8 + [8, 10, 8, 8], "heat"), "gas": market(30, carrier="gas"), "boiler": boiler}
    result = gh.size(half_days(6, devices), days=2)
    assert result.sizes["boiler"] == approx(10)
    assert result.summary["annual_operating_cost"] == approx(30 * 50 / 12 * 8760)


@pytest.mark.parametrize("seed", range(8))
def test_a_demand_keeps_its_peak_and_its_energy(seed):
    mw = np.random.default_rng(seed).uniform(1, 10, 14)
    days = solve(gh.representative_days(half_days(7, {"load": demand(mw), "grid": market(1)}), 1 + seed % 4))
    assert days.schedule["load", "demand"].max() == approx(mw.max())
    assert days.total_cost == approx(mw.mean() * 8760)


@pytest.mark.parametrize("is_column", [False, True])
@pytest.mark.parametrize("working", [[12, 10], [10, 10]])
def test_a_day_out_does_not_lower_a_limit_on_the_others(working, is_column):
    most = working * 3 + [0, 0] + working * 3
    unit = thermal("Most" if is_column else most, 10, min_mw=9)
    profiles = pd.DataFrame({"Most": most}) if is_column else None
    week = half_days(7, {"load": demand(10), "grid": market(100), "unit": unit}, profiles=profiles)
    assert solve(gh.representative_days(week, 1)).dispatch["unit"].tolist() == approx([10, 10])
    assert solve(gh.representative_days(week, 2)).total_cost == approx(8760 * 10 * (6 * 10 + 100) / 7)


def test_series_that_would_cross_are_not_rescaled():
    """Stretched to its mean, the lowest voltage of the first period would be 1.05, and the highest still 1."""
    band = [[1, 0.9] * 3 + [1.05, 1.05], [1, 1.1] * 3 + [1.1, 1.1]]
    days = gh.representative_days(half_days(4, {}, network={"source": TRIANGLE, "voltage_pu": band}), 1)
    assert days.to_dict()["network"]["voltage_pu"] == [[1, 0.9], [1, 1.1]]


def test_heat_pipes_keep_the_water_of_each_nodes_own_peak():
    pipes = {end: {"from": "plant", "to": end, "length_km": 1, "diameter_m": 0.1} for end in "ab"}
    network = {"type": "heat", "design_drop_k": 20, "nodes": {"plant": {"min_supply_c": 70}}, "pipes": pipes}
    devices = {"boiler": supply("plant", 30, "heat"), "a": use("a", np.repeat([1, 1, 1, 5, 1], 2), "heat")}
    devices["b"] = use("b", np.repeat([1, 1, 1, 1, 2], 2), "heat")
    days = gh.representative_days(half_days(5, devices, pipelines={"heat": network}), 1)
    assert days.to_dict()["pipelines"]["heat"]["pipes"]["b"]["kg_per_s"] == approx(2 / 20 / WATER)


def test_the_joint_peak_of_hubs_is_kept():
    one, two = [10, 9, 1, 5, 5, 5, 7, 7, 7, 7], [1, 9, 10, 5, 5, 5, 7, 7, 7, 7]
    hubs = {name: {"devices": {"load": demand(np.repeat(mw, 2))}} for name, mw in (("A", one), ("B", two))}
    result = gh.size(half_days(10, {"grid": market(30, invest={"capital_cost": 1})}, hubs=hubs), days=3)
    assert (result.sizes["grid"], result.warnings) == (approx(18), ())


def test_sizes_that_run_short_over_the_full_horizon_say_so():
    """One day in seven is calm, and then the 10 MW are short for 24 hours."""
    wind = {"type": "wind", "profile": np.repeat([1, 1, 1, 0, 1, 1, 1], 2), "invest": {"capital_cost": 1}}
    result = gh.size(half_days(7, {"load": demand(10), "wind": wind}), days=1)
    assert ["240 MWh short" in text for text in result.warnings] == [True]


@pytest.mark.parametrize("name", ["region", "points", "positions"])
def test_a_name_that_is_also_a_key_hides_no_series(name):
    hubs = {name: {"devices": {name: demand(np.repeat([2, 9, 2], 2))}}}
    grid = market(1, emissions={name: [0, 0, 1, 1, 0, 0]})
    days = gh.representative_days(half_days(3, {"grid": grid}, hubs=hubs, emission_prices={name: 1}), 2)
    assert solve(days).total_cost == approx(8760 * (13 + 9) / 3)


def test_a_set_point_is_a_series_and_a_curve_is_none():
    unit = thermal(5, 1, bus=2, voltage_pu=[1.0, 1.01, 1.0], capability=[[0, -1, 1], [5, -2, 2]])
    horizon, network = {"periods": 3, "step_hours": 24}, {"source": TRIANGLE, "model": "ac"}
    days = gh.representative_days(gh.Scenario(horizon=horizon, network=network, devices={"G": unit}), 2)
    keys = days.to_dict()["devices"]["G"]
    assert (sorted(keys["voltage_pu"]), keys["capability"]) == (approx([1.0, 1.01]), unit["capability"])


def test_the_full_horizon_is_served_at_prices_above_the_usual_penalty():
    grid = {"type": "market", "buy_price": 20_000, "invest": {"capital_cost": 1}}
    devices = {"load": {"type": "demand", "mw": np.linspace(1, 2, 96)}, "grid": grid}
    scenario = gh.Scenario(horizon={"periods": 96}, finance={"interest_rate": 0, "years": 1}, devices=devices)
    full = gh.size(scenario, days=2).summary["full_horizon"]
    assert (full["short_mwh"], full["annual_operating_cost"]) == pytest.approx((0, 1.5 * 8760 * 20_000))
