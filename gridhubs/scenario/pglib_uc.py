"""PGLib-UC, the standard unit commitment benchmark, as scenario data."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from pathlib import PurePath
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gridhubs.errors import Fault, suggestion
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.json_file import parse_json
from gridhubs.files.limits import MAX_FAULTS
from gridhubs.files.text import decode

_ROUNDING_MW = 1e-6
_ROUNDING_SHARE = 1e-9

_Amount = Annotated[float, Field(ge=0)]
_Hours = Annotated[int, Field(ge=0, le=10**9)]
_Series = Annotated[list[_Amount], Field(fail_fast=True)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class _Tier(_Record):
    lag: _Hours
    cost: float


class _Point(_Record):
    mw: float
    cost: float


class _Thermal(_Record):
    name: str = ""
    must_run: Literal[0, 1]
    power_output_minimum: _Amount
    power_output_maximum: _Amount
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Hours
    time_down_minimum: _Hours
    power_output_t0: _Amount
    unit_on_t0: Literal[0, 1]
    time_up_t0: _Hours
    time_down_t0: _Hours
    startup: Annotated[list[_Tier], Field(min_length=1, fail_fast=True)]
    piecewise_production: Annotated[list[_Point], Field(min_length=1, fail_fast=True)]


class _Renewable(_Record):
    name: str = ""
    power_output_minimum: _Series
    power_output_maximum: _Series


class _Case(_Record):
    time_periods: Annotated[int, Field(ge=1)]
    demand: _Series
    reserves: _Series
    thermal_generators: Keys
    renewable_generators: Keys = {}


def is_pglib_uc(content: bytes) -> bool:
    """Whether this looks like a PGLib-UC file, in any encoding. It need not be a valid one."""
    narrow = content.replace(b"\0", b"")
    return narrow.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"{") and b'"thermal_generators"' in narrow


def pglib_uc_scenario(content: bytes, name: str) -> Keys:
    """The same problem in the scenario format. What that format cannot state is refused."""
    faults: list[Fault] = []
    case = _validated(_Case, parse_json(decode(content, name), name), name, (), faults)
    raise_faults(faults)
    problems = _length_problems(case, ("demand", "reserves"), case.time_periods)
    faults += [Fault(message, name, key=key) for key, message in problems]
    devices: Keys = {}
    for group, model in (("thermal_generators", _Thermal), ("renewable_generators", _Renewable)):
        for unit_name, data in getattr(case, group).items():
            if len(faults) > MAX_FAULTS:
                break
            unit = _validated(model, data, name, (group, unit_name), faults)
            if isinstance(unit, _Thermal):
                problems, device = _thermal_problems(unit, case), _thermal(unit)
            elif isinstance(unit, _Renewable):
                problems, device = _renewable_problems(unit, case), _renewable(unit)
            else:
                continue
            faults += [Fault(message, name, key=f"{group}.{unit_name}.{key}") for key, message in problems]
            devices[_free_name(unit_name, devices)] = device
    raise_faults(faults)
    devices[_free_name("load", devices)] = {"type": "demand", "mw": case.demand}
    scenario = {
        "name": PurePath(name).stem,
        "horizon": {"periods": case.time_periods, "step_hours": 1},
        "devices": devices,
    }
    return scenario | ({"reserves": {"up_mw": case.reserves}} if any(case.reserves) else {})


def _validated(model: type[_Record], data: Raw, name: str, path: tuple[str, ...], faults: list[Fault]) -> Raw:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        for found in error.errors(include_url=False)[: MAX_FAULTS + 1]:
            place = found["loc"]
            if found["type"] == "extra_forbidden":
                owner: type[_Record] = model if len(place) == 1 else _Tier if place[0] == "startup" else _Point
                fix = suggestion(excerpt(place[-1]), owner.model_fields)
                message = f"PGLib-UC has no such key; remove it, or {fix}"
            elif found["type"] == "missing":
                message = "this key is missing; add it"
            elif found["type"] == "model_type":
                message = "must be a JSON object with PGLib-UC's keys"
            else:
                message = found["msg"].replace("Input should", "must", 1)
            faults.append(Fault(message, name, key=".".join(map(str, (*path, *place))) or None))
        return None


def _free_name(wanted: str, taken: Keys) -> str:
    name = wanted.replace(".", "_") or "unit"
    while name in taken:
        name += f"_{len(taken)}"
    return name


def _length_problems(record: _Record, keys: Iterable[str], periods: int) -> list[tuple[str, str]]:
    return [
        (key, f"has {len(getattr(record, key))} values and `time_periods` is {periods}; give one for each period")
        for key in keys
        if len(getattr(record, key)) != periods
    ]


def _renewable_problems(unit: _Renewable, case: _Case) -> list[tuple[str, str]]:
    problems = _length_problems(unit, ("power_output_minimum", "power_output_maximum"), case.time_periods)
    if any(low > high for low, high in zip(unit.power_output_minimum, unit.power_output_maximum, strict=False)):
        problems.append(("power_output_minimum", "is above `power_output_maximum` in some period; lower it"))
    return problems


def _renewable(unit: _Renewable) -> Keys:
    capacity = max(unit.power_output_maximum, default=0.0) or 1.0
    device = {"type": "wind", "capacity_mw": capacity, "profile": [mw / capacity for mw in unit.power_output_maximum]}
    if any(unit.power_output_minimum):
        device["min_profile"] = [mw / capacity for mw in unit.power_output_minimum]
    return device


def _thermal_problems(unit: _Thermal, case: _Case) -> list[tuple[str, str]]:
    low, high = unit.power_output_minimum, unit.power_output_maximum
    points, tiers = unit.piecewise_production, unit.startup
    checks = [
        (
            abs(points[0].mw - low) > _ROUNDING_MW
            or abs(points[-1].mw - high) > _ROUNDING_MW
            or any(first.mw >= second.mw for first, second in pairwise(points)),
            "piecewise_production",
            "`mw` must rise from `power_output_minimum` to `power_output_maximum`",
        ),
        (
            any(hot.lag >= cold.lag or hot.cost > cold.cost for hot, cold in pairwise(tiers)),
            "startup",
            "list the tiers from hot to cold, with a rising `lag` and a `cost` that does not fall",
        ),
        (
            len(tiers) > 1 and tiers[0].lag > max(unit.time_down_minimum, 1),
            "startup",
            "no tier covers the earliest restart; set the first `lag` to `time_down_minimum`",
        ),
        (
            (unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0) == 0,
            "time_up_t0" if unit.unit_on_t0 else "time_down_t0",
            "must be at least 1, since the unit is in this state before the first period",
        ),
        (
            # Before a stop PGLib-UC limits output by one and output plus reserve by the other; we have one limit.
            any(case.reserves) and min(unit.ramp_shutdown_limit, high) > low + unit.ramp_down_limit + _ROUNDING_MW,
            "ramp_shutdown_limit",
            "with reserves, a value above `power_output_minimum` + `ramp_down_limit` is not modelled; lower it to that",
        ),
    ]
    return [(key, message) for is_wrong, key, message in checks if is_wrong]


def _thermal(unit: _Thermal) -> Keys:
    low, high = unit.power_output_minimum, unit.power_output_maximum
    tiers = [{"after_h": tier.lag, "cost": tier.cost} for tier in unit.startup]
    running = {"hours": unit.time_up_t0, "mw": unit.power_output_t0}
    return {
        "type": "thermal",
        "min_mw": low,
        "max_mw": high,
        "must_run": bool(unit.must_run),
        "cost": _cost(unit),
        "startup_cost": tiers if len(tiers) > 1 else unit.startup[0].cost,
        "min_up_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "ramp_up_mw_per_h": unit.ramp_up_limit,
        "ramp_down_mw_per_h": unit.ramp_down_limit,
        # PGLib-UC's ramps act on the output above the minimum, and hold at a start and a stop too.
        "startup_mw": min(unit.ramp_startup_limit, low + unit.ramp_up_limit, high),
        "shutdown_mw": min(unit.ramp_shutdown_limit, low + unit.ramp_down_limit, high),
        # It has no cap on reserve, which may exceed one period's ramp while output falls.
        "max_reserve_mw": high,
        "initial": running if unit.unit_on_t0 else {"hours": -unit.time_down_t0},
    }


def _cost(unit: _Thermal) -> Keys:
    """PGLib-UC mixes the points freely, so its cost is their lower convex hull."""
    points = [[point.mw, point.cost] for point in unit.piecewise_production]
    if len(points) == 1 or unit.power_output_minimum == unit.power_output_maximum:
        return {"fixed": points[0][1]}
    points[0][0], points[-1][0] = unit.power_output_minimum, unit.power_output_maximum  # apart by rounding only
    hull: list[list[float]] = []
    for point in points:
        while len(hull) > 1 and not _bends_up(hull[-2], hull[-1], point):
            hull.pop()
        hull.append(point)
    return {"points": hull}


def _bends_up(left: list[float], middle: list[float], right: list[float]) -> bool:
    before = (middle[1] - left[1]) * (right[0] - middle[0])
    after = (right[1] - middle[1]) * (middle[0] - left[0])
    return after - before > _ROUNDING_SHARE * abs(before)
