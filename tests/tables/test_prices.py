"""Prices against finite differences, and the settlement that follows from them."""

import numpy as np
import pytest
from builders import DATA, TRIANGLE, assert_between, demand, slopes, solve

import gridhubs as gh

approx = pytest.approx


def congested(**network):
    hub = {
        "gas": {"type": "market", "carrier": "gas", "buy_price": 4},
        "heat": demand([5, 9, 7], "heat"),
        "boiler": {"type": "boiler", "efficiency": 0.9},
        "chp": {"type": "chp", "efficiency": 0.35, "region": [[2, 0], [2, 3], [9, 8], [10, 0]]},
        "store": {"type": "storage", "capacity_mwh": 3, "c_rate": 1, "charge_efficiency": 0.98},
    }
    return gh.Scenario(
        horizon={"periods": 3, "step_hours": 0.5},
        network={"source": "case6ww", "load_scale": [0.8, 1.05, 0.95]} | network,
        hubs={"H": {"bus": 4, "devices": hub}},
    )


@pytest.mark.parametrize(
    "network",
    [{"ratings_mva": {"1-3": 36}}, {"security": "n-1", "emergency_rating": 1.12}, {"model": "ac"}],
    ids=["congested", "n-1", "ac"],
)
def test_lmps_are_finite_differences(network):
    scenario = congested(**network)
    result = solve(scenario, gap=1e-7)
    assert result.lmp_components["congestion"].abs().max().max() > 0.05
    assert result.lmp_components.T.groupby("bus").sum().T.to_numpy() == approx(result.lmp.to_numpy())
    for bus in (0, 3, 5):
        sides = slopes(scenario, "devices.probe", 1, 0.02, {"bus": bus}, gap=1e-7)
        assert_between(result.lmp[bus][1], sides)
        assert abs(sides[1] - sides[0]) < 0.1


def test_hub_prices_are_finite_differences():
    scenario = congested(ratings_mva={"1-3": 36})
    prices = solve(scenario).hubs["H"].prices
    for carrier, period in (("heat", 0), ("heat", 1), ("electricity", 1)):
        assert_between(prices[carrier][period], slopes(scenario, "hubs.H.devices.probe", period, 0.02, carrier=carrier))


def test_hub_prices_survive_the_presolve_under_ac():
    devices = {"gas": {"type": "market", "carrier": "gas", "buy_price": 18}, "heat": demand([4, 0], "heat")}
    hub = {"bus": 3, "devices": devices | {"boiler": {"type": "boiler", "efficiency": 0.9}}}
    result = solve(gh.Scenario(horizon={"periods": 2}, network={"source": "case6ww", "model": "ac"}, hubs={"H": hub}))
    assert result.hubs["H"].prices.loc[0].to_dict() == {"gas": approx(18), "heat": approx(20)}


def test_the_binding_outage_is_named_and_priced():
    scenario = congested(security="n-1", emergency_rating=1.12)
    result = solve(scenario)
    binding = result.congestion.dropna(subset="outage")
    assert binding["loading"].tolist() == approx([1.12])
    saving = result.total_cost - solve(scenario.set({"network.emergency_rating": 1.1201})).total_cost
    ratings = result.branches["rating_mva"][binding["branch"]].to_numpy()
    assert saving == approx(0.5 * 1e-4 * ratings @ binding["shadow_price"], rel=0.02)


def test_triangle_congestion_rent_and_settlement():
    result = solve(DATA / "small/quarter_hour.yaml")
    (row,) = result.congestion.to_dict("records")
    # A third of a MW moves off line 1-3 for each MW of redispatch, which costs 20.
    assert (row["from_bus"], row["to_bus"], row["loading"], row["shadow_price"]) == (1, 3, approx(1), approx(60))
    assert row["rent"] == approx(60 * 80 / 4) == approx(-result.settlement["electricity"].sum())
    assert result.settlement["electricity"].to_dict() == approx({"gen0": 225, "gen1": 450, "load3": -1875})
    assert result.branches["hours_congested"].tolist() == [0, 0.25, 0]
    assert len(result.congestion_above(1.5)) == 1  # a limit that binds is always listed


@pytest.mark.parametrize(("reference", "energy"), [("slack", 10), (2, 30), ("load", 50)])
def test_price_reference(reference, energy):
    result = solve(gh.Scenario(network={"source": TRIANGLE, "price_reference": reference}))
    assert result.lmp_components["energy"].loc[0].tolist() == approx([energy] * 3)
    assert result.lmp_components["congestion"].loc[0].tolist() == approx(np.array([10, 30, 50]) - energy)
    assert result.summary["price_reference"] == reference


def test_make_whole_payment():
    settlement = solve(DATA / "small/commitment_price.yaml").settlement
    assert settlement["make_whole"][["cheap", "dear"]].tolist() == approx([0, 100])
    assert settlement["profit"][["cheap", "load"]].tolist() == approx([5000, -8400])


def test_a_price_that_does_not_exist_is_not_zero():
    result = solve(gh.load(DATA / "small/short_of_heat.yaml").set({"hubs.plant.devices.heat.mw": 5}))
    assert result.lmp["system"].isna().all()
    assert result.to_dict()["reserve_prices"] == {"up": [None] * 4, "down": [None] * 4}
