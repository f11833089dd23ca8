"""For each rule of a pipeline, a corrupted schedule that breaks it; and what an infeasible case says."""

import re
from dataclasses import replace
from functools import cache

import pytest
from pipe_builders import estate, ring, town, two_plants

import gridhubs as gh
from gridhubs.checks.audit import Audit
from gridhubs.methods.question import Question
from gridhubs.running.options import Options


@cache
def solved(carrier):
    question = Question(ring(linepack=True) if carrier == "gas" else two_plants(), Options())
    return question, question.model.schedule(question.solve(question.cheapest).x)


@pytest.mark.parametrize(
    ("carrier", "quantity", "change", "words"),
    [
        ("gas", "bar at a", 0.05, "flow law"),
        ("gas", "bar at a", -30, "pressure"),
        ("gas", "bar at a", float("nan"), "flow law"),
        ("gas", "bar at out", 15, "ratio"),
        ("gas", "mw in oa", 2, "flow law"),
        ("gas", "mw in station", 2, "balance"),
        ("gas", "mw in station", -1e4, "one way"),
        ("gas", "level", 1, "linepack"),
        ("heat", "supply at a", 0.1, "supply water mixes"),
        ("heat", "supply at cheap", 40, "supply temperature"),
        ("heat", "return at cheap", 0.1, "return water mixes"),
        ("heat", "return at c", 0.1, "balance"),
        ("heat", "own supply at b", 99, "supply temperature"),
    ],
)
def test_a_corrupted_schedule_fails(carrier, quantity, change, words):
    question, schedule = solved(carrier)
    assert not any(Audit(question.system, question.conditions, schedule).violations().values())
    own = schedule.devices[name := f"({carrier} pipes)"]
    schedule = replace(schedule, devices=schedule.devices | {name: own | {quantity: own[quantity] + change}})
    found = Audit(question.system, question.conditions, schedule).violations()
    assert any(words in f"{check} {one.where} {one.rule}" for check, broken in found.items() for one in broken), found


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (town([100, 750]).set({"devices.tank": None}), "pressure at node town .* above 30 bar in period 1"),
        (town([100, 5000]).set({"devices.tank": None}), "town.* period 1"),
        (town([600, 900], linepack=True).set({"devices.tank": None}), "pressure at node town .* above 30 bar"),
        (estate(loss=5), "supply temperature at node (town|plant) .* period 0"),
        (estate(mw=[1, 4]), "temperature at node .* period"),
    ],
)
def test_an_infeasible_case_names_the_node_and_the_period(scenario, words):
    result = gh.dispatch(scenario)
    assert result.status == "infeasible"
    assert result.summary.get("proven") is not False
    assert re.search(words, result.message), result.message
