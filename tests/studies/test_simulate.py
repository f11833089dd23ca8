"""Expected values are worked by hand."""

import json
import re
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import TRIANGLE, demand, empty_net, market, solve, system, thermal

import gridhubs as gh
from gridhubs.methods.operation.real_time import RealDay

BASE = thermal(100, 10)
PEAKER = thermal(100, 50, min_mw=10, startup_cost=100, initial={"hours": -10})


def days(load, step=12, **devices):
    devices = {"load": demand(load), "base": BASE, "peaker": PEAKER} | devices
    return gh.Scenario(horizon={"periods": len(load), "step_hours": step}, devices=devices)


def test_a_shortage_is_priced_and_the_run_goes_on():
    run = gh.simulate(days([80, 90, 80, 80]), days([80, 120, 80, 80]), penalty=1000)
    assert run.real_time.checks.passed and run.summary["short_mwh"] == pytest.approx(12 * 20)
    assert run.total_cost == pytest.approx(12 * (340 * 10 + 20 * 1000))
    assert run.real_time.lmp["system"].tolist() == pytest.approx([10, 1000, 10, 10])
    assert run.summary["foresight_cost"] == pytest.approx(12 * (340 * 10 + 20 * 50) + 100)


def test_a_quick_unit_starts_and_everyone_settles_twice():
    quick = {"peaker": PEAKER | {"quick_start": True}}
    run = gh.simulate(days([80, 90], **quick), days([80, 120], **quick))
    assert run.total_cost == pytest.approx(12 * (180 * 10 + 20 * 50) + 100)
    money = run.settlement[["day_ahead", "deviations"]] / 12
    assert money.loc[["base", "peaker", "load"]].to_numpy().ravel() == pytest.approx([1700, 500, 0, 1000, -1700, -1500])
    assert run.settlement["make_whole"]["peaker"] == pytest.approx(100)


def rich(load):
    store = {"type": "storage", "capacity_mwh": 60, "initial_mwh": 30, "max_charge_mw": 5, "max_discharge_mw": 5}
    shifting = demand(20, response={"type": "shift", "share": 0.3, "price": 1})
    base, quick = BASE | {"ramp_up_mw_per_h": 4}, PEAKER | {"quick_start": True}
    scenario = days(load, 6, store=store, shifting=shifting, base=base, peaker=quick)
    return scenario.set({"reserves.products.spin": {"direction": "up", "mw": 5, "from": ["thermal", "storage"]}})


@pytest.mark.parametrize("changed", [2, 5])
def test_it_never_sees_the_future(changed):
    forecast = np.array([40, 70, 110, 60, 50, 80, 100, 60.0])
    actual = forecast * np.random.default_rng(changed).uniform(0.8, 1.2, 8)
    first, second = (
        gh.simulate(rich(forecast), rich(load), foresight=False).real_time
        for load in (actual, actual + 30 * (np.arange(8) == changed))
    )
    for table in ("schedule", "lmp"):
        pd.testing.assert_frame_equal(first.tables[table][:changed], second.tables[table][:changed])
    assert first.total_cost < second.total_cost and second.checks.passed


def test_the_next_day_starts_from_the_state_really_reached():
    slow = {"base": BASE | {"ramp_up_mw_per_h": 1}, "peaker": thermal(100, 50)}
    run = gh.simulate(days([80, 80, 80, 80], **slow), days([80, 40, 80, 80], **slow))
    assert run.day_ahead.dispatch["base"].tolist() == pytest.approx([80, 80, 52, 64])


def test_a_daily_contract_pays_a_changing_price_for_its_emissions():
    contract = {"type": "market", "buy_price": 20, "max_buy_mwh": 10, "emissions": {"co2": 0.4}}
    devices = {"load": demand(5), "grid": {"type": "market", "buy_price": 50}, "contract": contract}
    scenario = gh.Scenario(horizon={"periods": 3}, emission_prices={"co2": [10, 20, 30]}, devices=devices)
    assert gh.simulate(scenario, actual=scenario).total_cost == pytest.approx(5 * (24 + 28 + 50))


