"""What a pandapipes net brings, as a layer beneath the keys of a scenario."""

from __future__ import annotations

from gridhubs.scenario.document import Document
from gridhubs.scenario.resolving.reader import Reader


def with_pipe_sources(reader: Reader) -> Document:
    pipelines = reader.document.data.get("pipelines")
    for carrier, keys in pipelines.items() if isinstance(pipelines, dict) else ():
        if isinstance(keys, dict) and keys.get("source") is not None:
            reader.refuse(("pipelines", carrier, "source"), "cannot be read; list the nodes and pipes")
    return reader.document
