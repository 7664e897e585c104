"""Count past the rank, where parts exclude each other.

The swimmer's 16 limb positions span 13 dimensions, but no 13 nonnegative parts reproduce it. So the
self-representation is made nonnegative, and grows until what it leaves is noise. The anchors only
start it: they are then free to move, since a component need not have a pure feature.
"""

from dataclasses import dataclass

import numpy as np

from ..subspace.linalg import energy
from ..subspace.sign import SMALLEST_PART, is_nonnegative, thin
from .thin_fit import ThinFit, clipped_misfit, fit_thin

_UNEVEN = 20 * SMALLEST_PART
_COMPLETE = 10  # The last part must explain this many times what one more would.
_NEAR = 5  # Times the least part: a rough fit that leaves less shows that none is lacking.
_ENOUGH = 0.05  # Of what noise may leave. Any less says the same.


@dataclass(frozen=True)
class Parts:
    directions: np.ndarray
    """The weights of each part, as a unit column in the basis of the normalised scores."""

    @property
    def k(self) -> int:
        return self.directions.shape[1]


def nonnegative_parts(
    scores: np.ndarray, axes: np.ndarray, anchors: np.ndarray, variance: float
) -> tuple[Parts | None, float]:
    """The fewest nonnegative parts that give ``scores @ axes.T``, if that is more than its rank.

    None where as many parts as the rank will do, or where no number up to twice the rank does.
    Also returns what as many parts as the rank leave, over what noise may: 0 if no fit was made.
    """
    rank = scores.shape[1]
    values = energy(scores, 0)
    # Rank 1 or 2 is also the nonnegative rank. And where strengths differ widely, a fit creeps so
    # slowly that its misfit proves nothing.
    if rank < 3 or values[-1] < _UNEVEN * values[1:].mean():
        return None, 0.0
    if not is_nonnegative(scores, axes, variance):
        return None, 0.0
    A, B = thin(scores / np.sqrt(values)), thin(axes) * np.sqrt(values)
    # One direction holds n + f variances of noise, and a part can gain only its negative half.
    noise = variance * (len(scores) + len(axes)) / 2
    least = max(noise, SMALLEST_PART * float(values[1:].mean()))
    allowed = least + 4 * rank * noise
    H = np.maximum(axes[anchors] * np.sqrt(values) @ A.T, 0)
    if clipped_misfit(A, B, H, _NEAR * least) < _NEAR * least:
        return None, _ENOUGH
    first = fit_thin(A, B, H, np.zeros((rank, len(B))), least)
    fit, next_gain = _grow(A, B, first, least, allowed)
    misfit = max(first.misfit / allowed, _ENOUGH)
    if fit.misfit > allowed:
        return None, misfit

    # A fit that was merely stuck needs no extra part, so take parts away again while that is free.
    while len(fit.H) > rank:
        trials = (fit_thin(A, B, H, W, least) for H, W in _with_one_less(fit))
        smaller = min(trials, key=lambda trial: trial.misfit)
        loss = smaller.misfit - fit.misfit
        if loss > least:
            is_noise = _is_lone(fit.H, len(scores)) or _is_lone(fit.W, len(axes))
            if is_noise or not smaller.stalled or loss < _COMPLETE * next_gain:
                return None, misfit
            directions = np.linalg.lstsq(A, fit.H.T, rcond=None)[0]
            return Parts(directions / np.sqrt(energy(directions, 0))), misfit
        fit = smaller
    return None, max(fit.misfit / allowed, _ENOUGH)


def _is_lone(parts: np.ndarray, size: int) -> bool:
    """Whether one rests on a single point of a thinned side, whose noise was weighed up with it."""
    return parts.shape[1] < size and bool((2 * parts.max(axis=1) ** 2 > energy(parts, 1)).any())


def _grow(
    A: np.ndarray, B: np.ndarray, fit: ThinFit, least: float, allowed: float
) -> tuple[ThinFit, float]:
    """Add parts while each gains ``least``. Returns the fit, and what one more would gain."""
    Y, rank = A @ B.T, len(fit.H)
    # Once parts have begun to pay, a fit that is far from done need not have come to rest.
    while len(fit.H) < 2 * rank and (fit.stalled or (len(fit.H) > rank and fit.misfit > allowed)):
        larger = fit_thin(A, B, *_with_one_more(Y, fit), least)
        gain = fit.misfit - larger.misfit
        if gain < least and fit.misfit <= allowed:
            return fit, gain
        if gain < least:  # Some parts pay only in pairs.
            larger = fit_thin(A, B, *_with_one_more(Y, larger), least)
            if fit.misfit - larger.misfit < least:
                return fit, gain
        fit = larger
    return fit, fit.misfit


def _with_one_more(Y: np.ndarray, fit: ThinFit) -> tuple[np.ndarray, np.ndarray]:
    """Add the unexplained part of the feature that is worst represented."""
    residual = Y - fit.H.T @ fit.W
    lacking = np.maximum(residual, 0)
    h = lacking[:, energy(lacking, 0).argmax()]
    w = np.maximum(h @ residual, 0) / max(h @ h, 1e-300)
    return np.vstack([fit.H, h]), np.vstack([fit.W, w])


def _with_one_less(fit: ThinFit) -> list[tuple[np.ndarray, np.ndarray]]:
    """Remove each of the three parts that the others come closest to replacing."""
    overlap = (fit.H @ fit.H.T) * (fit.W @ fit.W.T)
    ridge = 1e-12 * np.trace(overlap) * np.eye(len(overlap))
    unique = 1 / np.diag(np.linalg.inv(overlap + ridge))
    return [
        (np.delete(fit.H, k, axis=0), np.delete(fit.W, k, axis=0)) for k in unique.argsort()[:3]
    ]
