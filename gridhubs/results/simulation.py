"""The answer of `simulate`."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from gridhubs.files.data import Figures
from gridhubs.results.result import Result
from gridhubs.results.study import Study
from gridhubs.tables.json_form import by_column, records, strict


class Simulation(Study):
    """A Study with the two points `day_ahead` and `real_time`."""

    @cached_property
    def day_ahead(self) -> Result:
        """Each day's plan, with the day-ahead prices."""
        return self["day_ahead"]

    @cached_property
    def real_time(self) -> Result:
        """What really happened, checked as one schedule, with the real-time prices."""
        return self["real_time"]

    @property
    def total_cost(self) -> float:
        """Of what really happened, with the penalty for any shortage."""
        return self.summary["total_cost"]

    @property
    def settlement(self) -> pd.DataFrame:
        """What each unit, load and hub earns for its day-ahead schedule, and for its deviations from it."""
        return self.tables["two_settlement"]

    @property
    def days(self) -> pd.DataFrame:
        """Each day's cost as planned, as it came, and with perfect foresight."""
        return self.tables["days"]

    @property
    def forecasts(self) -> pd.DataFrame:
        """MW of demand, wind and solar, by (input, forecast or actual)."""
        return self.tables["forecasts"]

    def to_dict(self) -> Figures:
        """What `--json` prints."""
        tables = {"days": records(self.days.reset_index()), "settlement": records(self.settlement.reset_index())}
        stages = {"day_ahead": self.day_ahead.to_dict(), "real_time": self.real_time.to_dict()}
        return strict(self.summary) | tables | {"forecasts": by_column(self.forecasts)} | stages
