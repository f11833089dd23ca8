"""Average emission rates: every balance shares what enters it among its takers in proportion.

A device passes what it takes and emits on to what it makes, by energy. Losses carry nothing away, so those who are
served bear them. A store keeps its tonnes until it discharges. All periods make one sparse linear system.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridhubs.arrays import Array
from gridhubs.core.place import ELECTRICITY, Balance
from gridhubs.devices.pipes.base import Pipeline
from gridhubs.devices.power_to_heat import store_of
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.answer import table_of
from gridhubs.tables.conditions import conditions_of
from gridhubs.tables.result_tables import ResultTables

LOST, STORED = "(losses)", "(left in stores)"
Flows = dict[Balance, Array]  # MW into each balance, flat over time


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)


class Tracing:
    """The unknowns are tonnes per hour: those that pass through each balance, device and store."""

    def __init__(self, result: ResultTables) -> None:
        self.result, self.system = result, system_of(result.scenario)
        self.time = self.system.timeline(conditions_of(result).outcomes)
        self.places: dict[object, int] = {}
        self.passes: list[tuple[Array, Array, Array]] = []  # to, from, and the share
        self.ends: list[tuple[str, Array, Array]] = []  # who keeps a share of an unknown
        self.made, self.taken = (defaultdict[Balance, Array](lambda: np.zeros(self.time.size)) for _ in range(2))
        flows, branches = self._device_flows(), list(self._branch_flows())
        for own in (*flows.values(), *branches):
            for balance, mw in own.items():
                self.made[balance] += np.maximum(mw, 0)
                self.taken[balance] += np.maximum(-mw, 0)
        noise = 1e-7 * self.system.typical_mw
        self.through = {
            key: self.taken[key] if key.kind == "node" else np.maximum(made, self.taken[key])
            for key, made in self.made.items()
        }
        self.through = {key: np.where(mw > noise, mw, 0.0) for key, mw in self.through.items()}
        for balance, mw in self.through.items():
            self.ends.append((LOST, self.at(balance), 1 - _share(self.taken[balance], mw)))
        for name, own in flows.items():
            self._add_device(name, own)
        for number, own in enumerate(branches):
            self._pass_on(self._gather(number, own), own, np.ones(self.time.size), LOST)

    def at(self, place: object) -> Array:
        return self.places.setdefault(place, len(self.places)) * self.time.size + np.arange(self.time.size)

    def pooled(self, balance: Balance) -> Balance:
        """A copper plate is one pool, and so is a pipeline."""
        if balance.kind == "node":
            return balance._replace(where="")
        return balance._replace(where=0) if balance.is_on_grid and not self.system.has_flows else balance

    def _device_flows(self) -> dict[str, Flows]:
        system, flows = self.system, defaultdict[str, Flows](dict)
        entries = [
            (name, Balance("bus", system.grid.buses[bus], ELECTRICITY), mw)
            for (name, bus), mw in table_of(self.result, "injections_mw").items()
        ]
        for (name, carrier), mw in self.result.device_flows.items():
            balance = system.setting.balance(system.devices[name], carrier)
            if not balance.is_on_grid and not isinstance(system.devices[name].device, Pipeline):
                entries.append((name, balance, mw))
        for name, balance, mw in entries:
            flows[name][self.pooled(balance)] = flows[name].get(self.pooled(balance), 0.0) + mw.to_numpy()
        return flows

    def _branch_flows(self) -> Iterator[Flows]:
        if self.system.has_flows:
            sent, branches = self.result.flows.to_numpy().T, self.system.grid.branches
            arriving = sent - self.result.losses.to_numpy().T if self.system.is_ac else sent
            for start, end, leaves, arrives in zip(branches.start, branches.end, sent, arriving, strict=True):
                yield {Balance("bus", int(start), ELECTRICITY): -leaves, Balance("bus", int(end), ELECTRICITY): arrives}

    def _gather(self, place: object, flows: Flows) -> Array:
        for balance, mw in flows.items():
            self.passes.append((self.at(place), self.at(balance), _share(np.maximum(-mw, 0), self.through[balance])))
        return self.at(place)

    def _pass_on(self, source: Array, flows: Flows, share: Array, keeper: str) -> None:
        """This share of the source goes to what is made; where nothing is, it stays with the keeper."""
        made = np.sum([np.maximum(mw, 0) for mw in flows.values()], axis=0)
        for balance, mw in flows.items():
            self.passes.append((self.at(balance), source, share * _share(np.maximum(mw, 0), made)))
        self.ends.append((keeper, source, share * (made == 0)))

    def _add_device(self, name: str, flows: Flows) -> None:
        source, store = self._gather(name, flows), store_of(self.system.devices[name].device)
        if store is None:
            self._pass_on(source, flows, np.ones(self.time.size), name)
            return
        charge, discharge, level = (
            self.result.schedule[name, key].to_numpy() for key in ("charge", "discharge", "level")
        )
        made = np.sum([np.maximum(mw, 0) for mw in flows.values()], axis=0)
        stored = _share(charge, charge + np.maximum(made - discharge, 0))
        efficiency, outflow = (self.time.spread(key).ravel() for key in (store.discharge_efficiency, store.outflow_mw))
        held = level / self.time.step_hours + discharge / efficiency + outflow
        drawn, used = _share(discharge / efficiency, held), _share(outflow, held)
        content, kept = self.at((name, "content")), (1 - drawn - used).reshape(-1, self.time.periods)
        self.passes.append((content, source, stored))
        self._pass_on(source, flows, 1 - stored, name)
        self._pass_on(content, flows, drawn, name)
        self.ends.append((name, content, used))
        # A store that ends where it began also begins with the tonnes that it ends with. Any other begins clean.
        stays = np.zeros(kept.shape, dtype=bool)
        stays[:, -1] = (kept.prod(axis=1) > 1 - 1e-6) | (not store.is_cyclic)
        following = np.roll(content.reshape(kept.shape), -1, axis=1).ravel()
        self.passes.append((following, content, (kept * ~stays).ravel()))
        self.ends.append((STORED, content, (kept * stays).ravel()))

    def solve(self, pollutant: str) -> tuple[dict[Balance, Array], dict[str, Array]]:
        """Tonnes per MWh in each balance, and the tonnes that each taker ends up with."""
        size, step = len(self.places) * self.time.size, self.time.step_hours
        emitted = np.zeros(size)
        for name, tonnes in self.result.emissions[pollutant].items():
            emitted[self.at(name)] = tonnes.to_numpy() / step
        to, source, share = map(np.concatenate, zip(*self.passes, strict=True))
        passing = sparse.csc_array((share[share > 0], (to[share > 0], source[share > 0])), shape=(size, size))
        # The slight excess on the diagonal settles flows that only go round in a circle.
        tonnes = spsolve((1 + 1e-13) * sparse.eye_array(size, format="csc") - passing, emitted)
        kept: dict[str, Array] = defaultdict(lambda: np.zeros(self.time.size))
        for keeper, unknowns, part in self.ends:
            kept[keeper] += step * part * tonnes[unknowns]
        rates = {key: tonnes[self.at(key)] / np.where(mw > 0, mw, np.nan) for key, mw in self.through.items()}
        borne = {name: values for name, values in kept.items() if np.abs(values).max() > 1e-9 * np.abs(emitted).max()}
        return rates, borne or kept
