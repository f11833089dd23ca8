"""JSON within the limits, with faults in the user's words."""

from __future__ import annotations

import json
from collections import Counter

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_JSON_VALUES, MAX_NESTING

# An empty list or object takes several times the memory of a number.
_CONTAINER_WEIGHT = 2


def parse_json(text: str, name: str) -> Raw:
    """Plain data. Duplicate keys are refused, since one of their values would be lost."""

    def mapping(pairs: list[tuple[str, Raw]]) -> Keys:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(Fault("duplicate key; remove or rename one", name, key=excerpt(key)))
        return entries

    if text.count(",") + _CONTAINER_WEIGHT * (text.count("[") + text.count("{")) > MAX_JSON_VALUES:
        raise InputError(Fault(f"more than the limit of {MAX_JSON_VALUES:,} values; drop what is not used", name))
    try:
        return json.loads(text, object_pairs_hook=mapping)
    except InputError:
        raise
    except RecursionError:
        raise too_deep(name) from None
    except ValueError as error:
        message = f"not valid JSON ({excerpt(getattr(error, 'msg', error))}); mend it or export the file again"
        raise InputError(Fault(message, name, getattr(error, "lineno", None))) from None


def too_deep(name: str) -> InputError:
    return InputError(Fault(f"nested deeper than the limit of {MAX_NESTING} levels; export the file again", name))
