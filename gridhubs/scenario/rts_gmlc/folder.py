"""Puts the tables of the folder together."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

from gridhubs.errors import list_names
from gridhubs.files.data import KeyPath, Keys
from gridhubs.grid.source import source_of
from gridhubs.scenario.document import Document, Origin
from gridhubs.scenario.rts_gmlc.rows import SourceRow, find_file, read_source
from gridhubs.scenario.rts_gmlc.series import Pointers
from gridhubs.scenario.rts_gmlc.units import Units

BUS_TYPES = {"pq": 1, "pv": 2, "ref": 3}
CREDIT = "RTS-GMLC, of the Grid Modernization Lab Consortium. Its data are by DOE/NREL/ALLIANCE."
LEFT_OUT = (
    "outage rates and maintenance; the short- and long-term emergency ratings; hydro reservoirs, since hydro follows "
    "its series; the CSP plant's least output, start and part-load loss; the DC line's losses; voltage set points; "
    "emissions at start and at part load, since a unit has its full-load factor; the `VOM` of units that burn no fuel"
)


def is_rts_gmlc(path: Path) -> bool:
    return path.is_dir() and find_file(path, "SourceData/gen.csv") is not None


def read_rts_gmlc(folder: Path) -> Document:
    buses, gens = read_source(folder, "bus.csv", "Bus ID"), read_source(folder, "gen.csv", "GEN UID")
    pointers = Pointers(folder, read_source(folder, "timeseries_pointers.csv", "Simulation"))
    units = Units(pointers, read_source(folder, "storage.csv", "GEN UID", required=False))
    devices: Keys = {}
    origins: dict[KeyPath, Origin] = {(): Origin(str(folder), None, folder)}
    for row in gens:
        if row.text("GEN UID") in devices:
            raise row.fault("GEN UID", "an earlier row has this name; rename one")
        devices[row.text("GEN UID")] = units.keys(row)
        origins["devices", row.text("GEN UID"), "profile"] = Origin(row.table.file, row.line, folder, "PMax MW")
    for row in read_source(folder, "dc_branch.csv", "UID", required=False):
        ends = {"bus": row.label("From Bus"), "to_bus": row.label("To Bus")}
        devices[row.text("UID")] = {"type": "dc_line", "min_mw": -row["MW Load"], "max_mw": row["MW Load"]} | ends
    reserves = read_source(folder, "reserves.csv", "Reserve Product", required=False)
    products = {row.text("Reserve Product"): _product(row, pointers, buses, gens) for row in reserves}
    pointers.release(_day_ahead_only(folder, list(products)))
    network = {
        "source": source_of("rts_gmlc.m", _matpower_case(buses, read_source(folder, "branch.csv", "UID"))),
        "positions": {str(row.label("Bus ID")): [row["lng"], row["lat"]] for row in buses if row.has("lat")},
    }
    data: Keys = {
        "name": "RTS-GMLC",
        "description": CREDIT,
        "horizon": {"start": pointers.first_day or None, "periods": 24},
    }
    data |= {"network": network, "devices": devices | _loads(buses, pointers), "reserves": {"products": products}}
    data |= {key: list(files.values()) for key, files in pointers.files.items() if files}
    return Document(data, origins, _notes(pointers, units, _unmatched(reserves, buses, gens)))


def _unmatched(reserves: list[SourceRow], buses: list[SourceRow], gens: list[SourceRow]) -> list[str]:
    if not reserves:
        return []
    kinds = {kind for row in reserves for kind in row.items("Eligible Device SubCategories")}
    regions = {region for row in reserves for region in row.items("Eligible Regions")}
    return sorted(kinds - {gen.text("Category") for gen in gens} | regions - {str(bus.label("Area")) for bus in buses})


def _notes(pointers: Pointers, units: Units, unmatched: list[str]) -> tuple[str, ...]:
    notes = [f"left out: {LEFT_OUT}"]
    if unmatched:
        notes.append(f"reserves.csv names {list_names(unmatched)}, which is no unit's `Category` and no bus's `Area`")
    if units.without_factor:
        notes.append(f"where a factor is `Unit-specific`, a unit emits no {', '.join(sorted(units.without_factor))}")
    if units.without_series:
        notes.append(
            f"no pointer gives these a series, so `PMax MW` is always there: {list_names(units.without_series)}"
        )
    if units.enlarged:
        notes.append(f"the pointer's `Scaling Factor` replaces a lower `PMax MW` of {list_names(units.enlarged)}")
    if pointers.unused:
        notes.append(f"these series are left out: {list_names([' '.join(key) for key in pointers.unused])}")
    if missing := list(dict.fromkeys(pointers.missing)):
        notes.append(f"real time takes the day-ahead values, for want of {list_names(missing, 20)}")
    return tuple(f"RTS-GMLC: {note}" for note in notes)


def _loads(buses: list[SourceRow], pointers: Pointers) -> Keys:
    """A region's load is shared among its buses by their `MW Load`."""
    totals: dict[int, float] = defaultdict(float)
    for row in buses:
        totals[row.label("Area")] += row["MW Load"]
    loads = {}
    for row in (row for row in buses if row["MW Load"] or row["MVAR Load"]):
        area, bus = row.label("Area"), row.label("Bus ID")
        amounts: Keys = {"mw": row["MW Load"], "mvar": row["MVAR Load"]}
        if pointers.take(str(area), "MW Load") is not None and totals[area]:
            amounts = {key: {"column": str(area), "scale": size / totals[area]} for key, size in amounts.items()}
        loads[f"load {bus}"] = {"type": "demand", "bus": bus} | amounts
    return loads


