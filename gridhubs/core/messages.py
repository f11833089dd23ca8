"""Pydantic's findings in the user's words."""

from __future__ import annotations

import typing

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from gridhubs.errors import InputError, suggestion

WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
    "dict_type": "a mapping of names to values",
    "model_type": "a mapping of keys to values",
    "list_type": "a list",
    "tuple_type": "a list",
    "finite_number": "a finite number",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than_equal": "{le:g} or less",
    "too_short": "at least {min_length} entries",
    "too_long": "at most {max_length} entries",
    "string_too_short": "a name",
}


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def _section_at(model: type[BaseModel], path: tuple[str, ...]) -> type[BaseModel]:
    for name in path:
        if name in model.model_fields:
            model = _model_in(model.model_fields[name].annotation) or model
    return model


def _fix_for_unknown(key: str, fields: dict[str, FieldInfo]) -> str:
    """A key that stands one level too high is told where it belongs."""
    fix = suggestion(key, fields)
    parents = [
        name for name, field in fields.items() if key in getattr(_model_in(field.annotation), "model_fields", ())
    ]
    return f"put it under `{parents[0]}`" if len(parents) == 1 and fix.startswith("choose") else fix


def explain(model: type[BaseModel], error: ValidationError) -> list[tuple[tuple[str, ...], str | InputError]]:
    """Each finding's key path and message; or the error of a file that the key led to."""
    findings: list[tuple[tuple[str, ...], str | InputError]] = []
    for item in error.errors():
        path, kind, context = tuple(map(str, item["loc"])), item["type"], item.get("ctx", {})
        fields = {field.alias or name: field for name, field in _section_at(model, path[:-1]).model_fields.items()}
        given = repr(item["input"]) if len(repr(item["input"])) < 50 else f"this {type(item['input']).__name__}"
        message: str | InputError = item["msg"]
        if kind == "extra_forbidden":
            message = f"unknown key; {_fix_for_unknown(path[-1], fields)}"
        elif kind == "missing":
            hint = fields[path[-1]].description if path[-1] in fields else None
            message = f"is missing; add it ({hint[0].lower()}{hint[1:].rstrip('.')})" if hint else "is missing; add it"
        elif kind == "literal_error":
            choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            message = f"{given} is not known; {suggestion(item['input'], choices)}"
        elif kind == "value_error":
            message = context["error"] if isinstance(context["error"], InputError) else str(context["error"])
        elif kind in WANTED:
            message = f"{given} will not do; give {WANTED[kind].format(**context)}"
        findings.append((path, message))
    return findings
