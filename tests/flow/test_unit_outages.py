"""The loss of a unit. Expected values are worked by hand."""

from dataclasses import replace

import pandapower as pp
import pytest
from builders import assert_between, demand, empty_net, slopes, solve, thermal

import gridhubs as gh
from gridhubs.checks.audit import Audit
from gridhubs.methods.question import Question
from gridhubs.running.options import Options


def two_buses(model="dc", rating=60):
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 1, 0, 1)
    mvar = {"min_mvar": -50, "max_mvar": 50}
    return gh.Scenario(
        network={"source": net, "model": model, "generators": "drop", "ratings_mva": {"line 0": rating}}
        | {"unit_outages": ["near"], "branch_limit": "power"},
        devices={
            "far": thermal(200, 20, bus=0, reserve_price=1, **mvar),
            "near": thermal(100, 10, bus=1, **mvar),
            "peaker": thermal(100, 50, bus=1, reserve_price=4, **mvar),
            "load": demand(90, bus=1),
        },
    )


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_reserve_stands_where_the_grid_can_deliver_it(model):
    scenario = two_buses(model)
    result = solve(scenario, gap=1e-6)
    assert result.reserves["up"].loc[0, ["far", "peaker"]].tolist() == pytest.approx([60, 30], abs=1e-3)
    assert result.total_cost == pytest.approx(900 + 60 + 120, abs=0.01)
    assert result.congestion[["branch", "outage", "shadow_price"]].iloc[0].tolist() == [
        "line 0",
        "near",
        pytest.approx(3),
    ]
    assert result.congestion_components.loc[(0, "line 0", "near")].tolist() == pytest.approx([0, 3], abs=1e-4)
    for bus in (0, 1):
        assert_between(result.lmp[bus][0], slopes(scenario, "devices.probe", 0, 0.1, {"bus": bus}), 0.01)


def test_each_unit_is_paid_what_its_reserve_is_worth():
    assert solve(two_buses()).settlement["reserves"][["far", "peaker"]].tolist() == pytest.approx([60, 120])


def test_a_loss_that_nothing_can_replace_is_named():
    result = gh.dispatch(two_buses().set({"devices.peaker": None}))
    assert result.status == "infeasible" and "near" in result.message


def test_the_checks_catch_reserve_behind_a_full_line():
    question = Question(two_buses(), Options())
    schedule = question.model.schedule(question.solve(question.cheapest).x)
    devices = {name: dict(own) for name, own in schedule.devices.items()}
    devices["far"]["reserve_up"] = devices["far"]["reserve_up"] + 10
    devices["peaker"]["reserve_up"] = devices["peaker"]["reserve_up"] - 10
    (found,) = Audit(question.system, question.conditions, replace(schedule, devices=devices)).violations()["outages"]
    assert (found.where, found.rule, found.amount) == ("line 0", "near", pytest.approx(10))
