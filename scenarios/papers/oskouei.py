"""Zare Oskouei et al.: Tables 4 and 6, and Figures 17 to 20, 23 and 24."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

import gridhubs as gh

from .charts import bars, hourly, panels
from .findings import Finding, change, direction, percent, rising, rule

CASES = (1, 2, 3)
BETAS = [0, 0.025, 0.05, 0.075, 0.1]
SPILL_PRICE = 20  # turns the printed costs of curtailment into MWh

Cases = dict[int, gh.Result]


def co2(result: gh.Result) -> float:
    return float(result.summary["emissions_t"]["co2"])


def spilled(result: gh.Result) -> float:
    return float(result.summary["curtailed_mwh"])


def congested(result: gh.Result, threshold: float = 0.8) -> float:
    return float(result.branches_above(threshold)["hours_congested"].sum())


def mean_lmp(result: gh.Result, first: int = 1, last: int = 24) -> float:
    """Over all buses, and these hours counted from 1."""
    return float(result.lmp.iloc[first - 1 : last].to_numpy().mean())


def made(result: gh.Result, *types: str) -> float:
    """MWh of electricity from devices of these types; taking is negative."""
    return float(result.dispatch.sum().groupby(result.devices["type"]).sum().reindex(types).sum())


def nearly_none_is_left(first: float, *others: float) -> bool:
    return max(others) < 0.05 * first


def fuel_for_new_devices(cases: Cases) -> str:
    taken, saved = -made(cases[2], "power_to_heat", "storage"), spilled(cases[1]) - spilled(cases[2])
    return f"Power-to-heat and battery losses take {taken:,.0f} MWh, and wind that was spilled gives {saved:,.0f}."


def six_buses(cases: Cases) -> list[Finding]:
    one, two, three = cases.values()
    always_on = gh.dispatch(two.scenario.set({"hubs.H2.devices.chp.must_run": True}), progress=False)
    off_in_one, off_in_two = (int((result.commitment["H2.chp"] == 0).sum()) for result in (one, two))
    negative = one.lmp.mean(axis=1) < 0
    gas = {case: result.costs["gas purchases"] for case, result in cases.items()}
    return [
        change("6 buses: case 2 costs less than case 1", (331_468, 309_271), (one.total_cost, two.total_cost)),
        change("Case 3 costs less still", (331_468, 276_373), (one.total_cost, three.total_cost)),
        change(
            "Case 2 burns less gas",
            (81_728, 73_156),
            (gas[1], gas[2]),
            f"H2's CHP is off for {off_in_two} hours in place of {off_in_one}. Kept on, the change is "
            f"{percent(gas[1], always_on.costs['gas purchases']):+.1f}%.",
        ),
        change("Case 3 burns less gas", (81_728, 36_408), (gas[1], gas[3])),
        rule(
            "Cases 2 and 3 spill nearly no wind (MWh in cases 1; 2; 3)",
            nearly_none_is_left,
            [cost / SPILL_PRICE for cost in (5912.21, 181.79, 0)],
            [spilled(result) for result in cases.values()],
        ),
        change(
            "Case 2 emits less CO2",
            (164_565, 153_956),
            (co2(one), co2(two)),
            f"{fuel_for_new_devices(cases)} Fuel makes the rest, for heat that H2's CHP gave as a by-product. With "
            f"that CHP kept on, the change is {percent(co2(one), co2(always_on)):+.1f}%.",
        ),
        change("Case 3 emits less CO2", (164_565, 114_455), (co2(one), co2(three))),
        direction(
            "Case 2 has fewer line hours above 80%",
            "falls",
            (congested(one), congested(two)),
            f"G1 replaces H2's CHP, through line 1-4. With the CHP kept on there are {congested(always_on):.0f}, at "
            f"{percent(two.total_cost, always_on.total_cost):.1f}% more cost. Hours at the limit itself go from "
            f"{congested(one, 0.999):.0f} to {congested(two, 0.999):.0f}.",
        ),
        direction("Case 3 has fewer line hours above 80%", "falls", (congested(one), congested(three))),
        direction(
            "Case 2 has a lower mean LMP",
            "falls",
            (mean_lmp(one), mean_lmp(two)),
            f"Spilled wind makes case 1's price negative in {negative.sum()} hours. Over the other hours the mean goes "
            f"from {one.lmp[~negative].mean().mean():.1f} to {two.lmp[~negative].mean().mean():.1f}.",
        ),
        direction("Case 3 has a lower mean LMP", "falls", (mean_lmp(one), mean_lmp(three))),
        direction("Case 2 lowers the LMP of hours 10 to 20", "falls", (mean_lmp(one, 10, 20), mean_lmp(two, 10, 20))),
        change("Case 3 lowers the LMP of hour 15", (65.52, 52.84), (mean_lmp(one, 15, 15), mean_lmp(three, 15, 15))),
    ]


def robustness(horizons: pd.DataFrame) -> list[Finding]:
    plain, flexible = 100 * horizons["case 1"], 100 * horizons["case 3"]
    grows = "yes" if rising(*plain) and rising(*flexible) else "no"
    return [
        Finding(
            "A wider budget bears more missing wind (% in case 1, beta 0 to 0.1)",
            "rises",
            f"{plain.iloc[0]:.1f} to {plain.iloc[-1]:.1f}",
            grows,
            "",
        ),
        direction("Case 3 bears more than case 1 (% at beta 0.05)", "rises", (plain[0.05], flexible[0.05])),
    ]


def twenty_four_buses(cases: Cases) -> list[Finding]:
    one, two, three = cases.values()
    no_lines = gh.dispatch(two.scenario.set({"network.model": "copper_plate"}), gap=1e-3, progress=False)
    return [
        change("24 buses: case 2 costs less than case 1", (1_683_516, 1_580_504), (one.total_cost, two.total_cost)),
        change("Case 3 costs less still", (1_683_516, 1_513_551), (one.total_cost, three.total_cost)),
        rule(
            "Cases 2 and 3 spill nearly no wind (MWh in cases 1; 2; 3)",
            nearly_none_is_left,
            [cost / SPILL_PRICE for cost in (11_522.41, 219.02, 0.37)],
            [spilled(result) for result in cases.values()],
            f"Our wind is held behind full lines. Without line limits, case 2 spills {spilled(no_lines):,.0f} MWh.",
        ),
        change("Case 2 emits less CO2", (977_346, 949_479), (co2(one), co2(two)), fuel_for_new_devices(cases)),
        change("Case 3 emits less CO2", (977_346, 642_886), (co2(one), co2(three))),
        direction("Case 2 raises the LMP of hours 5 to 14", "rises", (mean_lmp(one, 5, 14), mean_lmp(two, 5, 14))),
        direction("Case 2 lowers the LMP of hours 16 to 24", "falls", (mean_lmp(one, 16), mean_lmp(two, 16))),
        direction("Case 3 lowers the LMP of hours 8 to 24", "falls", (mean_lmp(one, 8), mean_lmp(three, 8))),
    ]


def draw(small: Cases, large: Cases, horizons: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 3)
    for cases, size, (left, right) in ((small, 6, axes[:2]), (large, 24, axes[3:5])):
        named = {f"case {case}": result for case, result in cases.items()}
        spills = {name: result.curtailment.sum(axis=1) for name, result in named.items()}
        prices = {name: result.lmp.mean(axis=1) for name, result in named.items()}
        hourly(left, spills, f"Spilled wind, {size} buses (Fig. {17 if size == 6 else 23})", "MW")
        hourly(right, prices, f"Mean LMP, {size} buses (Fig. {19 if size == 6 else 24})", "per MWh")
    hours = {f"case {case}": [congested(result), congested(result, 0.999)] for case, result in small.items()}
    bars(axes[2], pd.DataFrame(hours, ["above 80%", "at the limit"]), "Congestion, 6 buses (Fig. 18)", "line hours")
    (100 * horizons).plot(ax=axes[5], marker="o", title="Robustness, 6 buses (Fig. 20)", ylabel="% of wind missing")
    return figure


def compare() -> tuple[list[Finding], Figure]:
    small, large = (
        {case: gh.dispatch(f"{system}/case{case}", progress=False) for case in CASES} for system in ("six_bus", "rts24")
    )
    sweeps = {
        f"case {case}": gh.igdt(
            f"six_bus/case{case}", uncertain="wind", beta=BETAS, base_cost=small[1].total_cost, gap=1e-3, progress=False
        )
        for case in (1, 3)
    }
    horizons = pd.DataFrame({name: sweep.table["horizon"] for name, sweep in sweeps.items()})
    return [*six_buses(small), *robustness(horizons), *twenty_four_buses(large)], draw(small, large, horizons)
