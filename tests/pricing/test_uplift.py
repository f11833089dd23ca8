"""The examples are those of Hua and Baldick (2017). The rest is checked against an LP over every commitment."""

import itertools

import numpy as np
import pytest
from builders import TRIANGLE, demand, market, solve, system, thermal
from scipy.optimize import linprog, minimize_scalar

import gridhubs as gh

OFF = {"initial": {"hours": -1}}


def block():
    one, two = (thermal(50, cost, min_mw=least, startup_cost=100, **OFF) for cost, least in ((50, 10), (10, 50)))
    return system(load=demand(35), one=one, two=two)


def test_the_first_example(tmp_path):
    solve(block(), pricing="convex-hull").save(tmp_path)
    result = gh.read_result(tmp_path)
    assert (result.total_cost, result.lmp.iloc[0, 0], result.summary["uplift"]) == pytest.approx((1850, 12, 1430))
    assert result.uplift.loc[["one", "two"]].to_numpy().ravel() == pytest.approx([100, 100, 1430, 1430, 0, 1900, 0, 0])
    assert result.with_pricing("fixed").lmp.iloc[0, 0] == pytest.approx(50)
    assert "lost_opportunity" in gh.write_report(result, tmp_path / "report.html").read_text()


def test_a_ramp_makes_the_hull_tighter_than_the_relaxation():
    ramped = thermal(100, 0, ramp_up_mw_per_h=60, ramp_down_mw_per_h=60, startup_mw=60, **OFF)
    units = {"one": thermal(100, 60), "two": ramped | {"cost": {"fixed": 600, "linear": 56}}}
    result = solve(system(3, load=demand([70, 100, 170]), **units), pricing="convex-hull")
    assert [*result.lmp["system"], result.summary["uplift"]] == pytest.approx([60, 60, 65.6, 168], abs=0.05)


def corners(least, most, ramp, on):
    """With whole limits and ramps, the corners of a commitment are among its whole outputs."""
    for mw in itertools.product(*(range(least, most + 1) if state else [0] for state in on)):
        if all(abs(a - b) <= (ramp if a and b else max(ramp, least)) for a, b in itertools.pairwise((0, *mw))):
            yield mw


@pytest.mark.parametrize("seed", range(6))
def test_against_every_schedule_of_each_unit(seed):
    random, units, columns, costs = np.random.default_rng(seed), {}, [], []
    for number in range(3):
        least, span, ramp, linear, fixed, start = random.integers([1, 2, 1, 5, 0, 0], [4, 5, 3, 30, 40, 60]).tolist()
        keys = {"min_mw": least, "ramp_up_mw_per_h": ramp, "ramp_down_mw_per_h": ramp, "startup_cost": start}
        units[f"unit{number}"] = thermal(least + span, 0, cost={"linear": linear, "fixed": fixed}, **keys, **OFF)
        for on in itertools.product((0, 1), repeat=3):
            for mw in corners(least, least + span, ramp, on):
                columns.append([*mw, *np.eye(3)[number]])
                costs.append(linear * sum(mw) + fixed * sum(on) + start * (np.diff(on, prepend=0) > 0).sum())
    load = random.uniform(2, 11, 3)
    hull = linprog([*costs, 80, 80, 80], A_eq=np.vstack([columns, np.eye(6)[:3]]).T, b_eq=[*load, 1, 1, 1])
    result = solve(system(3, load=demand(load), grid=market(80), **units), pricing="convex-hull")
    assert result.total_cost - result.summary["uplift"] == pytest.approx(hull.fun, abs=0.01)
    assert result.summary["pricing_error"] < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_quadratic_costs_reach_the_best_prices(seed):
    """Nothing links the periods, so each has the price that proves the most."""
    random = np.random.default_rng(seed)
    most, linear, fixed = random.uniform([[60], [10], [0]], [[150], [50], [400]], (3, 5))
    load = random.uniform(50, 250, 3)

    def unproven(price, mw):
        output = np.clip((price - linear) / 0.2, 8, most)
        return np.maximum((price - linear - 0.1 * output) * output - fixed, 0).sum() - price * mw

    floor = -sum(minimize_scalar(unproven, (0, 100), args=(mw,)).fun for mw in load)
    units = {
        f"unit{n}": thermal(most[n], 0, min_mw=8, cost={"fixed": fixed[n], "linear": linear[n], "quadratic": 0.1})
        for n in range(5)
    }
    result = solve(system(3, load=demand(load), **units), pricing="convex-hull")
    assert result.total_cost - result.summary["uplift"] == pytest.approx(floor, abs=0.01)
    assert not result.warnings


