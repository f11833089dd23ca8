"""A net, an example's name or a file, as the content of a JSON file, which travels with its scenario."""

from __future__ import annotations

import contextlib
import inspect
import logging
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType

import pandas as pd

from gridhubs.errors import InputError, suggestion
from gridhubs.files.data import Raw
from gridhubs.files.text import read_bytes
from gridhubs.grid.pandapower.quiet import quiet_pandapower
from gridhubs.scenario.attachments import Attachment


class NoPandapipesError(InputError):
    pass


def mend_matplotlib() -> None:
    """Importing pandapipes 0.16 replaces matplotlib's graphics context by one that cannot write SVG."""
    if "pandapipes.plotting" in sys.modules:
        from matplotlib.backend_bases import GraphicsContextBase, RendererBase

        if RendererBase.new_gc.__module__ == "pandapipes.plotting":
            RendererBase.new_gc = lambda self: GraphicsContextBase()  # type: ignore[method-assign]


@contextlib.contextmanager
def quiet_pandapipes(purpose: str) -> Iterator[ModuleType]:
    """The library, without its log."""
    disabled = logging.root.manager.disable
    logging.disable(max(disabled, logging.WARNING))  # its modules set their own levels
    try:
        with quiet_pandapower():
            try:
                import pandapipes
            except ImportError:
                raise NoPandapipesError(f"{purpose} needs an extra; install gridhubs[pandapipes]") from None
            mend_matplotlib()
            yield pandapipes
    finally:
        logging.disable(disabled)


def open_pipe_source(value: Raw, folder: Path) -> Attachment:
    if isinstance(value, Attachment):
        return value
    if isinstance(value, Mapping) and isinstance(value.get("junction"), pd.DataFrame):
        return Attachment("net.json", _as_json(value))
    if isinstance(value, str) and value.isidentifier():
        return _example(value)
    if not isinstance(value, str) or not value.lower().endswith(".json"):
        raise InputError("give a pandapipes net, the name of one of its examples, or a file from `pandapipes.to_json`")
    return Attachment(value, read_bytes(folder / value))


def _as_json(parts: Mapping[str, Raw]) -> bytes:
    with quiet_pandapipes("a pandapipes net") as pandapipes:
        net = pandapipes.create_empty_network(add_stdtypes=False)
        net.update({name: part for name, part in parts.items() if not name.startswith(("_", "res_", "std_type"))})
        return pandapipes.to_json(net).encode()


@lru_cache(maxsize=4)
def _example(name: str) -> Attachment:
    with quiet_pandapipes(f"the example net `{name}`"):
        from pandapipes import networks

        makers = {
            key: maker
            for key, maker in vars(networks).items()
            if inspect.isfunction(maker) and maker.__module__.startswith("pandapipes.networks.simple_")
        }
        if name not in makers:
            raise InputError(f"`{name}` is not in pandapipes.networks; {suggestion(name, makers)}")
        return Attachment(f"{name}.json", _as_json(makers[name]()))
