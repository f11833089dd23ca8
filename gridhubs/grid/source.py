"""Where a network comes from. A Source holds its content, so it travels to workers and into saved results."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

from gridhubs.core.plain import is_pandapower_net
from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.text import read_bytes
from gridhubs.grid.grid import Case
from gridhubs.grid.matpower.case import MatpowerCase, read_matpower
from gridhubs.grid.matpower.convert import convert_matpower
from gridhubs.grid.pandapower import Net
from gridhubs.grid.pandapower.quiet import quiet_pandapower

MATPOWER_SUFFIXES = (".m", ".mat")
SIMBENCH = "simbench:"
NETWORK_SUFFIXES = (*MATPOWER_SUFFIXES, ".json", ".xlsx")


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    name: str
    file_content: bytes | None = None
    given_net: Net = None

    def __repr__(self) -> str:
        return repr(self.name)

    def __deepcopy__(self, memo: object) -> Source:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return (Source, (self.name,)) if self.is_simbench else (source_of, (self.file_name, self.content))

    @property
    def is_simbench(self) -> bool:
        """These go by their name, since their year of profiles can be larger than a file may be."""
        return self.file_content is None and self.name.startswith(SIMBENCH)

    @property
    def is_matpower(self) -> bool:
        return self.file_content is not None and self.name.lower().endswith(MATPOWER_SUFFIXES)

    @property
    def file_name(self) -> str:
        return self.name if self.file_content is not None else f"{self.name}.json"

    @cached_property
    def content(self) -> bytes:
        if self.file_content is not None:
            return self.file_content
        import pandapower

        with quiet_pandapower():
            return pandapower.to_json(copy.deepcopy(self.given_net)).encode()

    @cached_property
    def net(self) -> Net:
        """The pandapower net, which callers must not change."""
        if self.file_content is None:
            return _simbench_net(self.name.removeprefix(SIMBENCH)) if self.is_simbench else self.given_net

        from gridhubs.grid.pandapower.file import read_pandapower

        with quiet_pandapower():
            return read_pandapower(self.file_content, self.name)

    @cached_property
    def matpower(self) -> MatpowerCase:

        return read_matpower(self.content, self.name)

    def with_closed(self, names: Collection[str] | None) -> tuple[Case, Net]:
        """Its case with these lines in service and closed, or with all; and that net, unless it is MATPOWER's."""
        if self.is_matpower:
            table = self.matpower.branch.copy()
            table[[names is None or f"branch {row}" in names for row in range(len(table))], 10] = 1
            return convert_matpower(replace(self.matpower, branch=table), self.name), None
        from gridhubs.grid.pandapower import controls, convert

        lines = [n for n in controls.lines_between_live_buses(self.net) if names is None or f"line {n}" in names]
        with quiet_pandapower():
            net = controls.with_lines_closed(self.net, lines)
            return convert.convert_net(net, self.name), net

    @cached_property
    def case(self) -> Case:
        if self.is_matpower:
            return convert_matpower(self.matpower, self.name)
        from gridhubs.grid.pandapower.convert import convert_net

        with quiet_pandapower():
            return convert_net(self.net, self.name)


@lru_cache(maxsize=2)
def source_of(name: str, content: bytes) -> Source:
    """Shared, so that the points of a study convert their network once."""
    return Source(name, content)


def names_a_network(text: str) -> bool:
    return text.isidentifier() or text.startswith(SIMBENCH)


def open_source(value: object, folder: Path) -> Source:
    if isinstance(value, Source):
        return value
    if is_pandapower_net(value):
        return Source("network", given_net=copy.deepcopy(value))
    if not isinstance(value, str | Path):
        raise InputError("give the name of a pandapower network, a file, or a pandapower net")
    if str(value).startswith(SIMBENCH):
        return Source(str(value))
    if str(value).isidentifier():
        return _named_network(str(value))
    if not str(value).lower().endswith(NETWORK_SUFFIXES):
        raise InputError(f"`{value}` is not a network file that we read; save it as {', '.join(NETWORK_SUFFIXES)}")
    return Source(str(value), read_bytes(folder / value))


@lru_cache(maxsize=8)
def _named_network(name: str) -> Source:
    from pandapower import networks

    makers = {
        key: maker
        for key, maker in vars(networks).items()
        if inspect.isfunction(maker) and maker.__module__.startswith("pandapower.networks") and key[0] != "_"
    }
    if name not in makers:
        raise InputError(f"`{name}` is not in pandapower.networks; {suggestion(name, makers)}")
    try:
        with quiet_pandapower():
            net = makers[name]()
    except TypeError:
        net = None
    if not is_pandapower_net(net):
        raise InputError(Fault(f"`{name}` does not make a net by itself; call it in Python and pass the net"))
    return Source(name, given_net=net)


@lru_cache(maxsize=2)
def _simbench_net(code: str) -> Net:
    try:
        import simbench
    except ImportError:
        raise InputError("SimBench's grids need the extra `simbench`; install gridhubs[simbench]") from None
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f"`{code}` is not a SimBench code; {suggestion(code, codes)}")
    with quiet_pandapower():
        return simbench.get_simbench_net(code)
