"""What a page needs to hold the explorer: its scripts, their hashes, and the packed content."""

from __future__ import annotations

import base64
import hashlib
import json
import re
import zlib
from dataclasses import dataclass
from functools import cache
from importlib import resources

from gridhubs.report.explorer.content import Content

OWN_SCRIPTS = ("common.js", "map.js", "subjects.js", "charts.js", "explorer.js")


@dataclass(frozen=True)
class Embedded:
    """No name stands in the page as it is written: the content is compressed, and in base 64."""

    description: str
    numbers: str
    scripts: tuple[str, ...]

    @property
    def script_sources(self) -> str:
        """For a Content-Security-Policy that lets these scripts run, and no others."""
        return " ".join(f"'sha256-{_text(hashlib.sha256(script.encode()).digest())}'" for script in self.scripts)


def embed(content: Content) -> Embedded:
    description = json.dumps(content.description, separators=(",", ":"), allow_nan=False).encode()
    return Embedded(_text(zlib.compress(description)), _text(zlib.compress(content.numbers.as_bytes())), _scripts())


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


@cache
def _scripts() -> tuple[str, ...]:
    from bokeh.resources import Resources  # slow to import

    bundles = Resources(mode="inline", components=["bokeh", "bokeh-api"]).js_raw
    library = "\n".join(bundle for bundle in bundles if not bundle.startswith("Bokeh.set_log_level"))
    # A page holds no control characters, and the hash must be that of what it holds.
    library = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", library)
    own = "\n".join(resources.files(__package__).joinpath(name).read_text("utf-8") for name in OWN_SCRIPTS)
    return library.replace("\r\n", "\n"), f'"use strict";\n{own}'
