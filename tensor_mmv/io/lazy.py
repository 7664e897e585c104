"""A matrix that stays on disk. It pickles as its path, so other processes read it themselves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import require_memory
from .source import ReadError, Source, library_errors


def float_type(dtype: Any) -> np.dtype:
    """float32 stays; all else becomes float64, since products of stored integers overflow."""
    dtype = np.dtype(dtype)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


@dataclass(eq=False, repr=False)
class LazyMatrix:
    """``matrix[a:b]`` reads those rows, as an array or CSR; ``np.asarray(matrix)`` reads all."""

    path: Path
    read: Callable[[int, int, int], Any]
    """The stored items from a start to a stop along an axis, as rows; perhaps some more."""
    shape: tuple[int, int]
    dtype: np.dtype
    axis: int = 0
    """The stored axis that runs along this matrix's rows."""
    kept: tuple[np.ndarray | None, np.ndarray | None] = (None, None)
    """Rising indices of the stored items that are this matrix's rows and columns; None for all."""
    decode: Callable[[Any], Any] | None = None
    ndim = 2
    _ahead = 0, np.empty(0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_ahead"}

    @property
    def T(self) -> "LazyMatrix":
        return replace(self, shape=self.shape[::-1], axis=1 - self.axis, kept=self.kept[::-1])

    def take(self, index: np.ndarray, axis: int) -> "LazyMatrix":
        """Only the rows or columns at the rising ``index``, still on disk."""
        if axis:
            return self.T.take(index, 0).T
        rows = index if self.kept[0] is None else self.kept[0][index]
        return replace(self, shape=(len(index), self.shape[1]), kept=(rows, self.kept[1]))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, item: Any) -> Any:
        rows, columns = item if isinstance(item, tuple) else (item, slice(None))
        if isinstance(rows, int | np.integer):
            row = range(len(self))[rows]
            return self._rows(row, row + 1)[0, columns]
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise TypeError("A matrix on disk is read by consecutive rows, as in values[a:b].")
        start, stop, _ = rows.indices(len(self))
        block = self._rows(start, max(start, stop))
        everything = range(self.shape[1])
        whole = isinstance(columns, slice) and everything[columns] == everything
        return block if whole else block[:, columns]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        n, f = self.shape
        require_memory(8.0 * n * f, f"Loading {n} × {f} values", "Read slices of rows instead.")
        values = self[:]
        return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=dtype)

    def __repr__(self) -> str:
        return f"<{self.shape[0]} × {self.shape[1]} {self.dtype} on disk at {self.path}>"

    def _rows(self, start: int, stop: int) -> Any:
        rows, columns = self.kept
        if rows is not None:
            rows = rows[start:stop]
            start, stop = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        with library_errors(str(self.path)):
            block = self._stored(start, stop)
        if rows is not None and len(rows) < stop - start:
            block = block[rows - start]
        if columns is not None:
            block = block[:, columns]
        return self.decode(block) if self.decode else block.astype(self.dtype, copy=False)

    def _stored(self, start: int, stop: int) -> Any:
        """What is read past ``stop``, such as the rest of a chunk, is kept for the next call."""
        first, block = self._ahead
        parts = []
        if first <= start < first + block.shape[0]:
            parts = [block[start - first : stop - first].copy()]
            start += parts[0].shape[0]
            if start == stop:
                return parts[0]
        self._ahead = first, block = LazyMatrix._ahead  # Free the memory first.
        block = self.read(start, stop, self.axis)
        if block.shape[0] > stop - start:
            self._ahead = start, block
        elif not parts:
            return block
        parts.append(block[: stop - start])
        return sparse.vstack(parts, "csr") if sparse.issparse(block) else np.concatenate(parts)


@dataclass(frozen=True)
class RawArray:
    """An array in C order, from ``offset`` bytes into a file, that takes a slice for each axis.

    It is read rather than mapped, because mapped pages count as the process's memory.
    """

    source: Source
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        spans = [range(n)[part] for n, part in zip(self.shape, index, strict=True)]
        block = np.empty([len(span) for span in spans], self.dtype)
        cut = max((i for i, n in enumerate(self.shape) if block.shape[i] < n), default=0)
        strides = [self.dtype.itemsize * math.prod(self.shape[i + 1 :]) for i in range(cut + 1)]
        starts = product(*spans[:cut], spans[cut][:1])
        pieces = block.reshape(math.prod(block.shape[:cut]), math.prod(block.shape[cut:]))
        with self.source.open() as stream:
            for start, piece in zip(starts, pieces, strict=False):
                stream.seek(self.offset + sum(map(int.__mul__, start, strides)))
                if stream.readinto(piece.view(np.uint8).data) != piece.nbytes:
                    raise ReadError("the file is truncated.")
        return block
