"""One MILP solve by HiGHS."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.solve.backends.aside import LeftRunningError
from gridhubs.solve.backends.highs import SMALL_LP, TOO_DEAR, LinearProblem, Status
from gridhubs.solve.problem import Solution
from gridhubs.solve.program import Program

# On models this small, HiGHS's sub-MIP heuristics cost more than the search that they shorten.
SMALL_MILP = 400  # integers
FEW_OPEN = 200  # integers left open in a larger model, which make it as easy even without a start
HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
NO_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in HEURISTICS}
# From a good start, what is left is mostly a proof, and strong branching would take two thirds of it.
FOR_A_PROOF = NO_HEURISTICS | {"mip_pscost_minreliable": 1, "mip_heuristic_effort": 0.0}
LOPSIDED = 1e5  # times the powers in use. From about four times this, HiGHS gives bounds above the optimum


def solve_with_highs(
    problem: LinearProblem, gap: float, seconds: float, start: Array | None, cutoff: float, threads: int
) -> Solution:
    answer = _run(problem, gap, seconds, start, cutoff, threads)
    known = answer.x if answer.found else start
    if known is not None and _is_lopsided(problem.program, known):
        return replace(answer, status="feasible" if answer.found else "failed", bound=-math.inf)
    return answer


def _is_lopsided(program: Program, x: Array) -> bool:
    """Whether an integer switches a limit so far above the powers in `x` that HiGHS's bound cannot be trusted."""
    magnitudes, group = np.unique(program.cols.magnitude, return_inverse=True)
    reach = magnitudes.copy()
    np.maximum.at(reach, group, np.abs(program.padded(x)) * (program.cols.magnitude > 0))
    sizes = abs(program.matrix)
    switched, powers = sizes @ program.cols.integer, sizes @ reach[group]
    return bool((switched > LOPSIDED * powers)[powers > 0].any())


def _run(
    problem: LinearProblem, gap: float, seconds: float, start: Array | None, cutoff: float, threads: int
) -> Solution:
    highs, watch = problem.highs, problem.watch
    problem.configure(mip_rel_gap=gap, mip_abs_gap=1e-9, time_limit=seconds)
    problem.configure(objective_bound=cutoff / problem.cost_scale)
    problem.configure(mip_find_analytic_centre=False)  # it can take minutes, and heeds neither the clock nor Ctrl-C
    if (
        problem.open_integers <= (SMALL_MILP if start is not None else FEW_OPEN)
        or problem.program.cols.integer.sum() <= SMALL_MILP
    ):
        problem.configure(mip_allow_restart=False, **(NO_HEURISTICS if start is None else FOR_A_PROOF))
    elif len(implied := problem.program.implied_integers.astype(np.int32)):
        # Its cuts on a large commitment are stronger if it knows that starts and stops are whole.
        highs.changeColsIntegrality(len(implied), implied, np.ones(len(implied), dtype=np.uint8))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start / problem.scale)

    if threads > 1 and highs.getNumNz() > SMALL_LP:  # those run on a new thread, which has its own workers
        problem.configure(threads=threads, parallel="on")
    deadline = watch.elapsed + seconds
    try:
        status = problem.run(lambda: watch.interrupted or watch.elapsed > deadline)
    except LeftRunningError:
        x, bound = problem.incumbent, min(problem.reached_bound, cutoff)
        if x is None:
            return Solution("failed", bound=bound)
        return Solution("feasible", x, problem.goal.value(problem.program, x), bound)
    info = highs.getInfo()
    if status in TOO_DEAR:
        return Solution("infeasible")
    stopped = status in (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
    bound = min(info.mip_dual_bound * problem.cost_scale, cutoff) if stopped or status == Status.kOptimal else -math.inf
    if info.primal_solution_status != 2:
        return Solution("failed", bound=bound, message=f"HiGHS: {highs.modelStatusToString(status)}")
    objective = info.objective_function_value * problem.cost_scale
    verdict = "optimal" if status == Status.kOptimal else "feasible"
    return Solution(verdict, problem.values(), objective, bound, steps=info.simplex_iteration_count)
