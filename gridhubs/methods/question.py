"""What all studies do: build the model, solve a goal, and turn the answer into a checked Result."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.display import clauses
from gridhubs.core.schedule import Decision, Schedule
from gridhubs.devices.demand import Demand
from gridhubs.errors import InputError, NoSolutionError, list_names
from gridhubs.files.data import Figures
from gridhubs.methods.diagnosis import explain_infeasible, explain_unbounded, least_violation
from gridhubs.model.model import Model, paused_collection
from gridhubs.results.assemble import finite, solved, unsolved
from gridhubs.results.result import Result, amended
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Loadable, Scenario, document_of, load, system_of
from gridhubs.scenario.system import System
from gridhubs.solve.backends.blas import one_blas_thread
from gridhubs.solve.problem import Goal, Solution, relative_gap
from gridhubs.solve.program import FAR_OFF, Form
from gridhubs.solve.tangents import PRECISION
from gridhubs.solve.watch import Watch
from gridhubs.tables.answer import verdict_of


def with_fixed_sizes(source: Loadable) -> Scenario:
    scenario = load(source)
    message = "this size is still to be chosen; run `size` and take its sized scenario, or give `{}` instead"
    if unsized := system_of(scenario).unsized:
        document = document_of(scenario)
        raise InputError(document.fault(p.path("invest"), message.format(p.device.capacity_key)) for p in unsized)
    return scenario


def require_solved(result: Result, purpose: str) -> Result:
    if not result.solved:
        error = NoSolutionError(f"{purpose} is {verdict_of(result)}: {result.message}", result.status)
        error.result = result
        raise error
    return result


class Question:
    """A model that stays built, so that a study can put one goal after another to it."""

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        conditions: Conditions | None = None,
        watch: Watch | None = None,
        system: System | None = None,
    ) -> None:
        self.scenario, self.options, self.conditions = scenario, options, conditions or Conditions()
        watch = watch or Watch(options.time_limit)
        self.system = system or system_of(scenario)
        self.model = Model(self.system, self.conditions, options.customise, options.solver)
        self.engine, self.program = self.model.engine, self.model.program
        self.engine.watch, self.engine.threads = watch, int(options.threads)
        self.cheapest = Goal(self.model.penalised_cost)
        self.may_restart = True
        # Every goal is put with these.
        self.held: Decision = {}
        self.caps: tuple[Form, ...] = ()

    @property
    def watch(self) -> Watch:
        return self.engine.watch

    @contextlib.contextmanager
    def point(self) -> Iterator[None]:
        """One point of a study: it has the whole time limit, and Ctrl-C ends the study."""
        self.engine.watch = Watch(self.options.time_limit)
        with self.watch.running():
            yield
        if self.watch.interrupted:
            raise KeyboardInterrupt

    def _whole(self, goal: Goal) -> Goal:
        return self.model.holding(replace(goal, caps=goal.caps + self.caps), self.held)

    def _nearest_schedule(self) -> Schedule | None:
        """Ipopt's finding of infeasibility is local, and it often gets further where the balances may give way."""
        if not self.may_restart:
            return None
        self.may_restart = False
        loosened = replace(self.conditions, soft_limits=True, imbalance_price=1.0)
        system = self.system.with_outages([]) if self.system.has_ac_outages else self.system
        with self.watch.using(0.5):
            return least_violation(Model(system, loosened, self.options.customise), self.watch)[0]

    def reprice(self, goal: Goal, x: Array, precision: float = PRECISION) -> Solution:
        with paused_collection():
            return self.engine.with_decisions_of(self._whole(goal), x, precision)

    def improve(self, goal: Goal, x: Array) -> Array | None:
        return self.engine.improve(self._whole(goal), x)

    def settled(self, solution: Solution, bound: float) -> Solution:
        """A schedule with the status that a bound on its objective earns it."""
        if not solution.found:
            return replace(solution, status="failed")
        bound = min(bound, solution.objective)
        proven = relative_gap(solution.objective, bound) <= max(self.options.gap, 1e-9) * (1 + 1e-6)
        return replace(solution, status="optimal" if proven else "feasible", bound=bound, is_local=False)

    def solve(
        self, goal: Goal, start: Array | Solution | None = None, cutoff: float = math.inf, gap: float | None = None
    ) -> Solution:
        try:
            with paused_collection(), one_blas_thread("numpy"):
                goal, gap = self._whole(goal), self.options.gap if gap is None else gap
                answer = self.engine.solve(goal, gap, start, cutoff)
                is_doubtful = answer.is_local and answer.status in ("infeasible", "failed") and self.watch.remaining > 0
                if is_doubtful and start is None and cutoff == math.inf and (near := self._nearest_schedule()):
                    return self.engine.solve(goal, gap, self.model.start_at(near))
                return answer
        except InputError as error:
            document = self.system.document
            raise InputError(
                document.fault(tuple(f.key.split(".")), f.message) if f.key else f for f in error.faults
            ) from None

    def _far_limits(self) -> str:
        """Advice, if an integer may switch a limit that was written as a huge number."""
        devices = self.system.devices.values()
        loads = {(own.hub, own.device.size_mw()) for own in devices if isinstance(own.device, Demand)}
        largest = dict(sorted(loads, key=lambda load: load[1]))
        far = [p.name for p in devices if p.device.size_mw() > FAR_OFF * max(p.typical_mw, largest.get(p.hub, 0.0))]
        advice = f"a limit of {list_names(far)} is far above the other sizes; lower it to about what can be used"
        return advice if far and self.program.cols.integer.any() else ""

    def figures(self, solution: Solution) -> Figures:
        watch, message = self.watch, solution.message
        gap = relative_gap(solution.objective, solution.bound)
        if solution.status == "optimal":
            message = (
                f"a local optimum of the {self.system.nonconvex_part} problem; no bound is proven"
                if solution.is_local
                else ""
            )
        elif solution.status == "feasible" and not message:
            cause = (
                f"the {self.system.nonconvex_part} relaxation proves no closer bound"
                if self.system.is_nonconvex
                else "the solver proved no closer bound"
            )
            message = (
                "stopped by Ctrl-C" if watch.interrupted else "stopped at the time limit" if watch.ran_out else cause
            )
            message += "; this is the best schedule found"
        if solution.status in ("feasible", "failed") and not (watch.interrupted or watch.ran_out):
            message = clauses(message, self._far_limits())
        return {
            "status": solution.status,
            "message": message,
            "lower_bound": finite(solution.bound),
            "gap": finite(gap) if solution.found else None,
            "interrupted": watch.interrupted,
        } | self.options.as_figures()

    def result(
        self,
        solution: Solution,
        conditions: Conditions | None = None,
        priced: Solution | None = None,
        operating_cost: float | None = None,
        **more: object,
    ) -> Result:
        """`priced` is the same decision solved for least operating cost, if `solution` had another objective.

        `operating_cost` replaces the model's own, where a horizon has moved the prices. `more` joins the summary.
        """
        conditions, figures, priced = conditions or self.conditions, self.figures(solution) | more, priced or solution
        if solution.found and not priced.found:
            figures |= {
                "status": "failed",
                "message": f"the schedule could not be priced: {priced.message}",
                "gap": None,
            }
        if solution.found and priced.found:
            with paused_collection():
                schedule = self.model.schedule(priced.x)
                if operating_cost is not None:
                    schedule = replace(schedule, operating_cost=operating_cost)
                result = solved(self.scenario, self.system, conditions, schedule, self.model.prices(priced), figures)
        else:
            if self.watch.interrupted:
                raise KeyboardInterrupt
            shortfalls = None
            # Ipopt often gives up on an infeasible problem without calling it that.
            gave_up = solution.status == "failed" and solution.is_local and not self.watch.ran_out
            if solution.status == "infeasible" or gave_up:
                message, shortfalls = explain_infeasible(
                    self.system, conditions, self.options, self.watch, solution.is_local
                )
                if shortfalls or not solution.is_local:
                    figures |= {"status": "infeasible", "message": message, "proven": not solution.is_local}
                else:
                    figures |= {"status": "failed", "message": clauses(message, solution.message)}
            elif solution.status == "unbounded":
                figures["message"], shortfalls = explain_unbounded(self.model, solution.x)
            result = unsolved(self.scenario, self.system, conditions, figures, shortfalls)
        return amended(result, seconds={"total": self.watch.elapsed, "solver": self.watch.solver_seconds})
