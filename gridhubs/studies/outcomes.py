"""The outcomes that a scenario's `uncertainty` stands for."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from gridhubs.methods.uncertainty import outcome_scales
from gridhubs.scenario.scenario import Loadable, load, system_of
from gridhubs.tables.frames import Framer


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`scales` has a column for each uncertain input. `distance_lost` is 0 unless samples were reduced."""

    probabilities: pd.Series
    scales: pd.DataFrame
    distance_lost: float


def outcomes(scenario: Loadable) -> Outcomes:
    """The outcomes that the studies use: as given, or sampled and reduced."""
    scenario = load(scenario)
    probabilities, scales, lost = outcome_scales(system_of(scenario))
    table = Framer(system_of(scenario).timeline(probabilities)).of(scales, "input")
    return Outcomes(pd.Series(probabilities, name="probability").rename_axis("outcome"), table, lost)
