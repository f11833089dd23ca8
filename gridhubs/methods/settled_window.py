"""The part of a rolling horizon that one solve settles, as arrays that can be saved and joined."""

from __future__ import annotations

import io
import json
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gridhubs.arrays import Array, Terms
from gridhubs.core.labels import Label
from gridhubs.core.place import Balance
from gridhubs.core.schedule import GridPrices, GridState, Prices, Schedule, ShadowPrice
from gridhubs.core.series import resample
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
        grid, periods = prices.grid, prices.grid.lmp.shape[-1]
        quantities = {(name, key): values for name, own in schedule.devices.items() for key, values in own.items()}
        once = {
            key: values
            for key, values in quantities.items()
            if key[1].startswith("initial") or values.shape[-1] < periods
        }
        groups: dict[str, dict[Label, Terms]] = {
            "device": {key: values for key, values in quantities.items() if key not in once},
            "once": once,
            "state": {(name,): values for name, values in vars(schedule.grid).items()},
            "imbalance": {balance: mw for balance, mw in schedule.imbalance.items() if mw[..., :kept].any()},
            "uncovered": {(name,): mw for name, mw in schedule.uncovered.items()},
            "price": {("lmp",): grid.lmp, ("reactive",): grid.reactive},
            "part": {(name,): values for name, values in grid.parts.items()},
            "reactive part": {(name,): values for name, values in grid.reactive_parts.items()},
            "carrier": prices.carriers,
            "reserve": {(way,): values for way, values in prices.reserves.items()},
            "outage": prices.outages,
        }
        arrays = {
            (group, *key): np.array(values[..., :kept])
            for group, entries in groups.items()
            for key, values in entries.items()
            if values is not None
        }
        binding = [limit._replace(period=first + limit.period) for limit in grid.shadow_prices if limit.period < kept]
        return cls(arrays, binding, figures | {"emission_limit_prices": prices.emission_limits})

    @property
    def periods(self) -> int:
        return self.arrays["price", "lmp"].shape[-1]

    def until(self, kept: int, first: int) -> Window:
        """Its first periods. `first` is where it begins in the horizon."""
        arrays = {
            key: part if key[0] == "once" else np.array(part[..., :kept])
            for key, part in self.arrays.items()
            if key[0] != "imbalance" or part[..., :kept].any()
        }
        return Window(arrays, [limit for limit in self.shadow_prices if limit.period < first + kept], self.figures)

    def resampled(self, ratio: Fraction) -> Window:
        """Without its binding limits."""
        arrays = {key: part if key[0] == "once" else resample(part, ratio) for key, part in self.arrays.items()}
        return Window(arrays, [], self.figures)

    def _group(self, name: str) -> dict[tuple[Label, ...], Array]:
        return {key[1:]: values for key, values in self.arrays.items() if key[0] == name}

    def _named(self, name: str) -> dict[str, Array]:
        return {key[0]: values for key, values in self._group(name).items()}

    def _by_balance(self, name: str) -> dict[Balance, Array]:
        return {Balance(*key): values for key, values in self._group(name).items()}

    def devices(self, names: list[str]) -> dict[str, dict[str, Array]]:
        devices: dict[str, dict[str, Array]] = {name: {} for name in names}
        for (name, key), values in (self._group("device") | self._group("once")).items():
            devices[name][key] = values
        return devices

    def answer(self, names: list[str]) -> tuple[Schedule, Prices]:
        prices = self._named("price")
        grid = GridPrices(
            prices["lmp"], self._named("part"), self.shadow_prices, prices.get("reactive"), self._named("reactive part")
        )
        state, missed = GridState(**self._named("state")), self._by_balance("imbalance")
        schedule = Schedule(self.devices(names), state, self.figures["cost"], missed, self._named("uncovered"))
        outages = {(kind, name): values for (kind, name), values in self._group("outage").items()}
        of_limits = self.figures["emission_limit_prices"]
        return schedule, Prices(grid, self._by_balance("carrier"), self._named("reserve"), outages, of_limits)

    def to_archive(self) -> Archive:
        numbers = io.BytesIO()
        np.savez(numbers, *self.arrays.values())
        limits = [limit._replace(effect=limit.effect.tolist()) for limit in self.shadow_prices]
        layout = json.dumps({"keys": list(self.arrays), "shadow_prices": limits})
        return Archive(
            "Window", {"notes": self.figures}, files={"arrays.npz": numbers.getvalue(), "layout.json": layout.encode()}
        )

    @classmethod
    def from_archive(cls, archive: Archive) -> Window:
        layout, numbers = json.loads(archive.files["layout.json"]), np.load(io.BytesIO(archive.files["arrays.npz"]))
        arrays = {tuple(key): numbers[f"arr_{index}"] for index, key in enumerate(layout["keys"])}
        limits = [ShadowPrice._make([*limit, np.array(effect)]) for *limit, effect in layout["shadow_prices"]]
        return cls(arrays, limits, archive.summary["notes"])


class Windows:
    """Joins windows as they come. What a window lacks is 0 in it, and what is chosen once is the first's."""

    def __init__(self, periods: int) -> None:
        self.periods, self._filled = periods, 0
        self.figures: list[Figures] = []
        self._arrays: dict[tuple[Label, ...], Array] = {}
        self._binding: list[ShadowPrice] = []

    def _make_room(self, parts: dict[tuple[Label, ...], Array]) -> None:
        for kind in (float, complex):
            shapes = {key: part.shape[:-1] for key, part in parts.items() if np.iscomplexobj(part) == (kind is complex)}
            rows = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
            blocks = np.split(large_zeros((int(rows.max(initial=0)), self.periods), kind), rows)
            self._arrays |= {
                key: block.reshape(*shape, self.periods)
                for (key, shape), block in zip(shapes.items(), blocks, strict=False)
            }

    def add(self, window: Window) -> None:
        over_time = {key: part for key, part in window.arrays.items() if key[0] != "once"}
        self._make_room({key: part for key, part in over_time.items() if key not in self._arrays})
        for key, part in window.arrays.items():
            if key in over_time:
                self._arrays[key][..., self._filled :][..., : window.periods] = part
            else:
                self._arrays.setdefault(key, part)
        self._filled += window.periods
        self._binding += window.shadow_prices
        self.figures.append(window.figures)
        page_out()

    def total(self, figure: str) -> float:
        return sum(figures[figure] for figures in self.figures)

    def joined(self, **figures: object) -> Window:
        return Window(self._arrays, self._binding, self.figures[0] | {"cost": self.total("cost")} | figures)
