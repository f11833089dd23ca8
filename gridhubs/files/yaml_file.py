"""YAML 1.2 as plain data, with the line of every key.

The data is built from the parser's events, so no tag is ever constructed and the limits hold while reading.
"""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NoReturn

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import KeyPath, Keys, Raw
from gridhubs.files.faults import excerpt, raise_faults
from gridhubs.files.limits import MAX_FAULTS, MAX_NESTING, MAX_YAML_ALIASES, MAX_YAML_BYTES, MAX_YAML_NODES
from gridhubs.files.text import check_size, decode

_WORDS: Keys = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), float("nan")),
    **{sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in (".inf", ".Inf", ".INF")},
}
_DIGITS = "[0-9]+(?:_[0-9]{3})*"
_NUMBER = re.compile(
    rf"(?P<whole>[-+]?{_DIGITS})|(?P<based>0x[0-9a-fA-F]+|0o[0-7]+)"
    rf"|[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
)
_LONGEST_NUMBER = 100
_PURE_PARSER_CHARACTERS = 100_000


def parse_yaml(content: bytes, name: str) -> tuple[Keys, dict[KeyPath, int]]:
    """The file's mapping, and the line (from 1) of each key path in it."""
    check_size(content, name, MAX_YAML_BYTES)
    document = _parse(decode(content, name, comment="#"), name)
    if document.value is None:
        raise InputError(Fault("the file is empty; write `key: value` lines in it", name))
    if not isinstance(document.value, dict):
        raise InputError(Fault("the file must hold `key: value` lines, with a space after each colon", name, 1))
    lines: dict[KeyPath, int] = {}
    return _expand(document, (), lines), lines


def parse_value(text: str, name: str) -> Raw:
    """One YAML value, such as that of `--set key=value`."""
    try:
        return _expand(_parse(text, name), (), {})
    except InputError as error:
        raise InputError(Fault(fault.message, name, key=fault.key) for fault in error.faults) from None


@dataclass(slots=True)
class _Node:
    """A value whose aliases are still shared. `size` and `depth` are what it will have once expanded."""

    value: Raw
    line: int
    size: int = 1
    depth: int = 0
    key_lines: dict[str, int] | None = None


@dataclass
class _Composer:
    stream: Iterator[Any]
    name: str
    faults: list[Fault] = field(default_factory=list)
    anchors: dict[str, _Node] = field(default_factory=dict)
    nodes: int = 0
    aliases: int = 0

    def document(self) -> _Node:
        root = _Node(None, 1)
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                node = self._node(event, ())
                if root.value is None:
                    root = node
                elif node.value is not None:
                    self._stop("a second document starts here; remove the `---` above it", node.line)
        raise_faults(self.faults)
        return root

    def _node(self, event: Any, path: KeyPath) -> _Node:
        line = event.start_mark.line + 1
        kind = type(event)
        if kind is events.AliasEvent:
            return self._alias(event.anchor, path, line)
        self._count(1, len(path), line)
        if event.ctag is not None:
            tag = excerpt(event.tag).replace("tag:yaml.org,2002:", "!!")
            self._fault(f"tags such as `{tag}` are not read; remove it, and put text in quotes", line, path)
        if kind is events.ScalarEvent:
            node = _Node(event.value if event.style else parse_scalar(event.value), line)
        else:
            before = self.nodes
            node = self._list(path, line) if kind is events.SequenceStartEvent else self._mapping(path, line)
            node.size += self.nodes - before
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _alias(self, anchor: str, path: KeyPath, line: int) -> _Node:
        self.aliases += 1
        if self.aliases > MAX_YAML_ALIASES:
            self._stop(f"more than the limit of {MAX_YAML_ALIASES:,} aliases; write the values out", line)
        if anchor not in self.anchors:
            anchor = excerpt(anchor)
            self._stop(f"the alias `*{anchor}` needs a complete value marked `&{anchor}` above it", line)
        node = self.anchors[anchor]
        self._count(node.size, len(path) + node.depth, line)
        return node

    def _list(self, path: KeyPath, line: int) -> _Node:
        items: list[_Node] = []
        while type(event := next(self.stream)) is not events.SequenceEndEvent:
            items.append(self._node(event, (*path, str(len(items)))))
        return _Node(items, line, depth=1 + max((item.depth for item in items), default=0))

    def _mapping(self, path: KeyPath, line: int) -> _Node:
        entries: dict[str, _Node] = {}
        key_lines: dict[str, int] = {}
        merged: list[_Node] = []
        while type(event := next(self.stream)) is not events.MappingEndEvent:
            key_line = event.start_mark.line + 1
            key_node = self._node(event, (*path, ""))
            if key_node.depth:
                self._stop("a key must be a name, not a list or a mapping; check the brackets", key_line)
            # The key as written, so that `1.10` and `true` stay the names they were.
            key = str(getattr(event, "value", key_node.value))
            node = self._node(next(self.stream), (*path, key))
            if key == "<<" and not getattr(event, "style", None):
                sources = node.value if isinstance(node.value, list) else [node]
                if all(isinstance(source.value, dict) for source in sources):
                    merged += sources
                else:
                    self._fault("`<<` merges mappings only; give it an alias of one", key_line, path)
            elif key in entries:
                message = f"duplicate key, first given on line {key_lines[key]}; remove or rename one"
                self._fault(message, key_line, (*path, key))
            else:
                entries[key], key_lines[key] = node, key_line
        for source in merged:
            for key, node in source.value.items():
                if key not in entries:
                    entries[key], key_lines[key] = node, (source.key_lines or {})[key]
        depth = 1 + max((node.depth for node in entries.values()), default=0)
        return _Node(entries, line, depth=depth, key_lines=key_lines)

    def _count(self, nodes: int, depth: int, line: int) -> None:
        self.nodes += nodes
        if depth > MAX_NESTING:
            self._stop(f"nested deeper than the limit of {MAX_NESTING} levels; check the brackets and indents", line)
        if self.nodes > MAX_YAML_NODES:
            message = f"more than the limit of {MAX_YAML_NODES:,} values, with aliases expanded"
            self._stop(f"{message}; move long series to a profiles file", line)

    def _fault(self, message: str, line: int, path: KeyPath) -> None:
        self.faults.append(Fault(message, self.name, line, ".".join(path) or None))

    def _stop(self, message: str, line: int) -> NoReturn:
        raise InputError([*self.faults[:MAX_FAULTS], Fault(message, self.name, line)])


