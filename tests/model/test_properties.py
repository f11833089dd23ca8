"""Seeded properties of random scenarios."""

import contextlib

import numpy as np
import pytest
from builders import TRIANGLE, demand, market
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhubs as gh
from gridhubs.devices.region import convex_pieces, distance_outside, region_fault
from gridhubs.scenario.bundled import find_bundled

PERIODS = 4


def random_scenario(seed, unit=1.0):
    """With powers and energies times `unit`, and every coefficient to match."""
    rng = np.random.default_rng(seed)

    def mw(low, high, size=None):
        return rng.uniform(low, high, size) * unit

    def price(low, high, size=None):
        return rng.uniform(low, high, size) / unit

    def some(**keys):
        return {name: value for name, value in keys.items() if rng.random() < 0.6}

    def store(carrier):
        return {"carrier": carrier, "capacity_mwh": mw(1, 9)} | some(
            c_rate=0.5, charge_efficiency=0.8, loss_per_h=0.05, initial_share=0.5, final="free"
        )

    def response():
        programmes = [
            {"type": "shift"},
            {"type": "adjust"},
            {"type": "curtail", "rebound": [0.5]},
            {"type": "transfer", "periods": 1},
        ]
        programmes.append({"type": "elastic", "elasticity": 0.2, "tariff": rng.uniform(1, 2, PERIODS)})
        return programmes[rng.integers(5)] | {"share": 0.3, "price": price(0, 20)}

    def commitment():
        return some(
            startup_cost=50, min_up_h=2, ramp_up_mw_per_h=mw(2, 6), ramp_down_mw_per_h=mw(2, 6), initial={"hours": -2}
        )

    region = np.array([[2, 0], [2, 1], [1.5, 4], [6, 7], [7, 0]]) * unit
    hub = {
        "load": demand(
            mw(0, 9, PERIODS), **some(response=response(), shed={"price": price(90, 200), "max_share": 0.4})
        ),
        "heat": demand(mw(0, 8, PERIODS), "heat", **some(response=response())),
        "gas": market(price(5, 30), carrier="gas"),
        "boiler": {"type": "boiler", "efficiency": 0.9, "capacity_mw": mw(2, 9), "emissions": {"co2": 0.2 / unit}}
        | some(min_mw=mw(0, 2)),
    } | some(
        chp={"type": "chp", "efficiency": 0.4, "region": region}
        | commitment()
        | some(cost={"quadratic": 0.5 / unit**2, "heat_quadratic": 0.4 / unit**2, "cross": 0.3 / unit**2}),
        battery={"type": "storage"} | store("electricity"),
        tank={"type": "storage"} | store("heat"),
        pump={"type": "heat_pump", "heating_cop": 3, "capacity_mw": mw(0, 3)},
        p2h={"type": "power_to_heat", "cop": 2, "max_input_mw": mw(0, 2), "tank": store("heat")},
        wind={"type": "wind", "capacity_mw": mw(0, 20), "profile": rng.random(PERIODS)}
        | some(curtailment_price=price(0, 50), curtailable=rng.random() < 0.8),
    )
    devices = {
        "grid": market(
            price(-20, 80, PERIODS),
            price(-20, 40, PERIODS),
            bus=1,
            max_buy_mw=mw(2, 20),
            max_sell_mw=mw(0, 9),
            efficiency=0.95,
        ),
        "unit": {
            "type": "thermal",
            "bus": 2,
            "min_mw": mw(0, 4),
            "max_mw": mw(5, 12),
            "cost": {"fixed": 9, "linear": price(10, 50), "quadratic": rng.random() / unit**2},
        }
        | commitment(),
    }
    network = {
        "source": TRIANGLE,
        "generators": "drop",
        "loads": "drop",
        "ratings_mva": {"1-3": mw(3, 12), "2-3": mw(3, 12)},
    }
    return gh.Scenario(
        horizon={"periods": PERIODS, "step_hours": rng.choice([0.25, 1, 8])},
        network=network | some(security="n-1"),
        emission_prices={"co2": 30},
        reserves=some(up_mw=mw(0, 2)),
        devices=devices,
        hubs={"H": {"bus": 3, "devices": hub}},
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_random_scenario_solves_or_is_diagnosed_alike_in_any_units(seed):
    first, *restated = (gh.dispatch(random_scenario(seed, unit), gap=1e-7) for unit in (1.0, 1e3, 1e-3))
    assert (first.status == "optimal" and first.checks.passed) or (
        first.status == "infeasible" and len(first.shortfalls)
    )
    for result in restated:
        assert result.status == first.status
        assert result.total_cost == pytest.approx(first.total_cost, rel=1e-6, abs=1e-4, nan_ok=True)


JUNK = ["null", "[]", "{}", "-1", "0", ".inf", ".nan", "true", "x", "1e400", "[[1]]", "{a: 1}", "''", "[null]", "1e14"]


@settings(max_examples=300)
@given(st.sampled_from(["six_bus/case1", "planning/pazouki1", "hub/case1"]), st.data())
def test_a_mutated_scenario_loads_or_raises_our_own_error(name, data):
    from gridhubs.files.yaml_file import parse_value, parse_yaml

    paths = sorted(parse_yaml(find_bundled(name).read_bytes(), name)[1])
    changes = {
        ".".join(data.draw(st.sampled_from(paths))): parse_value(data.draw(st.sampled_from(JUNK)), "junk")
        for _ in range(2)
    }
    with contextlib.suppress(gh.InputError):
        assert len(gh.load(name).set(changes).devices)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3, max_size=8))
def test_convex_pieces_cover_a_simple_region_exactly(corners):
    if region_fault(corners) is None:
        points = np.random.default_rng(0).uniform(0, 6, (2, 300))
        inside = sum(distance_outside(piece, *points) == 0 for piece in convex_pieces(corners))
        assert inside.tolist() == (distance_outside(corners, *points) == 0).tolist()
