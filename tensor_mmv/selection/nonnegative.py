"""Count past the rank, where parts exclude each other.

The swimmer's 16 limb positions span 13 dimensions, but no 13 nonnegative parts reproduce it. So the
self-representation is made nonnegative, and grows until what it leaves is noise. The anchors only
start it: they are then free to move, since a component need not have a pure feature.
"""

from dataclasses import dataclass

import numpy as np

from .linalg import energy

_MOST_LINES = 1000
_MOST_SWEEPS = 400
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_SMALLEST_PART = 0.0025  # Of the mean energy of a direction after the first: 5% of its amplitude.
_UNEVEN = 20 * _SMALLEST_PART
_COMPLETE = 10  # The last part must explain this many times what one more would.


@dataclass(frozen=True)
class _Fit:
    H: np.ndarray
    W: np.ndarray
    misfit: float
    stalled: bool


@dataclass(frozen=True)
class Parts:
    directions: np.ndarray
    """The weights of each part, as a unit column in the basis of the normalised scores."""
    gains: np.ndarray
    """The energy that each part beyond the rank explained, and that one more would."""
    least: float
    """The least gain that counts."""


def is_nonnegative(scores: np.ndarray, axes: np.ndarray, variance: float) -> bool:
    """Does ``scores @ axes.T`` dip below zero by no more than the noise in its directions?"""
    size = np.sqrt(energy(scores, 0))
    negative = np.minimum(_thin(scores / size) * size @ _thin(axes).T, 0)
    noise = variance * (len(scores) + len(axes)) * len(size)
    return bool(np.sum(negative**2) <= 2 * noise + _SMALLEST_PART * size[-1] ** 2)


def nonnegative_parts(
    scores: np.ndarray, axes: np.ndarray, anchors: np.ndarray, variance: float
) -> Parts | None:
    """The fewest nonnegative parts that give ``scores @ axes.T``, if that is more than its rank.

    None where as many parts as the rank will do, or where no number up to twice the rank does.
    """
    rank = scores.shape[1]
    values = energy(scores, 0)
    # Rank 1 or 2 is also the nonnegative rank. And where strengths differ widely, a fit creeps so
    # slowly that its misfit proves nothing.
    if rank < 3 or values[-1] < _UNEVEN * values[1:].mean():
        return None
    if not is_nonnegative(scores, axes, variance):
        return None
    A, B = _thin(scores / np.sqrt(values)), _thin(axes) * np.sqrt(values)
    # One direction holds n + f variances of noise, and a part can gain only its negative half.
    noise = variance * (len(scores) + len(axes)) / 2
    least = max(noise, _SMALLEST_PART * float(values[1:].mean()))
    allowed = least + 4 * rank * noise
    Y = A @ B.T
    H = np.maximum(axes[anchors] * np.sqrt(values) @ A.T, 0)
    fit = _factorize(A, B, H, np.zeros((rank, len(B))), least)
    misfits = [fit.misfit]
    while fit.stalled and len(fit.H) < 2 * rank:
        larger = _factorize(A, B, *_with_one_more(Y, fit), least)
        misfits.append(larger.misfit)
        if fit.misfit - larger.misfit < least:
            break
        fit = larger
    else:
        misfits.append(0.0)
    if fit.misfit > allowed:
        return None
    next_gain = misfits[-2] - misfits[-1]

    # A fit that was merely stuck needs no extra part, so take parts away again while that is free.
    while len(fit.H) > rank:
        trials = (_factorize(A, B, H, W, least) for H, W in _with_one_less(fit))
        smaller = min(trials, key=lambda trial: trial.misfit)
        loss = smaller.misfit - fit.misfit
        if loss > least:
            if not smaller.stalled or loss < _COMPLETE * next_gain:
                return None
            directions = np.linalg.lstsq(A, fit.H.T, rcond=None)[0]
            gains = np.r_[-np.diff(misfits)[: len(fit.H) - rank - 1], loss, next_gain]
            return Parts(directions / np.sqrt(energy(directions, 0)), gains, least)
        fit = smaller
    return None


def _thin(basis: np.ndarray) -> np.ndarray:
    """At most 1000 reweighted rows with about the same Gram matrix, whatever their order."""
    if len(basis) <= _MOST_LINES:
        return basis
    leverage = energy(basis, 1)
    order = np.lexsort((leverage, np.abs(basis).argmax(axis=1)))
    step = leverage.sum() / _MOST_LINES
    drawn = np.searchsorted(np.cumsum(leverage[order]), (np.arange(_MOST_LINES) + 0.5) * step)
    index, times = np.unique(order[drawn], return_counts=True)
    weight = np.where(leverage[index] < step, times * step / leverage[index], 1)
    return basis[index] * np.sqrt(weight)[:, None]


def _with_one_more(Y: np.ndarray, fit: _Fit) -> tuple[np.ndarray, np.ndarray]:
    """Add the unexplained part of the feature that is worst represented."""
    residual = Y - fit.H.T @ fit.W
    lacking = np.maximum(residual, 0)
    h = lacking[:, energy(lacking, 0).argmax()]
    w = np.maximum(h @ residual, 0) / max(h @ h, 1e-300)
    return np.vstack([fit.H, h]), np.vstack([fit.W, w])


def _with_one_less(fit: _Fit) -> list[tuple[np.ndarray, np.ndarray]]:
    """Remove each of the three parts that the others come closest to replacing."""
    overlap = (fit.H @ fit.H.T) * (fit.W @ fit.W.T)
    ridge = 1e-12 * np.trace(overlap) * np.eye(len(overlap))
    unique = 1 / np.diag(np.linalg.inv(overlap + ridge))
    return [
        (np.delete(fit.H, k, axis=0), np.delete(fit.W, k, axis=0)) for k in unique.argsort()[:3]
    ]


def _factorize(A: np.ndarray, B: np.ndarray, H: np.ndarray, W: np.ndarray, least: float) -> _Fit:
    """Minimise ‖ABᵀ − HᵀW‖² over H, W ≥ 0 until it stalls or falls below ``least``.

    Coordinate descent with Ang and Gillis's extrapolation. ABᵀ is never formed.
    """
    total = np.sum((A.T @ A) * (B.T @ B))
    for _ in range(5):
        W = _update(W, H, B, A)
    ahead_H, ahead_W, momentum, history = H, W, 0.5, [np.inf]
    for sweep in range(_MOST_SWEEPS):
        new_W = _update(ahead_W, ahead_H, B, A)
        ahead_W = np.maximum(new_W + momentum * (new_W - W), 0)
        new_H = _update(ahead_H, ahead_W, A, B)
        ahead_H = np.maximum(new_H + momentum * (new_H - H), 0)
        H, W = new_H, new_W
        misfit = total - 2 * np.sum((H @ A) * (ahead_W @ B))
        misfit += np.sum((H @ H.T) * (ahead_W @ ahead_W.T))
        best = _Fit(H, ahead_W, float(misfit), stalled=False)
        if misfit < least / _COMPLETE:
            break
        if sweep >= 40 and abs(history[-20] - misfit) < _STALLED * least:
            return _Fit(H, ahead_W, float(misfit), stalled=misfit > least)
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
