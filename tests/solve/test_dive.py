"""The dive and its cuts, by hand and against SciPy's MILP solver on the model's own rows."""

import numpy as np
import pytest
from builders import demand, market, thermal
from plain_milp import least, optimum_of, random_system

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Layer
from gridhubs.solve.searches import convex, dive, diving, passing_cuts
from gridhubs.solve.searches.branching import Branching

ALIKE = {f"G{n}": thermal(100 + n, 10, min_mw=10) | {"cost": {"fixed": 1000, "linear": 10}} for n in range(6)}


def dive_without_other_cuts(scenario):
    question = Question(scenario, Options())
    relaxation, goal = question.engine.relaxation, question.cheapest
    relaxation.cuts = []
    return question, dive.Dive(relaxation, goal, relaxation.solve(goal), question.engine.decisions)


def test_a_dive_counts_units_of_one_size(monkeypatch):
    # 130 MW take two units: 2 * 1000 + 130 * 10, and the LP runs 1.3. Holding one unit off only moves that to the next.
    monkeypatch.setattr(dive, "LEAVES_CUT", 0)
    _, own = dive_without_other_cuts(gh.Scenario(devices=ALIKE | {"load": demand(130)}))
    assert own.bound < 2600
    own.widen(1, 1000, np.inf, 0.0)
    assert (len(own.leaves), own.bound) == (2, pytest.approx(3300))


def test_one_round_of_cuts_makes_a_unit_whole_in_every_period():
    # The LP runs 30% and 60% of the unit, for 900 + 90 * 10. Whole, it costs 1300 and 1600; imports 900 and 1800.
    devices = {"G": ALIKE["G0"], "load": demand([30, 60]), "import": market(30)}
    _, own = dive_without_other_cuts(gh.Scenario(horizon={"periods": 2}, devices=devices))
    assert own.bound == pytest.approx(1800)
    own.tighten(1, 0.0, np.inf)
    assert (len(own.leaves), own.bound) == (1, pytest.approx(900 + 1600))


@pytest.mark.parametrize("seed", range(7))
def test_no_cut_of_a_split_removes_a_schedule(seed):
    """Those that were derived from other cuts, or at a leaf, hold for every schedule too."""
    question, own = dive_without_other_cuts(random_system(seed))
    program, before = question.program, len(question.program.rows)
    own.tighten(4, -np.inf, np.inf)
    own.widen(3, 100, np.inf, 0.0)
    cuts = program.rows_in([Layer.INTEGER], before)
    assert len(cuts) > 5
    for row in np.random.default_rng(seed).permutation(cuts)[:12]:
        weights = program.matrix[[row]].toarray()[0]
        assert -least(program, -weights) <= program.rows.upper[row] + 1e-5 * np.abs(weights).max()


def test_a_cut_that_no_lp_needs_is_withdrawn(monkeypatch):
    monkeypatch.setattr(passing_cuts, "IDLE_ROUNDS", 0)
    question, own = dive_without_other_cuts(random_system(0))
    own.tighten(5, -np.inf, np.inf)
    withdrawn = np.setdiff1d(np.arange(len(question.program.rows)), question.program.rows_in(list(Layer)))
    assert len(withdrawn) and not np.isin(withdrawn, own.nodes.problem.row_numbers).any()
    assert question.engine.relaxation.solve(question.cheapest).bound == pytest.approx(own.bound)


def test_a_waiting_leaf_keeps_the_cuts_that_its_value_rests_on():
    _, own = dive_without_other_cuts(gh.load("rts24/case2"))
    own.widen(8, 1e-3 * own.bound, np.inf, 0.0)
    waiting = [leaf for leaf in own.leaves if len(leaf.x)]
    assert len(waiting) > 2
    for leaf in waiting:
        same = own.nodes.child(leaf._replace(value=-np.inf), 0, leaf.upper[0], False, np.inf)
        assert same.value >= leaf.value * (1 - 1e-7)


@pytest.mark.parametrize("seed", range(7))
def test_a_dive_never_bounds_above_the_optimum(seed):
    _, own = dive_without_other_cuts(random_system(seed))
    root = own.bound
    own.widen(20, 1e-3 * root, np.inf, 0.0)
    assert root < own.bound <= optimum_of(random_system(seed)) * (1 + 1e-9)


@pytest.mark.parametrize(("cheap", "cost"), [(1e4, 1000 + 105 * 10 + 25 * 200), (100, 2 * 1000 + 130 * 10)])
def test_rounding_takes_the_nearer_side_only_if_it_is_cheap(cheap, cost):
    _, own = dive_without_other_cuts(gh.Scenario(devices=ALIKE | {"load": demand(130), "import": market(200)}))
    root = own.bound
    assert (own.rounded(10, cheap).value, own.bound) == pytest.approx((cost, root))


