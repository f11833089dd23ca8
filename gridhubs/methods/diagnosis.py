"""Why a case has no answer, in the user's words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyomo.core import Constraint

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.checks.findings import Finding, blamed_on, conflict, findings_of, sentences_of
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import TOLERANCE
from gridhubs.core.display import clauses
from gridhubs.core.schedule import Schedule
from gridhubs.core.timeline import is_variable
from gridhubs.devices import Demand
from gridhubs.errors import list_names
from gridhubs.files.data import Figures
from gridhubs.model.compiling import compile_block, compile_exclusions
from gridhubs.model.model import Model
from gridhubs.running.options import Options
from gridhubs.scenario.system import System
from gridhubs.solve.engine import Engine
from gridhubs.solve.problem import Goal, Physics
from gridhubs.solve.program import NOTHING, Form
from gridhubs.solve.watch import Watch

SECONDS = 60.0  # for each attempt, unless the user's own limit comes sooner
GAP = 1e-3
NO_TIME = "there was no time to find out why"


def explain_infeasible(
    system: System, conditions: Conditions, options: Options, watch: Watch, is_local: bool
) -> tuple[str, list[Figures]]:
    with watch.using(most_seconds=SECONDS):
        findings, undone = _fatal_outages(system, conditions, options, watch) if system.has_ac_outages else ([], "")
    if not findings:
        findings, undone = _least_broken(system, conditions, options, watch)
    if not findings and is_local:
        message = "Ipopt found no schedule, but that finding is local, and nothing shows that none exists"
        return clauses(message, undone), []
    if not findings:
        culprit = "the constraints added by `customise`" if options.customise else "the set points of the network"
        reason = undone or f"no balance, limit or single device explains it; look at {culprit}"
        return f"no schedule exists, and {reason}", []
    message = clauses(*sentences_of(findings, system), undone)
    if system.is_nonconvex and findings[0][1]["kind"] != "device":
        proof = (
            "a better start might yet find a schedule" if is_local else "the relaxation proves that no schedule exists"
        )
        message += (
            f" (under {system.nonconvex_part} this finding is local: {proof})"
            if is_local
            else f" ({proof}; the amounts are a local finding)"
        )
    return message, [row for _, row in findings]


def least_violation(model: Model, watch: Watch) -> tuple[Schedule | None, bool]:
    """Of a model that may break its limits or balances; and whether the clock cut the search short."""
    model.engine.watch = watch
    with watch.using(most_seconds=SECONDS):
        answer = model.engine.solve(Goal(_imbalance(model)), GAP)
        was_cut = watch.remaining == 0 and answer.status in ("feasible", "failed")
    return model.schedule(answer.x) if answer.found else None, was_cut


def _least_broken(system: System, conditions: Conditions, options: Options, watch: Watch) -> tuple[list[Finding], str]:
    """What must give, and what time left undone. Reserves and grid limits go first; else balances; else both."""
    has_limits = system.has_flows or system.products or system.spec.emission_limits or system.pipelines
    undone = ""
    for soft_limits, price in [(True, None), (False, 1.0), (True, 1.0)] if has_limits else [(False, 1.0)]:
        if watch.remaining == 0:
            return [], NO_TIME
        relaxed = replace(conditions, soft_limits=soft_limits, imbalance_price=price)
        schedule, was_cut = least_violation(model := Model(system, relaxed, options.customise), watch)
        if schedule and (findings := findings_of(Audit(system, relaxed, schedule))):
            return findings, "there was no time to show that no less would do" * was_cut
        undone = NO_TIME if was_cut else undone
    findings = _device_conflicts(model)
    return ([], NO_TIME) if watch.remaining == 0 else (findings, "" if findings else undone)


def _fatal_outages(system: System, conditions: Conditions, options: Options, watch: Watch) -> tuple[list[Finding], str]:
    """The outages that cannot be survived even alone, and what time left undone.

    One state at a time is far quicker than all together, and each schedule clears the others that it survives.
    """
    relaxed = replace(conditions, soft_limits=True)
    findings: list[Finding] = []
    suspects, tried = system.operated.outages, system.operated.outages[:0]
    while watch.remaining > 0:
        alone = system.with_outages(tried)
        schedule, was_cut = least_violation(Model(alone, relaxed, options.customise), watch)
        if was_cut:
            break
        own = findings_of(Audit(alone, relaxed, schedule)) if schedule else []
        if not tried and (own or not schedule):
            return own, ""
        if own:
            findings += blamed_on(tried[0].name, own)
        elif schedule and suspects:
            states = Audit(system.with_outages(suspects), relaxed, schedule).outage_states
            worst = np.max([state.worst(system.typical_mw) for state in states], axis=0)
            suspects = [suspects[n] for n in np.argsort(-worst, kind="stable") if worst[n] > TOLERANCE]
        if not suspects:
            return findings, ""
        tried, suspects = suspects[:1], suspects[1:]
    return findings, f"there was no time to try {len(suspects + tried)} more outages"


def _imbalance(model: Model) -> Form:
    """Ties go to the balances that hold a demand, where the user would look first."""
    demanded = {
        key
        for name, device in model.devices.items()
        if isinstance(model.system.devices[name].device, Demand)
        for key, _ in device.injections
    }
    weights = np.zeros(model.program.size)
    for balance, slack in model.imbalance.items():
        weights[model.program.columns(slack)] = 1.0 if balance in demanded else 1.01
    return Form(weights)


def _is_infeasible_alone(model: Model, name: str) -> bool:
    program = compile_block(model.pyomo.device[name], model.algebra, True, [])
    own = [rule for rule in model.hints.exclusions if rule.key == model.devices[name].placed.key]
    engine = Engine(program, Physics(), compile_exclusions(program, own))
    engine.watch = model.engine.watch
    return engine.solve(Goal(NOTHING), 1.0).status == "infeasible"


def _device_conflicts(model: Model) -> list[Finding]:
    """Each device on its own; of one that fails, the rules are dropped one by one to find those that conflict."""
    findings: list[Finding] = []
    for name, block in model.pyomo.device.items():
        if model.engine.watch.remaining > 0 and _is_infeasible_alone(model, name):
            conflicting = []
            for rule in list(block.component_objects(Constraint)):
                rule.deactivate()
                if not _is_infeasible_alone(model, name):
                    rule.activate()
                    conflicting.append(rule.local_name)
            findings.append(conflict(name, conflicting))
    return findings


def explain_unbounded(model: Model, direction: Array) -> tuple[str, list[Figures]]:
    """`direction` lowers the cost without end."""
    running: dict[str, list[str]] = {}
    direction = np.abs(model.program.padded(direction))
    for name, device in model.devices.items():
        for quantity, terms in device.schedule.items():
            if is_variable(terms) and direction[model.program.columns(terms)].max() > 1e-6 * direction.max():
                running.setdefault(name, []).append(quantity)
    traders = [name for name in running if model.devices[name].costs] or list(running)
    rows = [{"kind": "unbounded", "where": name, "detail": ", ".join(running[name])} for name in traders]
    names = list_names([f"{name} ({', '.join(running[name])})" for name in traders])
    fix = "limit one of them, such as with `max_buy_mw` or `max_sell_mw`, or check their prices"
    return f"the cost falls without end through {names}; {fix}", rows
