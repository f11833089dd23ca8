"""Each device's rules, on cases worked by hand."""

import numpy as np
import pytest
from builders import TRIANGLE, demand, market, solve, system, thermal

import gridhubs as gh

approx = pytest.approx
GAS = market(20, carrier="gas")


def served(result, name="load"):
    return result.schedule[name, "served"].tolist()


@pytest.mark.parametrize(
    ("response", "prices", "expected", "cost"),
    [
        ({"type": "shift", "share": 0.2, "price": 1}, [10, 50, 30], [12, 8, 10], 120 + 400 + 300 + 4),
        ({"type": "shift", "max_mw": 1}, [10, 50, 30], [11, 9, 10], 110 + 450 + 300),
        ({"type": "adjust", "share": 0.2, "price": 20}, [-30, 50, 10], [12, 8, 10], -360 + 400 + 100 + 80),
        ({"type": "curtail", "share": 0.5, "price": 5}, [4, 50, 30], [10, 5, 5], 40 + 250 + 150 + 50),
        ({"type": "curtail", "share": 0.5, "rebound": [0.6, 0.4]}, [50, 10, 90], [5, 13, 12], 250 + 130 + 1080),
        ({"type": "transfer", "share": 0.3, "periods": 2, "price": 1}, [50, 90, 10], [7, 10, 13], 350 + 900 + 130 + 6),
    ],
)
def test_response_programmes(response, prices, expected, cost):
    result = solve(system(3, load=demand(10, response=response), grid=market(prices)))
    assert served(result) == approx(expected)
    assert result.total_cost == approx(cost)


def test_shifting_stays_within_each_day_and_the_last_day_may_be_short():
    load = demand(10, response={"type": "shift", "share": 0.5})
    assert served(solve(system(3, 12, load=load, grid=market([30, 20, 1])))) == approx([5, 15, 10])


def test_shedding_keeps_its_share_and_its_loss_factor():
    load = demand([10, 20], shed={"price": 5, "max_share": 0.5, "max_loss_factor": 0.3})
    # Each MW shed uses half as much of the loss factor in the second period: 0.5 there, and 0.1 is left.
    assert served(solve(system(2, load=load, grid=market(100)))) == approx([9, 10])


def test_response_and_shedding_together_cannot_make_demand_a_source():
    load = demand(10, response={"type": "curtail", "share": 0.5}, shed={"price": 1})
    assert solve(system(load=load, grid=market(90, 80))).total_cost == approx(5)


def test_market_efficiency_availability_capacity_and_daily_limit():
    cheap = market(10, efficiency=0.8, availability=0.5, capacity_mw=8, max_buy_mwh=180)
    result = solve(system(2, 12, load=demand(10), cheap=cheap, dear=market([100, 200])))
    assert result.schedule["cheap", "buy"].tolist() == approx([5, 10])
    assert result.total_cost == approx(12 * (150 + 8 * 100 + 6 * 200))


@pytest.mark.parametrize("limits", [{}, {"max_buy_mw": 50, "max_sell_mw": 50}])
def test_a_market_never_buys_and_sells_at_once(limits):
    result = solve(system(load=demand(10), unit=thermal(15, 25), grid=market(20, 30, **limits)))
    assert result.total_cost == approx(200)  # selling 5 MW instead would cost 375 - 150


def test_an_either_or_rule_without_any_bound_asks_for_the_limit():
    unit = {"type": "thermal", "cost": {"quadratic": 1}}
    with pytest.raises(gh.InputError, match=r"devices\.grid.*max_buy_mw"):
        gh.dispatch(system(load=demand(10), unit=unit, grid=market(20, 30)))


def test_storage_losses_over_half_hours():
    store = {"type": "storage", "capacity_mwh": 4, "initial_mwh": 0, "loss_per_h": 0.19}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.5, "throughput_price": 1}
    result = solve(system(2, 0.5, load=demand([0, 10]), grid=market([10, 100]), store=store))
    # 10 MW fill it; 3.6 MWh are left half an hour later, and give 3.6 MW.
    assert result.storage["store"].tolist() == approx([4, 0])
    assert result.total_cost == approx(0.5 * (100 + 640 + 13.6))


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 100),
        ({"final": "free"}, 60),
        ({"final": "free", "initial_share": 0.5, "min_mwh": 1}, 90),
        ({"final_mwh": 3}, 90),
    ],
)
def test_storage_ends(keys, cost):
    store = {"type": "storage", "capacity_mwh": 4} | keys
    assert solve(system(load=demand(10), grid=market(10), store=store)).total_cost == approx(cost)