@pytest.mark.parametrize(("fixed", "gap"), [(50, 1e-2), (2000, 1e-2), (2000, 1e-4)])
def test_what_tangents_leave_out_is_no_uplift_of_the_network(fixed, gap):
    costs = {"a": (0, 26, 0.09), "b": (fixed, 15, 0.19)}
    keys = ("fixed", "linear", "quadratic")
    units = {name: thermal(100, 0, min_mw=20, cost=dict(zip(keys, own, strict=True))) for name, own in costs.items()}
    result = solve(system(3, load=demand([123, 139, 146]), **units), pricing="convex-hull", gap=gap)
    price, expected = result.lmp["system"], {"(network)": 0.0}
    for name, (paid, linear, quadratic) in costs.items():
        best, made = np.clip((price - linear) / 2 / quadratic, 20, 100), result.dispatch[name]
        most, earned = ((price - linear - quadratic * mw) * mw - paid for mw in (best, made))
        expected[name] = (np.maximum(most, 0) - earned).sum()
    lost = result.uplift["convex-hull", "lost_opportunity"]
    assert lost[list(expected)].to_dict() == pytest.approx(expected, abs=10 * gap)
    assert lost.sum() <= result.uplift["fixed", "lost_opportunity"].sum() + 1e-6


def test_a_hub_with_a_quadratic_cost():
    chp = {"type": "chp", "efficiency": 0.5, "heat_efficiency": 0.4, "capacity_mw": 50, "min_mw": 10}
    site = {"gas": market(0, carrier="gas"), "dump": market(None, 0, "heat"), "chp": chp}
    site["chp"] |= {"cost": {"fixed": 400, "quadratic": 1}}
    result = solve(gh.Scenario(devices={"load": demand(12)}, hubs={"site": {"devices": site}}), pricing="convex-hull")
    # Its mean cost is least at 20 MW, where it is 40.
    assert (result.lmp.iloc[0, 0], result.summary["uplift"]) == pytest.approx((40, 544 - 480), abs=0.02)
    assert result.hubs["site"].prices["electricity"][0] == pytest.approx(40, abs=0.02)


@pytest.mark.parametrize("security", ["none", "n-1"])
def test_the_networks_share(security):
    """The hull would fill the lines with part of a block that is too large to run."""
    devices = {"block": thermal(400, 1, min_mw=400, bus=1), "local": thermal(200, 50, bus=3)}
    scenario = gh.Scenario(network={"source": TRIANGLE, "generators": "drop", "security": security}, devices=devices)
    result = solve(scenario, pricing="convex-hull")
    most = solve(scenario.set({"devices.block.min_mw": 0})).dispatch["block"][0]
    assert result.lmp.loc[0, [1, 3]].tolist() == pytest.approx([1, 50])
    assert result.uplift["convex-hull", "lost_opportunity"]["(network)"] == pytest.approx(49 * most)


def test_ac_is_refused_by_name():
    with pytest.raises(gh.InputError, match="`convex-hull` needs a linear grid"):
        gh.dispatch("case6ww/ac", pricing="convex-hull")
    assert gh.dispatch("case6ww/ac", pricing="fixed").summary["uplift"] == pytest.approx(0, abs=1e-3)
