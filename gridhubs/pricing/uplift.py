"""What each party loses by following the schedule, at its own prices or at convex-hull prices."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Expression
from gridhubs.checks.audit import Audit
from gridhubs.errors import InputError, NoSolutionError, suggestion
from gridhubs.files.data import Figures
from gridhubs.grid.controls import CONTROLS
from gridhubs.model.model import Customise, paused_collection
from gridhubs.pricing.reopened import Reopened
from gridhubs.scenario.scenario import system_of
from gridhubs.scenario.system import System
from gridhubs.solve.hull.parties import Party
from gridhubs.solve.hull.search import HullSearch
from gridhubs.solve.problem import priced_costs
from gridhubs.solve.watch import Watch
from gridhubs.tables.frames import Tables
from gridhubs.tables.prices import by_participant, price_tables, settlement_table
from gridhubs.tables.result_tables import ResultTables

PRICINGS = ("fixed", "convex-hull")
NETWORK = "(network)"
FINEST = 1e-7  # of the cost


def require_pricing(pricing: str, system: System) -> None:
    if pricing not in PRICINGS:
        raise InputError(f"pricing: `{pricing}` is not known; {suggestion(pricing, PRICINGS)}")
    if pricing == "convex-hull" and system.is_nonconvex:
        raise InputError(f"pricing: `convex-hull` needs a linear grid, and no {system.nonconvex_part}; use `fixed`")


def _parties(reopened: Reopened) -> dict[str, Party]:
    """Each hub with its balances, and each device outside a hub."""
    model, program, members = reopened.model, reopened.program, defaultdict[str, list[str]](list)
    for name, placed in reopened.system.devices.items():
        if name != CONTROLS:  # they stay as scheduled
            members[name if placed.hub is None else placed.hub].append(name)
    inside: dict[object, list[Expression]] = defaultdict(list)
    for balance, rows in (*model.balances.items(), *((key, rows) for (_, key), rows in model.reserves.calls.items())):
        inside[balance.where] += [row for row in rows if row is not None and balance.kind == "hub"]
    parties = {}
    for name, devices in members.items():
        columns, rows = model.part_of(devices)
        rows = np.append(rows, program.row_numbers(inside[name]))
        parties[name] = Party(reopened.engine, columns, rows)
    return parties


def _lost_at_own_prices(reopened: Reopened, duals: Array, parties: list[Party], within: float) -> Array:
    optimum, lost = reopened.optimum, np.zeros(len(parties))
    costs = priced_costs(reopened.program, reopened.goal, duals, [party.rows for party in parties])
    for n, party in enumerate(parties):
        if not party.is_convex:  # any other is at its best already
            own = optimum.x[party.columns]
            lost[n] = costs[party.columns] @ own - party.best(reopened.goal, costs, within, own).objective
    return lost


def repriced(
    result: ResultTables, pricing: str, time_limit: float | None, customise: Customise | None
) -> tuple[Figures, Tables]:
    require_pricing(pricing, system_of(result.scenario))
    reopened = Reopened(result, "pricing", customise, probed=False)
    model, optimum, named = reopened.model, reopened.optimum, _parties(reopened)
    if result.summary.get("cvar_weight"):
        optimum = model.with_duals_nearby(optimum)
    parties, precision = list(named.values()), max(result.summary["gap_wanted"] / 10, FINEST)
    within = precision * (abs(optimum.objective) + reopened.system.typical_mw)
    audit = Audit(reopened.system, reopened.conditions, model.schedule(optimum.x))
    prices = model.prices(optimum)
    duals = model.reserves.at_the_margin(optimum, prices.grid.shadow_prices)
    lost = _lost_at_own_prices(reopened, duals, parties, within / 10 / len(parties))
    answers = {"fixed": (prices, lost, 0.0)}
    figures: Figures = {"pricing": pricing}
    if pricing == "convex-hull":
        reopened.engine.watch = Watch(time_limit)
        with reopened.engine.watch.running(), paused_collection():
            of_grid = np.setdiff1d(reopened.engine.decisions, np.concatenate([party.integers for party in parties]))
            goal = reopened.goal.fixing(of_grid, optimum.x[of_grid].round())
            hull = HullSearch(reopened.engine, goal, parties, optimum, within).run()
        if hull is None:
            raise NoSolutionError("no convex-hull prices were found; give more time, or limits to every device")
        prices = model.prices(hull.duals, are_its_own=False)
        answers[pricing] = (prices, hull.lost, optimum.objective - hull.floor - hull.lost.sum())
        if lost.sum() < optimum.objective - hull.floor:  # the search ended within its error of those
            answers[pricing] = answers["fixed"]
        figures["pricing_error"] = hull.error
        if hull.error > 2 * within:
            note = f"the search for prices stopped early: others may leave up to {hull.error:.6g} less uplift"
            figures["warnings"] = [*result.warnings, note]
    columns: dict[tuple[str, str], pd.Series] = {}
    for name, (prices, lost, of_network) in answers.items():
        settled = by_participant(settlement_table(audit, prices), result.devices)
        forgone = pd.Series([*lost, of_network], [*named, NETWORK]).clip(lower=0)
        columns |= {(name, "make_whole"): settled["make_whole"], (name, "lost_opportunity"): forgone}
    table = pd.DataFrame({key: column.groupby(level=0).sum().reindex(forgone.index) for key, column in columns.items()})
    figures["uplift"] = float(table[pricing, "lost_opportunity"].sum())
    figures["make_whole"] = float(table[pricing, "make_whole"].sum())
    tables = {"uplift": table.rename_axis(index="participant", columns=["pricing", "payment"]) + 0.0}
    if pricing != "fixed" or result.summary.get("pricing", "fixed") != "fixed":
        tables |= price_tables(audit, answers[pricing][0])
        figures |= {"emission_limit_prices": limits} if (limits := answers[pricing][0].emission_limits) else {}
    return figures, tables