def test_a_heat_pump_does_not_heat_and_cool_at_once():
    devices = {"heat": demand(3, "heat"), "cold": demand(2, "cooling"), "grid": market(30)}
    devices |= {"h": market(40, carrier="heat"), "c": market(40, carrier="cooling")}
    result = solve(system(pump={"type": "heat_pump", "heating_cop": 3, "cooling_cop": 2}, **devices))
    assert result.total_cost == approx(30 + 80)


def test_only_its_own_heat_fills_a_tank():
    p2h = {"type": "power_to_heat", "cop": 2, "max_input_mw": 1, "tank": {"capacity_mwh": 10, "initial_mwh": 0}}
    result = solve(
        system(2, p2h=p2h, heat=demand([0, 10], "heat"), h=market([1, 100], carrier="heat"), grid=market(10))
    )
    assert result.total_cost == approx(20 + 600)


def test_a_converter_with_a_minimum_two_outputs_and_availability():
    cell = {"type": "converter", "input": "gas", "outputs": {"heat": 0.5, "electricity": 0.4}, "availability": 0.5}
    cell |= {"min_mw": 4, "capacity_mw": 10, "emissions": {"co2": 0.2}}
    scenario = system(
        2, cell=cell, gas=GAS, heat=demand([3, 5], "heat"), h=market(90, carrier="heat"), grid=market(sell=10)
    )
    result = solve(scenario.set({"emission_prices.co2": 10}))
    assert result.commitment["cell"].tolist() == [0, 1]
    assert result.total_cost == approx(270 + 200 - 20 + 20)
    assert result.summary["emissions_t"] == {"co2": approx(2)}


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({"speed": [2, 8, 15, 25], "cut_in": 4, "rated": 12, "cut_out": 25}, [0, 0.5, 1, 0]),
        ({"speed": [2, 8, 12, 3], "cut_in": 4, "rated": 12, "curve": "quadratic"}, [0, 48 / 128, 1, 0]),
        ({"speed": [2, 8, 12, 3], "cut_in": 4, "rated": 12, "curve": "cubic"}, [0, 448 / 1664, 1, 0]),
        (
            {
                "irradiance": [0, 500, 1000, 0],
                "cell_temperature": 35,
                "derating": 0.9,
                "temperature_coefficient": -0.01,
            },
            [0, 0.405, 0.81, 0],
        ),
    ],
)
def test_weather_to_power(keys, shares):
    result = solve(system(4, plant={"type": "wind", "capacity_mw": 10, **keys}, grid=market(sell=1)))
    assert result.dispatch["plant"].tolist() == approx(10 * np.array(shares))


@pytest.mark.parametrize(("keys", "cost"), [({}, 24), ({"min_profile": 0.5}, 9 + 25), ({"curtailable": False}, 40)])
def test_curtailment(keys, cost):
    plant = {"type": "solar", "capacity_mw": 10, "profile": 0.8, "curtailment_price": 3, "efficiency": 0.5} | keys
    assert solve(system(plant=plant, grid=market(sell=-10))).total_cost == approx(cost)


def test_a_least_share_gives_way_at_night():
    plant = {"type": "solar", "capacity_mw": 10, "profile": [0, 1], "min_profile": 0.2}
    assert solve(system(2, plant=plant, grid=market(sell=-10))).dispatch["plant"].tolist() == approx([0, 2])


