"""Why a case has no answer, in the user's words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyomo.core import Constraint

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.checks.excess import Excess
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import TOLERANCE
from gridhubs.core.display import in_periods
from gridhubs.core.place import REACTIVE, Balance
from gridhubs.core.product import WAYS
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
from gridhubs.solve.program import Form
from gridhubs.solve.watch import Watch

SECONDS = 60.0  # for each attempt, unless the user's own limit comes sooner
GAP = 1e-3
MOST_SENTENCES = 8
NO_TIME = "there was no time to find out why"
NOTHING = Form(np.zeros(0))

# The sentence is shared by the periods of one finding; `{mw}` is its largest amount.
Finding = tuple[str, Figures]


def explain_infeasible(
    system: System, conditions: Conditions, options: Options, watch: Watch, is_local: bool
) -> tuple[str, list[Figures]]:
    findings, undone = _fatal_outages(system, conditions, options, watch) if system.has_ac_outages else ([], "")
    if not findings:
        findings, undone = _least_broken(system, conditions, options, watch)
    if not findings and is_local:
        message = "Ipopt found no schedule, but that finding is local, and nothing shows that none exists"
        return "; ".join(filter(None, [message, undone])), []
    if not findings:
        culprit = "the constraints added by `customise`" if options.customise else "the set points of the network"
        reason = undone or f"no balance, limit or single device explains it; look at {culprit}"
        return f"no schedule exists, and {reason}", []
    message = "; ".join(filter(None, [*_sentences(findings), undone]))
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
        if schedule and (findings := _findings(Audit(system, relaxed, schedule))):
            return findings, "there was no time to show that no less would do" * was_cut
        undone = NO_TIME if was_cut else undone
    findings = _device_conflicts(model)
    return ([], NO_TIME) if watch.remaining == 0 else (findings, "" if findings else undone)


def _fatal_outages(system: System, conditions: Conditions, options: Options, watch: Watch) -> tuple[list[Finding], str]:
    """The outages that cannot be survived even alone, and what time left undone.

    One state at a time is far quicker than all together, and each schedule clears the others that it survives.
    """
    relaxed, end = replace(conditions, soft_limits=True), watch.elapsed + SECONDS
    findings: list[Finding] = []
    suspects, tried = system.operated.outages, system.operated.outages[:0]
    while watch.remaining > 0 and watch.elapsed < end:
        alone = system.with_outages(tried)
        schedule, was_cut = least_violation(Model(alone, relaxed, options.customise), watch)
        if was_cut:
            break
        own = _findings(Audit(alone, relaxed, schedule)) if schedule else []
        if not tried and (own or not schedule):
            return own, ""
        if own:
            findings += _blamed_on(tried[0].name, own)
        elif schedule and suspects:
            states = Audit(system.with_outages(suspects), relaxed, schedule).outage_states
            worst = np.max([state.worst(system.typical_mw) for state in states], axis=0)
            suspects = [suspects[n] for n in np.argsort(-worst, kind="stable") if worst[n] > TOLERANCE]
        if not suspects:
            return findings, ""
        tried, suspects = suspects[:1], suspects[1:]
    return findings, f"there was no time to try {len(suspects + tried)} more outages"


def _blamed_on(outage: str, findings: list[Finding]) -> list[Finding]:
    """Only the largest, in each of its periods."""
    largest = max(findings, key=lambda finding: finding[1]["mw"] or finding[1]["pu"] or 0)[0]
    head, tail = _literal(f"the loss of {outage} cannot be survived: "), _literal(f" after the loss of {outage}")
    sentence = head + largest.removeprefix(head).removesuffix(tail)
    return [
        (sentence, row | {"kind": "outage", "where": outage, "detail": sentence.removeprefix(head).format(mw=amount)})
        for own, row in findings
        if own == largest and (amount := f"{row['mw'] or 0:.4g}")
    ]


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


def _literal(text: str) -> str:
    """Safe inside a sentence that is still to be formatted."""
    return text.replace("{", "{{").replace("}", "}}")


def _row(audit: Audit, period: int, kind: str, where: object, **values: object) -> Figures:
    return (
        {"kind": kind, "where": where, "carrier": None, "mw": None, "pu": None, "detail": None}
        | values
        | audit.time.locate(period)
    )


def _findings(audit: Audit) -> list[Finding]:
    findings = [
        finding
        for balance, short in audit.schedule.imbalance.items()
        for finding in _imbalances(audit, balance, short.ravel())
    ]
    return findings + [
        _broken_limit(audit, excess, place, period)
        for excess in audit.limits()
        for place, period in excess.broken.tolist()
    ]


def _imbalances(audit: Audit, balance: Balance, short: Array) -> list[Finding]:
    where = audit.system.place_name(balance)
    place = "the system" if where == "system" and balance.kind != "hub" else f"{balance.kind} {where}"
    place, unit = _literal(place), "Mvar" if balance.carrier == REACTIVE else "MW"
    carrier = _literal(balance.carrier)
    findings = []
    for period in np.flatnonzero(
        np.abs(short) > 1e-6 * audit.balances[balance][1].ravel() + 1e-7 * audit.system.typical_mw
    ):
        kind, sentence = "shortage", f"{place} is {{mw}} {unit} short of {carrier}"
        if short[period] < 0:
            kind, sentence = "surplus", f"{place} has {{mw}} {unit} of {carrier} that nothing can take"
        findings.append(
            (sentence, _row(audit, int(period), kind, where, carrier=balance.carrier, mw=abs(float(short[period]))))
        )
    return findings


def _broken_limit(audit: Audit, excess: Excess, place: int, period: int) -> Finding:
    where, amount = excess.places[place], float(excess.amount[place, period])
    if excess.check == "reserves":
        row = _row(audit, period, "reserve", where, carrier="electricity", mw=amount, detail=excess.rule)
        wanted = f"{excess.rule} reserve" if excess.rule in WAYS else f"reserve for {_literal(excess.rule)}"
        return f"the units are {{mw}} MW short of {wanted}", row
    if excess.check == "emission limits":
        row = _row(audit, period, "emission", where, detail=f"{amount:.4g} t of {excess.rule}") | {"period": None}
        return f"{_literal(excess.rule)} is at least {amount:.4g} t above its limit", row
    if excess.check == "AC outages":
        row = _row(audit, period, "outage", excess.rule, pu=amount, detail=where)
        return _literal(f"the loss of {excess.rule} cannot be survived: {where}"), row
    if excess.check == "pipes":
        quantity, side, unit = excess.rule.rsplit(" ", 2)
        limit = f"{side} {excess.limit[place, period]:g} {unit}"
        row = _row(audit, period, quantity.split()[-1], str(where), detail=f"{amount:.4g} {unit} from being {limit}")
        return _literal(f"the {quantity} at {where} cannot be held {limit}"), row
    if excess.check == "voltage limits":
        limit = f"{excess.rule} {excess.limit[place, period]:g} pu"
        name = _literal(str(where))
        return f"bus {name} cannot be held {limit}", _row(audit, period, "voltage", where, pu=amount, detail=limit)
    branch = _literal(audit.grid.branch_title(place))
    if excess.rule == "angle":
        return f"{branch} cannot keep its angle limit", _row(
            audit, period, "angle", where, detail=f"{np.degrees(amount):.3g} degrees"
        )
    outage = excess.rule if excess.check == "outages" else None
    unit = "MVA" if (audit.system.has_ac_outages if outage else audit.system.is_ac) else "MW"
    sentence = f"{branch} is overloaded by {{mw}} {unit}" + (f" after the loss of {_literal(outage)}" if outage else "")
    return sentence, _row(audit, period, "line", where, carrier="electricity", mw=amount, detail=outage)


def _sentences(findings: list[Finding]) -> list[str]:
    groups: dict[tuple[str, str | None, str | None], list[Figures]] = {}
    for sentence, row in findings:
        groups.setdefault((sentence, row.get("outcome"), row.get("day")), []).append(row)
    ranked = sorted(groups.items(), key=lambda group: -max(row["mw"] or row["pu"] or 0 for row in group[1]))
    sentences = []
    for (sentence, outcome, day), rows in ranked[:MOST_SENTENCES]:
        amounts = {f"{row['mw'] or 0:.4g}" for row in rows}
        amount = ("up to " if len(amounts) > 1 else "") + max(amounts, key=float)
        when = in_periods([row["period"] for row in rows]) if rows[0]["period"] is not None else ""
        sentences.append(
            sentence.format(mw=amount)
            + when
            + (f" of day {day}" if day else "")
            + (f" in outcome {outcome}" if outcome else "")
        )
    return sentences + (
        [f"and {len(ranked) - MOST_SENTENCES} more in `shortfalls`"] if len(ranked) > MOST_SENTENCES else []
    )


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
            detail = ", ".join([*conflicting, "its limits and initial state"])
            row = {
                "kind": "device",
                "where": name,
                "carrier": None,
                "period": None,
                "mw": None,
                "pu": None,
                "detail": detail,
            }
            findings.append((_literal(f"the rules of {name} conflict with each other ({detail})"), row))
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
