"""The searches on sums of identical units and on open columns, against SciPy's MILP solver on the model's own rows."""

import numpy as np
import pytest
from builders import demand, market, system, thermal
from plain_milp import least, optimum_of, random_unit

import gridhubs as gh
from gridhubs.flow.dc import DC
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.cuts.restarts import Restarts
from gridhubs.solve.folding.fold import Fold, ToldApartError
from gridhubs.solve.folding.twins import find_twins
from gridhubs.solve.searches import folded, search, sharing
from gridhubs.solve.searches.convex import ConvexSearch

PERIODS = 6
TIERS = [{"after_h": 1, "cost": 10}, {"after_h": 3, "cost": 300}, {"after_h": 5, "cost": 900}]


@pytest.fixture(autouse=True)
def folds(monkeypatch):
    """Small models fold too. Gives the folds that were searched."""
    made, of_twins = [], Fold.of_twins
    monkeypatch.setattr(folded, "SMALL_MILP", 0)
    monkeypatch.setattr(Fold, "of_twins", lambda *given: made.append(of_twins(*given)) or made[-1])
    return made


def stations(seed, **more):
    """Three stations of identical units."""
    rng, devices = np.random.default_rng(seed), {}
    for station, count in enumerate((3, 2, 2)):
        unit = random_unit(rng) | {"bus": station + 1, "must_run": False, "min_down_h": int(rng.integers(1, 3))}
        unit |= {"startup_cost": TIERS, "initial": {"hours": -int(rng.integers(2, 7))}, "min_up_h": 1 + seed % 2}
        devices |= {f"G{station}{number}": unit | more for number in range(count)}
    network = {"source": "case6ww", "generators": "drop", "bus_numbering": "from_1", "rating_scale": 1.5}
    return gh.Scenario(
        horizon={"periods": PERIODS},
        network=network | {"load_scale": rng.uniform(0.3, 1.3, PERIODS), "load_shed": {"price": 500}},
        reserves={"up_mw": rng.uniform(0, 10)},
        devices=devices,
    )


def keys_of(question):
    return find_twins(question.program, question.cheapest, np.zeros(0, dtype=int))


def sets_of_twins(devices):
    question = Question(gh.Scenario(horizon={"periods": 2}, devices={"load": demand([50, 90])} | devices), Options())
    keys, sets = keys_of(question), {}
    for name, on in question.model.columns_of("on").items():
        sets.setdefault(keys[on].tobytes(), []).append(name)
    return sorted(sets.values())


def test_twins_agree_in_everything():
    unit = thermal(100, 10, min_mw=10, min_down_h=2, initial={"hours": -2})
    others = {"dearer": thermal(100, 10.001, min_mw=10, min_down_h=2, initial={"hours": -2})}
    others |= {"larger": unit | {"max_mw": 101}, "resting": unit | {"initial": {"hours": -1}}}
    assert sets_of_twins({"a": unit, **others, "b": unit}) == [["a", "b"], ["dearer"], ["larger"], ["resting"]]


@pytest.mark.parametrize("seed", range(2, 6))
def test_the_sums_have_the_same_relaxation_and_bound_the_optimum(seed):
    question = Question(stations(seed), Options())
    question.engine.physics.add_limits(np.zeros(question.program.size), margin=2)
    fold, program = Fold.of_twins(question.program, question.cheapest, keys_of(question)), question.program
    weights, summed = question.cheapest.weights(program), fold.goal.weights(fold.program)
    assert fold.program.cols.integer.sum() == 3 * PERIODS
    assert least(fold.program, summed) <= least(program, weights) + 1e-4
    program.cols.integer[:] = fold.program.cols.integer[:] = False
    assert least(fold.program, summed) == pytest.approx(least(program, weights))


@pytest.mark.parametrize("seed", range(2, 6))
def test_the_search_finds_the_optimum_of_the_units(seed, folds):
    result, optimum = gh.dispatch(stations(seed), gap=1e-7), optimum_of(stations(seed))
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(optimum, rel=2e-7))
    assert folds and result.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_quadratic_costs_fold_too(seed, folds, monkeypatch):
    scenario = stations(seed, cost={"fixed": 200, "linear": 20, "quadratic": 0.05}, ramp_up_mw_per_h=500)
    summed = gh.dispatch(scenario, gap=2e-4)
    assert len(folds[0].program.squares) == 3 * PERIODS
    monkeypatch.setattr(folded, "MOST_LEFT", 0)
    plain = gh.dispatch(scenario, gap=2e-4)
    assert summed.total_cost == pytest.approx(plain.total_cost, rel=2e-4) and summed.lower_bound <= plain.total_cost


