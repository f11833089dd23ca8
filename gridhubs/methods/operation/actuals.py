"""What really happens, beside its forecast."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.pairing import MismatchError, paired
from gridhubs.core.series import resample, varies
from gridhubs.core.spec import Spec
from gridhubs.devices.base import Device
from gridhubs.devices.demand import Demand
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.errors import InputError, InputWarning, list_names
from gridhubs.files.data import KeyPath
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.sampling import draw_errors
from gridhubs.methods.uncertainty import by_device, outcome_scales
from gridhubs.scenario.rewriting import actual_scenario
from gridhubs.scenario.scenario import Loadable, Scenario, system_of
from gridhubs.scenario.system import Placed, System

DRAWN = 2  # sets these draws apart from the scenario's own sample, and from those of `out_of_sample`


@dataclass(frozen=True, eq=False)
class Actuals:
    scenario: Scenario
    system: System
    scales: dict[str, Array]  # by device, where they were drawn
    ratio: Fraction  # real periods in each of the forecast's
    source: str

    def known_until(self, last: int, forecast: System) -> System:
        """A part of the forecast, at the real step, with the actual values up to period `last` of the whole run."""
        first, periods = forecast.first_period, forecast.spec.horizon.periods

        def combine(expected: Terms, actual: Terms) -> Terms:
            known = actual[..., first : last + 1] if varies(actual) and actual.shape[-1] > 1 else actual
            if not varies(expected) and np.all(known == expected):
                return expected
            mixed = np.broadcast_to(expected, (*(np.shape(expected)[:-1] or (1,)), periods)).astype(float)
            mixed[..., : last + 1 - first] = known
            return mixed

        def of_limits(name: str) -> Array:
            return combine(getattr(forecast.operated, name), getattr(self.system.operated, name))

        spec, actual = forecast.spec, self.system.spec
        prices = {name: combine(price, actual.emission_prices[name]) for name, price in spec.emission_prices.items()}
        sections = {"reserves": paired(spec.reserves, actual.reserves, combine), "emission_prices": prices}
        limits = {name: of_limits(name) for name in ("ratings", "emergency_ratings", "voltage_limits")}
        return replace(
            forecast.with_devices(lambda p: paired(p.device, self.system.devices[p.name].device, combine)),
            spec=spec.model_copy(update=sections),
            operated=replace(forecast.operated, **limits),  # type: ignore[arg-type]
        )

    def scales_until(self, last: int, forecast: System) -> dict[str, Array]:
        periods = forecast.first_period + np.arange(forecast.spec.horizon.periods)
        return {name: np.where(periods <= last, scale[..., periods], 1.0) for name, scale in self.scales.items()}


def as_agreed(system: System, forecast: System, scales: dict[str, Array], ratio: Fraction) -> System:
    def agreed(placed: Placed) -> Device:
        if not placed.device.has_daily_rules:
            return placed.device
        expected = forecast.devices[placed.name].device.map_series(partial(resample, ratio=ratio))
        return placed.device.as_agreed(expected, scales[placed.name][0] if placed.name in scales else 1.0, time)

    time = system.timeline()
    return system.with_devices(agreed)


def find_actuals(forecast: Scenario, given: Loadable | None, step_hours: float | None, seed: int) -> Actuals:
    expected, scales = system_of(forecast), dict[str, Array]()
    if given is not None:
        if step_hours is not None:
            raise InputError("real-time step: the actual scenario has its own; leave this out, or `actual`")
        scenario, source = with_fixed_sizes(given), "given"
    else:
        scenario = actual_scenario(forecast, step_hours)
        source = "actual_profiles" if expected.spec.actual_profiles else "drawn"
    system = system_of(scenario)
    ratio = _ratio(expected, system)
    if source == "drawn":
        scales = by_device(system, {name: resample(s, ratio) for name, s in _draw(expected, seed).items()})
    _require_twins(expected, system, ratio)
    system = replace(as_agreed(system, expected, scales, ratio), products=expected.products, called=expected.called)
    notes = [*_other_dates(expected, system), *_averaged(expected, system, given is None and step_hours is None)]
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=4)
    return Actuals(scenario, replace(system, warnings=[*system.warnings, *notes]), scales, ratio, source)


def _other_dates(forecast: System, actual: System) -> Iterator[str]:
    expected, real = ([own for own in system.timings if own.first_hours] for system in (forecast, actual))
    if expected and real and all(own.begins_apart_from(expected[0]) for own in real):
        one, other = (own[0].beginning(forecast.spec.horizon.time_zone) for own in (expected, real))
        yield f"actual values: {other}, but the forecast's {one}; they are paired row by row"


def _averaged(forecast: System, actual: System, is_step_by_default: bool) -> Iterator[str]:
    finer = [own for own in actual.timings if own.rows_in_a_period > 1 and own not in forecast.timings]
    if finer and is_step_by_default:
        step, rows = actual.spec.horizon.step_hours, max(own.rows_in_a_period for own in finer)
        fix = f"for real time at their own step, give `real_time_step_hours` {step / rows:.4g}"
        yield f"actual_profiles: each {rows} rows are averaged into a period of {step:g} h; {fix}"


def _draw(system: System, seed: int) -> dict[str, Array]:
    """At the forecast's step. Of outcomes that are given outright, each day gets one."""
    if system.spec.uncertainty is None:
        message = "nothing says what really happens; give `actual`, or add `actual_profiles` or `uncertainty`"
        raise system.refusal((), message)
    time = system.timeline()
    if sample := system.spec.uncertainty.sample:
        return draw_errors(sample, 1, time.periods, 1, [seed, DRAWN])
    probabilities, scales, _ = outcome_scales(system)
    chosen = np.random.default_rng([seed, DRAWN]).choice(
        len(probabilities), len(time.day_slices), p=list(probabilities.values())
    )
    return {name: np.take_along_axis(scale, chosen[time.day_numbers][None], 0) for name, scale in scales.items()}


