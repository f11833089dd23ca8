"""A row of `gen.csv` as the keys of a device."""

from __future__ import annotations

import itertools
import math

import numpy as np

from gridhubs.errors import suggestion
from gridhubs.files.data import Keys
from gridhubs.scenario.rts_gmlc.rows import SourceRow
from gridhubs.scenario.rts_gmlc.series import Pointers

TONNES_PER_POUND = 0.45359237e-3
POLLUTANTS = {"CO2": "co2", "SO2": "so2", "NOX": "nox", "Part": "particulates", "CH4": "ch4", "N2O": "n2o"}
POLLUTANTS |= {"CO": "co", "VOCs": "vocs"}
PLANTS = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "HYDRO": "renewable", "ROR": "renewable"}
BURNERS = ("CT", "CC", "STEAM", "NUCLEAR")
KINDS = (*BURNERS, *PLANTS, "SYNC_COND", "CSP", "STORAGE")


class Units:
    def __init__(self, pointers: Pointers, storage: list[SourceRow]) -> None:
        self.pointers = pointers
        self.stores = {row.text("GEN UID"): row for row in storage if row.text("position").lower() == "head"}
        self.without_factor: set[str] = set()
        self.without_series: list[str] = []
        self.enlarged: list[str] = []

    def keys(self, row: SourceRow) -> Keys:
        kind = row.text("Unit Type").upper()
        if kind not in KINDS:
            raise row.fault("Unit Type", f"`{kind}` is not known; {suggestion(kind, KINDS)}")
        keys = {"bus": row.label("Bus ID"), "min_mvar": row["QMin MVAR"], "max_mvar": row["QMax MVAR"]}
        if kind == "SYNC_COND":
            return keys | {"type": "thermal", "must_run": True, "max_mw": 0.0}
        if kind in PLANTS:
            return keys | self._plant(row, PLANTS[kind])
        return keys | (self._burner(row) if kind in BURNERS else self._store(row, kind))

    def _plant(self, row: SourceRow, kind: str) -> Keys:
        name = row.text("GEN UID")
        largest, least = (self.pointers.take(name, parameter) for parameter in ("PMax MW", "PMin MW"))
        capacity = max(row["PMax MW"], largest or 0.0)
        if largest is None:
            self.without_series.append(name)
        elif capacity > row["PMax MW"] and kind != "renewable":  # the published hydro series exceed theirs
            self.enlarged.append(name)
        profile = 1.0 if largest is None else {"column": name, "scale": 1 / (capacity or 1.0)}
        return {"type": kind, "capacity_mw": capacity, "profile": profile, "curtailable": least is None}

    def _store(self, row: SourceRow, kind: str) -> Keys:
        name = row.text("GEN UID")
        if name not in self.stores:
            raise row.fault("GEN UID", f"`{name}` has no `head` row in storage.csv; add one")
        store = self.stores[name]
        keys = {"type": "storage", "max_discharge_mw": row["PMax MW"], "max_charge_mw": row["Pump Load MW"]}
        keys |= {"capacity_mwh": 1e3 * store["Max Volume GWh"], "initial_mwh": 1e3 * store["Initial Volume GWh"]}
        if kind == "STORAGE":
            each_way = math.sqrt(max(row["Storage Roundtrip Efficiency"], 0) / 100)
            return keys | {"charge_efficiency": each_way, "discharge_efficiency": each_way}
        has_inflow = self.pointers.take(store.text("Storage"), "Natural_Inflow") is not None
        return keys | {"inflow_mw": name if has_inflow else 0.0, "final": "free"}

    def _burner(self, row: SourceRow) -> Keys:
        most, price, ramp = row["PMax MW"], row["Fuel Price $/MMBTU"], 60 * row["Ramp Rate MW/Min"]
        steps = list(itertools.takewhile(lambda step: row.has(f"Output_pct_{step}"), itertools.count(1)))
        mw = most * np.array([row[f"Output_pct_{step}"] for step in (0, *steps)])
        rates = np.array([row["HR_avg_0"], *(row[f"HR_incr_{step}"] for step in steps)])
        mmbtu = np.cumsum(np.diff(mw, prepend=0.0) * rates / 1e3)
        return {
            "type": "thermal",
            "min_mw": row["PMin MW"],
            "max_mw": most,
            "cost": {"points": np.column_stack([mw, price * mmbtu + row["VOM"] * mw]).tolist()},
            "min_up_h": row["Min Up Time Hr"],
            "min_down_h": row["Min Down Time Hr"],
            "ramp_up_mw_per_h": ramp,
            "ramp_down_mw_per_h": ramp,
            "startup_cost": _start_tiers(row, price),
            "shutdown_cost": row["Non Fuel Shutdown Cost $"],
            "quick_start": row["Start Time Cold Hr"] <= 1,
            "emissions": self._emissions(row, float(mmbtu[-1] / (mw[-1] or 1.0))),
        }

    def _emissions(self, row: SourceRow, mmbtu_per_mwh: float) -> dict[str, float]:
        factors = {}
        for heading, pollutant in POLLUTANTS.items():
            column = f"Emissions {heading} Lbs/MMBTU"
            if row.text(column).lower() == "unit-specific":
                self.without_factor.add(pollutant)
            elif row[column]:
                factors[pollutant] = row[column] * TONNES_PER_POUND * mmbtu_per_mwh
        return factors


def _start_tiers(row: SourceRow, fuel_price: float) -> list[Keys]:
    """Each state applies from its start time on. One that ends before the unit may start again is left out."""
    tiers: dict[float, float] = {}
    for state in ("Hot", "Warm", "Cold"):
        cost = fuel_price * row[f"Start Heat {state} MBTU"] + row["Non Fuel Start Cost $"]
        after = row[f"Start Time {state} Hr"]
        tiers[0.0 if not tiers or after <= max(row["Min Down Time Hr"], 1) else after] = cost
    return [{"after_h": after, "cost": cost} for after, cost in tiers.items()]