def test_one_stop_serves_one_warm_start():
    # Two units run at the end. One ran in the first hour and starts warm; the other starts cold.
    unit = thermal(100, 10, min_mw=100, startup_cost=TIERS[::2], initial={"hours": -9})
    devices = {"load": demand([100, 0, 100, 200]), "a": unit, "b": unit}
    question = Question(gh.Scenario(horizon={"periods": 4}, devices=devices), Options())
    sums = folded.search_folded(ConvexSearch(question.engine, question.cheapest, 1e-7, np.inf), ConvexSearch.run)
    assert sums.bound == pytest.approx(400 * 10 + 900 + 10 + 900)


@pytest.mark.parametrize("seed", range(4))
def test_no_cut_on_restarts_removes_a_schedule(seed):
    question, rng = Question(stations(seed), Options()), np.random.default_rng(seed)
    (family,) = (own for own in question.engine.relaxation.cuts if isinstance(own, Restarts))
    ((cuts, upper),) = family.broken(rng.random(question.program.size) ** 2)
    assert len(upper) > 5
    for row in rng.permutation(len(upper))[:10]:
        assert -least(question.program, -cuts[[row]].toarray()[0]) <= upper[row] + 1e-6


def alike_buses():
    """Buses 1 and 2 look alike until a line binds, in the second period."""
    unit = thermal(120, 10, min_mw=20)
    devices = {f"G{bus}{number}": unit | {"bus": bus} for bus in (1, 2) for number in range(2)}
    network = {"source": "case6ww", "generators": "drop", "bus_numbering": "from_1", "load_shed": {"price": 500}}
    return gh.Scenario(horizon={"periods": 2}, network=network | {"load_scale": [1.0, 1.2]}, devices=devices)


def test_units_at_different_buses_are_never_twins(folds):
    assert gh.dispatch(alike_buses(), gap=1e-7).total_cost == pytest.approx(optimum_of(alike_buses()))
    assert [fold.program.cols.integer.sum() for fold in folds] == [4]


def test_the_search_starts_again_if_a_limit_tells_twins_apart(folds, monkeypatch):
    monkeypatch.delattr(DC, "limited_columns")
    assert gh.dispatch(alike_buses(), gap=1e-7).total_cost == pytest.approx(optimum_of(alike_buses()))
    assert [fold.program.cols.integer.sum() for fold in folds] == [2, 3]
    with pytest.raises(ToldApartError):
        folds[0].follow()


def test_a_sum_is_shared_out_among_its_own_twins_only():
    question = Question(stations(2), Options())
    fold, model = Fold.of_twins(question.program, question.cheapest, keys_of(question)), question.model
    on, mw = model.columns_of("on"), model.columns_of("mw")
    is_open = fold.goes_with(np.array([on[name].flat[0] for name in ("G10", "G11")]))
    assert [name for name in mw if is_open[mw[name]].any()] == ["G10", "G11"] and is_open[mw["G10"]].all()


def test_whole_numbers_are_dealt_out_to_the_first_twins():
    question = Question(stations(2), Options())
    fold, on = Fold.of_twins(question.program, question.cheapest, keys_of(question)), question.model.columns_of("on")
    sums = np.zeros(fold.program.size)
    sums[fold.sum_of[on["G00"].ravel()]] = [0, 1, 2 - 1e-7, 3, 1 + 1e-7, 0]
    dealt = [fold.dealt_out(sums)[on[name]].ravel().tolist() for name in ("G00", "G01", "G02")]
    assert dealt == [[0, 1, 1, 1, 1, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 1, 0, 0]]


def test_sums_that_cannot_meet_the_demand_prove_that_no_units_can(folds):
    unit = thermal(100, 10, min_mw=80)
    result = gh.dispatch(gh.Scenario(devices={"load": demand(130), "a": unit, "b": unit}))
    assert folds and result.status == "infeasible"


def test_a_sweep_and_a_rolling_run_agree_with_those_on_the_units(folds, monkeypatch):
    def answers():
        horizons = gh.igdt(stations(3), "demand", [0.05]).table["horizon"]
        return [*horizons, gh.rolling(stations(3), window_hours=4, look_ahead_hours=3, gap=1e-7).total_cost]

    monkeypatch.setattr("gridhubs.solve.searches.workspace.SMALL_MILP", 0)
    summed, count = answers(), len(folds)
    monkeypatch.setattr(folded, "MOST_LEFT", 0)
    assert count > 2 and summed == pytest.approx(answers(), rel=1e-6, abs=2e-4)


