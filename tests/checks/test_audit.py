"""For each check, a corrupted schedule that it catches."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from builders import demand, market, thermal

import gridhubs as gh
from gridhubs.checks.audit import Audit
from gridhubs.core.schedule import GridState
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import system_of


@cache
def solved(model="dc"):
    unit = thermal(40, 5, bus=3, min_mw=10, min_up_h=2, min_down_h=2, ramp_up_mw_per_h=15, ramp_down_mw_per_h=15)
    devices = {
        "gas": market(10, carrier="gas", max_buy_mwh=400),
        "cold": market(30, 1, "cooling", max_buy_mw=9, max_sell_mw=9, capacity_mw=9),
        "load": demand(
            10,
            response={"type": "shift", "share": 0.2, "price": 50},
            shed={"price": 900, "max_share": 0.5, "max_loss_factor": 0.1},
        ),
        "heat": demand(8, "heat", response={"type": "transfer", "share": 0.2, "periods": 2, "price": 50}),
        "cooling": demand(
            2, "cooling", response={"type": "elastic", "share": 0.3, "elasticity": 0.2, "tariff": [1, 3, 1, 3]}
        ),
        "chp": {"type": "chp", "efficiency": 0.4, "must_run": True, "region": [[4, 0], [4, 2], [3, 6], [9, 9], [9, 0]]},
        "engine": {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "capacity_mw": 1},
        "boiler": {"type": "boiler", "efficiency": 0.9, "capacity_mw": 9, "min_mw": 1},
        "pump": {"type": "heat_pump", "heating_cop": 2, "cooling_cop": 2, "capacity_mw": 3},
        "store": {"type": "storage", "capacity_mwh": 5, "initial_mwh": 2, "c_rate": 0.4, "charge_efficiency": 0.9},
        "p2h": {"type": "power_to_heat", "cop": 1, "max_input_mw": 2, "tank": {"capacity_mwh": 9}},
        "wind": {"type": "wind", "capacity_mw": 4, "profile": 0.5, "inverter_mva": 3},
    }
    scenario = gh.Scenario(
        horizon={"periods": 4},
        network={"source": "case6ww", "model": model, "security": "n-1", "emergency_rating": 1.5},
        reserves={"up_mw": 5},
        devices={"unit": unit | {"initial": {"hours": -5}}},
        hubs={"H": {"bus": 4, "max_import_mw": 30, "devices": devices}},
    )
    question = Question(scenario, Options(gap=1e-3))
    return question, question.model.schedule(question.solve(question.cheapest).x)


def broken(question, schedule, system=None):
    found = Audit(system or question.system, question.conditions, schedule).violations()
    return {(check, violation.where, violation.rule) for check, violations in found.items() for violation in violations}


def with_values(schedule, device, **values):
    arrays = {name: np.broadcast_to(np.array(value, dtype=float), (1, 1, 4)) for name, value in values.items()}
    return replace(schedule, devices=schedule.devices | {device: schedule.devices[device] | arrays})


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_the_sound_schedule_passes(model):
    assert broken(*solved(model)) == set()


@pytest.mark.parametrize(
    ("device", "values", "rule"),
    [
        ("unit", {"on": 0.5}, "on or off"),
        ("unit", {"mw": 41}, "maximum output"),
        ("unit", {"mw": np.nan}, "maximum output"),
        ("unit", {"on": 1, "mw": 9}, "minimum output"),
        ("unit", {"on": [1, 0, 0, 0]}, "minimum up time"),
        ("unit", {"on": [1, 1, 0, 1]}, "minimum down time"),
        ("unit", {"on": 1, "mw": [10, 26, 26, 26]}, "ramp up"),
        ("unit", {"on": 1, "mw": [15, 30, 14, 14]}, "ramp down"),
        ("unit", {"on": 1, "mw": 16}, "start-up output"),
        ("unit", {"on": [1, 1, 0, 0], "mw": [10, 16, 0, 0]}, "shut-down output"),
        ("unit", {"reserve_up": 16}, "limits of reserve_up"),
        ("H.gas", {"buy": 101}, "daily purchases"),
        ("H.cold", {"buy": 1, "sell": 1}, "buys or sells"),
        ("H.cold", {"buy": 10}, "buying limit"),
        ("H.cold", {"sell": 10}, "selling limit"),
        ("H.cold", {"buy": 5, "sell": 5}, "capacity"),
        ("H.load", {"up": 3, "down": 3}, "response limit"),
        ("H.load", {"up": 1, "down": 0}, "sums to zero over the day"),
        ("H.load", {"shed": 6}, "shedding limit"),
        ("H.load", {"shed": 2}, "loss factor"),
        ("H.heat", {"down": [1, 0, 0, 0], "up": [0, 1, 0, 0]}, "comes back"),
        ("H.heat", {"down": [0, 0, 1, 0]}, "returns within the day"),
        ("H.cooling", {"up": 0, "down": 0}, "follows the tariff"),
        ("H.chp", {"mw": 3.8, "heat": 2}, "operating region"),
        ("H.engine", {"mw": 1, "heat": 0.5}, "heat to power ratio"),
        ("H.boiler", {"on": 1, "mw": 0.5}, "limits while on"),
        ("H.boiler", {"mw": 10}, "capacity"),
        ("H.pump", {"heat": 1, "cooling": 1}, "heats or cools"),
        ("H.store", {"charge": 1, "discharge": 0.9, "level": 2}, "charges or discharges"),
        ("H.store", {"charge": 3}, "charge limit"),
        ("H.store", {"discharge": 3}, "discharge limit"),
        ("H.store", {"level": 6}, "level limits"),
        ("H.store", {"charge": 1, "discharge": 0, "level": 2}, "energy balance"),
        ("H.store", {"charge": 0, "discharge": 0.5, "level": [1.5, 1, 0.5, 0]}, "final level"),
        ("H.p2h", {"input": 1, "charge": 2}, "only its own heat fills the tank"),
        ("H.wind", {"used": 2.1}, "available power"),
        ("H.(connection)", {"export": -31}, "exchange limits"),
    ],
)
def test_a_broken_device_rule(device, values, rule):
    question, schedule = solved()
    assert ("devices", device, rule) in broken(question, with_values(schedule, device, **values))


def test_broken_balances_cost_reserves_and_flows():
    question, schedule = solved()
    assert ("balances", "H", "gas") in broken(question, with_values(schedule, "H.gas", buy=0))
    assert ("balances", "island 0", "electricity") in broken(question, with_values(schedule, "gen0", mw=149))
    assert {
        check for check, *_ in broken(question, replace(schedule, operating_cost=schedule.operating_cost + 0.1))
    } == {"cost"}
    circulating = replace(schedule, grid=GridState(flows=schedule.grid.flows + 0.01))
    assert {check for check, *_ in broken(question, circulating)} == {"power flow"}
    for unit in ("unit", "gen0", "gen1", "ext_grid0"):
        schedule = with_values(schedule, unit, reserve_up=0)
    assert ("reserves", "system", "up") in broken(question, schedule)


@pytest.mark.parametrize(
    ("model", "changes", "check"),
    [
        ("dc", {"network.rating_scale": 0.5, "network.emergency_rating": 9}, "branch limits"),
        ("dc", {"network.emergency_rating": 0.8}, "outages"),
        ("ac", {"network.rating_scale": 0.5, "network.emergency_rating": 9}, "branch limits"),
        ("ac", {"network.emergency_rating": 0.8}, "outages"),
        ("ac", {"network.voltage_pu": [1.02, 1.1]}, "voltage limits"),
    ],
)
def test_a_schedule_under_tighter_limits(model, changes, check):
    question, schedule = solved(model)
    assert {found for found, *_ in broken(question, schedule, system_of(question.scenario.set(changes)))} == {check}


def test_broken_ac_equations_and_reactive_limits():
    question, schedule = solved("ac")
    voltage = schedule.grid.voltage.copy()
    voltage[4] *= 1.00001
    assert ("power flow", "4", "AC balance of reactive power") in broken(
        question, replace(schedule, grid=GridState(voltage=voltage))
    )
    assert ("devices", "gen0", "reactive limits") in broken(question, with_values(schedule, "gen0", mvar=101))
    assert ("devices", "H.wind", "inverter rating") in broken(
        question, with_values(schedule, "H.wind", used=2, mvar=2.5)
    )


def test_a_failed_check_is_never_reported_as_a_solution(command, monkeypatch):
    from gridhubs.devices.converter import Conversion

    monkeypatch.setattr(Conversion, "build", lambda self, model: model.inject("heat", model.variable("mw")))
    code, document, _ = command("run", "hub/case1", "--json")
    assert (code, document["status"], document["total_cost"], document["checks"]["passed"]) == (
        4,
        "failed",
        None,
        False,
    )
    assert "lmp" not in document
