"""Four ways to weigh the entries: each divides the rows and the columns by a scale of their own.

No one suits all data. Even noise wants none; counts want the chi-square scaling; cells and texts
want every sample and feature at one size, or the largest take components of their own.
"""

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.linalg import divide, divided, energy, floored, residual_energy
from ..subspace.svd import truncated_svd

SCALINGS = {
    "none": "every entry at its own size",
    "chi-square": "the entries scaled to even Poisson noise",
    "standard": "samples and features scaled to one size",
    "noise": "samples and features weighed by their measured noise",
}
Scales = tuple[np.ndarray, np.ndarray]
_NOISE_ROUNDS = 2
_LIFT, _LIFT_OF_SQUARES = 0.1, 0.3  # Of the median: what is added to each scale.


def scales(X: Block, scaling: str, k: int) -> Scales:
    """What to divide the rows and the columns of ``X`` by, for a fit of ``k`` components."""
    n, f = X.shape
    if scaling == "none":
        return np.ones(n), np.ones(f)
    size = abs(X)
    rows = _lifted(size.sum(axis=1), _LIFT)
    if scaling == "standard":
        columns = _lifted(np.sqrt(energy(divided(X, rows, None), 0)), _LIFT_OF_SQUARES)
        return _lifted(np.sqrt(energy(divided(X, None, columns), 1)), _LIFT), columns
    rows, columns = np.sqrt(rows), np.sqrt(_lifted(size.sum(axis=0), _LIFT))
    for _ in range(_NOISE_ROUNDS * (scaling == "noise")):
        rows, columns = _by_residual(X, rows, columns, k)
    return rows, columns


def _by_residual(X: Block, rows: np.ndarray, columns: np.ndarray, k: int) -> Scales:
    """Rescale by what ``k`` directions leave, which is less where a row or column has leverage."""
    Y = divided(X, rows, columns)
    svd = truncated_svd(Y, k)
    A, B = svd.U * svd.size, svd.V
    room = [np.maximum(1 - energy(basis, 1), 0.05) for basis in (svd.U, svd.V)]
    divide(Y, *room)
    A, B = A / room[0][:, None], B / room[1][:, None]
    across = np.sqrt(_lifted(residual_energy(Y, A, B), _LIFT_OF_SQUARES))
    divide(Y, across)
    Y = Y.T.tocsr() if sparse.issparse(Y) else Y.T
    down = np.sqrt(_lifted(residual_energy(Y, B, A / across[:, None]), _LIFT_OF_SQUARES))
    return rows * across, columns * down


def _lifted(size: np.ndarray, share: float) -> np.ndarray:
    size = floored(size, share)
    return np.asarray(size / size.mean())
