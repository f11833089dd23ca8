"""The bundled scenarios and the sweep script. Expected values are printed in the papers, or worked by hand."""

import runpy
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

import gridhubs as gh

SCENARIOS = Path(__file__).parents[2] / "scenarios"
NAMES = gh.list_bundled()
# Bus 7 hangs on one line.
WARNINGS = {"rts24/secure": ("network.security: outages that would split the grid are skipped: line 9",)}
# The other sizing scenarios keep the papers' CO2 factors, which fit no fuel.
REAL_CO2 = ("planning/mansouri1", "planning/mansouri5", "planning/pazouki6_")

load = cache(gh.load)


@cache
def solve(name):
    result = gh.size(load(name)) if name.startswith("planning/") else gh.dispatch(load(name), gap=5e-3)
    assert result.status == "optimal"
    assert result.checks.passed
    return result


def own_keys(name):
    """Without what the file inherits."""
    return YAML(typ="safe").load(SCENARIOS / f"{name}.yaml")


def sizes_kw(result):
    return {name.removeprefix("hub."): 1000 * size for name, size in result.sizes.items()}


def with_sizes(name, kw):
    fixed = {
        f"hubs.hub.devices.{device}.invest.{end}": size / 1000 for device, size in kw.items() for end in ("min", "max")
    }
    return load(name).set(fixed)


@pytest.mark.filterwarnings("ignore:network.security")
@pytest.mark.parametrize("name", NAMES)
def test_loads_and_says_what_is_assumed(name):
    scenario = load(name)
    on_co2 = tuple(warning for warning in scenario.warnings if "emissions.co2" in warning)
    assert bool(on_co2) == (name.startswith("planning/") and not name.startswith(REAL_CO2))
    assert scenario.warnings == on_co2 + WARNINGS.get(name, ())
    assert scenario.name == own_keys(name)["name"]
    assert scenario.description == own_keys(name)["description"]
    assert "assumed" in scenario.description


def test_every_file_is_listed_under_a_name_of_its_own():
    assert len({load(name).name for name in NAMES}) == len(list(SCENARIOS.rglob("*.yaml")))


@pytest.mark.parametrize("name", ["case6ww/day", "case6ww/ac"])
def test_case6ww_is_congested(name):
    result = solve(name)
    assert result.branches["max_shadow_price"].max() > 0
    assert (result.lmp.max(axis=1) - result.lmp.min(axis=1)).max() > 1


def test_with_a_tariff_only_the_hubs_pay():
    result = solve("feeder33/tariff")
    price = pd.read_csv(SCENARIOS / "feeder33/day.csv")["price"].to_numpy()
    imports = result.dispatch.filter(like="(connection)").sum(axis=1).to_numpy()
    assert result.costs["hub tariffs"] == pytest.approx(price @ imports, abs=1e-3)
    assert result.total_cost == pytest.approx(result.costs[["hub tariffs", "gas purchases"]].sum())


def test_demand_side_management_lowers_the_hubs_bills():
    """Without the grid, which is quicker."""
    plain, managed = (
        gh.dispatch(load(f"feeder33/{name}").set({"network.model": "copper_plate"}))
        for name in ("tariff", "tariff_dsm")
    )
    assert managed.checks.passed
    assert managed.total_cost < plain.lower_bound


def test_the_voltage_limit_makes_the_feeder_hub_build_more():
    held = gh.size(load("feeder33/sizing"))
    loose = gh.size(load("feeder33/sizing").set({"network.voltage_pu": [0.9, 1.05]}))
    assert held.checks.passed
    assert held.summary["min_voltage_pu"] == pytest.approx(0.92, abs=1e-6)
    assert loose.summary["min_voltage_pu"] < 0.919
    assert held.sizes["hub.chp"] > 1.05 * loose.sizes["hub.chp"]


def test_the_week_rolls_and_cannot_beat_foresight():
    rolled = gh.rolling(load("hub/week"))
    assert rolled.checks.passed
    assert len(rolled.lmp) == 7 * 24
    assert rolled.total_cost >= solve("hub/week").lower_bound - 1e-6


@pytest.mark.parametrize(
    ("name", "printed_kw", "printed_millions", "tolerance"),
    [
        ("pazouki1", {"chp": 259.3, "transformer": 900.0, "boiler": 587.8, "tank": 453.8}, 3.180, 0.001),
        ("pazouki2_restricted", {"wind": 897.5, "transformer": 624.4, "boiler": 700.0}, 4.872, 0.002),
    ],
)
def test_pazouki_sizes_and_investment(name, printed_kw, printed_millions, tolerance):
    """Tables 3 and 4, which cut sizes off after one decimal."""
    result = solve(f"planning/{name}")
    assert sizes_kw(result) == pytest.approx(printed_kw, abs=0.1)
    assert result.investment_cost / 1e6 == pytest.approx(printed_millions, abs=tolerance)


