"""The Result of `size`."""

from __future__ import annotations

import pandas as pd

from gridhubs.results.result import Result
from gridhubs.scenario.scenario import Scenario
from gridhubs.tables.answer import figure_of, table_of


class Sizing(Result):
    """`total_cost`, `costs` and `device_costs` are present values. Other totals are for one pass of the horizon."""

    @property
    def investment(self) -> pd.DataFrame:
        """Each device's size and unit, the bound that it stands at, and its present and annual cost."""
        return table_of(self, "investment")

    @property
    def sizes(self) -> pd.Series:
        """MW, or MWh for a store."""
        return self.investment["size"]

    @property
    def investment_cost(self) -> float:
        return figure_of(self, "investment_cost")

    @property
    def annual_cost(self) -> float:
        return figure_of(self, "annual_cost")

    @property
    def annual_costs(self) -> pd.Series:
        """By category."""
        return self.costs / self.summary["worth"]

    @property
    def history(self) -> pd.DataFrame:
        """The best and mean cost of each generation."""
        return table_of(self, "history", "`method` rcga or bcga")

    @property
    def sized_scenario(self) -> Scenario:
        """The scenario with these sizes fixed, for `dispatch` or `igdt`."""
        table_of(self, "investment")
        return self.scenario.set(self.summary["size_changes"])
