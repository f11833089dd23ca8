"""What a schedule that may break its limits does break, as sentences and as rows of `shortfalls`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array
from gridhubs.checks.audit import Audit
from gridhubs.checks.excess import Excess
from gridhubs.core.device_audit import TOLERANCE
from gridhubs.core.display import in_periods
from gridhubs.core.place import REACTIVE, Balance
from gridhubs.core.product import WAYS
from gridhubs.files.data import Figures
from gridhubs.scenario.system import System

MOST_SENTENCES = 8

# The sentence is shared by the periods of one finding; `{mw}` is its largest amount.
Finding = tuple[str, Figures]


def _literal(text: str) -> str:
    """Safe inside a sentence that is still to be formatted."""
    return text.replace("{", "{{").replace("}", "}}")


def _row(audit: Audit, period: int, kind: str, where: object, **values: object) -> Figures:
    return (
        {"kind": kind, "where": where, "carrier": None, "mw": None, "pu": None, "detail": None}
        | values
        | audit.time.locate(period)
    )


def missed_balances(audit: Audit) -> list[Finding]:
    return [one for balance, short in audit.missed.items() for one in _imbalances(audit, balance, short.ravel())]


def missed_reserves(audit: Audit) -> list[Finding]:
    """Those that had to give way, and not those that the scenario lets run short at a price."""
    reserves, own = audit.reserves, audit.system.reserve_needs(replace(audit.conditions, reserve_penalty=None))
    short = {name: reserves.short[name] for name, (_, price) in own.items() if price is None}
    short["the loss of a unit"] = audit.time.spread(reserves.short_for_outages)
    return [
        _lack_of_reserve(audit, period, "system", rule, float(mw.flat[period]))
        for rule, mw in short.items()
        for period in np.flatnonzero(mw > TOLERANCE * audit.system.typical_mw).tolist()
    ]


def findings_of(audit: Audit) -> list[Finding]:
    return missed_balances(audit) + [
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
    for period in np.flatnonzero(short):
        kind, sentence = "shortage", f"{place} is {{mw}} {unit} short of {carrier}"
        if short[period] < 0:
            kind, sentence = "surplus", f"{place} has {{mw}} {unit} of {carrier} that nothing can take"
        findings.append(
            (sentence, _row(audit, int(period), kind, where, carrier=balance.carrier, mw=abs(float(short[period]))))
        )
    return findings


def _lack_of_reserve(audit: Audit, period: int, where: object, rule: str, mw: float) -> Finding:
    wanted = f"{rule} reserve" if rule in WAYS else f"reserve for {_literal(rule)}"
    row = _row(audit, period, "reserve", where, carrier="electricity", mw=mw, detail=rule)
    return f"the units are {{mw}} MW short of {wanted}", row


def _broken_limit(audit: Audit, excess: Excess, place: int, period: int) -> Finding:
    where, amount = excess.places[place], float(excess.amount[place, period])
    if excess.check == "reserves":
        return _lack_of_reserve(audit, period, where, excess.rule, amount)
    if excess.check == "emission limits":
        row = _row(audit, period, "emission", where, detail=f"{amount:.4g} t of {excess.rule}")
        row |= dict.fromkeys(row.keys() & {"day", "period"})  # the limit is for all of them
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


def blamed_on(outage: str, findings: list[Finding]) -> list[Finding]:
    """Only the largest, in each of its periods."""
    largest = max(findings, key=lambda finding: finding[1]["mw"] or finding[1]["pu"] or 0)[0]
    head, tail = _literal(f"the loss of {outage} cannot be survived: "), _literal(f" after the loss of {outage}")
    sentence = head + largest.removeprefix(head).removesuffix(tail)
    return [
        (sentence, row | {"kind": "outage", "where": outage, "detail": sentence.removeprefix(head).format(mw=amount)})
        for own, row in findings
        if own == largest and (amount := f"{row['mw'] or 0:.4g}")
    ]


def conflict(device: str, rules: list[str]) -> Finding:
    detail = ", ".join([*rules, "its limits and initial state"])
    row = {"kind": "device", "where": device, "carrier": None, "period": None, "mw": None, "pu": None, "detail": detail}
    return _literal(f"the rules of {device} conflict with each other ({detail})"), row


def sentences_of(findings: list[Finding], system: System) -> list[str]:
    groups: dict[tuple[str, str | None, str | None], list[Figures]] = {}
    for sentence, row in findings:
        groups.setdefault((sentence, row.get("outcome"), row.get("day")), []).append(row)
    ranked = sorted(groups.items(), key=lambda group: -max(row["mw"] or row["pu"] or 0 for row in group[1]))
    sentences = []
    for (sentence, outcome, day), rows in ranked[:MOST_SENTENCES]:
        amounts = {f"{row['mw'] or 0:.4g}" for row in rows}
        amount = ("up to " if len(amounts) > 1 else "") + max(amounts, key=float)
        periods = [row["period"] for row in rows if row["period"] is not None]
        when, time = (in_periods(periods), system.time_of(min(periods), day)) if periods else ("", "")
        sentences.append(
            sentence.format(mw=amount)
            + when
            + (f" of day {day.removeprefix('day ')}" if day else "")
            + (f" in outcome {outcome}" if outcome else "")
            + (f" ({'first at ' * (len(periods) > 1)}{time})" if time else "")
        )
    return sentences + (
        [f"and {len(ranked) - MOST_SENTENCES} more in `shortfalls`"] if len(ranked) > MOST_SENTENCES else []
    )
