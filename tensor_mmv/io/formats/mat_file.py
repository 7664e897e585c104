"""The variables of a MATLAB v4 to v7 file. SciPy's parser trusts its input, so that is checked."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from scipy.io import loadmat, whosmat

from ...errors import require_memory
from ..source import TO_DISK, ReadError, Source

_START_BYTES = 4096  # Enough of a variable, packed or not, to tell its name, class and size.
_MATRIX, _PACKED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # The types of numbers and of text.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_DAMAGED = "the file is damaged: a variable's parts do not fit its class or its size."


class MatFile:
    """``contents`` lists each variable's name, size and class."""

    def __init__(self, source: Source) -> None:
        require_memory(source.size, "Loading it", TO_DISK)
        self._source, self._header = source, source.head(128)
        self._order = "<" if self._header.endswith(b"IM") else ">"
        self._spans: dict[str, tuple[int, int]] = {}
        self.is_v4 = 0 in self._header[:4]
        self.contents: list[tuple[str, tuple[int, ...], str]] = []
        with source.open() as stream:
            if self.is_v4:
                self.contents = whosmat(stream)
                return
            position = 128
            while position < source.size:  # Each variable starts with its type and its length.
                stream.seek(position)
                start = stream.read(_START_BYTES).ljust(8)
                length = 8 + self._words(start, 1, 4)[0]
                if position + length > source.size:
                    raise ReadError("the file is truncated: it ends within a variable.")
                try:  # One by one, since SciPy fails on them all for one string or table.
                    self.contents += whosmat(io.BytesIO(self._header + start[:length]))
                except TypeError:
                    self.contents.append(("", (), "opaque"))
                self._spans[self.contents[-1][0]] = position, length
                position += length

    def load(self, name: str) -> Any:
        with self._source.open() if self.is_v4 else self._checked(name) as stream:
            return loadmat(stream, variable_names=[name], spmatrix=False)[name]

    def _checked(self, name: str) -> io.BytesIO:
        """A file of this one variable, unpacked."""
        position, length = self._spans[name]
        with self._source.open() as stream:
            stream.seek(position)
            data = stream.read(length)
        if self._words(data, 1)[0] == _PACKED:
            size = 8 + self._words(zlib.decompressobj().decompress(data[8:_START_BYTES], 8), 2)[1]
            require_memory(2 * size, f"Unpacking {name}", TO_DISK)
            data = zlib.decompressobj().decompress(memoryview(data)[8:], size + 1)
        self._check(memoryview(data)[8:])
        return io.BytesIO(self._header + data)

    def _check(self, array: memoryview) -> None:
        """Where an array has other parts than its class requires, SciPy would crash."""
        if not (parts := list(self._parts(array))):
            return
        flags, sizes = self._words(parts[0][1], 1)[0], parts[1][1]
        kind, is_complex = flags & 0xFF, flags >> 11 & 1
        plain = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _FUNCTION: 3, _OPAQUE: 4}.get(
            kind, (6 if kind == _SPARSE else 4) + is_complex
        )
        nested = int(kind in (_FUNCTION, _OPAQUE))
        if kind in (_CELL, _STRUCT, _OBJECT):
            nested = math.prod(self._words(sizes, len(sizes) // 4))
        if kind in (_STRUCT, _OBJECT):  # The length of a field's name, and then all the names.
            (_, width), (_, fields) = parts[plain - 2 : plain]
            nested *= len(fields) // max(1, self._words(width, 1)[0])
        if len(parts) != plain + nested or len(parts[0][1]) != 8:
            raise ReadError(_DAMAGED)
        for i, (part_type, content) in enumerate(parts):
            if part_type not in (_PLAIN if i < plain else {_MATRIX}):
                raise ReadError(_DAMAGED)
            if i >= plain:
                self._check(content)

    def _parts(self, array: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(array):
            part_type, length = self._words(array, 2, at)
            if part_type >> 16:  # Up to four bytes share a word with their length.
                yield part_type & 0xFFFF, array[at + 4 : at + 4 + (part_type >> 16)]
                at += 8
            else:
                yield part_type, array[at + 8 : at + 8 + length]
                at += 8 + length + -length % 8

    def _words(self, data: bytes | memoryview, count: int, at: int = 0) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{count}I", data, at)
