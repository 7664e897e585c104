"""The leading singular vectors of a matrix, by the cheapest route for its size."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..data.blocks import Block
from .linalg import energy, gram, krylov_eigenpairs, padded, times
from .spectrum import ROUNDING

_WHOLE_SIDE, DIRECT_SIDE = 80, 350  # Up to which all, or the leading, eigenpairs are cheapest.


@dataclass(frozen=True)
class SVD:
    """A scaled matrix as U diag(size) Vᵀ, in its leading directions."""

    U: np.ndarray
    size: np.ndarray
    V: np.ndarray
    row_energy: np.ndarray
    column_energy: np.ndarray
    """Of the whole scaled matrix."""


def truncated_svd(Y: Block, count: int) -> SVD:
    """The first ``count`` directions of ``Y``, or as many as it has."""
    tall = Y if Y.shape[0] >= Y.shape[1] else Y.T
    side = tall.shape[1]
    count = min(count, side)
    if side > DIRECT_SIDE:
        start = padded(np.empty((side, 0)), count + 4)
        values, vectors = krylov_eigenpairs(lambda Q: times(tall.T, times(tall, Q)), start, 5)
    else:
        wanted = None if side <= _WHOLE_SIDE else (side - count, side - 1)
        values, vectors = linalg.eigh(
            gram(tall), subset_by_index=wanted, driver=None if wanted else "evd"
        )
        if len(values) < count:  # LAPACK can lose eigenvalues that are exactly tied.
            values, vectors = np.linalg.eigh(gram(tall))
        values, vectors = values[::-1], vectors[:, ::-1]
    floor = 100 * ROUNDING * values[0] + 1e-200
    size = np.sqrt(np.maximum(values[:count], floor))
    short = vectors[:, :count] * (values[:count] > floor)  # Directions of rounding error are void.
    long = times(tall, short) / size
    U, V = (long, short) if tall is Y else (short, long)
    sign = np.where(np.einsum("ij,ij,ij->j", U, U, U) < 0, -1, 1)
    return SVD(U * sign, size, V * sign, energy(Y, 1), energy(Y, 0))
