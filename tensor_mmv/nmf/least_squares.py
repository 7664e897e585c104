"""NMF by least squares from two starts, and the choice between their results.

Many factorizations often fit equally well. A start from the anchor features leads to the one with
the sparsest components, which is right where each has features of its own. A start from the purest
samples leads to the one with the sparsest weights, which is right where some samples lack each
component. Zeros, beyond the few that such a start forces, show which of the two holds.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..data.blocks import Block
from ..subspace.anchors import select_anchors
from ..subspace.descent import SMALL_ERROR, descend, nonnegative_fit, squared_errors
from ..subspace.linalg import product_at, residual_energy, stored
from ..subspace.missing import fill_with_means
from .prepared import dense

ROUGH = 1e-3, 200
"""The ``tol`` and ``max_iter`` of a fit that only starts another."""

_DEPENDENT = 1e-6  # Anchors this close to dependent, as float32 leaves them, count as dependent.
_SPARSER = 3  # Profiles are sparse more often than weights are, whichever start is right.
_ZERO, _PRESENT = 2, 6  # In standard errors.
_TIE = 10  # Errors that differ by less than this many times ``tol`` are the same.


def fit_least_squares(
    X: Block, gaps: Block | None, anchors: np.ndarray, k: int, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """What :func:`tensor_mmv.subspace.descent.descend` returns, from the better start."""
    filled = X if gaps is None else _filled(X, gaps, anchors, k)
    first = descend(X, *_from_features(filled, anchors, k), gaps, tol, max_iter)
    W, H = first[:2]
    if not (1 < k <= min(X.shape) and W.any()):
        return first
    error, floor = _error(X, W, H, gaps), SMALL_ERROR * np.linalg.norm(stored(X))
    observed = X.shape[0] * X.shape[1] - (0 if gaps is None else gaps.sum())
    noise = max(error, 0.1 * floor) / np.sqrt(observed)
    to_beat = max(_share_of_zeros(H.T, W.T, noise) / _SPARSER, _share_of_zeros(W, H, noise))

    start = _from_samples(filled, H, noise)
    if _share_of_zeros(*start, noise) <= to_beat:  # Descent only takes zeros away.
        return first
    W, H, n_iter, settled = descend(X, *start, gaps, tol, max_iter)
    worse = _error(X, W, H, gaps) > error + _TIE * tol * max(error, floor)
    if worse or _share_of_zeros(W, H, noise) <= to_beat:
        return first
    order = linear_sum_assignment(cosines(first[0].T, W.T), maximize=True)[1]  # As the anchors.
    return W[:, order], H[order], n_iter, settled


def cosines(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Between each row of ``A`` and each of ``B``; 0 for a row of zeros."""
    A, B = (M / np.linalg.norm(M, axis=1, keepdims=True).clip(1e-300) for M in (A, B))
    return A @ B.T


def _error(X: Block, W: np.ndarray, H: np.ndarray, gaps: Block | None) -> float:
    return float(np.sqrt(squared_errors(X, W, H, gaps).sum()))


def _share_of_zeros(A: np.ndarray, B: np.ndarray, noise: float) -> float:
    """How much of A in the fit AB cannot be told from 0, in the rows that hold more than noise."""
    standard_errors = noise * np.sqrt(np.linalg.pinv(B @ B.T, hermitian=True).diagonal().clip(0))
    present = A[(_PRESENT * standard_errors < A).any(axis=1)]
    return float(np.mean(present <= _ZERO * standard_errors)) if len(present) else 0.0


def _filled(X: Block, gaps: Block, anchors: np.ndarray, k: int) -> Block:
    """A copy of ``X`` for the starts, with a rough fit in its gaps."""
    filled, missing = X.copy(), gaps.nonzero()
    fill_with_means(filled, missing)
    W, H, _, _ = descend(X, *_from_features(filled, anchors, k), gaps, *ROUGH)
    filled[missing] = product_at(W, H.T, missing)
    return filled


def _from_features(X: Block, anchors: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """An anchor feature follows one component alone, so its column is that component's weights.

    Past the last anchor, the feature that is worst explained serves as the next.
    """
    chosen = list(anchors[X.sum(axis=0)[anchors] > 0][:k])  # Clipping may have emptied one.
    while True:
        W = dense(X[:, chosen])
        H = np.maximum(np.linalg.pinv(W, rtol=_DEPENDENT) @ X, 0)
        if len(chosen) == k:
            return W, H
        chosen.append(residual_energy(X.T, H.T, W).argmax())


def _from_samples(X: Block, H: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The purest samples as components, less their noise outside the span of ``H``."""
    basis = np.linalg.qr(H.T)[0]
    scores = X @ basis
    purest = scores[select_anchors(scores, len(H), noise)[0]]
    return nonnegative_fit(scores, purest), np.maximum(purest @ basis.T, 0)
