"""What to build: the sizes with the least present cost of investment and operation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.model.conditions import Conditions
from gridhubs.model.model import Customise
from gridhubs.results.sizing import Sizing
from gridhubs.results.tables import labelled
from gridhubs.scenario import Scenario, load
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Form
from gridhubs.solve.watch import Watch
from gridhubs.studies.outcomes import outcome_conditions
from gridhubs.studies.question import DEFAULT_GAP, Options, Question, require

HOURS_IN_YEAR = 8760
METHODS = ("exact", "rcga", "bcga")


class SizingQuestion(Question):
    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        system, document = scenario._system, scenario._document
        self.offers = {placed.name: invest for placed in system.unsized if (invest := placed.device.investment)}
        if not self.offers:
            raise InputError(
                document.fault(
                    (), "nothing is to be sized; give a device `invest` in place of its capacity, or use `run`"
                )
            )
        if (finance := system.spec.finance) is None:
            raise InputError(
                document.fault(("finance",), "is missing; add, say, `finance: {interest_rate: 0.06, years: 20}`")
            )
        conditions = outcome_conditions(scenario)[0] if system.spec.uncertainty else Conditions()
        super().__init__(scenario, options, conditions, watch)
        time, self.worth = self.model.time, finance.worth
        self.passes_per_year = 1.0 if time.days else HOURS_IN_YEAR / (time.periods * time.step_hours)
        self.unit_costs = pd.DataFrame({name: invest.unit_costs(finance) for name, invest in self.offers.items()}).T
        capacities = self.model.columns_of("capacity")
        self.columns = np.array([capacities[name].item() for name in self.offers])
        weights = np.zeros(self.program.size)
        weights[self.columns] = self.unit_costs.sum(axis=1)
        self.total = Goal(self.model.cost * (self.worth * self.passes_per_year) + Form(weights))
        self.notes = [
            f"{name}: the replacement in year {year:g} is charged, though the project ends in year {finance.years:g}"
            for name, invest in self.offers.items()
            for year in invest.replacement_years or ()
            if year >= finance.years
        ]
        if time.days and not math.isclose(hours := float(time.hours.sum()), HOURS_IN_YEAR, rel_tol=0.01):
            self.notes.append(f"horizon.days: the days make a year of {hours:g} hours, not {HOURS_IN_YEAR}")

    def sizing(self, solution: Solution, **more: Any) -> Sizing:
        priced = None
        if solution.found:
            priced = self.reprice(self.cheapest.fixing(self.columns, solution.x[self.columns]), solution.x)
        result = self.result(
            solution, None, priced, study="size", warnings=self.notes, investment_cost=None, sizes=None, **more
        )
        sizing = Sizing(self.scenario, result._summary, result._tables)
        if result.solved:
            self._add_investment(sizing, solution.x[self.columns])
        return sizing

    def _add_investment(self, sizing: Sizing, found: Array) -> None:
        sizes = pd.Series(
            [invest.nearest(size) for invest, size in zip(self.offers.values(), found.tolist(), strict=True)],
            list(self.offers),
        )
        costs, devices = self.unit_costs.mul(sizes, axis=0), [self.system.devices[name] for name in self.offers]
        table = pd.DataFrame(
            {"size": sizes, "unit": ["MWh" if p.device.capacity_key.endswith("mwh") else "MW" for p in devices]}
        )
        table["at_bound"] = [self._bound(name, size) for name, size in sizes.items()]
        table = table.join(costs).assign(present_cost=costs.sum(axis=1), annual_cost=costs.sum(axis=1) / self.worth)
        operating = sizing.device_costs["cost"] * self.worth * self.passes_per_year
        present = operating.to_dict() | {key: cost for key, cost in costs.stack().items() if cost}
        by_device = pd.DataFrame(
            {"cost": list(present.values())}, labelled(list(present), ["device", "category"]), dtype=float
        )
        sizing._tables |= {
            "investment": table.rename_axis("device"),
            "device_costs": by_device.assign(annual_cost=by_device["cost"] / self.worth),
        }

        changes: dict[str, Any] = {}
        for placed, size in zip(devices, sizes.tolist(), strict=True):
            capacity = f"{placed.key}.{placed.device.capacity_key}"
            changes |= {f"{capacity.rpartition('.')[0]}.invest": None, capacity: size}
            if getattr(placed.device, "min_mw", 0) > size:  # too small ever to run
                changes |= {capacity: 0.0, f"{placed.key}.min_mw": None}
        total = float(by_device["cost"].sum())
        sizing._summary |= {
            "operating_cost": sizing.total_cost,
            "annual_operating_cost": sizing.total_cost * self.passes_per_year,
            "total_cost": total,
            "annual_cost": total / self.worth,
            "investment_cost": float(table["present_cost"].sum()),
            "worth": self.worth,
            "sizes": sizes.to_dict(),
            "size_changes": changes,
        }

    def _bound(self, name: str, size: float) -> str:
        invest, rounding = self.offers[name], 1e-6 * self.system.devices[name].typical_mw
        if size <= rounding:
            return "not built"
        return "max" if size >= invest.largest - rounding else "min" if size <= invest.min + rounding else ""


def size(
    scenario: Any,
    *,
    method: str = "exact",
    seed: int = 0,
    days: int | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    solver: str = "highs",
    customise: Customise | None = None,
    progress: bool | None = None,
) -> Sizing:
    """Choose every capacity that has `invest`, over the scenario's days and outcomes.

    `rcga` and `bcga` are seeded genetic searches, shown beside the exact answer. `days` sizes on that many
    representative days of a long horizon, and then runs the sizes over all of it to report the error.
    """
    scenario, options = load(scenario), Options(gap, time_limit, solver, customise)
    if method not in METHODS:
        raise InputError(f"method: `{method}` is not known; choose from {', '.join(METHODS)}")
    require("seed", seed, 0, 2**32 - 1, "a whole number, 0 or more", whole=True)
    if days is not None:
        from gridhubs.studies.representative_days import add_full_horizon, representative_days

        sizing = size(representative_days(scenario, days), method=method, seed=seed, progress=progress, **vars(options))
        return add_full_horizon(sizing, scenario, options, progress)
    watch = Watch(time_limit, progress)
    question = SizingQuestion(scenario, options, watch)
    if method != "exact":
        from gridhubs.studies.genetic import GeneticSearch

        search = GeneticSearch(question, method, int(seed))
    with watch.running():
        exact = question.solve(question.total)
    if method == "exact" or exact.status in ("infeasible", "unbounded") or watch.interrupted:
        return question.sizing(exact, method="exact")

    question.engine.watch = Watch(time_limit)
    with question.watch.running():
        best, history = search.run(progress)
    found = replace(question.settled(best, exact.bound), message=best.message or "the best of a genetic search")
    beside = {
        "exact_cost": exact.objective if exact.found else None,
        "exact_status": exact.status,
        "exact_seconds": watch.elapsed - question.watch.elapsed,
    }
    sizing = question.sizing(found, method=method, seed=seed, **beside)
    sizing._tables["history"] = history
    return sizing
