"""Steps through the days, saves each, and joins them."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from gridhubs.core.conditions import Conditions
from gridhubs.core.series import resample
from gridhubs.files.data import Figures
from gridhubs.methods.operation.actuals import Actuals
from gridhubs.methods.operation.day_ahead import DayAhead
from gridhubs.methods.operation.real_time import RealDay
from gridhubs.methods.settled_window import Window, Windows
from gridhubs.results.archive import read_archive, write_archive
from gridhubs.running.options import Running
from gridhubs.running.point_store import PointStore
from gridhubs.running.runner import progress_bar
from gridhubs.scenario.scenario import system_of

USUAL_LOOK_AHEAD = 24  # real periods


@dataclass(frozen=True)
class Sight:
    """How many periods each solve sees beyond those that it settles."""

    day: int
    day_ahead: int
    real_time: int
    foresight: bool


class Run:
    """`planned`, `real` and `foreseen` have a window for each day."""

    def __init__(self, ahead: DayAhead, actuals: Actuals, sight: Sight, running: Running) -> None:
        self.ahead, self.actuals, self.sight, self.running = ahead, actuals, sight, running
        self.forecast, self.names = system_of(ahead.scenario), list(actuals.system.devices)
        self.periods = self.forecast.spec.horizon.periods
        self.planned, self.real = Windows(self.periods), Windows(actuals.system.spec.horizon.periods)
        self.foreseen: list[Figures] = []
        inputs = (ahead.scenario, ahead.options, ahead.policy, actuals.scenario, actuals.scales, sight)
        self.store = None if running.out is None else PointStore(running.out, "simulate", *inputs)

    def _kept(self, name: tuple[str, int], solve: Callable[[], Window]) -> Window:
        if self.store and self.store.find(name):
            return Window.from_archive(read_archive(self.store.path(name)))
        window = solve()
        gc.collect(1)
        if self.store:
            write_archive(window.to_archive(), self.store.path(name))
        return window

    def finish(self) -> None:
        actuals, sight, reached = self.actuals, self.sight, self.forecast
        knowing = DayAhead(self.ahead.scenario, self.ahead.options, replace(self.ahead.policy, commit="forecast"))
        foreseen, real_time = actuals.system.resampled(1 / actuals.ratio), actuals.system.timeline()
        known = Conditions(scales={name: resample(scale, 1 / actuals.ratio) for name, scale in actuals.scales.items()})
        with progress_bar(math.ceil(self.periods / sight.day), "simulate", self.running.progress, "day") as bar:
            for first in range(0, self.periods, sight.day):
                last, seen = (min(first + sight.day + more, self.periods) for more in (0, sight.day_ahead))
                part = reached.window(first, seen)
                plan = self._kept(("plan", first), partial(self.ahead.plan, part, Conditions(), last - first))
                day = RealDay(self.ahead, actuals, part, plan, sight.real_time)
                real = self._kept(("real", first), day.run)
                self.planned.add(plan.until(last - first, first))
                self.real.add(real)
                reached = reached.carried_to(int(last * actuals.ratio), real.devices(self.names), real_time)
                if sight.foresight:
                    best = partial(knowing.plan, foreseen.window(first, seen), known.window(first, seen), last - first)
                    window = self._kept(("foreseen", first), best)
                    if actuals.ratio > 1:  # or what moves within a period would count as an error of the forecast
                        day = RealDay(knowing, actuals, foreseen.window(first, seen), window, sight.real_time)
                        window = self._kept(("met", first), day.run_knowing_all)
                    else:
                        window = window.until(last - first, first)
                    self.foreseen.append(window.figures)
                    foreseen = foreseen.carried_to(int(last * actuals.ratio), window.devices(self.names), real_time)
                bar.update()
