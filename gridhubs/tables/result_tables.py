"""The stored tables of one solve, and those that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from gridhubs.core.labels import labelled
from gridhubs.tables.answer import Answer, figure_of, has_schedule, table_of
from gridhubs.tables.congestion import DEFAULT_THRESHOLD, NEEDS_FLOWS, branch_summary, congestion_table
from gridhubs.tables.hub import HubResult
from gridhubs.tables.pipes import PipelineResult
from gridhubs.tables.prices import by_participant
from gridhubs.tables.responses import response_table
from gridhubs.tables.schedule import electricity_of

NEEDS_RATES = "`emission_rates`, or `with_emission_rates`"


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


def _stored(name: str, description: str, needs: str = "") -> Any:
    def table(result: ResultTables) -> pd.DataFrame:
        return table_of(result, name, needs)

    return property(table, doc=description)


class ResultTables(Answer):
    """All of a Result that takes neither files, plots nor pandapower."""

    lmp = _stored("lmp", "Per MWh, by bus. NaN in an island where nothing is dispatched.")
    lmp_components = _stored("lmp_components", "By (component, bus); the components sum to `lmp`.")
    reactive_lmp = _stored("reactive_lmp", "Per Mvarh, by bus.", "`model: ac`")
    reactive_lmp_components = _stored("reactive_lmp_components", "By (component, bus).", "`model: ac`")
    carrier_prices = _stored("carrier_prices", "Per MWh, for each balance off the grid, by (kind, where, carrier).")
    reserve_prices = _stored("reserve_prices", "Per MW and hour: `up`, `down` and each product. NaN without a need.")
    product_reserves = _stored("product_reserves", "MW held, by (product, device).", "`reserves.products`")
    reserve_shortage = _stored("reserve_shortage", "MW short, by product.", "a product with a `shortage_price`")
    outage_prices = _stored("outage_prices", "Per MW and hour, by (reserve or output, device).", "`unit_outages`")
    uplift = _stored("uplift", "Each party's make-whole payment and lost opportunity, by pricing.", "`pricing`")
    emission_rates = _stored("emission_rates", "Tonnes per MWh, by (pollutant, kind, bus).", NEEDS_RATES)
    carrier_emission_rates = _stored("carrier_emission_rates", "By (pollutant, kind, where, carrier).", NEEDS_RATES)
    traced_emissions = _stored("traced_emissions", "Tonnes that each taker bears, by (pollutant, device).", NEEDS_RATES)
    schedule = _stored("schedule", "Every scheduled quantity, by (device, quantity).")
    device_flows = _stored("device_flows", "MW made, by (device, carrier). Taking is negative.")
    emissions = _stored("emissions", "Tonnes in each period, by (pollutant, device).")
    device_costs = _stored("device_costs", "The cost of each device, by category.")
    flows = _stored("flows", "MW into each branch at its from-bus.", NEEDS_FLOWS)
    loading = _stored("loading", "Each branch's share of its limit; NaN if it has none.", NEEDS_FLOWS)
    reactive_flows = _stored("reactive_flows", "Mvar into each branch at its from-bus.", "`model: ac`")
    losses = _stored("losses", "MW lost in each branch.", "`model: ac`")
    voltage = _stored("voltage", "Per unit, by bus.", "`model: ac`")
    angle = _stored("angle", "Degrees, by bus.", "`model: ac`")
    taps = _stored("taps", "Positions, by transformer.", "`network.control.taps`, and a tap changer")
    shunt_steps = _stored(
        "shunt_steps", "Steps in service, by shunt.", "`network.control.shunts`, and a shunt under AC"
    )
    outages = _stored(
        "outages", "Each outage's worst voltages and loading, and whether it binds.", "`security_model: ac`"
    )
    outcomes = _stored("outcomes", "Each outcome's probability and operating cost.", "outcomes")
    windows = _stored("windows", "Each window's status and gap, and the cost of the periods it keeps.", "`rolling`")
    devices = _stored("devices", "Each device's type, hub and bus.")
    periods = _stored("periods", "The expected hours that each period stands for, and its label if it has one.")
    shortfalls = _stored("shortfalls", "The smallest violation that would allow a schedule, or the balances missed.")

    def _quantity(self, *names: str) -> pd.DataFrame:
        table = self.schedule.loc[:, self.schedule.columns.get_level_values("quantity").isin(names)]
        return table.droplevel("quantity", axis=1) if len(names) == 1 else table

    @property
    def status(self) -> str:
        """`optimal`, `feasible`, `infeasible`, `unbounded` or `failed`."""
        return self.summary["status"]

    @property
    def solved(self) -> bool:
        """Whether there is a schedule that passed the checks."""
        return has_schedule(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.summary["warnings"])

    @property
    def total_cost(self) -> float:
        return figure_of(self, "total_cost")

    @property
    def lower_bound(self) -> float:
        """Proven; NaN for a local optimum."""
        return figure_of(self, "lower_bound")

    @property
    def gap(self) -> float:
        return figure_of(self, "gap")

    @property
    def checks(self) -> Checks:
        return Checks(self.tables["checks"])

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

    @property
    def responses(self) -> pd.DataFrame:
        """For each demand with a response: its MWh, and those moved in time, dropped for good or added."""
        return response_table(self)

    @cached_property
    def hubs(self) -> Mapping[str, HubResult]:
        return {name: HubResult(self, name) for name in self.devices["hub"].dropna().unique()}

    @property
    def open_branches(self) -> list[str]:
        """Those of the switchable lines that are open."""
        closed = table_of(self, "closed", "`network.control.switches`", "open_branches").iloc[0]
        return closed.index[closed == 0].tolist()

    @property
    def pipelines(self) -> Mapping[str, PipelineResult]:
        """By carrier: `prices`, `flows`, and `pressure_bar` or `supply_c` and `return_c`."""
        carriers = self.tables["pipe_nodes"].index.unique("carrier") if "pipe_nodes" in self.tables else ()
        return {carrier: PipelineResult(self, carrier) for carrier in carriers}

    @property
    def emission_limit_prices(self) -> pd.Series:
        """The saving from one more tonne of each limit."""
        return pd.Series(self.summary.get("emission_limit_prices", {}), dtype=float, name="price").rename_axis(
            "pollutant"
        )

    @property
    def congestion_components(self) -> pd.DataFrame:
        """What each binding limit adds to each bus's LMP, by (period, branch, outage); `outage` is "" without one."""
        effects = table_of(self, "limit_effects", NEEDS_FLOWS, "congestion_components")
        time = list(self.periods.index.names)
        limits = self.tables["binding_limits"][[*time, "branch", "outage"]]
        return effects.set_axis(pd.MultiIndex.from_frame(limits.assign(outage=limits["outage"].map(lambda o: o or ""))))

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
        return by_participant(table_of(self, "settlement"), self.devices)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name not in ("hubs", "_explainer")}
