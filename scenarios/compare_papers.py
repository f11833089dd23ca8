"""Do the papers' findings hold on the bundled scenarios?

Solves each paper's cases, rewrites its table in `docs/papers.md`, and draws its main figures in `docs/images`.
Run it from a clone.

    python scenarios/compare_papers.py                  # all five
    python scenarios/compare_papers.py onen mansouri    # only these

The exit code is 0 when the page is written, whether the findings agree or not, 2 for bad input, and 4 when a case has
no solution.
"""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path

import matplotlib
from papers import majidi, mansouri, onen, oskouei, pazouki
from papers.charts import save
from papers.findings import as_table

import gridhubs as gh

PAPERS = {"oskouei": oskouei, "majidi": majidi, "onen": onen, "pazouki": pazouki, "mansouri": mansouri}
DOCS = Path(__file__).resolve().parents[1] / "docs"


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"of {', '.join(PAPERS)} (all)")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder with papers.md (the clone's docs)")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"`{unknown[0]}` is not known; choose from {', '.join(PAPERS)}")
    return arguments


def around_table(page: Path, name: str) -> tuple[str, str]:
    """The page's text before and after a paper's table."""
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    start, end = f"<!-- findings: {name} -->", "<!-- end of findings -->"
    if not (found := re.search(f"{start}((?:(?!<!--).)*){end}", text, re.DOTALL)):
        raise gh.InputError(f"{page} must exist, and have the lines `{start}` and `{end}`")
    return text[: found.start(1)], text[found.end(1) :]


def regenerate(name: str, docs: Path) -> None:
    page = docs / "papers.md"
    around_table(page, name)  # refuse before the solves
    with matplotlib.rc_context({"font.size": 8}):
        findings, figure = PAPERS[name].compare()
        (docs / "images").mkdir(exist_ok=True)
        save(figure, docs / "images" / f"papers_{name}.png")
    before, after = around_table(page, name)
    page.write_text(f"{before}\n\n{as_table(findings)}\n\n{after}", encoding="utf-8")
    print(f"{name}: {sum(row.verdict == 'yes' for row in findings)} of {len(findings)} findings agree", flush=True)


def main(argv: list[str] | None = None) -> int:
    arguments = parse_arguments(argv)
    try:
        for name in arguments.papers or PAPERS:
            regenerate(name, arguments.docs)
    except (gh.InputError, gh.NoSolutionError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, gh.InputError) else 4
    return 0


if __name__ == "__main__":
    sys.exit(main())
