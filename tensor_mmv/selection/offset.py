"""A flat offset is no component.

Noise that cannot be negative has a mean, and so has a detector's dark level. Either adds the same
number to every entry, and one direction to the spectrum.
"""

from dataclasses import replace

import numpy as np

from .nonnegative import is_nonnegative
from .scaled import Signal


def without_offset(signal: Signal) -> Signal | None:
    """The signal less one constant, if that sinks a direction into the noise and leaves it ≥ 0."""
    spectrum, k = signal.spectrum, signal.spectrum.rank
    if not 1 < k < min(signal.axes.shape[1], spectrum.side - 1):
        return None
    size = np.linalg.norm(signal.scores[:, :k], axis=0)
    U, a = _extend(signal.scores[:, :k] / size, 1 / signal.row_scale)
    V, b = _extend(signal.axes[:, :k], 1 / signal.column_scale)
    # Only one multiple of the constant matrix lowers the rank within the signal's own span.
    inverse = np.sum(a[:k] * b[:k] / size)
    if abs(inverse) * size[0] < 1e-3:
        return None
    left, sizes, right = np.linalg.svd(np.diag(np.r_[size, 0]) - np.outer(a, b) / inverse)
    if (
        sizes[k - 1] ** 2 > min(spectrum.edge, size[-1] ** 2 / 2)
        or sizes[k - 2] ** 2 < spectrum.edge
    ):
        return None
    scores, axes = U @ left[:, : k - 1] * sizes[: k - 1], V @ right[: k - 1].T
    if not is_nonnegative(scores, axes, spectrum.variance):
        return None
    values = np.r_[sizes[: k - 1] ** 2, spectrum.values[k:]]
    return replace(
        signal,
        spectrum=replace(spectrum, values=values, rank=k - 1),
        scores=np.c_[scores, signal.scores[:, k:]],
        axes=np.c_[axes, signal.axes[:, k:]],
    )


def _extend(basis: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``basis`` with one more column to span ``vector``, and the unit vector's coordinates."""
    vector = vector / vector.max()
    vector /= np.linalg.norm(vector)
    inside = np.linalg.lstsq(basis.T @ basis, basis.T @ vector, rcond=None)[0]
    outside = vector - basis @ inside
    length = max(float(np.linalg.norm(outside)), 1e-300)
    return np.c_[basis, outside / length], np.r_[inside, length]
