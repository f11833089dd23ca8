"""Fills the HTML templates, and writes their pages."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import jinja2

from gridhubs.core.display import printable
from gridhubs.files.writing import atomic_file, refuse_foreign


def render(template: str, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridhubs.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return printable(environment.get_template(template).render(version=metadata.version("gridhubs"), **values))


def write_page(path: Path, mark: bytes, page: Callable[[], str]) -> Path:
    """It replaces only a file that starts with the same `mark`, and finds that out before it makes the page."""

    def is_ours(found: Path) -> bool:
        with contextlib.suppress(OSError), found.open("rb") as file:
            return mark in file.read(200)
        return False

    refuse_foreign(path, is_ours)
    content = page().encode(errors="replace")
    with atomic_file(path) as file:
        file.write(content)
    return path
