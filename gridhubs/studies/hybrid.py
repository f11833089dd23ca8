"""Majidi and Zare's hybrid: outcomes for renewables, IGDT for hub demand, intervals for price."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack, cast

import numpy as np
import pandas as pd

from gridhubs.core.labels import labelled
from gridhubs.core.plain import is_pandapower_net
from gridhubs.errors import InputError
from gridhubs.methods.front import price_risk, run_front
from gridhubs.methods.horizons import InfoGap
from gridhubs.methods.igdt_sweep import checked_betas, run_igdt
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.uncertainty import expected_conditions, uncertain_inputs
from gridhubs.results.points import PointRef
from gridhubs.results.saving import check_destination
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, Options, Running, split_options, takes_options
from gridhubs.running.runner import Point
from gridhubs.scenario.scenario import Loadable, Scenario, system_of
from gridhubs.scenario.sections import ScenarioSpec
from gridhubs.studies.sweep import Several, named_scenarios

STRATEGIES = {"deterministic": None, "risk-averse": "robust", "risk-seeking": "opportunity"}
INSIDE_LIMIT = 1e-3  # at the very edge of feasibility there is no room for a front, and rounding can leave none at all
NEEDS = {"hub_demand": "an electric `demand` in a hub", "price": "an electricity `market`, or a hub's `tariff`"}
COLUMNS = ["status", "horizon", "cost", "deviation", "message"]


def _within(running: Running, folder: str) -> Running:
    return running if running.out is None else replace(running, out=Path(running.out) / "steps" / folder)


def _strategies(
    scenario: Scenario, number: int, beta: float, spread: float, points: int, options: Options, running: Running
) -> Iterator[tuple[Point, pd.DataFrame | None]]:
    renewables = expected_conditions(scenario, only=("wind", "solar"))
    names, demands = uncertain_inputs(scenario, "hub_demand")
    priced, risk = price_risk(scenario, renewables, spread, "price")
    for name, strategy in STRATEGIES.items():
        status, horizon, message = "optimal", 0.0, ""
        if strategy:
            moved, where = replace(renewables, uncertain=demands), _within(running, f"{number}-{name}-horizon")
            found = run_igdt(scenario, moved, [beta], InfoGap(names, strategy), options, where).table.iloc[0]
            status, horizon, message = found["status"], float(found["horizon"]), found["message"]
        if status in ("unreachable", "failed"):
            yield Point({"status": status, "message": message}, None), None
            continue
        if status == "limited":
            horizon = max(0.0, horizon - INSIDE_LIMIT)
        growth = np.full((1, 1, 1), 1 + (-1 if strategy == "opportunity" else 1) * horizon)
        conditions = replace(priced, scales=priced.scales | dict.fromkeys(sorted(demands), growth))
        front = run_front(scenario, conditions, points, risk, options, _within(running, f"{number}-{name}-front"))
        row = front.table.loc[front.chosen].to_dict() | {"horizon": horizon, "message": message or front.message}
        row |= {"status": status} if row["status"] == "optimal" else {}
        yield Point(row, PointRef(front[front.chosen])), front.table.assign(chosen=front.table.index == front.chosen)


@takes_options
def hybrid(
    scenario: Loadable | Several,
    beta: float = 0.05,
    spread: float = 0.2,
    points: int = 5,
    **shared: Unpack[ManyPoints],
) -> Study:
    """The compromise of the price front at the forecast of hub demand and at both of its IGDT horizons.

    Rows are labelled by strategy; for a list or mapping of scenarios, by (scenario, strategy).
    """
    several = isinstance(scenario, list | tuple) or (
        isinstance(scenario, Mapping)
        and not is_pandapower_net(scenario)
        and not scenario.keys() <= ScenarioSpec.model_fields.keys()
    )
    named = {
        name: with_fixed_sizes(one)
        for name, one in named_scenarios(cast(Several, scenario if several else [scenario])).items()
    }
    for one, (group, device) in itertools.product(named.values(), NEEDS.items()):
        if not system_of(one).uncertain_devices(group):
            raise InputError(f"hybrid: {one.name} has no `{group}` to vary; add {device}, or use `igdt` or `interval`")
    beta = checked_betas(beta)[0]
    options, running = split_options(shared)
    if running.out is not None:
        check_destination(Path(running.out))
    chosen, fronts = {}, []
    for number, (name, one) in enumerate(named.items(), start=1):
        for strategy, (point, front) in zip(
            STRATEGIES, _strategies(one, number, beta, spread, points, options, running), strict=True
        ):
            chosen[(name, strategy) if several else strategy] = point
            fronts += [] if front is None else [front.reset_index().assign(scenario=name, strategy=strategy)]
    index = labelled(list(chosen), ["scenario", "strategy"] if several else ["strategy"])
    tables = {"points": pd.DataFrame([point.row for point in chosen.values()], index, COLUMNS)}
    tables["fronts"] = pd.concat(fronts).set_index(["scenario", "strategy", "point"])
    summary = {"study": "hybrid", "name": ", ".join(named), "beta": beta, "spread": spread} | options.as_figures()
    return running.finish(
        Study(next(iter(named.values())), summary, tables, [point.reference for point in chosen.values()])
    )
