"""Checks on arguments that are small enough to hold whole: matrices, numbers and indices."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse


def real_matrix(values: Any, name: str) -> np.ndarray:
    """``values`` as a finite two-dimensional array of float64."""
    try:
        matrix = np.asarray(values.toarray() if sparse.issparse(values) else values)
    except ValueError as error:
        raise ValueError(f"{name} is not a matrix: its rows differ in length.") from error
    if matrix.dtype.kind not in "biuf":
        held = "complex numbers" if matrix.dtype.kind == "c" else "text or other objects"
        raise ValueError(f"{name} holds {held}, not real numbers.")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, but its shape is {matrix.shape}.")
    if not matrix.size:
        raise ValueError(f"{name} is empty: its shape is {matrix.shape}.")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} holds masked values.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds {'NaN' if np.isnan(matrix).any() else 'infinity'}.")
    return matrix.astype(np.float64, copy=False)


def positive(value: Any, name: str) -> float:
    """``value`` as a float, if it is one finite number above zero."""
    if type(value) in (int, float) and 0 < value < np.inf:
        return float(value)
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf" or not 0 < number < np.inf:
        shown = number.item() if not number.ndim else value
        raise ValueError(f"{name} must be a positive, finite number, not {shown!r}.")
    return float(number)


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


def check_count(value: Any, name: str, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number from {least} up, not {value!r}.")
