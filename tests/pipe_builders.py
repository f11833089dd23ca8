"""Small gas and heat networks, and their physics worked by hand."""

import math

import numpy as np
from builders import demand, market, solve

import gridhubs as gh

WATER = 4186e-6  # MW per kg/s and K


def capacity_mw(high, low, km=100, diameter=0.3, speed=350, per_kg=50):
    area = math.pi * diameter**2 / 4
    return per_kg * 1e5 * math.sqrt((high**2 - low**2) * diameter * area**2 / (0.01 * 1e3 * km * speed**2))


MAIN_MW = capacity_mw(50, 30)  # 699.61


def at(node, keys):
    return keys | {"nodes": {keys["carrier"]: node}}


def supply(node, price, carrier="gas", **keys):
    return at(node, market(price, carrier=carrier, **keys))


def use(node, mw, carrier="gas", **keys):
    return at(node, demand(mw, carrier, **keys))


def pipe(start, end, km=100, diameter=0.3):
    return {"from": start, "to": end, "length_km": km, "diameter_m": diameter, "friction": 0.01}


def bar(low, high):
    return {"min_bar": low, "max_bar": high}


def gas(nodes, pipes, **keys):
    return {"type": "gas", "mj_per_kg": 50, "sound_speed_m_per_s": 350, "nodes": nodes, "pipes": pipes} | keys


def town(mw=800, **keys):
    """Gas at 20 through one pipe, or at 60 from a tank."""
    return gh.Scenario(
        horizon={"periods": np.size(mw)},
        pipelines={"gas": gas({"well": bar(50, 50), "town": bar(30, 50)}, {"main": pipe("well", "town")}, **keys)},
        devices={"well": supply("well", 20), "tank": supply("town", 60), "town": use("town", mw)},
    )


def ring(**keys):
    """Two wells and a loop with a compressor. The flow between `a` and `b` turns round."""
    nodes = {"west": bar(45, 45), "out": bar(30, 60), "a": bar(35, 60), "b": bar(35, 60), "east": bar(30, 52)}
    pipes = {"oa": pipe("out", "a"), "ob": pipe("out", "b", 120), "ab": pipe("a", "b", 40), "eb": pipe("east", "b")}
    station = {"from": "west", "to": "out", "max_ratio": 1.2, "fuel_share": 0.02}
    return gh.Scenario(
        horizon={"periods": 2},
        pipelines={"gas": gas(nodes, pipes, compressors={"station": station}, **keys)},
        devices={"west": supply("west", 20), "east": supply("east", 35), "tank": supply("a", 90)}
        | {"a": use("a", [1500, 200]), "b": use("b", [300, 1400])},
    )


def water(start, end, kg_per_s, hours=1.0, loss=0.0):
    """2 km, and as wide as it takes for this delay."""
    diameter = math.sqrt(hours * 3600 * kg_per_s / 1000 / 2000 * 4 / math.pi)
    keys = {"length_km": 2, "diameter_m": diameter, "loss_w_per_m_k": loss, "kg_per_s": kg_per_s}
    return {"from": start, "to": end} | keys


def estate(price=30, mw=1, hours=1.0, loss=0.0, hottest=80):
    nodes = {"plant": {"max_supply_c": hottest}, "town": {"min_supply_c": 70}}
    return gh.Scenario(
        horizon={"periods": max(np.size(price), np.size(mw))},
        pipelines={
            "heat": {"type": "heat", "nodes": nodes, "pipes": {"main": water("plant", "town", 10, hours, loss)}}
        },
        devices={"boiler": supply("plant", price, "heat"), "town": use("town", mw, "heat")},
    )


def two_plants():
    """Their streams mix at `a`, which passes some on to `b`, where a third source joins."""
    hot, warm = {"max_supply_c": 85}, {"min_supply_c": 70}
    pipes = {
        "one": water("cheap", "a", 6, 0.6, 0.2),
        "two": water("dear", "a", 8, 1.3, 0.3),
        "on": water("a", "b", 5, 0.4, 0.2),
        "last": water("b", "c", 7, 0.5, 0.2),
    }
    nodes = {"cheap": hot, "dear": hot, "a": warm, "b": hot, "c": warm}
    devices = {"cheap": supply("cheap", [10, 25, 15], "heat"), "dear": supply("dear", 40, "heat")}
    devices |= {"b": supply("b", 33, "heat"), "a": use("a", [1, 1.3, 0.8], "heat"), "c": use("c", 0.8, "heat")}
    return gh.Scenario(
        horizon={"periods": 3}, pipelines={"heat": {"type": "heat", "nodes": nodes, "pipes": pipes}}, devices=devices
    )


def assert_price_is_a_slope(result, carrier, node, period, step):
    """Between the finite differences of the cost on either side."""
    probe, costs = np.arange(len(result.periods)) == period, []
    for change in (-step, step):
        costs.append(solve(result.scenario.set({"devices.probe": use(node, change * probe, carrier)})).total_cost)
    sides = np.diff([costs[0], result.total_cost, costs[1]]) / step
    assert min(sides) - 5e-3 <= result.pipelines[carrier].prices[node][period] <= max(sides) + 5e-3, sides
    return sides
