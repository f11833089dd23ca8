"""What the summary of a result or a study says."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import cast

import pandas as pd

from gridhubs.core.display import MOST_ROWS, Part, Summary, number, table_text
from gridhubs.core.timeline import HOURS_IN_YEAR
from gridhubs.errors import list_names
from gridhubs.tables.answer import verdict_of
from gridhubs.tables.result_tables import ResultTables
from gridhubs.tables.study_tables import StudyTables

FIGURES = {
    "day_ahead_cost": "cost as planned a day ahead",
    "foresight_cost": "cost with perfect foresight",
    "cost_of_forecast_error": "cost of forecast error",
    "uplift": "uplift",
    "make_whole": "make-whole payments",
    "pricing_error": "other prices may leave less uplift by at most",
    "objective": "objective",
    "cvar": "CVaR",
    "value_of_stochastic_solution": "value of the stochastic solution",
    "value_of_perfect_information": "value of perfect information",
    "distance_lost": "distance lost in reducing the samples",
    "investment_cost": "investment (present value)",
    "annual_cost": "annual cost",
    "exact_cost": "cost by the exact method (present value)",
    "horizon": "horizon",
    "budget": "budget",
    "base_cost": "base cost",
    "deviation": "deviation",
    "curtailed_mwh": "curtailed MWh",
    "not_served_mwh": "MWh not served",
    "short_mwh": "MWh short",
    "over_mwh": "MWh that nothing can take",
    "reserve_short_mwh": "MWh of reserve short",
    "moved_mwh": "MWh moved by demand response",
    "dropped_mwh": "MWh dropped by demand response",
    "losses_mwh": "losses in MWh",
    "min_voltage_pu": "lowest voltage in pu",
    "budget_held": "share of samples within the budget",
    "mean_cost": "mean cost",
    "std_cost": "standard deviation",
    "p95_cost": "95th percentile",
    "mean_penalty": "mean penalty",
    "mean_not_served_mwh": "mean MWh not served",
    "mean_unbalanced_mvarh": "mean Mvarh that no device gives or takes",
}
SHOWN_ONLY_IF_POSITIVE = (
    "curtailed_mwh",
    "not_served_mwh",
    "short_mwh",
    "over_mwh",
    "reserve_short_mwh",
    "moved_mwh",
    "dropped_mwh",
    "distance_lost",
)


def _figures(summary: Mapping[str, object], period: str = "") -> list[str]:
    """`period` is what the MWh and tonnes are for."""
    shown = {name: value for name in FIGURES if isinstance(value := summary.get(name), float)}
    lines = [
        f"{FIGURES[name]}{period * name.endswith('_mwh')}: {number(value)}"
        for name, value in shown.items()
        if value > 1e-6 or name not in SHOWN_ONLY_IF_POSITIVE
    ]
    emitted = cast(dict[str, float], summary.get("emissions_t", {}))
    return lines + [f"{name} emitted{period}: {number(tonnes)} t" for name, tonnes in emitted.items()]


def _periods_of_sizing(result: ResultTables) -> tuple[str, str]:
    """What its money is for, and what its energy."""
    years, hours = result.summary.get("years"), result.periods["hours"].sum()
    energy = " (in one year)" if math.isclose(hours, HOURS_IN_YEAR, rel_tol=0.01) else f" (in {hours:g} hours)"
    return f" (present value of {years:g} years)" if years else " (present value)", energy


def summarise_result(result: ResultTables) -> Summary:
    summary, title = result.summary, f"{result.summary['name']}: {verdict_of(result)}"
    parts: list[Part] = [result.message] if result.message else []
    if not result.solved:
        return title, [
            *parts,
            *([("Checks", result.checks.table.set_index("check"))] if len(result.checks.table) else []),
        ]
    is_cost = math.isclose(summary.get("objective", result.total_cost), result.total_cost, rel_tol=1e-6)
    bound = f"lower bound {number(result.lower_bound)}{'' if is_cost else ', both of the objective'}"
    gap = f" (gap {result.gap:.4%}, {bound})" if result.lower_bound > -math.inf else ""
    money, energy = _periods_of_sizing(result) if "worth" in summary else ("", "")
    parts += [
        f"total cost{money}: {number(result.total_cost)}{gap}",
        *_figures(summary, energy),
        f"checks {result.checks!r}",
    ]
    if full := summary.get("full_horizon"):
        error = (
            f"operating cost off by {full['error']:+.2%}, {number(full['short_mwh'])} MWh short"
            if full.get("error") is not None
            else full["message"]
        )
        parts.append(f"over the full horizon: {error}")
    parts.append((f"Costs{money}", result.costs.to_frame()))
    parts.append((f"Demand response{energy}", result.responses))
    parts.append(("Emission limits, per tonne", result.emission_limit_prices.to_frame()))
    if "uplift" in result.tables:
        owed = result.uplift[(result.uplift > 1e-6 * abs(result.total_cost)).any(axis=1)]
        parts.append(
            (f"Uplift; the prices below are {summary['pricing']}", owed.set_axis(owed.columns.map(": ".join), axis=1))
        )
    if "emission_rates" in result.tables:
        rates = result.emission_rates.T.groupby(["pollutant", "kind"], sort=False)
        spread = {name: rates.agg(name).agg(name, axis=1) for name in ("min", "mean", "max")}
        parts.append(("Emission rates at the buses, in t per MWh", pd.DataFrame(spread)))
    if "product_reserves" in result.tables:
        of_reserves = result.reserve_prices.dropna(axis=1, how="all").rename_axis(columns="product")
        parts.append(("Reserve prices per MW and hour", of_reserves.agg(["min", "mean", "max"]).T))
    if "investment" in result.tables:
        parts.append(
            ("Sizes", result.tables["investment"][["size", "unit", "at_bound", "present_cost", "annual_cost"]])
        )
    if "outcomes" in result.tables:
        parts.append(("Outcomes", result.outcomes))
    lmp, hours = result.lmp.dropna(axis=1, how="all"), result.periods["hours"]
    if len(lmp.columns):
        prices = pd.DataFrame(
            {"min": lmp.min(), "mean": lmp.mul(hours, axis=0).sum() / (hours @ lmp.notna()), "max": lmp.max()}
        )
        parts.append(("LMP per MWh", prices))
    if "closed" in result.tables:
        parts.append(f"open lines: {list_names(result.open_branches, 30) or 'none'}")
    for name, heading in (("taps", "Taps"), ("shunt_steps", "Shunt steps")):
        parts += [(heading, result.tables[name].agg(["min", "max"]).T)] if name in result.tables else []
    if "outages" in result.tables:
        parts.append(("Outages that bind", result.outages.query("binds").drop(columns="binds")))
    for carrier, pipes in result.pipelines.items():
        spans = {name: table.agg(["min", "max"]) for name, table in pipes.tables.items() if name != "flows"}
        columns = {f"{name} {side}": table.loc[side] for name, table in spans.items() for side in table.index}
        parts.append((f"Nodes of the {carrier} pipes", pd.DataFrame(columns)))
    if "branches" in result.tables:
        branches = result.branches.query("hours_congested > 0 or max_shadow_price > 0").drop(columns="name")
        ranked = branches.sort_values(["rent", "max_loading"], ascending=False)
        parts.append(
            ("Congested branches (above 80%, or binding)", ranked) if len(ranked) else "no branch is above 80%"
        )
    return title, parts


def summarise_study(study: StudyTables) -> Summary:
    table, summary = study.table, study.summary
    parts: list[Part] = [*filter(None, [study.message]), *_figures(summary)]
    if "investment_cost" in table:
        parts.append("for a sizing, costs are present values over its life; MWh and tonnes are for its horizon")
    if study.kind == "simulate":
        parts.insert(0, f"total cost, as it came: {number(summary['total_cost'])}")
    if "chosen" in summary:
        parts.append(f"compromise: point {study.chosen}")
    notes: dict[str, list[str]] = {}
    for label, message in table["message"].dropna().items():
        notes.setdefault(message, []).append(str(label))
    table = table.drop(columns="message").dropna(axis=1, how="all")
    if study.kind == "compare":
        table = table_text(table).T
    elif study.kind == "sweep":
        table = table.loc[:, ~table.columns.str.startswith(("cost: ", "moved: ", "dropped: "))]
    parts.append(("Points", table))
    parts += [("Days", study.tables["days"])] if "days" in study.tables else []
    parts += [
        f"{', '.join(labels[:8])}{' ...' * (len(labels) > 8)}: {text}"
        for text, labels in list(notes.items())[:MOST_ROWS]
        if text
    ]
    return f"{study.kind} of {summary['name']}", parts
