"""NMF by coordinate descent, accelerated by extrapolating along the last step.

:func:`descend` fits the data, for the factors. :func:`descend_low_rank` fits a product of two thin
matrices, for a count that needs many small fits.
"""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.blocks import Block
from .linalg import product_at, residual_energy, stored

_ROUND = 10  # Iterations between two looks at the error.
_PUSH = 0.9  # Of the last round's step.
_SMALL_ERROR = 0.01  # Of ‖X‖. Without noise the error falls for ever, by the same share each round.
_MOST_SWEEPS = 400
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_WELL_BELOW = 10  # A misfit this many times below the least that counts needs no more sweeps.
_log = logging.getLogger(__name__)


def descend(
    X: Block, W: np.ndarray, H: np.ndarray, missing: Any, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Coordinate descent in rounds, with the ``missing`` entries refilled after each.

    A round starts some way further along the last one's step, and is dropped if it ends worse. The
    fit stops when a round without that push gains little. scikit-learn's own test is relative to
    the first step, so the better the start, the later it would stop.

    Returns W, H, the iterations used, and whether the fit stopped before ``max_iter`` forced it to.
    """
    from sklearn.decomposition import non_negative_factorization  # Slow, and no count needs it.

    if not (W.any() and H.any()):
        return W, H, 0, True
    floor = _SMALL_ERROR * np.linalg.norm(stored(X))
    error, n_iter = np.inf, 0
    pushed: list[np.ndarray] = []
    while n_iter < max_iter:
        _log.info("fitting NMF: iteration %d", n_iter)
        start = pushed if pushed and all(map(np.any, pushed)) else [W.copy(), H.copy()]
        new_W, new_H, done = non_negative_factorization(
            X, *start, init="custom", tol=0, max_iter=min(_ROUND, max_iter - n_iter)
        )
        n_iter += done
        new_error = fit_error(X, new_W, new_H)
        gain, steps = error - new_error, ((W, new_W), (H, new_H))
        if gain > 0:
            W, H, error = new_W, new_H, new_error
            if len(missing[0]):
                X[missing] = product_at(W, H.T, missing)
                error = fit_error(X, W, H)
        stalled = gain <= tol * max(error, floor)
        if stalled and not pushed:
            return W, H, n_iter, True
        pushed = []
        if not stalled and gain < np.inf:
            pushed = [_extrapolate(old, new, _PUSH) for old, new in steps]
    return W, H, n_iter, False


def fit_error(X: Block, W: np.ndarray, H: np.ndarray) -> float:
    """‖X − WH‖."""
    return float(np.sqrt(max(residual_energy(X, W, H.T).sum(), 0)))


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
    overlap = W @ W.T
    own = np.maximum(overlap.diagonal(), 1e-300)[:, None]
    target, overlap, H = (W @ B / own) @ A.T, overlap / own, H.copy()
    for k, row in enumerate(H):
        np.maximum(row + target[k] - overlap[k] @ H, 0, out=row)
    return H


def _extrapolate(old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    """Go on past ``new`` by ``share`` of the step from ``old``, staying nonnegative."""
    return np.maximum(new + share * (new - old), 0)
