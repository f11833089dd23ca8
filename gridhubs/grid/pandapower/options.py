"""What becomes of each of a net's `user_pf_options`."""

from __future__ import annotations

from importlib import metadata

from gridhubs.files.data import Keys
from gridhubs.grid.pandapower import Net

CLIPPING = ("enforce_p_lims", "enforce_q_lims")
UNMODELLED = ("distributed_slack", "tdpf")
# pandapower's own conversion applies the first line, and we apply the second.
HONOURED = (
    *("trafo_model", "trafo3w_losses", "switch_rx_ratio", "neglect_open_switch_branches", "consider_line_temperature"),
    *("calculate_voltage_angles", "trafo_loading", "voltage_depend_loads"),
)
# They say how `runpp` finds its answer, and not what that is.
NUMERICAL = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva", "check_connectivity"),
    *("numba", "lightsim2grid", "recycle", "use_umfpack", "permc_spec", "v_debug", "only_v_results"),
)


def clipping_options(net: Net) -> list[str]:
    """Those that cut set points off at their limits, as pandapower does from 3.4 on."""
    release = tuple(map(int, metadata.version("pandapower").split(".")[:2]))
    return [name for name in CLIPPING if release >= (3, 4) and net.get("user_pf_options", {}).get(name)]


def ignored_options(net: Net) -> list[str]:
    known = (*UNMODELLED, *HONOURED, *NUMERICAL, *clipping_options(net))
    return [name for name, value in net.get("user_pf_options", {}).items() if name not in known and value]


def without_numerical(options: Keys) -> Keys:
    return {name: value for name, value in options.items() if name not in NUMERICAL}
