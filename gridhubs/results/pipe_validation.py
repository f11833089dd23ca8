"""pandapipes as the judge of gas and heat networks."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from types import ModuleType

import numpy as np
import pandas as pd

from gridhubs.core.labels import Label
from gridhubs.devices.pipes.gas import GasPipes
from gridhubs.devices.pipes.heat import HeatPipes
from gridhubs.errors import InputError, suggestion
from gridhubs.files.data import Figures
from gridhubs.grid.pandapower import Net
from gridhubs.results.gas_replay import GasReplay
from gridhubs.results.heat_replay import HeatReplay
from gridhubs.results.pipe_replay import PipeReplay
from gridhubs.scenario.pandapipes.layout import air_bar
from gridhubs.scenario.pandapipes.opening import quiet_pandapipes
from gridhubs.scenario.scenario import system_of
from gridhubs.tables.answer import table_of
from gridhubs.tables.result_tables import ResultTables

AGREEMENT = {"pressure_error": 1e-3, "temperature_error_k": 0.1}
COLUMNS = ["converged", "pressure_error", "flow_error_mw", "temperature_error_k", "agrees"]
MEAN = "mean"
STEPS = (1.0, 0.3, 0.05)


def _replays(pandapipes: ModuleType, result: ResultTables) -> dict[str, PipeReplay]:
    table_of(result, "device_flows")  # says why, if there is no schedule
    replays: dict[str, PipeReplay] = {}
    for own in system_of(result.scenario).pipelines:
        if isinstance(own, GasPipes):
            replays[own.carrier] = GasReplay(pandapipes, result, own)
        elif isinstance(own, HeatPipes):
            replays[own.carrier] = HeatReplay(pandapipes, result, own)
    if not replays:
        raise InputError("a replay in pandapipes needs `pipelines`")
    return replays


def replayed_net(result: ResultTables, carrier: str, position: int) -> Net:
    with quiet_pandapipes("a replay in pandapipes") as pandapipes:
        if carrier not in (replays := _replays(pandapipes, result)):
            raise InputError(f"`pipelines` has no `{carrier}`; {suggestion(carrier, replays)}")
        return replays[carrier].net_of(replays[carrier].state([position]))


def validate_pipes(result: ResultTables) -> pd.DataFrame:
    rows, index = {}, result.periods.index
    # Heat is linear and wraps round, so the mean over a day is a steady state. Windows do not wrap round.
    wraps_round = result.summary.get("windows", 1) == 1 and result.summary.get("study") != "simulate"
    with quiet_pandapipes("a replay in pandapipes") as pandapipes:
        for carrier, replay in _replays(pandapipes, result).items():
            is_heat = isinstance(replay, HeatReplay)
            for label, positions in _groups(index, is_heat):
                rows[carrier, *label] = row = _judged(replay, positions)
                if is_heat and not wraps_round and row["converged"] and not row["agrees"]:
                    row["agrees"] = None
    labels = pd.MultiIndex.from_tuples(rows, names=["carrier", *index.names])
    return pd.DataFrame(list(rows.values()), labels, COLUMNS)


def _groups(index: pd.Index, by_day: bool) -> Iterator[tuple[tuple[Label, ...], list[int]]]:
    labels = [label if isinstance(label, tuple) else (label,) for label in index]
    groups: dict[tuple[Label, ...], list[int]] = {}
    for position, label in enumerate(labels):
        groups.setdefault((*label[:-1], MEAN) if by_day else label, []).append(position)
    yield from groups.items()


def _converges(pandapipes: ModuleType, net: Net, is_gas: bool) -> bool:
    """Full Newton steps can end at a negative absolute pressure, which solves the flow law too."""
    for share in STEPS:
        with contextlib.suppress(pandapipes.PipeflowNotConverged):
            pandapipes.pipeflow(net, alpha=share, iter=round(100 / share))
            if not is_gas or (net.res_junction.p_bar > -air_bar(net.junction.height_m)).all():
                return True
    return False


def _judged(replay: PipeReplay, positions: list[int]) -> Figures:
    state = replay.state(positions)
    net = replay.net_of(state)
    if not _converges(replay.pandapipes, net, isinstance(replay, GasReplay)):
        return {"converged": False, "agrees": False}
    errors = replay.errors(net, state)
    is_close = np.all([errors[name] <= most for name, most in AGREEMENT.items() if name in errors])
    return {"converged": True, **errors, "agrees": bool(is_close)}
