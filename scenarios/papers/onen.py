"""Onen, Mokryani and Zubo: their three cases, and Figures 3, 5, 7, 8 and 9."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

import gridhubs as gh

from .charts import bars, hourly, panels
from .findings import Finding, change, direction, reproduced

PRINTED = (10_492.6, 7_348.2, 5_572.6)
PEAK = 18  # hour 19


def findings(one: gh.Result, two: gh.Result, three: gh.Result) -> list[Finding]:
    spilled = [result.summary["curtailed_mwh"] for result in (two, three)]
    return [
        change("Wind and solar lower the cost", PRINTED[:2], (one.total_cost, two.total_cost)),
        change(
            "The battery lowers it further",
            PRINTED[1:],
            (two.total_cost, three.total_cost),
            f"The paper's battery saves {PRINTED[1] - PRINTED[2]:,.0f}. Its 0.15 MW, given free for 24 hours at the "
            f"highest price of 130, would save {0.15 * 24 * 130 / 0.95:,.0f}.",
        ),
        direction(
            "The battery lowers the electricity bought (MWh)",
            "falls",
            (two.dispatch["hub.grid"].sum() / 0.95, three.dispatch["hub.grid"].sum() / 0.95),
        ),
        direction("The battery takes up surplus wind and sun (MWh spilled)", "falls", (spilled[0], spilled[1])),
        reproduced(
            "It discharges in full at the peak (MW)",
            [0.15],
            [three.dispatch["hub.battery"].iloc[PEAK]],
            1e-3,
            style="{:.2f}",
        ),
        reproduced(
            "In case 1 the CHP carries most of the peak (MW)",
            [4.0],
            [one.dispatch["hub.chp"].iloc[PEAK]],
            0.05,
            "The paper's limit of 5 MW of gas, at its efficiency of 40%, allows 2 MW.",
        ),
    ]


def draw(results: list[gh.Result]) -> Figure:
    figure, axes = panels(1, 3)
    one, _, three = results
    bought = {f"bought, case {case}": result.dispatch["hub.grid"] / 0.95 for case, result in ((1, one), (3, three))}
    hourly(axes[0], {"demand": -one.dispatch["hub.load"], **bought}, "Electricity (Figs. 3, 5 and 7)", "MW")
    hourly(axes[1], {"discharge less charge": three.dispatch["hub.battery"]}, "Battery (Fig. 8)", "MW")
    costs = {"paper": PRINTED, "ours": [result.total_cost for result in results]}
    bars(axes[2], pd.DataFrame(costs, ["case 1", "case 2", "case 3"]), "Cost (Fig. 9)", "per day")
    return figure


def compare() -> tuple[list[Finding], Figure]:
    results = [gh.dispatch(f"hub/onen{case}", progress=False) for case in (1, 2, 3)]
    return findings(*results), draw(results)
