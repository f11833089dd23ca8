"""Carries a command out with the library."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

import gridhubs as gh
from gridhubs.cli.arguments import number_range
from gridhubs.cli.replies import EXIT_CODES, Reply, Warn
from gridhubs.cli.starter import write_starter
from gridhubs.core.display import as_text
from gridhubs.core.series import unquoted
from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.yaml_file import parse_value, parse_yaml
from gridhubs.methods.operation.actuals import find_actuals
from gridhubs.methods.question import require_solved
from gridhubs.results.saving import check_destination, holds_solution
from gridhubs.scenario.bundled import find_bundled
from gridhubs.scenario.json_schema import scenario_schema
from gridhubs.scenario.loading import read_document
from gridhubs.scenario.pandapipes.opening import NoPandapipesError
from gridhubs.scenario.rts_gmlc.folder import is_rts_gmlc
from gridhubs.scenario.scenario import scenario_from, system_of
from gridhubs.tables.json_form import records

SOLVING = ("gap", "time_limit", "solver", "threads")
SINGLE_RESULTS = {"run": "dispatch", "stochastic": "stochastic", "size": "size"}


def run_command(arguments: argparse.Namespace, warn: Warn) -> Reply:
    flags = dict(vars(arguments))
    name = flags.pop("command")
    del flags["json"]
    special = {"explain": _explain, "check": _check, "report": _report, "new": _new, "list": _list, "schema": _schema}
    return special[name](flags, warn) if name in special else _study(name, flags, warn)


def _assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{flag}: `{text}` will not do; write KEY=VALUE, such as hubs.H1.bus=5; `null` removes a key")
    return key.strip(), value


def _changes(flags: Keys) -> list[tuple[str, Raw]]:
    pairs = (_assignment(text, "--set") for text in flags.pop("set", ()))
    return [(key, parse_value(value, f"--set {key}")) for key, value in pairs]


def _load(source: str, changes: list[tuple[str, Raw]], warn: Warn) -> gh.Scenario:
    """The changes go in before anything is checked, so that they can mend a file."""
    document = read_document(source)
    for key, value in changes:
        document = document.changed({key: value}, "--set")
    scenario = scenario_from(document)
    for message in scenario.warnings:
        warn(message)
    return scenario


def _warn_beyond(scenario: gh.Scenario, messages: Iterable[str], warn: Warn) -> None:
    """The scenario's own were shown when it was loaded."""
    for message in messages:
        if message not in scenario.warnings:
            warn(message)


def _load_actual(source: str, changes: list[tuple[str, Raw]], forecast: gh.Scenario) -> gh.Scenario:
    """With the forecast's changes, since it may differ in its series only. It keeps its own step and profiles."""
    document, horizon = read_document(source), system_of(forecast).spec.horizon
    for key, value in changes:
        if key == "horizon.periods":
            own = document.data.get("horizon")
            step = unquoted(own.get("step_hours", 1)) if isinstance(own, dict) else 1
            is_sound = isinstance(step, int | float) and 1e-4 <= step <= horizon.step_hours
            value = horizon.periods * (round(horizon.step_hours / step) if is_sound else 1)
        if key != "horizon.step_hours" and key.split(".")[0] != "profiles":
            document = document.changed({key: value}, "--set")
    return scenario_from(document)


def _variations(flags: Keys) -> Keys | list[Keys]:
    grid = {}
    for key, text in (_assignment(text, "--vary") for text in flags.pop("vary")):
        if key in grid:
            raise InputError(f"--vary {key}: is given twice; list all its values once, such as 30,60,70")
        try:
            numbers = number_range(text) if text.count(":") == 2 and "{" not in text else None
        except argparse.ArgumentTypeError as error:
            raise InputError(f"--vary {key}: {error}") from None
        grid[key] = (
            [int(v) if v.is_integer() else v for v in numbers] if numbers else parse_value(f"[{text}]", f"--vary {key}")
        )
    if not flags.pop("zip", False):
        return grid
    if len(set(map(len, grid.values()))) > 1:
        raise InputError("--zip: give each key the same number of values")
    return [dict(zip(grid, values, strict=True)) for values in zip(*grid.values(), strict=True)]


def _is_saved(source: str) -> bool:
    return (Path(source).is_dir() and not is_rts_gmlc(Path(source))) or source.endswith(".gridhubs")


