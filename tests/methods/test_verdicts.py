"""A status says no more than is known."""

import pandapower as pp
import pytest
from builders import demand, empty_net, net_of, thermal
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory

import gridhubs as gh


def test_ipopt_restarts_where_a_power_flow_exists():
    net = net_of("case145")
    for table in ("gen", "sgen"):
        net[table]["controllable"] = False
    for table in ("gen", "ext_grid"):
        net[table] = net[table].drop(columns=[name for name in net[table] if name.startswith(("min_", "max_"))])
    result = gh.dispatch({"network": {"source": net, "model": "ac", "voltage_pu": [0.5, 1.5], "rating_scale": 1000}})
    assert result.solved or result.summary.get("proven") is not True


def test_infeasible_has_no_qualifier_on_proof():
    result = gh.dispatch({"devices": {"load": demand(10), "unit": thermal(5, 1)}})
    assert result.summary["proven"] and "local" not in repr(result)


def test_the_only_unit_may_be_off_under_ac():
    unit = thermal(6, 20, bus=0, min_mw=0.5, min_mvar=-5, max_mvar=5)
    network = {"source": "case33bw", "model": "ac", "generators": "drop", "loads": "drop"}
    devices = {"unit": unit, "load": demand([1, 0, 0, 1], bus=5)}
    result = gh.dispatch({"horizon": {"periods": 4}, "network": network, "devices": devices})
    assert result.commitment["unit"].tolist() == [1, 0, 0, 1]


def test_more_equations_than_variables():
    net = empty_net()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=0, min_q_mvar=0, max_q_mvar=0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.1, 0.1, 0, 1)
    pp.create_load(net, 1, 1)
    pp.create_sgen(net, 1, 1)
    assert gh.dispatch({"network": {"source": net, "model": "ac"}}).flows.iloc[0, 0] == pytest.approx(0, abs=1e-6)


def test_an_error_in_another_solver_still_gives_json(command):
    @SolverFactory.register("limited")
    class Limited(SolverBase):
        def available(self):
            return Availability.LimitedLicense

        def solve(self, model, **options):
            raise OSError("too large for this licence")

    try:
        code, answer, _ = command("run", "six_bus/case3", "--solver", "limited", "--gap", 0, "--json")
    finally:
        SolverFactory.unregister("limited")
    assert (code, answer["status"]) == (4, "failed") and "too large for this licence" in answer["message"]
