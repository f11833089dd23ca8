"""A gas network: pressures, flows either way, compressors and linepack."""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.algebra import start_at, summed_at
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import NodeLimit, PipeLaw
from gridhubs.core.place import ELECTRICITY
from gridhubs.core.timeline import Timeline
from gridhubs.devices.pipes.base import Pipeline, ends_of, numbers, over_time, record, recorded
from gridhubs.devices.pipes.gas_keys import GasNetwork, PipeConstants

LEAST_BAR = 0.01  # to which a diagnosis may lower a pressure
MARGIN = 1e-3  # keeps the rows that only serve the relaxation from ever binding in the exact problem


class GasPipes(Pipeline):
    type: str = "gas_pipes"
    network: GasNetwork
    middle_bar: list[float]  # by node, for Z in the linepack
    final_mwh: float | None = None  # the linepack that later windows return to

    @property
    def _stores(self) -> bool:
        return self.network.linepack and bool(self.network.pipes)

    def takes(self) -> set[str]:
        return {ELECTRICITY} if any(own.electricity_share for own in self.network.compressors.values()) else set()

    def memory(self, step_hours: float) -> tuple[list[str], int]:
        return [f"bar at {node}" for node in self.network.nodes if self._stores], 1

    def with_free_end(self) -> Self:
        return super().with_free_end() if self._stores else self

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        carried = super().continued(past, step_hours)
        if not self._stores or self.past:
            return carried
        began = np.array([past[f"initial bar at {node}, 1 before"].flat[0] for node in self.network.nodes])
        total = float(self._content(PipeConstants(self.network), began.reshape(-1, 1, 1, 1)).sum())
        return carried.model_copy(update={"final_mwh": total})

    def _content(self, pipes: PipeConstants, bar: Array) -> Array:
        """MWh in each pipe. Z is taken at the middle of its nodes' ranges, so that this stays linear."""
        middle = self.network.z(np.array(self.middle_bar).reshape(-1, 1, 1, 1)[[pipes.start, pipes.end]].mean(axis=0))
        return pipes.mwh / middle * (bar[pipes.start] + bar[pipes.end])

    def _exchange(self, account: Account, pipes: PipeConstants, bar: Array, flow: Array, passed: Array) -> Array | None:
        """Add the links' flows to the nodes' balances. Returns the whole linepack, from before the first period."""
        gas, compressors, content = self.network, self.network.compressors.values(), None
        entering = leaving = flow
        if self._stores:
            content = self._content(pipes, self.with_past(account, "bar at", gas.nodes, bar))
            packed = np.diff(content) / (2 * account.time.step_hours)
            entering, leaving = flow + packed, flow - packed
        inlet, outlet = ends_of(gas.nodes, compressors)
        sums = summed_at(
            len(gas.nodes),
            (pipes.start, -entering),
            (pipes.end, leaving),
            (inlet, -(1 + numbers(compressors, "fuel_share")) * passed),
            (outlet, passed),
        )
        for node, mw in zip(gas.nodes, sums, strict=True):
            account.inject_at(node, self.carrier, mw)
        for compressor, mw in zip(compressors, passed, strict=True):
            if compressor.electricity_share:
                account.inject(ELECTRICITY, -compressor.electricity_share * mw, compressor.bus)
        return None if content is None else content.sum(axis=0)

    def _limits(self, time: Timeline) -> tuple[Array, Array]:
        nodes = self.network.nodes.values()
        return over_time(nodes, "min_bar", time), over_time(nodes, "max_bar", time)

    def build(self, model: DeviceModel) -> None:
        gas, pipes, time, algebra = self.network, PipeConstants(self.network), model.time, model.algebra
        lowest, highest = self._limits(time)
        widest = np.array([np.minimum(lowest, LEAST_BAR), highest])
        bar = model.at_nodes("pressure", "bar", list(gas.nodes), lowest, highest, widest)
        flow = algebra.variable("flow", (len(gas.pipes), *time.shape), -math.inf, math.inf)
        most = over_time(gas.compressors.values(), "max_mw", time)
        passed = algebra.variable("passed", most.shape, 0.0, most)
        record(model, "bar at", gas.nodes, bar)
        record(model, "mw in", [*gas.pipes, *gas.compressors], np.concatenate([flow, passed]))
        for (name, compressor), (inlet, outlet) in zip(
            gas.compressors.items(), ends_of(gas.nodes, gas.compressors.values()).T, strict=True
        ):
            if compressor.min_ratio == compressor.max_ratio:
                model.equal(f"ratio of {name}", bar[outlet], compressor.max_ratio * bar[inlet])
            else:
                model.at_most(f"min_ratio of {name}", compressor.min_ratio * bar[inlet], bar[outlet])
                model.at_most(f"max_ratio of {name}", bar[outlet], compressor.max_ratio * bar[inlet])
        if gas.pipes:
            ranges = np.where(model.has_soft_limits & (lowest < highest), widest, [lowest, highest])
            self._add_flow_law(model, pipes, bar, flow, ranges)
        if (content := self._exchange(model, pipes, bar, flow, passed)) is not None:
            level = model.variable("level", -math.inf)
            model.equal("stored", level, content[..., 1:])
            if self.final_mwh is not None and not self.has_free_end:
                model.at_most("final linepack", self.final_mwh, level[..., -1:])

    def _add_flow_law(self, model: DeviceModel, pipes: PipeConstants, bar: Array, flow: Array, ranges: Array) -> None:
        gas, start, end = self.network, bar[pipes.start], bar[pipes.end]
        least_z, most_z = sorted(gas.z(side) for side in (ranges.min(), ranges.max()))

        def helper(name: str, near: Terms) -> Array:
            variables = model.algebra.variable(name, np.shape(near), -math.inf, math.inf, "share")
            start_at(variables, near)
            return variables

        usual = np.clip(
            np.median(ranges[1][ranges[0] == ranges[1]]) if (ranges[0] == ranges[1]).any() else np.inf, *ranges
        )
        start_at(bar, usual)
        start_at(flow, 0.1 * model.placed.typical_mw)  # at no flow, the law says nothing of how a loop shares it
        total, drop = helper("total", usual[pipes.start] + usual[pipes.end]), helper("drop", np.zeros(flow.shape))
        model.equal("total pressure", total, start + end)
        dense = bar / gas.compressibility  # the density, times the square of the sound speed
        if gas.compressibility_per_bar and pipes.head.any():
            dense = helper("dense", usual)
            model.equal("density", dense * gas.z(bar), bar)
            model.at_most("least density", (1 - MARGIN) / most_z * bar, dense)
            model.at_most("most density", dense, (1 + MARGIN) / least_z * bar)
        head = pipes.head * (dense[pipes.start] + dense[pipes.end]) if pipes.head.any() else 0.0
        model.equal("pressure drop", drop, start - end + head)

        resists = np.broadcast_to(pipes.resistance + pipes.laminar > 0, flow.shape)
        loss = pipes.resistance * flow**2 + pipes.laminar * flow
        if gas.compressibility_per_bar:
            mean, friction = helper("mean", usual[pipes.start]), helper("friction", np.zeros(flow.shape))
            model.equal("mean pressure", 1.5 * mean * total, total**2 - start * end)
            model.equal("wall friction", friction, loss)
            model.equal("flow law", total * drop, gas.z(mean) * friction, resists)
        else:
            model.equal("flow law", total * drop, gas.compressibility * loss, resists)
        model.equal("no drop", drop, 0.0, ~resists)

        ends = np.array([ranges[:, pipes.start], ranges[:, pipes.end]])
        least_z, most_z = np.sort([gas.z(ends[:, 0].min(axis=0)), gas.z(ends[:, 1].max(axis=0))], axis=0)  # by pipe
        leeway = (1 + MARGIN) * np.abs(pipes.head) * ends[:, 1].sum(axis=0) / least_z / 2
        ends += np.multiply.outer([-1, 1], leeway)
        least, most, laminar = (
            np.broadcast_to(constant, flow.shape)[resists]
            for constant in (least_z * pipes.resistance, most_z * pipes.resistance, most_z * pipes.laminar)
        )
        law = PipeLaw(flow[resists], total[resists], drop[resists], (least, most), laminar, ends[:, :, resists])
        model.declare_pipe_law(law)

    def check(self, audit: DeviceAudit) -> None:
        gas, pipes, compressors = self.network, PipeConstants(self.network), self.network.compressors.values()
        bar, flow = recorded(audit, "bar at", gas.nodes), recorded(audit, "mw in", gas.pipes)
        passed, (lowest, highest) = recorded(audit, "mw in", gas.compressors), self._limits(audit.time)
        audit.node_limits.append(NodeLimit("pressure", "bar", list(gas.nodes), lowest, bar, highest))

        start, end = bar[pipes.start], bar[pipes.end]
        mean = 2 / 3 * (start + end - start * end / (start + end))
        lost = gas.z(mean) * (pipes.resistance * np.abs(flow) + pipes.laminar) * flow / (start + end)
        gained = pipes.head * (start / gas.z(start) + end / gas.z(end))
        audit.all_zero("flow law", list(gas.pipes), start + gained - lost - end, start + end)

        inlet, outlet = bar[ends_of(gas.nodes, compressors)]
        ratio = np.clip(outlet / inlet, numbers(compressors, "min_ratio"), numbers(compressors, "max_ratio"))
        audit.all_zero("ratio", list(gas.compressors), outlet - ratio * inlet, outlet)
        beyond = passed - np.clip(passed, 0, over_time(compressors, "max_mw", audit.time))
        audit.all_zero(
            "one way, within its limit", list(gas.compressors), beyond, audit.placed.typical_mw + abs(passed)
        )

        if (content := self._exchange(audit, pipes, bar, flow, passed)) is not None:
            audit.equal("linepack", audit["level"], content[..., 1:])
            goal = content[..., :1] if self.final_mwh is None else self.final_mwh
            audit.at_most("final linepack", goal, content[..., -1:], not self.has_free_end)
