"""N-1 under AC, judged by pandapower's power flow after each outage."""

import pandapower as pp
import pytest
from builders import assert_between, empty_net, net_of, slopes, solve, thermal

import gridhubs as gh


def nine_buses(**network):
    keys = {"source": "case9", "model": "ac", "security": "n-1", "security_model": "ac", "branch_limit": "power"}
    return gh.Scenario(network=keys | {"rating_scale": 0.8} | network)


def test_every_outage_leaves_a_state_within_the_limits():
    result = solve(nine_buses())
    assert result.outages["binds"].any() and result.validate()["outage_voltage_error_pu"][0] < 1e-6
    for outage, row in result.outages.loc[0].iterrows():
        net = result.to_pandapower()
        net.line.loc[int(outage.split()[1]), "in_service"] = False
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu.min() == pytest.approx(row["min_voltage_pu"], abs=1e-6)
        assert net.res_bus.vm_pu.between(0.9 - 1e-6, 1.1 + 1e-6).all()
    assert result.total_cost > solve(nine_buses(security="none")).total_cost + 1


def test_prices_count_the_states_after_outages():
    scenario = nine_buses()
    result = solve(scenario)
    for bus in (1, 8):
        assert_between(result.lmp[bus][0], slopes(scenario, "devices.probe", 0, 0.05, {"bus": bus}), 0.01)
    assert result.lmp_components.T.groupby("bus").sum()[0].to_numpy() == pytest.approx(result.lmp.iloc[0].to_numpy())
    assert result.explain(8).movers["cost"].sum() == pytest.approx(result.lmp[8][0], abs=0.01)


def weak_link(mw):
    """Two lines carry the load, and one alone collapses at 60.5 MW, though far below its rating."""
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 250, 0, 0.4, 0, 5, parallel=2)
    pp.create_load(net, 1, mw)
    network = {"source": net, "model": "ac", "security": "n-1", "security_model": "ac"}
    return gh.Scenario(network=network, devices={"ext_grid0": {"cost": {"linear": 10}}})


def test_a_collapse_that_dc_factors_cannot_see_is_named():
    assert solve(weak_link(70).set({"network.security_model": "dc"})).solved
    result = gh.dispatch(weak_link(70))
    assert result.status == "infeasible" and "the loss of line 0 cannot be survived" in result.message


def test_only_the_outages_that_cannot_be_survived_alone_are_named():
    """A pair of 10 kA lines feeds bus 1. Bus 2 hangs on a pair of which one carries 19 MW, and needs 30."""
    net = empty_net()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    for bus, rating in ((1, 10), (2, 0.1)):
        pp.create_line_from_parameters(net, 0, bus, 1, 0, 0.4, 0, rating, parallel=2, max_loading_percent=100)
        pp.create_load(net, bus, 30)
    result = gh.dispatch({"network": {"source": net, "model": "ac", "security": "n-1", "security_model": "ac"}})
    assert result.status == "infeasible" and result.shortfalls["where"].tolist() == ["line 1"]
    assert result.message.startswith("the loss of line 1 cannot be survived: line 1 (0-2) is overloaded by 10.9")
    assert " MVA" in result.message


def test_a_unit_is_committed_to_hold_the_voltage():
    unit = thermal(50, 30, bus=1, min_mw=5, min_mvar=-60, max_mvar=60)
    result = gh.dispatch(weak_link(55).set({"devices.unit": unit}), gap=1e-4)
    assert result.total_cost == pytest.approx(50 * 10 + 5 * 30, abs=0.01)
    assert result.validate()["outage_voltage_error_pu"][0] < 1e-6


def test_with_shunts_and_loads_that_follow_the_voltage():
    net = net_of("case9")
    pp.create_shunt(net, 8, -10, step=0, max_step=2)
    net.load["const_z_p_percent"] = 40.0
    control = {"shunts": "all"}
    result = gh.dispatch(nine_buses(source=net, control=control), gap=0.05)
    assert result.validate().filter(like="voltage_error").max(axis=None) < 1e-6
