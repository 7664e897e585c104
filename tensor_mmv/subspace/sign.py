"""Whether a product of two thin matrices is nonnegative, to within its noise."""

import numpy as np

from .linalg import energy

SMALLEST_PART = 0.0025  # Of the energy of a direction: 5% of its amplitude.
_MOST_POINTS = 500


def is_nonnegative(scores: np.ndarray, axes: np.ndarray, variance: float) -> bool:
    """Does ``scores @ axes.T`` dip below zero by no more than the noise in its directions?"""
    size = np.sqrt(energy(scores, 0))
    negative = np.minimum(thin(scores / size) * size @ thin(axes).T, 0)
    noise = variance * (len(scores) + len(axes)) * len(size)
    return bool(np.sum(negative**2) <= 2 * noise + SMALLEST_PART * size[-1] ** 2)


def thin(basis: np.ndarray) -> np.ndarray:
    """At most 500 reweighted rows with about the same Gram matrix, whatever their order."""
    if len(basis) <= _MOST_POINTS:
        return basis
    leverage = energy(basis, 1)
    order = np.lexsort((leverage, np.abs(basis).argmax(axis=1)))
    step = leverage.sum() / _MOST_POINTS
    drawn = np.searchsorted(np.cumsum(leverage[order]), (np.arange(_MOST_POINTS) + 0.5) * step)
    index, times = np.unique(order[drawn], return_counts=True)
    weight = np.where(leverage[index] < step, times * step / leverage[index], 1)
    return basis[index] * np.sqrt(weight)[:, None]
