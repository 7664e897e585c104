"""Products of a sparse matrix and a thin one, several times as fast as SciPy's."""

from functools import reduce
from operator import iadd
from typing import Any

import numpy as np

from ..threads import in_threads, spans
from . import compiled, over_rows
from .lanes import LANES, dot, in_lanes, load, plus_times, store, zero_lanes


def pattern(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """The pointers and indices of a compressed matrix, in the types that are compiled for."""
    return X.indptr.astype(np.int64), np.ascontiguousarray(X.indices, dtype=np.int32)


def product(X: Any, B: np.ndarray) -> np.ndarray:
    """XB, for a CSR or CSC matrix."""
    (n, f), work = X.shape, X.nnz * LANES
    layout = *pattern(X), np.ascontiguousarray(X.data, dtype=np.float64)
    found, part = np.empty((n, B.shape[1])), zero_lanes(f, LANES)

    def of_columns(span: slice) -> np.ndarray:
        _by_columns(span.start, span.stop, *layout, part, total := zero_lanes(n, LANES))
        return total

    for c in range(0, B.shape[1], LANES):  # A few columns of B at a time stay in the cache.
        width = min(LANES, B.shape[1] - c)
        part[:, :width] = B[:, c : c + width]
        if X.format == "csr":
            over_rows(_by_rows, n, work, *layout, part, total := zero_lanes(n, LANES))
        else:
            total = reduce(iadd, in_threads(of_columns, spans(f, work)))
        found[:, c : c + width] = total[:, :width]
    return found


def stored_product(X: Any, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """ABᵀ at the entries of the CSR matrix ``X``."""
    found = np.empty(X.nnz)
    over_rows(_stored, len(A), X.nnz * A.shape[1], *pattern(X), in_lanes(A), in_lanes(B), found)
    return found


@compiled
def add_rows(
    total: np.ndarray, i: int, factors: np.ndarray, B: np.ndarray, rows: np.ndarray
) -> None:
    """``total[i] += factors @ B[rows]``. Two sums run side by side, since each must wait."""
    for c in range(0, B.shape[1], LANES):
        one = load(total, i, c)
        other = plus_times(one, -1, one)
        for p in range(1, len(rows), 2):
            one = plus_times(one, factors[p - 1], load(B, rows[p - 1], c))
            other = plus_times(other, factors[p], load(B, rows[p], c))
        if len(rows) % 2:
            one = plus_times(one, factors[len(rows) - 1], load(B, rows[-1], c))
        store(total, i, c, plus_times(one, 1, other))


@compiled
def row_products(A: np.ndarray, i: int, B: np.ndarray, rows: np.ndarray, found: np.ndarray) -> None:
    """``found[: len(rows)] = B[rows] @ A[i]``."""
    for c in range(0, B.shape[1], LANES):
        own = load(A, i, c)
        for p in range(len(rows)):
            term = dot(own, load(B, rows[p], c))
            found[p] = found[p] + term if c else term


@compiled
def _by_rows(
    first: int,
    last: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    B: np.ndarray,
    total: np.ndarray,
) -> None:
    for i in range(first, last):
        start, end = pointers[i], pointers[i + 1]
        add_rows(total, i, values[start:end], B, columns[start:end])


@compiled
def _by_columns(
    first: int,
    last: int,
    pointers: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    B: np.ndarray,
    total: np.ndarray,
) -> None:
    for j in range(first, last):
        places, factors = rows[pointers[j] : pointers[j + 1]], values[pointers[j] : pointers[j + 1]]
        own = load(B, j, 0)
        for p in range(len(places)):
            store(total, places[p], 0, plus_times(load(total, places[p], 0), factors[p], own))


@compiled
def _stored(
    first: int,
    last: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    A: np.ndarray,
    B: np.ndarray,
    found: np.ndarray,
) -> None:
    for i in range(first, last):
        start, end = pointers[i], pointers[i + 1]
        row_products(A, i, B, columns[start:end], found[start:end])