@pytest.mark.parametrize("real_step", [6, 3])
@pytest.mark.parametrize("quick", [{}, {"quick_start": True, "min_mw": 1, "initial": {"hours": -9}}])
def test_real_time_keeps_the_ramp_that_tomorrow_needs(quick, real_step):
    def system(step):
        slow = thermal(100, 30, ramp_up_mw_per_h=5, **quick)
        load = np.repeat([40, 100], 24 // step).tolist()
        return days(load, step, base=thermal(40, 10), peaker=slow)

    run = gh.simulate(system(6), system(real_step))
    assert run.summary["short_mwh"] == pytest.approx(0 if real_step == 6 else 15, abs=1e-6)
    assert run.summary["cost_of_forecast_error"] == pytest.approx(0, abs=1e-3)
    if real_step == 6:  # it must be at 30 MW before midnight, to be at 60 after it
        assert run.total_cost == pytest.approx(48 * 40 * 10 + 6 * 30 * 20 + 24 * 60 * 30)


def test_a_restart_that_a_trip_makes_the_next_plan_pay_is_in_its_cost():
    unit = thermal(100, 10, min_mw=10, startup_cost=5000, initial={"hours": 9})
    forecast = days([50] * 4, base=unit, peaker=thermal(100, 100))
    run = gh.simulate(forecast, forecast.set({"devices.base.max_mw": [100, 0, 100, 100]}))
    assert run.days["day_ahead_cost"].sum() == pytest.approx(48 * 500 + 5000)
    assert run.summary["day_ahead_cost"] == run.day_ahead.total_cost == pytest.approx(48 * 500 + 5000)


def test_a_full_store_that_loses_its_capacity_stops_the_run_with_a_fix():
    store = {"type": "storage", "capacity_mwh": 40, "initial_mwh": 40, "max_discharge_mw": 1}
    forecast = days([50, 50], 1, store=store)
    with pytest.raises(gh.NoSolutionError, match=r"store.*give that change in the forecast too"):
        gh.simulate(forecast, forecast.set({"devices.store.capacity_mwh": [40, 5]}))


def test_gas_left_in_the_pipes_has_no_penalty_in_its_price():
    nodes = {"well": {"min_bar": 50, "max_bar": 50}, "town": {"min_bar": 30, "max_bar": 50}}
    main = {"from": "well", "to": "town", "length_km": 100, "diameter_m": 0.3, "friction": 0.01}
    pipes = {"type": "gas", "mj_per_kg": 50, "sound_speed_m_per_s": 350, "linepack": True, "nodes": nodes}
    devices = {
        name: {"type": "market", "carrier": "gas", "nodes": {"gas": node}, "buy_price": price}
        for name, node, price in (("well", "well", 20), ("tank", "town", 60))
    } | {"homes": demand([100, 750, 300], "gas", nodes={"gas": "town"})}
    forecast = gh.Scenario(
        horizon={"periods": 3, "step_hours": 8}, pipelines={"gas": pipes | {"pipes": {"main": main}}}, devices=devices
    )
    run = gh.simulate(forecast, forecast.set({"devices.homes.mw": [100, 750, 299]}), foresight=False)
    assert 0 <= run.real_time.pipelines["gas"].prices["town"].iloc[-1] <= 60
    assert not run.summary["warnings"]


def test_real_time_may_be_finer():
    run = gh.simulate(days([80, 90]), days([70, 90, 85, 95], 6))
    assert run.real_time.dispatch["base"].tolist() == pytest.approx([70, 90, 85, 95])
    assert run.forecasts["demand"]["forecast"].tolist() == [80, 80, 90, 90]
    assert run.settlement["deviations"]["base"] == pytest.approx(0, abs=1e-6)


def test_a_killed_run_resumes(tmp_path, monkeypatch):
    pair, solved, run_day = (days([80, 90, 70, 60]), days([85, 95, 75, 65])), [], RealDay.run

    def killed_once(day):
        solved.append(day.first)
        if solved == [0, 2]:
            raise KeyboardInterrupt
        return run_day(day)

    monkeypatch.setattr(RealDay, "run", killed_once)
    with pytest.raises(KeyboardInterrupt):
        gh.simulate(*pair, out=tmp_path)
    gh.simulate(*pair, out=tmp_path)
    assert solved == [0, 2, 2]
    assert gh.read_result(tmp_path).real_time.total_cost == pytest.approx(12 * 320 * 10)


def windy():
    scenario = days([110, 110], wind={"type": "wind", "capacity_mw": 40, "profile": 0.5})
    outcomes = {name: {"probability": 0.5, "scale": {"wind": scale}} for name, scale in (("calm", 0), ("gusty", 2))}
    return scenario.set({"uncertainty.outcomes": outcomes})


@pytest.mark.parametrize(
    ("policy", "short"),
    [({}, 240), ({"commit": "stochastic"}, 0), ({"commit": "igdt", "uncertain": "wind", "beta": 1}, 0)],
)
def test_policies_meet_the_same_calm_day(policy, short):
    run = gh.simulate(windy(), windy().set({"devices.wind.profile": 0}), **policy)
    assert run.summary["short_mwh"] == pytest.approx(short)


def test_actuals_are_drawn_by_seed():
    errors = {"demand": {"distribution": "normal", "sigma": 0.05}}
    scenario = days([60, 70]).set({"uncertainty.sample.errors": errors})
    runs = [gh.simulate(scenario, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].total_cost == runs[1].total_cost != runs[2].total_cost
    assert runs[0].total_cost == pytest.approx(120 * runs[0].forecasts["demand", "actual"].sum())


def test_under_ac_pandapower_agrees_with_real_time():
    def feeder(scale):
        network = {"source": "case33bw", "model": "ac", "load_scale": scale}
        return gh.Scenario(horizon={"periods": 2, "step_hours": 12}, network=network)

    real = gh.simulate(feeder([0.5, 0.8]), feeder([0.6, 1.0]), foresight=False).real_time
    assert real.losses.sum(axis=1)[1] == pytest.approx(0.20268, abs=1e-5)  # Baran and Wu's
    assert real.validate()["voltage_error_pu"].max() < 1e-6


@pytest.mark.parametrize(
    ("actual", "words"),
    [
        (lambda: None, "nothing says what really happens"),
        (lambda: days([80, 90, 80]), "must cover the forecast"),
        (lambda: days([80, 90]).set({"devices.peaker.min_up_h": 2}), "min_up_h: differs, and is no series"),
    ],
)
def test_actuals_that_do_not_fit_are_refused(actual, words):
    with pytest.raises(gh.InputError, match=words):
        gh.simulate(days([80, 90]), actual())


def test_the_command_and_its_report(tmp_path, command):
    days([80, 90]).save(tmp_path / "forecast.yaml")
    days([85, 95]).save(tmp_path / "actual.yaml")
    out = tmp_path / "out"
    reply = command(
        "simulate", tmp_path / "forecast.yaml", "--actual", tmp_path / "actual.yaml", "--json", "--out", out
    )
    document = reply[1]
    assert (document["total_cost"], document["day_ahead"]["total_cost"]) == pytest.approx((21600, 20400))
    assert "forecast error" in gh.write_report(gh.read_result(out), tmp_path / "report.html").read_text()
    assert command("report", out, "--point", "real_time", "--csv", tmp_path / "tables")[0] == 0
    assert pd.read_csv(tmp_path / "tables" / "dispatch.csv")["base"].tolist() == pytest.approx([85, 95])


def test_foresight_meets_the_finer_values_too():
    # The forecast has the right means, so the only cost above the plan is the peaker's 20 MW for 6 hours, twice.
    peaker = {"peaker": thermal(100, 50)}
    run = gh.simulate(days([100, 90, 100, 90], **peaker), days([80, 120, 90, 90] * 2, 6, **peaker))
    assert run.summary["day_ahead_cost"] == pytest.approx(12 * 380 * 10)
    assert run.days["foresight_cost"].tolist() == pytest.approx([6 * (360 * 10 + 20 * 50)] * 2)
    assert run.summary["cost_of_forecast_error"] == pytest.approx(0, abs=1e-6)


def test_foresight_at_a_finer_step_serves_stores_responses_and_reserves():
    load = [40, 70, 110, 60, 50, 80, 100, 60.0]
    finer = {"horizon": {"periods": 16, "step_hours": 3}, "devices.load.mw": np.repeat(load, 2)}
    run = gh.simulate(rich(load), rich(load).set(finer))
    assert run.summary["cost_of_forecast_error"] == pytest.approx(0, abs=1e-3 * run.total_cost)


def stamped(start, step, **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(start, periods=count, freq=f"{step}h", name="time"))


def with_actuals(actual):
    forecast = stamped("2030-01-13", 12, load=[80, 90], wind=[0.1, 0.2])
    devices = {"load": demand("load"), "base": BASE, "wind": {"type": "wind", "capacity_mw": 10, "profile": "wind"}}
    horizon = {"periods": 2, "step_hours": 12}
    return gh.Scenario(horizon=horizon, profiles=forecast, actual_profiles=actual, devices=devices)


@pytest.mark.parametrize(
    ("actual", "step", "words"),
    [
        (stamped("2030-01-15", 12, load=[70, 80], wind=[0, 0]), None, "2030-01-15 00:00, but the forecast's .*01-13"),
        (stamped("2030-01-15", 12, load=[70, 80]), None, "2030-01-13 00:00, but .* 2030-01-15"),
        (stamped("2030-01-13", 12, load=[70, 80], wind_rt=[0, 0]), None, "named wind_rt.*keep their values: wind"),
        (stamped("2030-01-13", 6, load=[70, 80, 70, 80]), None, "each 2 rows are averaged.*`real_time_step_hours` 6"),
        (stamped("2030-01-13", 6, load=[70, 80, 70, 80]), 12, None),
        (stamped("2030-01-13", 12, load=[70, 80], wind=[0, 0], rain=[1, 1]), None, None),
    ],
)
def test_doubtful_actuals_are_named(actual, step, words):
    found = gh.simulate(with_actuals(actual), real_time_step_hours=step, foresight=False).summary["warnings"]
    assert [bool(re.search(words, text)) for text in found] == [True] if words else not found


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"load_rt": [70, 80]}, "no earlier column is named load_rt.*load, wind"),
        ({"wind": [0.5, 8]}, r"with `actual_profiles`, is 8 in period 1 \(.*column `wind`, line 3\)"),
    ],
)
def test_faulty_actual_profiles_stop_both_simulate_and_check(columns, words, tmp_path, command):
    scenario = with_actuals(stamped("2030-01-13", 12, **columns))
    with pytest.raises(gh.InputError, match=words):
        gh.simulate(scenario)
    scenario.save(tmp_path / "site.yaml")
    code, reply, _ = command("check", tmp_path / "site.yaml", "--json")
    assert code == 2 and "actual_profiles" in str(reply)


