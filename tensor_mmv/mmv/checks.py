"""The checks of the solvers' arguments."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import TooLargeError

SOLVERS = ("native", "clarabel", "scs")

# Beyond these numbers of unknowns, one solve takes minutes and gigabytes.
_CONIC_UNKNOWNS = {"clarabel": 100**2, "scs": 150**2}


def check_solver(solver: Any) -> None:
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise ValueError(f"Unknown solver {solver!r}: use one of {', '.join(SOLVERS)}.")


def positive(value: Any, name: str) -> float:
    """``value`` as a float, if it is one finite number above zero."""
    if type(value) in (int, float) and 0 < value < np.inf:
        return float(value)
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf" or not 0 < number < np.inf:
        shown = number.item() if not number.ndim else value
        raise ValueError(f"{name} must be a positive, finite number, not {shown!r}.")
    return float(number)


def check_max_iter(max_iter: Any) -> None:
    if max_iter is not None and not (isinstance(max_iter, Integral) and int(max_iter) > 0):
        raise ValueError(f"max_iter must be a positive integer or None, not {max_iter!r}.")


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
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds {'NaN' if np.isnan(matrix).any() else 'infinity'}.")
    return matrix.astype(np.float64, copy=False)


def refuse_large(solver: str, n_features: int, rank: int | None = None) -> None:
    """Refuse a conic problem too large to finish.

    It has one unknown for each distinct feature and nonzero eigenvalue. Without ``rank``, refuse
    only where finding the rank would itself take a noticeable time.
    """
    if solver == "native":
        return
    limit = _CONIC_UNKNOWNS[solver]
    if n_features > 1000 if rank is None else n_features * rank > limit:
        raise TooLargeError(
            f"A problem with {n_features} features is too large for {solver}, which is limited to "
            f"about {limit**0.5:.0f}. Use the native solver (solver='native'), or pass "
            "allow_large=True to try anyway."
        )
