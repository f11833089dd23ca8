"""Short summaries of scenarios, results and studies, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import html
import math
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from gridhubs.results.result import Result
    from gridhubs.results.study import Study
    from gridhubs.scenario import Scenario

# A heading, then lines of text and (caption, table) pairs.
Summary = tuple[str, list[str | tuple[str, pd.DataFrame]]]
MOST_ROWS = 30
FIGURES = {
    "objective": "objective",
    "cvar": "CVaR",
    "value_of_stochastic_solution": "value of the stochastic solution",
    "value_of_perfect_information": "value of perfect information",
    "distance_lost": "distance lost in reducing the samples",
    "investment_cost": "investment",
    "annual_cost": "annual cost",
    "exact_cost": "cost by the exact method",
    "horizon": "horizon",
    "budget": "budget",
    "base_cost": "base cost",
    "deviation": "deviation",
    "curtailed_mwh": "curtailed MWh",
    "not_served_mwh": "MWh not served",
    "losses_mwh": "losses in MWh",
    "min_voltage_pu": "lowest voltage in pu",
    "budget_held": "share of samples within the budget",
    "mean_cost": "mean cost",
    "std_cost": "standard deviation",
    "p95_cost": "95th percentile",
    "mean_penalty": "mean penalty",
    "mean_not_served_mwh": "mean MWh not served",
}
SHOWN_ONLY_IF_POSITIVE = ("curtailed_mwh", "not_served_mwh", "distance_lost")


def number(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{round(value, 9) + 0.0:.4g}"


def _figures(summary: Any) -> list[str]:
    shown = {name: value for name in FIGURES if isinstance(value := summary.get(name), float)}
    lines = [
        f"{FIGURES[name]}: {number(value)}"
        for name, value in shown.items()
        if value > 1e-6 or name not in SHOWN_ONLY_IF_POSITIVE
    ]
    return lines + [f"{name} emitted: {number(tonnes)} t" for name, tonnes in summary.get("emissions_t", {}).items()]


def summarise_scenario(scenario: Scenario) -> Summary:
    system = scenario._system
    horizon, grid = system.spec.horizon, system.grid
    days = f"{len(horizon.days)} representative days of " if horizon.days else ""
    network = "no network"
    if system.spec.network:
        network = f"{system.network.source.name}, {system.network.model}: "
        network += f"{len(grid.buses)} buses, {len(grid.branches)} branches"
        network += f", {len(system.outages)} outages" if system.outages else ""
    places: dict[str, Counter[str]] = {}
    for placed in system.devices.values():
        if placed.device.type != "connection":
            at = f" at bus {placed.bus}" if system.spec.network else ""
            places.setdefault("on the grid" if placed.hub is None else f"hub {placed.hub}{at}", Counter())[
                placed.device.type
            ] += 1
    lines = [
        f"{place}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) for place, kinds in places.items()
    ]
    head = [
        scenario.description.strip(),
        f"{days}{horizon.periods} period{'s' * (horizon.periods > 1)} of {horizon.step_hours:g} h",
        network,
    ]
    return scenario.name, [*filter(None, head), *lines[:MOST_ROWS], *(["..."] if len(lines) > MOST_ROWS else [])]


def summarise_result(result: Result) -> Summary:
    summary, title = result.summary, f"{result.summary['name']}: {result.status}"
    parts: list[Any] = [result.message] if result.message else []
    if not result.solved:
        return title, [
            *parts,
            *([("Checks", result.checks.table.set_index("check"))] if len(result.checks.table) else []),
        ]
    gap = f" (gap {result.gap:.4%}, lower bound {number(result.lower_bound)})" if result.lower_bound > -math.inf else ""
    parts += [f"total cost: {number(result.total_cost)}{gap}", *_figures(summary), f"checks {result.checks!r}"]
    if full := summary.get("full_horizon"):
        error = (
            f"operating cost off by {full['error']:+.2%}, {number(full['short_mwh'])} MWh short"
            if full.get("error") is not None
            else full["message"]
        )
        parts.append(f"over the full horizon: {error}")
    parts.append(("Costs", result.costs.to_frame()))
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
    if "branches" in result.tables:
        branches = result.branches.query("hours_congested > 0 or max_shadow_price > 0").drop(columns="name")
        ranked = branches.sort_values(["rent", "max_loading"], ascending=False)
        parts.append(
            ("Congested branches (above 80%, or binding)", ranked) if len(ranked) else "no branch is above 80%"
        )
    return title, parts


def summarise_study(study: Study) -> Summary:
    table, summary = study.table, study.summary
    parts: list[Any] = [*filter(None, [study.message]), *_figures(summary)]
    if "chosen" in summary:
        parts.append(f"compromise: point {study.chosen}")
    notes: dict[str, list[str]] = {}
    for label, message in table["message"].dropna().items():
        notes.setdefault(message, []).append(str(label))
    table = table.drop(columns="message").dropna(axis=1, how="all")
    if study.kind == "compare":
        table = table.map(number).T
    elif study.kind == "sweep":
        table = table.loc[:, ~table.columns.str.startswith("cost: ")]
    parts.append(("Points", table))
    parts += [
        f"{', '.join(labels[:8])}{' ...' * (len(labels) > 8)}: {text}"
        for text, labels in list(notes.items())[:MOST_ROWS]
        if text
    ]
    return f"{study.kind} of {summary['name']}", parts


def _shortened(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    most = 2 * MOST_ROWS if len(table) < 2 * MOST_ROWS else MOST_ROWS
    return table.head(most).map(number), f"... and {len(table) - most} more rows" if len(table) > most else ""


def printable(text: str) -> str:
    """Without the control characters through which a name could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def as_text(summary: Summary) -> str:
    lines = [summary[0]]
    for part in summary[1]:
        if isinstance(part, str):
            lines.append(f"  {part}")
        elif len(part[1]):
            table, rest = _shortened(part[1])
            table = table.reset_index(names=table.index.names if all(table.index.names) else " ", allow_duplicates=True)
            lines += ["", part[0], table.to_string(index=False, max_colwidth=60), *filter(None, [rest])]
    return printable("\n".join(lines))


def as_html(summary: Summary) -> str:
    blocks = [f"<p><strong>{html.escape(summary[0])}</strong></p>"]
    for part in summary[1]:
        if isinstance(part, str):
            blocks.append(f"<div>{html.escape(part)}</div>")
        elif len(part[1]):
            table, rest = _shortened(part[1])
            blocks.append(
                f"<details open><summary>{html.escape(part[0])}</summary>{table.to_html(border=0)}{rest}</details>"
            )
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
