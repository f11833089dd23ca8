"""Heat networks whose water arrives exactly at its limits, which makes the LP badly conditioned."""

import numpy as np
import pytest
from builders import demand, market
from pipe_builders import supply, use

import gridhubs as gh


def chain(seed, count):
    """Three days on pipes in a row, whose delays are no whole number of steps."""
    random, nodes, pipes = np.random.default_rng(seed), {"0": {"max_supply_c": 95, "min_return_c": 30}}, {}
    devices = {"grid": market(random.uniform(0, 90, 24)), "load": demand(1), "boiler": supply("0", 40, "heat")}
    devices["pump"] = {"type": "heat_pump", "heating_cop": 2, "capacity_mw": 6, "nodes": {"heat": "0"}}
    for end in map(str, range(1, count + 1)):
        nodes[end] = {"min_supply_c": 65, "min_return_c": 30, "max_return_c": 65}
        size = {"length_km": random.uniform(1, 8), "diameter_m": random.uniform(0.15, 0.3), "loss_w_per_m_k": 0.2}
        pipes[end] = {"from": str(int(end) - 1), "to": end} | size
        devices[end] = use(end, random.uniform(1.2, 2, 24), "heat")
    network = {"type": "heat", "nodes": nodes, "pipes": pipes}
    return gh.Scenario(horizon={"periods": 24, "step_hours": 3}, pipelines={"heat": network}, devices=devices)


def test_no_real_time_price_is_beyond_the_penalty():
    exact = chain(42, 1)
    run = gh.simulate(exact, exact, foresight=False, penalty=1000)
    assert run.summary["penalty"] == pytest.approx(0, abs=1e-3)
    assert run.real_time.pipelines["heat"].prices.abs().max(axis=None) <= 1000.001


THREE_DEMANDS_AND_A_PRICE = """
    1.742 1.232 1.241 1.341 1.983 1.442 1.672 1.987 1.764 1.368 1.54 1.283 1.428 1.442 1.215 1.874 1.918 1.614 1.708
    1.676 1.729 1.996 1.662 1.314 1.459 1.233 1.558 1.703 1.787 1.737 1.678 1.684 1.387 1.514 1.534 1.233 1.962 1.267
    1.976 1.834 1.378 1.49 1.398 1.695 1.225 1.54 1.803 1.564 1.891 1.74 1.918 1.873 1.602 1.533 1.759 1.746 1.454
    1.699 1.512 1.984 1.386 1.536 1.881 1.579 1.409 1.381 1.781 1.733 1.454 1.448 1.617 1.895 66.166 24.026 63.89
    85.94 49.146 80.985 83.03 35.579 44.741 35.51 54.437 67.75 73.973 24.507 84.992 24.817 84.411 53.312 24.794 20.875
    29.32 20.978 86.166 61.07
"""


def test_a_window_that_presolve_spoils_passes_its_checks():
    *demands, price = np.array(THREE_DEMANDS_AND_A_PRICE.split(), dtype=float).reshape(4, 24)
    keys = {"devices.grid": market(price, -20), "devices.pump.capacity_mw": 3.438}
    for end, mw, size in zip(
        "123", demands, [(1.474, 0.251, 0.168), (5.833, 0.278, 0.22), (5.394, 0.214, 0.207)], strict=True
    ):
        keys[f"devices.{end}.mw"] = mw
        keys[f"pipelines.heat.pipes.{end}"] = dict(
            zip(("length_km", "diameter_m", "loss_w_per_m_k"), size, strict=True)
        )
    assert gh.rolling(chain(0, 3).set(keys), 24, 24).checks.passed
