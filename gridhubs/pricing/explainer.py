"""Pushes one MW through a reopened model, and names who moves and what binds."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyomo.core import Constraint

from gridhubs.arrays import Array, Expression, Terms
from gridhubs.core.algebra import add_up
from gridhubs.core.place import ELECTRICITY, REACTIVE, WHOLE_SYSTEM, Balance, BusLabel
from gridhubs.core.timeline import is_variable
from gridhubs.devices.connection import CONNECTION
from gridhubs.errors import InputError, suggestion
from gridhubs.pricing.explanation import UPPER_LIMIT, Explanation
from gridhubs.pricing.reopened import Reopened
from gridhubs.scenario.system import System
from gridhubs.solve.sensitivity import Move
from gridhubs.tables.frames import Framer

NOTICEABLE = 1e-6  # MW for each MW
RULES = {
    "max_mw": UPPER_LIMIT,
    "capacity_mw": UPPER_LIMIT,
    "min_mw": "least output",
    "ramp_up_mw_per_h": "upward ramp",
    "ramp_down_mw_per_h": "downward ramp",
    "initial_rise": "upward ramp",
    "initial_fall": "downward ramp",
    "startup_mw": "start-up limit",
    "shutdown_mw": "shut-down limit",
    "descent": "ramp before a stop",
    "stored": "stored energy",
    "sums to zero over the day": "daily sum",
}
OF_THE_COST = re.compile(r"_(piece|beyond)_\d+$")


class Rule(NamedTuple):
    where: object
    rule: str
    period: int | None = None  # None: that of its latest variable


def find_balance(system: System, bus: BusLabel | None, hub: str | None, node: str | None, carrier: str) -> Balance:
    if node is not None:
        carriers = [own.carrier for own in system.pipelines if str(node) in own.network.nodes]
        if bus is not None or hub is not None or not carriers:
            known = [name for own in system.pipelines for name in own.network.nodes]
            raise InputError(f"node: give a node of `pipelines`, and no `bus` or `hub`; {suggestion(node, known)}")
        return Balance("node", str(node), carriers[0] if carrier == ELECTRICITY and len(carriers) == 1 else carrier)
    if hub is not None:
        members = [placed for placed in system.devices.values() if placed.hub == hub]
        if not members or bus is not None:
            fix = "leave out `bus`" if members else suggestion(hub, system.spec.hubs)
            raise InputError(f"hub: `{hub}` will not do; {fix}")
        users = [placed for placed in members if carrier in placed.device.supplies() | placed.device.takes()]
        return system.setting.balance((users or members)[0], carrier)
    if carrier in system.spec.shared_carriers:
        return Balance("system", "system", carrier)
    nodes = system.setting.nodes
    if bus is None and not system.has_flows:
        return Balance("bus", next(iter(nodes.values())), carrier)
    if str(bus) not in nodes:
        raise InputError(f"bus: give a live bus, or a `hub`; {suggestion(bus, nodes)}")
    return Balance("bus", nodes[str(bus)], carrier)


class Explainer:
    def __init__(self, reopened: Reopened) -> None:
        self.reopened, self.model, self.program = reopened, reopened.model, reopened.program
        self.time, self.hours = self.model.time, self.model.time.hours.ravel()
        outputs: dict[tuple[str, str], Terms] = {}
        costs = {WHOLE_SYSTEM: [*self.model.reserves.costs, *self.model.penalties]}
        for name, device in self.model.devices.items():
            costs[name] = [rate for _, rate in device.costs]
            for balance, mw in device.injections:
                if is_variable(mw) and not (balance.is_on_grid and device.placed.hub is not None):
                    outputs.setdefault((name, balance.carrier), []).append(mw)
        self.outputs, self.payers = list(outputs), list(costs)
        self.of_outputs, self.of_costs = (
            reopened.gradients([add_up(parts, self.time.shape) for parts in groups.values()])
            for groups in (outputs, costs)
        )
        self.rules = dict(self._rules())

    def _rules(self) -> Iterator[tuple[int, Rule]]:
        """The rows that a user would know as limits."""
        model, named = self.model, list[tuple[Expression, Rule]]()
        for name, block in model.pyomo.device.items():
            for rule in block.component_objects(Constraint, active=True):
                if not OF_THE_COST.search(text := rule.local_name):
                    named += [(row, Rule(name, RULES.get(text, f"rule `{text}`"))) for row in rule.values()]
        for name, rows in model.reserves.needs.items():
            named += [(row, Rule(f"the reserve `{name}`", "need", period)) for period, row in enumerate(rows)]
        for pollutant, rows in model.emission_limits.items():
            named += [(row, Rule(pollutant, "emission limit", -1)) for row in rows]
        for row, rule, where, period in (*model.flow.named_limits(), *model.reserves.named_limits()):
            named.append((row, Rule(where, rule, period)))
        named += [(row, Rule("`customise`", f"rule `{row.parent_component().name}`")) for row in model.customised.rows]
        named = [(row, rule) for row, rule in named if row is not None and row.active]
        return zip(self.program.row_numbers(row for row, _ in named).tolist(), (rule for _, rule in named), strict=True)

    def explain(self, balance: Balance, position: int) -> Explanation:
        model, system, result = self.model, self.reopened.system, self.reopened.result
        if balance not in model.probes:
            carriers = [key.carrier for key in model.probes if key[:2] == balance[:2]]
            raise InputError(f"carrier: there is no `{balance.carrier}` here; {suggestion(balance.carrier, carriers)}")
        probe, hours = int(self.program.columns(model.probes[balance]).flat[position]), self.hours[position]
        more, less = (self.reopened.sensitivity.move(probe, way) for way in (1.0, -1.0))
        sides = (-less.slope / hours + 0.0 if less else -math.inf, more.slope / hours + 0.0 if more else math.inf)
        price, notes = self.reopened.optimum.column_duals[probe] / hours, []
        if result.summary.get("pricing", "fixed") != "fixed":
            notes.append("This is the price with the commitment held, and not the convex-hull price.")
        else:
            price = self._stated_price(balance, position)
        place = system.place_name(balance)
        where = (
            "in the system"
            if place == "system"
            else f"{'in' if balance.kind == 'hub' else 'at'} {balance.kind} {place}"
        )
        move = more or less
        movers, changes = self._movers(move.x if move else 0 * self.reopened.optimum.x, balance.carrier, hours)
        limits = (
            [*self._binding(move), *self._at_nodes(move, position), *self._exhausted(move, balance, position)]
            if move
            else []
        )
        when = self.time.locate(position)
        table = pd.DataFrame(
            [
                {
                    "where": at,
                    "rule": rule,
                    "shadow_price": abs(dual) / self.hours[period] if period >= 0 else abs(dual),
                }
                | (self.time.locate(period) if period >= 0 else {})
                for at, rule, period, dual in limits
            ],
            columns=["where", "rule", *when, "shadow_price"],
        ).drop_duplicates(["where", "rule", *when], ignore_index=True)
        return Explanation(
            f"{balance.carrier} {where}", when, float(price), sides, movers, table, changes, tuple(notes)
        )

    def _stated_price(self, balance: Balance, position: int) -> float:
        result, place = self.reopened.result, self.reopened.system.place_name(balance)
        if balance.is_on_grid:
            return (result.reactive_lmp if balance.carrier == REACTIVE else result.lmp)[place].iloc[position]
        return result.carrier_prices[balance.kind, place, balance.carrier].iloc[position]

    def _movers(self, move: Array, carrier: str, hours: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Of each device, its flow of this carrier, or else of electricity, or else of what it makes."""
        size = self.time.size
        costs = dict(zip(self.payers, (self.of_costs @ move).reshape(-1, size) * self.hours / hours, strict=True))
        flows: dict[str, dict[str, Array]] = defaultdict(dict)
        for (name, own), mw in zip(self.outputs, (self.of_outputs @ move).reshape(-1, size), strict=True):
            flows[name] |= {own: mw} if np.abs(mw).max() > NOTICEABLE else {}
        rows, changes, floor = [], {}, 1e-7 * max(np.abs(cost).max() for cost in costs.values())
        for name, cost in costs.items():
            made = sorted(self.reopened.system.devices[name].device.supplies()) if flows[name] else ()
            own = next((c for c in (carrier, ELECTRICITY, *made, *flows[name]) if c in flows[name]), ELECTRICITY)
            mw = flows[name].get(own, np.zeros(size))
            mw = np.where(np.abs(mw) > NOTICEABLE, mw, 0.0)
            if not name.endswith(CONNECTION) and mw.any():
                changes[name] = mw
            scheduled = self.reopened.result.device_flows.get((name, own))
            for period in np.flatnonzero((np.abs(cost) > floor) | ((mw != 0) & (name in changes))).tolist():
                takes = scheduled is not None and scheduled.iloc[period] + NOTICEABLE * np.sign(mw[period]) < 0
                figures = {"carrier": own, "mw": mw[period], "cost": cost[period] + 0.0, "takes": takes}
                rows.append({"device": name} | self.time.locate(period) | figures)
        levels = ["device", *self.time.locate(0)]
        table = pd.DataFrame(rows, columns=[*levels, "carrier", "mw", "cost", "takes"]).astype(
            {"mw": float, "cost": float}
        )
        order = np.argsort(-table["mw"].abs().groupby(table["device"]).transform("sum").round(6), kind="stable")
        return table.iloc[order].set_index(levels), Framer(self.time).of_rows(changes.values(), list(changes), "device")

    def _is_priced(self, duals: Array, sizes: Array) -> Array:
        return np.abs(duals) * sizes > 1e-5 * self.reopened.sensitivity.cost_scale

    def _period_of(self, row: int, columns: Array) -> int:
        period = self.rules[row].period
        return int(self.reopened.periods_of(columns).max(initial=-1)) if period is None else period

    def _binding(self, move: Move) -> Iterator[tuple[object, str, int, float]]:
        """The limits that shape the move, and the stores and responses that carry it to other periods."""
        sensitivity, rows = self.reopened.sensitivity, self.program.rows
        moving = np.abs(move.x) / sensitivity.scale > NOTICEABLE / self.reopened.system.typical_mw
        jacobian = self.program.jacobian(self.reopened.optimum.x)
        is_felt = abs(jacobian) @ moving > 0
        for row in np.flatnonzero(is_felt & self._is_priced(move.row_duals, sensitivity.size)).tolist():
            if row in self.rules:
                yield *self.rules[row][:2], self._period_of(row, jacobian[[row]].indices), move.row_duals[row]
        for row in np.flatnonzero(is_felt & (rows.lower == rows.upper)).tolist():
            if row in self.rules and self.rules[row].rule in (RULES["stored"], RULES["sums to zero over the day"]):
                yield *self.rules[row][:2], -1, math.nan

    def _at_nodes(self, move: Move, position: int) -> Iterator[tuple[object, str, int, float]]:
        """The pressures and temperatures at a limit, in the periods in which anything moves."""
        moves = (np.abs(self.of_outputs @ move.x) > NOTICEABLE).reshape(-1, self.time.size).any(axis=0)
        moves[position] = True
        for limit in self.model.hints.node_limits:
            duals = move.column_duals[self.program.columns(limit.values)].reshape(-1, self.time.size)
            for place, period in np.argwhere(self._is_priced(duals, np.ones(1)) & moves).tolist():
                side = "lowest" if duals[place, period] > 0 else "highest"
                yield f"node {limit.places[place]}", f"{side} {limit.quantity}", period, duals[place, period]

    def _exhausted(self, move: Move, balance: Balance, position: int) -> Iterator[tuple[object, str, int, float]]:
        """The devices that would give more, if they could."""
        sensitivity, devices, found = self.reopened.sensitivity, self.model.devices, []
        is_priced = self._is_priced(move.row_duals, sensitivity.size)
        ceilings = [
            row for row in np.flatnonzero(is_priced).tolist() if self.rules.get(row, ("", ""))[1] == UPPER_LIMIT
        ]
        of_rows = self.program.matrix[ceilings].T @ move.row_duals[ceilings]
        for number, (name, carrier) in enumerate(self.outputs):
            own = self.reopened.system.setting.balance(devices[name].placed, carrier)
            if carrier == balance.carrier and (
                own == balance or carrier == ELECTRICITY or own.kind == balance.kind == "node"
            ):
                output = self.of_outputs[[number * self.time.size + position]]
                columns = output.indices[(output.data > 0) & (self.reopened.optimum.x[output.indices] > 0)]
                gain = -(move.column_duals + of_rows)[columns]
                if (self._is_priced(gain, sensitivity.scale[columns]) & (gain > 0)).any():
                    found.append((name, UPPER_LIMIT, position, gain.max()))
        yield from sorted(found, key=lambda entry: entry[3])
