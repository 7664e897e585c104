"""A flat offset is no component.

Noise that cannot be negative has a mean, and so has a detector's dark level. Either adds the same
number to every entry, and one direction to the spectrum.
"""

from dataclasses import replace

import numpy as np

from .scaled import Signal
from .sign import is_nonnegative
from .spectrum import Spectrum


def without_offset(signal: Signal) -> tuple[Signal, float] | None:
    """The signal less a constant, and that constant, if it sinks a direction and leaves X ≥ 0."""
    spectrum, k = signal.spectrum, signal.spectrum.rank
    if not 1 < k < min(signal.axes.shape[1], spectrum.side - 1):
        return None
    size = np.linalg.norm(signal.scores[:, :k], axis=0)
    U, a = _extend(signal.scores[:, :k] / size, 1 / signal.row_scale)
    V, b = _extend(signal.axes[:, :k], 1 / signal.column_scale)
    core = np.diag(np.r_[size, 0])
    if not _last_is_flat(spectrum, a, b):
        # A strong offset mixes with every direction. One multiple of it lowers their rank.
        inverse = np.sum(a[:k] * b[:k] / size)
        if abs(inverse) * size[0] < 1e-3:
            return None
        core -= np.outer(a, b) / inverse
        kept, sunk = np.linalg.svd(core, compute_uv=False)[k - 2 : k] ** 2
        if kept < spectrum.edge or sunk > min(spectrum.edge, size[-1] ** 2 / 2):
            return None
    left, sizes, right = np.linalg.svd(core)
    scores, axes = U @ left[:, : k - 1] * sizes[: k - 1], V @ right[: k - 1].T
    if not is_nonnegative(scores, axes, spectrum.variance):
        return None
    values = np.r_[sizes[: k - 1] ** 2, spectrum.values[k:]]
    levelled = replace(
        signal,
        spectrum=replace(spectrum, values=values, rank=k - 1),
        scores=np.c_[scores, signal.scores[:, k:]],
        axes=np.c_[axes, signal.axes[:, k:]],
    )
    return levelled, _mean(signal) - _mean(levelled)


def _mean(signal: Signal) -> float:
    """The mean entry of the signal, in the data's units."""
    k = signal.spectrum.rank
    sums = signal.row_scale @ signal.scores[:, :k], signal.column_scale @ signal.axes[:, :k]
    return float(sums[0] @ sums[1]) / (len(signal.scores) * len(signal.axes))


def _last_is_flat(spectrum: Spectrum, a: np.ndarray, b: np.ndarray) -> bool:
    """Is the last direction what the others leave of a constant, as nearly as its noise allows?

    A signal of energy x keeps a squared cosine of (x² − nf) / (x² + nx) with its scores, and
    likewise with its axis. The part that is not flat must be the smaller, and too weak to detect.
    """
    n, f, strength = spectrum.n, spectrum.f, spectrum.strengths()[spectrum.rank - 1]
    x = strength**2 * np.sqrt(n * f)
    expected = (x**2 - n * f) ** 2 / ((x**2 + n * x) * (x**2 + f * x))
    found = np.prod([c[-2] ** 2 / max(c[-2] ** 2 + c[-1] ** 2, 1e-300) for c in (a, b)])
    return bool(found >= expected * max(0.5, 1 - 1 / strength**2))


def _extend(basis: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``basis`` with one more column to span ``vector``, and the unit vector's coordinates."""
    vector = vector / vector.max()
    vector /= np.linalg.norm(vector)
    inside = np.linalg.lstsq(basis.T @ basis, basis.T @ vector, rcond=None)[0]
    outside = vector - basis @ inside
    length = max(float(np.linalg.norm(outside)), 1e-300)
    return np.c_[basis, outside / length], np.r_[inside, length]
