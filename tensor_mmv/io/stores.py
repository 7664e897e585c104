"""HDF5 and Zarr, which are both trees of arrays: plain datasets, and sparse ones as groups."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import BLOCK_ENTRIES
from ..errors import available_memory, require_memory
from .lazy import LazyMatrix, float_type
from .matrix import Options, check_matrix, require_dense, require_sparse
from .names import clean_name, clean_names
from .source import ReadError, Source, import_extra

_AHEAD_BYTES = 2**27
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
    return clean_names(_safe(node)[:])


def node_values(node: Any, source: Source, options: Options) -> Any:
    """A dense array, or a sparse group in AnnData's layout."""
    if layout := _sparse_layout(node):
        lazy_axis = 1 if options.samples == "columns" else 0
        return sparse_values(node, shape_of(node), layout, lazy_axis, source, options)
    return dense_values(node, source, options)


def dense_values(node: Any, source: Source, options: Options) -> Any:
    check_matrix(shape_of(node), _safe(node).dtype)
    if source.on_disk and options.stays_on_disk(source, math.prod(node.shape)):
        if _is_hollow(node):
            n, f = node.shape
            require_memory(8.0 * n * f, f"Its {n} × {f} array", "Next to none of it was written.")
        return LazyMatrix(_Slabs(source.on_disk, node.name), node.shape, float_type(node.dtype))
    require_dense(node.shape)
    return node[:]


def sparse_values(
    group: Any, shape: tuple[int, ...], layout: str, axis: int, source: Source, options: Options
) -> Any:
    """A CSR or CSC group, whose samples lie along ``axis``.

    Compressed along the other axis it is slow to slice, so it stays on disk only if it must.
    """
    data, indices, pointers = (_safe(group[name]) for name in ("data", "indices", "indptr"))
    check_matrix(shape, data.dtype)
    major = 0 if layout == "csr" else 1
    if pointers.shape[0] != shape[major] + 1 or indices.shape != data.shape:
        raise ReadError("the file is damaged: the parts of its sparse matrix do not fit together.")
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
            with self._node() as group:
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
        with self._node() as node:
            extent = node.chunks[axis] if node.chunks else 1
            room = _AHEAD_BYTES // max(1, node.shape[1 - axis] * node.dtype.itemsize)
            end = min(stop + -stop % extent, stop + room, node.shape[axis])
            rows = node[:, start:end].T if axis else node[start:end]
        if end == stop and not known:
            return rows
        self._ahead = (axis, start, rows) if end > stop else None
        return np.concatenate([*known, rows[: stop - start]])

    @contextmanager
    def _node(self) -> Iterator[Any]:
        with open_store(Source(self.path)) as root:
            yield root[self.name.strip("/")] if self.name.strip("/") else root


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
        with open_store(Source(self.path)) as root:
            group = root[self.name.strip("/")] if self.name.strip("/") else root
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


def _is_hollow(node: Any) -> bool:
    """Whether the store is far smaller than deflate, at its best of 1032 to 1, could make it."""
    if getattr(node, "is_virtual", False) or getattr(node, "external", None):
        return False
    held = node.id.get_storage_size() if hasattr(node, "id") else node.nbytes_stored()
    return bool(10_000 * held < math.prod(node.shape) * node.dtype.itemsize)


def is_matrix(node: Any) -> bool:
    return hasattr(node, "shape") or _sparse_layout(node) is not None


def _safe(node: Any) -> Any:
    """Refuse a Zarr array that names pickle among its codecs."""
    if hasattr(node, "metadata"):
        described = node.metadata.to_dict()
        codecs = [described.get(field) for field in ("filters", "compressor", "codecs")]
        if "pickle" in repr(codecs).lower():
            raise ReadError("the array is stored as a pickle, and nothing is ever unpickled.")
    return node
