"""The options that studies share. A study takes them as `**shared`, and `takes_options` spells them out."""

from __future__ import annotations

import inspect
import math
import typing
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TypedDict, TypeVar, cast

from gridhubs.errors import InputError, require
from gridhubs.files.data import Figures, Raw
from gridhubs.model.model import Customise
from gridhubs.results.study import Study
from gridhubs.solve.backends.other_solvers import find_solver

DEFAULT_GAP = 1e-4
Function = TypeVar("Function", bound=Callable[..., object])


Finished = TypeVar("Finished", bound=Study)


class Solving(TypedDict, total=False):
    gap: float
    time_limit: float | None
    solver: str
    threads: int
    customise: Customise | None
    progress: bool | None


class Saving(Solving, total=False):
    out: str | Path | None


class InWindows(Saving, total=False):
    jobs: int


class InParallel(Solving, total=False):
    jobs: int
    executor: Executor | None
    scheduler: str | None


class ManyPoints(Saving, InParallel):
    pass


@dataclass(frozen=True)
class Options:
    """How each solve is done. They travel to the workers, and are part of a saved point's identity."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    solver: str = "highs"
    customise: Customise | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        require("gap", self.gap, 0, 1 - 1e-12, "a fraction from 0 to below 1, such as 1e-4")
        if self.time_limit is not None:
            require("time limit", self.time_limit, 1e-12, math.inf, "seconds above 0")
        require("threads", self.threads, 1, 1024, "a whole number from 1 to 1024", whole=True)
        if self.solver != "highs":
            if self.threads > 1:
                raise InputError("threads: this sets those of HiGHS alone; leave it out, or `solver`")
            find_solver(self.solver)

    def as_figures(self) -> Figures:
        figures = {"solver": self.solver, "gap_wanted": self.gap, "time_limit": self.time_limit}
        return figures | ({"customised": True} if self.customise else {})


@dataclass(frozen=True)
class Running:
    """Where and how the points run."""

    out: str | Path | None = None
    jobs: int = 1
    executor: Executor | None = None
    scheduler: str | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        require("jobs", self.jobs, 1, 1024, "a whole number of processes, from 1 to 1024", whole=True)
        self.__dict__["jobs"] = int(self.jobs)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(f"executor: {self.executor!r} will not do; give an executor or a Dask client, or `jobs`")
        if (self.jobs > 1) + (self.executor is not None) + (self.scheduler is not None) > 1:
            raise InputError("give only one of `jobs`, `executor` and `scheduler`")

    def finish(self, study: Finished) -> Finished:
        if self.out is not None:
            study.save(self.out)
        return study


def split_options(shared: Mapping[str, Raw]) -> tuple[Options, Running]:
    of_solves = {name: value for name, value in shared.items() if name in Options.__dataclass_fields__}
    return Options(**of_solves), Running(**{name: shared[name] for name in shared.keys() - of_solves})


def takes_options(study: Function) -> Function:
    """Replace `**shared` by its keys and their defaults, for `help`, and refuse any other keyword."""
    signature = inspect.signature(study)
    *own, shared = signature.parameters.values()
    (keys,) = typing.get_args(typing.get_type_hints(study)[shared.name])
    spelled_out = [
        inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.type)
        for option in (*fields(Options), *fields(Running))
        if option.name in keys.__annotations__
    ]
    signature = signature.replace(parameters=own + spelled_out)

    @wraps(study)
    def checked(*given: object, **named: object) -> object:
        for name in named.keys() - signature.parameters:
            raise TypeError(f"{study.__name__}() got an unexpected keyword argument '{name}'")
        return study(*given, **named)

    checked.__dict__["__signature__"] = signature
    return cast(Function, checked)
