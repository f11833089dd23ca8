"""Pazouki and Haghifam: Tables 3 and 4, and with more gas, Tables 11 to 13."""

from __future__ import annotations

import warnings

import pandas as pd
from matplotlib.figure import Figure

import gridhubs as gh

from .charts import bars, panels
from .findings import Finding, change, percent, reproduced, rule

DEVICES = "hubs.hub.devices"
NAMES = ["wind", "chp", "transformer", "boiler", "battery", "tank"]
PRINTED_KW = {
    "case 1": [0, 259.3, 900, 587.8, 0, 453.8],
    "case 2": [897.5, 0, 624.4, 700, 0, 0],
    "case 6": [722.3, 396, 632.4, 619.5, 400, 139.5],
    "case 6, more gas": [651.7, 846, 154.7, 380.6, 349.5, 0],
}
ERRORS = {3: "price", 4: "demand", 5: "wind"}
MORE_GAS = {f"{DEVICES}.gas.max_buy_mw": 2.2}
# Least rates slow a solve at least thirtyfold, and change these costs by less than 0.3%.
ANY_RATE = {f"{DEVICES}.{store}.min_{way}_mw": 0 for store in ("battery", "tank") for way in ("charge", "discharge")}
DEAR_POWER = {f"{DEVICES}.transformer.{side}_price": {"column": "price", "scale": 2} for side in ("buy", "sell")}

Cases = dict[str, gh.Sizing]


def kw(result: gh.Sizing, *names: str) -> list[float]:
    return [round(1000 * result.sizes.get(f"hub.{name}", 0.0), 6) for name in names]


def emission_cost(result: gh.Sizing) -> float:
    """In proportion. At the paper's factors and prices, CO2 is under 1% of it and is left out."""
    tonnes = result.summary["emissions_t"]
    return float(0.99 * tonnes["so2"] + 4.2 * tonnes["no2"])


def solve() -> Cases:
    one, two = gh.load("planning/pazouki1"), gh.load("planning/pazouki2")
    six, six_gas = (gh.load(f"planning/pazouki6_{name}").set(ANY_RATE) for name in ("ahead", "gas"))
    scenarios = {"case 1": one, "case 2": two, "case 6": six, "case 6, more gas": six_gas}
    for case, kept in ERRORS.items():
        others = {f"uncertainty.sample.errors.{name}": None for name in ERRORS.values() if name != kept}
        scenarios[f"case {case}"] = six.set(others)
    scenarios |= {
        "case 2, restricted": gh.load("planning/pazouki2_restricted"),
        "case 1, more gas": one.set(MORE_GAS),
        "case 2, more gas": two.set(MORE_GAS),
        "case 6, dear power": six.set(DEAR_POWER),
        "case 6, more gas, dear power": six_gas.set(DEAR_POWER),
        "case 2, no wind": two.set({f"{DEVICES}.wind": None}),
    }
    return {name: gh.size(scenario, progress=False) for name, scenario in scenarios.items()}


def deterministic(cases: Cases) -> list[Finding]:
    one, two, restricted = cases["case 1"], cases["case 2"], cases["case 2, restricted"]
    running = [result.total_cost - result.investment_cost for result in (one, two)]
    return [
        reproduced(
            "Case 1: kW of CHP; transformer; boiler; kWh of heat store",
            [259.3, 900, 587.8, 453.8],
            kw(one, "chp", "transformer", "boiler", "tank"),
            0.1,
        ),
        reproduced("Case 1: investment, millions", [3.18], [one.investment_cost / 1e6], 0.001, style="{:.3f}"),
        reproduced(
            "Case 2: kW of wind; CHP; transformer",
            [897.5, 0, 624.4],
            kw(two, "wind", "chp", "transformer"),
            0.1,
            "Without CHP, stores or spilling, and with exports outside the transformer's limit, we get "
            + "; ".join(f"{size:.1f}" for size in kw(restricted, "wind", "chp", "transformer"))
            + ". That is `pazouki2_restricted`.",
        ),
        change("Case 2 invests more than case 1", (3.18, 4.872), (one.investment_cost, two.investment_cost)),
        change("It costs less to run", (11.3 - 3.18, 9.71 - 4.872), (running[0], running[1])),
        change("Its emissions cost less", (58_581, 23_317), (emission_cost(one), emission_cost(two))),
        change(
            "It costs less in all",
            (11.3, 9.71),
            (one.total_cost, two.total_cost),
            f"Running falls further, and is {running[0] / one.total_cost:.0%} of our case 1 against "
            f"{1 - 3.18 / 11.3:.0%} of the paper's.",
        ),
    ]