def test_a_store_beside_twins_still_charges_or_discharges(folds):
    # Two units must make 120 MW for the load of 110; a full store could only take that by running both ways.
    unit = thermal(100, 10, min_mw=60)
    store = {"type": "storage", "capacity_mwh": 10, "initial_mwh": 10, "c_rate": 9}
    devices = {"load": demand(110), "a": unit, "b": unit, "peak": market(500)}
    result = gh.dispatch(gh.Scenario(devices=devices | {"store": store | {"charge_efficiency": 0.5}}))
    assert len(folds[0].program.cols) > len(np.unique(folds[0].sum_of))  # it got its binary there
    assert result.total_cost == pytest.approx(100 * 10 + 10 * 500)


@pytest.mark.parametrize("seed", range(3))
def test_the_open_columns_have_the_optimum_of_the_goal_that_holds_the_rest(seed):
    question = Question(stations(seed), Options())
    program, on = question.program, question.model.columns_of("on")
    question.engine.physics.add_limits(np.zeros(program.size), margin=2)
    goal = question.cheapest.fixing(on["G00"], 0.0).fixing(on["G10"][..., -2:], 1.0)
    optimum = least(program, goal.weights(program), bounds=goal.bounds(program)) + goal.objective.constant
    fold = Fold.of_open_columns(program, goal, np.zeros(0, dtype=int))
    assert (fold.sum_of[question.model.columns_of("mw")["G00"]] < 0).all()
    assert least(fold.program, fold.goal.weights(fold.program)) + fold.goal.objective.constant == pytest.approx(optimum)

    search = ConvexSearch(question.engine, question.cheapest, 0.01, np.inf)
    search.bound = floor = optimum_of(stations(seed))
    folded.look_within(search, goal)
    assert search.bound == floor and optimum * (1 - 1e-9) <= search.best.objective <= 1.05 * optimum


@pytest.mark.parametrize("held", [["on"], ["on", "mw"]])
def test_a_goal_that_leaves_no_choice_still_gives_its_schedule(held):
    devices = {"load": demand(50), "a": thermal(100, 10, min_mw=10), "b": thermal(100, 20, min_mw=10)}
    question = Question(gh.Scenario(devices=devices), Options())
    goal, values = question.cheapest, {"on": (1, 1), "mw": (40, 10)}
    for key in held:
        goal = goal.fixing(np.ravel([question.model.columns_of(key)[name] for name in "ab"]), values[key])
    folded.look_within(search := ConvexSearch(question.engine, question.cheapest, 0.01, np.inf), goal)
    assert (search.best.objective, search.bound) == (pytest.approx(40 * 10 + 10 * 20), -np.inf)


@pytest.mark.parametrize("seed", range(3))
def test_twins_that_have_no_time_left_still_get_a_schedule(seed, monkeypatch):
    question, given = Question(stations(seed, ramp_up_mw_per_h=15), Options(time_limit=1000)), []
    solve_with_highs = search.solve_with_highs

    def late(*arguments):
        question.watch.began -= 1000
        given.clear()
        sharing.share_out(*arguments)

    monkeypatch.setattr(folded, "share_out", late)
    monkeypatch.setattr(search, "solve_with_highs", lambda *a: given.append(a[2]) or solve_with_highs(*a))
    result = question.result(question.solve(question.cheapest))
    assert result.solved and given and max(given) <= sharing.GRACE
    assert result.lower_bound <= optimum_of(question.scenario) * (1 + 1e-9) <= result.total_cost * (1 + 1e-6)


def test_sums_that_the_twins_cannot_follow_get_a_little_more_time(monkeypatch):
    def late(*arguments):
        question.watch.began -= 1000
        sharing.share_out(*arguments)

    units = {}
    for kind, (most, linear) in enumerate([(343, 24), (88, 25), (194, 43)]):
        keys = {"min_mw": 0.4 * most, "ramp_up_mw_per_h": 0.2 * most, "ramp_down_mw_per_h": 0.2 * most}
        keys |= {"cost": {"fixed": 500, "linear": linear}, "startup_cost": 1000}
        units |= {f"G{kind}{number}": thermal(most, 0, **keys) for number in range(3)}
    load = demand(1875 * (0.5 + 0.25 * np.sin(np.arange(10) / 2)))
    question = Question(system(10, load=load, **units), Options(time_limit=1000, gap=0.01))
    monkeypatch.setattr(folded, "share_out", late)
    monkeypatch.setattr(sharing, "GRACE", 100)
    assert question.result(question.solve(question.cheapest)).solved
