"""Hosting capacity, against bisection on pandapower's power flow."""

import pandapower as pp
import pytest
from builders import TRIANGLE, demand, net_of

import gridhubs as gh

FEEDER = {"source": "case33bw", "model": "ac", "voltage_pu": [0.9, 1.05]}


def bisected(bus, sign=1, scale=1.0):
    net, low, high = net_of("case33bw"), 0.0, 4.0
    net.load.scaling = scale
    pp.create_sgen(net, bus, 0)
    for _ in range(14):
        net.sgen.p_mw = sign * (middle := (low + high) / 2)
        pp.runpp(net, numba=False)
        low, high = (middle, high) if net.res_bus.vm_pu.between(0.9, 1.05).all() else (low, middle)
    return low


def test_supply_and_demand(tmp_path):
    study = gh.hosting({"network": FEEDER}, [17, 1], out=tmp_path)
    assert study.table["capacity_mw"][17] == pytest.approx(bisected(17), abs=1e-3)
    assert study.table["limit"].tolist() == ["voltage limit of bus 17", "the range of ext_grid0"]
    assert study[17].validate()["max_voltage_pu"][0] == pytest.approx(1.05, abs=1e-5)
    assert gh.read_result(tmp_path).plot().axes[0].get_title() == "Hosting capacity for supply"


def test_demand_is_hosted_without_shedding_any():
    shed, most = {"price": 3000}, bisected(5, -1)
    for keys in ({}, {"network.load_shed": shed}, {"devices.load16.shed": shed}):
        study = gh.hosting(gh.load({"network": FEEDER}).set(keys), [5], demand=True)
        assert study.table["capacity_mw"][5] == pytest.approx(most, abs=1e-3)


def test_a_profile_and_a_hub():
    hub = {"bus": 17, "devices": {"load": {"type": "dispatchable_load", "max_mw": 0.4}}}
    scenario = gh.Scenario(horizon={"periods": 2}, network=FEEDER | {"load_scale": [0.5, 1]}, hubs={"site": hub})
    with_hub, without = (gh.hosting(scenario, [17], profile=[0.8, 0.2], hubs=on).table.loc[17] for on in (True, False))
    assert (without["capacity_mw"], without["period"]) == pytest.approx((bisected(17, scale=0.5) / 0.8, 0), abs=1e-3)
    assert with_hub["capacity_mw"] - without["capacity_mw"] == pytest.approx(0.4 / 0.8, abs=1e-4)


def test_controls_under_dc(command):
    words = ("hosting", TRIANGLE, "--buses", "3", "--demand", "--set", "network.control.switches=all", "--json")
    fixed, switched = (command(*words, *more)[1] for more in (["--no-controls"], []))
    # With gen1 alone, a third of the demand flows over the line of 80 MW. With that line open, the units set the limit.
    assert (fixed["capacity_mw"]["3"], switched["capacity_mw"]["3"]) == pytest.approx((240 - 150, 600 - 150), abs=1e-3)
    assert fixed["limit"]["3"] == "flow limit of branch 1 (1-3)"


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ({"network": FEEDER}, {"buses": [99]}, "no live bus `99`"),
        ({"network": FEEDER}, {"profile": "sun"}, "profile: `sun` is not a column"),
        ({"devices": {"load": demand(0)}}, {}, "needs a network"),
        ({"network": FEEDER}, {"profile": 30}, "such as 0.3 for 30%"),
    ],
)
def test_refusals(scenario, options, words):
    with pytest.raises(gh.InputError, match=words):
        gh.hosting(scenario, **options)
