"""What our own tree keeps from goal to goal, against SciPy's MILP solver on the model's own rows."""

from dataclasses import replace

import numpy as np
import pytest
from builders import demand, market
from plain_milp import least, random_hub, random_system
from scipy import sparse

import gridhubs as gh
from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.backends.implied_bounds import implied_bounds
from gridhubs.solve.backends.lean import LeanProblem
from gridhubs.solve.counts import tallies
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Form, Layer, Program
from gridhubs.solve.searches import search, tree
from gridhubs.solve.searches.floors import Floors
from gridhubs.solve.tangents import Tangents
from gridhubs.solve.watch import Watch

OFF, ON = np.zeros(2), np.ones(2)


def series(seed):
    """From seed 7 on, with tallies of every kind."""
    question = Question(random_system(seed) if seed < 7 else random_hub(seed), Options(gap=1e-7))
    question.engine.physics.add_limits(np.zeros(question.program.size), margin=2)  # every line's limit
    question.engine.expect_series()
    return question


def two_binaries_and_an_amount():
    """With a floor of `100 + 30 a - 20 b + 2 amount`, and the amount from 5 to 10."""
    program = Program()
    program.add_columns(2, upper=1.0, integer=True)
    program.add_columns(1, upper=10.0)
    floors, goal = Floors(program, 0), Goal(Form(np.ones(3)))
    for least_amount in (0, 5):
        floors.turn_to(goal.within(2, least_amount, 10))
    floors.add(Form(np.array([30.0, -20, 2]), 100), np.zeros(0))
    return floors, goal


@pytest.mark.parametrize(
    ("enough", "left"),
    [(121, [[0, 0], [1, 1]]), (120, [[0, 0], [0, 1]]), (110, [[0, 1], [0, 1]]), (90, None), (np.inf, [[0, 0], [1, 1]])],
)
def test_a_floor_rules_out_the_sides_that_cost_enough(enough, left):
    floors, _ = two_binaries_and_an_amount()
    np.testing.assert_equal(floors.narrowed(OFF, ON, enough), left)


@pytest.mark.parametrize(
    ("weights", "constant", "least_amount", "lowest"),
    [([1, 1, 1], 0, 0, 80), ([1, 1, 1], 7, 8, 103), ([1, 1, -4], 0, 5, 50), ([-39, 31, 1], 0, 5, 100)],
)
def test_a_floor_follows_the_next_goals_weights_and_bounds(weights, constant, least_amount, lowest):
    floors, _ = two_binaries_and_an_amount()
    floors.turn_to(Goal(Form(np.array(weights, dtype=float), constant)).within(2, least_amount, 10))
    assert floors.narrowed(OFF, ON, lowest) is None
    assert floors.narrowed(OFF, ON, lowest + 1e-6) is not None


def test_a_floor_that_may_rest_on_a_cap_goes_with_it():
    floors, goal = two_binaries_and_an_amount()
    floors.turn_to(replace(goal, caps=(Form(np.ones(3), -9),)))
    assert floors.narrowed(OFF, ON, 80) is None
    floors.turn_to(goal)
    assert floors.narrowed(OFF, ON, 80) is not None


def test_a_floor_rules_out_a_side_of_a_tally_for_the_next_goal_too():
    program = Program()
    program.add_columns(2, upper=1.0, integer=True)
    floors, lower, upper = Floors(program, 1), np.array([1.0, 0, 0]), np.array([2.0, 1, 1])
    floors.turn_to(Goal(Form(np.ones(2))))
    floors.add(Form(np.zeros(2), 100), np.array([10.0]))
    floors.turn_to(Goal(Form(np.array([0.0, 1]))))  # now 100 + 10 tally - a
    np.testing.assert_equal(floors.narrowed(lower, upper, 119), [lower, [1, 1, 1]])
    np.testing.assert_equal(floors.narrowed(lower, upper, 119.5), [lower, upper])


def test_tallies_count_a_free_units_periods_and_the_twins_in_each_period():
    question = series(7)
    on = {name: columns.ravel().tolist() for name, columns in question.model.columns_of("on").items()}
    counted = [np.flatnonzero(row).tolist() for row in tallies(question.program).toarray()]
    assert counted == [on["chp"], on["chp"][:8], on["chp"][8:], *map(list, zip(on["a"], on["b"], strict=True))]


