"""NMF by coordinate descent, accelerated by extrapolating along the last step.

:func:`descend` fits the data, for the factors. :func:`descend_low_rank` fits a product of two thin
matrices, for a count that needs many small fits.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.blocks import Block, slices
from .linalg import residual_energy, stored

ROUND = 10  # Iterations between two looks at the error.
_PUSH = 0.9  # Of the last round's step.
SMALL_ERROR = 0.01  # Of ‖X‖. Without noise the error falls for ever, by the same share each round.
_RIDGE = 1e-9  # Keeps a weight at 0 where none of its component was observed.
_GAP_SWEEPS = 3  # With gaps each row has its own overlaps, which cost more than a sweep.
_MOST_SWEEPS = 400
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_WELL_BELOW = 10  # A misfit this many times below the least that counts needs no more sweeps.
_log = logging.getLogger(__name__)


def descend(
    X: Block, W: np.ndarray, H: np.ndarray, gaps: Block | None, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Minimise ‖X − WH‖ over the observed entries. Where ``gaps`` is 1, ``X`` must be 0.

    Coordinate descent runs in rounds. A round starts some way further along the last one's step,
    and is dropped if it ends worse. The fit stops when a round without that push gains little.
    scikit-learn's test is relative to the first step, so the better the start, the later it stops.

    Returns W, H, the iterations used, and whether the fit stopped before ``max_iter`` forced it to.
    """
    if not (W.any() and H.any()):
        return W, H, 0, True
    floor = SMALL_ERROR * np.linalg.norm(stored(X))
    error, n_iter = np.inf, 0
    pushed: list[np.ndarray] = []
    while n_iter < max_iter:
        _log.info("fitting NMF with K = %d: iteration %d", len(H), n_iter)
        new_W, new_H = pushed if pushed and all(map(np.any, pushed)) else (W, H)
        for _ in range(min(ROUND, max_iter - n_iter)):
            new_W = _refit(X, new_W, new_H, gaps)
            new_H = _refit(X.T, new_H.T, new_W.T, None if gaps is None else gaps.T).T
            n_iter += 1
        new_error = float(np.sqrt(squared_errors(X, new_W, new_H, gaps).sum()))
        gain, steps = error - new_error, ((W, new_W), (H, new_H))
        if gain > 0:
            W, H, error = new_W, new_H, new_error
        stalled = gain <= tol * max(error, floor)
        if stalled and not pushed:
            return W, H, n_iter, True
        pushed = []
        if not stalled and gain < np.inf:
            pushed = [_extrapolate(old, new, _PUSH) for old, new in steps]
    return W, H, n_iter, False


def squared_errors(X: Block, W: np.ndarray, H: np.ndarray, gaps: Block | None) -> np.ndarray:
    """The sum of squares of each row of X − WH, without its gaps."""
    errors = residual_energy(X, W, H.T)
    if gaps is not None:
        for part, overlap in _gap_overlaps(gaps, H):
            errors[part] -= np.einsum("ia,iab,ib->i", W[part], overlap, W[part])
    return np.maximum(errors, 0)


def nonnegative_fit(X: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Nearly the W ≥ 0 that minimises ‖X − WH‖, for all rows at once."""
    W, target, overlap = np.maximum(X @ np.linalg.pinv(H), 0).T, H @ X.T, H @ H.T
    for _ in range(3 * ROUND):
        W = _sweep(W, target, overlap)
    return W.T


def overlaps(weights: Block, H: np.ndarray) -> np.ndarray:
    """H diag(w) Hᵀ for each row w of ``weights``."""
    result = np.empty((weights.shape[0], len(H), len(H)))
    for a in range(len(H)):
        result[:, a, a:] = result[:, a:, a] = weights @ (H[a] * H[a:]).T
    return result


def _gap_overlaps(gaps: Block, H: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    return ((part, overlaps(gaps[part], H)) for part in slices(gaps.shape[0], len(H) ** 2))


def _refit(X: Block, W: np.ndarray, H: np.ndarray, gaps: Block | None) -> np.ndarray:
    """One sweep over the columns of W, with H fixed."""
    overlap, target = H @ H.T, X @ H.T
    if gaps is None:
        return _sweep(W.T, target.T, overlap).T
    W, ridge = W.copy(), np.diag(_RIDGE * overlap.diagonal() + 1e-300)
    for part, lost in _gap_overlaps(gaps, H):
        seen, rows = overlap + ridge - lost, W[part]
        for k in list(range(len(H))) * _GAP_SWEEPS:
            slope = target[part, k] - np.einsum("ij,ij->i", seen[:, k], rows)
            rows[:, k] = np.maximum(rows[:, k] + slope / seen[:, k, k], 0)
    return W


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
    return _sweep(H, W @ B @ A.T, W @ W.T)


def _sweep(H: np.ndarray, target: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Lower ½⟨H, overlap H⟩ − ⟨H, target⟩ by the best change to each row of H in turn."""
    own = overlap.diagonal()[:, None]
    own = np.maximum(own, 1e-30 * own.max() + 1e-300)  # A component that has died must not blow up.
    target, overlap, H = np.divide(target, own, order="C"), overlap / own, H.copy()
    for k, row in enumerate(H):
        np.maximum(row + target[k] - overlap[k] @ H, 0, out=row)
    return H


def _extrapolate(old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    """Go on past ``new`` by ``share`` of the step from ``old``, staying nonnegative."""
    return np.maximum(new + share * (new - old), 0)
