"""A long horizon in windows."""

import pickle
import threading
from concurrent.futures import BrokenExecutor, Executor, Future

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import demand, market, solve, system, thermal

import gridhubs as gh
from gridhubs.methods import scouts
from gridhubs.methods.question import Question
from gridhubs.methods.rolling_windows import WindowSolver

approx = pytest.approx


def three_days(seed=0, **keys):
    rng = np.random.default_rng(seed)
    tiers = [{"after_h": 0, "cost": 100}, {"after_h": 16, "cost": 900}]
    unit = thermal(
        50,
        30,
        min_mw=20,
        min_up_h=12,
        min_down_h=12,
        ramp_up_mw_per_h=4,
        ramp_down_mw_per_h=3,
        startup_cost=tiers,
        shutdown_mw=25,
    )
    devices = {
        "load": demand(rng.uniform(30, 60, 18), bus=3, response={"type": "shift", "share": 0.1, "price": 1}),
        "unit": unit | {"bus": 3},
        "grid": market(rng.choice([5, 60], 18), bus=4),
        "store": {
            "type": "storage",
            "bus": 5,
            "capacity_mwh": 90,
            "c_rate": 0.1,
            "charge_efficiency": 0.9,
            "loss_per_h": 0.001,
        },
    }
    network = {"source": "case6ww", "generators": "drop", "loads": "drop"} | keys
    return gh.Scenario(horizon={"periods": 18, "step_hours": 4}, network=network, devices=devices)


@pytest.mark.parametrize("seed", range(4))
def test_with_full_look_ahead_it_is_the_optimum_and_with_none_it_still_passes_the_checks(seed):
    best = solve(three_days(seed)).total_cost
    assert gh.rolling(three_days(seed), 24, 48, gap=1e-8).total_cost == approx(best, rel=1e-6)
    blind = gh.rolling(three_days(seed), 24, 0)
    assert (blind.status, blind.checks.passed, len(blind.lmp)) == ("feasible", True, 18)
    assert blind.total_cost >= best * (1 - 1e-9)
    assert np.isnan(blind.lower_bound)


@pytest.mark.parametrize(
    "study",
    [
        lambda own: gh.rolling(own, 24, 24),
        lambda own: gh.simulate(own, actual=own, look_ahead_hours=24, foresight=False).real_time,
    ],
)
@pytest.mark.parametrize(("limits", "wound_down"), [((50, 100), 1), ((100, 50), 0)])
def test_a_stop_at_a_seam_has_the_limit_of_the_period_before(study, limits, wound_down):
    unit = thermal(100, 0, min_mw=40, cost={"linear": 60, "fixed": 500}, shutdown_mw=np.repeat(limits, 12))
    scenario = system(24, 2, load=demand(100), grid=market(np.repeat([200, 10], 12)), unit=unit)
    assert study(scenario).total_cost == pytest.approx(24 * (6500 + 1000) + wound_down * 2 * (500 + 40 * 50))


def test_a_reserve_held_at_a_seam_counts_against_stopping():
    unit = thermal(50, 90, min_mw=10, shutdown_mw=12)
    scenario = system(2, load=demand(20), unit=unit, grid=market(10)).set({"reserves.up_mw": [5, 0]})
    assert gh.rolling(scenario, 1, 0).commitment["unit"].tolist() == [1, 1]


def test_under_ac_and_resumed(tmp_path):
    scenario = gh.Scenario(
        horizon={"periods": 3}, network={"source": "case6ww", "model": "ac", "load_scale": [0.9, 1, 0.8]}
    )
    first = gh.rolling(scenario, 1, 1, out=tmp_path)
    assert first.lmp[3][1] == approx(14.6143, abs=2e-3)
    kept = sorted((tmp_path / "points").iterdir())
    kept.pop().unlink()
    stamps = [path.stat().st_mtime_ns for path in kept]
    pd.testing.assert_frame_equal(gh.rolling(scenario, 1, 1, out=tmp_path).lmp_components, first.lmp_components)
    assert [path.stat().st_mtime_ns for path in kept] == stamps


def test_an_infeasible_window_is_reported_in_the_horizons_periods():
    scenario = system(4, load=demand([1, 1, 1, 9]), grid=market(1, max_buy_mw=5))
    result = gh.rolling(scenario.set({"horizon.start": "2030-03-01 06:00"}), 2, 0)
    assert (result.status, result.shortfalls["period"].tolist()) == ("infeasible", [3])
    assert "in period 3 (2030-03-01 09:00)" in result.message