def test_implied_bounds_follow_a_chain_of_rows_and_leave_room():
    # b = 2 a and c + b <= 30, with a from 0 to 10. Nothing bounds c from below, or d at all.
    matrix = sparse.csr_array(np.array([[2.0, -1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]))
    sides, far = np.array([[0, -np.inf, -np.inf], [0, 30, 5]]), np.inf
    lower, upper = implied_bounds(matrix, sides, np.array([[0, -far, -far, -far], [10, far, far, far]]))
    assert (lower[0], upper[0], lower[2], lower[3], upper[3]) == (0, 10, -far, -far, far)
    assert -5 < lower[1] < 0 and 20 < upper[1] < 25 and 30 < upper[2] < 40


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7, 8])
def test_a_lean_problem_has_the_whole_ones_value_and_its_floors_stay_below_every_other(seed):
    question, rng = series(seed), np.random.default_rng(seed)
    goal, integers, sums = question.cheapest, question.engine.decisions, tallies(question.program)
    whole, count = question.engine.relaxation.problem(goal), sums.shape[0]
    root = whole.solve(goal)
    lean, floors, answers = LeanProblem(whole, np.zeros(0), sums), [], [root]
    rows, tally_rows = lean.problem.highs.getNumRow(), whole.add_rows(sums, -np.inf, np.inf)
    for _ in range(20):
        lower, upper = map(lean.values, goal.bounds(question.program))
        held = np.append(rng.choice(np.flatnonzero(lower < upper), 2), rng.integers(count))
        lower[held] = upper[held] = rng.integers(lower[held], upper[held] + 1)
        whole.bound_rows(tally_rows, lower[:count], upper[:count])
        answers.append(answer := whole.solve(goal.within(integers, lower[count:], upper[count:])))
        assert lean.least_within(lower, upper, np.inf, np.inf) == pytest.approx(answer.objective, rel=1e-7)
        floors.append(lean.floor())
    assert rows < lean.problem.highs.getNumRow() < whole.highs.getNumRow()
    assert any(slopes.any() for _, slopes in floors)
    for answer in (own for own in answers if own.found):
        highest = max(floor(answer.x) + slopes @ (sums @ answer.x) for floor, slopes in floors)
        assert highest <= answer.objective * (1 + 1e-7)
        assert answer is root or highest == pytest.approx(answer.objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(11))
def test_each_goal_of_a_series_gets_its_optimum_whatever_came_before(seed, monkeypatch):
    monkeypatch.setattr(tree, "FIRST_LPS", 100_000)
    monkeypatch.setattr(tree, "MANY_LPS", seed % 2 * 120)
    monkeypatch.delattr(search, "solve_with_highs")
    question, rng = series(seed), np.random.default_rng(seed)
    program, plain = question.program, series(seed).program
    weights, lower, upper = question.model.cost.padded(plain.size), *question.cheapest.bounds(plain)
    moving = rng.choice(np.flatnonzero((weights > 0) & np.isfinite(upper)), 12, replace=False)
    for _ in range(5):
        changed = weights.copy()
        changed[moving] *= rng.uniform(0.5, 1.5, 12)
        goal = Goal(Form(changed)).within(moving[:2], lower[moving[:2]], upper[moving[:2]] * rng.integers(2, size=2))
        answer, optimum = question.solve(goal), least(plain, changed, goal.bounds(plain))
        assert answer.objective == pytest.approx(optimum, rel=2e-7)
        assert answer.bound <= optimum * (1 + 1e-9)
    assert len(program.rows) > len(plain.rows)


def test_a_schedule_that_suffices_ends_the_tree_without_a_claim_to_be_optimal():
    question = series(0)
    optimum = least(question.program, question.model.cost.padded(question.program.size)) + question.model.cost.constant
    answer = question.solve(replace(question.cheapest, suffices=2 * optimum))
    assert answer.status == "feasible"
    assert answer.bound < optimum * (1 - 1e-6) < answer.objective <= 2 * optimum


def test_a_tree_that_gives_up_takes_its_cuts_along(monkeypatch):
    monkeypatch.setattr(tree, "FIRST_LPS", 1)
    question = series(0)
    question.engine.tree.solve(question.cheapest, 1e-7, np.inf)
    assert not question.engine.tree.pays
    assert len(question.program.rows_in(list(Layer))) < len(question.program.rows)
    assert not question.engine.tree.cuts.keep_needed(question.engine.relaxation.problem(question.cheapest)).size


def test_a_cap_moves_as_asked_after_rows_before_it_have_gone():
    program = Program()
    program.add_columns(1, upper=10.0)
    cut, _ = program.add_rows(sparse.csr_array(np.ones((2, 1))), -np.inf, np.array([8.0, 9.0]), Layer.INTEGER)
    first, second = (Goal(Form(-np.ones(1)), (Form(np.ones(1), -most),)) for most in (3, 5))
    problem = LinearProblem(program, Tangents(program), first, Watch(), tight=True)
    problem.drop_rows([cut])
    assert problem.turn_to(second)
    assert problem.solve(second).x == pytest.approx([5])


def test_a_tree_without_integers_is_its_root():
    question = Question(gh.Scenario(devices={"load": demand(30), "import": market(20)}), Options())
    question.engine.expect_series()
    answer = question.engine.tree.solve(question.cheapest, 1e-7, np.inf)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(600))
