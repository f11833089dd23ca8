"""A user's own constraint and device type."""

from typing import Literal

import pyomo.environ as pyo
import pytest
from builders import TRIANGLE, demand, market, solve, system, thermal

import gridhubs as gh
from gridhubs.devices.base import DEVICE_TYPES


def with_rule(make):
    def customise(model):
        model.pyomo.limit = pyo.Param(initialize=6, mutable=True)
        model.pyomo.mine = pyo.Constraint(expr=make(model.devices["unit"]["mw"].ravel(), model.pyomo.limit))

    return customise


@pytest.mark.parametrize(
    ("rule", "made"),
    [(lambda mw, limit: sum(mw) / 2 <= limit, 12), (lambda mw, limit: mw[0] ** 2 + mw[1] ** 2 <= 3 * limit, 6)],
)
def test_an_added_constraint(rule, made):
    scenario = system(2, load=demand(10), grid=market(50), unit=thermal(10, 10))
    assert solve(scenario, customise=with_rule(rule)).total_cost == pytest.approx(1000 - 40 * made)


def test_a_constraint_that_cannot_be_solved_is_refused_by_name():
    with pytest.raises(gh.InputError, match="constraint mine"):
        gh.dispatch(
            system(2, grid=market(1, 1), unit=thermal(1, 1)),
            customise=with_rule(lambda mw, limit: mw[0] * mw[1] >= limit),
        )


def test_a_limit_on_a_branch_flow():
    def customise(model):
        model.pyomo.corridor = pyo.Constraint(expr=model.branch_flow("1-3", 0) <= 70)

    result = solve(TRIANGLE, customise=customise)
    assert result.flows["branch 1"][0] == pytest.approx(70)
    assert result.lmp.loc[0].tolist() == pytest.approx([10, 30, 50])


def test_a_new_device_type():
    @gh.devices.register_device
    class Flare(gh.devices.Device):
        type: Literal["flare"] = "flare"
        price: gh.devices.Series = 0.0

        def supplies(self):
            return set()

        def takes(self):
            return {"electricity"}

        def build(self, model):
            model.inject("electricity", -model.variable("mw"))
            model.pay("flaring", self.price, model["mw"])

        def check(self, audit):
            audit.at_most("takes only", 0, audit["mw"])
            audit.inject("electricity", -audit["mw"])
            audit.pay("flaring", self.price, audit["mw"])

    try:
        result = solve(system(2, unit=thermal(5, 0, min_mw=5, must_run=True), flare={"type": "flare", "price": [1, 2]}))
    finally:
        del DEVICE_TYPES["flare"]
    assert result.costs["flaring"] == pytest.approx(15)


def test_a_derived_quantity_is_refused_with_the_variables_that_exist():
    with pytest.raises(KeyError, match=r"hub\.gas has no variable `served`; it has buy"):
        gh.dispatch("hub/case1", customise=lambda model: model.devices["hub.gas"]["served"])
