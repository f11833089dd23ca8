"""A scenario's `uncertainty` as the conditions of a solve."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.errors import InputError, list_names
from gridhubs.methods.sampling import draw_errors, reduce_samples
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.scenario.sections import Uncertainty
from gridhubs.scenario.system import System


def uncertainty_of(system: System) -> Uncertainty:
    if (uncertainty := system.spec.uncertainty) is None:
        message = "is missing, and this study needs it; give `outcomes`, or a `sample` with `errors`"
        raise system.refusal(("uncertainty",), message)
    return uncertainty


def outcome_scales(system: System) -> tuple[dict[str, float], dict[str, Array], float]:
    """The probabilities, each input's (outcome, day, period) multipliers, and the distance lost in reduction."""
    uncertainty, (_, days, periods) = uncertainty_of(system), system.timeline().shape
    if (sample := uncertainty.sample) is None:
        given = uncertainty.outcomes
        inputs = dict.fromkeys(name for outcome in given.values() for name in outcome.scale)
        scales = {
            name: np.array([np.broadcast_to(o.scale.get(name, 1.0), (days, periods)) for o in given.values()])
            for name in inputs
        }
        total = sum(outcome.probability for outcome in given.values())
        return {name: outcome.probability / total for name, outcome in given.items()}, scales, 0.0
    drawn = draw_errors(sample, days, periods, sample.count, sample.seed)
    points = np.hstack([values.reshape(sample.count, -1) for values in drawn.values()])
    kept, probabilities, lost = reduce_samples(points, sample.keep or sample.count)
    names = [f"sample {index}" for index in kept]
    return (
        dict(zip(names, probabilities.tolist(), strict=True)),
        {name: values[kept] for name, values in drawn.items()},
        lost,
    )


def by_device(system: System, scales: dict[str, Array]) -> dict[str, Array]:
    """Inputs that name the same device multiply."""
    combined: dict[str, Array] = {}
    for name, scale in scales.items():
        for device in system.uncertain_devices(name):
            combined[device] = combined[device] * scale if device in combined else scale
    return combined


def outcome_conditions(system: System) -> tuple[Conditions, float]:
    probabilities, scales, lost = outcome_scales(system)
    return Conditions(probabilities, by_device(system, scales)), lost


def expected_conditions(scenario: Scenario, only: tuple[str, ...] | None = None) -> Conditions:
    """One outcome with the expected value of each input, or of the device types in `only`."""
    conditions, system = outcome_conditions(system_of(scenario))[0], system_of(scenario)
    weights = np.array(list(conditions.outcomes.values()))[:, None, None]
    means = {}
    for name, scale in conditions.scales.items():
        device = system.devices[name].device
        if hasattr(device, "forecast"):  # the mean of what is available, which the capacity cuts off
            forecast = np.maximum(device.forecast(), 1e-12)
            scale = np.minimum(scale, np.maximum(forecast, 1) / forecast)
        if only is None or device.type in only:
            means[name] = (weights * scale).sum(axis=0, keepdims=True)
    return Conditions(scales=means)


def uncertain_inputs(scenario: Scenario, uncertain: str | Iterable[str]) -> tuple[list[str], frozenset[str]]:
    """The names as a list, and the devices that they stand for."""
    names = [uncertain] if isinstance(uncertain, str) else list(uncertain)
    devices: set[str] = set()
    for name in names or [""]:
        try:
            members = system_of(scenario).uncertain_devices(str(name))
        except InputError as error:
            raise InputError(f"uncertain: {error}") from None
        if not members:
            others = list_names(system_of(scenario).possible_uncertain_inputs, 12)
            fix = f"name another input: {others}" if others else "it has no input that can be uncertain"
            raise InputError(f"uncertain: {scenario.name} has no device in the group `{name}`; {fix}")
        devices.update(members)
    return names, frozenset(devices)


def each_outcome(scenario: Scenario) -> dict[str, dict[str, Array]]:
    """By outcome, the multipliers of each input, as for a solve of that outcome alone."""
    probabilities, scales, _ = outcome_scales(system_of(scenario))
    return {
        label: {name: scale[[index]] for name, scale in scales.items()} for index, label in enumerate(probabilities)
    }


def forecast_conditions(scenario: Scenario, expected: bool) -> Conditions:
    return expected_conditions(scenario) if expected else Conditions()
