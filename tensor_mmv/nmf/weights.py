"""Nonnegative least squares for every sample, given the components."""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from ..data.blocks import Block
from ..subspace.descent import nonnegative_fit

_GROUP = 16  # The fewest samples that are worth solving together.
_MANY = 2000
_ILL_POSED = 1e6
_GUESSES = 4


def least_squares_weights(
    X: Block, gaps: Block | None, H: np.ndarray, precision: np.ndarray | None = None
) -> np.ndarray:
    """The W ≥ 0 that minimises ‖X − WH‖ outside the gaps, or with each square times a precision."""
    Q, R = np.linalg.qr(H.T)
    targets = X @ Q
    W = np.zeros((X.shape[0], len(H)))
    has_gaps = np.zeros(len(W), dtype=bool) if gaps is None else gaps.sum(axis=1) > 0
    has_gaps |= precision is not None
    unsolved = np.ones(len(W), dtype=bool)
    if np.sum(~has_gaps) > _MANY and len(R) == len(H) and np.linalg.cond(R) < _ILL_POSED:
        W[~has_gaps], unsolved[~has_gaps] = _in_groups(R, targets[~has_gaps])
    for i in np.flatnonzero(unsolved).tolist():
        A, b = R, targets[i]
        if precision is not None:
            root = np.sqrt(precision[i])
            A, b = H.T * root[:, None], X[i] * root
        elif has_gaps[i]:
            seen = _row(gaps, i) == 0
            A, b = H.T[seen], _row(X, i)[seen]
        size = np.abs(b).max(initial=0)
        W[i] = size * nnls(A, b / size, maxiter=100 * len(H))[0] if size else 0
    return W


def _in_groups(R: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Guess which weights are above 0, and solve together the samples that share a guess.

    Returns the weights, and the samples whose weights fail the conditions for a minimum.
    """
    W = nonnegative_fit(targets, R.T)
    used, unsolved = W > 0, np.ones(len(W), dtype=bool)
    slack = 1e-13 * np.abs(R).max() * np.abs(targets).max(axis=1, keepdims=True)
    for _ in range(_GUESSES):
        order = np.flatnonzero(unsolved)
        order = order[np.lexsort(used[order].T)]
        edges = np.flatnonzero(np.diff(used[order], axis=0).any(axis=1)) + 1
        for group in (group for group in np.split(order, edges) if len(group) >= _GROUP):
            free, b = used[group[0]].copy(), targets[group]
            weights = np.zeros(b.shape)
            weights[:, free] = b @ np.linalg.pinv(R[:, free]).T
            wrong = np.where(free, weights < 0, (b - weights @ R.T) @ R > slack[group])
            W[group], unsolved[group], used[group] = weights, wrong.any(axis=1), free ^ wrong
    return W, unsolved


def _row(X: Block, i: int) -> np.ndarray:
    if not sparse.issparse(X):
        return X[i]
    entries = slice(X.indptr[i], X.indptr[i + 1])
    return np.bincount(X.indices[entries], X.data[entries], X.shape[1])