@pytest.mark.parametrize(
    ("gaps", "start", "verdict"),
    [
        ({}, None, "each window is optimal"),
        ({2: 0.03, 4: 0.01}, None, "2 of 3 windows did not reach the gap (the worst, from period 2, ends at 3.000%)"),
        (
            {0: 0.03, 4: None},
            "2030-03-01 06:00",
            "2 of 3 windows did not reach the gap (the worst, from period 4 at 2030-03-01 10:00, has no bound)",
        ),
    ],
)
def test_the_message_names_the_worst_window(monkeypatch, gaps, start, verdict):
    def cut_off(question, solution):
        first = question.system.first_period
        return figures(question, solution) | ({"status": "feasible", "gap": gaps[first]} if first in gaps else {})

    figures = Question.figures
    monkeypatch.setattr(Question, "figures", cut_off)
    result = gh.rolling(system(6, load=demand(1), grid=market(10)).set({"horizon.start": start}), 2, 0)
    assert result.message.split(";")[0] == verdict
    unproven = [row for row in result.to_dict()["by_window"] if row["status"] != "optimal"]
    assert {row["first_period"]: row["gap"] for row in unproven} == gaps


def test_a_windows_cost_leaves_its_look_ahead_out_and_is_saved(tmp_path):
    result = gh.rolling(system(5, load=demand([1, 2, 3, 4, 5]), grid=market(10)), 2, 1)
    assert result.windows["cost"].to_dict() == approx({0: 30, 2: 70, 4: 50})
    result.save(tmp_path)
    pd.testing.assert_frame_equal(gh.read_result(tmp_path).windows, result.windows)
    assert "the periods it keeps" in gh.write_report(result, tmp_path / "report.html").read_text()
    with pytest.raises(AttributeError, match="that takes `rolling`"):
        _ = solve(result.scenario).windows


def test_rules_that_windows_would_break_are_refused():
    with pytest.raises(gh.InputError, match="whole number of days"):
        gh.rolling(three_days(), 12)
    with pytest.raises(gh.InputError, match="max_loss_factor"):
        gh.rolling(three_days().set({"devices.load.shed": {"max_loss_factor": 0.1}}))


def test_a_final_level_is_for_the_end_of_the_horizon():
    """Filling takes 60 of the 96 hours, and a window sees 48."""
    store = {"capacity_mwh": 60, "initial_mwh": 0, "final_mwh": 60, "max_charge_mw": 1, "max_discharge_mw": 1}
    scenario = system(96, load=demand(10), grid=market(([10] * 12 + [50] * 12) * 4), store={"type": "storage", **store})
    result = gh.rolling(scenario)
    assert result.storage["store"].iloc[-1] == pytest.approx(60)
    assert result.total_cost >= 10 * 48 * (10 + 50) + 48 * 10 + 12 * 50 - 1e-3


def sixteen_days(seed):
    """Two like units that can hold the same free reserve, a slow one, and a store."""
    rng, hours = np.random.default_rng(seed), np.arange(96)
    tiers = [{"after_h": 0, "cost": 100}, {"after_h": 16, "cost": 900}]
    quick = thermal(30, 40, min_mw=8, shutdown_mw=10, startup_cost=50)
    devices = {
        "load": demand(55 + 25 * np.sin(hours * np.pi / 3) + rng.uniform(-15, 15, 96)),
        "slow": thermal(60, 20, min_mw=25, min_up_h=12, min_down_h=12, ramp_up_mw_per_h=6, startup_cost=tiers),
        "quick": quick,
        "other": quick | {"max_mw": 31},
        "grid": market(rng.uniform(15, 90, 96)),
        "store": {"type": "storage", "capacity_mwh": 40, "c_rate": 0.2, "charge_efficiency": 0.9},
    }
    return gh.Scenario(horizon={"periods": 96, "step_hours": 4}, devices=devices, reserves={"up_mw": 6})


