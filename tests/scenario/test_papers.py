"""The scenarios of the papers' further studies, and the script that compares findings.

Expected values are printed in the papers, stated in the scenarios, or worked by hand.
"""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gridhubs as gh

ROOT = Path(__file__).parents[2]
DEVICES = "hubs.hub.devices"
ANY_RATE = {f"{DEVICES}.{store}.min_{way}_mw": 0 for store in ("battery", "tank") for way in ("charge", "discharge")}


@cache
def sized(name):
    result = gh.size(f"planning/{name}", gap=1e-3 if name.startswith("mansouri") else 1e-2)
    assert result.checks.passed
    return result


def nothing_or_at_least(values, least):
    values = np.abs(np.asarray(values))
    return values.max() > 1e-6 and ((values < 1e-6) | (values > least - 1e-6)).all()


@pytest.mark.parametrize("case", [1, 2, 3])
def test_onens_day_has_the_printed_peak_and_trough(case):
    result = gh.dispatch(f"hub/onen{case}")
    for demand, least, most in ((("hub.load", "electricity"), 1.5, 5.5), (("hub.heat", "heat"), 1.13, 2.38)):
        mw = -result.device_flows[demand].to_numpy()
        assert (mw.argmin() + 1, mw.argmax() + 1) == (3, 19)
        assert (mw.min(), mw.max()) == pytest.approx((least, most))
    assert result.carrier_prices.filter(like="electricity").iloc[18].item() == pytest.approx(130 / 0.95)


def test_the_hubs_share_the_gas_limit():
    """Equation (50) of Zare Oskouei et al. Without it, case 1 costs 281,646."""
    result = gh.dispatch("six_bus/gas_limit", gap=1e-3)
    assert result.device_flows["gas", "gas"].max() == pytest.approx(270)
    assert result.lower_bound > 281_646


def test_the_rated_feeder_is_congested():
    result = gh.dispatch("feeder33/rated", gap=1e-2)
    assert result.checks.passed
    assert result.loading.max().max() == pytest.approx(1, abs=1e-4)
    assert result.lmp_components["congestion"].max().max() > 1


def test_outputs_fixed_ahead_cannot_make_up_for_wind():
    """In an hour that spills nothing, a tenth less wind is all unserved."""
    plan = gh.dispatch("six_bus/ahead", gap=1e-2)
    calm = {"outcomes": {"calm": {"probability": 1, "scale": {"wind": 0.9}}}}
    spilled = plan.curtailment["W1"]
    missing = (0.1 * (plan.dispatch["W1"] + spilled) - spilled).clip(lower=0).sum()
    assert gh.out_of_sample(plan, uncertainty=calm).summary["mean_not_served_mwh"] == pytest.approx(missing, rel=1e-4)


def test_pazouki_buys_ahead_and_keeps_the_least_rates():
    """Equations (14), (16a), (10d) and (10e): 0.1 * 0.9 of the largest battery, 400 kWh."""
    result = sized("pazouki6_gas")
    spread = result.dispatch.groupby(["day", "period"]).std().max()
    assert spread[["hub.transformer", "hub.chp"]].max() < 1e-6
    assert spread["hub.battery"] > 1e-3
    assert nothing_or_at_least(result.dispatch["hub.battery"], 0.036)


def test_more_gas_moves_pazoukis_sizes_as_in_table_13():
    before, after = (gh.size(gh.load(f"planning/pazouki6_{name}").set(ANY_RATE)) for name in ("ahead", "gas"))
    assert after.sizes["hub.chp"] > before.sizes["hub.chp"]
    assert after.sizes["hub.transformer"] < before.sizes["hub.transformer"]
    assert after.total_cost < before.lower_bound


def test_mansouri_keeps_the_least_trades():
    """Equations (13) and (14)."""
    for side in ("buy", "sell"):
        assert nothing_or_at_least(sized("mansouri1").schedule["hub.transformer", side], 0.01)


def test_mansouris_co2_is_that_of_natural_gas():
    result = sized("mansouri1")
    gas_mwh = result.annual_costs["gas purchases"] / 30
    assert result.summary["emissions_t"]["co2"] == pytest.approx(0.204 * gas_mwh)
    assert result.summary["emissions_t"]["co2"] == pytest.approx(1800, rel=0.05)


def test_mansouris_programmes_on_case_5_rank_as_in_table_7():
    """The two costs were found apart from these scenarios, with case 5's outcomes and no least trades."""
    shift, elastic, electric = (sized(f"mansouri5_{name}") for name in ("shift", "elastic", "shift_electric"))
    assert shift.annual_cost == pytest.approx(709_633, rel=1e-3)
    assert elastic.annual_cost == pytest.approx(720_069, rel=1e-3)
    assert shift.total_cost < elastic.total_cost < electric.lower_bound


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scenarios")
    return runpy.run_path(str(ROOT / "scenarios/compare_papers.py"))["main"]


def test_the_script_rewrites_only_its_table_and_the_manual_is_current(script, tmp_path):
    manual = (ROOT / "docs/papers.md").read_text(encoding="utf-8")
    stale = manual.replace("| Wind and solar lower the cost | -30.0% |", "| stale |")  # 10,492.6 to 7,348.2
    assert stale != manual
    (tmp_path / "papers.md").write_text(stale, encoding="utf-8")
    assert script(["onen", "--docs", str(tmp_path)]) == 0
    assert (tmp_path / "papers.md").read_text(encoding="utf-8") == manual
    assert 0 < (tmp_path / "images/papers_onen.png").stat().st_size < 60_000


def test_the_script_refuses_bad_input(script, tmp_path, capsys):
    assert script(["onen", "--docs", str(tmp_path)]) == 2
    assert "findings: onen" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        script(["nobody"])


@pytest.mark.usefixtures("script")
@pytest.mark.parametrize(
    ("ours", "verdict"),
    [(90, "yes"), (81, "yes"), (79, "in direction"), (96, "in direction"), (99.99, "no"), (110, "no")],
)
def test_a_change_agrees_within_a_factor_of_two(ours, verdict):
    from papers.findings import change

    assert change("It falls", (100, 90), (100, ours)).verdict == verdict
