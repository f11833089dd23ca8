"""Reserve products. Expected values are worked by hand."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
from builders import assert_between, demand, market, solve, thermal

import gridhubs as gh
from gridhubs.checks.audit import Audit
from gridhubs.devices import Device, Series, register_device
from gridhubs.devices.base import DEVICE_TYPES
from gridhubs.methods.question import Question
from gridhubs.running.options import Options

SHORT = 1000


def wanting(holders, direction="up", devices=None, hubs=None, periods=1, **product):
    """More reserve is wanted than anyone has, so each holder gives all that it can."""
    product = {"direction": direction, "mw": 500, "shortage_price": SHORT, "from": holders} | product
    devices = {"grid": market(20, 20, max_buy_mw=500, max_sell_mw=500)} | (devices or {})
    return gh.Scenario(horizon={"periods": periods}, devices=devices, hubs=hubs, reserves={"products": {"r": product}})


def held(scenario):
    return solve(scenario).product_reserves["r"].sum(axis=1).iloc[0]


STORE = {"type": "storage", "capacity_mwh": 10, "initial_mwh": 4, "max_charge_mw": 5, "max_discharge_mw": 5}


@pytest.mark.parametrize(
    ("device", "product", "expected"),
    [
        (thermal(100, 30, min_mw=10), {}, 90),
        (thermal(100, 30, ramp_up_mw_per_h=60), {"minutes": 10}, 10),
        (thermal(100, 30, min_mw=10), {"direction": "down"}, 90),
        (STORE | {"discharge_efficiency": 0.9}, {}, 3.6),
        (STORE, {"sustain_h": 2}, 2),
        (STORE, {"sustain_h": 0.25}, 5),
        (STORE, {"direction": "down", "sustain_h": 2}, 3),
        ({"type": "wind", "capacity_mw": 50, "profile": 0.4}, {}, 20),
        ({"type": "solar", "capacity_mw": 50, "profile": 0.4, "min_profile": 0.1}, {"direction": "down"}, 15),
        (demand(30, response={"type": "curtail", "share": 0.2}), {}, 6),
        ({"type": "dispatchable_load", "max_mw": 7}, {}, 7),
    ],
)
def test_what_a_device_can_hold(device, product, expected):
    assert held(wanting(["it"], devices={"it": device}, **product)) == pytest.approx(expected)


def hub(heat=9, **devices):
    return {"devices": {"gas": market(10, carrier="gas"), "heat": demand(heat, "heat")} | devices}


CHP = {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "capacity_mw": 20}
BOILER = {"type": "boiler", "efficiency": 0.9}
PUMP = {"type": "heat_pump", "heating_cop": 3}


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        (hub(chp=CHP), 0),  # more power would be more heat than anyone takes
        (hub(chp=CHP, boiler=BOILER), 9),
        (hub(chp=CHP, boiler=BOILER) | {"max_export_mw": 4}, 4),
        (hub(pump=PUMP), 0),
        (hub(pump=PUMP, boiler=BOILER | {"capacity_mw": 6}), 2),
    ],
)
def test_a_hub_holds_only_what_it_can_deliver(site, expected):
    assert held(wanting(["site"], hubs={"site": site})) == pytest.approx(expected, abs=1e-6)


def two_products(fast=10, slow=15):
    products = {
        "fast": {"direction": "up", "mw": fast, "minutes": 10},
        "slow": {"direction": "up", "mw": slow, "minutes": 20},
    }
    units = {"cheap": thermal(100, 10, ramp_up_mw_per_h=600), "dear": thermal(100, 40, ramp_up_mw_per_h=30)}
    return gh.Scenario(devices=units | {"load": demand(100)}, reserves={"products": products, "up_mw": 0})


def test_a_megawatt_counts_once_and_its_price_is_the_slope():
    result = solve(two_products())
    # The dear unit ramps 10 MW in 20 minutes. The cheap one holds the other 15, and gives them up at 40 - 10.
    assert result.total_cost == pytest.approx(85 * 10 + 15 * 40)
    for name, need in (("fast", 10), ("slow", 15)):
        costs = [solve(two_products(**{name: need + step})).total_cost for step in (-0.01, 0, 0.01)]
        assert_between(result.reserve_prices[name][0], np.diff(costs) / 0.01)
    assert result.settlement["reserves"].sum() == pytest.approx(25 * 30)


def test_a_shortage_sets_the_price():
    result = solve(wanting(["it"], devices={"it": thermal(100, 30)}))
    assert (result.reserve_shortage["r"][0], result.reserve_prices["r"][0]) == pytest.approx((400, SHORT))
    assert result.costs["reserve shortage"] == pytest.approx(400 * SHORT)


def test_a_firm_need_that_cannot_be_met_is_named():
    result = gh.dispatch(wanting(["it"], devices={"it": thermal(100, 30)}, shortage_price=None))
    assert result.status == "infeasible" and "400 MW short of reserve for r" in result.message


def test_a_users_own_device_holds_reserve(monkeypatch):
    monkeypatch.setitem(DEVICE_TYPES, "smelter", None)

    @register_device
    class Smelter(Device):
        type: Literal["smelter"] = "smelter"
        mw: Series

        def supplies(self):
            return set()

        def takes(self):
            return {"electricity"}

        def build(self, account):
            account.inject("electricity", -self.mw)

        check = build

        def when_called(self, call):
            call.within("its pots stay warm", 0.7 * self.mw, self.mw - call.mw, self.mw)

    assert held(wanting(["smelter"], devices={"it": {"type": "smelter", "mw": 10}})) == pytest.approx(3)


@pytest.mark.parametrize(
    ("scenario", "device", "rule"),
    [
        (lambda: wanting(["it"], devices={"it": STORE}), "it", "energy in store"),
        (lambda: wanting(["site"], hubs={"site": hub(chp=CHP, boiler=BOILER)}), "site.chp", "electricity when up"),
    ],
)
def test_the_checks_catch_reserve_that_cannot_be_called(scenario, device, rule):
    question = Question(scenario(), Options())
    schedule = question.model.schedule(question.solve(question.cheapest).x)
    boasting = schedule.devices[device] | {"reserve_up": schedule.devices[device]["reserve_up"] + 0.5}
    audit = Audit(
        question.system, question.conditions, replace(schedule, devices=schedule.devices | {device: boasting})
    )
    assert any(rule in found.rule for broken in audit.violations().values() for found in broken)


@pytest.mark.parametrize(
    ("holders", "words"), [(["nobody"], "no device, hub or device type"), (["grid"], "cannot hold")]
)
def test_holders_that_cannot_be_are_refused(holders, words):
    with pytest.raises(gh.InputError, match=words):
        wanting(holders)


def test_products_work_in_other_studies(tmp_path):
    devices = {"it": thermal(100, 10), "load": demand(50), "wind": {"type": "wind", "capacity_mw": 20, "profile": 0.5}}
    outcomes = {name: {"probability": 0.5, "scale": {"wind": scale}} for name, scale in (("low", 0.5), ("high", 1.5))}
    scenario = wanting(["it"], devices=devices, periods=2, mw=30).set({"uncertainty.outcomes": outcomes})
    cost = 2 * (70 * 10 - 30 * 20)  # the unit sells all but its reserve
    assert gh.stochastic(scenario).total_cost == pytest.approx(cost)
    gh.rolling(scenario, 1, 1, out=tmp_path)
    assert gh.read_result(tmp_path).reserve_prices["r"].tolist() == pytest.approx([10, 10])
    assert gh.igdt(scenario, "wind", 0.5, hold=True).table["horizon"].iloc[0] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("first", range(6))
def test_a_call_may_leave_the_convex_piece_of_the_schedule(first):
    corners = [[44, 0], [44, 15.9], [40, 75], [110.2, 135.6], [125.8, 32.4], [125.8, 0]]
    chp = {"type": "chp", "efficiency": 0.4, "region": corners[first:] + corners[:first]}
    hub = {"heat": demand(10, "heat"), "gas": market(20, carrier="gas"), "chp": chp}
    assert held(wanting(["H"], hubs={"H": {"devices": hub}})) == pytest.approx(125.8 - 44)


def test_reserve_keys_on_a_market_are_doubted():
    with pytest.warns(gh.InputWarning, match="reserve_price: has no effect, since a market holds no reserve"):
        wanting(["unit"], devices={"unit": thermal(100, 30), "grid": market(20, reserve_price=3)})
