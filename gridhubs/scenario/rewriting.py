"""A scenario written again for another time step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from gridhubs.core.plain import plain
from gridhubs.core.series import unquoted
from gridhubs.errors import InputError, require
from gridhubs.files.data import KeyPath, Raw
from gridhubs.scenario.attachments import as_list, with_entries
from gridhubs.scenario.scenario import Scenario, scenario_from, system_of

# Keys whose lists of numbers are no series; and the maps in which a user's name may be such a word.
NOT_SERIES = ("rebound", "replacement_years", "points", "region", "capability", "buses", "position")
NOT_SERIES_OF_NETWORK = ("positions", "control", "security")
SERIES_BY_NAME = ("emissions", "emission_prices", "scale", "ratings_mva")


def inline_series(data: Raw, periods: int, path: KeyPath = ()) -> Iterator[tuple[Raw, str | int, str]]:
    """The lists with a value for each period: what holds them, their key there and a name."""
    for name, value in data.items() if isinstance(data, dict) else enumerate(data):
        is_list, of_network = isinstance(value, list), path == ("network",)
        is_named = bool(path) and path[-1] in SERIES_BY_NAME and path[-2:-1] != ("devices",)
        if (of_network and name in NOT_SERIES_OF_NETWORK) or (is_list and name in NOT_SERIES and not is_named):
            continue
        is_band = of_network and name == "voltage_pu"
        if is_list and len(value) == periods and not is_band and all(map(_is_number, value)):
            yield data, name, "series " + ".".join((*path, str(name)))
        elif type(value) in (dict, list):
            yield from inline_series(value, periods, (*path, str(name)))


def _is_number(item: Raw) -> bool:
    return isinstance(unquoted(item), int | float)


def limit_columns(data: Raw) -> Iterator[str]:
    """The columns of the profiles that a key of a limit names."""
    for name, value in data.items() if isinstance(data, dict) else enumerate(data):
        column = value.get("column") if isinstance(value, dict) else value
        if is_limit(name) and isinstance(column, str):
            yield column.strip().lower()
        elif type(value) in (dict, list):
            yield from limit_columns(value)


def is_limit(key: str | int) -> bool:
    return str(key).startswith(("min_", "max_", "capacity_")) and key != "min_profile"


def actual_scenario(forecast: Scenario, step_hours: float | None) -> Scenario:
    """With its `actual_profiles` in force, at a step that may be finer. All other series are held for longer."""
    system, ratio = system_of(forecast), 1
    horizon = system.spec.horizon
    if step_hours is not None:
        require("real-time step", step_hours, 1e-4, horizon.step_hours, "hours, at most the forecast's step")
        ratio = round(horizon.step_hours / step_hours)
        if not math.isclose(ratio * step_hours, horizon.step_hours, rel_tol=0.01):
            raise InputError(f"real-time step: give a whole fraction of the forecast's {horizon.step_hours:g} h")
    if ratio == 1 and not system.spec.actual_profiles:
        return forecast
    data = plain(system.document.data) | {"device_tables": None}  # the tables are merged in
    if ratio > 1:
        for section, name, _ in list(inline_series(data, horizon.periods)):
            section[name] = [value for value in section[name] for _ in range(ratio)]
        steps = {"periods": horizon.periods * ratio, "step_hours": horizon.step_hours / ratio}
        data["horizon"] = (data.get("horizon") or {}) | steps
    data = with_entries(data, lambda path, _, entry: entry | {"resample": "either"})
    if isinstance(own := (data.get("network") or {}).get("profiles"), dict | str) and "net" in own:
        data["network"]["profiles"] = (own if isinstance(own, dict) else {}) | {"net": {"resample": "either"}}
    actual = [entry | {"replaces": True} for entry in as_list(data.pop("actual_profiles", None))]
    data["profiles"] = [*as_list(data.get("profiles")), *actual] or None
    try:
        return scenario_from(replace(system.document, data=data), known_warnings=forecast.warnings)
    except InputError as error:  # the forecast was sound, so the lines that the faults name are not to blame
        cause = "with `actual_profiles`, " if actual else "at the real-time step, "
        raise InputError(replace(fault, message=cause + fault.message) for fault in error.faults) from None
