"""PyPSA and Egret. They run in an environment of their own, since PyPSA and pandapower need different pandas."""

from __future__ import annotations

import logging
import tempfile
from types import SimpleNamespace
from typing import Any

from measure import Figures, serve, timed


def _pypsa_network(case: dict[str, Any]) -> Any:
    import pandas as pd
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(case["periods"]))
    network.add("Bus", case["buses"], v_nom=1.0)
    for kind, table in case["components"]:
        table = dict(table)
        names = table.pop("name")
        series = {
            key: pd.DataFrame(dict(zip(names, table[key], strict=True)))
            for key in table
            if isinstance(table[key][0], list)
        }
        network.add(kind, names, **table | series)
    return network


def pypsa_commitment(case: dict[str, Any], gap: float, seed: int) -> Figures:
    logging.disable(logging.WARNING)

    def work() -> Figures:
        network = _pypsa_network(case)
        options = {
            "solver_name": "highs",
            "io_api": "direct",
            "solver_options": {"mip_rel_gap": gap, "random_seed": seed, "output_flag": False},
        }
        if case["outages"]:
            network.optimize.optimize_security_constrained(branch_outages=case["outages"], **options)
        else:
            network.optimize(**options)
        return {"objective": network.objective + case["constant"]}

    return timed(work, warm=True)


def _let_egret_use_highs() -> None:
    """Egret expects a solver of Pyomo's older interface, which has none for HiGHS."""
    import pyomo.opt
    from egret.common import solver_interface
    from pyomo.contrib.appsi.base import LegacySolverInterface

    LegacySolverInterface.name, LegacySolverInterface.reset = "highs", lambda solver: None
    solve = LegacySolverInterface.solve

    def solve_with_a_time(*given: Any, **named: Any) -> Any:
        results = solve(*given, **named)
        results.solver.wallclock_time = 0.0
        return results

    LegacySolverInterface.solve = solve_with_a_time
    accepted = SimpleNamespace(OptSolver=LegacySolverInterface)
    solver_interface.po = SimpleNamespace(**vars(pyomo.opt) | {"base": accepted})


def prescient(source: str, start: str, days: int, gap: float) -> Figures:
    import numpy as np

    np.float_ = np.float64  # Egret's last release predates NumPy 2
    import pandas as pd
    from prescient.simulator import Prescient, config

    _let_egret_use_highs()
    config.prescient_solvers.append("appsi_highs")

    def work() -> Figures:
        with tempfile.TemporaryDirectory() as out:
            Prescient().simulate(
                data_path=source,
                input_format="rts-gmlc",
                start_date=start,
                num_days=days,
                ruc_horizon=48,
                ruc_mipgap=gap,
                sced_horizon=4,
                sced_frequency_minutes=60,
                deterministic_ruc_solver="appsi_highs",
                deterministic_ruc_solver_options={"mip_rel_gap": gap},
                sced_solver="appsi_highs",
                compute_market_settlements=True,
                day_ahead_pricing="LMP",
                disable_stackgraphs=True,
                output_directory=out,
            )
            return {"objective": float(pd.read_csv(f"{out}/overall_simulation_output.csv").iloc[0]["Total costs"])}

    return timed(work)


def egret_commitment(path: str, gap: float, most_seconds: float, seed: int) -> Figures:
    import numpy as np

    np.float_ = np.float64  # Egret's last release predates NumPy 2
    import pyomo.environ as pyo
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    def work() -> Figures:
        model = create_tight_unit_commitment_model(create_ModelData(path), network_constraints="copperplate_power_flow")
        options = {"mip_rel_gap": gap, "random_seed": seed, "time_limit": most_seconds}
        found = pyo.SolverFactory("highs").solve(model, options=options, load_solutions=False).problem
        status = "optimal" if found.lower_bound >= (1 - gap) * found.upper_bound else "feasible"
        return {"objective": found.upper_bound, "bound": found.lower_bound, "status": status}

    return timed(work)


def egret_hull(path: str, most_seconds: float) -> Figures:
    """The LP of Knueven and others' extensive form, which is each unit's exact convex hull."""
    import numpy as np

    np.float_ = np.float64  # Egret's last release predates NumPy 2
    import pyomo.environ as pyo
    from egret.models.unit_commitment import create_CHP_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    def work() -> Figures:
        data = create_ModelData(path)
        model = create_CHP_unit_commitment_model(data, network_constraints="copperplate_power_flow", relaxed=True)
        found = pyo.SolverFactory("highs").solve(model, options={"time_limit": most_seconds}, load_solutions=False)
        return {"objective": found.problem.upper_bound if pyo.check_optimal_termination(found) else None}

    return timed(work)


if __name__ == "__main__":
    serve(globals())
