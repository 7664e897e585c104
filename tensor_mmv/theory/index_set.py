"""The index set of Eq. (imp_constraint): K rows of W that hold all others strictly inside."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..data.checks import real_matrix


@dataclass(frozen=True, eq=False)
class IndexSet:
    """K rows of W, and the margin γ = 1 − ‖W₂W₁⁻¹‖∞ by which they meet Eq. (imp_constraint)."""

    indices: np.ndarray
    """The rows, rising."""
    gamma: float


def find_index_set(W: Any) -> IndexSet | None:
    """The K rows of ``W`` (F by K) for which ‖W₂W₁⁻¹‖∞ < 1, or None if there are none.

    There is at most one such set, and Gaussian elimination with partial pivoting picks exactly its
    rows (docs/theory.md has the proof). So one factorisation, in O(FK²), decides the question.

    The inequality is strict. A copy of a chosen row, or any row within rounding error of the
    boundary of their symmetric convex hull, gives None. So does a rank below K.

    Returns
    -------
    IndexSet or None
        The rows, rising, and their margin γ.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> found = tm.theory.find_index_set([[1, 1], [4, 0], [0, 4]])
    >>> found.indices.tolist(), found.gamma
    ([1, 2], 0.5)
    """
    found = pivot_rows(real_matrix(W, "W"))
    return found if found is not None and found.gamma > 0 else None


def pivot_rows(W: np.ndarray) -> IndexSet | None:
    """The only rows that can have γ > 0, with their γ; None if the rank is below K.

    A γ that rounding cannot tell from zero is returned as zero.
    """
    f, k = W.shape
    if f < k:
        return None
    # Scaling a column changes neither the pivots nor R; powers of two do so without rounding.
    scaled = np.ldexp(W, -np.frexp(np.abs(W).max(axis=0))[1], order="F")
    factors, swaps, singular = lapack.dgetrf(scaled, overwrite_a=True)
    if singular:
        return None
    order = np.arange(f)
    for step, other in enumerate(swaps):
        order[[step, other]] = order[[other, step]]

    lower, upper = np.tril(factors[:k], -1) + np.eye(k), np.triu(factors[:k])
    lower_inverse = solve_triangular(lower, np.eye(k), lower=True)
    # Rounding moves the chosen rows by a few √K·ε·|L||U|. This is that move in their own basis.
    blur = 4 * np.sqrt(k) * np.finfo(float).eps * np.abs(lower) @ np.abs(upper)
    blur = blur @ np.abs(solve_triangular(upper, lower_inverse))
    if not np.trace(blur) < 1:  # The determinant has no correct digit.
        return None

    weights = np.abs(factors[k:] @ lower_inverse)  # |Rᵀ|
    margins = 1 - weights.sum(axis=1)
    margins[np.abs(margins) <= weights @ blur.sum(axis=1)] = 0
    return IndexSet(np.sort(order[:k]), float(margins.min(initial=1)))
