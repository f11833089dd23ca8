"""A heat network at given mass flows, so that it is linear in its temperatures."""

from __future__ import annotations

import itertools
import math
from typing import Literal, Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.algebra import summed_at
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import NodeLimit
from gridhubs.core.series import Series, SignedLimitSeries
from gridhubs.core.spec import REQUIRED, Amount, Findings, Name, Positive, Spec, key
from gridhubs.core.timeline import Timeline
from gridhubs.devices.pipes.base import (
    Link,
    Pipeline,
    PipeNetwork,
    Position,
    ends_of,
    numbers,
    over_time,
    record,
    recorded,
)
from gridhubs.files.data import Raw

JOULE_PER_KG_K, KG_PER_M3 = 4186.0, 1000.0
MW_PER_KG_S_K = JOULE_PER_KG_K / 1e6
BALANCED = 1e-6  # of the mass flow through a node
LONGEST_DELAY = 2000  # periods
SIDES = ("supply", "return")
HOTTEST_GROUND = 60  # °C


class HeatNode(Spec):
    """A node of a heat network. Limits hold for its mixed water, and for the stream that it adds."""

    min_supply_c: Series = key(0.0, "Lowest supply temperature.")
    max_supply_c: SignedLimitSeries = key(math.inf, "Highest.")
    min_return_c: Series = key(0.0, "Lowest return temperature.")
    max_return_c: SignedLimitSeries = key(math.inf, "Highest.")
    position: Position | None = key(None, "`[x, y]`, for maps.")

    def faults(self) -> Findings:
        for side in SIDES:
            yield from self.ordered(f"min_{side}_c", f"max_{side}_c")


class HeatPipe(Link):
    """A supply pipe, with its return pipe."""

    length_km: Amount = key(REQUIRED, "Of each of the two.")
    diameter_m: Positive = key(REQUIRED, "Inside.", le=10)
    loss_w_per_m_k: Amount = key(0.0, "Of each, to the ground.")
    kg_per_s: Positive | None = key(None, "From `from` to `to`. In a tree, the default follows from the peak demands.")


class HeatNetwork(PipeNetwork):
    """`pipelines.CARRIER` for district heating."""

    type: Literal["heat"] = key(REQUIRED, "The kind of network.")
    ambient_c: Series = key(10.0, "Of the ground.")
    design_drop_k: Positive = key(30.0, "Supply less return at peak demand, for pipes without `kg_per_s`.")
    nodes: dict[Name, HeatNode] = key(REQUIRED, "`{name: node}`.", min_length=2)
    pipes: dict[Name, HeatPipe] = key(REQUIRED, "`{name: pipe}`.", min_length=1)

    def faults(self) -> Findings:
        yield from self.link_faults(self.nodes, pipes=self.pipes)

    def doubts(self) -> Findings:
        if (warmest := np.max(self.ambient_c)) > HOTTEST_GROUND:
            yield "ambient_c", f"{warmest:g} °C is too warm for the ground; was it given in kelvin?"

    def added_mass(self) -> Array:
        """By node: the kg/s that enter the supply side there. Negative where they leave it."""
        mass, count = numbers(self.pipes.values(), "kg_per_s").ravel(), len(self.nodes)
        leaving, arriving = (np.bincount(side, mass, count) for side in ends_of(self.nodes, self.pipes.values()))
        return np.where(np.abs(leaving - arriving) > BALANCED * (leaving + arriving), leaving - arriving, 0.0)

    def delays(self, step_hours: float) -> Array:
        """By pipe, in periods."""
        length, diameter, mass = (
            numbers(self.pipes.values(), name) for name in ("length_km", "diameter_m", "kg_per_s")
        )
        return (KG_PER_M3 * math.pi * diameter**2 / 4 * 1e3 * length / mass).ravel() / (3600 * step_hours)

    def longest_journey(self, step_hours: float) -> int:
        """In periods, from one end of a side to the other."""
        (start, end), delays = ends_of(self.nodes, self.pipes.values()), np.ceil(self.delays(step_hours))
        reached = np.zeros(len(self.nodes))
        for _ in self.nodes:
            before = reached.copy()
            np.maximum.at(reached, end, before[start] + delays)
            if np.array_equal(before, reached):
                break
        return int(np.clip(reached.max(), 1, LONGEST_DELAY))


