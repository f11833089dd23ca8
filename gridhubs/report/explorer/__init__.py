"""Prices on the map through time, as one page that needs no network and no server."""

from __future__ import annotations

import html
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from gridhubs.report.explorer.content import gather
from gridhubs.report.explorer.embedding import embed
from gridhubs.report.html_files import render, write_page
from gridhubs.report.plots.time_axis import When
from gridhubs.report.tables import Reportable, require_answer

__all__ = ["Explorer", "explore"]

MARK = b'<meta name="generator" content="explorer of gridhubs'
NOTEBOOK_HEIGHT = 700  # pixels


@dataclass(frozen=True, repr=False)
class Explorer:
    """A notebook shows it as the value of a cell. `html` is the whole page."""

    title: str
    html: str

    def save(self, path: str | Path) -> Path:
        """Write it whole or not at all. It replaces only an earlier explorer."""
        return write_page(Path(path), MARK, lambda: self.html)

    def __repr__(self) -> str:
        return f"<explorer of {self.title!r}: show it in a notebook, or `save` it as an HTML file>"

    def _repr_html_(self) -> str:
        # The frame keeps its scripts and styles apart from the notebook's.
        return (
            f'<iframe title="Explorer" sandbox="allow-scripts" srcdoc="{html.escape(self.html)}" '
            f'style="width: 100%; height: {NOTEBOOK_HEIGHT}px; border: 0"></iframe>'
        )


def explore(answer: Reportable, **when: Unpack[When]) -> Explorer:
    """Of a Result, or of a Study with a second slider over its points. `periods`, `day` and `outcome` narrow it."""
    require_answer(answer)
    title, embedded = answer.summary["name"], embed(gather(answer, when))
    return Explorer(title, render("explorer/page.html", title=title, explorer=embedded))
