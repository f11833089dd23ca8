"""The plots of one result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridhubs.core.place import BusLabel
from gridhubs.errors import InputError
from gridhubs.report.plots import grid_state, hubs, investment, network, pipes, prices, sankey, schedule
from gridhubs.report.plots.time_axis import TimeAxis, When
from gridhubs.tables.result_tables import ResultTables


class ResultPlots:
    """Each method returns a matplotlib Figure, and draws into `ax` if one is given.

    `periods=range(24, 48)`, `day=` and `outcome=` narrow what is shown. Without them, representative days stand
    side by side, outcomes are averaged, and more than 200 periods are merged into longer steps.
    """

    def __init__(self, result: ResultTables) -> None:
        self._whole = result

    def __repr__(self) -> str:
        return f"<plots: {', '.join(name for name in vars(ResultPlots) if not name.startswith('_'))}>"

    @property
    def _result(self) -> ResultTables:
        if not self._whole.solved:
            raise InputError(
                f"there is nothing to plot, because the status is {self._whole.status}: {self._whole.message}"
            )
        return self._whole

    def _time(self, when: When, period: int | None = None) -> TimeAxis:
        if unknown := sorted(set(when) - set(When.__annotations__)):
            raise TypeError(f"this plot takes no `{unknown[0]}`; choose the time with `periods`, `day` and `outcome`")
        if period is not None:
            when["periods"] = period
        return TimeAxis(self._result, **when)

    def __call__(self, ax: Axes | None = None) -> Figure:
        """The sizes of a sizing, the map of a network, the balance of a single hub, or else the dispatch."""
        if "investment" in self._result.tables:
            return self.sizes(ax=ax)
        if "branches" in self._result.tables:
            return self.network(ax=ax)
        return self.hub_balance(ax=ax) if len(self._result.hubs) == 1 else self.dispatch(ax=ax)

    def network(
        self,
        period: int | None = None,
        *,
        colour: str = "lmp",
        geodata: bool = True,
        ax: Axes | None = None,
        **when: Unpack[When],
    ) -> Figure:
        """Buses by `lmp`, a part such as `congestion`, `voltage` or a rate such as `marginal_co2`.

        The default period has the widest spread, or the lowest voltage. Without `geodata`, or where most
        buses have none, the layout is computed.
        """
        return network.network(self._result, self._time(when, period), colour, geodata, ax)

    def pipes(
        self,
        carrier: str | None = None,
        period: int | None = None,
        colour: str = "price",
        *,
        geodata: bool = True,
        ax: Axes | None = None,
        **when: Unpack[When],
    ) -> Figure:
        """A carrier's pipes by flow, and its nodes by `price`, `pressure_bar`, `supply_c` or `return_c`.

        The default is the first carrier, in the period with the widest spread.
        """
        return pipes.pipes(self._result, self._time(when, period), carrier, colour, geodata, ax)

    def lmp(
        self, buses: BusLabel | Iterable[BusLabel] | None = None, *, ax: Axes | None = None, **when: Unpack[When]
    ) -> Figure:
        """By bus and period: lines for up to eight buses, and a heat map for more."""
        return prices.lmp(self._result, self._time(when), buses, ax)

    def lmp_components(
        self, bus: BusLabel | None = None, *, period: int | None = None, ax: Axes | None = None, **when: Unpack[When]
    ) -> Figure:
        """Over time at one bus, by default the furthest from the energy price; or by bus in a `period` and `day`."""
        return prices.lmp_components(self._result, self._time(when, period), bus, ax)

    def congestion(self, top: int = 10, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """The loading of the `top` most congested branches, marked where a limit binds."""
        return grid_state.congestion(self._result, self._time(when), top, ax)

    def dispatch(self, by: str | None = None, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """Electricity stacked by `device` or `type`, with the demand served and the curtailment."""
        return schedule.dispatch(self._result, self._time(when), by, ax)

    def commitment(self, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """When each unit is on."""
        return schedule.commitment(self._result, self._time(when), ax)

    def hub_balance(
        self, hub: str | None = None, carrier: str | None = None, *, ax: Axes | None = None, **when: Unpack[When]
    ) -> Figure:
        """A panel for each carrier of a hub, by default the first, and one for its stores. The panels share `ax`."""
        return hubs.hub_balance(self._result, self._time(when), hub, carrier, ax)

    def chp_region(self, device: str | None = None, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """Where a CHP such as `H1.chp`, by default the first, runs within its region."""
        return hubs.chp_region(self._result, self._time(when), device, ax)

    def sankey(self, hub: str | None = None, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """The MWh through a hub, by default the first, weighted by day and outcome."""
        return sankey.sankey(self._result, self._time(when), hub, ax)

    def voltage(self, period: int | None = None, *, ax: Axes | None = None, **when: Unpack[When]) -> Figure:
        """By bus, with the limits: one `period`, or the worst one within the range of all."""
        return grid_state.voltage(self._result, self._time(when, period), ax)

    def sizes(self, *, ax: Axes | None = None) -> Figure:
        """What a sizing builds, and which sizes stand at a bound."""
        return investment.sizes(self._result, ax)

    def history(self, *, ax: Axes | None = None) -> Figure:
        """The cost in each generation of a genetic search, against the exact method's."""
        return investment.history(self._result, ax)
