"""Our cuts, trees and fleet search, against SciPy's MILP solver on the model's own rows, which have none of them."""

import numpy as np
import pytest
from builders import demand, market, system, thermal
from plain_milp import least, optimum_of, random_hub, random_system

import gridhubs as gh
from gridhubs.core.conditions import Conditions
from gridhubs.methods.question import Question
from gridhubs.model import fleet
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import system_of
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Form, Layer
from gridhubs.solve.searches import convex, nearby, search, tree
from gridhubs.solve.searches.fleet import Lagrangian, search_fleet


@pytest.mark.parametrize("seed", range(7))
def test_no_cut_removes_a_schedule(seed):
    question = Question(random_system(seed), Options())
    program, relaxation, rng = question.program, question.engine.relaxation, np.random.default_rng(seed)
    before = len(program.rows)
    for _ in range(3):
        weights = question.model.cost.padded(program.size)
        assert relaxation.solve(Goal(Form(weights * rng.uniform(0.1, 3, program.size)))).found
    cuts = before + np.flatnonzero(program.rows.layer[before:] == Layer.INTEGER)
    assert len(cuts) > 5
    for row in rng.permutation(cuts)[:20]:
        assert -least(program, -program.matrix[[row]].toarray()[0]) <= program.rows.upper[row] + 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_no_cover_of_a_balance_with_limited_parts_removes_a_schedule(seed):
    question = Question(random_hub(seed), Options())
    program, rng = question.program, np.random.default_rng(seed)
    (covers, *_), upper = question.engine.relaxation.cuts, np.minimum(program.cols.upper, 100)
    stated = np.flatnonzero(program.rows.layer == Layer.INTEGER)
    batches = [(program.matrix[stated], program.rows.upper[stated])]
    for most in (upper, np.minimum(upper, 1)):  # too much heat, and too little
        batches += covers.broken(most * rng.random(program.size))
    assert len(batches) > 2
    for cuts, most in batches:
        for row in rng.permutation(len(most))[:12]:
            assert -least(program, -cuts[[row]].toarray()[0]) <= most[row] + 1e-4


def test_the_relaxation_knows_that_a_heaters_tank_takes_no_heat_from_a_chp():
    # The CHP makes 50 MW of heat at least, where 40 are wanted. So it stays off, and all is bought: (100 + 40) * 90.
    tank = {"capacity_mwh": 60, "max_charge_mw": 20, "max_discharge_mw": 20}
    devices = {
        "heat": demand(40, carrier="heat"),
        "load": demand(100),
        "import": market(90),
        "gas": market(1, carrier="gas"),
        "heater": {"type": "power_to_heat", "cop": 1, "max_input_mw": 60, "tank": tank},
        "chp": {"type": "chp", "efficiency": 0.4, "heat_efficiency": 0.4, "min_mw": 50, "capacity_mw": 100},
    }
    question = Question(gh.Scenario(devices=devices), Options())
    assert question.engine.relaxation.solve(question.cheapest).objective == pytest.approx(12600)


def test_the_relaxation_knows_that_units_come_whole():
    # 130 MW take two units: 2 * 1000 + 130 * 10. The plain LP runs 1.3 of them, for 2600.
    unit = thermal(100, 10, min_mw=10) | {"cost": {"fixed": 1000, "linear": 10}}
    question = Question(gh.Scenario(devices={"load": demand(130), "a": unit, "b": unit, "c": unit}), Options())
    assert question.engine.continuous.linear(question.cheapest).objective == pytest.approx(2600)
    assert question.engine.relaxation.solve(question.cheapest).objective == pytest.approx(3300)


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize("way", ["tree", "tree that gives up", "dive"])
def test_each_way_of_searching_finds_the_optimum(seed, way, monkeypatch):
    monkeypatch.setattr(tree, "FIRST_LPS", 100_000 if way == "tree" else 3)
    monkeypatch.setattr(convex, "SMALL_MILP", 0)
    question = Question(random_system(seed), Options(gap=1e-7))
    if way != "dive":
        question.engine.expect_series()
    if way == "tree":
        monkeypatch.delattr(search, "solve_with_highs")
    result, cost = question.result(question.solve(question.cheapest)), question.model.cost
    optimum = least(question.program, cost.padded(question.program.size)) + cost.constant
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(optimum, rel=2e-7))
    assert result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(7))
