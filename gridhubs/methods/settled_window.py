"""The part of a rolling horizon that one solve settles, as arrays that can be saved and joined."""

from __future__ import annotations

import io
import json
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.labels import Label
from gridhubs.core.place import Balance
from gridhubs.core.schedule import GridPrices, GridState, Prices, Schedule, ShadowPrice
from gridhubs.files.data import Figures
from gridhubs.files.scratch import large_zeros, page_out
from gridhubs.results.archive import Archive


@dataclass(frozen=True, eq=False)
class Window:
    """Each array has time as its last axis, and a key that says which part of the answer it is."""

    arrays: dict[tuple[Label, ...], Array]
    shadow_prices: list[ShadowPrice]
    figures: Figures

    @classmethod
    def of(cls, schedule: Schedule, prices: Prices, first: int, kept: int, figures: Figures) -> Window:
        grid = prices.grid
        groups: dict[str, dict[Label, Terms]] = {
            "device": {
                (name, key): values for name, device in schedule.devices.items() for key, values in device.items()
            },
            "state": {(name,): values for name, values in vars(schedule.grid).items()},
            "imbalance": schedule.imbalance,
            "price": {("lmp",): grid.lmp, ("reactive",): grid.reactive},
            "part": {(name,): values for name, values in grid.parts.items()},
            "reactive part": {(name,): values for name, values in grid.reactive_parts.items()},
            "carrier": prices.carriers,
            "reserve": {(way,): values for way, values in prices.reserves.items()},
        }
        arrays = {
            (group, *key): np.array(values[..., :kept])
            for group, entries in groups.items()
            for key, values in entries.items()
            if values is not None
        }
        binding = [limit._replace(period=first + limit.period) for limit in grid.shadow_prices if limit.period < kept]
        return cls(arrays, binding, figures)

    def _group(self, name: str) -> dict[tuple[Label, ...], Array]:
        return {key[1:]: values for key, values in self.arrays.items() if key[0] == name}

    def _named(self, name: str) -> dict[str, Array]:
        return {key[0]: values for key, values in self._group(name).items()}

    def _by_balance(self, name: str) -> dict[Balance, Array]:
        return {Balance(*key): values for key, values in self._group(name).items()}

    def devices(self, names: list[str]) -> dict[str, dict[str, Array]]:
        devices: dict[str, dict[str, Array]] = {name: {} for name in names}
        for (name, key), values in self._group("device").items():
            devices[name][key] = values
        return devices

    def answer(self, names: list[str]) -> tuple[Schedule, Prices]:
        prices = self._named("price")
        grid = GridPrices(
            prices["lmp"], self._named("part"), self.shadow_prices, prices.get("reactive"), self._named("reactive part")
        )
        schedule = Schedule(
            self.devices(names), GridState(**self._named("state")), self.figures["cost"], self._by_balance("imbalance")
        )
        return schedule, Prices(grid, self._by_balance("carrier"), self._named("reserve"))

    def to_archive(self) -> Archive:
        numbers = io.BytesIO()
        np.savez(numbers, *self.arrays.values())
        layout = json.dumps({"keys": list(self.arrays), "shadow_prices": self.shadow_prices})
        return Archive(
            "Window", {"notes": self.figures}, files={"arrays.npz": numbers.getvalue(), "layout.json": layout.encode()}
        )

    @classmethod
    def from_archive(cls, archive: Archive) -> Window:
        layout, numbers = json.loads(archive.files["layout.json"]), np.load(io.BytesIO(archive.files["arrays.npz"]))
        arrays = {tuple(key): numbers[f"arr_{index}"] for index, key in enumerate(layout["keys"])}
        return cls(arrays, [ShadowPrice(*limit) for limit in layout["shadow_prices"]], archive.summary["notes"])


class Windows:
    """Joins windows as they come. What only the first has, such as a store's chosen initial level, stays as it is."""

    def __init__(self, periods: int) -> None:
        self.periods = periods
        self.figures: list[Figures] = []
        self._arrays: dict[tuple[Label, ...], Array] = {}
        self._filled: Counter[tuple[Label, ...]] = Counter()
        self._binding: list[ShadowPrice] = []

    def _make_room(self, first: Window) -> None:
        for kind in (float, complex):
            shapes = {
                key: part.shape[:-1] for key, part in first.arrays.items() if np.iscomplexobj(part) == (kind is complex)
            }
            rows = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
            blocks = np.split(large_zeros((int(rows.max(initial=0)), self.periods), kind), rows)
            self._arrays |= {
                key: block.reshape(*shape, self.periods)
                for (key, shape), block in zip(shapes.items(), blocks, strict=False)
            }

    def add(self, window: Window) -> None:
        if not self.figures:
            self._make_room(window)
        for key, part in window.arrays.items():
            self._arrays[key][..., self._filled[key] :][..., : part.shape[-1]] = part
            self._filled[key] += part.shape[-1]
        self._binding += window.shadow_prices
        self.figures.append(window.figures)
        page_out()

    def joined(self) -> Window:
        arrays = {key: self._arrays[key][..., :filled] for key, filled in self._filled.items()}
        return Window(arrays, self._binding, {"cost": sum(figures["cost"] for figures in self.figures)})
