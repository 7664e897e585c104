"""HDF5 and Zarr, which are both trees of arrays: plain datasets, and sparse ones as groups."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import BLOCK_ENTRIES
from ..errors import available_memory, require_memory
from .cubes import from_array
from .lazy import LazyMatrix, float_type
from .matrix import Options, Stored, check_matrix, require_dense, require_sparse
from .names import clean_name, clean_names
from .source import ReadError, Source, import_extra

_AHEAD_BYTES = 2**27
_SURELY_QUICK = 2**25  # Entries that are read in a moment, written or not.
_ENTRY_BYTES = 24  # A sparse value and its index, twice while the layout changes.


@contextmanager
def open_store(source: Source) -> Iterator[Any]:
    """The root of an HDF5 file or a Zarr folder, for reading."""
    if source.on_disk and source.on_disk.is_dir():
        yield import_extra("zarr", "zarr").open(str(source.on_disk), mode="r")
        return
    h5py = import_extra("h5py", "hdf5")
    with h5py.File(source.on_disk or io.BytesIO(source.data or b""), "r") as root:
        yield root


@contextmanager
def _open_node(path: Path, name: str) -> Iterator[Any]:
    with open_store(Source(path)) as root:
        yield root[name.strip("/")] if name.strip("/") else root


def arrays(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dense or sparse array below ``group``, with its path."""
    for name in sorted(group.keys()):
        node = group.get(name)  # None for a broken link.
        if is_matrix(node):
            yield prefix + name, node
        elif hasattr(node, "keys"):
            yield from arrays(node, f"{prefix}{name}/")


def shape_of(node: Any) -> tuple[int, ...]:
    if hasattr(node, "shape"):
        return tuple(node.shape or ())
    return tuple(map(int, node.attrs.get("shape", node.attrs.get("h5sparse_shape"))))


def texts(node: Any) -> list[str]:
    require_dense((node.shape[0], 8))  # A short Python string takes about eight words.
    _refuse_hollow(node)
    return clean_names(checked(node)[:])


def read_node(
    node: Any, format: str, source: Source, options: Options, *, reverse: bool = False
) -> Stored:
    """A dense array, with its axes in ``reverse`` if asked, or a sparse group as AnnData has it."""
    shape = shape_of(node)
    if layout := _sparse_layout(node):
        lazy_axis = 1 if options.samples == "columns" else 0
        return Stored(sparse_values(node, shape, layout, lazy_axis, source, options), format)
    check_matrix((0, 0) if len(shape) > 2 else shape, checked(node).dtype)
    path = source.on_disk if options.stays_on_disk(source, math.prod(shape)) else None
    if path:
        _refuse_hollow(node)
    if len(shape) > 2:
        on_disk = (path, partial(_open_node, path, node.name)) if path else None
        return from_array(node, format, options, on_disk, reverse=reverse)
    values: Any
    if path:
        values = LazyMatrix(_Slabs(path, node.name), node.shape, float_type(node.dtype))
    else:
        require_dense(shape)
        values = node[:]
    return Stored(values.T if reverse else values, format)


