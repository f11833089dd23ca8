"""The loss of a unit. Expected values are worked by hand."""

from dataclasses import replace

import pandapower as pp
import pytest
from builders import TRIANGLE, assert_between, demand, empty_net, slopes, solve, thermal

import gridhubs as gh
from gridhubs.checks.audit import Audit
from gridhubs.methods.question import Question
from gridhubs.running.options import Options


def two_buses(model="dc", rating=60, spur_at=None):
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 1, 0, 1)
    if spur_at is not None:
        pp.create_line_from_parameters(net, spur_at, pp.create_bus(net, 110), 1, 0, 1, 0, 1)
    mvar = {"min_mvar": -50, "max_mvar": 50}
    return gh.Scenario(
        network={"source": net, "model": model, "generators": "drop", "ratings_mva": {"line 0": rating}}
        | {"unit_outages": ["near"], "branch_limit": "power"},
        devices={
            "far": thermal(200, 20, bus=0, reserve_price=1, **mvar),
            "near": thermal(100, 10, bus=1, **mvar),
            "peaker": thermal(100, 50, bus=1, reserve_price=4, **mvar),
            "load": demand(90, bus=1),
        },
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_reserve_stands_where_the_grid_can_deliver_it(model):
    scenario = two_buses(model)
    result = solve(scenario, gap=1e-6)
    assert result.reserves["up"].loc[0, ["far", "peaker"]].tolist() == pytest.approx([60, 30], abs=1e-3)
    assert result.total_cost == pytest.approx(900 + 60 + 120, abs=0.01)
    assert result.congestion[["branch", "outage", "shadow_price"]].iloc[0].tolist() == [
        "line 0",
        "near",
        pytest.approx(3),
    ]
    assert result.congestion_components.loc[(0, "line 0", "near")].tolist() == pytest.approx([0, 3], abs=1e-4)
    for bus in (0, 1):
        assert_between(result.lmp[bus][0], slopes(scenario, "devices.probe", 0, 0.1, {"bus": bus}), 0.01)


def test_each_unit_is_paid_what_its_reserve_is_worth():
    assert solve(two_buses()).settlement["reserves"][["far", "peaker"]].tolist() == pytest.approx([60, 120])


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize(("spur_at", "worth"), [(0, 1), (1, 4)])
def test_reserve_that_a_unit_does_not_hold_is_worth_what_it_would_replace(model, spur_at, worth):
    idle = thermal(50, 90, bus=2, reserve_price=9, must_run=True)
    result = solve(two_buses(model, spur_at=spur_at).set({"devices.idle": idle}), gap=1e-6)
    assert result.outage_prices.loc[0, ("reserve", "idle")] == pytest.approx(worth, abs=1e-3)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_reserve_that_would_load_the_full_line_most_is_worth_least(model):
    # A third of a call at `far` crosses the full line, which takes 4 - 2.1 off its worth. From bus 2 two thirds do.
    net = empty_net()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [2, 0, 0], [1, 1, 2], 1, 0, 1, 0, 1)
    idle = thermal(50, 90, bus=2, reserve_price=9, must_run=True)
    changes = {"network.source": net, "devices.far.reserve_price": 2.1, "devices.idle": idle}
    result = solve(two_buses(model, 20).set(changes), gap=1e-6)
    worth = result.outage_prices["reserve"].loc[0, ["peaker", "far", "idle"]]
    assert worth.tolist() == pytest.approx([4, 2.1, 0.2], abs=1e-3)


@pytest.mark.parametrize("model", ["copper_plate", "dc", "ac"])
def test_a_unit_that_real_time_idles_buys_its_energy_back_at_the_lmp(model):
    # It sold 20 MW at 60. The LMP then falls to the 10 of `near`, and the 2 for the reserve that backs that.
    changes = {"network.unit_outages": "all", "devices.load.mw": 120, "devices.peaker.cost.linear": 60}
    changes |= {"devices.far.cost.linear": 200, "devices.far.reserve_price": 2, "devices.peaker.reserve_price": 50}
    forecast = two_buses(model, 500).set(changes | {"devices.near.reserve_price": 50})
    settlement = gh.simulate(forecast, forecast.set({"devices.load.mw": 80}), foresight=False).settlement
    assert settlement.loc["peaker", ["day_ahead", "deviations"]].tolist() == pytest.approx([1200, -240], abs=0.1)
    assert settlement["deviations"].sum() == pytest.approx(0, abs=0.1)


def test_a_loss_that_nothing_can_replace_is_named():
    result = gh.dispatch(two_buses().set({"devices.peaker": None}))
    assert result.status == "infeasible" and "near" in result.message


def test_the_checks_catch_reserve_behind_a_full_line():
    question = Question(two_buses(), Options())
    schedule = question.model.schedule(question.solve(question.cheapest).x)
    devices = {name: dict(own) for name, own in schedule.devices.items()}
    devices["far"]["reserve_up"] = devices["far"]["reserve_up"] + 10
    devices["peaker"]["reserve_up"] = devices["peaker"]["reserve_up"] - 10
    (found,) = Audit(question.system, question.conditions, replace(schedule, devices=devices)).violations()["outages"]
    assert (found.where, found.rule, found.amount) == ("line 0", "near", pytest.approx(10))


def crowd(load):
    units = {f"G{number}": thermal(100, 20) for number in range(12)}
    network = {"source": TRIANGLE, "model": "copper_plate", "generators": "drop", "loads": "drop"}
    devices = {name: own | {"bus": 1} for name, own in (units | {"load": demand(load)}).items()}
    return gh.Scenario(network=network | {"unit_outages": "all"}, devices=devices)


@pytest.mark.parametrize(("load", "short", "reserve_short", "price"), [(1160, 0, 60, 1020), (1201, 1, 100, 10_000)])
def test_reserve_that_real_time_lacks_counts_once_for_all_losses(load, short, reserve_short, price):
    # Whichever unit fails, the other eleven can make 1,100 MW.
    run = gh.simulate(crowd(1000), crowd(load))
    assert (run.summary["short_mwh"], run.summary["reserve_short_mwh"]) == pytest.approx((short, reserve_short))
    assert run.total_cost == pytest.approx(20 * (load - short) + 1000 * reserve_short + 10_000 * short)
    assert run.real_time.lmp.loc[0, 1] == pytest.approx(price)
    lack = f"the units are {reserve_short} MW short of reserve for the loss of a unit in period 0"
    assert lack in run.real_time.warnings


def test_each_island_lacks_its_own_reserve():
    net = empty_net()
    for bus in pp.create_buses(net, 2, 110):
        pp.create_ext_grid(net, bus)
    devices = {f"G{bus}{number}": thermal(100, 20, bus=bus) for bus in (0, 1) for number in range(3)}
    devices |= {"west": demand(230, bus=0), "east": demand(250, bus=1)}
    islands = gh.Scenario(network={"source": net, "generators": "drop", "unit_outages": "all"}, devices=devices)
    real = gh.simulate(islands, islands).real_time
    assert real.reserve_shortage.iloc[0].tolist() == pytest.approx([30 + 50])
    assert real.lmp.iloc[0].tolist() == pytest.approx([1020, 1020])
