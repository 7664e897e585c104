"""Nonnegative least squares on AᵀB, a product of two thin matrices that is never formed.

All four factors have their components, or directions, as rows.
"""

import numpy as np

from ..compiled import compiled
from .kernels import coordinate_sweep


@compiled
def swept(own: np.ndarray, other: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """``own`` after one sweep on ‖nearᵀ far − ownᵀ other‖."""
    new, target = own.copy(), other @ far.T @ near
    coordinate_sweep(0, own.shape[1], other @ other.T, target, new, np.zeros(own.shape, np.bool_))
    return new


@compiled
def polish(A: np.ndarray, B: np.ndarray, W: np.ndarray, H: np.ndarray, sweeps: int) -> None:
    """So many sweeps of W and H in place, pushed on along their steps. No component may die."""
    last_W, last_H = W.copy(), H.copy()
    for turn in range(2 * sweeps + 1):
        own, last, other, near, far = (H, last_H, W, B, A) if turn % 2 else (W, last_W, H, A, B)
        new, push = swept(own, other, near, far), 0.5 * (3 < turn // 2 < sweeps - 3)
        for a in range(len(own)):
            now, before, found, total = own[a], last[a], new[a], 0.0
            for i in range(len(now)):
                total += found[i]
            for i in range(len(now)):
                value = found[i] if total > 0 else now[i] / 2
                now[i], before[i] = max(value + push * (value - before[i]), 0.0), value
