"""Multi-energy hubs on power grids: unit commitment, AC-OPF, prices, uncertainty and sizing.

The names here, and those of `gridhubs.devices`, are the public interface. They are imported on first use, so
that the command starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors
    from gridhubs.errors import InputError as InputError
    from gridhubs.errors import InputWarning as InputWarning
    from gridhubs.errors import NoSolutionError as NoSolutionError
    from gridhubs.report.export import export as export
    from gridhubs.report.page import write_report as write_report
    from gridhubs.results.reading import read_result as read_result
    from gridhubs.results.result import Result as Result
    from gridhubs.results.simulation import Simulation as Simulation
    from gridhubs.results.sizing import Sizing as Sizing
    from gridhubs.results.study import Study as Study
    from gridhubs.scenario.bundled import list_bundled as list_bundled
    from gridhubs.scenario.scenario import Scenario as Scenario
    from gridhubs.scenario.scenario import load as load
    from gridhubs.scenario.sections import Horizon as Horizon
    from gridhubs.scenario.sections import Hub as Hub
    from gridhubs.scenario.sections import Network as Network
    from gridhubs.studies.dispatch import dispatch as dispatch
    from gridhubs.studies.fronts import interval as interval
    from gridhubs.studies.fronts import pareto as pareto
    from gridhubs.studies.hosting import hosting as hosting
    from gridhubs.studies.hybrid import hybrid as hybrid
    from gridhubs.studies.igdt import igdt as igdt
    from gridhubs.studies.out_of_sample import out_of_sample as out_of_sample
    from gridhubs.studies.outcomes import outcomes as outcomes
    from gridhubs.studies.representative_days import representative_days as representative_days
    from gridhubs.studies.rolling import rolling as rolling
    from gridhubs.studies.simulate import simulate as simulate
    from gridhubs.studies.size import size as size
    from gridhubs.studies.stochastic import stochastic as stochastic
    from gridhubs.studies.sweep import compare as compare
    from gridhubs.studies.sweep import sweep as sweep

_MODULES = {
    "errors": ("InputError", "InputWarning", "NoSolutionError"),
    "scenario.scenario": ("Scenario", "load"),
    "scenario.bundled": ("list_bundled",),
    "scenario.sections": ("Horizon", "Hub", "Network"),
    "results.result": ("Result",),
    "results.sizing": ("Sizing",),
    "results.simulation": ("Simulation",),
    "results.study": ("Study",),
    "results.reading": ("read_result",),
    "report.page": ("write_report",),
    "report.export": ("export",),
    "studies.dispatch": ("dispatch",),
    "studies.rolling": ("rolling",),
    "studies.simulate": ("simulate",),
    "studies.sweep": ("compare", "sweep"),
    "studies.igdt": ("igdt",),
    "studies.fronts": ("interval", "pareto"),
    "studies.hosting": ("hosting",),
    "studies.hybrid": ("hybrid",),
    "studies.outcomes": ("outcomes",),
    "studies.out_of_sample": ("out_of_sample",),
    "studies.stochastic": ("stochastic",),
    "studies.size": ("size",),
    "studies.representative_days": ("representative_days",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("gridhubs")
    if name == "devices":
        return importlib.import_module("gridhubs.devices")
    if name not in _HOMES:
        raise AttributeError(f"module 'gridhubs' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"gridhubs.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "devices"]
