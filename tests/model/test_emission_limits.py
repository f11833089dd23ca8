import pytest
from builders import demand, solve, thermal

import gridhubs as gh


def capped(tonnes, **horizon):
    units = {"coal": thermal(100, 20, emissions={"co2": 1.0}), "gas": thermal(100, 50, emissions={"co2": 0.4})}
    return gh.Scenario(horizon=horizon, devices=units | {"load": demand(100)}, emission_limits={"co2": tonnes})


def test_the_price_is_what_switching_fuel_costs():
    result = solve(capped(140, days={"one": 2}))
    assert result.total_cost == pytest.approx(2 * (50 * 20 + 50 * 50))
    assert result.emission_limit_prices["co2"] == pytest.approx(30 / 0.6)
    assert result.lmp.iloc[0, 0] == pytest.approx(70)


def test_a_limit_out_of_reach_is_named():
    assert "co2 is at least 10 t above its limit" in gh.dispatch(capped(30)).message


@pytest.mark.parametrize("study", [gh.rolling, gh.simulate])
def test_windows_refuse_it(study):
    with pytest.raises(gh.InputError, match=r"emission_limits.co2: spans the whole horizon"):
        study(capped(5000, periods=48))
