"""Every study, and every way to show a result, with pipes."""

import math

import numpy as np
import pytest
from builders import demand, market, solve, thermal
from pipe_builders import MAIN_MW, WATER, estate, ring, supply, town, two_plants
from pytest import approx

import gridhubs as gh

PER_BAR = math.pi * 0.15**2 * 1e5 * 1e5 / (2 * 350**2) * 50 / 3600  # MWh in the town's pipe
PLANT = thermal(200, 0, nodes={"gas": "town"}, fuel={"linear": 2}, must_run=True)


def cost_of(mw):
    return 20 * mw + 40 * max(mw - MAIN_MW, 0)


def test_explain_names_the_tank_and_the_pressure():
    result = solve(town().set({"devices.plant": PLANT, "devices.load": demand(100)}))
    at_node, at_bus = result.explain(node="town", carrier="gas"), result.explain()
    assert (at_node.price, at_bus.price) == approx((60, 120))
    assert at_node.range == approx((60, 60))
    assert "tank" in at_node.text and "tank" in at_bus.text
    assert "pressure" in at_node.text
    assert result.explain(node="town").price == approx(60)
    with pytest.raises(gh.InputError, match="did you mean `town`"):
        result.explain(node="twon", carrier="gas")


def test_explain_follows_heat_back_in_time():
    """What the town takes in the first hour is missing in the water that comes back an hour later."""
    explanation = solve(estate([10, 50, 30])).explain(node="town", carrier="heat", period=0)
    assert explanation.price == approx(50)
    assert explanation.changes["boiler"].tolist() == approx([0, 1, 0], abs=1e-6)


def test_emission_rates_follow_the_gas():
    changes = {"devices.plant": PLANT, "devices.load": demand(100)}
    changes |= {"devices.well.emissions": {"co2": 0.2}, "devices.tank.emissions": {"co2": 0.3}}
    result = solve(town().set(changes)).with_emission_rates()
    mean = (0.2 * MAIN_MW + 0.3 * (1000 - MAIN_MW)) / 1000
    assert result.emission_rates["co2", "marginal"].iloc[0, 0] == approx(0.6)
    assert result.emission_rates["co2", "average"].iloc[0, 0] == approx(2 * mean)
    assert result.traced_emissions["co2"].iloc[0].to_dict() == approx({"town": 800 * mean, "load": 200 * mean})


@pytest.mark.parametrize("scenario", [town([300, 900, 500], linepack=True), estate([10, 50, 30], loss=0.3)])
def test_traced_emissions_add_up_although_the_pipes_store(scenario):
    source = "well" if "well" in scenario.devices.index else "boiler"
    result = solve(scenario.set({f"devices.{source}.emissions": {"co2": 0.2}})).with_emission_rates()
    assert result.traced_emissions.to_numpy().sum() == approx(result.emissions.to_numpy().sum())


@pytest.mark.parametrize("scenario", [ring(linepack=True), two_plants()], ids=["gas", "heat"])
def test_saving_and_showing(scenario, tmp_path):
    result = solve(scenario)
    again = gh.read_result(result.save(tmp_path))
    ((carrier, pipes),) = again.pipelines.items()
    assert all(table.equals(result.pipelines[carrier].tables[name]) for name, table in pipes.tables.items())
    assert again.to_dict()["pipelines"][carrier]["prices"]["a"] == approx(pipes.prices["a"].tolist())
    assert again.explain(node="a", carrier=carrier).price == approx(pipes.prices["a"][0])
    assert again.plot.pipes(colour="pressure_bar" if carrier == "gas" else "supply_c").axes
    assert carrier in gh.write_report(again, tmp_path / "report.html").read_text(encoding="utf-8")
    assert gh.export(again, tmp_path / "tables.xlsx").exists()
    assert again.explore().save(tmp_path / "map.html")


@pytest.mark.parametrize("look_ahead", [0, 2])
def test_rolling_carries_the_linepack(look_ahead):
    mw = np.array([300, 800, 400, 850, 300, 500])
    result = gh.rolling(town(mw, linepack=True), 2, look_ahead)
    assert result.checks.passed
    bought = result.device_flows[[("well", "gas"), ("tank", "gas")]].sum(axis=1).to_numpy()
    packed = PER_BAR * np.diff(result.pipelines["gas"].pressure_bar["town"])
    assert packed == approx((bought - mw)[1:], abs=1e-3)
    assert bought.sum() >= mw.sum() - 1e-3


@pytest.mark.parametrize(("hours", "window", "look_ahead"), [(1, 2, 3), (2.5, 1, 3), (1, 2, 0), (2.5, 3, 0)])
def test_rolling_carries_the_water_in_the_pipes(hours, window, look_ahead):
    result = gh.rolling(estate([10, 50, 30, 10, 50, 30], hours=hours), window, look_ahead)
    assert result.checks.passed
    supply_c, periods = result.pipelines["heat"].supply_c, np.arange(3, 6)
    assert supply_c["town"][3:].tolist() == approx(np.interp(periods - hours, range(6), supply_c["plant"]).tolist())


