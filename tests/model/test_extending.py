"""A user's own constraint and device type."""

import re
import warnings
from pathlib import Path
from typing import Literal

import pyomo.environ as pyo
import pytest
from builders import TRIANGLE, assert_between, demand, market, net_of, slopes, solve, system, thermal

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


def corridor(branch, least=None, most=None):
    def customise(model):
        model.pyomo.corridor = pyo.Constraint(expr=(least, model.branch_flow(branch, 0), most))

    return customise


@pytest.mark.parametrize("network_model", ["dc", "ac"])
@pytest.mark.parametrize("rule", [corridor("1-3", most=70), corridor("3-1", least=-70), corridor("branch 1", most=70)])
def test_a_flow_goes_from_the_bus_named_first(rule, network_model):
    """The triangle has no losses."""
    scenario = gh.load(TRIANGLE).set({"network.model": network_model, "network.rating_scale": 9})
    result = solve(scenario, customise=rule)
    assert result.flows["branch 1"][0] == pytest.approx(70)
    assert_between(result.lmp[3][0], slopes(scenario, "devices.probe", 0, 0.01, {"bus": 3}, customise=rule), 0.01)
    assert result.lmp_components.loc[0].xs(3, level="bus").sum() == pytest.approx(result.lmp[3][0])
    assert result.explain(3, 0, customise=rule).price == pytest.approx(result.lmp[3][0], rel=1e-4)


def test_a_limit_on_a_flow_decides_a_commitment_under_ac():
    unit = {"must_run": False, "min_mw": 100, "cost": {"linear": 30}}
    scenario = gh.load(TRIANGLE).set({"network.model": "ac", "network.rating_scale": 9, "devices.gen1": unit})
    assert solve(scenario, gap=1e-4).total_cost == pytest.approx(1500)
    assert solve(scenario, gap=1e-4, customise=corridor("1-3", most=90)).total_cost == pytest.approx(500 + 3000)


@pytest.mark.parametrize(
    ("branch", "period", "message"),
    [("trafo3w 0", 0, "name one, such as `trafo3w 0 hv`"), (0, 0, "no branch in service"), ("line 0", 1, "period")],
)
def test_a_flow_that_does_not_exist_is_refused(branch, period, message):
    with pytest.raises(gh.InputError, match=message):
        gh.dispatch(net_of("example_multivoltage"), customise=lambda model: model.branch_flow(branch, period))


def two_sources(periods, **keys):
    return system(periods, load=demand(50), unit=thermal(100, 10, emissions={"co2": 1}), grid=market(40)).set(keys)


def stepped_fuel(form):
    def customise(model):
        model.pyomo.mw, model.pyomo.fuel = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 70))
        model.pyomo.same = pyo.Constraint(expr=model.pyomo.mw == model.devices["unit"]["mw"].item())
        curve = {"pw_pts": [0, 30, 100], "f_rule": [0, 60, 130], "pw_constr_type": "EQ", "pw_repn": form}
        model.pyomo.curve = pyo.Piecewise(model.pyomo.fuel, model.pyomo.mw, **curve)

    return customise


def test_special_ordered_sets_are_refused_with_a_form_that_works():
    with pytest.raises(gh.InputError, match=r"SOSConstraint, which is not solved.*pw_repn='INC'"):
        gh.dispatch(two_sources(1), customise=stepped_fuel("SOS2"))
    assert solve(two_sources(1), customise=stepped_fuel("INC")).total_cost == pytest.approx(40 * 10 + 10 * 40)


def test_prices_hold_an_added_integer():
    def in_blocks(model):
        model.pyomo.blocks = pyo.Var(domain=pyo.NonNegativeIntegers, initialize=1)
        model.pyomo.whole = pyo.Constraint(expr=model.devices["unit"]["mw"][0, 0, 0] == 9 * model.pyomo.blocks)

    result = solve(two_sources(2), customise=in_blocks, emission_rates="co2", pricing="convex-hull")
    assert result.total_cost == pytest.approx(45 * 10 + 5 * 40 + 500)
    assert [result.explain(period=period, customise=in_blocks).price for period in (0, 1)] == pytest.approx([40, 10])


def off_in_hour_5(model):
    model.pyomo.outage = pyo.ConstraintList()
    for mw in model.devices["unit"]["mw"][..., model.start_hours // 1 == 5].flat:
        model.pyomo.outage.add(mw <= 0)


def in_windows(study, customise):
    scenario = two_sources(48)
    if study == "rolling":
        return gh.rolling(scenario, customise=customise)
    return gh.simulate(scenario, actual=scenario, customise=customise).real_time


@pytest.mark.parametrize("study", ["rolling", "simulate"])
def test_a_window_says_where_it_lies(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error", gh.InputWarning)
        assert in_windows(study, off_in_hour_5).dispatch.query("unit == 0").index.tolist() == [5]


@pytest.mark.parametrize(
    ("rules", "is_doubted"),
    [(lambda mw: [sum(mw) <= 999], True), (lambda mw: [mw[0] <= 9], True), (lambda mw: [p <= 9 for p in mw], False)],
)
def test_a_rule_that_changes_with_the_window_is_named(rules, is_doubted):
    def customise(model):
        model.pyomo.mine = pyo.ConstraintList(rule=lambda _: rules(model.devices["unit"]["mw"].ravel()))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        in_windows("rolling", customise)
    assert any("called for each window" in str(own.message) for own in caught) == is_doubted


def test_samples_without_the_plans_constraint_say_so():
    scenario = two_sources(6, uncertainty={"outcomes": {"same": {"probability": 1}}})
    plan = solve(scenario, customise=off_in_hour_5)
    with pytest.warns(gh.InputWarning, match="made with `customise`"):
        assert gh.out_of_sample(plan).table["cost"].item() == pytest.approx(3000)
    assert gh.out_of_sample(plan, customise=off_in_hour_5).table["cost"].item() == pytest.approx(4500)


@pytest.fixture
def own_types(monkeypatch):
    for name in ("fleet", "peat"):
        monkeypatch.setitem(DEVICE_TYPES, name, gh.devices.Market)


def test_what_an_own_type_emits_counts_everywhere(own_types):
    @gh.devices.register_device
    class Peat(gh.devices.Market):
        type: Literal["peat"] = "peat"

        def build(self, model):
            super().build(model)
            model.emit({"so2": 2}, model["buy"])

        def check(self, audit):
            super().check(audit)
            audit.emit({"so2": 2}, audit["buy"])

    scenario = system(load=demand(5), peat={"type": "peat", "buy_price": 10}, grid=market(40))
    assert not scenario.set({"emission_prices.so2": 1}).warnings
    assert gh.pareto(scenario, emission="so2", points=3).table["emissions_t"].tolist() == pytest.approx([10, 5, 0])
    with pytest.raises(gh.InputError, match="emits `sox`; choose from so2"):
        gh.pareto(scenario, emission="sox")


@pytest.mark.parametrize("study", [gh.rolling, lambda own, **keys: gh.simulate(own, actual=own, **keys)])
def test_the_manuals_fleet_runs_in_windows(study, own_types):
    manual = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")
    exec(re.search(r"from typing.*?(?=\nfleet =)", manual, re.DOTALL)[0], {"__name__": __name__})
    scenario = two_sources(48, **{"devices.cars": {"type": "fleet", "plugged_in_mw": 0.5, "daily_mwh": 3}})
    assert study(scenario, look_ahead_hours=4).total_cost == pytest.approx((48 * 50 + 2 * 3) * 10)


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
