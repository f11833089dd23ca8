"""Puts a Result together. A schedule that fails a check is never handed out."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterator
from functools import cache
from importlib import metadata

import pandas as pd

from gridhubs.checks.audit import Audit
from gridhubs.checks.findings import Finding, missed_balances, missed_reserves, sentences_of
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import Violation
from gridhubs.core.display import clauses
from gridhubs.core.schedule import Prices, Schedule
from gridhubs.files.data import Figures
from gridhubs.results.result import Result, amended
from gridhubs.scenario.overview import device_table
from gridhubs.scenario.scenario import Scenario
from gridhubs.scenario.system import System
from gridhubs.tables.conditions import stored_conditions
from gridhubs.tables.prices import price_tables
from gridhubs.tables.schedule import check_table, period_table, schedule_tables, totals

SHORTFALL_COLUMNS = ["kind", "where", "carrier", "period", "mw", "pu", "detail"]
MISSED = "the tables show every demand as served, with `(imbalance)` making up the difference"


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in (
        "gridhubs",
        "pyomo",
        "highspy",
        "cyipopt",
        "cyipopt-wheels",
        "clarabel",
        "pandapower",
        "numpy",
        "pandas",
    ):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def unsolved(
    scenario: Scenario,
    system: System,
    conditions: Conditions,
    figures: Figures,
    shortfalls: list[Figures] | None = None,
) -> Result:
    """`figures` holds at least `status` and `message`."""
    time = system.timeline(conditions.outcomes)
    summary: Figures = {"study": "dispatch", "name": scenario.name, "status": None, "message": ""}
    summary |= dict.fromkeys(("total_cost", "lower_bound", "gap")) | figures
    summary |= {
        "network_model": system.network.model if system.spec.network else None,
        "step_hours": time.step_hours,
        "warnings": [*system.warnings, *figures.get("warnings", ())],
        "versions": versions(),
    }
    levels = [name for name in ("outcome", "day") if name in time.locate(0)]
    tables = {
        "periods": period_table(system, time),
        "devices": device_table(system),
        "checks": check_table(time, {}),
        "shortfalls": pd.DataFrame(shortfalls or [], columns=[*SHORTFALL_COLUMNS, *levels], dtype=object),
    }
    return Result(scenario, summary, tables)


def solved(
    scenario: Scenario,
    system: System,
    conditions: Conditions,
    schedule: Schedule,
    prices: Prices,
    figures: Figures,
) -> Result:
    audit = Audit(system, conditions, schedule)
    return from_audit(scenario, audit, prices, figures, audit.violations())


def _caveats(audit: Audit, missed: list[Finding]) -> Iterator[str]:
    system = audit.system
    if system.is_ac and ((system.operated.outages and not system.has_ac_outages) or system.unit_outages):
        yield "under AC, outages are judged by DC outage factors on the active flows"
    if missed:
        yield clauses(*sentences_of(missed, system), MISSED)
    if audit.conditions.reserve_penalty is not None and (lacking := missed_reserves(audit)):
        yield clauses(*sentences_of(lacking, system))


def from_audit(
    scenario: Scenario, audit: Audit, prices: Prices, figures: Figures, violations: dict[str, list[Violation]]
) -> Result:
    system, conditions = audit.system, audit.conditions
    checks = {"checks": check_table(audit.time, violations)}
    if broken := [violation for found in violations.values() for violation in found]:
        first = broken[0]
        message = f"the solver's answer failed the checks: {first.where}, {first.rule}, by {first.amount:.3g}"
        result = unsolved(scenario, system, conditions, figures | {"status": "failed", "message": message, "gap": None})
        return amended(result, checks)
    if prices.emission_limits:
        figures = figures | {"emission_limit_prices": prices.emission_limits}
    missed = missed_balances(audit)
    if notes := list(_caveats(audit, missed)):
        figures = figures | {"warnings": [*figures.get("warnings", ()), *notes]}
    posed, scales = stored_conditions(conditions, audit.time)
    tables = checks | schedule_tables(audit) | price_tables(audit, prices) | scales
    result = amended(
        unsolved(scenario, system, conditions, figures, [row for _, row in missed]),
        tables,
        **totals(audit) | posed,
        total_cost=float(tables["device_costs"]["cost"].sum()),
        price_reference=system.network.price_reference,
        skipped_outages=system.skipped_outages,
    )
    responses = result.responses
    return amended(result, None, **{name: float(responses[name].sum()) for name in ("moved_mwh", "dropped_mwh")})
