"""Flips of single integers, by hand and against SciPy's MILP solver on the model's own rows."""

import numpy as np
import pytest
from builders import demand, thermal
from plain_milp import least, optimum_of, random_system

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.searches.flips import Flips


def two_units(states):
    """50 MW in each of three hours. `a` makes them for 500, and `b` for 1000 and its fixed 300."""
    devices = {"load": demand(50), "a": thermal(50, 10, min_mw=10)}
    devices["b"] = thermal(100, 20, min_mw=10) | {"cost": {"fixed": 300, "linear": 20}}
    question = Question(gh.Scenario(horizon={"periods": 3}, devices=devices), Options())
    on, x = question.model.columns_of("on"), np.zeros(question.program.size)
    x[on["a"]], x[on["b"]] = states
    return question, on, Flips(question.engine.relaxation, question.cheapest, question.engine.decisions, x)


def test_flips_lead_to_the_cheaper_unit():
    question, _, flips = two_units(([1, 1, 1], [1, 0, 1]))
    assert question.model.cost(flips.improved()) == pytest.approx(3 * 500)
    assert two_units(([1, 1, 1], [0, 0, 0]))[2].improved() is None


@pytest.mark.parametrize(("enough", "held"), [(1850, "ab"), (1950, "a"), (2350, "")])
def test_a_binary_is_held_if_its_flip_costs_enough(enough, held):
    # Above the best 1500, an hour of `b` beside `a` costs 300 + 10 * 10 more, and one in its place 800 more.
    question, on, flips = two_units(([1, 1, 1], [0, 0, 0]))
    lower, upper = flips.narrowed(enough).bounds(question.program)
    assert [(lower == upper)[on[name]].sum() for name in "ab"] == [3 * (name in held) for name in "ab"]


@pytest.mark.parametrize("seed", range(5))
def test_no_held_flip_hides_a_cheaper_schedule(seed):
    question, optimum = Question(random_system(seed), Options()), optimum_of(random_system(seed))
    engine, goal, program = question.engine, question.cheapest, question.program
    engine.physics.add_limits(np.zeros(program.size), margin=2)  # every line's limit
    other = question.solve(goal.fixing(engine.decisions[-1], 1 - round(question.solve(goal).x[engine.decisions[-1]])))
    lower, upper = Flips(engine.relaxation, goal, engine.decisions, other.x).narrowed(1.01 * optimum).bounds(program)
    assert other.objective > optimum * (1 + 1e-6) and (lower == upper).sum() > np.equal(*goal.bounds(program)).sum()
    assert least(program, goal.weights(program), bounds=(lower, upper)) + goal.objective.constant == pytest.approx(
        optimum
    )
