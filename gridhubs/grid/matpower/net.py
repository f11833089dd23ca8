"""A pandapower net with exactly the admittances of a MATPOWER case, and none of its injections.

pandapower's own converter moves a transformer's charging and tap, which changes the power flow.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandapower as pp

from gridhubs.grid.grid import Grid
from gridhubs.grid.matpower.case import MatpowerCase
from gridhubs.grid.pandapower import Net

UNLIMITED_MVA = 1e7


def matpower_net(case: MatpowerCase, grid: Grid) -> Net:
    """Buses keep their numbers, and each line, trafo or impedance is named after its branch."""
    base, branches, numbers = grid.base_mva, grid.branches, np.array(list(grid.buses))
    net = pp.create_empty_network(sn_mva=base)
    kv = dict(zip(case.bus[:, 0].astype(int).tolist(), case.bus[:, 9].tolist(), strict=True))
    nominal = np.array([kv[number] or 1.0 for number in numbers])
    pp.create_buses(
        net, grid.size, nominal, index=numbers, min_vm_pu=grid.voltage_limits[0], max_vm_pu=grid.voltage_limits[1]
    )
    for node, angle in grid.slack_angles.items():
        pp.create_ext_grid(net, numbers[node], va_degree=np.degrees(angle))
    if (shunted := grid.shunt != 0).any():
        pp.create_shunts(
            net, numbers[shunted], q_mvar=-base * grid.shunt.imag[shunted], p_mw=base * grid.shunt.real[shunted]
        )

    z, names, start_kv, end_kv = (
        branches.impedance[0],
        np.array(branches.names),
        nominal[branches.start],
        nominal[branches.end],
    )
    start, end, rating = numbers[branches.start], numbers[branches.end], np.minimum(branches.rating_mva, UNLIMITED_MVA)
    is_line = (branches.ratio == 1) & (start_kv == end_kv)
    is_trafo = ~is_line & (branches.charging[0] == 0) & (z.real >= 0) & (z.imag > 0)
    if (rows := is_line).any():
        ohms = start_kv[rows] ** 2 / base
        pp.create_lines_from_parameters(
            net,
            start[rows],
            end[rows],
            length_km=1.0,
            r_ohm_per_km=z.real[rows] * ohms,
            x_ohm_per_km=z.imag[rows] * ohms,
            c_nf_per_km=2e9 * branches.charging[0].imag[rows] / ohms / (2 * np.pi * net.f_hz),
            max_i_ka=rating[rows] / np.sqrt(3) / start_kv[rows],
            max_loading_percent=100.0,
            name=names[rows],
        )
    if (rows := is_trafo).any():
        pp.create_transformers_from_parameters(
            net,
            start[rows],
            end[rows],
            sn_mva=rating[rows],
            vn_hv_kv=(start_kv * branches.tap)[rows],
            vn_lv_kv=end_kv[rows],
            vkr_percent=100 * (z.real * rating)[rows] / base,
            vk_percent=100 * (np.abs(z) * rating)[rows] / base,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=np.degrees(branches.shift[rows]),
            max_loading_percent=100.0,
            name=names[rows],
        )
    for row in np.flatnonzero(~is_line & ~is_trafo):
        (own, forward), (backward, own_end) = replace(branches, opened=()).admittance[:, :, row]
        own_base = rating[row] / base  # an impedance's `sn_mva` is both its base and its limit
        there, back = -own_base / forward, -own_base / backward
        shunt, end_shunt = (own + forward) / own_base, (own_end + backward) / own_base
        pp.create_impedance(
            net,
            start[row],
            end[row],
            there.real,
            there.imag,
            rating[row],
            rtf_pu=back.real,
            xtf_pu=back.imag,
            gf_pu=shunt.real,
            bf_pu=shunt.imag,
            gt_pu=end_shunt.real,
            bt_pu=end_shunt.imag,
            name=names[row],
        )
    opened = names[~branches.closed]
    for table in ("line", "trafo", "impedance"):
        net[table].loc[net[table].name.isin(opened), "in_service"] = False
    return net
