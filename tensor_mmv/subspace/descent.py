"""NMF of a product of two thin matrices, for the count, which needs many small fits."""

from dataclasses import dataclass

import numpy as np

_MOST_SWEEPS = 400
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_WELL_BELOW = 10  # A misfit this many times below the least that counts needs no more sweeps.


@dataclass(frozen=True)
class LowRankFit:
    H: np.ndarray
    W: np.ndarray
    misfit: float
    stalled: bool


def descend_low_rank(
    A: np.ndarray, B: np.ndarray, H: np.ndarray, W: np.ndarray, least: float
) -> LowRankFit:
    """Minimise ‖ABᵀ − HᵀW‖² over H, W ≥ 0 until it stalls or falls below ``least``.

    Coordinate descent with Ang and Gillis's extrapolation. ABᵀ is never formed.
    """
    total = np.sum((A.T @ A) * (B.T @ B))
    for _ in range(5):
        W = _update(W, H, B, A)
    ahead_H, ahead_W, momentum, history = H, W, 0.5, [np.inf]
    for sweep in range(_MOST_SWEEPS):
        new_W = _update(ahead_W, ahead_H, B, A)
        ahead_W = _extrapolate(W, new_W, momentum)
        new_H = _update(ahead_H, ahead_W, A, B)
        ahead_H = _extrapolate(H, new_H, momentum)
        H, W = new_H, new_W
        misfit = total - 2 * np.sum((H @ A) * (ahead_W @ B))
        misfit += np.sum((H @ H.T) * (ahead_W @ ahead_W.T))
        best = LowRankFit(H, ahead_W, float(misfit), stalled=False)
        if misfit < least / _WELL_BELOW:
            break
        if sweep >= 40 and abs(history[-20] - misfit) < _STALLED * least:
            return LowRankFit(H, ahead_W, float(misfit), stalled=misfit > least)
        if misfit > history[-1]:
            ahead_H, ahead_W, momentum = H, W, momentum / 1.5
        else:
            momentum = min(1.05 * momentum, 0.95)
        history.append(misfit)
    return best


def _update(H: np.ndarray, W: np.ndarray, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """One sweep over the rows of H, with W fixed."""
    target, overlap = W @ B @ A.T, W @ W.T
    own = overlap.diagonal()[:, None]
    own = np.maximum(own, 1e-30 * own.max() + 1e-300)  # A component that has died must not blow up.
    target, overlap, H = np.divide(target, own, order="C"), overlap / own, H.copy()
    target += H
    zeros = np.zeros(H.shape[1])  # A scalar would be converted anew for each row.
    for k, row in enumerate(H):
        np.maximum(target[k] - overlap[k].dot(H), zeros, out=row)
    return H


def _extrapolate(old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    """Go on past ``new`` by ``share`` of the step from ``old``, staying nonnegative."""
    return np.maximum(new + share * (new - old), 0)