def _ratio(forecast: System, actual: System) -> Fraction:
    coarse, fine = forecast.spec.horizon, actual.spec.horizon
    ratio = max(round(coarse.step_hours / fine.step_hours), 1)
    if not math.isclose(ratio * fine.step_hours, coarse.step_hours, rel_tol=1e-3):
        message = f"must be the forecast's step of {coarse.step_hours:g} h, or a whole fraction of it"
        raise actual.refusal(("horizon", "step_hours"), message)
    if fine.periods != ratio * coarse.periods or fine.days:
        raise actual.refusal(("horizon", "periods"), f"must cover the forecast; give {ratio * coarse.periods}")
    if fine.span().start_hours != coarse.span().start_hours:
        raise actual.refusal(("horizon", "start"), f"must be the forecast's; give {coarse.start}")
    return Fraction(ratio)


def _require_twins(forecast: System, actual: System, ratio: Fraction) -> None:
    rule = "the actual scenario may differ from the forecast in its series only"
    if odd := sorted(forecast.devices.keys() ^ actual.devices.keys()):
        raise actual.refusal((), f"only one of the two has {list_names(odd)}; {rule}")
    pairs: list[tuple[KeyPath, Spec, Spec]] = [(("reserves",), forecast.spec.reserves, actual.spec.reserves)]
    for name, placed in forecast.devices.items():
        pairs.append((placed.path(), placed.device, actual.devices[name].device))
        if placed.node != actual.devices[name].node:
            raise actual.refusal(placed.path("bus"), f"differs; {rule}")
        response = placed.device.response if isinstance(placed.device, Demand) else None
        if ratio > 1 and response and (response.periods or response.rebound):
            message = "counts in periods, so it cannot follow a finer real time; use `shift`, or equal steps"
            raise forecast.refusal(placed.path("response"), message)
    for own in forecast.pipelines if ratio > 1 else ():
        if isinstance(own, HeatPipes):
            message = "its delays count in periods, so it cannot follow a finer real time; use equal steps"
            raise forecast.refusal(("pipelines", own.carrier), message)
    for path, one, other in pairs:
        try:
            paired(one, other, lambda first, _: first, strict=True)
        except MismatchError as error:
            message = f"differs, and is no series, or is given in only one of the two; {rule}"
            raise actual.refusal((*path, *error.args[0]), message) from None
    for section, of in (("network", _fixed_network), ("emission_prices", lambda s: set(s.spec.emission_prices))):
        if of(forecast) != of(actual):
            raise actual.refusal((section,), f"differs in more than its series; {rule}")


def _fixed_network(system: System) -> tuple[object, ...]:
    network, grid = system.network, system.grid
    layout = (grid.buses, grid.branches.admittance.tobytes(), grid.shunt.tobytes())
    return network.model, network.security, system.unit_outages, system.spec.shared_carriers, layout