@pytest.mark.parametrize("step", [12, 24, 48, 168])
def test_a_daily_peak_is_paid_for_each_day_of_a_long_step(step):
    scenario = system(336 // step, step, load=demand(1), grid=market(0, peak_price=10, peak_period="day"))
    assert solve(scenario).total_cost == approx(14 * 10)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"type": "storage", "capacity_mwh": 4, "final_mwh": 1}, "final_mwh: without an initial level"),
        ({"type": "thermal", "max_mw": 0, "must_run": True, "cost": {"fixed": 5}}, "at a constant 0 it stays on"),
        ({"type": "dc_line", "to_bus": 3, "min_mw": -9, "cost": {"linear": 2}}, "is earned when it runs backwards"),
    ],
)
def test_money_or_energy_from_nowhere_is_named(device, message):
    scenario = gh.load(TRIANGLE).set({"devices.new": device | {"bus": 1}})
    assert [message in text for text in scenario.warnings] == [True]


def test_piecewise_cost():
    unit = {"type": "thermal", "min_mw": 10, "max_mw": 30, "cost": {"points": [[10, 100], [20, 300], [30, 800]]}}
    result = solve(system(2, load=demand([25, 5]), unit=unit, grid=market(40)))
    assert result.total_cost == approx(300 + 200 + 200)


def test_quadratic_costs_share_load_at_equal_marginal_cost():
    one, two = ({"type": "thermal", "cost": {"linear": b, "quadratic": a}} for a, b in ((0.1, 10), (0.2, 4)))
    result = solve(system(load=demand(90), one=one, two=two))
    assert result.dispatch.loc[0, ["one", "two"]].tolist() == approx([50, 40], abs=1e-3)
    assert result.lmp["system"][0] == approx(20, abs=1e-4)


def test_reserves_count_against_the_ramp_and_have_a_price_each_way():
    unit = thermal(100, 10, must_run=True, ramp_up_mw_per_h=20, reserve_price=1, initial={"hours": 1, "mw": 50})
    result = solve(system(load=demand(80), unit=unit, grid=market(40)).set({"reserves": {"up_mw": 5, "down_mw": 7}}))
    assert result.dispatch["unit"][0] == approx(65)
    assert result.reserve_prices.loc[0].tolist() == approx([31, 1])
    assert result.reserves.loc[0].tolist() == approx([5, 7])


def test_hub_limits_tariff_and_shared_gas():
    hub = {"max_import_mw": 6, "tariff": {"buy_price": 30}, "devices": {"load": demand(10), "unit": thermal(10, 50)}}
    boiler = {"devices": {"heat": demand(9, "heat"), "boiler": {"type": "boiler", "efficiency": 0.9}}}
    result = solve(
        gh.Scenario(hubs={"a": hub, "b": boiler}, devices={"grid": market(0), "gas": GAS}, shared_carriers=["gas"])
    )
    assert result.costs[["hub tariffs", "generation", "gas purchases"]].tolist() == approx([180, 200, 200])
    assert result.hubs["a"].exchange[0] == approx(6)
    assert result.hubs["a"].prices.loc[0].to_dict() == {"electricity": approx(50)}
    assert result.hubs["b"].prices.loc[0].to_dict() == {"heat": approx(20 / 0.9), "gas": approx(20)}


def test_coupling_matrix():
    devices = {"grid": market(100), "gas": GAS, "load": demand(10), "heat": demand(14, "heat")}
    devices |= {"chp": {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.5, "capacity_mw": 4}}
    hub = solve(gh.Scenario(hubs={"h": {"devices": devices | {"boiler": {"type": "boiler", "efficiency": 0.9}}}})).hubs[
        "h"
    ]
    # Half of the gas goes to each.
    expected = np.array([[1, 0.2], [0, 0.25 + 0.45]])
    assert hub.coupling.loc[["electricity", "heat"], ["electricity", "gas"]].to_numpy() == approx(expected)
    assert hub.coupling_at(0).to_numpy() == approx(hub.coupling.to_numpy())


def test_representative_days_are_weighted_and_independent():
    devices = {"load": demand(1), "grid": market([10, 30, 50, 70]), "store": {"type": "storage", "capacity_mwh": 9}}
    result = solve(gh.Scenario(horizon={"periods": 2, "days": {"b": 100, "a": 10}}, devices=devices))
    assert result.total_cost == approx(100 * 20 + 10 * 100)
    assert result.lmp.loc["a", "system"].tolist() == approx([50, 50])
