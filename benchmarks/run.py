"""Runs the benchmarks and prints a Markdown table. Each side has a process of its own; a figure is a median.

python benchmarks/run.py [--runs N] [NAME ...]
"""

from __future__ import annotations

import argparse
import inspect

from rows import ac, commitment, operation, prices, studies

BENCHMARKS = {
    name: function
    for module in (commitment, ac, operation, prices, studies)
    for name, function in vars(module).items()
    if inspect.isgeneratorfunction(function) and not name.startswith("_")
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--runs", type=int, default=1, help="of each side of a ratio, each with another seed")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print("| work | measured | target | |\n|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        for work, text, target, met in BENCHMARKS[name](range(arguments.runs)):
            print(f"| {work} | {text} | {target} | {'met' if met else '**missed**'} |", flush=True)


if __name__ == "__main__":
    main()
