"""Checks on the arguments of the theory's functions."""

from typing import Any

import numpy as np
from scipy import sparse


def as_matrix(values: Any, name: str) -> np.ndarray:
    """``values`` as a finite, nonempty matrix of float64."""
    matrix = np.asarray(values.toarray() if sparse.issparse(values) else values)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not values of type {matrix.dtype}.")
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"{name} must be a nonempty matrix, but its shape is {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    return matrix.astype(np.float64, copy=False)


def as_indices(values: Any, limit: int, name: str) -> np.ndarray:
    """``values`` as distinct integers below ``limit``, in the order given."""
    indices = np.asarray(values)
    if (
        indices.ndim != 1
        or indices.dtype.kind not in "iu"
        or not 0 < len(indices) == len(np.unique(indices))
        or not 0 <= indices.min() <= indices.max() < limit
    ):
        raise ValueError(f"{name} must be distinct integers from 0 to {limit - 1}.")
    return indices


def require_positive(value: float, name: str) -> None:
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}.")
