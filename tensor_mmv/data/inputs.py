"""From whatever a user passes to :class:`~tensor_mmv.data.blocks.Rows`, or a clear error."""

import os
from dataclasses import is_dataclass
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from .blocks import Block, Rows, as_block, is_dask
from .frames import names, plain_columns, unpack


def as_rows(X: Any, *, min_samples: int = 2) -> Rows:
    """Check the type and shape of ``X`` without reading or copying it.

    The values are checked during the first pass, by :func:`check_finite`.
    """
    rows = X if isinstance(X, Rows) else _unwrap(X)
    shape = rows.values.shape
    if len(shape) != 2:
        raise ValueError(
            f"X must be two-dimensional (samples by features), but its shape is {tuple(shape)}."
        )
    if 0 in shape:
        raise ValueError(f"X is empty: it has {shape[0]} samples and {shape[1]} features.")
    if shape[0] < min_samples:
        raise ValueError(
            f"X has only one sample; at least {min_samples} are needed. Samples are rows."
        )
    kind = np.dtype(rows.values.dtype).kind
    if kind == "c":
        raise ValueError("X holds complex numbers. Pass their magnitude, np.abs(X).")
    if kind not in "biuf":
        held = "text" if kind in "SUT" else f"values of type {rows.values.dtype}"
        raise ValueError(f"X holds {held}, not numbers.")
    return rows


def as_table(given: Any, what: str) -> Rows:
    """What goes with the data, in any form that they take, or as one line or one number.

    Messages call it ``what``.
    """
    if hasattr(given, "to_frame") and getattr(given, "ndim", 1) == 1:  # A Series.
        given = given.to_frame()
    elif hasattr(given, "dims") and getattr(given, "ndim", None) == 1:  # xarray's.
        given = Rows(given.data[None], names(given.indexes.get(given.dims[0])))
    elif isinstance(given, Number) or getattr(given, "ndim", None) == 0:
        given = np.reshape(np.asarray(given), (1, 1))
    elif isinstance(given, list | tuple) and all(map(np.isscalar, given)):
        given = [given]
    elif getattr(given, "ndim", None) == 1:
        given = given.reshape(1, -1)
    try:
        return as_rows(given, min_samples=1)
    except ValueError as error:
        message = str(error).replace("samples", "rows")
        raise ValueError(what + message[1:] if message[:2] == "X " else message) from error


def turned(rows: Rows) -> Rows:
    """``rows`` in memory, with the samples and the features exchanged."""
    values = rows.load().T
    values = sparse.csr_array(values) if sparse.issparse(values) else np.ascontiguousarray(values)
    return Rows(values, rows.sample_names, rows.feature_names)


def annotations_of(X: Any, n: int) -> dict[str, np.ndarray]:
    """A copy of what else is known of the ``n`` samples: an AnnData's ``obs``, also from a file.

    That of data which were turned describes their features, and is left out.
    """
    if hasattr(X, "obs_names") and hasattr(X, "obs"):  # Its raw has the names alone.
        found = plain_columns(X.obs)
    else:
        found = dict(vars(X).get("annotations") or {}) if is_dataclass(X) else {}
    return {name: np.array(values) for name, values in found.items() if len(values) == n}


def check_finite(block: Block, start: int = 0, *, allow_nan: bool = False) -> None:
    """Raise a ``ValueError`` that says where ``block`` is infinite or, unless allowed, NaN."""
    data = block.data if sparse.issparse(block) else block
    bad = np.isinf(data) if allow_nan else ~np.isfinite(data)
    if not bad.any():
        return
    first = int(np.argmax(bad))
    if sparse.issparse(block):
        row, column = np.searchsorted(block.indptr, first, side="right") - 1, block.indices[first]
    else:
        row, column = divmod(first, block.shape[1])
    what = "NaN (a missing value)" if np.isnan(data.flat[first]) else "infinity"
    raise ValueError(f"X holds {what}, first at row {start + row}, column {column} (from 0).")


def _unwrap(X: Any) -> Rows:
    if isinstance(X, str | bytes | os.PathLike):
        raise ValueError("X is text, not a matrix. To use a file, pass read_matrix(path).")
    values, features, samples = unpack(X)
    return Rows(_array(values), names(features), names(samples))


def _array(X: Any) -> Any:
    if sparse.issparse(X):
        return sparse.csr_array(X) if X.ndim == 2 else X
    if is_dask(X):
        if not hasattr(X, "chunks"):
            raise ValueError(f"X is a Dask {type(X).__name__}. Pass a Dask array or DataFrame.")
        return X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        return as_block(X)
    if isinstance(X, np.memmap) or _is_stored(X):
        return X
    if isinstance(X, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in X):
        X = [_array(row) for row in X]
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError("X is not a matrix: its rows differ in length.") from error
    if array.dtype != object or array.ndim != 2:
        return array
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"X holds text or other objects, not real numbers ({error}).") from error


def _is_stored(X: Any) -> bool:
    """An array on disk (HDF5, Zarr, a backed AnnData matrix), to be read by slices of rows."""
    if isinstance(X, np.ndarray) or hasattr(X, "to_numpy"):
        return False
    try:
        np.dtype(X.dtype)
    except (AttributeError, TypeError):
        return False
    return hasattr(X, "shape") and hasattr(X, "__getitem__")
