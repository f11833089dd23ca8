"""One MILP solve by another of Pyomo's solvers."""

from __future__ import annotations

import logging
import math
from typing import Any

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array, Component, Expression
from gridhubs.errors import InputError
from gridhubs.solve.backends.highs import LinearProblem
from gridhubs.solve.problem import Solution, SolverError

Solver = Any  # of either of Pyomo's interfaces


def find_solver(name: str) -> Solver:
    """The solver of that name in Pyomo's current interface, or else in its older one."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        for known in (name, f"{name}_direct"):
            if known in SolverFactory and known != "ipopt" and SolverFactory(known).available():
                return SolverFactory(known)
        if name in OLDER_SOLVERS and pyo.SolverFactory(name).available(exception_flag=False):
            return pyo.SolverFactory(name)
    except Exception as error:
        raise InputError(
            f"solver: `{name}` cannot be started ({type(error).__name__}: {error}); check its licence"
        ) from error
    finally:
        logger.setLevel(level)
    fix = "install its command, or use `cplex_direct` for its Python package" if name == "cplex" else "install it"
    known = ", ".join(["highs", "gurobi", "scip", "xpress", *OLDER_SOLVERS])
    raise InputError(f"solver: Pyomo finds no MILP solver called `{name}`; {fix}. We know {known}")


# What the older interface calls the relative gap and the time limit.
OLDER_SOLVERS = {
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "cplex": ("mipgap", "timelimit"),
    "cplex_direct": ("mip_tolerances_mipgap", "timelimit"),
    "mosek": ("dparam.mio_tol_rel_gap", "dparam.optimizer_max_time"),
}


def _flat_model(problem: LinearProblem) -> Component:
    """The scaled rows, with their tangents and added limits, as a Pyomo model again."""
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    problem.highs.ensureColwise()
    lp = problem.highs.getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(lp.num_col_))
    for variable, low, high, whole in zip(
        model.x.values(), lp.col_lower_, lp.col_upper_, problem.program.cols.integer, strict=True
    ):
        variable.domain, variable.bounds = pyo.Integers if whole else pyo.Reals, (low, high)
        variable.set_value(min(max(0.0, low), high), skip_validation=True)

    def combination(values: Array, columns: Array, constant: float = 0.0) -> Expression:
        variables = [model.x[column] for column in columns.tolist()]
        return LinearExpression(constant=constant, linear_coefs=values.tolist(), linear_vars=variables)

    model.rows = pyo.ConstraintList()
    for row, (low, high) in enumerate(zip(lp.row_lower_, lp.row_upper_, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if span.stop > span.start:
            model.rows.add((low, combination(matrix.data[span], matrix.indices[span]), high))
    costs = np.array(lp.col_cost_)
    model.cost = pyo.Objective(expr=combination(costs, np.arange(len(costs)), lp.offset_))
    return model


def solve_with_pyomo(problem: LinearProblem, name: str, gap: float, seconds: float) -> Solution:
    solver, model = find_solver(name), _flat_model(problem)
    run = _run_older if name in OLDER_SOLVERS else _run_current
    try:
        with problem.watch.solving():
            ending, found, bound = run(solver, name, model, gap, seconds)
    except Exception as error:  # each solver has errors of its own, as for a licence's size limit
        raise SolverError(f"{name} raised {type(error).__name__}: {error}") from error
    if not found:
        return Solution("infeasible" if "infeasible" in ending.lower() else "failed", message=f"{name}: {ending}")
    x = np.array([variable.value or 0.0 for variable in model.x.values()]) * problem.scale
    objective = problem.goal.value(problem.program, x)
    finished = ending in ("optimal", "convergenceCriteriaSatisfied")
    if bound is None:
        bound = (objective - gap * abs(objective)) / problem.cost_scale if finished else -math.inf
    return Solution("optimal" if finished else "feasible", x, objective, bound * problem.cost_scale)


def _run_current(
    solver: Solver, name: str, model: Component, gap: float, seconds: float
) -> tuple[str, bool, float | None]:
    limit = seconds if seconds < math.inf else None
    answer = solver.solve(
        model, rel_gap=gap, time_limit=limit, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    found = answer.incumbent_objective is not None
    if found:
        answer.solution_loader.load_vars()
    return answer.termination_condition.name, found, answer.objective_bound


def _run_older(
    solver: Solver, name: str, model: Component, gap: float, seconds: float
) -> tuple[str, bool, float | None]:
    gap_option, time_option = OLDER_SOLVERS[name]
    options = {gap_option: gap} | ({time_option: math.ceil(seconds)} if seconds < math.inf else {})
    answer = solver.solve(model, options=options, load_solutions=False)
    ending = answer.solver.termination_condition.name
    found = len(answer.solution) > 0 and ending in ("optimal", "feasible", "maxTimeLimit")
    if found:
        model.solutions.load_from(answer)
    return ending, found, None  # these interfaces report bounds unevenly, so we claim only the gap asked for
