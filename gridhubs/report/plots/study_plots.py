"""The plots of a study."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.core.place import BusLabel
from gridhubs.errors import InputError
from gridhubs.report.plots import cases, risk, simulation
from gridhubs.report.plots.network import bus_map
from gridhubs.tables.study_tables import StudyTables


class StudyPlots:
    """Call it for the picture of the study's kind. Each point has the plots of a result: `study[label].plot`."""

    def __init__(self, study: StudyTables) -> None:
        self._study = study

    def __repr__(self) -> str:
        return f"<plots: call it, or its `{self._natural}`>"

    @property
    def _natural(self) -> str:
        return "front" if self._study.kind in ("interval", "pareto") else self._study.kind

    def _study_for(self, plot: str) -> StudyTables:
        if plot != self._natural:
            raise InputError(f"`{plot}` does not apply to this study ({self._study.kind}); use `{self._natural}`")
        return self._study

    def __call__(self, *column: str, ax: Axes | None = None, **options: Any) -> Figure:
        """A sweep or a comparison takes the column to show."""
        return getattr(self, self._natural)(*column, ax=ax, **options)

    def igdt(self, *, ax: Axes | None = None) -> Figure:
        """The horizon against beta, with the points that something other than the budget stopped."""
        return risk.igdt(self._study_for("igdt"), ax)

    def front(self, *, ax: Axes | None = None) -> Figure:
        """The front of `interval` or `pareto`, with its compromise."""
        return risk.front(self._study_for("front"), ax)

    def hybrid(self, *, ax: Axes | None = None) -> Figure:
        """The front of each strategy, with its compromise."""
        return risk.hybrid(self._study_for("hybrid"), ax)

    def out_of_sample(self, *, ax: Axes | None = None) -> Figure:
        """The distribution of cost plus penalty, against the budget."""
        return risk.out_of_sample(self._study_for("out_of_sample"), ax)

    def sweep(self, column: str = "total_cost", *, x: str | None = None, ax: Axes | None = None) -> Figure:
        """A column of the table against the key `x`, by default that with most values; a line for each other value."""
        return cases.sweep(self._study_for("sweep"), column, x, ax)

    def compare(self, column: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Cases side by side: their costs by category, or one column of the table."""
        return cases.compare(self._study_for("compare"), column, ax)

    def simulate(self, *, ax: Axes | None = None) -> Figure:
        """`forecasts`, `prices` and `daily_costs` together."""
        return simulation.overview(self._study_for("simulate"), ax)

    def forecasts(self, *, ax: Axes | None = None) -> Figure:
        """Of a simulation: demand, wind and solar as forecast and as they came."""
        return simulation.forecasts(self._study_for("simulate"), ax)

    def prices(self, bus: BusLabel | None = None, *, ax: Axes | None = None) -> Figure:
        """Of a simulation: the day-ahead and real-time price at a bus, or their means over the buses."""
        return simulation.prices(self._study_for("simulate"), bus, ax)

    def daily_costs(self, *, ax: Axes | None = None) -> Figure:
        """Of a simulation: each day's cost as planned, as it came, and with perfect foresight."""
        return simulation.daily_costs(self._study_for("simulate"), ax)

    def hosting(self, *, ax: Axes | None = None) -> Figure:
        """Each bus's hosting capacity on the map."""
        study = self._study_for("hosting")
        capacities = risk.with_values(study.table, "capacity_mw")["capacity_mw"]
        title = f"Hosting capacity for {'demand' if study.summary['demand'] else 'supply'}"
        return bus_map(next(result for _, result in study.items() if result.solved), capacities, "MW", title, ax=ax)
