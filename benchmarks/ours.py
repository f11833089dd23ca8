"""gridhubs' side of each benchmark, and pandapower's. Imports are done before the clock starts."""

from __future__ import annotations

import logging
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from typing import Any

import cases
import cyipopt  # noqa: F401
import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import rts_gmlc
from measure import Figures, peak_mb, serve, timed, with_workers
from public import figures_of
from scipy import sparse

import gridhubs as gh
from gridhubs.core.conditions import Conditions
from gridhubs.core.device_audit import DeviceAudit
from gridhubs.methods.horizon_search import HorizonSearch
from gridhubs.methods.question import Question
from gridhubs.methods.uncertainty import outcome_conditions
from gridhubs.running.options import Options
from gridhubs.scenario.scenario import system_of
from gridhubs.solve.engine import Engine
from gridhubs.solve.problem import Goal

logging.disable(logging.WARNING)
SUNNY_WEEK = "2016-07-22"
WINDOW_SECONDS = 60  # a few days of RTS-GMLC take over ten minutes to prove 0.1%
BETAS = np.linspace(0, 0.1, 11)
_ = gh.dispatch, gh.igdt, gh.size, gh.rolling


def dispatch(source: str, options: dict[str, Any], seed: int) -> Figures:
    """From the file to the checked result. A pandapower net is made before, as it is for `runopp`."""
    Engine.seed = seed
    if not source.endswith((".m", ".json")):
        gh.load(source)
    keys = {"network": {"source": source, "model": "ac"}} if source.endswith(".m") else {"extends": source}
    return timed(lambda: figures_of(gh.dispatch(gh.Scenario(**keys), **options)))


def pypsa_case(secure: bool) -> Figures:
    return cases.for_pypsa(cases.units_wind_and_grid(secure))


def commitment(secure: bool, gap: float, seed: int) -> Figures:
    Engine.seed, keys = seed, cases.units_wind_and_grid(secure).to_dict()
    return timed(lambda: figures_of(gh.dispatch(gh.Scenario(**keys), gap=gap)), warm=True)


def runopp(name: str) -> Figures:
    # Its apparent-power limits, which PGLib asks for, use an attribute that SciPy has dropped.
    sparse.csr_matrix.H = sparse.csc_matrix.H = property(lambda matrix: matrix.conj().T)
    net = cases.for_runopp(name)

    def work() -> Figures:
        try:
            pp.runopp(net, numba=False, OPF_FLOW_LIM=0)
        except pp.OPFNotConverged:
            return {"status": "failed"}
        return {"objective": net.res_cost}

    return timed(work)


def runopp_day() -> Figures:
    net, shape = pandapower.networks.case33bw(), system_of(gh.load("feeder33/dsm")).columns["load_pu"][0]
    loads = net.load[["p_mw", "q_mvar"]].copy()

    def work() -> Figures:
        for share in shape:
            net.load[["p_mw", "q_mvar"]] = share * loads
            pp.runopp(net, numba=False)
        return {}

    return timed(work)


def igdt_sweep(name: str, seed: int) -> Figures:
    Engine.seed, scenario = seed, gh.load(name)

    def work() -> Figures:
        study = gh.igdt(scenario, "wind", BETAS)
        return {"horizons": study.table["horizon"].tolist(), "base_cost": study.summary["base_cost"]}

    return timed(work)


def igdt_fresh(name: str, base_cost: float, most_seconds: float, seed: int) -> Figures:
    """For each beta a new model that maximises the horizon, to about the same tolerance; then the cheapest
    schedule there, with its prices and checks. The sweep finds the base cost and the two-sided horizons on top.
    """
    Engine.seed, scenario = seed, gh.load(name)
    conditions = Conditions(uncertain=frozenset(system_of(scenario).uncertain_devices("wind")), horizon=None)

    def work() -> Figures:
        horizons, searching = [], 0.0
        for beta in BETAS:
            question = Question(scenario, Options(time_limit=most_seconds), conditions)
            search = HorizonSearch(question)
            budget = question.model.cost - base_cost * (1 + beta + 1e-8)
            # The 1 makes the relative gap an absolute tolerance on the horizon.
            answer = question.solve(Goal(search.position * -1.0 - 1.0, (budget,)).within(search.column, 0.0, 1.0))
            horizons.append(answer.x[search.column] if answer.status == "optimal" else None)
            searching += question.watch.elapsed
            if answer.found:
                at = float(answer.x[search.column])
                with question.point():
                    question.result(question.solve(search.goal_at(at), answer.x), replace(conditions, horizon=at))
        return {"horizons": horizons, "searching_seconds": searching}

    return timed(work)


