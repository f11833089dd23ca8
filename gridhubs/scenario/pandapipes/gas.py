"""The keys of a pandapipes gas net."""

from __future__ import annotations

import itertools
import math
from statistics import fmean

import numpy as np

from gridhubs.core.series import unquoted
from gridhubs.errors import InputError
from gridhubs.files.data import Keys
from gridhubs.scenario.pandapipes.file import MOST_ROWS, NetFile, Row
from gridhubs.scenario.pandapipes.layout import NORMAL_BAR, ZERO_C, Branch, Brought, Layout, air_bar, mass_of

# The lower heating values of pandapipes' library, which files from its earlier versions lack.
KWH_PER_KG = {"hgas": 13.20179, "hydrogen": 33.33}
HEADROOM = 2.0  # a net has no pressure limits, but the relaxation needs some
SAME_KELVIN = 0.1


def gas_keys(net: NetFile, carrier: str, own: Keys) -> Brought:
    layout = Layout(net, "gas", ("compressor", "ext_grid", "sink", "source"))
    layout.require_option("friction_model", "nikuradse")
    layout.require_option("mode", "hydraulics")
    for row in layout.active("ext_grid"):
        if row.get("type") not in ("p", "pt", "tp"):
            row.refuse("only the types `p` and `pt` are modelled; take it out of service")
    layout.keep_supplied(map(layout.junction, layout.active("ext_grid")), "ext_grid")
    grids, per_kg = layout.attached("ext_grid"), _heating_value(net, own)
    kelvin, (z, z_per_bar) = _temperature(layout, grids), net.line_of("compressibility", 0.0)
    nodes, free = _nodes(layout, grids, (z / 2) / -z_per_bar if z_per_bar < 0 else math.inf)
    if sum(branch.sections for branch in layout.branches) > MOST_ROWS:
        net.refuse(f"the pipes have more than the limit of {MOST_ROWS:,} `sections`; use fewer")
    pipes: Keys = {}
    compressors: Keys = {}
    for branch in layout.branches:
        if branch.row.table != "compressor":
            pipes |= _sections(branch, nodes, free)
            continue
        if nodes[branch.start]["height_m"] != nodes[branch.end]["height_m"]:
            branch.row.refuse("its junctions are at different heights, which is not modelled; put a pipe between")
        ratio = branch.row.number("pressure_ratio", least=1)
        compressors[branch.row.name] = {"from": branch.start, "to": branch.end, "min_ratio": ratio, "max_ratio": ratio}

    devices: Keys = {}
    for table, sign in (("sink", 1), ("source", -1)):
        for row, node in layout.attached(table):
            mw = sign * mass_of(row) * per_kg
            devices[row.name] = {"type": "demand", "carrier": carrier, "nodes": {carrier: node}, "mw": mw}
    takes_back = len(grids) > 1 or any(keys["mw"] < 0 for keys in devices.values())
    for row, node in grids:
        prices = {"buy_price": 0.0, "sell_price": 0.0} if takes_back else {"buy_price": 0.0}
        devices[row.name] = {"type": "market", "carrier": carrier, "nodes": {carrier: node}, **prices}
    pipeline = {
        "type": "gas",
        "mj_per_kg": per_kg,
        "sound_speed_m_per_s": math.sqrt(1e5 * NORMAL_BAR * kelvin / (ZERO_C * net.value_of("density", ZERO_C))),
        "viscosity_pa_s": net.value_of("viscosity", kelvin),
        "compressibility": z,
        "compressibility_per_bar": z_per_bar,
    }
    return Brought(pipeline | {"nodes": nodes, "pipes": pipes, "compressors": compressors}, devices, layout.notes)


def _heating_value(net: NetFile, own: Keys) -> float:
    if (given := unquoted(own.get("mj_per_kg"))) is not None:
        if type(given) not in (int, float) or not 0 < given < 1e6:
            raise InputError("its mass flows need `mj_per_kg` to be a number above 0")
        return float(given)
    if "lhv" in net.properties:
        return 3.6 * net.value_of("lhv", ZERO_C)
    if (name := str(net.fluid.get("name"))) not in KWH_PER_KG:
        net.refuse("its fluid has no lower heating value; give `mj_per_kg` beside `source`")
    return 3.6 * KWH_PER_KG[name]


def _temperature(layout: Layout, grids: list[tuple[Row, str]]) -> float:
    found = [row.number("tfluid_k", least=1) for row in layout.junctions.values()]
    found += [row.number("t_k", least=1) for row, _ in grids if row.get("type") != "p"]
    if max(found) - min(found) > SAME_KELVIN:
        layout.notes.append(
            f"its gas is between {min(found):g} and {max(found):g} K, and is taken to be at {fmean(found):.2f} K "
            "throughout, so pressures will differ from pandapipes'"
        )
    return fmean(found)


def _nodes(layout: Layout, grids: list[tuple[Row, str]], ceiling: float) -> tuple[Keys, Keys]:
    """The junctions, and the limits of one that no ext_grid holds."""
    heights = {name: row.number("height_m", 0.0) for name, row in layout.junctions.items()}
    for name in (name for name, height in heights.items() if abs(height) > 1e4):
        layout.junctions[name].refuse("`height_m` is beyond 10 km; correct it")
    given: dict[str, list[float]] = {}
    for row, name in grids:
        given.setdefault(name, []).append(row.number("p_bar", least=0) + air_bar(heights[name]))
    fixed = {name: fmean(bars) for name, bars in given.items()}
    ratios = (own.row.number("pressure_ratio", least=1) for own in layout.branches if own.row.table == "compressor")
    highest = max(min(HEADROOM * max(fixed.values()) * math.prod(ratios), ceiling, 1e3), *fixed.values())
    free = {"min_bar": air_bar(max(heights.values())), "max_bar": highest}
    limits = {name: {"min_bar": bar, "max_bar": bar} for name, bar in fixed.items()}
    return {n: limits.get(n, free) | {"height_m": height} | layout.position(n) for n, height in heights.items()}, free


def _sections(branch: Branch, nodes: Keys, free: Keys) -> Keys:
    """A pipe for each section. The nodes between them are added."""
    count, name, ends = branch.sections, branch.row.name, (nodes[branch.start], nodes[branch.end])
    inner = [f"{name}_{number}" for number in range(1, count)]
    for number, node in enumerate(inner, start=1):
        nodes[node] = free | {
            key: (np.array(ends[0][key]) * (1 - number / count) + np.array(ends[1][key]) * number / count).tolist()
            for key in ("height_m", "position")
            if key in ends[0] and key in ends[1]
        }
    keys = {
        "length_km": branch.length_km / count,
        "diameter_m": branch.diameter_m,
        "friction": (1.14 - 2 * math.log10(branch.roughness)) ** -2,
        "loss_coefficient": branch.row.number("loss_coefficient", 0.0, least=0),  # pandapipes counts it in each section
    }
    links = enumerate(itertools.pairwise([branch.start, *inner, branch.end]), start=1)
    return {f"{name}_{number}" if inner else name: {"from": start, "to": end} | keys for number, (start, end) in links}
