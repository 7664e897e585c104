"""A matrix that stays on disk. It pickles as its path, so other processes read it themselves."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..errors import require_memory
from .source import ReadError, library_errors


def float_type(dtype: Any) -> np.dtype:
    """float32 stays; all else becomes float64, since products of stored integers overflow."""
    dtype = np.dtype(dtype)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


class Slabs(Protocol):
    """Reads consecutive rows (axis 0) or columns (axis 1) of a stored matrix."""

    @property
    def path(self) -> Path: ...

    def read(self, start: int, stop: int, axis: int) -> Any: ...


@dataclass(frozen=True, eq=False, repr=False)
class LazyMatrix:
    """``matrix[a:b]`` reads those rows, as an array or CSR; ``np.asarray(matrix)`` reads all."""

    slabs: Slabs
    shape: tuple[int, int]
    dtype: np.dtype
    axis: int = 0
    """The stored axis that runs along this matrix's rows."""
    kept: tuple[np.ndarray | None, np.ndarray | None] = (None, None)
    """Rising indices of the stored items that are this matrix's rows and columns; None for all."""
    ndim = 2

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
        return f"<{self.shape[0]} × {self.shape[1]} {self.dtype} on disk at {self.slabs.path}>"

    def _rows(self, start: int, stop: int) -> Any:
        rows, columns = self.kept
        if rows is not None:
            rows = rows[start:stop]
            start, stop = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        with library_errors(str(self.slabs.path)):
            block = self.slabs.read(start, stop, self.axis)
        block = block.T if self.axis else block
        if rows is not None and len(rows) < stop - start:
            block = block[rows - start]
        if columns is not None:
            block = block[:, columns]
        return block.astype(self.dtype, copy=False)


@dataclass(frozen=True)
class RawSlabs:
    """A matrix stored row after row, from ``offset`` bytes into a file.

    It is read rather than mapped, because mapped pages count as the process's memory.
    """

    path: Path
    offset: int
    shape: tuple[int, int]
    dtype: np.dtype

    def read(self, start: int, stop: int, axis: int) -> np.ndarray:
        n_rows, width = self.shape
        if axis == 0 or stop - start == width:
            first, last = (0, n_rows) if axis else (start, stop)
            block = np.empty((last - first, width), self.dtype)
            pieces = [(first * width, block.reshape(-1))]
        else:
            block = np.empty((n_rows, stop - start), self.dtype)
            pieces = [(i * width + start, row) for i, row in enumerate(block)]
        with self.path.open("rb") as stream:
            for position, piece in pieces:
                stream.seek(self.offset + position * self.dtype.itemsize)
                if stream.readinto(piece.view(np.uint8).data) != piece.nbytes:
                    raise ReadError("the file is truncated.")
        return block
