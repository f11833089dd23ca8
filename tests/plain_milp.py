"""Random units, and SciPy's MILP solver on a model's own rows, which have none of our cuts."""

import numpy as np
from scipy import optimize

from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.program import Layer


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


def least(program, weights, *more, bounds=None):
    own = np.flatnonzero(program.rows.layer == Layer.COMMON)
    rows = optimize.LinearConstraint(program.matrix[own], program.rows.lower[own], program.rows.upper[own])
    answer = optimize.milp(
        weights,
        integrality=program.cols.integer,
        bounds=optimize.Bounds(*bounds or (program.cols.lower, program.cols.upper)),
        constraints=[rows, *more],
        options={"mip_rel_gap": 1e-9},
    )
    assert answer.success
    return answer.fun


def optimum_of(scenario):
    question = Question(scenario, Options())
    question.engine.physics.add_limits(np.zeros(question.program.size), margin=2)  # every line's limit
    cost = question.model.cost
    return least(question.program, cost.padded(question.program.size)) + cost.constant
