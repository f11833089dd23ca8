"""A name, a file or a net to a Document, with the files that it extends and names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from gridhubs.core.plain import is_pandapower_net, plain
from gridhubs.errors import Fault, InputError, suggestion
from gridhubs.files.data import KeyPath, Raw
from gridhubs.files.text import read_bytes
from gridhubs.files.yaml_file import parse_yaml
from gridhubs.grid.source import NETWORK_SUFFIXES, names_a_network, open_source
from gridhubs.scenario.attachments import attach, with_entries, with_pipe_files
from gridhubs.scenario.bundled import find_bundled, list_bundled
from gridhubs.scenario.document import Document, Origin
from gridhubs.scenario.pandapipes.file import read_net
from gridhubs.scenario.pandapipes.opening import open_pipe_source
from gridhubs.scenario.pglib_uc import is_pglib_uc, pglib_uc_scenario
from gridhubs.scenario.rts_gmlc.folder import is_rts_gmlc, read_rts_gmlc

MOST_LAYERS = 50
TABLE_SUFFIXES = (".csv", ".tsv")


def read_document(source: Raw, folder: Path = Path(), chain: tuple[Path, ...] = ()) -> Document:
    """A bundled name, a scenario file, a PGLib-UC file, an RTS-GMLC folder, or a bare network."""
    if is_pandapower_net(source):
        return Document({"network": {"source": source}})
    if isinstance(source, Mapping):
        return with_base(Document(plain(source)), folder, chain)
    if not isinstance(source, str | Path):
        raise InputError(f"cannot load a {type(source).__name__}; give a name, a path, a dict or a pandapower net")
    path, shown = folder / source, str(folder / source)
    if is_rts_gmlc(path):
        return read_rts_gmlc(path)
    if not path.is_file():
        if bundled := find_bundled(str(source)):
            path, shown = bundled, str(source)
        elif names_a_network(str(source)) and not chain and not path.exists():
            return Document({"name": str(source), "network": {"source": str(source)}})
        elif not path.suffix:
            raise InputError(f"`{source}` is not a file or a bundled scenario; {suggestion(source, list_bundled())}")
    content = read_bytes(path)
    origin: dict[KeyPath, Origin] = {(): Origin(shown, None, path.parent)}
    if path.suffix.lower() == ".json" and is_pglib_uc(content):
        return Document({"name": path.stem} | pglib_uc_scenario(content, shown), origin)
    if path.suffix.lower() == ".json" and b'"pandapipesNet"' in content[:200]:
        carrier = "gas" if read_net(shown, content).fluid["is_gas"] else "heat"
        origin["pipelines", carrier, "source"] = origin[()]
        return Document({"name": path.stem, "pipelines": {carrier: {"source": path.name}}}, origin)
    if path.suffix.lower() in NETWORK_SUFFIXES:
        origin["network", "source"] = origin[()]  # so that later layers do not change the folder it is in
        return Document({"name": path.stem, "network": {"source": path.name}}, origin)
    if path.resolve() in chain or len(chain) > MOST_LAYERS:
        names = " -> ".join(step.name for step in (*chain, path)[-8:])
        raise InputError(f"the files extend each other in a cycle ({names}); remove one `extends`")
    if path.suffix.lower() in TABLE_SUFFIXES:
        message = "this is a table, not a scenario; name it in a scenario, under `profiles` or `actual_profiles`"
        raise InputError(Fault(message, shown))
    data, lines = parse_yaml(content, shown)
    layer = Document(data, origin | {key: Origin(shown, line, path.parent) for key, line in lines.items()})
    return with_base(layer, path.parent, (*chain, path.resolve()))


def with_base(layer: Document, folder: Path, chain: tuple[Path, ...] = ()) -> Document:
    data = dict(layer.data)
    if (base := data.pop("extends", None)) is None:
        return replace(layer, data=data)
    try:
        document = base if isinstance(base, Document) else read_document(base, folder, chain)
    except InputError as error:
        raise InputError(layer.locate(("extends",), error)) from None
    return document.merged(replace(layer, data=data))


def with_files_read(document: Document) -> Document:
    faults: list[Fault] = []

    def opened(path: KeyPath, open_it: Callable[[Raw, Path], Raw], value: Raw) -> Raw:
        try:
            return open_it(value, document.origin(path).folder)
        except InputError as error:
            faults.extend(document.locate(path, error))

    data = with_entries(document.data, lambda path, _, entry: opened(path, attach, entry))
    data = with_pipe_files(data, lambda path, source: opened(path, open_pipe_source, source))
    if isinstance(network := data.get("network"), dict) and network.get("source") is not None:
        data["network"] = network | {"source": opened(("network", "source"), open_source, network["source"])}
    if faults:
        raise InputError(faults)
    return replace(document, data=data)