def sparse_values(
    group: Any, shape: tuple[int, ...], layout: str, axis: int, source: Source, options: Options
) -> Any:
    """A CSR or CSC group, whose samples lie along ``axis``.

    Compressed along the other axis it is slow to slice, so it stays on disk only if it must.
    """
    data, indices, pointers = (checked(group[name]) for name in ("data", "indices", "indptr"))
    check_matrix(shape, data.dtype)
    major = 0 if layout == "csr" else 1
    if pointers.shape[0] != shape[major] + 1 or indices.shape != data.shape:
        raise ReadError("the file is damaged: the parts of its sparse matrix do not fit together.")
    for part in (indices, pointers):
        _refuse_hollow(part)
    if source.on_disk and options.stays_on_disk(source, data.shape[0]):
        n, f = shape
        if major == axis:
            slabs = _Slabs(source.on_disk, group.name, sparse_width=shape[1 - major])
            return LazyMatrix(slabs, (n, f), float_type(data.dtype))
        if (loaded := _ENTRY_BYTES * data.shape[0]) > (free := available_memory()):
            span = max(1, shape[axis] * free // (4 * loaded))
            crossed = _CrossedSlabs(source.on_disk, group.name, shape[axis], span)
            return LazyMatrix(crossed, (n, f), float_type(data.dtype))
    require_sparse(shape, data.shape[0])
    rows = _compressed_rows(group, 0, shape[major], shape[1 - major])
    return rows.T if major else rows


@dataclass
class _Slabs:
    """A chunk is unpacked whole, so a read runs on to the chunk's end and keeps the rest."""

    path: Path
    name: str
    sparse_width: int | None = None
    _ahead: tuple[int, int, np.ndarray] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Slabs, (self.path, self.name, self.sparse_width)

    def read(self, start: int, stop: int, axis: int) -> Any:
        if self.sparse_width is None:
            rows = self._dense_rows(start, stop, axis)
        else:
            with _open_node(self.path, self.name) as group:
                rows = _compressed_rows(group, start, stop, self.sparse_width)
        return rows.T if axis else rows

    def _dense_rows(self, start: int, stop: int, axis: int) -> np.ndarray:
        """The items along ``axis``, as rows."""
        known = []
        if (ahead := self._ahead) and ahead[0] == axis and 0 <= start - ahead[1] < len(ahead[2]):
            known = [ahead[2][start - ahead[1] : stop - ahead[1]].copy()]
            start += len(known[0])
            if start == stop:
                return known[0]
        self._ahead = ahead = None
        with _open_node(self.path, self.name) as node:
            extent = node.chunks[axis] if node.chunks else 1
            room = _AHEAD_BYTES // max(1, node.shape[1 - axis] * node.dtype.itemsize)
            end = min(stop + -stop % extent, stop + room, node.shape[axis])
            rows = node[:, start:end].T if axis else node[start:end]
        if end == stop and not known:
            return rows
        self._ahead = (axis, start, rows) if end > stop else None
        return np.concatenate([*known, rows[: stop - start]])


@dataclass
class _CrossedSlabs:
    """Slices across the compressed axis. Each scan of the file keeps at least ``span`` items."""

    path: Path
    name: str
    size: int
    span: int
    _ahead: tuple[int, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _CrossedSlabs, (self.path, self.name, self.size, self.span)

    def read(self, start: int, stop: int, axis: int) -> Any:
        ahead = self._ahead
        if not ahead or start < ahead[0] or stop > ahead[0] + ahead[1].shape[0]:
            self._ahead = ahead = None
            self._ahead = ahead = start, self._scan(start, max(stop, start + self.span))
        rows = ahead[1][start - ahead[0] : stop - ahead[0]]
        return rows.T if axis else rows

    def _scan(self, start: int, stop: int) -> Any:
        with _open_node(self.path, self.name) as group:
            pointers = group["indptr"][:]
            cuts = np.searchsorted(pointers, np.arange(0, pointers[-1], BLOCK_ENTRIES))
            edges = sorted({0, *cuts.tolist(), len(pointers) - 1})
            parts = [
                _compressed_rows(group, first, last, self.size)[:, start:stop]
                for first, last in pairwise(edges)
            ]
        return sparse.csr_array(sparse.vstack(parts).T)


def _compressed_rows(group: Any, start: int, stop: int, width: int) -> Any:
    pointers = group["indptr"][start : stop + 1].astype(np.int64)
    span = slice(int(pointers[0]), int(pointers[-1]))
    data, indices = group["data"][span], group["indices"][span]
    index_type = np.int32 if max(width, len(data)) < 2**31 else np.int64
    parts = (
        data.astype(float_type(data.dtype), copy=False),
        indices.astype(index_type, copy=False),
        (pointers - pointers[0]).astype(index_type),
    )
    rows = sparse.csr_array(parts, shape=(stop - start, width))
    rows.check_format(full_check=True)
    return rows


def _sparse_layout(node: Any) -> str | None:
    attributes = getattr(node, "attrs", {})
    layout = clean_name(attributes.get("encoding-type", attributes.get("h5sparse_format", "")))[:3]
    return layout if layout in ("csr", "csc") else None


def _refuse_hollow(node: Any) -> None:
    """Refuse a huge array that takes far less room than deflate, at 1032 to 1, could give it."""
    entries = math.prod(node.shape)
    if entries < _SURELY_QUICK or getattr(node, "is_virtual", None) or getattr(node, "external", 0):
        return
    held = node.id.get_storage_size() if hasattr(node, "id") else node.nbytes_stored()
    if 10_000 * held < entries * node.dtype.itemsize:
        size = " × ".join(map(str, node.shape))
        require_memory(8.0 * entries, f"Its array of {size}", "Next to none of it was written.")
        if not held:
            raise ReadError(f"it declares an array of {size} values, and none of it was written.")


def is_matrix(node: Any) -> bool:
    return hasattr(node, "shape") or _sparse_layout(node) is not None


def checked(node: Any) -> Any:
    """Refuse a Zarr array that names pickle among its codecs."""
    if hasattr(node, "metadata"):
        described = node.metadata.to_dict()
        codecs = [described.get(field) for field in ("filters", "compressor", "codecs")]
        if "pickle" in repr(codecs).lower():
            raise ReadError("the array is stored as a pickle, and nothing is ever unpickled.")
    return node