def test_a_window_sends_the_water_that_a_later_limit_needs():
    least = [60, 60, 75, 75, 60, 60, 78, 78]
    result = gh.rolling(estate([30] * 8, hours=2).set({"pipelines.heat.nodes.town.min_supply_c": least}), 2, 0)
    assert (result.pipelines["heat"].supply_c["town"] >= np.array(least) - 1e-6).all()


@pytest.mark.parametrize("step", [None, 3])
def test_simulate_carries_the_linepack_through_two_days(step):
    mw = np.array([600, 720, 650, 500] * 2)
    forecast = town(mw, linepack=True).set({"horizon.step_hours": 6})
    real = np.repeat(1.02 * mw, 2 if step else 1)
    actual = forecast.set({"devices.town.mw": real, "horizon": {"periods": len(real), "step_hours": step or 6}})
    result = gh.simulate(forecast, actual).real_time
    assert result.checks.passed
    bought = result.device_flows[[("well", "gas"), ("tank", "gas")]].sum(axis=1).to_numpy()
    packed = PER_BAR * np.diff(result.pipelines["gas"].pressure_bar["town"])
    assert packed == approx((step or 6) * (bought - real)[1:], abs=1e-2)


def test_simulate_carries_the_temperatures():
    forecast = estate([10, 50, 30, 20] * 2, hours=6).set({"horizon.step_hours": 6})
    result = gh.simulate(forecast, forecast.set({"devices.town.mw": 1.1})).real_time
    assert result.checks.passed
    pipes = result.pipelines["heat"]
    assert pipes.supply_c["town"][1:].tolist() == approx(pipes.supply_c["plant"][:-1].tolist())
    assert (pipes.supply_c - pipes.return_c)["town"].tolist() == approx([1.1 / (10 * WATER)] * 8)


@pytest.mark.parametrize("look_ahead", [0, 24])
def test_real_time_leaves_the_pipes_as_warm_as_its_plan(look_ahead):
    """The plan sends 10 K more in the last two periods, which comes back in the dearer first two."""
    exact = estate([50, 30, 40, 10], hours=6).set({"horizon.step_hours": 6})
    result = gh.simulate(exact, exact, real_time_look_ahead_hours=look_ahead)
    assert result.total_cost == approx(6 * (130 - (10 + 20) * 10 * WATER * 10))


@pytest.mark.parametrize(("strategy", "sign"), [("robust", 1), ("opportunity", -1)])
def test_igdt_on_gas_demand(strategy, sign):
    point = gh.igdt(town(650), "gas_demand", 0.2, strategy=strategy)[0.2]
    assert cost_of(650 * (1 + sign * point.summary["horizon"])) == approx(13_000 * (1 + sign * 0.2), rel=1e-3)


def test_igdt_ends_where_the_pipe_does():
    point = gh.igdt(town(650).set({"devices.tank": None}), "gas_demand", 0.5)[0.5]
    assert point.summary["horizon"] == approx(MAIN_MW / 650 - 1, abs=1e-3)


def test_igdt_on_heat_demand():
    assert gh.igdt(estate(), "heat_demand", 0.1)[0.1].summary["horizon"] == approx(0.1, abs=1e-3)


def test_stochastic_gas_demand():
    outcomes = {"mild": {"probability": 0.75, "scale": {"gas_demand": 0.8}}}
    outcomes["cold"] = {"probability": 0.25, "scale": {"gas_demand": 1.25}}
    result = gh.stochastic(town(640).set({"uncertainty.outcomes": outcomes}))
    assert result.total_cost == approx(0.75 * cost_of(512) + 0.25 * cost_of(800))
    assert result.pipelines["gas"].prices["town"].tolist() == approx([20, 60])


def test_sizing_builds_what_the_pipe_cannot_bring():
    terminal = supply("town", 30, invest={"capital_cost": 50_000, "max": 500, "lifetime_years": 1})
    result = gh.size(
        town().set({"devices.terminal": terminal, "finance": {"interest_rate": 0.05, "years": 1}}), gap=1e-6
    )
    assert result.sizes["terminal"] == approx(800 - MAIN_MW, abs=0.01)


def test_a_gas_fired_unit_holds_reserve():
    """It makes 150 of the 180 MW, so that 50 are left. Each MW of reserve replaces power at 40 by power at 70."""
    changes = {"devices": {"plant": PLANT, "load": demand(180), "grid": market(70)}, "reserves.up_mw": 50}
    result = solve(town(100).set(changes))
    assert result.dispatch["plant"][0] == approx(150)
    assert result.reserve_prices["up"][0] == approx(30)
