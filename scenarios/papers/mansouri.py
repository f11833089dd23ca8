"""Mansouri et al.: Tables 5 and 7, and Figures 5 to 7."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.figure import Figure

import gridhubs as gh

from .charts import bars, panels
from .findings import Finding, change, percent, rising, rule

DEVICES = "hubs.hub.devices"
SIZED = ("transformer", "chp", "boiler", "heater", "heat_pump", "chiller", "battery", "tank")
IN_STEPS = {f"{DEVICES}.{name}.invest.step": 0.05 for name in SIZED}
DEMANDS = ("demand", "heat_demand", "cooling_demand")
PROGRAMMES = ["shift_electric", "elastic", "transfer", "curtail", "shift"]
GAP = 2e-4
WEIBULL_MEAN = math.gamma(1 + 1 / 1.5)  # at the paper's scale of 1 and shape of 1.5
PRINTED = pd.DataFrame(
    {
        "case 1": (171_207, 476_861),
        "case 2": (177_273, 544_166),
        "case 5": (185_037, 546_123),
        "case 6": (175_342, 473_906),
        "case 10": (199_352, 541_312),
        "shift_electric": (173_098, 471_873),
        "elastic": (172_895, 466_548),
        "transfer": (171_134, 475_797),
        "curtail": (168_560, 478_363),
        "shift": (166_036, 463_610),
    },
    ["investment", "operation"],
).T.eval("total = investment + operation")


def annual_costs() -> pd.DataFrame:
    """A row for each of the paper's cases, and for each variant that checks a cause."""
    one, five = gh.load("planning/mansouri1"), gh.load("planning/mansouri5")
    errors = "uncertainty.sample.errors"
    two = five.set({f"{errors}.{name}": None for name in DEMANDS})
    scenarios = {name: gh.load(f"planning/mansouri5_{name}") for name in PROGRAMMES}
    scenarios |= {
        "case 1": one,
        "case 2": two,
        "case 5": five,
        "case 6": one.set(IN_STEPS),
        "case 10": five.set(IN_STEPS),
        "no wind": one.set({f"{DEVICES}.wind": None}),
        "weaker wind": two.set({f"{DEVICES}.wind.capacity_mw": 0.2 * WEIBULL_MEAN}),
        "small errors": five.set({f"{errors}.{name}.sigma": 0.1 for name in DEMANDS}),
        "free shift": scenarios["shift"].set(
            {f"{DEVICES}.{name}.response.price": 0 for name in ("load", "heat", "cooling")}
        ),
    }
    rows = {}
    for name, scenario in scenarios.items():
        result = gh.size(scenario, gap=GAP, progress=False)
        rows[name] = (result.investment["annual_cost"].sum(), result.summary["annual_operating_cost"])
    return pd.DataFrame(rows, ["investment", "operation"]).T.eval("total = investment + operation")


def findings(ours: pd.DataFrame) -> list[Finding]:
    def moved(claim: str, column: str, before: str, after: str, cause: str = "") -> Finding:
        paper, found = ((table.at[before, column], table.at[after, column]) for table in (PRINTED, ours))
        return change(claim, paper, found, cause)

    def by(column: str, before: str, after: str) -> str:
        return f"{percent(ours.at[before, column], ours.at[after, column]):+.1f}%"

    def ranked(claim: str, column: str, *names: str) -> Finding:
        return rule(claim, rising, *(table.loc[list(names), column].tolist() for table in (PRINTED, ours)))

    def best_two(table: pd.DataFrame) -> list[float]:
        return [table.at["shift", "total"], table.loc[PROGRAMMES[:-1], "total"].min()]

    stepped = ours.at["case 10", "investment"] - ours.at["case 5", "investment"]
    return [
        moved(
            "Uncertain wind raises the cost (case 1 to 2)",
            "total",
            "case 1",
            "case 2",
            "Known only in part. Its wind multiplier has a mean of 0.90, and ours of 1. With its mean the change is "
            f"{by('total', 'case 1', 'weaker wind')}, and with no wind at all {by('total', 'case 1', 'no wind')}.",
        ),
        moved(
            "All errors together raise the investment (case 1 to 5)",
            "investment",
            "case 1",
            "case 5",
            "We read its 30% as an error of each hour, and size for the highest. With 10%, the change is "
            f"{by('investment', 'case 1', 'small errors')}.",
        ),
        moved("They raise the cost of operation", "operation", "case 1", "case 5"),
        moved("Sizes in steps cost more (case 1 to 6)", "total", "case 1", "case 6"),
        moved(
            "They cost more under uncertainty too (case 5 to 10)",
            "total",
            "case 5",
            "case 10",
            f"Steps add {stepped:,.0f} a year to our investment, and 14,315 to the paper's.",
        ),
        moved("Steps raise the investment (case 1 to 6)", "investment", "case 1", "case 6"),
        moved("Steps lower the cost of operation", "operation", "case 1", "case 6"),
        moved("Shifting all demands lowers case 5's investment", "investment", "case 5", "shift"),
        moved(
            "It lowers the cost of operation",
            "operation",
            "case 5",
            "shift",
            f"Even free shifting gives only {by('operation', 'case 5', 'free shift')}. All five of the paper's "
            "programmes run within 3% of its case 1, which has no uncertainty.",
        ),
        rule("It is the best programme (annual cost; that of the next)", rising, best_two(PRINTED), best_two(ours)),
        ranked("For electricity alone, price-based beats shifting", "total", "elastic", "shift_electric"),
        ranked("Both beat curtailing and transferring", "total", "shift_electric", "curtail", "transfer"),
    ]


def draw(ours: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 2)
    cases = ["case 1", "case 6", "case 5", "case 10"]
    for ax, column, number in zip(axes, PRINTED.columns, (5, 6, 7), strict=False):
        costs = pd.DataFrame({"paper": PRINTED.loc[cases, column], "ours": ours.loc[cases, column]}) / 1000
        bars(ax, costs, f"{column.capitalize()}; cases 6 and 10 are in steps (Fig. {number})", "thousands a year")
    savings = {
        name: 100 * (1 - table.loc[PROGRAMMES, "total"] / table.at["case 5", "total"])
        for name, table in (("paper", PRINTED), ("ours", ours))
    }
    bars(axes[3], pd.DataFrame(savings), "What each programme saves (Table 7)", "% of case 5")
    return figure


def compare() -> tuple[list[Finding], Figure]:
    ours = annual_costs()
    return findings(ours), draw(ours)
