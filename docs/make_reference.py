"""Writes reference.md from the scenario schema: python docs/make_reference.py"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from gridhubs.devices.base import DEVICE_TYPES, Device
from gridhubs.scenario.json_schema import scenario_schema

INTRODUCTION = """# Scenario reference

Every key of format 1, generated from the schema by `python docs/make_reference.py`.
[Scenarios](scenarios.md) explains series, units and merging. A limit without a default is no limit.
"""
TITLES = {"ScenarioSpec": "Top level", "Device": "Every device"} | {
    kind.__name__: name for name, kind in DEVICE_TYPES.items()
}
TYPES = {"number": "number", "integer": "whole number", "boolean": "true or false", "string": "text", "array": "list"}


def _type(field: dict[str, Any]) -> str:
    if "$ref" in field:
        name = field["$ref"].rpartition("/")[2]
        title = TITLES.get(name, name)
        return f"[{title}](#{title.lower().replace(' ', '-')})"
    if field.get("title") in ("series", "row or time"):
        return field["title"]
    if "enum" in field or "const" in field:
        return ", ".join(f"`{choice}`" for choice in field.get("enum", [field.get("const")]))
    if "anyOf" in field:
        return " or ".join(dict.fromkeys(_type(option) for option in field["anyOf"] if option.get("type") != "null"))
    if isinstance(field.get("type"), list):
        return "number or name"
    if field.get("type") == "array" and "$ref" in field.get("items", {}):
        return f"list of {_type(field['items'])}"
    if field.get("type") == "object":
        values = field.get("additionalProperties")
        return f"{_type(values)} by name" if isinstance(values, dict) else "mapping"
    return TYPES[field["type"]]


def _section(title: str, section: dict[str, Any], left_out: set[str]) -> str:
    rows = ["| key | type | default | meaning |", "|---|---|---|---|"]
    for name, field in section["properties"].items():
        default = f"`{json.dumps(field['default']).strip(chr(34))}`" if field.get("default", "") != "" else ""
        if name not in left_out:
            default = "required" if name in section.get("required", ()) else default
            rows.append(f"| `{name}` | {_type(field)} | {default} | {field.get('description', '')} |")
    return "\n".join([f"## {title}", "", section.get("description", ""), "", *rows, ""])


def reference() -> str:
    sections = scenario_schema(partial=False)["$defs"]
    shared = {name: field for name, field in sections["Demand"]["properties"].items() if name in Device.model_fields}
    shared["type"] = {"enum": list(DEVICE_TYPES), "description": "Required, unless it amends a device of the network."}
    sections["Device"] = {"description": "The keys that all types share.", "properties": shared}
    devices = [kind.__name__ for kind in DEVICE_TYPES.values()]
    order = dict.fromkeys(["ScenarioSpec", "Horizon", "Network", "Hub", "Device", *devices, *sections])
    parts = [
        _section(TITLES.get(name, name), sections[name], set(shared) if name in devices else set()) for name in order
    ]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
