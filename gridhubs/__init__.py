"""Multi-energy hubs on power grids: unit commitment, AC-OPF, prices, uncertainty and sizing.

The names here, and those of `gridhubs.devices`, are the public interface. They are imported on first use, so
that the command starts quickly.
"""

from __future__ import annotations

import importlib
from typing import Any

_MODULES = {
    "errors": ("InputError", "InputWarning", "NoSolutionError"),
    "scenario": ("Scenario", "load"),
    "bundled_files": ("list_bundled",),
    "inputs.sections": ("Horizon", "Hub", "Network"),
    "results.result": ("Result",),
    "results.sizing": ("Sizing",),
    "results.study": ("Study",),
    "results.storage": ("read_result",),
    "report.page": ("write_report",),
    "report.export": ("export",),
    "studies.dispatch": ("dispatch",),
    "studies.rolling": ("rolling",),
    "studies.sweep": ("compare", "sweep"),
    "studies.igdt": ("igdt",),
    "studies.fronts": ("interval", "pareto"),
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
