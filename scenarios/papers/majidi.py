"""Majidi and Zare: Table II, and Figures 5 to 10."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

import gridhubs as gh

from .charts import hourly, panels
from .findings import Finding, change, direction, percent, rule

SCENARIOS = {"no DSM": "feeder33/tariff", "DSM": "feeder33/tariff_dsm"}
AVERSE, SEEKING = "risk-averse", "risk-seeking"
BETA, GAP = 0.05, 1e-3
FREE_CURTAILING = {f"hubs.{hub}.devices.load.response.price": 0 for hub in ("H3", "H4")}


def series(result: gh.Result) -> dict[str, pd.Series]:
    """MW by hour."""
    flows = result.device_flows
    return {
        "power": flows["substation", "electricity"],
        "gas": flows["gas", "gas"],
        "chp": result.dispatch.filter(like=".chp").sum(axis=1),
        "heat pumps": flows["H2.air_conditioner", "heat"] + flows["H3.air_conditioner", "heat"],
    }


def cheapest_points(study: gh.Study, strategy: str) -> pd.DataFrame:
    """By scenario. The paper's deterministic rows ignore price risk, so they are the cheap end of a front."""
    return study.tables["fronts"].xs((strategy, 0), level=("strategy", "point"))


def demand_side(study: gh.Study) -> list[Finding]:
    cheapest, horizon = cheapest_points(study, "deterministic"), study.table["horizon"]
    plain, managed = cheapest.loc["no DSM"], cheapest.loc["DSM"]
    scenario = gh.load(SCENARIOS["DSM"])
    paid, free = (gh.dispatch(one, gap=GAP, progress=False) for one in (scenario, scenario.set(FREE_CURTAILING)))
    used = paid.responses[["demand_mwh", "moved_mwh", "dropped_mwh"]].sum()
    extra = [study.table.at[(name, AVERSE), "cost"] - cheapest.at[name, "cost"] for name in SCENARIOS]
    by_horizon = cheapest_points(study, AVERSE)["cost"] - cheapest["cost"]
    return [
        change(
            "DSM lowers the hubs' cost",
            (15_376, 12_995),
            (plain["cost"], managed["cost"]),
            f"At our assumed shares and prices it moves {used['moved_mwh']:.1f} and drops {used['dropped_mwh']:.1f} of "
            f"{used['demand_mwh']:.1f} MWh. If curtailing is free, the change is "
            f"{percent(plain['cost'], free.total_cost):+.1f}%.",
        ),
        change(
            "DSM lowers the deviation",
            (1613, 1181),
            (plain["deviation"], managed["deviation"]),
            "That is little demand. It counts for more at the compromise, where the hubs trade less: "
            f"{percent(*study.table.xs('deterministic', level='strategy')['deviation']):+.1f}%.",
        ),
        change("DSM widens the risk-averse horizon", (6.9, 8.12), (horizon["no DSM", AVERSE], horizon["DSM", AVERSE])),
        change(
            "DSM widens the risk-seeking horizon",
            (7.1, 15.1),
            (horizon["no DSM", SEEKING], horizon["DSM", SEEKING]),
            "Not known. The paper prints no budgets, and we give both the same beta.",
        ),
        rule(
            "Being risk-averse adds less cost with DSM (without; with)",
            lambda without, with_dsm: with_dsm < without,
            [16_441 - 15_376, 14_002 - 12_995],
            extra,
            f"The horizon adds {by_horizon.iloc[0]:.0f} and {by_horizon.iloc[1]:.0f}. The rest is the compromise, "
            "which with DSM lies on a longer front.",
        ),
    ]


def strategies(study: gh.Study, schedules: dict[str, dict[str, pd.Series]]) -> list[Finding]:
    base = cheapest_points(study, "deterministic").loc["no DSM"]
    averse, seeking = (study.table.loc["no DSM", name] for name in (AVERSE, SEEKING))
    before_front = {name: cheapest_points(study, name).at["no DSM", "cost"] for name in (AVERSE, SEEKING)}

    def split(name: str) -> str:
        horizon = percent(base["cost"], before_front[name])
        front = percent(base["cost"], study.table.at[("no DSM", name), "cost"]) - horizon
        return f"Our assumed beta gives {horizon:+.1f}%, and the compromise on the price front {front:+.1f}%."

    def mwh(name: str, first: str = "deterministic", second: str = AVERSE) -> tuple[float, float]:
        return schedules[first][name].sum(), schedules[second][name].sum()

    return [
        change(
            "Without DSM, the risk-averse plan costs more than the deterministic",
            (15_376, 16_441),
            (base["cost"], averse["cost"]),
            split(AVERSE),
        ),
        change(
            "Its deviation is lower",
            (1613, 1346),
            (base["deviation"], averse["deviation"]),
            f"Our hubs can make most of their power. CHP goes from {mwh('chp')[0]:.1f} to {mwh('chp')[1]:.1f} MWh.",
        ),
        change("The risk-seeking plan costs less", (15_376, 14_429), (base["cost"], seeking["cost"]), split(SEEKING)),
        direction("The risk-averse plan buys less power (MWh)", "falls", mwh("power")),
        direction("It buys more gas (MWh)", "rises", mwh("gas")),
        direction("Its CHP units make more power (MWh)", "rises", mwh("chp")),
        direction("Its air conditioners make less heat (MWh)", "falls", mwh("heat pumps")),
        direction("The risk-seeking plan buys less power still (MWh)", "falls", mwh("power", AVERSE, SEEKING)),
        direction("It buys less gas than the risk-averse (MWh)", "falls", mwh("gas", AVERSE, SEEKING)),
    ]


def draw(study: gh.Study, schedules: dict[str, dict[str, pd.Series]]) -> Figure:
    figure, axes = panels(2, 2)
    study.plot(ax=axes[0])
    titles = {"power": "Power bought (Fig. 7)", "gas": "Gas bought (Fig. 8)", "chp": "CHP power (Fig. 9)"}
    for ax, (name, title) in zip(axes[1:], titles.items(), strict=True):
        hourly(ax, {strategy: flows[name] for strategy, flows in schedules.items()}, f"{title}, without DSM", "MW")
    return figure


def compare() -> tuple[list[Finding], Figure]:
    study = gh.hybrid(SCENARIOS, beta=BETA, gap=GAP, time_limit=60, progress=False)
    results = {"deterministic": gh.dispatch(SCENARIOS["no DSM"], gap=GAP, progress=False)}
    results |= {name: study["no DSM", name] for name in (AVERSE, SEEKING)}
    schedules = {name: series(result) for name, result in results.items()}
    return [*demand_side(study), *strategies(study, schedules)], draw(study, schedules)
