"""The bundled systems with pipes."""

import math

from builders import solve
from pytest import approx

import gridhubs as gh


def test_the_belgian_pipes_have_de_wolf_and_smeers_constants():
    """Their flow law is in millions of cubic metres a day."""
    pipes = gh.load("rts24/gas").to_dict()["pipelines"]["gas"]
    pipes["nodes"] = {"Sinsin": {"min_bar": 63, "max_bar": 63}, "Arlon": {"min_bar": 25, "max_bar": 63}}
    pipes |= {"pipes": {"long": pipes["pipes"]["Sinsin-Arlon"]}, "compressors": {}}
    ends = {"Sinsin": {"buy_price": 1}, "Arlon": {"sell_price": 2}}
    devices = {node: {"type": "market", "carrier": "gas", "nodes": {"gas": node}} | keys for node, keys in ends.items()}
    result = solve(gh.Scenario(pipelines={"gas": pipes}, devices=devices))
    constant = 96.07483e-15 * 315.5**5 * (2 * math.log10(3.7 * 315.5 / 0.05)) ** 2 / (0.8 * 281.15 * 98 * 0.616)
    assert -result.total_cost == approx(433 * math.sqrt(constant * (63**2 - 25**2)), rel=1e-3)


def test_the_feeder_with_district_heating_is_proven():
    result = gh.dispatch("feeder33/heat", gap=5e-3)
    assert result.status == "optimal"
    assert result.checks.passed
    assert result.pipelines["heat"].supply_c["estate"].min() >= 65 - 1e-5
