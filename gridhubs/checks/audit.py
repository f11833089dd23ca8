"""Checks a schedule from the inputs and the numbers alone, and states its flows and costs again."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.checks.excess import Excess
from gridhubs.checks.reserves import ReserveAudit
from gridhubs.core.account import dependent_injections
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import DeviceAudit, Violation, worst_excess
from gridhubs.core.place import ELECTRICITY, REACTIVE, WHOLE_SYSTEM, Balance
from gridhubs.core.schedule import Schedule
from gridhubs.devices.base import decided_ahead
from gridhubs.files.scratch import page_out
from gridhubs.grid.controls import CONTROLS
from gridhubs.grid.linear import LinearGrid
from gridhubs.grid.outage_states import OutageStates, states_after_outages
from gridhubs.grid.run import GridRun, positions_in
from gridhubs.scenario.system import System


class Audit:
    def __init__(self, system: System, conditions: Conditions, schedule: Schedule) -> None:
        self.system, self.conditions, self.schedule = system, conditions, schedule
        self.time = system.timeline(conditions.outcomes)
        self.operated = system.operated.over(self.time.size)
        self.run = GridRun(
            self.operated, positions_in(self.operated.controls, schedule.devices.get(CONTROLS, {}), self.time)
        )
        self.is_supplied = (
            len(np.unique(self.run.grid.island[list(system.grid.slack_angles)])) > self.run.grid.island.max()
        )
        self.grid = self.run.grid
        self.devices: dict[str, DeviceAudit] = {}
        # For each balance: the net injection, and the sum of magnitudes that its tolerance follows.
        self.balances: dict[Balance, Array] = defaultdict(lambda: np.zeros((2, *self.time.shape)))
        for name, placed in system.devices.items():
            audit = self.devices[name] = DeviceAudit(
                system.setting, placed, self.time, conditions, schedule.devices[name], schedule.grid.voltage
            )
            placed.device.check(audit)
            if system.is_ac:
                placed.device.check_reactive(audit)
            placed.device.answer_calls(audit)
            for quantity in decided_ahead(placed.device, audit.schedule.keys() - {"on"}):
                audit.equal("one schedule for all outcomes", audit[quantity], audit[quantity][:1])
            reactive = [(Balance("bus", node, REACTIVE), mvar) for node, mvar in audit.reactive if system.is_ac]
            for balance, mw in (*audit.injections, *reactive):
                sums = self.balances[balance]
                sums[0] += mw
                sums[1] = np.maximum(sums[1] + np.abs(mw), placed.typical_mw)
            page_out()
        for balance, short in schedule.imbalance.items():
            self.balances[balance] += [short, np.abs(short)]
        self.reserves = ReserveAudit(system, conditions, self.devices, schedule.uncovered)

    @property
    def rates(self) -> list[tuple[str, str, Terms]]:
        """Every cost per hour, with its device and category."""
        rates = [(name, *cost) for name, audit in self.devices.items() for cost in audit.costs]
        shortage = self.reserves.shortage_cost
        return [*rates, (WHOLE_SYSTEM, "reserve shortage", shortage)] if np.any(shortage) else rates

    @cached_property
    def missed(self) -> dict[Balance, Array]:
        """MW short in each balance that is missed by more than the solver's noise."""
        found = {}
        for balance, short in self.schedule.imbalance.items():
            is_real = np.abs(short) > 1e-6 * self.balances[balance][1] + 1e-7 * self.system.typical_mw
            if is_real.any():
                found[balance] = short * is_real
        return found

    def emitted(self, pollutant: str) -> Array:
        """Tonnes in each outcome."""
        rates = (rate for audit in self.devices.values() for name, rate in audit.emissions if name == pollutant)
        return (self.time.day_hours * sum(rates)).sum(axis=(1, 2))

    def at_nodes(self, carrier: str) -> Array:
        """(2, node, time), as in `balances`."""
        sums = np.zeros((2, self.grid.size, self.time.size))
        for balance, values in self.balances.items():
            if balance.kind == "bus" and balance.carrier == carrier:
                sums[:, int(balance.where)] = values.reshape(2, -1)
        return sums

    @cached_property
    def outcome_costs(self) -> dict[tuple[str, str], Array]:
        """By device and category, each outcome's cost."""
        costs: dict[tuple[str, str], Array] = {}
        for name, category, rate in self.rates:
            costs[name, category] = costs.get((name, category), 0.0) + (self.time.day_hours * rate).sum(axis=(1, 2))
        return costs

    @cached_property
    def flows(self) -> Array:
        """The MW that enter each branch at its start."""
        state = self.schedule.grid
        if state.voltage is not None:
            return self.run.end_powers(state.voltage)[0].real
        return np.zeros((0, self.time.size)) if state.flows is None else state.flows

    @cached_property
    def loading(self) -> Array:
        if (voltage := self.schedule.grid.voltage) is not None:
            return np.abs(self.run.end_loads(voltage)).max(axis=0)
        return np.abs(self.flows) / self.operated.ratings

    def violations(self) -> dict[str, list[Violation]]:
        """By check; an empty list is a check that passed."""
        found = {"devices": [violation for audit in self.devices.values() for violation in audit.violations]}
        for excess in itertools.chain(self._equations(), self.limits()) if self.is_supplied else ():
            found.setdefault(excess.check, [])
            if excess.amount.size and (worst := worst_excess(excess.amount, excess.size)):
                place, period = divmod(worst[0], excess.amount.shape[1])
                found[excess.check].append(
                    Violation(excess.check, str(excess.places[place]), excess.rule, worst[1], period)
                )
        return found

    def _equations(self) -> Iterator[Excess]:
        for balance, (net, size) in self.balances.items():
            if not balance.is_on_grid:
                place = [self.system.place_name(balance)]
                yield Excess("balances", balance.carrier, place, np.abs(net).reshape(1, -1), size.reshape(1, -1))
        yield from self.reserves.calls()
        yield from self._ac_equations() if self.system.is_ac else self._dc_equations()
        costs = np.array([self.time.probabilities @ cost for cost in self.outcome_costs.values()])
        difference = np.array([[abs(costs.sum() - self.schedule.operating_cost)]])
        yield Excess(
            "cost",
            "the model's cost against the schedule's",
            ["system"],
            difference,
            np.abs(costs).sum() + self._cost_noise(),
        )

    def _cost_noise(self) -> float:
        """Where costs all but vanish, the rounding of a typical power at a modest price."""
        return self.system.typical_mw * float(self.time.hours.sum())

    def _dc_equations(self) -> Iterator[Excess]:
        grid, (net, size) = self.grid, self.at_nodes(ELECTRICITY)
        net = net - grid.base_mva * grid.shunt.real[:, None]
        islands = grid.island if self.system.has_flows else self.system.islands
        for island in range(islands.max() + 1):
            members = islands == island
            total, scale = np.abs(net[members].sum(axis=0, keepdims=True)), size[members].sum(axis=0)
            yield Excess("balances", ELECTRICITY, [f"island {island}"], total, scale + self.system.typical_mw)
        if self.system.has_flows:
            difference = np.abs(self.run.each(lambda own, mw: own.linear.flows(mw), net) - self.flows)
            yield Excess(
                "power flow", "DC flow", grid.branches.names, difference, self.system.typical_mw + np.abs(self.flows)
            )
            yield self._slack_angles(self._dc_angles)

    @cached_property
    def _dc_angles(self) -> Array:
        net = self.at_nodes(ELECTRICITY)[0] - self.grid.base_mva * self.grid.shunt.real[:, None]
        return self.run.each(lambda own, mw: own.linear.angles(mw), net)

    @cached_property
    def outage_states(self) -> list[OutageStates]:
        """By period, where outages have AC states."""
        voltage, holders = self.schedule.grid.voltage, self.system.voltage_holders(self.devices)
        dependent, periods = dependent_injections(self.devices.values()), range(self.time.size)
        assert voltage is not None
        return [states_after_outages(self.operated, self.run, t, voltage, holders, dependent) for t in periods]

    def _after_ac_outages(self) -> Iterator[Excess]:
        def over_time(name: str) -> Array:
            return np.nan_to_num(np.stack([getattr(own, name) for own in self.outage_states], axis=-1), neginf=-1.0)

        loading, ratings, unsolved = over_time("loading"), over_time("ratings"), 1.0 - over_time("is_solved")
        limits = {"below its lowest voltage": "too_low", "above its highest voltage": "too_high"}
        at_buses = {rule: (over_time(name), 1.0) for rule, name in limits.items()}
        at_buses["beyond its reactive limits"] = (over_time("beyond_mvar"), self.system.typical_mw)
        for number, outage in enumerate(self.operated.outages):
            rating = np.where(ratings[:, number] < 1e300, ratings[:, number], 1.0)
            yield Excess("outages", outage.name, self.grid.branches.names, (loading[:, number] - 1) * rating, rating)
            yield Excess("AC outages", outage.name, ["no power flow is found"], unsolved[[number]], 1.0)
            for rule, (amount, size) in at_buses.items():
                places = [f"bus {label} is {rule}" for label in self.grid.node_labels]
                yield Excess("AC outages", outage.name, places, amount[:, number], size)

    def _slack_angles(self, angles: Array) -> Excess:
        nodes, wanted = list(self.grid.slack_angles), np.array(list(self.grid.slack_angles.values()))
        off = np.abs(np.angle(np.exp(1j * (angles[nodes] - wanted[:, None]))))
        return Excess("power flow", "slack angle", [self.grid.node_labels[node] for node in nodes], off, 1.0)

    def _ac_equations(self) -> Iterator[Excess]:
        grid, voltage = self.grid, self.schedule.grid.voltage
        assert voltage is not None
        sent = grid.base_mva * voltage * self.run.each(lambda own, part: own.grid.admittance @ part, voltage).conj()
        for carrier, power in ((ELECTRICITY, sent.real), (REACTIVE, sent.imag)):
            net, size = self.at_nodes(carrier)
            mismatch = np.abs(net - power)
            mismatch[list(grid.regulated) if carrier == REACTIVE else []] = 0.0
            yield Excess(
                "power flow", f"AC balance of {carrier}", grid.node_labels, mismatch, size + self.system.typical_mw
            )
        yield self._slack_angles(np.angle(voltage))

    def limits(self) -> Iterator[Excess]:
        """Reserves, emissions and the grid's limits: what a diagnosis may break."""
        system, grid, branches = self.system, self.grid, self.grid.branches
        yield from self.reserves.limits(self.flows, self.operated.emergency_ratings)
        for pollutant, allowed in system.spec.emission_limits.items():
            over = np.zeros(self.time.shape)
            over[:, -1, -1] = self.emitted(pollutant) - allowed
            yield Excess(
                "emission limits", pollutant, ["system"], over.reshape(1, -1), allowed + self._cost_noise() / 1e3
            )
        for name, device in self.devices.items():
            for quantity, unit, places, *arrays in device.node_limits:
                lower, values, upper = (array.reshape(len(places), self.time.size) for array in arrays)
                subjects = [f"node {place} of the {name.strip('()')}" for place in places]
                for side, amount, limit in (("above", lower - values, lower), ("below", values - upper, upper)):
                    yield Excess("pipes", f"{quantity} {side} {unit}", subjects, amount, np.abs(values) + 1, limit)
        if not system.has_flows:
            return
        rating = np.where(np.isfinite(self.operated.ratings), self.operated.ratings, 1.0)
        yield Excess("branch limits", "rating", branches.names, (self.loading - 1) * rating, rating)
        if (voltage := self.schedule.grid.voltage) is not None:
            (lowest, highest), magnitude = self.operated.voltage_limits, np.abs(voltage)
            yield Excess("voltage limits", "above", grid.node_labels, lowest - magnitude, 1.0, lowest)
            yield Excess("voltage limits", "below", grid.node_labels, magnitude - highest, 1.0, highest)
            angles = grid.angle_differences(voltage)
        else:
            angles = grid.incidence @ self._dc_angles if np.isfinite(branches.angle_limits).any() else 0 * self.flows
        lowest, highest = np.where(branches.closed, branches.angle_limits, [[-np.inf], [np.inf]])[:, :, None]
        yield Excess("branch limits", "angle", branches.names, np.maximum(lowest - angles, angles - highest), 1.0)
        yield from self._after_ac_outages() if system.has_ac_outages else self._after_dc_outages(rating)

    def _after_dc_outages(self, rating: Array) -> Iterator[Excess]:
        grid, branches = self.system.grid, self.system.grid.branches
        for outage in self.operated.outages:
            # Each outage has its own factorisation, so that this does not rest on the outage factors.
            lost = list(outage.branches[:-1] or outage.branches)
            without = LinearGrid(grid, outage)
            moved = without.flow_by_angle @ without.solve(grid.incidence[lost].toarray().T)
            after = self.flows + moved @ (outage.share * self.flows[lost])
            after[lost] -= outage.share * self.flows[lost]
            most = self.operated.emergency_ratings.copy()
            most[list(outage.branches)] = (
                most[list(outage.branches)] * (1 - outage.share) if outage.share < 1 else np.inf
            )
            yield Excess("outages", outage.name, branches.names, np.abs(after) - most, rating)
