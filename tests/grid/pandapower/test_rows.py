"""Rows and options of a net that mean something other than they seem to."""

import pandapower as pp
import pytest
from builders import empty_net, solve

import gridhubs as gh


@pytest.fixture
def net():
    net = empty_net()
    pp.create_buses(net, 4, [110, 110, 110, 20])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, vm_pu=1.06), "ext_grid", 10)
    for bus in (0, 1):
        pp.create_line(net, bus, bus + 1, 20, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, 1, 3, "25 MVA 110/20 kV")
    pp.create_load(net, 3, 20)
    return net


def under_ac(net):
    return solve(gh.Scenario(network={"source": net, "model": "ac"}))


def test_a_curve_flag_without_a_curve_means_nothing(net):
    pp.create_sgen(net, 3, 2)
    net.sgen["reactive_capability_curve"] = True
    pp.runpp(net, numba=False)
    assert under_ac(net).total_cost == pytest.approx(10 * net.res_ext_grid.p_mw[0])


@pytest.mark.parametrize(("table", "more"), [("sgen", ()), ("load", ()), ("storage", (5,)), ("gen", ())])
def test_an_element_that_is_free_and_unlimited_is_named(net, table, more):
    index = getattr(pp, f"create_{table}")(net, 2, 1, *more, controllable=True)
    assert any(f"{table}{index}: controllable, but with neither" in text for text in gh.load(net).warnings)
    net[table][["min_p_mw", "max_p_mw"]] = 0.0, 1.0
    assert not any("neither" in text for text in gh.load(net).warnings)


@pytest.mark.parametrize(
    "options",
    [
        {"calculate_voltage_angles": False},
        {"enforce_p_lims": True},
        {"enforce_q_lims": True},
        {"trafo_loading": "power"},
        {"trafo_model": "pi"},
    ],
    ids=str,
)
def test_a_power_flow_option_is_honoured(net, options):
    if "enforce_p_lims" in options and pp.__version__ < "3.4":
        pytest.skip("this pandapower has no such option")
    pp.create_poly_cost(net, pp.create_ext_grid(net, 2, vm_pu=1.06, va_degree=2), "ext_grid", 10)
    pp.create_sgen(net, 3, 3.0, 4.0, min_p_mw=0, max_p_mw=1, min_q_mvar=0, max_q_mvar=1, controllable=False)
    pp.set_user_pf_options(net, **options)
    result = under_ac(net)
    pp.runpp(net, numba=False)
    assert result.dispatch["ext_grid0"].iloc[0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)
    assert 100 * result.loading["trafo 0"].iloc[0] == pytest.approx(net.res_trafo.loading_percent[0], abs=1e-4)
    assert result.validate()["voltage_error_pu"].max() < 1e-7


def test_any_other_option_is_named(net):
    net.user_pf_options = {"delta_q": 0.1, "algorithm": "bfsw"}
    assert gh.load(net).warnings == ("network.source: these `user_pf_options` have no effect here: delta_q",)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"min_p_mw": 2}, "the `min_p_mw` of 2 in the network's storage 0"),
        ({"soc_percent": 140}, "the `soc_percent` of 140"),
        ({"min_e_mwh": 500}, "`min_e_mwh` of 500 .* is above `max_e_mwh`"),
    ],
)
def test_a_fault_names_the_column_that_the_user_wrote(net, columns, message):
    pp.create_storage(net, 1, 2, 100, controllable=True, **{"min_p_mw": -2, "max_p_mw": 2} | columns)
    with pytest.raises(gh.InputError, match=message):
        gh.load(net)


@pytest.mark.parametrize("set_point", [1.0, 0.0, -1.0])
def test_a_dc_line_runs_the_way_of_pandapowers_opf(set_point):
    net = empty_net()
    pp.create_buses(net, 4, 110)
    for bus, price in ((0, 50), (2, 10)):
        pp.create_line_from_parameters(net, bus, bus + 1, 1, 0.001, 0.1, 0, 10, max_loading_percent=100)
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=200), "ext_grid", price)
        pp.create_load(net, bus + 1, 50)
    pp.create_dcline(net, 1, 3, set_point, 0, 0, 1, 1, max_p_mw=30)
    result = solve(net)
    assert result.total_cost == pytest.approx(3000 if set_point > 0 else 20 * 50 + 80 * 10)
    assert any("dcline0" in text for text in result.warnings) == (set_point == 0)
    pp.rundcpp(replayed := result.to_pandapower())
    assert replayed.res_ext_grid.p_mw.to_numpy() == pytest.approx(
        result.dispatch[["ext_grid0", "ext_grid1"]].iloc[0], abs=1e-6
    )
    net.dcline["loss_percent"] = 2.0
    pp.create_poly_cost(net, 0, "dcline", 1, cp0_eur=5)
    assert sum("pandapower's OPF" in text for text in gh.load(net).warnings) == 2
