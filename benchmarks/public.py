"""Work that needs only the public names, so that the first release can do it too."""

from __future__ import annotations

import logging
import signal
import threading
from typing import Any

import cyipopt  # noqa: F401
import pandapower  # noqa: F401
from measure import Figures, serve, timed

import gridhubs as gh

logging.disable(logging.WARNING)
_ = gh.dispatch, gh.hybrid


def figures_of(result: gh.Result) -> Figures:
    return {
        "objective": result.total_cost if result.solved else None,
        "status": result.status,
        "gap": result.gap,
        "bound": result.lower_bound,
        "solver_seconds": result.summary["seconds"]["solver"],
    }


def dispatch(keys: dict[str, Any], options: dict[str, Any], changes: dict[str, Any] | None = None) -> Figures:
    def work() -> Figures:
        scenario = gh.Scenario(**keys)
        return figures_of(gh.dispatch(scenario.set(changes) if changes else scenario, **options))

    return timed(work)


def stopped(source: str, seconds: float, by_signal: bool) -> Figures:
    """With a gap too small to reach."""
    scenario = gh.load(source)
    if by_signal:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
        threading.Timer(seconds, signal.raise_signal, [signal.SIGINT]).start()
    return timed(lambda: figures_of(gh.dispatch(scenario, gap=1e-6, time_limit=600 if by_signal else seconds)))


def hybrid(names: list[str]) -> Figures:
    return timed(lambda: {"points": len(gh.hybrid(names))})


if __name__ == "__main__":
    serve(globals())