def test_rounding_the_large_units_shows_which_small_one_is_needed():
    # For 410 MW the LP runs 2.5% of a second large unit. Without it, half of the small one makes 10 MW, at 50 each.
    large = thermal(400, 10, min_mw=100) | {"cost": {"fixed": 1000, "linear": 10}}
    small = thermal(20, 40, min_mw=5) | {"cost": {"fixed": 200, "linear": 40}}
    devices = {"load": demand(410), "a": large, "b": large | {"cost": {"fixed": 1100, "linear": 10}}, "small": small}
    question, own = dive_without_other_cuts(gh.Scenario(devices=devices))
    assert (own.bound, own.rounded(10, 0.0, least_size=100).value) == pytest.approx((1000 + 4100 + 27.5, 5500))

    search = convex.ConvexSearch(question.engine, question.cheapest, 1e-4, np.inf)
    search.bound = (root := question.engine.relaxation.solve(question.cheapest)).bound
    diving.look_along_a_dive(search, root)
    assert search.is_settled and search.best.objective == pytest.approx(1000 + 4000 + 200 + 400)


@pytest.mark.parametrize(
    ("bounds", "legs"),
    [
        ([80], 0),  # 19 gaps are lacking
        ([95, 96], 1),  # 4, and still 3 after a leg
        ([95, 98, 99], 2),
        ([97.1, 97.2, 97.3, 97.4, 97.5], 3),  # slow, and far off
        ([98.9, 98.91, 98.92, 98.93, 98.94, 99], 5),  # slow, but nearly there
        ([98.9] * 9, 3),  # stuck
    ],
)
def test_when_a_dive_hands_over_to_highs(monkeypatch, bounds, legs):
    """The best schedule costs 100, and the gap is 1%. Each leg brings the next of the bounds."""
    question = Question(gh.Scenario(devices=ALIKE | {"load": demand(130)}), Options())
    search, left = convex.ConvexSearch(question.engine, question.cheapest, 0.01, np.inf), list(bounds)
    search.best = Solution("feasible", objective=100.0)
    monkeypatch.setattr(diving, "_look", lambda *_: None)
    monkeypatch.setattr(diving, "_widen", lambda *_, **__: setattr(search, "bound", left.pop(0)))
    diving.look_along_a_dive(search, question.engine.relaxation.solve(question.cheapest))
    assert search.bound == bounds[legs]


def test_a_split_that_gained_on_both_sides_is_tried_before_larger_ones():
    branching, values = Branching(np.array([400.0, 300, 200, 10])), np.array([0.5, 0.4, 0.3, 0.45])
    assert branching.promising(values, 4, 100) == [0, 1, 2]
    branching.learn(1, 0.4, np.array([0.0, 90]))
    branching.learn(2, 0.3, np.array([40.0, 40]))
    assert branching.promising(values, 4, 100) == [2, 0]


def test_a_dive_leaves_the_verdict_to_highs_where_only_parts_of_units_meet_the_demand(monkeypatch):
    monkeypatch.setattr(convex, "SMALL_MILP", 0)
    devices = {"load": demand(130), "a": thermal(100, 10, min_mw=80), "b": thermal(101, 11, min_mw=80)}
    question = Question(gh.Scenario(devices=devices), Options())
    question.engine.relaxation.cuts = []
    assert question.solve(question.cheapest).status == "infeasible"


def test_a_dive_follows_the_binaries_that_a_store_gets_on_the_way():
    # The store takes 20 MW at 10 and gives half of that back, in place of imports at 100. The unit is on throughout.
    store = {"type": "storage", "capacity_mwh": 10, "initial_mwh": 0, "c_rate": 9, "charge_efficiency": 0.5}
    devices = {"G": ALIKE["G0"], "load": demand([50, 110]), "import": market(100), "store": store}
    question, own = dive_without_other_cuts(gh.Scenario(horizon={"periods": 2}, devices=devices))
    assert question.engine.continuous.enforce_exclusions(np.arange(2))
    own.widen(5, 100, np.inf, 0.0)
    assert own.bound == pytest.approx(2 * 1000 + (70 + 100) * 10)


def test_a_schedule_is_found_even_if_every_side_of_a_split_was_given_up(monkeypatch):
    # Both sides of the count gain far more than the gap. The best schedule runs two units: 2 * 1000 + 130 * 10.
    monkeypatch.setattr(dive, "LEAVES_CUT", 0)
    _, own = dive_without_other_cuts(gh.Scenario(devices=ALIKE | {"load": demand(130)}))
    own.widen(1, 1e-3, np.inf, 0.0)
    assert not any(len(leaf.x) for leaf in own.leaves)
    assert own.rounded(10, 0.0).value == pytest.approx(3300)
