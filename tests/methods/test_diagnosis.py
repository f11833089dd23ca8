"""Why a case cannot be solved."""

import signal

import pandapower as pp
import pytest
from builders import DATA, TRIANGLE, demand, empty_net, market, system, thermal

import gridhubs as gh
from gridhubs.solve.watch import Watch

approx = pytest.approx


def test_a_hub_short_of_heat():
    result = gh.dispatch(DATA / "small/short_of_heat.yaml")
    assert result.message == "hub plant is 2 MW short of heat in period 2"
    (row,) = result.to_dict()["shortfalls"]
    assert (row["kind"], row["where"], row["carrier"], row["period"], row["mw"]) == (
        "shortage",
        "plant",
        "heat",
        2,
        approx(2),
    )


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            lambda: system(3, load=demand([9, 1, 2]), unit=thermal(9, 1, min_mw=5, must_run=True)),
            "the system has up to 4 MW of electricity that nothing can take in periods 1 to 2",
        ),
        (
            lambda: system(load=demand(8), unit=thermal(9, 1)).set({"reserves.up_mw": 3}),
            "the units are 2 MW short of up reserve in period 0",
        ),
        (lambda: gh.load(TRIANGLE).set({"devices.gen1": None}), "branch 1 (1-3) is overloaded by 20 MW in period 0"),
        (
            lambda: gh.load(TRIANGLE).set({"network.security": ["2-3"]}),
            "branch 1 (1-3) is overloaded by 70 MW after the loss of branch 2",
        ),
        (
            lambda: system(
                2, grid=market(1, 1), unit=thermal(9, 1, must_run=True, min_down_h=3, initial={"hours": -1})
            ),
            "the rules of unit conflict with each other (min_down_h",
        ),
        (
            lambda: system(grid=market(1), s={"type": "storage", "capacity_mwh": 9, "initial_mwh": 0, "min_mwh": 2}),
            "the rules of s conflict",
        ),
        (
            lambda: gh.Scenario(
                hubs={"{0}": {"devices": {"h": demand(2, "heat"), "m": market(1, carrier="heat", max_buy_mw=1)}}}
            ),
            "hub {0} is 1 MW short",
        ),
    ],
)
def test_causes_in_the_users_words(scenario, message):
    result = gh.dispatch(scenario())
    assert result.status == "infeasible"
    assert message in result.message


@pytest.mark.parametrize(
    ("horizon", "table", "when"),
    [
        ({"start": "2030-03-01 23:00"}, "mw\n1\n9\n1", "in period 1 (2030-03-02 00:00)"),
        ({}, "time,mw\n07:00,1\n08:00,9\n09:00,9", "in periods 1 to 2 (first at 08:00)"),
        ({}, "hour,mw\n1,1\n2,9\n3,1", "in period 1"),
        (
            {"periods": 1, "days": {"cold": 100, "warm": 265}},
            "day,time,mw\ncold,2030-01-09 12:00,1\nwarm,2030-07-09 12:00,9",
            "in period 0 of day warm (2030-07-09 12:00)",
        ),
    ],
)
def test_a_finding_has_the_time_of_its_first_period(horizon, table, when, tmp_path):
    (tmp_path / "load.csv").write_text(table)
    devices = {"load": demand("mw"), "grid": market(1, max_buy_mw=5)}
    scenario = gh.Scenario(horizon={"periods": 3} | horizon, profiles=str(tmp_path / "load.csv"), devices=devices)
    assert gh.dispatch(scenario).message == f"the system is 4 MW short of electricity {when}"


def test_a_voltage_that_cannot_be_held():
    network = {
        "source": "case33bw",
        "model": "ac",
        "bus_numbering": "from_1",
        "voltage_pu": [0.9135, 1.1],
        "load_scale": [0.5, 1, 1],
    }
    result = gh.dispatch(gh.Scenario(horizon={"periods": 3}, network=network))
    assert "bus 18 cannot be held above 0.9135 pu in periods 1 to 2" in result.message
    assert "the relaxation proves" in result.message
    assert result.shortfalls["pu"].tolist() == approx([0.9135 - 0.91309] * 2, abs=1e-5)


def test_under_ac_an_unproven_finding_is_called_local():
    # The relaxation can hide this surplus in losses that are not there.
    network = {"source": "case33bw", "model": "ac", "generators": "drop"}
    result = gh.dispatch(
        gh.Scenario(network=network, devices={"unit": thermal(4.2, 1, min_mw=4.2, must_run=True, bus=0, max_mvar=9)})
    )
    assert result.status == "infeasible"
    assert "this finding is local" in result.message


@pytest.mark.parametrize("both_ways", [False, True])
def test_an_unbounded_case_names_its_markets(both_ways):
    result = gh.dispatch(
        system(load=demand(1), cheap=market(10, 9 if both_ways else None), dear=market(sell=20), other=market(30))
    )
    assert result.status == "unbounded"
    assert result.shortfalls["where"].tolist() == ["cheap", "dear"]


def test_line_limits_bound_what_would_be_unbounded_without_them():
    network = {"source": TRIANGLE, "generators": "drop", "loads": "drop"}
    result = gh.dispatch(
        gh.Scenario(network=network, devices={"cheap": market(10, bus=1), "dear": market(sell=20, bus=3)})
    )
    assert result.total_cost == approx(-1200)


def test_an_overload_under_ac_is_in_mva():
    net = empty_net()
    pp.create_buses(net, 2, 100, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 1e-3, 0, 0.4 / 3**0.5, max_loading_percent=100)  # 40 MVA
    pp.create_load(net, 1, 30, 40)
    assert "is overloaded by 10 MVA" in gh.dispatch({"network": {"source": net, "model": "ac"}}).message


def short_of_power():
    """Only the second attempt at an explanation, and so the third model, finds the shortage."""
    return system(load=demand(10), unit=thermal(9, 1)).set({"reserves.up_mw": 1})


@pytest.mark.parametrize(
    ("time_limit", "message", "models"),
    [(15, "no schedule exists, and there was no time to find out why", 2), (1000, "MW short of electricity", 3)],
)
def test_the_time_limit_covers_the_explanation(monkeypatch, time_limit, message, models):
    built = []
    monkeypatch.setattr(Watch, "elapsed", property(lambda _: 10.0 * len(built)))
    result = gh.dispatch(short_of_power(), time_limit=time_limit, customise=built.append)
    assert result.status == "infeasible" and message in result.message and len(built) == models


def test_ctrl_c_ends_the_explanation_of_a_window(request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    built = []

    def interrupt_the_second(model):
        built.append(model)
        if len(built) == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        gh.rolling(short_of_power(), customise=interrupt_the_second)
    assert len(built) == 2
