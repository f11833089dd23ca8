"""The Result of one solve."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import pandas as pd

from gridhubs.core.display import as_html, as_text
from gridhubs.core.place import ELECTRICITY, BusLabel
from gridhubs.errors import InputWarning
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.model.model import Customise
from gridhubs.pricing.emission_rates import emission_rate_tables, require_emitted
from gridhubs.pricing.explainer import Explainer, find_balance
from gridhubs.pricing.explanation import Explanation
from gridhubs.pricing.reopened import LostOptimumError, Reopened, obstacle
from gridhubs.pricing.uplift import repriced
from gridhubs.report.summaries import summarise_result
from gridhubs.results.saving import MAIN_FILE, write_answer
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.answer import position_of, table_of
from gridhubs.tables.frames import Tables
from gridhubs.tables.json_form import result_as_json
from gridhubs.tables.result_tables import ResultTables

if TYPE_CHECKING:  # matplotlib is slow to import, as pandapower is below
    from gridhubs.report.explorer import Explorer
    from gridhubs.report.plots.result_plots import ResultPlots


class Result(ResultTables):
    """Tables have a row for each period, indexed by `outcome` and `day` too where those exist.

    Without a schedule, `status`, `message` and `shortfalls` say why, and asking for a table raises NoSolutionError.
    """

    @property
    def plot(self) -> ResultPlots:
        from gridhubs.report.plots.result_plots import ResultPlots

        return ResultPlots(self)

    def explore(
        self, *, periods: Iterable[int] | None = None, day: str | None = None, outcome: str | None = None
    ) -> Explorer:
        """The map through time, for a notebook or as one HTML file."""
        from gridhubs.report.explorer import explore

        return explore(self, periods=periods, day=day, outcome=outcome)

    def explain(
        self,
        bus: BusLabel | None = None,
        period: int | str = 0,
        *,
        hub: str | None = None,
        node: str | None = None,
        carrier: str = ELECTRICITY,
        day: str | None = None,
        outcome: str | None = None,
        customise: Customise | None = None,
    ) -> Explanation:
        """Why a price is what it is: who moves for one more MW at a bus or in a hub, and which limits bind."""
        position, balance = (
            position_of(self, period, day, outcome),
            find_balance(system_of(self.scenario), bus, hub, node, carrier),
        )
        if "_explainer" not in self.__dict__ or self._explainer.reopened.customise is not customise:
            self._explainer: Explainer = Explainer(Reopened(self, "explain", customise, probed=True))
        return self._explainer.explain(balance, position)

    def with_pricing(
        self, pricing: str, *, time_limit: float | None = None, customise: Customise | None = None
    ) -> Self:
        """The same schedule at `fixed` or `convex-hull` prices, with each party's `uplift`."""
        figures, tables = repriced(self, pricing, time_limit, customise)
        return amended(self, tables, **figures)

    def with_emission_rates(self, pollutant: str = "co2", *, customise: Customise | None = None) -> Self:
        """The same result with `emission_rates`, `carrier_emission_rates` and `traced_emissions`."""
        table_of(self, "emissions")
        require_emitted(pollutant, system_of(self.scenario))
        if reason := obstacle(self):
            note = f"there are no marginal emission rates: {reason}"
        else:
            try:
                reopened = Reopened(self, "emission rates", customise, probed=True)
                return amended(self, emission_rate_tables(self, pollutant, reopened))
            except LostOptimumError as error:
                if not system_of(self.scenario).is_nonconvex:
                    raise
                note = f"there are no marginal {error}"
        warnings.warn(note, InputWarning, stacklevel=2)
        return amended(self, emission_rate_tables(self, pollutant, None), warnings=[*self.warnings, note])

    def to_pandapower(self, period: int | str = 0, day: str | None = None, outcome: str | None = None) -> Net:
        """A copy of the network with this period's schedule written in, ready for `runpp`."""
        from gridhubs.results.replay import Replay

        return Replay(self).net_at(position_of(self, period, day, outcome))

    def validate(self) -> pd.DataFrame:
        """Replays every period in pandapower's AC power flow, and tabulates the differences and what it finds."""
        from gridhubs.results.validation import validate

        return validate(self)

    def to_pandapipes(
        self, carrier: str, period: int | str = 0, day: str | None = None, outcome: str | None = None
    ) -> Net:
        """One carrier's pipes with this period's schedule as a steady state, ready for `pipeflow`."""
        from gridhubs.results.pipe_validation import replayed_net

        return replayed_net(self, carrier, position_of(self, period, day, outcome))

    def validate_pipes(self) -> pd.DataFrame:
        """Replays gas in every period, and heat at its mean, in pandapipes, and tabulates the largest differences."""
        from gridhubs.results.pipe_validation import validate_pipes

        return validate_pipes(self)

    def to_dict(self) -> Figures:
        """What `--json` prints. A value that does not exist is None."""
        return result_as_json(self)

    def save(self, folder: str | Path) -> Path:
        """Write it whole or not at all, for `read_result`. It replaces only an earlier result."""
        path = Path(folder) / MAIN_FILE
        write_answer(self, path, notes={})
        return path

    def __repr__(self) -> str:
        return as_text(summarise_result(self))

    def _repr_html_(self) -> str:
        return as_html(summarise_result(self))


Kind = TypeVar("Kind", bound=Result)


def amended(result: Kind, tables: Tables | None = None, **figures: object) -> Kind:
    """The result with what its study adds."""
    return type(result)(result.scenario, result.summary | figures, {**result.tables, **(tables or {})})
