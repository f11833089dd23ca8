"""Names for plain data, as YAML and JSON hold it."""

from __future__ import annotations

from typing import Any

Raw = Any  # what a user wrote, before it is checked
Keys = dict[str, Raw]
KeyPath = tuple[str, ...]
Figures = dict[str, Any]  # a summary, or a row of a table; it is saved as JSON
