"""The positions of the grid's taps, shunts and switches, with the limits and costs of their moves."""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.account import Account
from gridhubs.core.algebra import as_terms, start_at, summed_at
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.hints import Choice
from gridhubs.core.place import ELECTRICITY, Balance
from gridhubs.core.timeline import Timeline, earlier
from gridhubs.devices.base import Device
from gridhubs.grid.controls import Control, Topology
from gridhubs.grid.grid import find_islands


class Controls(Device):
    """A move is one step. Taps and shunts move in any period, and switches once, before the first."""

    type: str = "controls"
    controls: tuple[Control, ...]
    topology: Topology | None
    base_mva: float
    max_moves_per_day: float
    move_cost: float
    reached: tuple[int, ...] | None = None  # the positions that an earlier window has left; switches then stay
    moves_today: tuple[float, ...] | None = None

    def supplies(self) -> set[str]:
        return set()

    def takes(self) -> set[str]:
        return set()

    @property
    def first_positions(self) -> tuple[int, ...]:
        return self.reached or tuple(control.stored for control in self.controls)

    def carried_to(self, period: int, past: dict[str, Array], time: Timeline) -> Self:
        positions = np.array([past[control.quantity].ravel() for control in self.controls]).round()
        moves = np.abs(np.diff(positions, prepend=np.array(self.first_positions)[:, None]))
        days = np.floor((period + np.arange(-moves.shape[1], 1)) * time.step_hours / 24 + 1e-9)
        today = moves @ (days[:-1] == days[-1]) + np.array(self.moves_today or 0.0) * (days[0] == days[-1])
        state = {"reached": tuple(positions[:, -1].astype(int).tolist()), "moves_today": tuple(today.tolist())}
        return self.model_copy(update=state)

    def _count(self, account: Account, number: int, moves: Terms) -> None:
        time, control = account.time, self.controls[number]
        if control.kind == "switch":
            moves = moves * (np.arange(time.size) % (time.size // time.shape[0]) == 0).reshape(time.shape).astype(float)
        account.pay(
            "control moves", self.move_cost / (time.day_hours if control.kind == "switch" else time.step_hours), moves
        )
        spent = (self.moves_today[number] if self.moves_today else 0.0) * (np.arange(len(time.day_slices)) == 0)
        if self.max_moves_per_day < math.inf:
            account.at_most(f"moves of {control.members[0]}", time.daily_sums(moves), self.max_moves_per_day - spent)

    def _add_shunt(self, account: Account, control: Control, shares: Array, squares: Array) -> None:
        """`squares` is the square of the voltage in the position that it is in, and 0 in the others."""
        made = -self.base_mva * control.values["shunt"].conj().reshape(-1, 1, 1, 1)
        mw, mvar = ((part * squares).sum(axis=0) for part in (made.real, made.imag))
        if made.real.any():
            account.injections.append((Balance("bus", control.node, ELECTRICITY), mw))
        account.reactive.append((control.node, mvar))
        account.dependent.append((control.node, 2, (made.real * shares).sum(axis=0), (made.imag * shares).sum(axis=0)))

    def build(self, model: DeviceModel) -> None:
        switches = [control for control in self.controls if control.kind == "switch"]
        closed = model.algebra.variable("closed", (len(switches),), 0, 1, "integer")
        feeds = self._keep_supplied(model, self.topology, closed) if self.topology else None
        for number, (control, first) in enumerate(zip(self.controls, self.first_positions, strict=True)):
            if control.kind != "switch":
                self._build_steps(model, number, first)
                continue
            own = closed[[place := number - len(self.controls) + len(switches)]]
            start_at(own, 0.9)
            if self.reached:
                own[0].fix(first)
            model.record(control.quantity, np.broadcast_to(own, model.first_stage_shape))
            self._count(model, number, model.time.spread(1 - own if first else own))
            shares = np.broadcast_to([1 - own, own], (2, model.time.size))
            model.declare_choice(Choice(shares[1], shares, None if feeds is None else feeds[:, place]))

    def _build_steps(self, model: DeviceModel, number: int, first: int) -> None:
        control, algebra, shape = self.controls[number], model.algebra, model.time.shape
        steps = np.reshape(control.positions, (-1, 1, 1, 1)).astype(float)
        position = model.variable(control.quantity, control.positions[0], control.positions[-1], domain="integer")
        shares = algebra.variable(f"at_{number}", (len(steps), *shape), 0, 1, "integer")
        start_at(shares, 1.0 * (steps == first))
        start_at(position, first)
        model.equal("one position", shares.sum(axis=0), 1.0)
        model.equal("position", (steps * shares).sum(axis=0), position)
        if self.move_cost or self.max_moves_per_day < math.inf:
            up, down = algebra.variable(f"moves_{number}", (2, *shape), 0, len(steps), "share")
            model.equal("moves", position - earlier(position, before=float(first)), up - down)
            self._count(model, number, up + down)
        if control.kind == "shunt":
            squares = algebra.variable(f"squares_{number}", shares.shape, 0, math.inf, "share")
            lowest, highest = model.voltage_range(control.node)
            model.equal("voltage at the shunt", squares.sum(axis=0), model.voltage(control.node, 2))
            model.at_most("voltage in a step", lowest**2 * shares, squares)
            model.at_most("voltage in a step", squares, highest**2 * shares)
            self._add_shunt(model, control, shares, squares)

        def nearest(misfit: Array) -> Array:
            most = int(self.max_moves_per_day) if self.max_moves_per_day < len(steps) * shape[-1] else None
            days = {day.start for day in model.time.day_slices}
            runs = misfit.reshape(len(steps), -1, shape[-1]).swapaxes(0, 1)
            return np.concatenate([_nearest_course(run, first - control.positions.start, days, most) for run in runs])

        model.declare_choice(Choice(position.ravel(), shares.reshape(len(steps), -1), None, nearest))

    @staticmethod
    def _keep_supplied(model: DeviceModel, topology: Topology, closed: Array) -> Array | None:
        """Every zone takes one unit of a made-up good from the slack buses, so that no generator can feed an island."""
        (start, end), zones = np.array(topology.ends).T, topology.zones
        forwards = backwards = closed
        feeds = None
        if topology.is_radial:
            allowed = np.array([end, start]) * (start != end) > 0
            forwards, backwards = feeds = model.algebra.variable("feeds", allowed.shape, 0, 1.0 * allowed, "share")
            model.equal("radial", forwards + backwards, closed)
            model.equal("one feed", as_terms(summed_at(zones, (end, forwards), (start, backwards))[1:]), 1.0)
        good = model.algebra.variable("good", closed.shape, -zones, zones, "share")
        model.at_most("good on a closed line", good, (zones - 1) * forwards)
        model.at_most("good on a closed line", -good, (zones - 1) * backwards)
        model.equal("supplied", as_terms(summed_at(zones, (end, good), (start, -good))[1:]), 1.0)
        return feeds

    def check(self, audit: DeviceAudit) -> None:
        for number, (control, first) in enumerate(zip(self.controls, self.first_positions, strict=True)):
            position, name = audit[control.quantity], control.members[0]
            audit.equal(
                f"a position of {name}",
                position,
                position.round().clip(control.positions[0], control.positions[-1]),
                size=1.0,
            )
            if control.kind == "switch":
                audit.equal(f"{name} switches once", position, first if self.reached else position.flat[0], size=1.0)
            self._count(audit, number, np.abs(position - earlier(position, before=first)))
            if control.kind == "shunt":
                shares = 1.0 * (np.reshape(control.positions, (-1, 1, 1, 1)) == position)
                self._add_shunt(audit, control, shares, shares * audit.voltage(control.node, 2))
        if self.topology:
            closed = [audit[control.quantity].flat[0] > 0.5 for control in self.controls if control.kind == "switch"]
            start, end = np.array(self.topology.ends)[closed].T
            audit.equal("every bus is supplied", find_islands(self.topology.zones, start, end).max(), 0, size=1.0)
            audit.equal("radial", len(start), self.topology.zones - 1, self.topology.is_radial, size=1.0)


def _nearest_course(misfit: Array, first: int, day_starts: set[int], most_moves: int | None) -> Array:
    """By dynamic programming: the positions with the least (position, period) misfit within the limit on moves."""
    count, periods = misfit.shape
    apart, used = np.abs(np.subtract.outer(range(count), range(count))), np.arange((most_moves or 0) + 1)
    counted = apart * (most_moves is not None)
    best, steps = np.full((count, len(used)), np.inf), []
    for period in range(periods):
        if not period:
            moves = np.abs(np.arange(count) - first)[:, None]
            best = np.where(used >= moves * (most_moves is not None), misfit[:, :1], np.inf)
            continue
        before = np.repeat(best[:, -1:], len(used), axis=1) if period in day_starts else best
        left = used - counted[:, :, None]  # (to, from, moves allowed so far)
        options = np.where(left >= 0, before[np.arange(count)[:, None], left.clip(0)], np.inf)
        steps.append(options.argmin(axis=1))
        best = options.min(axis=1) + misfit[:, period, None]
    course, allowed = [int(best[:, -1].argmin())], used[-1]
    for period, came_from in zip(range(periods - 1, 0, -1), reversed(steps), strict=True):
        course.append(int(came_from[course[-1], allowed]))
        allowed = used[-1] if period in day_starts else allowed - counted[course[-2], course[-1]]
    return np.array(course[::-1])