class HeatPipes(Pipeline):
    type: str = "heat_pipes"
    network: HeatNetwork
    following: dict[str, list[Raw]] = {}  # the limits and the ambient temperature just after a window

    def memory(self, step_hours: float) -> tuple[list[str], int]:
        quantities = [f"{side} at {node}" for side in SIDES for node in self.network.nodes]
        return quantities, int(self.network.delays(step_hours).max()) + 1

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        series = {side: self._limits(side, time)[..., 0, 0, :] for side in SIDES}
        series["ambient"] = time.spread(self.network.ambient_c)[0, 0]
        count, following = self.network.longest_journey(time.step_hours), {}
        for name, values in series.items():
            beyond = self.following.get(name) or values[..., np.arange(count) % time.periods]
            following[name] = np.concatenate([values[..., last : last + count], beyond], axis=-1)[..., :count].tolist()
        return super().in_window(first, last, time).model_copy(update={"following": following})

    def stored_per_k(self, step_hours: float) -> dict[str, Array]:
        """By temperature: the MWh that the pipes still hold for each K of it, in the last periods."""
        quantities, depth = self.memory(step_hours)
        is_inside = np.clip(self.network.delays(step_hours)[:, None] - np.arange(depth)[::-1], 0, 1)
        mwh = MW_PER_KG_S_K * step_hours * numbers(self.network.pipes.values(), "kg_per_s").reshape(-1, 1) * is_inside
        nodes = range(len(self.network.nodes))
        held = [mwh[self._ends(side)[0] == node].sum(axis=0) for side in SIDES for node in nodes]
        return dict(zip(quantities, held, strict=True))

    def _ends(self, side: str) -> Array:
        """(inlet or outlet, pipe)"""
        return ends_of(self.network.nodes, self.network.pipes.values())[:: 1 if side == "supply" else -1]

    def _arriving(self, side: str, history: Array, periods: int, step_hours: float, ambient: Terms) -> Array:
        """By pipe, the temperature at its outlet in the last periods of the nodes' `history`."""
        pipes, sent = self.network.pipes.values(), []
        for inlet, delay in zip(self._ends(side)[0].tolist(), self.network.delays(step_hours).tolist(), strict=True):
            first = history.shape[-1] - periods - int(delay)
            newer, older = (history[inlet, ..., start : start + periods] for start in (first, first - 1))
            sent.append((1 - delay % 1) * newer + delay % 1 * older)
        loss = numbers(pipes, "loss_w_per_m_k") * 1e3 * numbers(pipes, "length_km")
        kept = np.exp(-loss / (JOULE_PER_KG_K * numbers(pipes, "kg_per_s")))
        return kept * np.array(sent) + (1 - kept) * ambient

    def _mixture(self, side: str, arriving: Array, own: Array) -> Array:
        """By node, of what its pipes bring and its own stream."""
        mass, added = numbers(self.network.pipes.values(), "kg_per_s"), np.abs(self.network.added_mass())
        adds, outlets = self._streams(side)[0], self._ends(side)[1]
        through = (np.bincount(outlets, mass.ravel(), len(adds)) + adds * added).reshape(-1, 1, 1, 1)
        own_share = added[adds].reshape(-1, 1, 1, 1) / through[adds]
        parts = ((outlets, mass / through[outlets] * arriving), (np.flatnonzero(adds), own_share * own))
        return np.array(summed_at(len(adds), *parts))

    def _streams(self, side: str) -> tuple[Array, list[str]]:
        """The nodes that add a stream of their own to this side, as a mask and by name."""
        adds = self.network.added_mass() * (1 if side == "supply" else -1) > 0
        return adds, list(itertools.compress(self.network.nodes, adds))

    def _limits(self, side: str, time: Timeline) -> Array:
        return np.array([over_time(self.network.nodes.values(), f"{end}_{side}_c", time) for end in ("min", "max")])

    def _exchange(self, account: Account, mixed: dict[str, Array], own: dict[str, Array]) -> None:
        """Add each node's heat to its balance."""
        added = np.abs(self.network.added_mass())
        for side, other in (SIDES, SIDES[::-1]):
            adds, names = self._streams(side)
            heat = MW_PER_KG_S_K * added[adds].reshape(-1, 1, 1, 1) * (mixed[other][adds] - own[side])
            for name, mw in zip(names, heat, strict=True):
                account.inject_at(name, self.carrier, mw)

    def _leave_fit_water(self, model: DeviceModel, side: str, history: Array) -> None:
        """The water still in the pipes when a window ends must be able to keep the limits where it arrives."""
        lower, upper = np.array(self.following[side])[:, :, None, None]
        shape, adds = (*history.shape[:-1], lower.shape[-1]), self._streams(side)[0]
        mixed = model.algebra.variable(f"later {side}", shape, lower, upper, "share")
        own = model.algebra.variable(f"later own {side}", mixed[adds].shape, lower[adds], upper[adds], "share")
        history, ambient = np.concatenate([history, mixed], axis=-1), np.array(self.following["ambient"])
        arriving = self._arriving(side, history, shape[-1], model.time.step_hours, ambient)
        model.equal(f"later {side} water mixes", mixed, self._mixture(side, arriving, own))

    def build(self, model: DeviceModel) -> None:
        mixed, own, nodes = {}, {}, list(self.network.nodes)
        for side in SIDES:
            (adds, names), limits = self._streams(side), self._limits(side, model.time)
            widest = np.multiply.outer([-np.inf, np.inf], np.ones(limits.shape[1:]))
            mixed[side] = model.at_nodes(f"{side} temperature", "°C", nodes, limits[0], limits[1], widest)
            own[side] = mixed[side][adds].copy()
            # Where no pipe arrives, a node's own stream is all its water.
            if (joins := self._joins(side)[adds]).any():
                lower, upper = limits[:, adds][:, joins]
                joining = list(itertools.compress(names, joins))
                own[side][joins] = model.at_nodes(
                    f"{side} temperature", "°C", joining, lower, upper, widest[:, adds][:, joins]
                )
                record(model, f"own {side} at", joining, own[side][joins])
            record(model, f"{side} at", nodes, mixed[side])
            history, time = self.with_past(model, f"{side} at", nodes, mixed[side]), model.time
            arriving = self._arriving(side, history, time.periods, time.step_hours, self.network.ambient_c)
            mismatch = mixed[side] - self._mixture(side, arriving, own[side])
            model.equal(f"{side} water mixes", mismatch[self._joins(side)], 0.0)
            if self.is_window and not model.has_soft_limits:
                self._leave_fit_water(model, side, history)
        self._exchange(model, mixed, own)

    def _joins(self, side: str) -> Array:
        """By node: whether a pipe of this side arrives there."""
        return np.isin(np.arange(len(self.network.nodes)), self._ends(side)[1])

    def check(self, audit: DeviceAudit) -> None:
        mixed, own, arriving, nodes = {}, {}, {}, list(self.network.nodes)
        for side in SIDES:
            adds, (lower, upper) = self._streams(side)[0], self._limits(side, audit.time)
            mixed[side], joins = recorded(audit, f"{side} at", nodes), adds & self._joins(side)
            joining = list(itertools.compress(nodes, joins))
            own[side] = mixed[side][adds].copy()
            own[side][joins[adds]] = streams = recorded(audit, f"own {side} at", joining)
            audit.node_limits.append(NodeLimit(f"{side} temperature", "°C", nodes, lower, mixed[side], upper))
            audit.node_limits.append(
                NodeLimit(f"{side} temperature", "°C", joining, lower[joins], streams, upper[joins])
            )
            history, time = self.with_past(audit, f"{side} at", nodes, mixed[side]), audit.time
            arriving[side] = self._arriving(side, history, time.periods, time.step_hours, self.network.ambient_c)
            mismatch = mixed[side] - self._mixture(side, arriving[side], own[side])
            audit.all_zero(f"{side} water mixes", nodes, mismatch, 100.0)
        self._exchange(audit, mixed, own)
        warmth = mixed["supply"][self._ends("supply")[0]] - arriving["return"]
        carried = MW_PER_KG_S_K * numbers(self.network.pipes.values(), "kg_per_s") * warmth
        for name, mw in zip(self.network.pipes, carried, strict=True):
            audit.report(f"mw in {name}", mw)
