"""Expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from builders import demand, thermal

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
