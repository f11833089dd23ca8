"""Expected values are worked by hand, or are finite differences of fresh solves."""

import pytest
from builders import TRIANGLE, demand, market, solve, system, thermal

import gridhubs as gh

DIRTY = {"devices.gen0.emissions.co2": 1.0, "devices.gen1.emissions.co2": 0.4}


def test_rates_on_a_triangle():
    rates = solve(gh.load(TRIANGLE).set(DIRTY), emission_rates="co2").emission_rates["co2"].iloc[0]
    assert rates["average"].tolist() == pytest.approx([1, 34 / 70, 0.76])
    assert rates["marginal"].tolist() == pytest.approx([1, 0.4, -0.2])


def test_nothing_emitted_is_traced_as_zero():
    idle = system(load=demand(5), clean=thermal(9, 1), dirty=thermal(9, 2, emissions={"co2": 1}))
    assert solve(idle, emission_rates="co2").traced_emissions["co2", "load"].tolist() == [0]


def through_a_store():
    coal, wind = thermal([20, 0], 10, emissions={"co2": 1}), {"type": "wind", "capacity_mw": 5, "profile": [0, 1]}
    store = {"type": "storage", "capacity_mwh": 20, "charge_efficiency": 0.5, "max_charge_mw": 20, "initial_mwh": 0}
    site = {"heat": demand([0, 30], "heat"), "pump": {"type": "heat_pump", "heating_cop": 3}}
    return system(2, coal=coal, wind=wind, store=store).set({"hubs.site.devices": site})


def test_tonnes_pass_through_a_store_into_heat():
    result = solve(through_a_store(), emission_rates="co2")
    assert result.emission_rates["co2", "average", "system"].tolist() == pytest.approx([1, 1])
    heat = result.carrier_emission_rates.xs(("co2", "site", "heat"), axis=1, level=("pollutant", "where", "carrier"))
    assert heat.loc[1].to_dict() == pytest.approx({"average": 1 / 3, "marginal": 2 / 3})
    assert result.traced_emissions["co2"].sum().to_dict() == pytest.approx({"site.heat": 10})


@pytest.mark.parametrize("name", ["case6ww/ac", "case6ww/day"])
def test_they_add_up_and_equal_finite_differences(name):
    scenario = gh.load(name).set(DIRTY)
    result = solve(scenario, emission_rates="co2")
    assert result.traced_emissions.sum().sum() == pytest.approx(result.summary["emissions_t"]["co2"])
    period = len(result.lmp) // 2
    more = solve(scenario.set({"devices.probe": demand(0.1 * (result.lmp.index == period), bus=5)}))
    slope = (more.summary["emissions_t"]["co2"] - result.summary["emissions_t"]["co2"]) / 0.1
    assert result.emission_rates["co2", "marginal", 5][period] == pytest.approx(slope, abs=0.01)


def test_windows_have_average_rates_only():
    scenario = system(2, load=demand(5), grid=market(10, emissions={"co2": [0.2, 0.6]}))
    with pytest.warns(gh.InputWarning, match="no marginal emission rates"):
        rates = gh.rolling(scenario, 1, 0).with_emission_rates().emission_rates
    assert rates.columns.tolist() == [("co2", "average", "system")]
    assert rates.iloc[:, 0].tolist() == pytest.approx([0.2, 0.6])


def test_an_unknown_pollutant_is_refused():
    with pytest.raises(gh.InputError, match="emits `nox`"):
        gh.dispatch(through_a_store(), emission_rates="nox")
