"""What a pandapipes net brings, as a layer beneath the keys of a scenario."""

from __future__ import annotations

from dataclasses import replace

from gridhubs.errors import list_names
from gridhubs.files.data import KeyPath, Keys
from gridhubs.scenario.attachments import pipe_sources
from gridhubs.scenario.device_tables import beneath
from gridhubs.scenario.document import Document, Origin
from gridhubs.scenario.pandapipes.file import read_net
from gridhubs.scenario.resolving.reader import Reader


def with_pipe_sources(reader: Reader) -> Document:
    """The document with each net's keys in place of its `source`."""
    document = reader.document
    if not (sources := pipe_sources(document.data)):
        return document
    pipelines, layer = dict(document.data["pipelines"]), {"pipelines": {}, "devices": dict[str, Keys]()}
    origins: dict[KeyPath, Origin] = {}
    for carrier in sources:
        pipelines[carrier] = own = dict(pipelines[carrier])
        with reader.blaming("pipelines", carrier, "source"):
            layer["pipelines"][carrier], devices = _brought(reader, carrier, own)
            layer["devices"] |= devices
            origin = document.origin(("pipelines", carrier, "source"))
            origins |= {("devices", name): origin for name in devices if ("devices", name) not in document.origins}
    if not isinstance(document.data.get("devices") or {}, dict):
        reader.refuse(("devices",), "give a mapping of names to devices")
    reader.stop_if_faulty()
    ours = replace(document, data=document.data | {"pipelines": {name: pipelines[name] for name in sources}})
    merged = beneath(ours, Document(layer, origins), ("devices", "pipelines"))
    return replace(merged, data=merged.data | {"pipelines": pipelines | merged.data["pipelines"]})


def _brought(reader: Reader, carrier: str, own: Keys) -> tuple[Keys, Keys]:
    """The pipeline and its devices. The keys that are used up are taken out of `own`."""
    # SciPy's sparse solvers and NetworkX are slow to load.
    from gridhubs.scenario.pandapipes.gas import gas_keys
    from gridhubs.scenario.pandapipes.heat import heat_keys

    source = own.pop("source")
    net, path = read_net(source.name, source.content), ("pipelines", carrier, "source")
    kind = "gas" if net.fluid["is_gas"] else "heat"
    if own.get("type") not in (None, kind):
        net.refuse(f"its fluid makes this a `{kind}` network; correct `type`, or leave it out")
    pipeline, devices, notes = (gas_keys if kind == "gas" else heat_keys)(net, carrier, own)
    if kind == "heat" and any(name.startswith("sink") for name in devices):
        own.pop("design_drop_k", None)
    devices = {f"{carrier}_{name}": keys for name, keys in devices.items()}
    amended = reader.document.data.get("devices")
    amended = amended if isinstance(amended, dict) else {}
    amendments = {name: amended.get(name, {}) for name, keys in devices.items() if "buy_price" in keys}
    if free := [name for name, keys in amendments.items() if isinstance(keys, dict) and "buy_price" not in keys]:
        notes.append(f"a net has no prices, so {list_names(free)} supplies for nothing; give it a `buy_price`")
    for note in notes:
        reader.warn(path, note)
    return pipeline, devices