def igdt_memory(points: int) -> Figures:
    with tempfile.TemporaryDirectory() as out:
        return timed(
            lambda: {"points": len(gh.igdt(cases.scaled(days=7), "wind", np.linspace(0, 0.1, points), out=out))}
        )


def size(method: str, seed: int) -> Figures:
    scenario = gh.load("planning/mansouri")
    import pymoo.algorithms.soo.nonconvex.ga  # noqa: F401

    return timed(lambda: {"objective": gh.size(scenario, method=method, seed=seed).total_cost})


def size_with_outcomes(count: int, gap: float) -> Figures:
    scenario = cases.sizing_with_outcomes(count)
    return timed(lambda: figures_of(gh.size(scenario, gap=gap)))


def reduction() -> Figures:
    scenario = gh.load("feeder33/base")
    return timed(lambda: {"kept": len(gh.outcomes(scenario).probabilities)})


def build_and_read(size: dict[str, int]) -> Figures:
    """All but the solver: time from one pass, and traced memory from another."""
    scenario = cases.scaled(**size)
    conditions = outcome_conditions(system_of(scenario))[0] if size.get("outcomes") else None

    def one_pass() -> float:
        began = time.perf_counter()
        question = Question(scenario, Options(), conditions)
        assert question.result(question.solve(question.cheapest)).solved
        return time.perf_counter() - began - question.watch.solver_seconds

    gh.dispatch(cases.scaled())
    seconds = one_pass()
    tracemalloc.start()
    one_pass()
    return {"seconds": seconds, "peak_mb": tracemalloc.get_traced_memory()[1] / 2**20}


def large_day(name: str, commit: bool) -> Figures:
    return dict(zip(("keys", "changes"), cases.large_day(name, commit), strict=True))


def reconfiguration(name: str) -> Figures:
    scenario = cases.feeder_with_switches(name)

    def work() -> Figures:
        result = gh.dispatch(scenario)
        return figures_of(result) | {"loss_kw": 1000 * result.summary["losses_mwh"]}

    return timed(work)


def secure_hour() -> Figures:
    return timed(lambda: figures_of(gh.dispatch(cases.secure_hour(), time_limit=300)))


def priced(name: str) -> Figures:
    began = time.perf_counter()
    result = gh.dispatch(name)
    seconds = {"solve": time.perf_counter() - began}
    result.explain(bus=1, period=0)
    seconds["explain"] = timed(lambda: {"price": result.explain(bus=14, period=18).price})["seconds"]
    return seconds | {"hull": timed(lambda: {"status": result.with_pricing("convex-hull").status})["seconds"]}


def hull(path: str) -> Figures:
    def work() -> Figures:
        result = gh.dispatch(path, gap=1e-3, pricing="convex-hull")
        return {"objective": result.total_cost - result.summary["uplift"]}

    return timed(work)


def rolling(days: int) -> Figures:
    scenario, before = cases.scaled(days=days), peak_mb()
    return timed(lambda: figures_of(gh.rolling(scenario)) | {"before_mb": before})


def _gmlc(start: str, days: int) -> gh.Scenario:
    return gh.Scenario(extends=rts_gmlc.folder(), horizon={"start": start, "periods": 24 * days})


def _with_published_fleet(scenario: gh.Scenario) -> gh.Scenario:
    """PLEXOS's solution has neither the CSP plant nor the battery."""
    absent = set(scenario.devices.query("type == 'storage'").index) - set(rts_gmlc.published("cost"))
    products = scenario.to_dict()["reserves"]["products"]
    changes: dict[str, Any] = {
        f"reserves.products.{name}.from": [unit for unit in product["from"] if unit not in absent]
        for name, product in products.items()
    }
    return scenario.set(changes | {f"devices.{name}": None for name in absent})


