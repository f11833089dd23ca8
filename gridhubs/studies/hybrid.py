"""Majidi and Zare's hybrid: outcomes for renewables, IGDT for hub demand, intervals for price."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridhubs.grid.source import is_pandapower_net
from gridhubs.model.model import Customise
from gridhubs.results.storage import check_destination
from gridhubs.results.study import Study
from gridhubs.results.tables import labelled
from gridhubs.scenario import Scenario
from gridhubs.studies.fronts import price_risk, run_front
from gridhubs.studies.igdt import checked_betas, run_igdt
from gridhubs.studies.outcomes import expected_conditions, uncertain_inputs
from gridhubs.studies.question import DEFAULT_GAP, Options, with_fixed_sizes
from gridhubs.studies.runner import Point, Running
from gridhubs.studies.sweep import named_scenarios

STRATEGIES = {"deterministic": None, "risk-averse": "robust", "risk-seeking": "opportunity"}
INSIDE_LIMIT = 1e-3  # at the very edge of feasibility there is no room for a front, and rounding can leave none at all
COLUMNS = ["status", "horizon", "cost", "deviation", "message"]


def _within(running: Running, folder: str) -> Running:
    return running if running.out is None else replace(running, out=Path(running.out) / "steps" / folder)


def _strategies(
    scenario: Scenario, number: int, settings: dict[str, Any], options: Options, running: Running
) -> Iterator[tuple[Point, pd.DataFrame | None]]:
    renewables = expected_conditions(scenario, only=("wind", "solar"))
    names, demands = uncertain_inputs(scenario, "hub_demand")
    priced, front_settings = price_risk(scenario, renewables, settings["spread"], "price")
    for name, strategy in STRATEGIES.items():
        found = {"status": "optimal", "horizon": 0.0, "message": ""}
        if strategy:
            search = {"uncertain": names, "strategy": strategy, "base_cost": None, "max_horizon": 1.0}
            where = _within(running, f"{number}-{name}-horizon")
            found = (
                run_igdt(scenario, replace(renewables, uncertain=demands), [settings["beta"]], search, options, where)
                .table.iloc[0]
                .to_dict()
            )
        if found["status"] in ("unreachable", "failed"):
            yield Point({"status": found["status"], "message": found["message"]}, None), None
            continue
        if found["status"] == "limited":
            found["horizon"] = max(0.0, found["horizon"] - INSIDE_LIMIT)  # type: ignore[operator]
        growth = np.full((1, 1, 1), 1 + (-1 if strategy == "opportunity" else 1) * found["horizon"])  # type: ignore[operator]
        conditions = replace(priced, scales=priced.scales | dict.fromkeys(sorted(demands), growth))
        front = run_front(
            scenario,
            conditions,
            settings["points"],
            front_settings,
            options,
            _within(running, f"{number}-{name}-front"),
        )
        row = front.table.loc[front.chosen].to_dict() | {
            "horizon": found["horizon"],
            "message": found["message"] or front.message,
        }
        row |= {"status": found["status"]} if row["status"] == "optimal" else {}
        yield Point(row, front._points[front.chosen]), front.table.assign(chosen=front.table.index == front.chosen)


def hybrid(
    scenario: Any,
    beta: float = 0.05,
    spread: float = 0.2,
    points: int = 5,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    solver: str = "highs",
    customise: Customise | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Study:
    """The compromise of the price front at the forecast of hub demand and at both of its IGDT horizons.

    Rows are labelled by strategy; for a list or mapping of scenarios, by (scenario, strategy).
    """
    several = isinstance(scenario, list | tuple | Mapping) and not is_pandapower_net(scenario)
    named = {name: with_fixed_sizes(one) for name, one in named_scenarios(scenario if several else [scenario]).items()}
    settings = {"beta": checked_betas(beta)[0], "spread": spread, "points": points}
    options, running = Options(gap, time_limit, solver, customise), Running(out, jobs, executor, scheduler, progress)
    if out is not None:
        check_destination(Path(out))
    chosen, fronts = {}, []
    for number, (name, one) in enumerate(named.items(), start=1):
        for strategy, (point, front) in zip(
            STRATEGIES, _strategies(one, number, settings, options, running), strict=True
        ):
            chosen[(name, strategy) if several else strategy] = point
            fronts += [] if front is None else [front.reset_index().assign(scenario=name, strategy=strategy)]
    index = labelled(list(chosen), ["scenario", "strategy"] if several else ["strategy"])
    tables = {"points": pd.DataFrame([point.row for point in chosen.values()], index, COLUMNS)}
    tables["fronts"] = pd.concat(fronts).set_index(["scenario", "strategy", "point"])
    summary = {
        "study": "hybrid",
        "name": ", ".join(named),
        "beta": settings["beta"],
        "spread": spread,
    } | options.as_figures()
    return running.finish(
        Study(next(iter(named.values())), summary, tables, [point.reference for point in chosen.values()])
    )