@pytest.mark.parametrize(
    ("printed_kw", "printed_millions"),
    [
        pytest.param([900, 382.5, 290.94, 672.55, 0, 78.69], 5.98, id="case 3"),
        pytest.param([900, 382.5, 269.8, 653.5, 400, 500], 7.02, id="case 4"),
        pytest.param([900, 396, 607.5, 619.5, 379.4, 139.5], 7.092, id="case 5"),
        pytest.param([722.3, 396, 632.4, 619.5, 400, 139.5], 6.46, id="case 6"),
    ],
)
def test_pazouki_investment_from_printed_sizes(printed_kw, printed_millions):
    kw = dict(zip(["wind", "chp", "transformer", "boiler", "battery", "tank"], printed_kw, strict=True))
    # The truncated sizes of cases 5 and 6 fall a fraction of a kW short of the winter's heat.
    result = gh.size(with_sizes("planning/pazouki2", kw).set({"hubs.hub.devices.heat.shed": {"price": 1000}}))
    assert result.investment_cost / 1e6 == pytest.approx(printed_millions, abs=0.005)


def test_pazouki_water_is_a_cost_of_its_own():
    rate = (0.14 - 0.12) / 1.12
    yearly = 3.8 * 365 * 40  # MWh a day, days, price
    assert solve("planning/pazouki1").costs["water purchases"] == pytest.approx(yearly * (1 - (1 + rate) ** -20) / rate)


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("pazouki3", {"price"}),
        ("pazouki4", {"demand"}),
        ("pazouki5", {"wind"}),
        ("pazouki6", {"price", "demand", "wind"}),
        ("mansouri_case2", {"wind"}),
        ("mansouri_case8", {"wind", "demand"}),
        ("mansouri_case9", {"wind", "demand", "heat_demand"}),
        ("mansouri_case10", {"wind", "demand", "heat_demand", "cooling_demand"}),
    ],
)
def test_uncertain_inputs_are_those_of_the_papers_cases(name, inputs):
    """Table 1 of Pazouki and Haghifam, and Table 2 of Mansouri et al."""
    outcomes = gh.outcomes(load(f"planning/{name}"))
    assert set(outcomes.scales.columns) == inputs
    assert len(outcomes.probabilities) == 10


def test_wind_and_demand_response_lower_pazoukis_cost():
    assert solve("planning/pazouki2").total_cost < solve("planning/pazouki1").total_cost
    assert solve("planning/pazouki6").total_cost < solve("planning/pazouki1").total_cost


@pytest.mark.parametrize(
    ("name", "printed_kw", "printed_annual"),
    [
        ("mansouri", [323.32, 50, 104.8, 80.14, 452.81, 50, 50, 291.17], 171_207.04),
        ("mansouri_discrete", [350, 50, 100, 100, 450, 50, 50, 300], 175_341.82),
        ("mansouri_shift", [290.99, 50, 91.85, 60.69, 462.76, 50, 50, 276.33], 166_035.82),
    ],
)
def test_mansouri_annual_investment_from_printed_sizes(name, printed_kw, printed_annual):
    """Cases 1 and 6 of Table 5, and the last column of Table 7."""
    devices = ["chiller", "heat_pump", "heater", "boiler", "chp", "battery", "tank", "transformer"]
    result = gh.size(with_sizes(f"planning/{name}", dict(zip(devices, printed_kw, strict=True))))
    assert result.investment["annual_cost"].sum() == pytest.approx(printed_annual, abs=1)


@pytest.mark.parametrize("programme", ["shift_electric", "elastic"])
def test_mansouri_programmes_save_and_steps_cost(programme):
    continuous, stepped = solve(f"planning/mansouri_{programme}"), solve(f"planning/mansouri_discrete_{programme}")
    assert continuous.lower_bound <= stepped.total_cost < solve("planning/mansouri").lower_bound
    assert all(size / 50 == pytest.approx(round(size / 50)) for size in sizes_kw(stepped).values())


def test_the_sweep_script_runs_resumes_and_refuses_other_settings(tmp_path, capsys):
    main = runpy.run_path(str(SCENARIOS / "igdt_sweeps.py"))["main"]
    flags = ["--systems", "six_bus", "--cases", "1", "2", "--betas", "0", "--base", "case1", "--out", str(tmp_path)]
    assert main([*flags, "--gap", "0.05"]) == 0
    printed = capsys.readouterr().out
    assert "six_bus" in printed

    first, second = pd.read_csv(tmp_path / "horizons.csv").itertuples()
    assert second.budget == pytest.approx(first.budget, rel=0.05)
    assert second.horizon > first.horizon  # what case 2's stores save pays for missing wind

    def saved():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*/points/*")}

    before = saved()
    assert main([*flags, "--gap", "0.05"]) == 0
    assert capsys.readouterr().out == printed
    assert before and saved() == before

    assert main([*flags, "--gap", "0.01"]) == 2
    assert "choose another folder" in capsys.readouterr().err
