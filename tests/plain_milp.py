"""Random units and systems, and SciPy's MILP solver on a model's own rows, which have none of our cuts."""

import numpy as np
from builders import demand, market
from scipy import optimize, sparse

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.program import Layer

PERIODS = 5


def random_unit(rng):
    most = float(rng.integers(30, 120))
    least, price = round(rng.uniform(0.2, 0.7) * most), rng.uniform(10, 40)
    middle = (least + most) / 2
    return {
        "type": "thermal",
        "bus": int(rng.integers(1, 7)),
        "min_mw": least,
        "max_mw": most,
        "cost": {"points": [[least, 200 + price * least], [middle, 200 + price * middle], [most, 400 + price * most]]},
        "startup_cost": rng.uniform(0, 400),
        "min_up_h": int(rng.integers(1, 5)),
        "ramp_up_mw_per_h": rng.uniform(0.1, 1) * most,
        "startup_mw": rng.uniform(least, most),
        "shutdown_mw": rng.uniform(least, most),
        "reserve_price": rng.uniform(0, 3),
        "must_run": bool(rng.random() < 0.1),
    }


def with_series(unit, rng):
    names = ("min_mw", "max_mw", "ramp_up_mw_per_h", "startup_mw", "shutdown_mw", "startup_cost")
    unit = unit | {name: unit[name] * rng.uniform(0.8, 1.2, PERIODS) for name in names}
    unit["max_mw"] *= rng.random(PERIODS) > 0.1
    unit["cost"]["scale"] = rng.uniform(0.5, 2, PERIODS)
    return unit | {"startup_mw": np.maximum(unit["startup_mw"], unit["min_mw"]), "must_run": False}


def random_system(seed):
    """From seed 4 on, the units' limits and costs and the branches' ratings change with time."""
    rng = np.random.default_rng(seed)
    hub = {
        "heat": demand(rng.uniform(10, 50, PERIODS), carrier="heat", response={"type": "shift", "share": 0.3}),
        "chp": {"type": "chp", "efficiency": 0.4, "region": [[70, 0], [60, 60], [20, 30], [25, 0]]},
        "boiler": {"type": "boiler", "efficiency": 0.8, "capacity_mw": rng.uniform(10, 40)},
        "gas": market(rng.uniform(10, 30), carrier="gas"),
    }
    devices = {f"G{number}": random_unit(rng) for number in range(5)}
    devices["plant"] = {"type": "wind", "bus": 4, "capacity_mw": 60, "profile": rng.uniform(0, 1, PERIODS)}
    network = {"source": "case6ww", "generators": "drop", "bus_numbering": "from_1", "rating_scale": 1.5}
    if seed >= 4:
        devices |= {name: with_series(unit, rng) for name, unit in devices.items() if name != "plant"}
        hub["chp"] |= {"efficiency": rng.uniform(0.3, 0.5, PERIODS), "capacity_mw": rng.uniform(10, 90, PERIODS)}
        hub["heat"]["shed"], network["rating_scale"] = {"price": 300}, rng.uniform(1.2, 1.8, PERIODS)
    return gh.Scenario(
        horizon={"periods": PERIODS},
        network=network | {"load_scale": rng.uniform(0.6, 1.1, PERIODS), "load_shed": {"price": 500}},
        reserves={"up_mw": rng.uniform(5, 30), "down_mw": rng.uniform(5, 30)},
        devices=devices,
        hubs={"H": {"bus": 5, "devices": hub}},
    )


def random_hub(seed):
    """A CHP too large for its heat demand, beside a heater with a tank. Twin units and a market supply the rest."""
    rng = np.random.default_rng(seed)
    periods, twin = 10, random_unit(rng) | {"bus": None, "must_run": False}
    tank = {"capacity_mwh": rng.uniform(20, 60), "max_charge_mw": 20, "max_discharge_mw": 20, "loss_per_h": 0.02}
    heater = {"type": "power_to_heat", "cop": rng.uniform(1, 2, periods), "max_input_mw": rng.uniform(10, 20)}
    flexible = {"response": {"type": "adjust", "share": 0.3, "price": 40}, "shed": {"price": 300}}
    devices = {
        "heat": demand(rng.uniform(20, 55, periods), carrier="heat", **flexible),
        "chp": {"type": "chp", "efficiency": 0.35, "region": [[160, 0], [130, 115], [45, 60], [50, 0]]},
        "heater": heater | {"tank": tank | {"charge_efficiency": rng.choice([0.9, 1])}},
        "gas": market(rng.uniform(15, 30), carrier="gas"),
        "load": demand(rng.uniform(60, 200, periods)),
        "import": market(rng.uniform(40, 60, periods)),
    }
    return gh.Scenario(horizon={"periods": periods}, devices=devices | {"a": twin, "b": twin})


def least(program, weights, bounds=None):
    own = np.flatnonzero(program.rows.layer == Layer.COMMON)
    matrix = sparse.csc_array(program.matrix[own])
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)  # for SciPy 1.14
    rows = optimize.LinearConstraint(matrix, program.rows.lower[own], program.rows.upper[own])
    answer = optimize.milp(
        weights,
        integrality=program.cols.integer,
        bounds=optimize.Bounds(*bounds or (program.cols.lower, program.cols.upper)),
        constraints=rows,
        options={"mip_rel_gap": 1e-9},
    )
    assert answer.success
    return answer.fun


def optimum_of(scenario):
    question = Question(scenario, Options())
    question.engine.physics.add_limits(np.zeros(question.program.size), margin=2)  # every line's limit
    cost = question.model.cost
    return least(question.program, cost.padded(question.program.size)) + cost.constant