def day_ahead(start: str, days: int, gap: float, published_fleet: bool = False, jobs: int = 1) -> Figures:
    """With a further day for the last look-ahead. PLEXOS's figures are those of 5 to 18 July."""

    def work() -> Figures:
        scenario = _gmlc(start, days + 1)
        scenario = _with_published_fleet(scenario) if published_fleet else scenario
        result = gh.rolling(scenario, gap=gap, time_limit=WINDOW_SECONDS, jobs=jobs)
        return figures_of(result) | {"message": result.message, "result": result}

    figures = with_workers(work)
    result, lmp = figures.pop("result"), rts_gmlc.published("price")
    if start == lmp.index[0][:10] and 24 * days >= len(lmp):
        ours = result.lmp[list(map(int, lmp))].to_numpy()[: len(lmp)]
        figures |= {
            "lmp_difference": float(np.median(abs(ours - lmp.to_numpy()))),
            "lmp_bias": np.mean(ours - lmp.to_numpy()),
        }
        figures |= {"cost": _cost_until(result, len(lmp)), "published": rts_gmlc.published("cost").sum().sum()}
    return figures


def _cost_until(result: gh.Result, periods: int) -> float:
    system = system_of(result.scenario)
    total = 0.0
    for name, placed in system.devices.items():
        if placed.device.type == "thermal":
            schedule = {key: values.to_numpy()[None, None] for key, values in result.schedule[name].items()}
            audit = DeviceAudit(system.setting, placed, system.timeline(), Conditions(), schedule)
            placed.device.check(audit)
            total += sum(audit.time.spread(rate)[..., :periods].sum() for _, rate in audit.costs)
    return total


def simulation(start: str, days: int, gap: float) -> Figures:
    """As Prescient runs it: no quick starts, and a real-time look-ahead of three hours."""

    def work() -> Figures:
        scenario = _gmlc(start, days)
        units = scenario.devices.query("type == 'thermal'").index
        scenario = scenario.set({"devices": {name: {"quick_start": False} for name in units}})
        run = gh.simulate(scenario, gap=gap, real_time_look_ahead_hours=3, foresight=False)
        return {"objective": run.total_cost - run.summary["penalty"], "penalty": run.summary["penalty"]}

    return timed(work)


def gmlc_copy(target: str) -> Figures:
    return {"path": str(rts_gmlc.completed_copy(Path(target)))}


def simbench_year() -> Figures:
    return timed(lambda: figures_of(gh.rolling(cases.simbench("2016-01-01", 366 * 96, "dc"), look_ahead_hours=0)))


def simbench_week() -> Figures:
    scenario = cases.simbench(SUNNY_WEEK, 7 * 96)
    return timed(lambda: figures_of(gh.dispatch(scenario)))


def runpp_week() -> Figures:
    import simbench

    net = simbench.get_simbench_net(cases.SIMBENCH)
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    first = 96 * (pd.Timestamp(SUNNY_WEEK).dayofyear - 1)

    def work() -> Figures:
        for period in range(first, first + 7 * 96):
            for (table, column), values in profiles.items():
                if len(values.columns):
                    net[table][column] = values.iloc[period]
            pp.runpp(net, numba=False)
        return {}

    return timed(work)


def simbench_taps(day: str) -> Figures:
    scenario = cases.simbench_with_taps(day)
    return timed(lambda: figures_of(gh.dispatch(scenario, gap=1e-3, time_limit=58)))


def simbench_hosting() -> Figures:
    scenario = cases.simbench("2016-01-20 12:00", 1).set({"network.curtailment_price": None})

    def work() -> Figures:
        table = gh.hosting(scenario).table
        return {"buses": len(table), "solved": int(table["capacity_mw"].notna().sum())}

    return timed(work)


def pglib_objectives(most_buses: int) -> Figures:
    errors = {}
    for name, published in cases.pglib_baseline(most_buses).items():
        result = gh.dispatch(gh.Scenario(network={"source": cases.pglib_case(name), "model": "ac"}), time_limit=300)
        errors[name] = abs(result.total_cost / published - 1) if result.solved else None
    return {"errors": errors}


def pglib_path(name: str) -> Figures:
    return {"path": str(cases.pglib_case(name))}


def with_parabolas(path: str) -> Figures:
    return {"changes": cases.with_parabolas(path)}


def uc_days(system: str) -> Figures:
    return {path.stem: str(path) for path in sorted((cases.PGLIB / "uc" / system).glob("*.json"))}


if __name__ == "__main__":
    serve(globals())
