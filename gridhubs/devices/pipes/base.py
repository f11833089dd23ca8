"""What gas and heat networks share: nodes, links, and the state that one window leaves to the next."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import WithJsonSchema

from gridhubs.arrays import Array
from gridhubs.core.account import Account
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.core.device_model import DeviceModel
from gridhubs.core.series import carried
from gridhubs.core.spec import REQUIRED, Findings, NodeName, Number, Spec, key
from gridhubs.core.timeline import Timeline
from gridhubs.devices.base import Device
from gridhubs.errors import suggestion
from gridhubs.files.data import Raw

Position = tuple[Number, Number]


class Link(Spec):
    start: NodeName = key(REQUIRED, "A node.", alias="from")
    end: NodeName = key(REQUIRED, "Another.", alias="to")


class PipeNetwork(Spec):
    source: Annotated[Raw, WithJsonSchema({"type": "string"})] = key(
        None, "A pandapipes net, or its JSON file. The other keys merge onto what it brings."
    )

    def link_faults(self, nodes: Collection[str], **groups: Mapping[str, Link]) -> Findings:
        seen: set[str] = set()
        for group, links in groups.items():
            for name, link in links.items():
                for side, node in (("from", link.start), ("to", link.end)):
                    if node not in nodes:
                        yield f"{group}.{name}.{side}", f"`{node}` is not in `nodes`; {suggestion(node, nodes)}"
                if link.start == link.end:
                    yield f"{group}.{name}.to", "is the same node as `from`; name another"
                if name in seen:
                    yield f"{group}.{name}", "a pipe has this name too; rename one"
                seen.add(name)


def numbers(parts: Iterable[Spec], name: str) -> Array:
    """A constant of each part, to broadcast over time."""
    return np.array([getattr(part, name) for part in parts], dtype=float).reshape(-1, 1, 1, 1)


def over_time(parts: Iterable[Spec], name: str, time: Timeline) -> Array:
    return np.array([time.spread(getattr(part, name)) for part in parts], dtype=float).reshape(-1, *time.shape)


def recorded(audit: DeviceAudit, quantity: str, names: Iterable[str]) -> Array:
    return np.array([audit[f"{quantity} {name}"] for name in names]).reshape(-1, *audit.time.shape)


def record(model: DeviceModel, quantity: str, names: Iterable[str], values: Array) -> None:
    for name, own in zip(names, values, strict=True):
        model.record(f"{quantity} {name}", own)


def ends_of(nodes: Iterable[str], links: Iterable[Link]) -> Array:
    """(start or end, link), as places among the nodes."""
    place = {name: number for number, name in enumerate(nodes)}
    return np.array([(place[link.start], place[link.end]) for link in links], dtype=int).reshape(-1, 2).T


class Pipeline(Device):
    """A whole horizon wraps round. In a window, what came before its first period is a state of its own."""

    carrier: str
    is_window: bool = False
    has_free_end: bool = False
    past: dict[str, list[float]] = {}  # by quantity, the latest last

    def supplies(self) -> set[str]:
        return set()

    def takes(self) -> set[str]:
        return set()

    def memory(self, step_hours: float) -> tuple[list[str], int]:
        """The quantities whose past matters, and for how many periods."""
        raise NotImplementedError

    def in_window(self, first: int, last: int, time: Timeline) -> Self:
        return super().in_window(first, last, time).model_copy(update={"is_window": True})

    def with_free_end(self) -> Self:
        return self.model_copy(update={"has_free_end": True})

    def continued(self, past: dict[str, Array], step_hours: float) -> Self:
        (quantities, depth), state = self.memory(step_hours), {}
        for name in quantities:
            before = self.past.get(name) or [past[_initial(name, lag)].flat[0] for lag in range(depth, 0, -1)]
            state[name] = list(map(carried, np.append(before, past[name])[-depth:]))
        return self.model_copy(update={"past": state})

    def with_past(self, account: Account, quantity: str, names: Iterable[str], values: Array) -> Array:
        """`values`, (place, outcome, day, period), after as many earlier periods as matter."""
        depth, labels = self.memory(account.time.step_hours)[1], [f"{quantity} {name}" for name in names]
        wrapped = values[..., np.arange(-depth, 0) % values.shape[-1]]
        if not self.is_window:
            before = wrapped
        elif self.past:
            before = np.broadcast_to(np.array([self.past[name] for name in labels])[:, None, None], wrapped.shape)
        elif isinstance(account, DeviceModel):
            before = account.algebra.variable(f"{quantity} before", wrapped.shape, -math.inf, math.inf, "share")
            account.equal("wraps round", before, wrapped, not self.has_free_end)
            for (place, name), lag in itertools.product(enumerate(labels), range(1, depth + 1)):
                account.record(_initial(name, lag), before[place, ..., depth - lag, None])
        else:
            lags = range(depth, 0, -1)
            before = np.array([np.dstack([account[_initial(name, lag)][..., 0] for lag in lags]) for name in labels])
        return np.concatenate([before, values], axis=-1)


def _initial(quantity: str, lag: int) -> str:
    return f"initial {quantity}, {lag} before"