def _saved_result(source: str, flags: Keys) -> gh.Result:
    answer, label = gh.read_result(source), flags.pop("point", None)
    if flags.get("set"):
        raise InputError("--set cannot change a saved result; give the scenario instead")
    if isinstance(answer, gh.Result):
        if label is not None:
            raise InputError("--point: this is a single result, not a study; leave the flag out")
        return answer
    try:
        return answer[
            next((known for known in answer if str(known) == label), None)
            if label in map(str, answer)
            else float(label)
        ]
    except (KeyError, ValueError, TypeError):
        raise InputError(Fault(f"holds a study; give --point, one of {', '.join(map(str, answer))}", source)) from None


def _study(name: str, flags: Keys, warn: Warn) -> Reply:
    source, changes = flags.pop("scenario"), _changes(flags)
    subject: Any
    if "out" in flags:
        check_destination(Path(flags["out"]))
    if (sized := flags.pop("sized", None)) and Path(sized).exists():
        raise InputError(Fault("already exists; choose another name", sized))
    if name == "out-of-sample" and _is_saved(source):
        if "out" in flags and Path(flags["out"]).resolve() == Path(source).resolve():
            raise InputError("--out: that would replace the result being tested; choose another folder")
        if any(key.split(".")[0] != "uncertainty" for key, _ in changes):
            raise InputError("--set can change only the `uncertainty` of a saved result; give the scenario instead")
        subject = _saved_result(source, flags)
        if changes:
            flags["uncertainty"] = uncertainty = subject.scenario.set(dict(changes)).to_dict().get("uncertainty")
            if uncertainty is None:
                raise InputError("--set: without `uncertainty` there is nothing to draw; keep `sample` or `outcomes`")
    else:
        loaded = {one: _load(one, changes, warn) for one in ([source] if isinstance(source, str) else source)}
        subject = loaded if name == "compare" or len(loaded) > 1 else next(iter(loaded.values()))
        if name == "out-of-sample":
            if flags.pop("point", None):
                raise InputError("--point picks from a saved study; give its folder instead of a scenario")
            subject = gh.dispatch(subject, **{key: flags[key] for key in SOLVING if key in flags})
    if "actual" in flags:
        flags["actual"] = _load_actual(flags["actual"], changes, subject)
    if name == "sweep":
        flags["over"] = _variations(flags)
    if "uncertain" in flags:
        devices = system_of(subject).devices
        flags["uncertain"] = [
            one.strip() for text in flags["uncertain"] for one in ([text] if text in devices else text.split(","))
        ]

    out = flags.pop("out", None) if name in SINGLE_RESULTS else None
    answer = getattr(gh, SINGLE_RESULTS.get(name, name.replace("-", "_")))(subject, **flags)
    if isinstance(answer, gh.Study):
        for message in (
            dict.fromkeys(m for _, point in answer.items() for m in point.warnings if "horizon lifts" in m)
            if name == "igdt"
            else ()
        ):
            warn(message)
        _warn_beyond(answer.scenario, answer.summary.get("warnings", ()), warn)
        return Reply(answer.to_dict, answer.__repr__)
    _warn_beyond(subject, answer.warnings, warn)
    code = EXIT_CODES[answer.status]
    try:
        if out is not None:
            _save(answer, Path(out), warn)
        if sized and answer.solved:
            answer.sized_scenario.save(sized)
    except (InputError, OSError) as error:  # the answer is still printed
        warn(f"not saved: {error}")
        code = code or 2
    return Reply(answer.to_dict, answer.__repr__, code)


def _save(result: gh.Result, out: Path, warn: Warn) -> None:
    if not result.solved and holds_solution(out):
        warn(f"{out} keeps its earlier result, since this run has no schedule")
    else:
        result.save(out)


def _explain(flags: Keys, warn: Warn) -> Reply:
    source, solving = flags.pop("scenario"), {key: flags.pop(key) for key in SOLVING if key in flags}
    if _is_saved(source):
        if solving or "out" in flags:
            raise InputError("a saved result is not solved again; leave out the flags of a solve, such as --gap")
        result = _saved_result(source, flags)
    else:
        if "point" in flags:
            raise InputError("--point picks from a saved study; give its folder instead of a scenario")
        result = require_solved(gh.dispatch(_load(source, _changes(flags), warn), **solving), "the scenario")
        if "out" in flags:
            result.save(flags.pop("out"))
    explanation = result.explain(**flags)
    return Reply(explanation.to_dict, explanation.__repr__)