def test_a_plain_milp_keeps_each_budget_of_a_sweep_up_to_its_horizon_and_no_further(seed, monkeypatch):
    if seed % 2:  # as on larger systems, where the tree gives up and flips come before HiGHS
        monkeypatch.setattr(tree, "FIRST_LPS", 0)
        monkeypatch.setattr(convex, "HARD", -1)
    scenario = random_system(seed)
    table = gh.igdt(scenario, "demand", np.linspace(0.01, 0.2, 6)).table
    uncertain = frozenset(system_of(scenario).uncertain_devices("demand"))
    question = Question(scenario, Options(), Conditions(uncertain=uncertain, horizon=None))
    program, cost = question.program, question.model.cost
    column = program.columns(question.model.horizon).item()
    question.engine.physics.add_limits(np.zeros(program.size), margin=2)  # every line's limit
    for horizon, audited_cost, budget in table[["horizon", "cost", "budget"]].to_numpy():
        ranges = (question.cheapest.within(column, horizon + more, 1.0).bounds(program) for more in (-1e-6, 1.01e-4))
        here, beyond = (least(program, cost.padded(program.size), bounds) + cost.constant for bounds in ranges)
        assert audited_cost <= budget * (1 + 1e-7)
        assert here <= budget < beyond


def as_a_large_fleet(seed, monkeypatch, **options):
    """The question, and its optimum with every line's limit."""
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    return Question(random_system(seed), Options(**options)), optimum_of(random_system(seed))


@pytest.mark.parametrize("seed", range(7))
def test_any_prices_bound_a_fleets_cost(seed, monkeypatch):
    question, optimum = as_a_large_fleet(seed, monkeypatch)
    relaxed, rng = question.engine.continuous.linear(question.cheapest), np.random.default_rng(seed)
    lagrangian = Lagrangian(search.Search(question.engine, question.cheapest, 1e-4, np.inf), question.engine.fleet)
    assert relaxed.bound * (1 - 1e-7) <= lagrangian.answer(relaxed.row_duals)[0] <= optimum * (1 + 1e-9)
    for _ in range(4):
        prices = relaxed.row_duals * rng.uniform(0.9, 1.1, len(relaxed.row_duals))
        assert lagrangian.answer(prices)[0] <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(7))
def test_the_search_of_a_fleet_brackets_the_optimum_and_then_finds_it(seed, monkeypatch):
    question, optimum = as_a_large_fleet(seed, monkeypatch, gap=1e-7, threads=1 + seed % 2)
    alone = search.Search(question.engine, question.cheapest, 1e-7, np.inf)
    search_fleet(alone, question.engine.fleet)
    assert 0.7 * optimum < alone.bound <= optimum * (1 + 1e-9) and optimum * (1 - 1e-7) <= alone.best.objective
    result = question.result(question.solve(question.cheapest))
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(optimum, rel=2e-7))


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_of_cuts_raise_a_fleets_bound_and_never_above_the_optimum(seed, monkeypatch):
    question, optimum = as_a_large_fleet(seed, monkeypatch)
    engine, goal = question.engine, question.cheapest
    lagrangian = Lagrangian(convex.ConvexSearch(engine, goal, 1e-7, np.inf), engine.fleet)
    plain, tight = engine.continuous.linear(goal), engine.relaxation.solve(goal)
    assert plain.bound < tight.bound * (1 - 1e-7) <= lagrangian.answer(tight.row_duals)[0] <= optimum * (1 + 1e-9)


def test_rounding_up_commits_the_unit_that_the_relaxation_splits():
    units = {"a": thermal(100, 10, min_mw=10), "b": thermal(100, 20, min_mw=10)}
    units["b"]["cost"]["fixed"] = 1000
    question = Question(gh.Scenario(devices={"load": demand(130)} | units), Options())
    rounding = search.Search(question.engine, question.cheapest, 0.5, np.inf)
    relaxed = question.engine.continuous.linear(question.cheapest)
    rounding.bound = relaxed.bound
    nearby.round_up(rounding, relaxed.x, lambda goal, _: question.engine.continuous.linear(goal))
    assert (relaxed.bound, rounding.best.objective) == pytest.approx((1000 + 600 + 300, 1000 + 600 + 1000))


def test_threads_give_the_same_answer_each_time():
    one, two, again = (gh.dispatch("rts24/case1", gap=1e-3, threads=threads) for threads in (1, 2, 2))
    assert two.total_cost == again.total_cost == pytest.approx(one.total_cost, rel=1e-3)
    assert two.commitment.equals(again.commitment)


def test_rounding_a_fleet_up_fills_the_rests_that_are_too_short(monkeypatch):
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    unit = thermal(100, 10, min_mw=10, min_down_h=2, initial={"hours": -5})
    question = Question(gh.Scenario(horizon={"periods": 8}, devices={"load": demand(50), "a": unit}), Options())
    own, x = question.engine.fleet, np.zeros(question.program.size)
    x[own.on] = [0, 0.3, 0, 1, 0, 0, 0.2, 0]
    assert own.rounded_up(x, 1e-4)[own.on].tolist() == [[0, 1, 1, 1, 0, 0, 1, 0]]


