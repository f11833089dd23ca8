"""Builds a device over its whole day, so that its daily rules hold in a window that has only a part of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.device_model import DeviceModel, Workshop
from gridhubs.core.timeline import is_variable
from gridhubs.errors import Fault, InputError
from gridhubs.scenario.system import WholeDay


def build_within(day: WholeDay, model: DeviceModel, workshop: Workshop) -> None:
    first = model.time.first_period - day.time.first_period
    inside = slice(first, first + model.time.periods)
    is_outside = np.ones(day.time.shape, dtype=bool)
    is_outside[..., inside] = False
    conditions = replace(workshop.conditions, scales={model.placed.name: day.scale})
    setting = replace(workshop.setting, emission_prices=day.emission_prices)
    whole = DeviceModel(workshop._replace(setting=setting, time=day.time, conditions=conditions), model.placed)
    if getattr(day.device, "voltage_dependence", None) and model.ac:
        message = "`simulate` cannot follow both a daily response and `voltage_dependence`; remove one of them"
        raise InputError(Fault(message, key=model.placed.key))
    day.device.build(whole)

    def cut(terms: Terms) -> Array:
        return day.time.spread(terms)[..., inside]

    for name, terms in whole.schedule.items():
        model.record(name, cut(terms))
        if is_variable(terms) and terms.shape == day.time.shape and name in day.settled:
            fixed = is_outside & np.isfinite(day.settled[name])
            for variable, value in zip(terms[fixed], day.settled[name][fixed].tolist(), strict=True):
                variable.fix(value, skip_validation=True)
    model.on = cut(whole.on)
    model.injections += [(balance, cut(mw)) for balance, mw in whole.injections]
    model.reactive += [(node, cut(mvar)) for node, mvar in whole.reactive]
    model.emissions += [(pollutant, cut(rate)) for pollutant, rate in whole.emissions]
    # A charge on the whole day may stand in any of its periods.
    is_first = 1.0 * (np.arange(model.time.periods) == 0)
    model.costs += [(name, day.time.spread(rate).sum(axis=-1, keepdims=True) * is_first) for name, rate in whole.costs]
