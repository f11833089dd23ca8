"""The Result of one solve."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridhubs.errors import InputError, NoSolutionError
from gridhubs.results.congestion import DEFAULT_THRESHOLD, branch_summary, congestion_table
from gridhubs.results.hub import HubResult
from gridhubs.results.tables import Tables, electricity_of, labelled

if TYPE_CHECKING:
    from gridhubs.report.plots import ResultPlots
    from gridhubs.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Checks:
    """What was checked without the model. A failed check has a row for each rule broken."""

    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        return len(self.table) > 0 and bool(self.table["passed"].all())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return "passed: " + ", ".join(self.table["check"])
        return self.table.to_string() if len(self.table) else "not checked: there is no schedule"


class Absent(NoSolutionError, AttributeError):
    """A table that this result does not have, with the reason."""


def _stored(name: str, description: str, needs: str = "") -> Any:
    def table(result: Result) -> pd.DataFrame:
        return result._table(name, needs)

    return property(table, doc=description)


class Result:
    """Tables have a row for each period, indexed by `outcome` and `day` too where those exist.

    Without a schedule, `status`, `message` and `shortfalls` say why, and asking for a table raises NoSolutionError.
    """

    def __init__(self, scenario: Scenario, summary: dict[str, Any], tables: Tables) -> None:
        self.scenario, self._summary, self._tables = scenario, summary, tables

    lmp = _stored("lmp", "Per MWh, by bus. NaN in an island where nothing is dispatched.")
    lmp_components = _stored("lmp_components", "By (component, bus); the components sum to `lmp`.")
    reactive_lmp = _stored("reactive_lmp", "Per Mvarh, by bus.", "`model: ac`")
    reactive_lmp_components = _stored("reactive_lmp_components", "By (component, bus).", "`model: ac`")
    carrier_prices = _stored("carrier_prices", "Per MWh, for each balance off the grid, by (kind, where, carrier).")
    reserve_prices = _stored("reserve_prices", "Per MW and hour, `up` and `down`. NaN where none is required.")
    schedule = _stored("schedule", "Every scheduled quantity, by (device, quantity).")
    device_flows = _stored("device_flows", "MW made, by (device, carrier). Taking is negative.")
    emissions = _stored("emissions", "Tonnes in each period, by (pollutant, device).")
    device_costs = _stored("device_costs", "The cost of each device, by category.")
    flows = _stored("flows", "MW into each branch at its from-bus.", "a `dc` or `ac` network")
    loading = _stored("loading", "Each branch's share of its limit; NaN if it has none.", "a `dc` or `ac` network")
    reactive_flows = _stored("reactive_flows", "Mvar into each branch at its from-bus.", "`model: ac`")
    losses = _stored("losses", "MW lost in each branch.", "`model: ac`")
    voltage = _stored("voltage", "Per unit, by bus.", "`model: ac`")
    angle = _stored("angle", "Degrees, by bus.", "`model: ac`")
    outcomes = _stored("outcomes", "Each outcome's probability and operating cost.", "outcomes")
    devices = _stored("devices", "Each device's type, hub and bus.")
    periods = _stored("periods", "The expected hours that each period stands for, and its label if it has one.")
    shortfalls = _stored("shortfalls", "Why there is no schedule: the smallest violation that would allow one.")

    def _table(self, name: str, needs: str = "") -> pd.DataFrame:
        if name in self._tables:
            return self._tables[name]
        if not self.solved:
            raise Absent(f"there is no `{name}`, because the status is {self.status}: {self.message}", self.status)
        raise AttributeError(f"this result has no `{name}`; that takes {needs or 'another study'}")

    def _quantity(self, *names: str) -> pd.DataFrame:
        table = self.schedule.loc[:, self.schedule.columns.get_level_values("quantity").isin(names)]
        return table.droplevel("quantity", axis=1) if len(names) == 1 else table

    def _position(self, period: int, day: str | None = None, outcome: str | None = None) -> int:
        index, given = self.periods.index, {"outcome": outcome, "day": day, "period": period}
        wanted = tuple(given.pop(level) for level in index.names)
        if any(value is not None for value in given.values()) or (wanted if len(wanted) > 1 else period) not in index:
            levels = ", ".join(f"`{name}` (such as {index.get_level_values(name)[-1]})" for name in index.names)
            raise InputError(f"the result has no such period; give {levels}, counting periods from 0")
        return int(index.get_loc(wanted if len(wanted) > 1 else period))

    @property
    def summary(self) -> Mapping[str, Any]:
        """The figures of the solve: status, totals, timing, versions, and whatever its study adds."""
        return MappingProxyType(self._summary)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The stored tables, from which the others are derived."""
        return MappingProxyType(self._tables)

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible`, `unbounded` or `failed`."""
        return self._summary["status"]

    @property
    def solved(self) -> bool:
        """Whether there is a schedule that passed the checks."""
        return self.status in ("optimal", "feasible")

    @property
    def message(self) -> str:
        return self._summary["message"]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._summary["warnings"])

    def _figure(self, name: str) -> float:
        value = self._summary.get(name)
        return math.nan if value is None else value

    @property
    def total_cost(self) -> float:
        return self._figure("total_cost")

    @property
    def lower_bound(self) -> float:
        """Proven; NaN for a local optimum."""
        return self._figure("lower_bound")

    @property
    def gap(self) -> float:
        return self._figure("gap")

    @property
    def checks(self) -> Checks:
        return Checks(self._tables["checks"])

    @property
    def costs(self) -> pd.Series:
        """By category; they sum to `total_cost`."""
        return self.device_costs["cost"].groupby("category", sort=False).sum()

    @property
    def commitment(self) -> pd.DataFrame:
        """1 while on, by unit."""
        return self._quantity("on").astype(int)

    @property
    def dispatch(self) -> pd.DataFrame:
        """MW of electricity made, by device. Taking is negative; a hub's `(connection)` is its import."""
        return electricity_of(self.device_flows)

    @property
    def reserves(self) -> pd.DataFrame:
        """MW held, by (direction, unit)."""
        table = self._quantity("reserve_up", "reserve_down")
        keys = sorted(table.columns, key=lambda key: key[1] != "reserve_up")
        columns = labelled([(way.removeprefix("reserve_"), unit) for unit, way in keys], ["direction", "device"])
        return table[keys].set_axis(columns, axis=1)

    @property
    def storage(self) -> pd.DataFrame:
        """MWh at the end of each period, by store."""
        return self._quantity("level")

    @property
    def curtailment(self) -> pd.DataFrame:
        """MW available and unused, by plant."""
        return self._quantity("curtailed")

    @cached_property
    def hubs(self) -> Mapping[str, HubResult]:
        return {name: HubResult(self, name) for name in self.devices["hub"].dropna().unique()}

    @property
    def congestion(self) -> pd.DataFrame:
        """A row for each branch and period above 80% loading, and for each limit that binds."""
        return self.congestion_above(DEFAULT_THRESHOLD)

    def congestion_above(self, threshold: float) -> pd.DataFrame:
        return congestion_table(self, threshold)

    @property
    def branches(self) -> pd.DataFrame:
        """Each branch's ends, rating, highest loading, hours above 80% and rent."""
        return self.branches_above(DEFAULT_THRESHOLD)

    def branches_above(self, threshold: float) -> pd.DataFrame:
        return branch_summary(self, threshold)

    @property
    def settlement(self) -> pd.DataFrame:
        """What each unit, load and hub earns (positive) or pays at the prices, and a unit's make-whole payment."""
        table, devices = self._table("settlement"), self.devices
        hubs = table.groupby(devices["hub"], sort=False).agg(lambda column: column.sum(skipna=False))
        hubs["make_whole"] = table["make_whole"].groupby(devices["hub"], sort=False).sum(min_count=1)
        places = devices.groupby("hub", sort=False)[["bus"]].first().assign(type="hub")
        own = devices[devices["hub"].isna()]
        parts = [own[["type", "bus"]].join(table), places[["type", "bus"]].join(hubs)]
        return pd.concat([part for part in parts if len(part)]).rename_axis("participant")

    @property
    def plot(self) -> ResultPlots:
        from gridhubs.report.plots import ResultPlots

        return ResultPlots(self)

    def to_pandapower(self, period: int = 0, day: str | None = None, outcome: str | None = None) -> Any:
        """A copy of the network with this period's schedule written in, ready for `runpp`."""
        from gridhubs.results.replay import Replay

        return Replay(self).net_at(self._position(period, day, outcome))

    def validate(self) -> pd.DataFrame:
        """Replays every period in pandapower's AC power flow, and tabulates the differences and what it finds."""
        from gridhubs.results.validation import validate

        return validate(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A value that does not exist is None."""
        from gridhubs.results.json_form import result_as_json

        return result_as_json(self)

    def save(self, folder: str | Path) -> Path:
        """Write it whole or not at all, for `read_result`. It replaces only an earlier result."""
        from gridhubs.results.storage import save

        return save(self, Path(folder))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "hubs"}

    def __repr__(self) -> str:
        from gridhubs.report.display import as_text, summarise_result

        return as_text(summarise_result(self))

    def _repr_html_(self) -> str:
        from gridhubs.report.display import as_html, summarise_result

        return as_html(summarise_result(self))
