"""The model with its capacities still to be chosen, and the present cost of an answer."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.core.conditions import Conditions
from gridhubs.core.invest import MAKE_IT_OPTIONAL
from gridhubs.core.labels import labelled
from gridhubs.core.timeline import HOURS_IN_YEAR
from gridhubs.devices import Market
from gridhubs.files.data import Keys
from gridhubs.methods.question import Question
from gridhubs.methods.uncertainty import outcome_conditions
from gridhubs.results.result import amended
from gridhubs.results.sizing import Sizing
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import Scenario, system_of
from gridhubs.solve.problem import Goal, Solution
from gridhubs.solve.program import Form
from gridhubs.solve.watch import Watch


class SizingQuestion(Question):
    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        system = system_of(scenario)
        self.offers = {placed.name: invest for placed in system.unsized if (invest := placed.device.investment)}
        if not self.offers:
            raise system.refusal(
                (), "nothing is to be sized; give a device `invest` in place of its capacity, or use `run`"
            )
        if (finance := system.spec.finance) is None:
            raise system.refusal(("finance",), "is missing; add, say, `finance: {interest_rate: 0.06, years: 20}`")
        conditions = outcome_conditions(system_of(scenario))[0] if system.spec.uncertainty else Conditions()
        super().__init__(scenario, options, conditions, watch)
        time, self.worth, self.years = self.model.time, finance.worth, finance.years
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
        self.notes += self._miscounted_months()

    def _miscounted_months(self) -> Iterator[str]:
        for name, placed in self.system.devices.items():
            market = placed.device
            if isinstance(market, Market) and market.peak_period == "month" and np.any(market.peak_price):
                paid = (market.billing_periods(self.model.time).max() + 1) * self.passes_per_year
                if not math.isclose(paid, 12, rel_tol=0.05):
                    fix = f"size on a year, or multiply `peak_price` by {12 / paid:.3g}"
                    yield f"{name}: the horizon is repeated to fill a year, so {paid:.3g} monthly peaks are paid; {fix}"

    def sizing(self, solution: Solution, **more: object) -> Sizing:
        priced = None
        if solution.found:
            priced = self.reprice(self.cheapest.fixing(self.columns, solution.x[self.columns]), solution.x)
        result = self.result(
            solution, None, priced, None, study="size", warnings=self.notes, investment_cost=None, sizes=None, **more
        )
        sizing = Sizing(self.scenario, dict(result.summary), dict(result.tables))
        return self._with_investment(sizing, solution.x[self.columns]) if result.solved else sizing

    def _with_investment(self, sizing: Sizing, found: Array) -> Sizing:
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
        tables = {
            "investment": table.rename_axis("device"),
            "device_costs": by_device.assign(annual_cost=by_device["cost"] / self.worth),
        }

        changes: Keys = {}
        for placed, size in zip(devices, sizes.tolist(), strict=True):
            capacity = f"{placed.key}.{placed.device.capacity_key}"
            changes |= {f"{capacity.rpartition('.')[0]}.invest": None, capacity: size}
            if np.min(getattr(placed.device, "min_mw", 0)) > size:  # too small ever to run
                changes |= {capacity: 0.0, f"{placed.key}.min_mw": None}
            if not size and placed.device.is_optional:
                changes |= {f"{placed.key}.{name}": new for name, new in placed.device.keys_if_not_built().items()}
        total = float(by_device["cost"].sum())
        figures = {
            "operating_cost": sizing.total_cost,
            "annual_operating_cost": sizing.total_cost * self.passes_per_year,
            "total_cost": total,
            "annual_cost": total / self.worth,
            "investment_cost": float(table["present_cost"].sum()),
            "worth": self.worth,
            "years": self.years,
            "sizes": sizes.to_dict(),
            "size_changes": changes,
            "warnings": [*sizing.summary["warnings"], *self._reactive_from_nothing(sizing, table)],
        }
        return amended(sizing, tables, **figures)

    def _reactive_from_nothing(self, sizing: Sizing, table: pd.DataFrame) -> Iterator[str]:
        for name in table.index[table["at_bound"] == "not built"]:
            mvar = np.abs(sizing.schedule.get((name, "mvar"), 0.0)).max()
            placed = self.system.devices[name]
            if "invest" in type(placed.device).model_fields and mvar > 1e-4 * placed.typical_mw:
                yield f"{name}: has a size of 0, but still uses {mvar:.3g} Mvar of its range; {MAKE_IT_OPTIONAL}"

    def _bound(self, name: str, size: float) -> str:
        invest, rounding = self.offers[name], 1e-6 * self.system.devices[name].typical_mw
        if size <= rounding:
            return "not built"
        return "max" if size >= invest.largest - rounding else "min" if size <= invest.min + rounding else ""
