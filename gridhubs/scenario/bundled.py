"""The scenarios that ship with the package."""

from __future__ import annotations

from functools import cache
from pathlib import Path


@cache
def _scenarios() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = next(root / "scenarios" for root in (package / "bundled", package.parent) if (root / "scenarios").is_dir())
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in sorted(folder.glob("*/*.yaml"))}


def list_bundled() -> list[str]:
    return list(_scenarios())


def find_bundled(name: str) -> Path | None:
    return _scenarios().get(name)