def _check(flags: Keys, warn: Warn) -> Reply:
    source = flags.pop("scenario")
    if _is_saved(source):
        return _replay(_saved_result(source, flags), warn)
    scenario = _load(source, _changes(flags), warn)
    if flags.get("replay"):
        return _replay(gh.dispatch(scenario), warn)
    doubts = list(scenario.warnings)
    if system_of(scenario).spec.actual_profiles:
        doubts = list(dict.fromkeys([*doubts, *find_actuals(scenario, None, None, 0).system.warnings]))
    _warn_beyond(scenario, doubts, warn)
    document = {"status": "valid", "name": scenario.name, "warnings": doubts}
    return Reply(lambda: document, lambda: f"{scenario!r}\nno faults found")


def _replay(result: gh.Result, warn: Warn) -> Reply:
    system, parts = system_of(require_solved(result, "the result").scenario), {}
    if system.has_flows or not system.pipelines:
        parts["runpp"] = _grid_replay(result)
    try:
        if system.pipelines:
            parts["pandapipes"] = _pipe_replay(result)
    except NoPandapipesError as error:
        if not parts:
            raise
        warn(f"the pipes were not replayed: {error}")
    documents, texts = {}, []
    for judge, (agrees, verdict, table) in parts.items():
        if len(result.shortfalls):
            verdict += "; the schedule misses balances, and the replay makes them up: see `shortfalls`"
        documents[judge] = {"agrees": agrees, "message": verdict, "periods": records(table.reset_index())}
        shown = table.map(lambda value: f"{value:.3g}" if isinstance(value, float) and 0 < abs(value) < 1e-3 else value)
        title = f"{result.summary['name']}, replayed in {judge}"
        texts.append(as_text((title, [verdict, ("Periods", shown.dropna(axis=1, how="all"))])))
    document: Keys = documents.get("runpp", {}) | ({"pipes": documents["pandapipes"]} if "pandapipes" in parts else {})
    differs = any(agrees is False for agrees, *_ in parts.values())
    return Reply(lambda: document, lambda: "\n\n".join(texts), 4 if differs else 0)


def _grid_replay(result: gh.Result) -> tuple[bool | None, str, pd.DataFrame]:
    from gridhubs.results.validation import VOLTAGE_AGREEMENT, agrees

    table = result.validate()
    if result.summary["network_model"] != "ac":
        return None, "a DC schedule under AC: the errors, overloads and voltages are what DC leaves out", table
    verdict = f"pandapower {'agrees' if agrees(table) else 'does NOT agree'} within {VOLTAGE_AGREEMENT:g} pu"
    return agrees(table), verdict, table


def _pipe_replay(result: gh.Result) -> tuple[bool | None, str, pd.DataFrame]:
    table, within = result.validate_pipes(), "within 0.1% of each pressure and 0.1 K of each mean temperature"
    if not table["agrees"].dropna().all():
        return False, f"pandapipes does NOT agree {within}", table
    if table["agrees"].isna().any():
        return None, "heat that was run in windows has no steady state for pandapipes to judge", table
    return True, f"pandapipes agrees {within}", table


def _report(flags: Keys, warn: Warn) -> Reply:
    source = Path(flags["folder"])
    answer = _saved_result(str(source), flags) if "point" in flags else gh.read_result(source)
    written = [
        gh.write_report(answer, flags.get("html", (source if source.is_dir() else source.parent) / "report.html"))
    ]
    if "xlsx" in flags and not flags["xlsx"].lower().endswith(".xlsx"):
        raise InputError("--xlsx: give a file name that ends in .xlsx")
    written += [gh.export(answer, flags[form]) for form in ("xlsx", "csv") if form in flags]
    return Reply(lambda: {"written": list(map(str, written))}, lambda: "\n".join(f"wrote {path}" for path in written))


def _new(flags: Keys, warn: Warn) -> Reply:
    path = write_starter(flags["network"], Path(flags["out"]))
    return Reply(lambda: {"written": [str(path)]}, lambda: f"wrote {path}; solve it with: gridhubs run {path}")


def _list(flags: Keys, warn: Warn) -> Reply:
    titles = {
        name: parse_yaml(path.read_bytes(), name)[0]["name"]
        for name in gh.list_bundled()
        if (path := find_bundled(name))
    }
    width = max(map(len, titles))
    return Reply(
        lambda: {"scenarios": titles}, lambda: "\n".join(f"{name:{width}}  {title}" for name, title in titles.items())
    )


def _schema(flags: Keys, warn: Warn) -> Reply:
    return Reply(scenario_schema, lambda: json.dumps(scenario_schema(), indent=1))