def test_a_rounding_that_never_comes_out_whole_ends_with_all_on(monkeypatch):
    monkeypatch.setattr(nearby, "ROUNDED_UP_FROM", ())
    units = {"a": thermal(100, 10, min_mw=10), "b": thermal(100, 20, min_mw=40)}
    question = Question(gh.Scenario(devices={"load": demand(130)} | units), Options())
    rounding = search.Search(question.engine, question.cheapest, 0.5, np.inf)
    nearby.round_up(rounding, question.engine.continuous.linear(question.cheapest).x, None)
    assert rounding.best.objective == pytest.approx(90 * 10 + 40 * 20)


@pytest.mark.parametrize(
    ("prices", "network", "is_fleet"), [((10, 20), None, True), ((10, 10), None, False), ((10, 20), "case9", False)]
)
def test_a_smaller_fleet_is_guessed_if_it_has_no_grid_and_few_twins(prices, network, is_fleet, monkeypatch):
    monkeypatch.setattr(fleet, "VARIED_FLEET", 2)
    place = {"bus": 1} if network else {}
    devices = {f"G{unit}": thermal(300, price, min_mw=10, **place) for unit, price in enumerate(prices)}
    scenario = gh.Scenario(network=network and {"source": network}, devices=devices | {"load": demand(50, **place)})
    assert (Question(scenario, Options()).engine.fleet is not None) == is_fleet
    limited = scenario.set({"devices.G0.emissions.co2": 1, "emission_limits.co2": 10})
    assert Question(limited, Options()).engine.fleet is None


def test_a_fleet_gets_a_bound_where_shedding_is_the_optimum(monkeypatch):
    # The limit allows 100 MWh from the units, and the other 50 are shed at a price far above their costs.
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    units = {name: thermal(100, price, min_mw=10, emissions={"co2": 1}) for name, price in (("a", 10), ("b", 20))}
    scenario = system(load=demand(150, shed={"price": 1000}), **units).set({"emission_limits.co2": 100})
    question = Question(scenario, Options())
    search_fleet(alone := search.Search(question.engine, question.cheapest, 1e-4, np.inf), question.engine.fleet)
    assert (alone.bound, alone.best.objective) == pytest.approx((100 * 10 + 50 * 1000,) * 2)


def test_a_fleet_that_cannot_meet_its_demand_is_infeasible(monkeypatch):
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    units = {name: thermal(100, 10, min_mw=10) for name in "ab"}
    result = gh.dispatch(gh.Scenario(horizon={"periods": 2}, devices={"load": demand([50, 230])} | units))
    assert result.status == "infeasible" and "30 MW short of electricity in period 1" in result.message


def test_a_fleet_follows_the_columns_that_limits_bring(monkeypatch):
    # The reserves that replace a lost unit get columns once they overload a line.
    scenario = random_system(1).set({"network.unit_outages": "all", "network.rating_scale": 0.8})
    plain = gh.dispatch(scenario, gap=1e-7)
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    question = Question(scenario, Options(gap=1e-7))
    size, answer = question.program.size, question.solve(question.cheapest)
    assert question.program.size > size and answer.objective == pytest.approx(plain.total_cost, rel=2e-7)


@pytest.mark.parametrize("periods", [1, 2])
def test_a_sweep_of_a_large_fleet(periods, monkeypatch):
    # 150 MW cost 2000 an hour. The 200 more that beta allows buy 10 MW from the dearer unit.
    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    devices = {"load": demand(150), "a": thermal(100, 10, min_mw=10), "b": thermal(100, 20, min_mw=10)}
    table = gh.igdt(gh.Scenario(horizon={"periods": periods}, devices=devices), "demand", [0.1]).table
    assert table["horizon"].item() == pytest.approx(10 / 150, abs=1e-4)


@pytest.mark.parametrize(("before", "meanwhile"), [(2000, 0), (0, 3000)])
def test_a_fleet_that_is_short_of_time_or_runs_out_takes_its_guess(before, meanwhile, monkeypatch):
    def mend_nothing(*_):
        question.watch.began -= meanwhile

    monkeypatch.setattr(fleet, "LARGE_FLEET", 0)
    monkeypatch.setattr("gridhubs.solve.searches.fleet._mend", mend_nothing)
    devices = {"load": demand(150), "a": thermal(100, 10, min_mw=10), "b": thermal(100, 20, min_mw=10)}
    question = Question(gh.Scenario(devices=devices), Options(time_limit=3000))
    question.watch.began -= before
    search_fleet(hurried := search.Search(question.engine, question.cheapest, 1e-4, np.inf), question.engine.fleet)
    assert hurried.best.objective == pytest.approx(100 * 10 + 50 * 20)
