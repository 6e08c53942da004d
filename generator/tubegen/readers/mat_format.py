"""The variables in a MAT-file of MATLAB 5 to 7.2, read one at a time.

SciPy's reader is not used for these: one wrong byte in a file can crash the whole process, it decompresses without
bound, and it loses the names of objects, which the messages need.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from tubegen.errors import SpecError
from tubegen.readers.size_limits import MAX_BINARY_BYTES, MEGABYTE, check_count, check_shape

HEADER_BYTES = 128
_MAX_VARIABLES = 100_000
_NAME_BYTES = 4096  # a variable's name is within this many bytes of its start
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _OBJECT, _SPARSE, _OPAQUE = 2, 3, 5, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {1: "cell array", 4: "text", 16: "function handle"}
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


@dataclass(frozen=True)
class Unreadable:
    """A variable that holds no plain numbers, such as an "ss object"."""

    kind: str


@dataclass(frozen=True)
class Variable:
    """`order` is the file's byte order."""

    content: memoryview
    order: str
    compressed: bool = False

    @property
    def name(self) -> str:
        parts = _elements(self._inflated(_NAME_BYTES), self.order)
        if int(self._numbers(parts)[0]) & 0xFF != _OPAQUE:
            next(parts)
        return _text(next(parts)[1])

    def read(self) -> "np.ndarray | dict[str, Variable] | Unreadable":
        """An array, or a struct's fields."""
        content = self._inflated(MAX_BINARY_BYTES, whole=True)
        if not content:
            return np.zeros((0, 0))
        parts = _elements(content, self.order)
        flags = int(self._numbers(parts)[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            _name, _type_system, class_name = (_text(next(parts)[1]) for _ in range(3))
            return Unreadable(f"{class_name} object")
        shape = tuple(int(size) for size in self._numbers(parts)[:32])
        next(parts)
        if kind == _OBJECT:
            return Unreadable(f"{_text(next(parts)[1])} object")
        if kind == _STRUCT:
            return self._fields(parts) if prod(shape) == 1 else Unreadable("struct array")
        if kind != _SPARSE and kind not in _NUMERIC_CLASSES:
            return Unreadable(_OTHER_CLASSES.get(kind, "unknown type"))
        if min(shape) < 0:
            raise ValueError("a size is negative")
        check_shape(shape)
        places = (self._numbers(parts), self._numbers(parts)) if kind == _SPARSE else None
        values = self._numbers(parts, len(places[0]) if places and flags & _LOGICAL_FLAG else 0)
        if flags & _COMPLEX_FLAG:
            values = values + 1j * self._numbers(parts)
        return dense(shape, *places, values) if places else values.reshape(shape, order="F")

    def _fields(self, parts: Iterator[tuple[int, memoryview]]) -> "dict[str, Variable]":
        length, names = int(self._numbers(parts)[0]), next(parts)[1]
        check_count(len(names) // length, _MAX_VARIABLES, "fields")
        return {
            _text(names[i : i + length]): Variable(next(parts)[1], self.order) for i in range(0, len(names), length)
        }

    def _numbers(self, parts: Iterator[tuple[int, memoryview]], booleans: int = 0) -> np.ndarray:
        """MATLAB writes the `booleans` of a sparse matrix as a byte each, but tags them as doubles."""
        kind, content = next(parts)
        return np.frombuffer(content, "u1" if 0 < len(content) <= booleans else self.order + _NUMBER_TYPES[kind])

    def _inflated(self, limit: int, whole: bool = False) -> memoryview:
        if not self.compressed:
            return self.content
        inflater = zlib.decompressobj()
        data = inflater.decompress(self.content, limit)
        if whole and len(data) == limit:
            raise SpecError(f"a variable is larger than the limit of {limit // MEGABYTE} MB once it is decompressed.")
        if whole and not inflater.eof:  # only at its end has the checksum been compared
            raise ValueError("it ends too early")
        return memoryview(data)[8:]


def variables(data: bytes) -> dict[str, Variable]:
    order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    found = {}
    for count, (kind, content) in enumerate(_elements(memoryview(data)[HEADER_BYTES:], order)):
        check_count(count, _MAX_VARIABLES, "variables")
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("it holds something other than variables")
        variable = Variable(content, order, kind == _COMPRESSED)
        found[variable.name] = variable
    found.pop("", None)  # where MATLAB keeps the insides of objects
    return found


def dense(shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A matrix from compressed columns."""
    counts: np.ndarray = np.diff(starts.astype(np.int64))
    if len(counts) != shape[1] or not 0 <= counts.min(initial=0) <= counts.sum() <= min(len(rows), len(values)):
        raise ValueError("a sparse matrix is inconsistent")
    matrix, used = np.zeros(shape, np.result_type(values, float)), counts.sum()
    matrix[rows[:used].astype(np.uint64), np.repeat(np.arange(shape[1]), counts)] = values[:used]
    return matrix


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. One of up to four bytes shares its eight with the tag."""
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("it ends too early")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _text(content: memoryview) -> str:
    return bytes(content[:_NAME_BYTES]).split(b"\0")[0].decode("utf-8", errors="replace")
