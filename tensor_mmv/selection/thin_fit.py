"""Nonnegative parts of ABᵀ, a product of two thin matrices that is never formed."""

from dataclasses import dataclass

import numpy as np

_MOST_SWEEPS, _MOST_CLIPPINGS = 400, 60
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_WELL_BELOW = 10  # A misfit this many times below the least that counts needs no more sweeps.


@dataclass(frozen=True)
class ThinFit:
    H: np.ndarray
    W: np.ndarray
    misfit: float
    """‖ABᵀ − HᵀW‖²."""
    stalled: bool


def clipped_misfit(A: np.ndarray, B: np.ndarray, H: np.ndarray, enough: float) -> float:
    """A bound on the least misfit, by plain least squares from ``H`` with the negatives cut off.

    It settles most ordinary data, which then need not wait for the compiled engine to load.
    """
    best = np.inf
    for _ in range(_MOST_CLIPPINGS):
        W = np.maximum(np.linalg.lstsq(H @ H.T, H @ A)[0] @ B.T, 0)
        H = np.maximum(np.linalg.lstsq(W @ W.T, W @ B)[0] @ A.T, 0)
        if (best := min(best, _misfit(A, B, H, W))) < enough:
            break
    return best


def fit_thin(A: np.ndarray, B: np.ndarray, H: np.ndarray, W: np.ndarray, least: float) -> ThinFit:
    """Lower the misfit over H, W ≥ 0 until it stalls or falls below ``least``.

    The engine's sweeps, with Ang and Gillis's extrapolation.
    """
    from ..fit.thin import swept

    At, Bt, H, W = (np.array(M, order="C") for M in (A.T, B.T, H, W))
    for _ in range(5):
        W = swept(W, H, Bt, At)
    ahead_H, ahead_W, momentum, history = H, W, 0.5, [np.inf]
    for sweep in range(_MOST_SWEEPS):
        W, before = swept(ahead_W, ahead_H, Bt, At), W
        ahead_W = np.maximum(W + momentum * (W - before), 0)
        H, before = swept(ahead_H, ahead_W, At, Bt), H
        ahead_H = np.maximum(H + momentum * (H - before), 0)
        misfit = _misfit(A, B, H, ahead_W)
        best = ThinFit(H, ahead_W, misfit, stalled=False)
        if misfit < least / _WELL_BELOW:
            break
        if sweep >= 40 and abs(history[-20] - misfit) < _STALLED * least:
            return ThinFit(H, ahead_W, misfit, stalled=misfit > least)
        if misfit > history[-1]:
            ahead_H, ahead_W, momentum = H, W, momentum / 1.5
        else:
            momentum = min(1.05 * momentum, 0.95)
        history.append(misfit)
    return best


def _misfit(A: np.ndarray, B: np.ndarray, H: np.ndarray, W: np.ndarray) -> float:
    whole, fitted = np.vdot(A.T @ A, B.T @ B), np.vdot(H @ H.T, W @ W.T)
    return float(whole - 2 * np.vdot(H @ A, W @ B) + fitted)
