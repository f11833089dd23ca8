"""Heat networks against hand calculation and finite differences."""

import math

import pytest
from builders import demand, market, net_of, solve
from pipe_builders import WATER, assert_price_is_a_slope, estate, supply, two_plants, use, water
from pytest import approx

import gridhubs as gh


def test_both_pipes_lose_heat():
    kept = math.exp(-0.3 * 2000 / 41860)
    sent, back = 10 + 60 / kept, 10 + (60 - 1 / (10 * WATER)) * kept
    result = solve(estate(loss=0.3))
    assert result.pipelines["heat"].supply_c["plant"][0] == approx(sent)
    assert result.total_cost == approx(30 * 10 * WATER * (sent - back))
    assert result.pipelines["heat"].prices["town"][0] == approx(30 * kept)


def test_the_pipes_move_heat_out_of_the_dear_hour():
    result = solve(estate([10, 50, 30]))
    assert result.total_cost == approx(90 - 40 * 10 * WATER * 10)
    assert result.settlement["profit"].sum() == approx(-result.total_cost)


def test_a_delay_between_periods_is_interpolated():
    fixed = [80, 72, 76]
    limits = {"min_supply_c": fixed, "max_supply_c": fixed}
    result = solve(estate([1, 1, 1], hours=1.25).set({"pipelines.heat.nodes.plant": limits}))
    assert result.pipelines["heat"].supply_c["town"].tolist() == approx([75, 79, 74])


def test_streams_mix_by_their_mass():
    """The cheap plant sends 90 degrees, so the other needs only 60 for a mixture of 70. All comes back at 50."""
    pipes = {"one": water("cheap", "town", 5), "two": water("dear", "town", 10)}
    nodes = {"cheap": {"max_supply_c": 90}, "dear": {"min_supply_c": 60}, "town": {"min_supply_c": 70}}
    devices = {"cheap": supply("cheap", 10, "heat"), "dear": supply("dear", 40, "heat")}
    devices["town"] = use("town", 15 * WATER * 20, "heat")
    result = solve(gh.Scenario(pipelines={"heat": {"type": "heat", "nodes": nodes, "pipes": pipes}}, devices=devices))
    assert result.total_cost == approx(WATER * (10 * 5 * 40 + 40 * 10 * 10))


def test_prices_with_several_sources_are_slopes_of_the_cost():
    result = solve(two_plants())
    for node, period in (("a", 0), ("a", 1), ("c", 2), ("b", 1)):
        assert_price_is_a_slope(result, "heat", node, period, 1e-3)


def test_mass_flows_follow_from_the_peaks_in_a_tree():
    pipes = {"main": water("plant", "town", 1), "on": water("town", "farm", 1)}
    changes = {"pipelines.heat.pipes": {name: keys | {"kg_per_s": None} for name, keys in pipes.items()}}
    scenario = estate(mw=[1, 0.5]).set(changes | {"devices.farm": use("farm", [0.1, 0.2], "heat")})
    assert "derived from the peak demands, at a drop of 30 K" in scenario.warnings[0]
    pipes = solve(scenario).pipelines["heat"]
    assert (pipes.supply_c - pipes.return_c)["farm"].tolist() == approx([15, 30])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pipelines.heat.pipes.on": water("town", "farm", 4)}, "do not balance at `farm`: 4 kg/s more arrive"),
        ({"devices.town.nodes.heat": "twon"}, "no node `twon`"),
        ({"pipelines.heat.pipes.main.kg_per_s": 1e-4}, "over 2,000 periods"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(gh.InputError, match=message):
        estate().set(changes)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_hub_sends_heat_at_the_price_of_its_bus(model):
    pump = {"type": "heat_pump", "heating_cop": 4, "capacity_mw": 2}
    changes = {
        "network": {"source": net_of("case33bw"), "model": model, "generators": "drop"},
        "devices": {"boiler": None, "grid": market(40, bus=0)},
        "hubs.H": {"bus": 5, "nodes": {"heat": "plant"}, "devices": {"pump": pump, "load": demand(0.1)}},
    }
    result = solve(estate().set(changes))
    assert result.pipelines["heat"].prices["town"][0] == approx(result.lmp[5][0] / 4)
    assert result.explain(hub="H", carrier="heat").price == approx(result.lmp[5][0] / 4)


def test_a_ground_temperature_in_kelvin_gets_a_warning():
    with pytest.warns(gh.InputWarning, match="was it given in kelvin"):
        estate().set({"pipelines.heat.ambient_c": 283})
