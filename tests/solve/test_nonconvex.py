"""Series of goals with integers under AC."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from builders import net_of, thermal

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.searches import search

FEEDER = {"source": "case33bw", "model": "ac", "generators": "drop", "slack_voltage_pu": 1.0}


def unit(linear, co2):
    return thermal(10, linear, bus=0, min_mw=3, min_mvar=-9, max_mvar=9, emissions={"co2": co2})


@pytest.mark.parametrize("factors", [(1.0, 0.995), (0.995, 1.0)])
def test_a_front_breaks_its_tie_to_the_full_gap(factors):
    # One unit carries the feeder. Two cost the same, and one of those is cleaner by half a percent.
    devices = {"a": unit(10, factors[0]), "b": unit(10, factors[1]), "clean": unit(20, 0.5)}
    cheapest = gh.pareto(gh.Scenario(network=FEEDER, devices=devices), emission="co2", points=2).table.iloc[0]
    pp.runpp(net := net_of("case33bw"), numba=False)
    mw = net.res_ext_grid["p_mw"].sum()
    assert cheapest["status"] == "optimal"
    assert cheapest[["cost", "emissions_t"]].tolist() == pytest.approx([10 * mw, 0.995 * mw], rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_warm_tree_brackets_the_best_of_all_commitments_on_a_feeder(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    devices = {"supply": thermal(10, 40, bus=0, min_mvar=-9, max_mvar=9)}
    for number, bus in enumerate(rng.choice(np.arange(5, 33), 4, replace=False).tolist()):
        cost = {"fixed": rng.uniform(5, 15), "linear": rng.uniform(20, 35)}
        devices[f"G{number}"] = thermal(rng.uniform(1, 2), 0, bus=bus, min_mw=0.9) | {"cost": cost}
    question = Question(gh.Scenario(network=FEEDER, devices=devices), Options(gap=1e-3))
    question.engine.expect_series()
    monkeypatch.delattr(search, "solve_with_highs")
    answer, on = question.solve(question.cheapest), question.engine.decisions
    best = min(
        question.engine.continuous.exact(question.cheapest.fixing(on, np.array(states))).objective
        for states in itertools.product((0.0, 1.0), repeat=len(on))
    )
    assert answer.status == "optimal"
    assert answer.bound <= best * (1 + 1e-7)
    assert answer.objective == pytest.approx(best, rel=1e-3)
