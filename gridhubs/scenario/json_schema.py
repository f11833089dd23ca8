"""The JSON Schema of a scenario file, for completion in editors and for the manual's reference."""

from __future__ import annotations

import math

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gridhubs.core.spec import Spec
from gridhubs.devices.base import DEVICE_TYPES
from gridhubs.devices.pipes.gas_keys import GasNetwork
from gridhubs.devices.pipes.heat import HeatNetwork
from gridhubs.files.data import Keys, Raw
from gridhubs.scenario.attachments import PROFILE_KEYS
from gridhubs.scenario.sections import Hub, ProfileEntry, ScenarioSpec, TableEntry

BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def _tidied(node: Raw) -> Raw:
    """Without the infinite defaults that JSON cannot hold, and with every bound under its standard name."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        BOUNDS.get(name, name): _tidied(value)
        for name, value in node.items()
        if not (name == "default" and (value in (None, math.inf) or isinstance(value, dict | list)))
    }


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def scenario_schema(partial: bool = True) -> Keys:
    """`partial` requires no key and allows `null` for all, since a file may extend another or amend a network."""
    models: list[type[Spec]] = [ScenarioSpec, Hub, ProfileEntry, TableEntry, *DEVICE_TYPES.values()]
    models += [GasNetwork, HeatNetwork]
    sections = _tidied(
        models_json_schema([(model, "validation") for model in models], schema_generator=_Generator)[1]["$defs"]
    )
    by_type = [
        {
            "if": {"properties": {"type": {"const": name}}, "required": ["type"], "type": "object"},
            "then": _reference(kind.__name__),
        }
        for name, kind in DEVICE_TYPES.items()
    ]
    top = sections["ScenarioSpec"]["properties"]
    for section in (top, sections["Hub"]["properties"]):
        section["devices"]["additionalProperties"] = _reference("Device")
    top["hubs"]["additionalProperties"] = {"anyOf": [_reference("Hub"), {"type": "null"}]}
    kinds = [_reference("GasNetwork"), _reference("HeatNetwork"), {"type": "null"}]
    top["pipelines"]["additionalProperties"] = {"anyOf": kinds}
    for name, entry in (*((name, "ProfileEntry") for name in PROFILE_KEYS), ("device_tables", "TableEntry")):
        one_file = [{"type": "string"}, _reference(entry)]
        top[name]["anyOf"] = [*one_file, {"type": "array", "items": {"anyOf": one_file}}]
    for section in sections.values() if partial else ():
        section.pop("required", None)
        for name, field in section["properties"].items():
            notes = {note: field.pop(note) for note in ("description", "default") if note in field}
            section["properties"][name] = notes | {"anyOf": [field, {"type": "null"}]}
    sections["Device"] = {
        "type": ["object", "null"],
        "properties": {"type": {"enum": list(DEVICE_TYPES)}},
        "allOf": by_type,
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "$defs": sections} | _reference("ScenarioSpec")
