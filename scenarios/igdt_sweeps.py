"""How much of the forecast wind can be missing before the day costs more than its budget?

Runs the wind robustness sweeps of Zare Oskouei et al. (2021) on the bundled 6- and 24-bus systems, prints the
horizons as one table, and saves every point's figures in `horizons.csv`. Copy it to start a study of your own.

    python scenarios/igdt_sweeps.py --systems six_bus --cases 1 --betas 0 0.05    # a first try
    python scenarios/igdt_sweeps.py --jobs 2                                      # all 66 points: many minutes
    python scenarios/igdt_sweeps.py --cases 1 3 --base case1                      # the paper's curves

Each point is saved as it finishes, so a rerun with the same `--out` solves only what is missing, and may add
systems, cases or betas. Another `--gap` needs another folder. Each sweep has a folder of its own, which
`gridhubs report` and `gridhubs.read_result` take.

The exit code is 0 when the sweeps ran to their end, 2 for bad input, 4 when a base case has no solution, and 130
after Ctrl-C.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import pandas as pd

import gridhubs as gh

SYSTEMS = ["six_bus", "rts24"]
CASES = [1, 2, 3]
BETAS = [step / 100 for step in range(11)]


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--systems", nargs="+", choices=SYSTEMS, default=SYSTEMS, help="(both)")
    add("--cases", nargs="+", type=int, choices=CASES, default=CASES, help="(all)")
    add("--betas", nargs="+", type=float, default=BETAS, help="budgets, as shares above the base cost (0 0.01 ... 0.1)")
    add("--base", choices=["own", "case1"], default="own", help="whose optimum is each sweep's base cost (own)")
    add("--gap", type=float, default=1e-4, help="relative optimality gap (1e-4)")
    add("--jobs", type=int, default=1, help="local processes (1)")
    add("--out", type=Path, default=Path("igdt_sweeps"), help="the folder to save in and resume from (igdt_sweeps)")
    return parser.parse_args(argv)


def sweep(system: str, case: int, base_cost: float | None, arguments: argparse.Namespace) -> gh.Study:
    """One case over all betas. Without `base_cost`, the budgets start from the case's own optimum."""
    folder = f"case{case}" if base_cost is None else f"case{case}_base_case1"
    print(f"{system}/case{case}", file=sys.stderr)
    return gh.igdt(
        f"{system}/case{case}",
        uncertain="wind",
        beta=arguments.betas,
        base_cost=base_cost,
        gap=arguments.gap,
        jobs=arguments.jobs,
        out=arguments.out / system / folder,
    )


def cost_of_case1(system: str, arguments: argparse.Namespace) -> float:
    """Saved like a sweep: a rerun must get the very same figure, or its points would count as another study's."""
    study = gh.compare([f"{system}/case1"], gap=arguments.gap, out=arguments.out / system / "base_cost")
    return float(study.table["total_cost"].iloc[0])


def run_sweeps(arguments: argparse.Namespace) -> pd.DataFrame:
    """A row for each system, case and beta."""
    tables = {}
    for system in dict.fromkeys(arguments.systems):
        base_cost = cost_of_case1(system, arguments) if arguments.base == "case1" else None
        for case in dict.fromkeys(arguments.cases):
            study = sweep(system, case, None if case == 1 else base_cost, arguments)
            tables[system, case] = study.table.assign(base_cost=study.summary["base_cost"])
    return pd.concat(tables, names=["system", "case"])


def as_text(points: pd.DataFrame) -> str:
    """The horizons with a row for each beta, and the status wherever it is not `optimal`."""
    notes = (" " + points["status"]).where(points["status"] != "optimal", "")
    cells = points["horizon"].map("{:.4f}".format, na_action="ignore").fillna("-") + notes
    return cells.unstack(["system", "case"]).to_string()


def main(argv: list[str] | None = None) -> int:
    arguments = parse_arguments(argv)
    try:
        points = run_sweeps(arguments)
    except (gh.InputError, gh.NoSolutionError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, gh.InputError) else 4
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to resume.", file=sys.stderr)
        return 130
    path = arguments.out / "horizons.csv"
    points.to_csv(path)
    print(f"The share of the forecast wind that may be missing\n\n{as_text(points)}\n\nSaved in {path}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
