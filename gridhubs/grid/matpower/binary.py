"""The fields of the case in a MATLAB .mat file."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib

from gridhubs.errors import Fault, InputError
from gridhubs.files.data import Keys, Raw
from gridhubs.files.faults import excerpt
from gridhubs.files.limits import MAX_NESTING, MAX_TABLE_ROWS, MAX_UNZIPPED_BYTES, MEGABYTE

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _SPARSE, _LAST_NUMERIC = 1, 2, 5, 15
_MOST_DIMENSIONS = 32
_COMPLEX_FLAG = 0x800


def is_mat_file(content: bytes) -> bool:
    return content[126:_HEADER_BYTES] in (b"IM", b"MI") and b"\0" in content[124:126]


def read_fields(content: bytes, name: str) -> tuple[Keys, bool]:
    """The fields of the one case struct or else the file's variables, and whether there is a struct."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(Fault("MATLAB's v7.3 format is not read; save the case with `save -v7`", name))
    try:
        _Layout("<" if content[126:127] == b"I" else ">", name).check_file(memoryview(content)[_HEADER_BYTES:])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = {key: value for key, value in loadmat(io.BytesIO(content)).items() if key[:2] != "__"}
    except InputError:
        raise
    except Exception as error:  # SciPy has no one error type for damage
        message = f"not a readable .mat file ({excerpt(error, 100)}); write it again with MATPOWER's `savecase`"
        raise InputError(Fault(message, name)) from error
    cases = {key: value for key, value in variables.items() if "bus" in _field_names(value)}
    if sum(case.size for case in cases.values()) > 1:
        raise InputError(Fault(f"the file holds several cases ({', '.join(cases)}); save only one", name))
    for case in cases.values():
        return {field: case.flat[0][field] for field in _field_names(case) if case.size}, True
    return variables, False


def _field_names(value: Raw) -> tuple[str, ...]:
    return getattr(getattr(value, "dtype", None), "names", None) or ()


class _Layout:
    """Checks the sizes and types that a file declares, which SciPy's compiled reader trusts."""

    def __init__(self, byte_order: str, name: str) -> None:
        self.byte_order = byte_order
        self.name = name
        self.bytes_left = MAX_UNZIPPED_BYTES
        self.elements_left = MAX_TABLE_ROWS

    def check_file(self, data: memoryview) -> None:
        for kind, body in self._elements(data):
            for inner_kind, inner in self._elements(self._unzip(body)) if kind == _COMPRESSED else [(kind, body)]:
                if inner_kind != _MATRIX:
                    raise ValueError("a variable is not an array")
                self._check_array(inner, 0)

    def _unzip(self, body: memoryview) -> memoryview:
        unzipped = zlib.decompressobj().decompress(body, self.bytes_left + 1)
        self.bytes_left -= len(unzipped)
        if self.bytes_left < 0:
            limit = MAX_UNZIPPED_BYTES // MEGABYTE
            raise InputError(Fault(f"unzips to more than the limit of {limit} MB; save the case alone", self.name))
        return memoryview(unzipped)

    def _elements(self, data: memoryview) -> list[tuple[int, memoryview]]:
        elements, position = [], 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, position)
            if kind >> 16:  # up to four bytes are packed into the tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == _COMPRESSED else -size % 8)
            self.elements_left -= 1
            if start + size > min(end, len(data)) or self.elements_left < 0:
                raise ValueError("it is cut short, or has too many parts")
            elements.append((kind, data[start : start + size]))
            position = end
        return elements

    def _check_array(self, data: memoryview, depth: int) -> None:
        if not data:
            return
        (_, flags), (_, shape), _, *parts = self._elements(data)
        flag_word, _ = struct.unpack(f"{self.byte_order}II", flags)
        array_class = flag_word & 0xFF
        dimensions = struct.unpack(f"{self.byte_order}{min(len(shape) // 4, _MOST_DIMENSIONS)}I", shape)
        size = math.prod(dimensions)
        if len(dimensions) < 2 or (array_class == _SPARSE and depth == 0):
            raise ValueError("a variable is sparse or has no shape")
        if array_class == _STRUCT:
            (_, name_length), (_, names), *parts = parts
            fields = len(names) // struct.unpack(f"{self.byte_order}I", name_length)[0]
            fits = len(parts) == size * fields and size <= len(data)
        elif array_class == _CELL:
            fits = len(parts) == size
        elif _STRUCT + 1 < array_class <= _LAST_NUMERIC:
            count = (3 if array_class == _SPARSE else 1) + bool(flag_word & _COMPLEX_FLAG)
            fits = len(parts) == count and (array_class == _SPARSE or size <= len(data))
        else:
            raise ValueError("it holds MATLAB objects or functions")
        nested = array_class in (_CELL, _STRUCT)
        if not fits or depth > MAX_NESTING or any(k not in ({_MATRIX} if nested else _PLAIN_TYPES) for k, _ in parts):
            raise ValueError("an array is damaged or nested too deeply")
        for _, part in parts if nested else []:
            self._check_array(part, depth + 1)
