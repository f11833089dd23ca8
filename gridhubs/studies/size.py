"""What to build: the sizes with the least present cost of investment and operation."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from gridhubs.errors import InputError, require
from gridhubs.methods.genetic import GeneticSearch
from gridhubs.methods.sizing_question import SizingQuestion
from gridhubs.results.result import amended
from gridhubs.results.sizing import Sizing
from gridhubs.running.options import Solving, split_options, takes_options
from gridhubs.scenario.scenario import Loadable, load
from gridhubs.solve.watch import Watch
from gridhubs.studies.representative_days import add_full_horizon, representative_days

METHODS = ("exact", "rcga", "bcga")


@takes_options
def size(
    scenario: Loadable,
    *,
    method: str = "exact",
    seed: int = 0,
    days: int | None = None,
    **shared: Unpack[Solving],
) -> Sizing:
    """Choose every capacity that has `invest`, over the scenario's days and outcomes.

    `rcga` and `bcga` are seeded genetic searches, shown beside the exact answer. `days` sizes on that many
    representative days of a long horizon, and then runs the sizes over all of it to report the error.
    """
    scenario, (options, running) = load(scenario), split_options(shared)
    if method not in METHODS:
        raise InputError(f"method: `{method}` is not known; choose from {', '.join(METHODS)}")
    require("seed", seed, 0, 2**32 - 1, "a whole number, 0 or more", whole=True)
    if days is not None:
        sizing = size(representative_days(scenario, days), method=method, seed=seed, **shared)
        return add_full_horizon(sizing, scenario, options, running)
    watch = Watch(options.time_limit, running.progress)
    question = SizingQuestion(scenario, options, watch)
    if method != "exact":
        search = GeneticSearch(question, method, int(seed))
    with watch.running():
        exact = question.solve(question.total)
    if method == "exact" or exact.status in ("infeasible", "unbounded") or watch.interrupted:
        return question.sizing(exact, method="exact")

    question.engine.watch = Watch(options.time_limit)
    with question.watch.running():
        best, history = search.run(running.progress)
    found = replace(question.settled(best, exact.bound), message=best.message or "the best of a genetic search")
    beside = {
        "exact_cost": exact.objective if exact.found else None,
        "exact_status": exact.status,
        "exact_seconds": watch.elapsed - question.watch.elapsed,
    }
    return amended(question.sizing(found, method=method, seed=seed, **beside), {"history": history})
