"""Many scenarios in one table: variations of one, or several side by side."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

import pandas as pd

from gridhubs.core.plain import plain
from gridhubs.errors import InputError, InputWarning
from gridhubs.files.data import Figures, Keys, Raw
from gridhubs.results.result import Result
from gridhubs.results.sizing import Sizing
from gridhubs.results.study import Study
from gridhubs.running.options import ManyPoints, Options, split_options, takes_options
from gridhubs.running.runner import Point, Runner, Worker
from gridhubs.scenario.scenario import Loadable, Scenario, load, system_of, unchecked_change
from gridhubs.studies.dispatch import dispatch
from gridhubs.studies.size import size
from gridhubs.studies.stochastic import stochastic

Several = Sequence[Loadable] | Mapping[str, Loadable]
Variation = tuple[list[str], Scenario | Exception]  # the changed keys, and what they gave
MOST_POINTS = 100_000
STUDIES: dict[str, Callable[..., Result]] = {"dispatch": dispatch, "stochastic": stochastic, "size": size}


def _solve(study: str | None, options: Options, scenario: Scenario) -> tuple[Figures, Result]:
    study = study or ("size" if system_of(scenario).unsized else "dispatch")
    result = STUDIES[study](scenario, progress=False, **vars(options))
    if result.summary["interrupted"]:
        raise KeyboardInterrupt
    return figures_of(result), result


def _worker(study: str | None, options: Options) -> Worker[Scenario]:
    return partial(_solve, study, options)


def _varying_worker(base: Scenario, study: str | None, options: Options) -> Worker[Variation]:
    def solve(variation: Variation) -> tuple[Figures, Result]:
        keys, scenario = variation
        if isinstance(scenario, Exception):
            raise scenario
        row, result = _solve(study, options, scenario)
        doubts = [message for message in scenario.warnings if message not in base.warnings]
        is_certain = result.summary["study"] == "dispatch"
        if is_certain and any(key.split(".")[0] == "uncertainty" for key in keys):
            doubts.append("uncertainty: has no effect on a dispatch of the forecast; give `study` stochastic")
        return row | {"warnings": doubts}, result

    return solve


def _with_its_files(base: Scenario, changes: Keys) -> Variation:
    """A change may name a file, which a worker may not have."""
    try:
        return list(changes), unchecked_change(base, changes)
    except Exception as error:  # the point fails, and says why
        return list(changes), error


def figures_of(result: Result) -> Figures:
    row: Figures = {"status": result.status, "total_cost": result.total_cost, "gap": result.gap}
    if result.solved:
        summary = result.summary
        names = (
            "objective",
            "investment_cost",
            "annual_cost",
            "curtailed_mwh",
            "not_served_mwh",
            "moved_mwh",
            "dropped_mwh",
            "losses_mwh",
            "min_voltage_pu",
        )
        row |= {name: summary[name] for name in names if name in summary}
        row |= {f"{pollutant}_t": tonnes for pollutant, tonnes in summary["emissions_t"].items()}
        hours = result.periods["hours"]
        row |= {"mean_lmp": hours @ result.lmp.mean(axis=1) / hours.sum(), "max_lmp": result.lmp.max().max()}
        if "branches" in result.tables:
            row["congested_hours"] = result.branches["hours_congested"].sum()
            binding = result.tables["binding_limits"].set_index(list(hours.index.names)).index
            row["binding_hours"] = hours[hours.index.isin(binding)].sum()
        for kind in ("moved", "dropped"):
            row |= {f"{kind}: {name}": mwh for name, mwh in result.responses[f"{kind}_mwh"].items() if mwh}
        row |= {f"cost: {category}": cost for category, cost in result.costs.items()}
        row |= {f"size: {name}": value for name, value in result.sizes.items()} if isinstance(result, Sizing) else {}
    return row | {"message": result.message}


def _table(points: list[Point], index: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame([{"status": None, "total_cost": math.nan} | point.row for point in points], index)
    table = table.drop(columns="warnings", errors="ignore")
    order = {"cost": 1, "size": 2, "moved": 3, "dropped": 4, "message": 5}
    return table[sorted(table.columns, key=lambda name: order.get(name.split(":")[0], 0))]


def _checked_study(study: str | None) -> str | None:
    if study is not None and study not in STUDIES:
        raise InputError(f"study: `{study}` is not known; choose from {', '.join(STUDIES)}")
    return study


def _variations(over: Raw) -> list[Keys]:
    over = plain(over)
    if isinstance(over, dict) and over and all(isinstance(values, list) and values for values in over.values()):
        if math.prod(map(len, over.values())) > MOST_POINTS:
            raise InputError(f"the grid has more than {MOST_POINTS:,} points; use fewer values")
        return [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]
    if isinstance(over, list) and over and all(isinstance(changes, dict) for changes in over):
        return over
    raise InputError('give a grid, {"key": [values], ...}, or a list of changes, [{"key": value, ...}, ...]')


def _refuse_if_all_faulty(scenario: Scenario, variations: list[Keys]) -> None:
    """A misspelt key is bad input; one impossible value is only a failed point."""
    errors = []
    for changes in variations[:20]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                scenario.set(changes)
            return
        except InputError as error:
            errors.append(error)
    if len(errors) == len(variations) or len(set(map(str, errors))) == 1:
        raise errors[0]


@takes_options
def sweep(
    scenario: Loadable,
    over: Mapping[str, Iterable[Raw]] | Sequence[Mapping[str, Raw]],
    *,
    study: str | None = None,
    **shared: Unpack[ManyPoints],
) -> Study:
    """Solve for each combination of `{"dotted.key": values}`, or for each of a list of changes.

    `study` is `dispatch`, `stochastic` or `size`; by default `size` where there is an `invest`, else `dispatch`.
    """
    scenario, variations = load(scenario), _variations(over)
    options, running = split_options(shared)
    _refuse_if_all_faulty(scenario, variations)
    worker = partial(_varying_worker, scenario, _checked_study(study), options)
    points = Runner[Variation](running, "sweep", worker).run(variations, prepare=partial(_with_its_files, scenario))
    index = pd.RangeIndex(len(points), name="point")
    shown = [
        {key: value if isinstance(value, int | float | str | None) else str(value) for key, value in changes.items()}
        for changes in variations
    ]
    keys = pd.DataFrame(shown, index)
    summary = {"study": "sweep", "name": scenario.name, "keys": list(keys.columns)} | options.as_figures()
    summary["warnings"] = list(dict.fromkeys(text for point in points for text in point.row.get("warnings", ())))
    for message in summary["warnings"]:
        warnings.warn(message, InputWarning, stacklevel=3)
    table = keys.join(_table(points, index))
    return running.finish(Study(scenario, summary, {"points": table}, [point.reference for point in points]))


def named_scenarios(scenarios: Several) -> dict[str, Scenario]:
    if isinstance(scenarios, Mapping):
        return {str(name): load(source) for name, source in scenarios.items()}
    named: dict[str, Scenario] = {}
    for number, source in enumerate(scenarios, start=1):
        scenario = load(source)
        name = str(source) if isinstance(source, str | Path) else scenario.name
        named[f"{name} ({number})" if name in named else name] = scenario
    return named


@takes_options
def compare(
    scenarios: Several,
    *,
    study: str | None = None,
    **shared: Unpack[ManyPoints],
) -> Study:
    """Several scenarios, as a list or by name, in one table with their savings against the first."""
    if isinstance(scenarios, str | Path | Scenario) or not scenarios:
        raise InputError("give `compare` a list of scenarios, or a mapping of names to scenarios")
    named = named_scenarios(scenarios)
    options, running = split_options(shared)
    points = Runner[Scenario](running, "compare", partial(_worker, _checked_study(study), options)).run(
        list(named.values())
    )
    table = _table(points, pd.Index(list(named), name="scenario"))
    first = table["total_cost"].iloc[0]
    table.insert(2, "saving", first - table["total_cost"])
    table.insert(3, "saving_percent", 100 * table["saving"] / (abs(first) or math.nan))
    summary = {"study": "compare", "name": ", ".join(named)} | options.as_figures()
    if "investment_cost" in table and table["investment_cost"].count() < table["total_cost"].count():
        summary["message"] = "the savings mix the present cost of a sizing with the operating cost of a horizon"
    return running.finish(
        Study(next(iter(named.values())), summary, {"points": table}, [point.reference for point in points])
    )
