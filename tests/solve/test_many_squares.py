"""The interior-point method for many quadratic costs, against hand calculations and the LP on tangents."""

import numpy as np
import pandapower as pp
import pytest
from builders import demand, empty_net, market, solve, system, thermal
from plain_milp import random_system
from scipy import optimize

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.model import fleet
from gridhubs.running.options import Options
from gridhubs.solve.backends import many_squares
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.searches.fleet import search_fleet
from gridhubs.solve.searches.search import Search


@pytest.fixture
def few(monkeypatch):
    monkeypatch.setattr(many_squares, "MANY_SQUARES", 1)


def curved(most, linear, quadratic, **keys):
    return thermal(most, linear, **keys) | {"cost": {"linear": linear, "quadratic": quadratic}}


def with_curves(seed):
    rng = np.random.default_rng(seed)
    costs = [{"fixed": 200, "linear": rng.uniform(10, 40), "quadratic": rng.uniform(0.02, 0.2)} for _ in range(5)]
    return random_system(seed).set({f"devices.G{unit}.cost": {"points": None} | own for unit, own in enumerate(costs)})


def test_a_large_fleet_runs_at_one_marginal_cost_after_few_lps(monkeypatch):
    runs, run = [], LinearProblem.run
    monkeypatch.setattr(LinearProblem, "run", lambda *given: runs.append(1) or run(*given))
    rng = np.random.default_rng(0)
    linear, quadratic, load = rng.uniform(10, 40, 70), rng.uniform(0.01, 0.1, 70), rng.uniform(2000, 6000, 24)
    units = {f"G{unit}": curved(100, *costs) for unit, costs in enumerate(zip(linear, quadratic, strict=True))}
    result = gh.dispatch(system(24, load=demand(load), **units))

    def outputs(price):
        return np.clip((price - linear) / (2 * quadratic), 0, 100)

    prices = [optimize.brentq(lambda price, mw=mw: outputs(price).sum() - mw, 0, 100) for mw in load]
    cost = sum(linear @ outputs(price) + quadratic @ outputs(price) ** 2 for price in prices)
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(cost, rel=1e-9))
    assert len(runs) <= 3
    assert result.lower_bound <= cost * (1 + 1e-12) and result.lmp.iloc[:, 0].tolist() == pytest.approx(
        prices, rel=1e-6
    )


@pytest.mark.parametrize("seed", range(6))
def test_it_has_the_cost_and_the_prices_of_the_lp(seed, monkeypatch):
    on_tangents = solve(with_curves(seed), gap=1e-6)
    monkeypatch.setattr(many_squares, "MANY_SQUARES", 1)
    from_within = solve(with_curves(seed), gap=1e-6)
    assert from_within.total_cost == pytest.approx(on_tangents.total_cost, rel=1e-6)
    assert from_within.lmp.to_numpy() == pytest.approx(on_tangents.lmp.to_numpy(), abs=0.01)


def test_a_limit_on_one_unit_alone_is_kept(few):
    # The line carries all that `far` makes, which would be 100 MW. At 60, each end has its own marginal cost.
    buses = pp.create_buses(net := empty_net(), 2, 110)
    pp.create_ext_grid(net, buses[1])
    pp.create_line_from_parameters(net, *buses, 1, 0, 10, 0, 60 / 110 / 3**0.5, max_loading_percent=100)
    devices = {"far": curved(100, 10, 0.1, bus=0), "near": curved(200, 40, 0.1, bus=1), "load": demand(150, bus=1)}
    question = Question(gh.Scenario(network={"source": net, "generators": "drop"}, devices=devices), Options())
    answer = question.engine.continuous.from_within(question.cheapest)
    assert answer.objective == pytest.approx(10 * 60 + 0.1 * 60**2 + 40 * 90 + 0.1 * 90**2)


@pytest.mark.parametrize("short_of_all", [0, 1e-4])
def test_a_period_with_no_room_left_is_priced_at_the_marginal_cost(short_of_all, few):
    # The units share 150 MW evenly, and the reserve takes the rest.
    scenario = system(load=demand(150), a=curved(100, 10, 0.1), b=curved(100, 10, 0.1))
    result = gh.dispatch(scenario.set({"reserves.up_mw": 50 - short_of_all}))
    assert result.lmp.iloc[0, 0] == pytest.approx(10 + 0.2 * 75, rel=1e-5)


def test_a_poor_guide_does_not_box_the_lp_in(few, monkeypatch):
    question = Question(system(load=demand(150), a=curved(100, 10, 0.1), b=curved(100, 10, 0.1)), Options())
    guide = question.engine.continuous.from_within(question.cheapest)
    guide.x[question.program.squares.root] += [10, -10]
    monkeypatch.setattr(question.engine.continuous, "from_within", lambda *_: guide)
    assert question.solve(question.cheapest).objective == pytest.approx(2 * (10 * 75 + 0.1 * 75**2))


def test_the_lp_gives_the_verdict_on_what_has_no_optimum(few):
    unit = curved(100, 10, 0.1, ramp_up_mw_per_h=20)
    short = gh.dispatch(system(2, load=demand([50, 100]), a=unit, b=unit))
    assert short.status == "infeasible" and short.summary["proven"]
    assert gh.dispatch(system(a=unit, buy=market(10), sell=market(sell=20))).status == "unbounded"


@pytest.mark.parametrize("seed", range(6))
def test_its_prices_bound_a_fleets_cost(seed, monkeypatch):
    scenario = with_curves(seed).set({"devices.grid": market(30, 15, bus=1)} if seed % 2 else {})
    optimum = solve(scenario, gap=1e-6).total_cost
    monkeypatch.setattr(many_squares, "MANY_SQUARES", 1)
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    question = Question(scenario, Options())
    search_fleet(alone := Search(question.engine, question.cheapest, 1e-6, np.inf), question.engine.fleet)
    assert 0.7 * optimum < alone.bound <= optimum * (1 + 1e-9) and optimum * (1 - 2e-6) <= alone.best.objective
