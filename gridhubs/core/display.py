"""A short summary, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import html
import itertools
import math
import re
from collections.abc import Iterable

import pandas as pd

from gridhubs.errors import list_names

# A heading, then lines of text and (caption, table) pairs.
Part = str | tuple[str, pd.DataFrame]
Summary = tuple[str, list[Part]]
MOST_ROWS = 30


def number(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{round(value, 9) + 0.0:.4g}"


def column_text(values: Iterable[object], exact: bool = False) -> list[str]:
    """With one number format: two decimals if any reaches 10, else up to four digits of the largest.

    Labels are `exact`, so that no two read alike. Numbers among text are unrelated, and each keeps its own format.
    """
    cells = list(values)
    known = [round(cell, 9) for cell in cells if isinstance(cell, float) and math.isfinite(cell)]
    if not known or any(isinstance(cell, str) for cell in cells):
        return [number(cell) for cell in cells]
    largest = max(map(abs, known))
    if largest >= 10 and not exact:
        decimals = 2
    else:
        most = 9 if exact or not largest else 3 - math.floor(math.log10(largest))
        decimals = next(n for n in range(most + 1) if all(round(cell, n) == round(cell, most) for cell in known))

    def text(cell: object) -> str:
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell)
        return f"{cell:z,.{decimals}f}" if is_number else number(cell)

    return [text(cell) for cell in cells]


def table_text(table: pd.DataFrame) -> pd.DataFrame:
    """With one number format in each column."""
    columns = {place: column_text(column) for place, (_, column) in enumerate(table.items())}
    return pd.DataFrame(columns, table.index, dtype=object).set_axis(table.columns, axis=1)


def _shortened(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    most = 2 * MOST_ROWS if len(table) < 2 * MOST_ROWS else MOST_ROWS
    return table_text(table.head(most)), f"... and {len(table) - most} more rows" if len(table) > most else ""


def printable(text: str) -> str:
    """Without the control characters through which a name could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def as_text(summary: Summary) -> str:
    lines = [summary[0]]
    for part in summary[1]:
        if isinstance(part, str):
            lines.append(f"  {part}")
        elif len(part[1]):
            table, rest = _shortened(part[1])
            table = table.reset_index(names=table.index.names if all(table.index.names) else " ", allow_duplicates=True)
            lines += ["", part[0], table.to_string(index=False, max_colwidth=60), *filter(None, [rest])]
    return printable("\n".join(lines))


def as_html(summary: Summary) -> str:
    blocks = [f"<p><strong>{html.escape(summary[0])}</strong></p>"]
    for part in summary[1]:
        if isinstance(part, str):
            blocks.append(f"<div>{html.escape(part)}</div>")
        elif len(part[1]):
            table, rest = _shortened(part[1])
            blocks.append(
                f"<details open><summary>{html.escape(part[0])}</summary>{table.to_html(border=0)}{rest}</details>"
            )
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def in_periods(periods: list[int]) -> str:
    runs = [
        [period for _, period in run]
        for _, run in itertools.groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    ]
    spans = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    return f" in period{'s' if len(periods) > 1 else ''} {list_names(spans)}"


def clauses(*parts: str) -> str:
    """One message of those parts that say anything."""
    return "; ".join(filter(None, parts))