def _product(row: SourceRow, pointers: Pointers, buses: list[SourceRow], gens: list[SourceRow]) -> Keys:
    name, kinds = row.text("Reserve Product"), row.items("Eligible Device SubCategories")
    follows_a_series = pointers.take(name, "Requirement") is not None
    return {
        "direction": row.text("Direction").lower(),
        "mw": {"column": name} if follows_a_series else row["Requirement (MW)"],
        "minutes": row["Timeframe (sec)"] / 60,
        "from": [gen.text("GEN UID") for gen in gens if gen.text("Category") in kinds],
        "buses": [bus.label("Bus ID") for bus in buses if str(bus.label("Area")) in row.items("Eligible Regions")],
    }


def _day_ahead_only(folder: Path, products: list[str]) -> list[str]:
    for row in read_source(folder, "simulation_objects.csv", "Simulation_Parameters", required=False):
        if row.text("Simulation_Parameters") == "Reserve_Products":
            return [name for name in products if not name.startswith(tuple(row.items("REAL_TIME")))]
    return []


def _matpower_case(buses: list[SourceRow], branches: list[SourceRow]) -> bytes:
    """The grid alone. Branches are numbered from 0, in the order of their rows."""

    def bus(row: SourceRow) -> list[float]:
        if (kind := row.text("Bus Type").lower()) not in BUS_TYPES:
            raise row.fault("Bus Type", f"`{kind}` is not known; write PQ, PV or Ref")
        shunt = [row["MW Shunt G"], row["MVAR Shunt B"]]
        return [row.label("Bus ID"), BUS_TYPES[kind], 0, 0, *shunt, 1, 1, 0, row["BaseKV"], 1, 1.05, 0.95]

    def branch(row: SourceRow) -> list[float]:
        ends = [row.label("From Bus"), row.label("To Bus")]
        if not known.issuperset(ends):
            raise row.fault("From Bus", "an end of this branch is not in bus.csv; correct it")
        return [*ends, row["R"], row["X"], row["B"], row["Cont Rating"], 0, 0, row["Tr Ratio"], 0, 1, -360, 360]

    known = {row.label("Bus ID") for row in buses}
    idle_unit = [min(known, default=1), *[0.0] * 9]
    tables = {"bus": list(map(bus, buses)), "branch": list(map(branch, branches)), "gen": [idle_unit]}
    blocks = [
        f"mpc.{name} = [\n" + "".join(" ".join(map(repr, row)) + ";\n" for row in rows) + "];"
        for name, rows in tables.items()
    ]
    return "\n".join(["function mpc = rts_gmlc", "mpc.version = '2';", "mpc.baseMVA = 100;", *blocks, ""]).encode()
