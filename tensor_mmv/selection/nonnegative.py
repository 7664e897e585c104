"""Count past the rank, where parts exclude each other.

The swimmer's 16 limb positions span 13 dimensions, but no 13 nonnegative parts reproduce it. So the
self-representation is made nonnegative, and grows until what it leaves is noise. The anchors only
start it: they are then free to move, since a component need not have a pure feature.
"""

from dataclasses import dataclass

import numpy as np

from ..subspace.descent import LowRankFit, descend_low_rank
from ..subspace.linalg import energy

_MOST_LINES = 1000
_SMALLEST_PART = 0.0025  # Of the mean energy of a direction after the first: 5% of its amplitude.
_UNEVEN = 20 * _SMALLEST_PART
_COMPLETE = 10  # The last part must explain this many times what one more would.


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
    fit = descend_low_rank(A, B, H, np.zeros((rank, len(B))), least)
    misfits = [fit.misfit]
    while fit.stalled and len(fit.H) < 2 * rank:
        larger = descend_low_rank(A, B, *_with_one_more(Y, fit), least)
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
        trials = (descend_low_rank(A, B, H, W, least) for H, W in _with_one_less(fit))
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


def _with_one_more(Y: np.ndarray, fit: LowRankFit) -> tuple[np.ndarray, np.ndarray]:
    """Add the unexplained part of the feature that is worst represented."""
    residual = Y - fit.H.T @ fit.W
    lacking = np.maximum(residual, 0)
    h = lacking[:, energy(lacking, 0).argmax()]
    w = np.maximum(h @ residual, 0) / max(h @ h, 1e-300)
    return np.vstack([fit.H, h]), np.vstack([fit.W, w])


def _with_one_less(fit: LowRankFit) -> list[tuple[np.ndarray, np.ndarray]]:
    """Remove each of the three parts that the others come closest to replacing."""
    overlap = (fit.H @ fit.H.T) * (fit.W @ fit.W.T)
    ridge = 1e-12 * np.trace(overlap) * np.eye(len(overlap))
    unique = 1 / np.diag(np.linalg.inv(overlap + ridge))
    return [
        (np.delete(fit.H, k, axis=0), np.delete(fit.W, k, axis=0)) for k in unique.argsort()[:3]
    ]