def uncertain(cases: Cases) -> list[Finding]:
    two, six, dear = cases["case 2"], cases["case 6"], cases["case 6, dear power"]
    cost = {name: (two.total_cost, result.total_cost) for name, result in cases.items()}
    return [
        change(
            "An uncertain price lowers case 2's cost (case 3)",
            (9.71, 7.43),
            cost["case 3"],
            "With purchases fixed ahead, as in (14), only the mean price counts.",
        ),
        change(
            "Uncertain demand lowers it (case 4)",
            (9.71, 3.86),
            cost["case 4"],
            "We balance each outcome, and errors with a mean of 0 then only add cost. The paper's total is below its "
            "own investment of 7.02 million.",
        ),
        change(
            "Uncertain wind raises it (case 5)",
            (9.71, 29.29),
            cost["case 5"],
            f"The paper's rise is more than wind is worth: with none at all, ours is "
            f"{percent(*cost['case 2, no wind']):+.1f}%.",
        ),
        change(
            "All three raise the investment (case 6)",
            (4.872, 6.46),
            (two.investment_cost, six.investment_cost),
            "Our case 2 has a CHP already, and our case 6 a smaller CHP and stores than the paper's. From "
            "`pazouki2_restricted`, the change is "
            f"{percent(cases['case 2, restricted'].investment_cost, six.investment_cost):+.1f}%.",
        ),
        rule("Case 6 builds a battery (kWh)", lambda size: size > 1, [400], kw(six, "battery")),
        rule(
            "Case 6 builds a heat store (kWh)",
            lambda size: size > 1,
            [139.5],
            kw(six, "tank"),
            f"It does not pay at our assumed electricity price. At twice that we build {kw(dear, 'tank')[0]:.0f}.",
        ),
        change(
            "Case 6 sheds less than case 2",
            (1.67, 0.87),
            (two.summary["not_served_mwh"], six.summary["not_served_mwh"]),
        ),
    ]


def more_gas(cases: Cases) -> list[Finding]:
    one, two, six, dear = (cases[f"case {name}"] for name in ("1", "2", "6", "6, dear power"))
    one_gas, two_gas, six_gas = (cases[f"case {case}, more gas"] for case in (1, 2, 6))
    dear_gas = cases["case 6, more gas, dear power"]
    chp, transformer = ((*kw(six, name), *kw(six_gas, name)) for name in ("chp", "transformer"))
    return [
        rule(
            "More gas removes case 1's heat store (kWh before; after)",
            lambda before, after: before > 1 > after,
            [453.8, 0],
            kw(one, "tank") + kw(one_gas, "tank"),
        ),
        rule(
            "It moves case 2's cost by under 1% (%)",
            lambda moved: abs(moved) < 1,
            [percent(9.71, 9.703)],
            [percent(two.total_cost, two_gas.total_cost)],
            style="{:+.1f}",
        ),
        change("In case 6 it enlarges the CHP", (396, 846), chp),
        change(
            "It shrinks the transformer",
            (632.4, 154.7),
            transformer,
            f"Our CHP grows by {chp[1] - chp[0]:.0f} kW, and the paper's by 450.",
        ),
        change(
            "It lowers the cost",
            (27.4, 8.85),
            (six.total_cost, six_gas.total_cost),
            f"At our assumed price, more CHP hardly pays. At twice that price it grows to {kw(dear_gas, 'chp')[0]:.0f} "
            f"kW, and the change is {percent(dear.total_cost, dear_gas.total_cost):+.1f}%.",
        ),
        change(
            "It raises the cost of emissions",
            (46_648, 55_945),
            (emission_cost(six), emission_cost(six_gas)),
            "The CHP replaces purchases, and Table 2 gives the grid 50 times the NO2 of the CHP's gas.",
        ),
    ]


def draw(cases: Cases) -> Figure:
    figure, axes = panels(2, 2)
    for ax, (name, printed) in zip(axes, PRINTED_KW.items(), strict=True):
        sizes = pd.DataFrame({"paper": printed, "ours": kw(cases[name], *NAMES)}, NAMES)
        bars(ax, sizes, f"Sizes in {name} (Table {11 if 'gas' in name else 3})", "kW, or kWh of a store")
    return figure


def compare() -> tuple[list[Finding], Figure]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*emissions.co2")  # these factors are the paper's, and no finding uses them
        cases = solve()
    return [*deterministic(cases), *uncertain(cases), *more_gas(cases)], draw(cases)
