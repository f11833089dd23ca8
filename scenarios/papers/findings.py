"""A paper's finding beside ours, and the rules that say whether they agree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

NO_CHANGE = 0.05  # percent: five times the default gap
FACTOR = 2

Verdict = Literal["yes", "in direction", "no"]


@dataclass(frozen=True)
class Finding:
    claim: str
    paper: str
    ours: str
    verdict: Verdict
    cause: str


def percent(before: float, after: float) -> float:
    return 100 * (after - before) / abs(before)


def change(claim: str, paper: tuple[float, float], ours: tuple[float, float], cause: str = "") -> Finding:
    """A change from one figure to another. It agrees if it has the paper's sign, and its size to within `FACTOR`."""
    theirs, found = percent(*paper), percent(*ours)
    verdict: Verdict = "no"
    if abs(found) > NO_CHANGE and found * theirs > 0:
        verdict = "yes" if 1 / FACTOR <= found / theirs <= FACTOR else "in direction"
    return Finding(claim, f"{theirs:+.1f}%", f"{found:+z.1f}%", verdict, cause)


def direction(claim: str, paper: Literal["rises", "falls"], ours: tuple[float, float], cause: str = "") -> Finding:
    """A change that the paper states or draws without printing its size."""
    before, after = ours
    moved = (after - before) * (1 if paper == "rises" else -1)
    verdict: Verdict = "yes" if moved > NO_CHANGE / 100 * abs(before) + 1e-6 else "no"
    size = max(abs(before), abs(after))
    digits = 0 if size >= 100 or (before % 1, after % 1) == (0, 0) else 1 if size >= 10 else 2
    return Finding(claim, paper, f"{before:,.{digits}f} to {after:,.{digits}f}", verdict, cause)


def rule(
    claim: str,
    holds: Callable[..., bool],
    paper: Sequence[float],
    ours: Sequence[float],
    cause: str = "",
    style: str = "{:,.0f}",
) -> Finding:
    """A statement about several figures. The paper's own must meet it, or we have misread the paper."""
    if not holds(*paper):
        raise ValueError(f"the paper's own figures do not show that: {claim}")
    theirs, found = ("; ".join(style.format(value + 0.0) for value in values) for values in (paper, ours))
    return Finding(claim, theirs, found, "yes" if holds(*ours) else "no", cause)


def reproduced(
    claim: str, paper: Sequence[float], ours: Sequence[float], within: float, cause: str = "", style: str = "{:,.1f}"
) -> Finding:
    """Figures that must be the printed ones."""
    return rule(claim, lambda *values: np.allclose(values, paper, rtol=0, atol=within), paper, ours, cause, style)


def rising(*values: float) -> bool:
    return bool((np.diff(values) > 0).all())


def as_table(findings: Sequence[Finding]) -> str:
    """Markdown. A cause is shown only where there is a difference to explain."""
    lines = ["| Finding | Paper | Ours | Agrees | Cause |", "|---|---|---|---|---|"]
    for row in findings:
        cause = "" if row.verdict == "yes" else row.cause or "Not known."
        verdict = "**no**" if row.verdict == "no" else row.verdict
        lines.append(f"| {row.claim} | {row.paper} | {row.ours} | {verdict} | {cause} |")
    return "\n".join(lines)
