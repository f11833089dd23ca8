"""Whatever can change in time is a series. The values are worked by hand."""

import copy

import numpy as np
import pytest
from builders import TRIANGLE, assert_between, demand, market, slopes, solve, system, thermal

import gridhubs as gh
from gridhubs.scenario.json_schema import scenario_schema

COST = {"fixed": 3, "linear": 12, "quadratic": 0.1, "scale": 1.5}
REACTIVE = {"min_mvar": -1, "max_mvar": 1}
SWITCHING = {"startup_cost": 5, "shutdown_cost": 2, "ramp_up_mw_per_h": 6, "ramp_down_mw_per_h": 7}
SWITCHING |= {"startup_mw": 8, "shutdown_mw": 8}
CONVERSION = {"capacity_mw": 4, "min_mw": 1, "availability": 0.9, "emissions": {"co2": 0.2}}
PLANT = {"capacity_mw": 5, "curtailment_price": 2, "efficiency": 0.9, "standby_mw": 0.1, "inverter_mva": 6}
STORE = {"capacity_mwh": 9, "min_mwh": 1, "max_mwh": 8, "min_share": 0.2, "max_share": 0.8, "c_rate": 0.5}
STORE |= {"max_charge_mw": 3, "max_discharge_mw": 4, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
STORE |= {"loss_per_h": 0.01, "inflow_mw": 0.5, "outflow_mw": 0.2, "throughput_price": 1}
EVERYTHING = {
    "thermal": {"min_mw": 2, "max_mw": 9, "cost": COST, "max_reserve_mw": 3, "reserve_price": 1} | SWITCHING | REACTIVE,
    "chp": {
        "efficiency": 0.4,
        "heat_efficiency": 0.5,
        **CONVERSION,
        **SWITCHING,
        "cost": {"quadratic": 1, "heat_quadratic": 1, "cross": 1},
    },
    "converter": {"input": "gas", "outputs": {"electricity": 0.4, "heat": 0.5}, **CONVERSION},
    "boiler": {"efficiency": 0.9, **CONVERSION},
    "heat_pump": {"heating_cop": 3, "capacity_mw": 2},
    "power_to_heat": {"cop": 2, "max_input_mw": 2, "tank": STORE},
    "storage": STORE | {"cost": COST},
    "market": {"buy_price": 20, "sell_price": 15, "efficiency": 0.9, "availability": 0.9, "capacity_mw": 4},
    "solar": PLANT | {"irradiance": 700, "derating": 0.9},
    "renewable": PLANT | {"profile": 0.7, "min_profile": 0.1},
    "demand": {"mw": 3, "power_factor": 0.9, "shed": {"price": 40, "max_share": 0.5}},
    "dispatchable_load": {"min_mw": 1, "max_mw": 3, "cost": {"linear": -40, "quadratic": 3}},
    "dc_line": {"to_bus": 3, "min_mw": -4, "max_mw": 4, "loss_mw": 0.1, "loss_share": 0.02, "to_max_mvar": 1},
}


def with_numbers(keys, change):
    return {
        name: with_numbers(value, change)
        if isinstance(value, dict)
        else change(value)
        if isinstance(value, int | float) and name != "to_bus"
        else value
        for name, value in keys.items()
    }


def beside_markets(device, model, periods=3):
    around = {
        carrier: market(price, price - 5, carrier, max_buy_mw=50, max_sell_mw=50)
        for carrier, price in (("electricity", np.array([60, 10, 45] * (periods // 3))), ("heat", 40), ("gas", 12))
    }
    return gh.Scenario(
        horizon={"periods": periods},
        network={"source": TRIANGLE, "model": model, "load_scale": 0.2},
        emission_prices={"co2": [10, 20, 30] * (periods // 3)},
        reserves={"up_mw": 2},
        devices={name: keys | {"bus": 2} for name, keys in (around | {"it": device}).items()},
    )


@pytest.mark.parametrize("kind", EVERYTHING)
def test_a_level_series_is_the_same_as_its_number(kind):
    keys = {"type": kind} | EVERYTHING[kind]
    level = solve(beside_markets(with_numbers(keys, lambda value: [value] * 3), "dc"))
    assert level.total_cost == pytest.approx(solve(beside_markets(keys, "dc")).total_cost, rel=1e-7)


@pytest.mark.parametrize("kind", EVERYTHING)
def test_random_series_pass_the_checks_under_ac_and_in_windows(kind):
    rng = np.random.default_rng(len(kind))
    keys = with_numbers({"type": kind} | EVERYTHING[kind], lambda value: value * rng.uniform(0.9, 1.1, 6))
    whole, windows = solve(scenario := beside_markets(keys, "dc", 6)), gh.rolling(scenario, 2, 1, gap=1e-8)
    assert windows.checks.passed and windows.total_cost >= whole.total_cost - 1e-6 * abs(whole.total_cost)
    assert gh.dispatch(scenario.set({"network.model": "ac"}), gap=0.05).checks.passed


def test_only_durations_states_and_shapes_are_not_series():
    sections = scenario_schema(partial=False)["$defs"]
    constants = {
        name
        for kind in (
            "Thermal",
            "CHP",
            "Converter",
            "HeatPump",
            "Storage",
            "Market",
            "Wind",
            "DCLine",
            "Cost",
            "Network",
        )
        for name, field in sections[kind]["properties"].items()
        if any(option.get("type") == "number" for option in field.get("anyOf", [field]))
        and field.get("title") != "series"
    }
    assert constants == {
        *("min_up_h", "min_down_h", "initial_mwh", "initial_share", "final_mwh", "paid_peak_mw"),
        *("cut_in", "rated", "cut_out", "temperature_coefficient"),
    }


def test_a_unit_that_must_run_is_off_during_its_outage_and_follows_its_fuel_price():
    cheap = thermal([100, 0, 100], [10, 10, 70], must_run=True, min_mw=10, startup_cost=5, min_down_h=3)
    result = solve(system(3, load=demand(50), cheap=cheap, other=thermal(100, 40, must_run=True)))
    assert result.total_cost == pytest.approx(500 + 2000 + 10 * 70 + 40 * 40 + 5)
    assert result.commitment["cheap"].tolist() == [1, 0, 1]
    assert result.lmp["system"].tolist() == pytest.approx([10, 40, 40])


def test_a_constant_limit_of_zero_takes_a_unit_out_but_another_below_the_minimum_is_a_slip():
    scenario = system(load=demand(50), cheap=thermal(0, 10, min_mw=10, must_run=True), grid=market(40))
    assert solve(scenario).total_cost == pytest.approx(2000)
    with pytest.raises(gh.InputError, match="is above `max_mw`"):
        scenario.set({"devices.cheap.max_mw": 5})


@pytest.mark.parametrize(
    ("limits", "output"), [([0, 0, 0], [0, 0, 0]), ([100, 0, 0], [80, 0, 0]), ([100, 30, 100], [80, 30, 50])]
)
def test_a_limit_that_leaves_no_time_overrides_the_ramp_and_the_minimum_time(limits, output):
    ramps = {"ramp_up_mw_per_h": 20, "ramp_down_mw_per_h": 20}
    unit = thermal(limits, 10, min_mw=10, min_up_h=8, initial={"hours": 1, "mw": 100}, **ramps)
    assert solve(system(3, load=demand(100), unit=unit, grid=market(40))).dispatch["unit"].tolist() == pytest.approx(
        output
    )


def test_a_reservoir_spills_what_it_cannot_hold():
    dam = {"type": "storage", "capacity_mwh": 6, "initial_mwh": 0, "final": "free", "inflow_mw": [20, 0]}
    dam |= {"max_charge_mw": 0, "max_discharge_mw": 10, "charge_efficiency": 0.5}
    result = solve(system(2, load=demand(10), grid=market([20, 60]), dam=dam))
    assert result.total_cost == pytest.approx(4 * 60)
    assert result.schedule["dam", "spilled"].sum() == pytest.approx(4)


VEHICLES = {"type": "storage", "capacity_mwh": 10, "max_discharge_mw": 0, "discharge_efficiency": 0.5}


def test_vehicles_charge_for_their_trip_while_they_are_there():
    cars = VEHICLES | {"initial_mwh": 0, "final": "free", "max_charge_mw": [3, 3, 0, 3], "outflow_mw": [0, 0, 5, 0]}
    assert solve(system(4, grid=market([10, 50, 20, 40]), cars=cars)).total_cost == pytest.approx(3 * 10 + 2 * 50)


def test_a_window_that_ends_during_a_trip_aims_at_a_level_that_can_be_had():
    cars = VEHICLES | {"initial_mwh": 10, "max_charge_mw": [5, 0, 0, 5] * 2, "outflow_mw": [0, 2, 2, 0] * 2}
    result = gh.rolling(system(8, grid=market(10), cars=cars), 1, 1)
    assert (result.total_cost, result.storage["cars"].iloc[-1]) == pytest.approx((80, 10))


def test_rolling_asks_for_the_final_level_only_at_the_end():
    store = {"type": "storage", "capacity_mwh": 60, "initial_mwh": 0, "final_mwh": 60, "c_rate": 1 / 60}
    result = gh.rolling(system(96, load=demand(10), grid=market(([10] * 12 + [50] * 12) * 4), store=store))
    assert result.storage["store"].iloc[-1] == pytest.approx(60)
    assert result.total_cost == pytest.approx(10 * 48 * (10 + 50) + 48 * 10 + 12 * 50)


def test_a_battery_levels_a_peak_whose_price_is_in_the_lmp():
    battery = {"type": "storage", "capacity_mwh": 10, "c_rate": 1}
    scenario = system(2, load=demand([10, 20]), grid=market(10, peak_price=100), battery=battery)
    result = solve(scenario)
    assert result.costs.to_dict() == pytest.approx({"electricity purchases": 300, "peak charges": 1500})
    assert result.lmp["system"].tolist() == pytest.approx([60, 60])
    assert_between(60, slopes(scenario, "devices.probe", 0))


@pytest.mark.parametrize("study", [gh.dispatch, lambda scenario: gh.rolling(scenario, 12, 24)])
@pytest.mark.parametrize(
    ("period", "price", "cost"),
    [("horizon", 2, 2 * 9), ("day", 2, 2 * (5 + 9 + 4)), ("month", [2, 2, 2, 2, 3, 3], 2 * 9 + 3 * 4)],
)
def test_each_peak_is_paid_once(study, period, price, cost):
    scenario = gh.Scenario(
        horizon={"periods": 6, "step_hours": 12, "start": "2030-01-30 00:00"},
        devices={"load": demand([5, 3, 7, 9, 4, 1]), "grid": market(0, peak_price=price, peak_period=period)},
    )
    assert study(scenario).total_cost == pytest.approx(cost)


@pytest.mark.parametrize(("period", "cost"), [("horizon", 0.5 * (8 + 16)), ("day", 0.5 * 3 * (100 * 5 + 265 * 8))])
def test_peaks_over_representative_days_and_outcomes(period, cost):
    scenario = gh.Scenario(
        horizon={"periods": 2, "step_hours": 12, "days": {"a": 100, "b": 265}},
        devices={"load": demand([5, 3, 7, 8]), "grid": market(0, peak_price=1, peak_period=period)},
        uncertainty={"outcomes": {"low": {"probability": 0.5}, "high": {"probability": 0.5, "scale": {"demand": 2}}}},
    )
    assert gh.stochastic(scenario, values=False).total_cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"peak_price": 1, "peak_period": "month"}, "months need dates"), ({"peak_price": [1, 2]}, "keep it constant")],
)
def test_a_peak_price_that_cannot_be_billed_is_refused(keys, message):
    with pytest.raises(gh.InputError, match=message):
        system(2, load=demand(1), grid=market(1, **keys))


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("security", ["none", "n-1"])
def test_ratings_over_time_give_each_period_the_answer_of_its_own_rating(model, security):
    network = {"source": "case6ww", "model": model, "security": security, "load_scale": 0.7}
    limits = {"rating_scale": [1.0, 1.3], "emergency_rating": [1.8, 1.2], "slack_voltage_pu": [1.05, 1.03]}
    limits |= {"ratings_mva": {"line 4": [28, 70]}, "voltage_pu": [[0.95, 0.9], 1.1]}
    alone = [solve(gh.Scenario(network=network | _in_period(limits, period))) for period in (0, 1)]
    outcomes = {"outcomes": {"one": {"probability": 0.5}, "other": {"probability": 0.5}}}
    scenario = gh.Scenario(horizon={"periods": 2}, network=network | limits, uncertainty=outcomes)
    for result in (solve(scenario), gh.rolling(scenario, 1, 0), gh.stochastic(scenario, values=False)):
        assert result.total_cost == pytest.approx(sum(one.total_cost for one in alone), rel=1e-6)
        assert result.loading.to_numpy()[-2:] == pytest.approx(np.vstack([one.loading for one in alone]), abs=2e-3)
    assert alone[0].total_cost > alone[1].total_cost + 1


def _in_period(limits, period):
    chosen = copy.deepcopy(limits)
    chosen["ratings_mva"]["line 4"] = limits["ratings_mva"]["line 4"][period]
    chosen["voltage_pu"][0] = limits["voltage_pu"][0][period]
    return chosen | {name: limits[name][period] for name in ("rating_scale", "emergency_rating", "slack_voltage_pu")}


def test_a_dc_line_loses_energy_in_both_directions():
    line = {"type": "dc_line", "bus": 1, "to_bus": 2, "min_mw": -100, "max_mw": 100, "loss_share": 0.2}
    devices = {"line": line, "grid": market(10, bus=1), "load": demand(50, bus=1)}
    network = {"source": TRIANGLE, "generators": "drop", "loads": "drop"}
    result = solve(gh.Scenario(network=network, devices=devices))
    assert result.total_cost == pytest.approx(500)
    assert any("devices.line.loss_share" in warning for warning in result.warnings)
    forced = solve(result.scenario.set({"devices.line.max_mw": -8}))
    assert forced.total_cost == pytest.approx(10 * (50 + 8 / 0.8 - 8))
