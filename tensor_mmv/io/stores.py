"""HDF5 and Zarr, which are both trees of arrays: plain datasets, and sparse ones as groups."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import BLOCK_ENTRIES
from ..errors import available_memory, require_memory
from .cubes import Opener, from_array
from .lazy import LazyMatrix, float_type
from .matrix import Options, Stored, check_matrix, require_dense, require_sparse
from .names import clean_name, clean_names
from .packing import cf_packing
from .source import ReadError, Source, import_extra

_SURELY_QUICK = 2**25  # Entries that are read in a moment, written or not.
_ENTRY_BYTES = 24  # A sparse value and its index, twice while the layout changes.


@contextmanager
def open_store(source: Source) -> Iterator[Any]:
    """The root of an HDF5 file or a Zarr folder, for reading."""
    if source.on_disk and source.on_disk.is_dir():
        yield import_extra("zarr", "zarr").open(str(source.on_disk), mode="r")
        return
    h5py = import_extra("h5py", "hdf5")
    with h5py.File(source.on_disk or source.open(), "r") as root:
        yield root


@contextmanager
def _open_node(source: Source, name: str) -> Iterator[Any]:
    with open_store(source) as root:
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
    return clean_names(loadable(node)[:])


def loadable(node: Any) -> Any:
    """Refuse a list of names or values that is unsafe to load, or too long."""
    require_dense((math.prod(shape_of(node)), 8))  # A short Python string takes about eight words.
    _refuse_hollow(node)
    return checked(node)


def read_node(
    node: Any, format: str, source: Source, options: Options, *, reverse: bool = False
) -> Stored:
    """A dense array, with its axes in ``reverse`` if asked, or a sparse group as AnnData has it."""
    shape = shape_of(node)
    if layout := _sparse_layout(node):
        return Stored(sparse_values(node, shape, layout, "rows", source, options), format)
    path = source.on_disk
    if path and options.stays_on_disk(math.prod(shape)):
        _refuse_hollow(node)
    open = partial(_open_node, source, node.name)
    stored = from_array(checked(node), format, options, path, open, reverse=reverse)
    if packing := cf_packing(node):
        stored.values = packing.undo(stored.values)
        stored.notes.append("Applied the array's scale_factor, add_offset or _FillValue.")
    return stored


def sparse_values(
    group: Any, shape: tuple[int, ...], layout: str, usual: str, source: Source, options: Options
) -> Any:
    """A CSR or CSC group, whose samples are by default its ``usual`` axis.

    Compressed along the other axis it is slow to slice, so it stays on disk only if it must.
    """
    data, indices, pointers = (checked(group[name]) for name in ("data", "indices", "indptr"))
    check_matrix(data.dtype, shape)
    major, axis = int(layout == "csc"), int((options.samples or usual) == "columns")
    if pointers.shape[0] != shape[major] + 1 or indices.shape != data.shape:
        raise ReadError("the file is damaged: the parts of its sparse matrix do not fit together.")
    for part in (indices, pointers):
        _refuse_hollow(part)
    if (path := source.on_disk) and options.stays_on_disk(data.shape[0]):
        (n, f), loaded, free = shape, _ENTRY_BYTES * data.shape[0], available_memory()
        if major == axis or loaded > free:
            span = 0 if major == axis else max(1, shape[axis] * free // (4 * loaded))
            open = partial(_open_node, source, group.name)
            read = partial(_sparse_slab, open, major, shape[1 - major], span)
            return LazyMatrix(path, read, (n, f), float_type(data.dtype))
    require_sparse(shape, data.shape[0])
    rows = _compressed_rows(group, 0, shape[major], shape[1 - major])
    return rows.T if major else rows


def _sparse_slab(
    open: Opener, major: int, width: int, span: int, start: int, stop: int, axis: int
) -> Any:
    """Across the compressed axis, the whole file is scanned, for at least ``span`` items."""
    with open() as group:
        if axis == major:
            return _compressed_rows(group, start, stop, width)
        pointers = group["indptr"][:]
        cuts = np.searchsorted(pointers, np.arange(0, pointers[-1], BLOCK_ENTRIES))
        parts = [
            _compressed_rows(group, first, last, width)[:, start : max(stop, start + span)]
            for first, last in pairwise(sorted({0, *cuts.tolist(), len(pointers) - 1}))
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
