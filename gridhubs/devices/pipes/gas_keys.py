"""The keys of a gas network, and the constants of its pipes."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from gridhubs.arrays import Terms
from gridhubs.core.series import LimitSeries, PositiveSeries
from gridhubs.core.spec import REQUIRED, Amount, Bus, Findings, Flag, Name, Number, Positive, Share, Spec, key
from gridhubs.devices.pipes.base import Link, PipeNetwork, Position, ends_of, numbers

PASCAL_PER_BAR = 1e5
GRAVITY = 9.81


class GasNode(Spec):
    """A node of a gas network. Pressures are absolute."""

    min_bar: PositiveSeries = key(1.0, "Lowest pressure.")
    max_bar: PositiveSeries = key(REQUIRED, "Highest pressure.")
    height_m: Number = key(0.0, "The gas's own weight lowers the pressure uphill.")
    position: Position | None = key(None, "`[x, y]`, for maps.")

    def faults(self) -> Findings:
        yield from self.ordered("min_bar", "max_bar")


class GasPipe(Link):
    """Gas flows either way."""

    length_km: Amount = key(REQUIRED, "0 for an open valve.")
    diameter_m: Positive = key(REQUIRED, "Inside.", le=10)
    friction: Amount = key(REQUIRED, "Darcy's factor, such as 0.01.")
    loss_coefficient: Amount = key(0.0, "Of bends and fittings; adds to `friction * length / diameter`.")


class Compressor(Link):
    """Gas flows one way."""

    max_ratio: Number = key(REQUIRED, "Of the pressure at `to` over that at `from`.", ge=1)
    min_ratio: Number = key(1.0, "The least.", ge=1)
    max_mw: LimitSeries = key(math.inf, "Most gas passed.")
    fuel_share: Share = key(0.0, "Gas burnt at `from`, per MW passed.")
    electricity_share: Share = key(0.0, "Electricity taken at `bus`, per MW passed.")
    bus: Bus | None = key(None, "For `electricity_share`, if there is a network.")

    def faults(self) -> Findings:
        yield from self.ordered("min_ratio", "max_ratio")
        if self.bus is not None and not self.electricity_share:
            yield "bus", "has no effect without `electricity_share`; give that, or remove this key"


class GasNetwork(PipeNetwork):
    """`pipelines.CARRIER` for natural gas, hydrogen or any other gas."""

    type: Literal["gas"] = key(REQUIRED, "The kind of network.")
    mj_per_kg: Positive = key(REQUIRED, "The heating value: about 50 for natural gas, and 120 for hydrogen.")
    sound_speed_m_per_s: Positive = key(REQUIRED, "Isothermal: about 350, and 1,100 for hydrogen.")
    linepack: Flag = key(False, "Whether the pipes store gas between periods.")
    viscosity_pa_s: Amount = key(0.0, "Adds laminar friction, `64 / Re`.")
    compressibility: Positive = key(1.0, "Z at no pressure. It multiplies the square of the sound speed.")
    compressibility_per_bar: Number = key(0.0, "Its change with the pressure.")
    nodes: dict[Name, GasNode] = key(REQUIRED, "`{name: node}`.", min_length=1)
    pipes: dict[Name, GasPipe] = key({}, "`{name: pipe}`.")
    compressors: dict[Name, Compressor] = key({}, "`{name: compressor}`.")

    def faults(self) -> Findings:
        yield from self.link_faults(self.nodes, pipes=self.pipes, compressors=self.compressors)
        if self.z(max(np.max(node.max_bar) for node in self.nodes.values())) < 0.1:
            yield "compressibility_per_bar", "leaves Z below 0.1 at the highest pressure; correct it, or `max_bar`"

    def z(self, bar: Terms) -> Terms:
        return self.compressibility + (self.compressibility_per_bar * bar if self.compressibility_per_bar else 0.0)


class PipeConstants:
    """By pipe, for pressures in bar and flows in MW, at a Z of 1."""

    def __init__(self, gas: GasNetwork) -> None:
        pipes, per_kg, speed = gas.pipes.values(), gas.mj_per_kg, gas.sound_speed_m_per_s
        length, diameter = 1e3 * numbers(pipes, "length_km"), numbers(pipes, "diameter_m")
        area, heights = math.pi * diameter**2 / 4, numbers(gas.nodes.values(), "height_m")
        squared = (speed / area / PASCAL_PER_BAR) ** 2
        self.start, self.end = ends_of(gas.nodes, pipes)
        self.resistance = (
            numbers(pipes, "friction") * length / diameter + numbers(pipes, "loss_coefficient")
        ) * squared
        self.resistance /= per_kg**2
        self.laminar = 64 * gas.viscosity_pa_s * area * length / diameter**2 * squared / per_kg
        # These two multiply the sum of the pressures at the ends.
        self.head = GRAVITY * (heights[self.start] - heights[self.end]) / (2 * speed**2)
        self.mwh = area * length * PASCAL_PER_BAR / (2 * speed**2) * per_kg / 3600
