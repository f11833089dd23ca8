"""Limits that are written as huge numbers, and that an integer switches."""

import pytest
from builders import demand, market, solve, system, thermal

import gridhubs as gh
from gridhubs.scenario.scenario import system_of

LOAD = [1.005, 1.008, 0.715, 0.486, 0.254, 0.583]


def with_units(**more):
    keys = [(0.16, 0.42, 0.39, 21, 0), (0.05, 0.34, 2.99, 27, 3.26), (0.2, 0.37, 0.84, 37, 1.31)]
    units = {
        f"g{n}": thermal(most, 0, min_mw=least, cost={"fixed": fixed, "linear": linear}, startup_cost=start, min_up_h=2)
        for n, (least, most, fixed, linear, start) in enumerate(keys)
    }
    return system(6, load=demand(LOAD), **units, **more)


def backup(most):
    cost = {"fixed": 5, "linear": [64, 61, 37, 42, 52, 18]}
    return thermal(most, 0, min_mw=0.6, cost=cost, startup_cost=3, min_up_h=2)


@pytest.mark.filterwarnings("ignore::gridhubs.InputWarning")
def test_a_wider_limit_never_has_a_higher_bound():
    narrow, wide = solve(with_units(backup=backup(4))), solve(with_units(backup=backup(1e6)))
    assert wide.lower_bound <= narrow.total_cost
    assert wide.status == "feasible" and "a limit of backup is far above" in wide.message


def test_the_balance_bounds_a_least_purchase():
    # Only 1 MW reaches the least purchase: 10 for it, and 0.3 * 40 for the second hour.
    grid = market(10, min_buy_mw=0.7, max_buy_mw=1e9)
    result = gh.dispatch(system(2, load=demand([1, 0.3]), unit=thermal(0.5, 40), grid=grid))
    assert result.status == "optimal" and result.total_cost == pytest.approx(22)


def test_many_houses_do_not_set_the_scale_of_the_grid():
    def with_houses(count):
        house = {"load": demand(0.005 / count), "pv": {"type": "solar", "capacity_mw": 0.01 / count, "profile": 0.3}}
        houses = {f"hubs.house{number}": {"bus": 4, "devices": house} for number in range(count)}
        return gh.dispatch(gh.load("six_bus/case1").set(houses), time_limit=60)

    together, apart = with_houses(1), with_houses(10)
    assert apart.status == "optimal" and apart.lower_bound <= together.total_cost * (1 + 1e-9)
    assert apart.total_cost == pytest.approx(together.total_cost, rel=2e-4)


@pytest.mark.filterwarnings("ignore::gridhubs.InputWarning")
@pytest.mark.parametrize("hub", [None, "H"])
def test_a_station_that_only_sells_sets_the_scale_too(hub):
    devices = {f"house{number}": demand(0.001) for number in range(5)}
    devices |= {"unit": thermal(200, 10, min_mw=80), "grid": market(sell=20)}
    scenario = gh.Scenario(hubs={hub: {"devices": devices}}) if hub else gh.Scenario(devices=devices)
    assert [own.typical_mw for name, own in system_of(scenario).devices.items() if name.endswith("unit")] == [200]