def _parse(text: str, name: str) -> _Node:
    # The C parser is many times faster, but rejects a little valid YAML 1.2, such as `{file: C:/day.csv}`.
    for pure in (False, True):
        try:
            return _Composer(YAML(typ="safe", pure=pure).parse(text), name).document()
        except InputError:
            raise
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:
            fault = _syntax_fault(error, text, name)
            if len(text) > _PURE_PARSER_CHARACTERS:
                break
    raise InputError(fault)


def _syntax_fault(error: Exception, text: str, name: str) -> Fault:
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    written = "".join(text.split("\n", line)[line - 1 : line])
    if "\t" in written:
        fix = "use spaces in place of tabs"
    elif "\xa0" in written:
        fix = "replace the no-break spaces on this line with ordinary ones"
    elif written.startswith("```"):
        fix = "remove the ``` lines"
    elif "escape" in problem:
        fix = "put a Windows path in single quotes, or write it with /"
    elif "mapping values" in problem and ":\xa0" in text:
        line, fix = text.count("\n", 0, text.index(":\xa0")) + 1, "replace the no-break space after the colon"
    elif "mapping values" in problem or "unexpected ':'" in problem:
        fix = "check the indent, and put quotes around text that holds a colon"
    elif "unacceptable character" in problem:
        fix = "remove that character"
    elif opened and opened.line + 1 < line:
        fix = f"check the indents, brackets and quotes from line {opened.line + 1} on"
    else:
        fix = "check the indent, brackets and quotes"
    return Fault(f"not valid YAML ({excerpt(problem, 100)}); {fix}", name, line)


def parse_scalar(text: str) -> Raw:
    number = _NUMBER.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if number is None:
        return _WORDS.get(text, text)
    if number.lastgroup is None:
        return float(text)
    return int(text, 10 if number.lastgroup == "whole" else 0)


def _expand(node: _Node, path: KeyPath, lines: dict[KeyPath, int]) -> Raw:
    """An independent copy of the node as plain data; its lines go into `lines`."""
    if node.key_lines is not None:
        lines.update(((*path, key), line) for key, line in node.key_lines.items())
        return {key: _expand(child, (*path, key), lines) for key, child in node.value.items()}
    if node.depth > 1:
        lines.update(((*path, str(position)), item.line) for position, item in enumerate(node.value))
        return [_expand(item, (*path, str(position)), lines) for position, item in enumerate(node.value)]
    return [item.value for item in node.value] if node.depth else node.value


def as_yaml(data: Keys) -> str:

    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width = 120
    writer.dump(json.loads(json.dumps(data)), text)  # through JSON, so that shared parts make no aliases
    return text.getvalue()
