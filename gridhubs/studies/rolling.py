"""A long horizon in windows with look-ahead, as one result."""

from __future__ import annotations

from typing import Unpack

from gridhubs.core.conditions import Conditions
from gridhubs.methods.question import with_fixed_sizes
from gridhubs.methods.rolling_windows import roll
from gridhubs.results.result import Result
from gridhubs.running.options import InWindows, split_options, takes_options
from gridhubs.scenario.scenario import Loadable


@takes_options
def rolling(
    scenario: Loadable,
    window_hours: float = 24,
    look_ahead_hours: float = 24,
    **shared: Unpack[InWindows],
) -> Result:
    """Solve each window with its look-ahead, keep the window, and carry commitment, ramps and storage to the next.

    `gap` and `time_limit` are for each window. With `out`, windows are saved as they finish and a rerun resumes.
    `jobs` processes share a long horizon, and give the answer that one would.
    """
    scenario, (options, running) = with_fixed_sizes(scenario), split_options(shared)
    result = roll(scenario, Conditions(), window_hours, look_ahead_hours, options, running)
    if running.out is not None:
        result.save(running.out)
    return result