def test_set_leaves_the_actual_scenario_its_step_and_profiles(tmp_path, command):
    for name, step, load in (("forecast", 12, [1] * 4), ("better", 12, [50] * 4), ("actual", 6, [60] * 8)):
        stamped("2030-01-13", step, load=load).to_csv(tmp_path / f"{name}.csv")
        horizon = {"start": "2030-01-13 00:00", "periods": len(load), "step_hours": step}
        keys = {"horizon": horizon, "profiles": f"{name}.csv", "devices": {"load": demand("load"), "base": BASE}}
        (tmp_path / f"{name}.yaml").write_text(json.dumps(keys))
    changes = ("horizon.periods=2", f"profiles={tmp_path / 'better.csv'}", "devices.base.cost.linear=20")
    sets = [part for change in changes for part in ("--set", change)]
    reply = command("simulate", tmp_path / "forecast.yaml", "--actual", tmp_path / "actual.yaml", "--json", *sets)[1]
    assert (reply["day_ahead_cost"], reply["total_cost"]) == pytest.approx((24 * 50 * 20, 24 * 60 * 20))


def shifter(loads, step, **control):
    """Each step forwards lets 3 * 100 * 0.3 degrees / 0.3 pu = 5.24 MW move to the cheap unit at bus 1."""
    control |= {"taps": "all", "tap_ranges": {"1-3": {"min": -2, "max": 2, "step_degree": 0.3}}}
    network = {"source": TRIANGLE, "loads": "drop", "control": control, "ratings_mva": {"1-2": 40}}
    devices = {f"at{bus}": demand(np.repeat(mw, 6 // step), bus=bus) for bus, mw in loads.items()}
    return gh.Scenario(horizon={"periods": 24 // step, "step_hours": step}, network=network, devices=devices)


STEP_MW = 100 * np.radians(0.3) / 0.3 * 3
AT_ONCE = {"real_time_look_ahead_hours": 0}


@pytest.mark.parametrize("step", [6, 3])
def test_real_time_keeps_the_moves_that_the_plan_needs_later(step):
    # Bus 3 takes 120 MW from bus 1 with the shifter at 0, and bus 2 takes 60. One needs it forwards, one back.
    loads = {3: [150, 0, 0, 0], 2: [0, 100, 100, 100]}
    run = gh.simulate(shifter(loads, 6, max_moves_per_day=2), shifter(loads, step, max_moves_per_day=2), **AT_ONCE)
    assert run.real_time.taps.iloc[:, 0].tolist() == [0] * (6 // step) + [-2] * (18 // step)
    assert run.total_cost == pytest.approx(6 * 2700 + 18 * (600 + 40 * 30 - 20 * STEP_MW))


def test_real_time_makes_a_move_that_pays_only_over_the_day():
    scenario = shifter({3: [150] * 4}, 6, move_cost=1000)  # a step saves 628 in 6 hours
    run = gh.simulate(scenario, scenario, **AT_ONCE)
    assert run.total_cost == pytest.approx(24 * (2700 - 2 * 20 * STEP_MW) + 2000)


def test_a_move_that_was_kept_for_later_is_spent_to_avoid_a_shortage():
    forecast = shifter({3: [100, 0, 0, 0], 2: [0, 100, 100, 100]}, 6, max_moves_per_day=2)
    # With 30 MW from bus 2, bus 3 can take 135 MW, and 2.6 more for each step.
    actual = forecast.set({"devices.at3.mw": [137, 0, 0, 0], "devices.gen1.max_mw": [30, 300, 300, 300]})
    run = gh.simulate(forecast, actual, **AT_ONCE)
    assert run.summary["short_mwh"] == 0 and run.real_time.taps.iloc[:, 0].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(("period", "peaks"), [("horizon", 1), ("day", 2)])
@pytest.mark.parametrize("hours", [0, 12])
def test_real_time_knows_the_peak_that_the_plan_will_pay_for_anyway(period, peaks, hours):
    def site(step):
        load = np.repeat([5, 5, 5, 8] * 2, 6 // step)
        grid = market(10, peak_price=500, peak_period=period)
        own = thermal(np.where(load < 8, 5, 0), 15)  # it cannot help at the peak
        return system(len(load), step, load=demand(load), grid=grid, own=own)

    run = gh.simulate(site(6), site(3), real_time_look_ahead_hours=hours)
    assert run.total_cost == pytest.approx(12 * 23 * 10 + peaks * 8 * 500)
    assert run.summary["cost_of_forecast_error"] == pytest.approx(0, abs=1e-6)
    assert run.real_time.lmp["system"][0] == pytest.approx(10)


def thin_line(mw, model="ac", **keys):
    net = empty_net()
    pp.create_buses(net, 2, 20, name=["station", "town"])
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.01, 0, 1)
    network = {"source": net, "model": model, "generators": "drop", "ratings_mva": {"line 0": 10}}
    network |= {"bus_numbering": "name", "branch_limit": "power"}
    devices = {"grid": market(20, bus="station"), "load": demand([8, mw], bus="town")}
    return gh.Scenario(horizon={"periods": 2}, network=network, devices=devices, **keys)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_shortage_has_its_place_its_party_and_its_row_in_pandapower(model, tmp_path, command):
    gh.simulate(thin_line(8, model), thin_line(12, model), out=tmp_path)
    run = gh.read_result(tmp_path)
    real, near = run.real_time, partial(pytest.approx, rel=1e-4, abs=1e-5)
    assert real.shortfalls[["kind", "where", "period", "mw"]].to_numpy().tolist() == [["shortage", "town", 1, near(2)]]
    assert any("bus town is 2 MW short of electricity in period 1" in text for text in run.summary["warnings"])
    assert "MWh short: 2" in repr(real) and run.day_ahead.shortfalls.empty
    money = run.settlement.loc[["load", "(imbalance)", "grid"], "deviations"]
    assert money.tolist() == near([-4 * 10_000, 2 * 10_000, 2 * 20])
    assert run.settlement["make_whole"].isna().all()
    replayed = real.validate()
    assert replayed["max_loading"].tolist() == near([0.8, 1]) and replayed["imbalance_mva"].tolist() == near([0, 2])
    code, reply, _ = command("check", tmp_path, "--point", "real_time", "--json")
    assert code == 0 and "misses balances" in reply["message"]
    assert "Shortfalls" in gh.write_report(real, tmp_path / "report.html").read_text()


def test_a_hub_with_the_name_of_a_bus_has_a_shortage_of_its_own():
    def both(mw, own):
        return thin_line(mw, "dc", hubs={"town": {"bus": "station", "max_import_mw": 1, "devices": {"d": demand(own)}}})

    run = gh.simulate(both(8, 1), both(12, [1, 4]))
    assert run.summary["short_mwh"] == pytest.approx(2 + 3)
    assert run.real_time.validate()["imbalance_mva"].tolist() == pytest.approx([0, 2])


def test_a_shortage_that_was_foreseen_and_does_not_come_is_settled_back():
    run = gh.simulate(thin_line(12, "dc"), thin_line(8, "dc"))
    assert run.settlement.loc["(imbalance)", ["day_ahead", "deviations"]].tolist() == pytest.approx([20_000, -2 * 20])
    assert run.real_time.shortfalls.empty and len(run.day_ahead.shortfalls) == 1
    assert any("day_ahead.shortfalls" in text for text in run.summary["warnings"])


def store(**keys):
    return {"type": "storage", "capacity_mwh": 40} | keys


@pytest.mark.parametrize(("load", "short"), [([58, 55], 8), ([60, 60], 15)])
def test_a_balance_gives_way_before_a_final_level(load, short):
    filling = store(max_charge_mw=8, initial_mwh=0, final_mwh=15)
    forecast = system(2, load=demand(50), unit=thermal(60, 10), store=filling)
    run = gh.simulate(forecast, forecast.set({"devices.load.mw": load}))
    assert run.total_cost == pytest.approx(120 * 10 + short * 10_000) == run.summary["foresight_cost"]
    assert run.real_time.lmp["system"].tolist() == pytest.approx([10_000] * 2)


def test_a_final_level_that_is_out_of_reach_is_named_and_sets_no_price():
    forecast = system(2, load=demand(50), unit=thermal(60, 10), store=store(c_rate=0.2, initial_mwh=0, final_mwh=16))
    real = gh.simulate(forecast, forecast.set({"devices.store.c_rate": [0.2, 0.1]}))
    assert real.real_time.lmp["system"].tolist() == pytest.approx([10, 10])
    assert real.total_cost == pytest.approx(1120) and "final level is not held" in real.summary["warnings"][0]


def test_where_it_costs_the_same_a_store_ends_the_day_as_planned():
    battery = store(capacity_mwh=120, c_rate=0.25, initial_mwh=60)
    scenario = system(48, load=demand(50), grid=market(([20] * 7 + [60] * 14 + [20] * 3) * 2), store=battery)
    run = gh.simulate(scenario, scenario, foresight=False)
    best = 2 * (50 * (10 * 20 + 14 * 60) - 120 * 40)
    assert (run.summary["day_ahead_cost"], run.total_cost) == pytest.approx((best, best))


@pytest.mark.parametrize("last", [9, 0])
@pytest.mark.parametrize(
    "response",
    [
        {"type": "shift"},
        {"type": "transfer", "periods": 1},
        {"type": "elastic", "elasticity": 1, "tariff": [90, 10]},
    ],
)
def test_what_was_moved_comes_back_however_low_the_demand_is_by_then(response, last):
    forecast = system(2, load=demand(50, response=response | {"share": 0.2}), grid=market([90, 10]))
    run = gh.simulate(forecast, forecast.set({"devices.load.mw": [50, last]}))
    assert run.real_time.schedule["load", "served"].tolist() == pytest.approx([40, last + 10])


def test_a_real_cost_below_that_of_foresight_is_explained():
    forecast = days([50, 50], 1, base=thermal(60, 10), peaker=PEAKER | {"startup_cost": 5000})
    forecast = forecast.set({"reserves.up_mw": 10})
    summary = gh.simulate(forecast, forecast.set({"devices.load.mw": [50, 51]})).summary
    assert summary["cost_of_forecast_error"] == pytest.approx(1000 - 5000 - 10 * 40)
    assert "raise `penalty`" in summary["warnings"][-1]


def test_a_store_that_is_scheduled_ahead_keeps_its_flows_at_a_finer_step():
    def site(count):
        unit = thermal(100, np.repeat([50, 10], count), ahead=True)
        leaking = store(c_rate=1, initial_mwh=20, loss_per_h=0.02, ahead=True)
        return system(2 * count, 1 / count, load=demand(50), unit=unit, store=leaking)

    run = gh.simulate(site(1), site(4))
    assert run.real_time.dispatch["store"].tolist() == pytest.approx([19.6] * 4 + [-20] * 4)
    assert run.total_cost == pytest.approx(30.4 * 50 + 70 * 10)


@pytest.mark.parametrize("seed", range(3))
def test_with_an_exact_forecast_a_short_look_ahead_loses_nothing(seed):
    random = np.random.default_rng(seed)
    loads = {3: random.uniform(0, 130, 4), 2: random.uniform(0, 100, 4)}
    grid = market(random.uniform(5, 40, 4), peak_price=150, max_buy_mw=30)
    site = {"load": demand(random.uniform(2, 20, 4)), "grid": grid, "store": store(c_rate=0.1, initial_mwh=10)}
    scenario = shifter(loads, 6, max_moves_per_day=2, move_cost=200).set({"hubs.site": {"bus": 3, "devices": site}})
    run = gh.simulate(scenario, scenario, gap=1e-7, foresight=False, **AT_ONCE)
    assert run.total_cost == pytest.approx(solve(scenario).total_cost)


def test_only_reserve_that_had_to_give_way_gets_a_warning():
    forecast = system(2, load=demand(50), unit=thermal(100, 10))
    priced = {"direction": "down", "mw": 500, "shortage_price": 5}
    forecast = forecast.set({"reserves": {"up_mw": 30, "products": {"spare": priced}}})
    run = gh.simulate(forecast, forecast.set({"devices.load.mw": [50, 90]}), foresight=False)
    assert run.summary["warnings"] == ["the units are 20 MW short of up reserve in period 1"]


def test_a_store_that_must_begin_higher_at_a_finer_step_ends_there_too():
    def charged(parts):
        fine = partial(np.repeat, repeats=parts)
        store = {"type": "storage", "capacity_mwh": 10, "min_share": fine([0.3, 0]), "max_charge_mw": 3}
        store |= {"max_discharge_mw": 0, "outflow_mw": fine([0, 3])}
        return system(2 * parts, 1 / parts, grid=market(fine([10, 20])), store=store)

    # It needs 3 MWh after the first quarter, in which it can take only 0.75. The 3 that leave are still bought.
    run = gh.simulate(charged(1), actual=charged(4))
    level = run.real_time.schedule["store"]
    assert level["initial"].iloc[0] >= 2.25 - 1e-6 and level["level"].iloc[-1] == pytest.approx(
        level["initial"].iloc[0]
    )
    assert (run.total_cost, run.summary["cost_of_forecast_error"]) == pytest.approx((30, 0), abs=1e-6)
    assert not run.real_time.warnings


def test_a_store_begins_within_its_real_capacity():
    def holding(mwh):
        store = {"type": "storage", "capacity_mwh": mwh, "c_rate": 1}
        return system(2, 12, load=demand(10), grid=market([20, 10]), store=store)

    assert gh.simulate(holding(100), actual=holding(50)).total_cost == pytest.approx(70 * 20 + 170 * 10)
