"""Studies keep to their time limit, on a clock that only the solvers move."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from builders import demand, system, thermal
from plain_milp import random_system

import gridhubs as gh
from gridhubs.methods.front import FrontWorker
from gridhubs.methods.horizon_search import HorizonSearch
from gridhubs.solve import watch
from gridhubs.solve.problem import Solution
from gridhubs.solve.searches import search, tree

LIMIT = 1000.0


@pytest.fixture
def clock(monkeypatch):
    """Each MILP takes all the time that it is given, and proves nothing. Our own tree finds nothing either."""
    clock, solve = SimpleNamespace(now=0.0, finds=True), search.solve_with_highs

    def slow_milp(problem, gap, seconds, *more):
        answer = solve(problem, gap, seconds, *more) if clock.finds else Solution("failed", message="HiGHS: stopped")
        clock.now += seconds
        return replace(answer, bound=-math.inf)

    def slow_tree(self, *_):
        clock.now += self.relaxation.continuous.watch.remaining
        return Solution("failed")

    monkeypatch.setattr(watch, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(search, "solve_with_highs", slow_milp)
    monkeypatch.setattr(tree.Tree, "solve", slow_tree)
    return clock


@pytest.mark.parametrize("hold", [False, True])
def test_each_point_of_a_sweep_has_a_schedule_in_time(clock, hold):
    study = gh.igdt(random_system(0), "demand", [0.05], hold=hold, time_limit=LIMIT)
    assert study.table["status"].tolist() == ["feasible"] and study.table["horizon"].iloc[0] > 0
    assert LIMIT < clock.now <= 2 * LIMIT  # with the base case


def test_a_point_without_time_for_its_schedule_keeps_the_last_one(clock, monkeypatch):
    cheapest_at = HorizonSearch.cheapest_at

    def too_slow_beyond(search, edge, back):
        if edge.at < 0.15:
            return cheapest_at(search, edge, back)
        clock.now += LIMIT
        return edge.at, Solution("failed")

    monkeypatch.setattr(HorizonSearch, "cheapest_at", too_slow_beyond)
    scenario = system(load=demand(1), unit=thermal(2, 10))
    table = gh.igdt(scenario, "demand", [0.1, 0.2], time_limit=LIMIT).table
    # The cost is 10 for each MW, so a tenth more buys a tenth more demand.
    assert table["horizon"].tolist() == pytest.approx([0.1, 0.1], abs=1e-4)
    assert table["status"].tolist() == ["optimal", "feasible"]
    assert table["message"].iloc[1] == "a wider horizon is not ruled out"


def test_rounding_up_gives_a_schedule_where_no_milp_does(clock):
    clock.finds = False
    result = gh.dispatch(random_system(0), time_limit=LIMIT)
    assert result.status == "feasible" and "time limit" in result.message and clock.now <= LIMIT


def test_a_front_says_that_the_tie_at_its_cheapest_end_is_not_broken(monkeypatch):
    cheapest = FrontWorker._cheapest  # noqa: SLF001
    monkeypatch.setattr(FrontWorker, "_cheapest", lambda worker: (cheapest(worker)[0], False))
    scenario = system(load=demand(1), unit=thermal(2, 10, emissions={"co2": 1}), clean=thermal(2, 20))
    first = gh.pareto(scenario, "co2", points=2).table.iloc[0]
    assert (first["status"], first["message"]) == ("feasible", "a lower emissions_t is not ruled out")
