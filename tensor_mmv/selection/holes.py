"""Missing and wild entries. Both are replaced by the signal's fit, so neither adds a component."""

import numpy as np
from scipy import sparse

from ..blocks import Block
from .linalg import Entries, nonzeros, product_at, slices, where

_MOST_OF_A_LINE = 0.1  # More large residuals than this are the line's noise, not wild entries.


def find_wild(Y: Block, A: np.ndarray, B: np.ndarray, variance: float) -> Entries:
    """The nonzero entries of ``Y`` that lie far from the fit ABᵀ.

    The largest of m Gaussian residuals has a square of about 2 log m variances. Far is twice that.
    """
    n, f = Y.shape
    limit = np.sqrt(4 * np.log(float(n) * f) * variance)
    if sparse.issparse(Y):
        fit = product_at(A, B, where(Y, np.ones(len(Y.data), dtype=bool)))
        i, j = where(Y, (np.abs(Y.data - fit) > limit) & (Y.data != 0))
    else:
        far = np.empty(Y.shape, dtype=bool)
        for part in slices(n, f):
            residual = A[part] @ B.T
            residual -= Y[part]
            np.greater(np.abs(residual, out=residual), limit, out=far[part])
        i, j = where(Y, far)
        i, j = i[Y[i, j] != 0], j[Y[i, j] != 0]
    if not len(i):
        return i, j
    few_in_row = np.bincount(i, minlength=n) <= _MOST_OF_A_LINE * nonzeros(Y, 1)
    few_in_column = np.bincount(j, minlength=f) <= _MOST_OF_A_LINE * nonzeros(Y, 0)
    few = few_in_row[i] & few_in_column[j]
    return i[few], j[few]


def fill(Y: Block, A: np.ndarray, B: np.ndarray, holes: Entries) -> float:
    """Set the ``holes`` of ``Y`` to the fit ABᵀ, and return the sum of squares of the change."""
    if not len(holes[0]):
        return 0.0
    fit = product_at(A, B, holes)
    change = float(np.sum((Y[holes] - fit) ** 2))
    Y[holes] = fit
    return change