class InTurn(Executor):
    """Does each task at once."""

    def __init__(self, count=1):
        self.count = count

    def submit(self, task, *arguments):
        future = Future()
        try:
            future.set_result(task(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class Pool(InTurn):
    """Solves a pickled copy of each window, and notes its first period."""

    def __init__(self):
        self.firsts = []

    def of(self, count):
        self.count = count
        return self

    def submit(self, attempt, part):
        self.firsts.append(part.first_period)
        return super().submit(attempt, pickle.loads(pickle.dumps(part)))


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(scouts, "local_pool", (own := Pool()).of)
    monkeypatch.setattr(scouts, "ThreadPoolExecutor", InTurn)
    return own


@pytest.fixture
def solved_here(monkeypatch):
    def noted(solver, part):
        firsts.append(part.first_period)
        return answer(solver, part)

    answer, firsts = WindowSolver.answer, []
    monkeypatch.setattr(WindowSolver, "answer", noted)
    return firsts


def assert_same(shared, alone):
    assert (shared.total_cost, shared.checks.passed) == (alone.total_cost, True)
    for table in ("commitment", "dispatch", "storage", "lmp"):
        pd.testing.assert_frame_equal(getattr(shared, table), getattr(alone, table), check_exact=True)


@pytest.mark.parametrize(("seed", "jobs"), [(0, 2), (1, 3)])
def test_runs_from_a_guess_meet_the_true_one_and_change_nothing(pool, solved_here, seed, jobs):
    shared = gh.rolling(sixteen_days(seed), jobs=jobs)
    assert pool.count == jobs - 1
    assert len(solved_here) <= 12
    assert len(solved_here) + len(pool.firsts) <= 16 + 3 * jobs
    assert_same(shared, gh.rolling(sixteen_days(seed)))


def test_a_window_that_a_scout_has_begun_is_waited_for_and_not_solved_again(monkeypatch, solved_here):
    """Of eight windows, the scout begins with the fifth, and ends it only once the true run waits for it."""

    def attempt_late(solver, part):
        has_begun.set()
        assert is_awaited.wait(60)
        return attempt(solver, part)

    def answer_late(solver, part):
        assert not part.first_period or has_begun.wait(60)
        return answer(solver, part)

    def wait_openly(runs):
        if runs:
            is_awaited.set()
        wait(runs)

    has_begun, is_awaited = threading.Event(), threading.Event()
    attempt, answer, wait = WindowSolver.attempt, WindowSolver.answer, scouts.wait
    monkeypatch.setattr(scouts, "local_pool", InTurn)
    monkeypatch.setattr(scouts, "wait", wait_openly)
    monkeypatch.setattr(WindowSolver, "attempt", attempt_late)
    monkeypatch.setattr(WindowSolver, "answer", answer_late)
    result = gh.rolling(system(8, load=demand(np.arange(8.0)), grid=market(10)), 1, 0, jobs=2)
    assert (result.total_cost, solved_here) == (approx(280), [0, 1, 2, 3, 5, 6, 7])


def test_jobs_on_real_processes_with_a_customised_model_and_resumed(tmp_path):
    def idle_at_first(model):
        model.pyomo.idle = pyo.Constraint(expr=model.devices["other"]["on"].flat[0] == 0)

    options = {"customise": idle_at_first, "out": tmp_path}
    shared = gh.rolling(sixteen_days(3), jobs=2, **options)
    assert not shared.commitment["other"].iloc[::6].any()
    for path in sorted((tmp_path / "points").iterdir())[::2]:
        path.unlink()
    assert_same(shared, gh.rolling(sixteen_days(3), **options))


def test_a_store_that_never_forgets_is_not_taken_from_a_guess(pool, solved_here):
    """It gains 1 MWh in each period and cannot give any back."""
    store = {"type": "storage", "initial_mwh": 0, "inflow_mw": 1, "max_discharge_mw": 0, "capacity_mwh": 99}
    store |= {"final_mwh": 20, "max_charge_mw": 0}
    result = gh.rolling(system(20, load=demand(1), grid=market(10), store=store), 1, 0, jobs=2)
    assert result.storage["store"].tolist() == approx(range(1, 21))
    assert pool.firsts
    assert solved_here == list(range(20))


def test_a_guess_without_a_schedule_does_no_harm_but_a_true_window_without_one_is_explained(pool):
    unit = thermal(50, 10, must_run=True, ramp_up_mw_per_h=1, ramp_down_mw_per_h=1)
    load = np.arange(1.0, 21)
    assert gh.rolling(system(20, load=demand(load), unit=unit), 1, 0, jobs=2).total_cost == approx(2100)
    load[17] = 30
    result = gh.rolling(system(20, load=demand(load), unit=unit), 1, 0, jobs=2)
    assert (result.status, result.shortfalls["period"].tolist()) == ("infeasible", [17])


@pytest.mark.parametrize(("error", "what"), [(BrokenExecutor, "died"), (MemoryError, "failed with MemoryError")])
def test_windows_go_on_here_once_a_worker_is_lost(pool, monkeypatch, error, what):
    def broken(*_):
        raise error

    monkeypatch.setattr(pool, "submit", broken)
    with pytest.warns(RuntimeWarning, match=f"a worker {what}"):
        assert gh.rolling(system(10, load=demand(2), grid=market(10)), 1, 0, jobs=2).total_cost == approx(200)


def test_jobs_under_ac(pool, solved_here):
    network = {"source": "case6ww", "model": "ac", "load_scale": np.linspace(0.8, 1, 9)}
    result = gh.rolling(gh.Scenario(horizon={"periods": 9}, network=network), 1, 0, jobs=2)
    assert result.lmp[3][8] == approx(14.6143, abs=2e-3)
    assert 8 not in solved_here


@pytest.mark.parametrize(
    "keys", [{"model": "dc"}, {"model": "dc", "security": "n-1", "emergency_rating": 2}, {"model": "ac"}]
)
def test_jobs_on_a_grid_that_this_process_has_solved_before(pool, keys):
    network = {"source": "case6ww", "load_scale": np.linspace(0.7, 0.8, 9)} | keys
    scenario = gh.Scenario(horizon={"periods": 9}, network=network)
    alone = gh.rolling(scenario, 1, 0)
    assert_same(gh.rolling(scenario, 1, 0, jobs=2), alone)


@pytest.mark.parametrize(
    ("names", "price_of_small", "held"),
    [
        (("small", "middle", "large"), 0, [10, 15, 0]),
        (("middle", "small", "large"), 0, [20, 5, 0]),
        (("large", "middle", "small"), 0, [25, 0, 0]),
        (("small", "middle", "large"), 2, [0, 20, 5]),
    ],
)
def test_free_reserve_at_a_seam_goes_to_the_first_units_that_have_room(names, price_of_small, held):
    """Each unit runs at its least, 10 MW."""
    sizes = {"small": 20, "middle": 30, "large": 50}
    units = {name: thermal(sizes[name], 10, min_mw=10, must_run=True) for name in names}
    changes = {"reserves.up_mw": 25, "devices.small.reserve_price": price_of_small}
    result = gh.rolling(system(2, load=demand(30), **units).set(changes), 1, 0)
    assert result.reserves["up"][list(names)].to_numpy() == approx(np.array([held, held]))


@pytest.mark.parametrize("study", [gh.rolling, lambda own, **options: gh.simulate(own, own, **options)])
@pytest.mark.parametrize("reference", [{}, {"reference_price": 30}])
def test_a_look_ahead_may_end_before_an_elastic_demand_has_made_up_its_change(study, reference):
    # The tariff moves at least a thirtieth of the demand to the morning, which costs 10 more.
    response = {"type": "elastic", "share": 0.1, "elasticity": 0.1, "tariff": [20, 40] * 2} | reference
    scenario = system(4, 12, grid=market([35, 25] * 2), load=demand(90, response=response))
    assert study(scenario, look_ahead_hours=12).total_cost == approx(48 * 90 * 30 + 24 * 3 * 10)


def test_the_mean_tariff_is_that_of_the_whole_day_where_a_look_ahead_cuts_it():
    # The next morning takes 120 MW for 90, so the slow unit climbs to 100 the evening before, and 40 MW are sold.
    response = {"type": "elastic", "exact": True, "elasticity": 1, "tariff": [20, 40] * 2}
    slow = thermal(200, 10, must_run=True, ramp_up_mw_per_h=20 / 12)
    scenario = system(4, 12, slow=slow, grid=market(100, 0), load=demand(90, response=response))
    assert gh.rolling(scenario, look_ahead_hours=12).dispatch["slow"].tolist() == approx([120, 100, 120, 60])
