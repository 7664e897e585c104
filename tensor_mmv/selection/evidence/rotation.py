"""Rotated factors: do K directions turn into K components that each look like one?

The directions are turned until their weights are as skewed as they can be, much as by varimax. A
component is then large in some samples and never far below zero. One direction too many gives a
factor that is bell-shaped, tiny, or half of another.
"""

import numpy as np
from scipy.linalg.lapack import dgesdd

from ..diagnostics import Diagnostics

LABEL = "rotated factors"
_STEPS = 4
_FLOORS = {
    "least_skew": 0.1,
    "mean_skew": 0.1,
    "least_kurtosis": 0.1,
    "most_kurtosis": 0.1,
    "negative": 0.003,
    "least_energy": 1e-4,
    "profile_negative": 0.001,
    "profile_kurtosis": 0.1,
    "twins": 0.001,
    "split": 0.01,
}
"""The name of each number, and what is added to it before its logarithm is taken."""


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    clouds = diagnostics.clouds
    for name in ("even", "standard"):
        samples = clouds[f"{name}.samples"]
        count = min(*samples.shape, diagnostics.detailed + 1)
        white, root = np.linalg.qr(samples[:, :count])
        profiles = clouds[f"{name}.features"][:, :count] * np.sign(root.diagonal())
        table = _describe(white.T, profiles.T, rotations(white.T))
        for key, curve in zip(_FLOORS, table.T, strict=True):
            found |= diagnostics.with_change(f"{name}.{key}", curve)
    return found


def rotations(white: np.ndarray) -> np.ndarray:
    """For each count k, a rotation of the first k of these orthonormal rows, padded with zeros.

    It starts from the one before, and each step raises the sum of the cubes of the positive parts.
    """
    count = len(white)
    turns, turn = np.zeros((count, count, count)), np.diag(np.copysign(1, (white**3).sum(axis=1)))
    for k in range(1, count + 1):
        rows = white[:k]
        for _ in range(_STEPS):
            left, _, right, _ = dgesdd(np.square(np.maximum(turn[:k, :k] @ rows, 0)) @ rows.T)
            turn[:k, :k] = left @ right
        turns[k - 1, :k, :k] = turn[:k, :k]
    return turns


def _describe(white: np.ndarray, profiles: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """A row of the numbers in ``_FLOORS`` for each count of directions."""
    count = len(turns)
    counts, starts = np.arange(1, count + 1), np.cumsum(np.arange(count))
    factors = turns[np.tril_indices(count)]  # Those of every count, one after another.

    def least(values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values, starts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(values, starts) / counts)

    (_, skew, kurtosis, negative), (energy, _, peaked, below) = (
        _moments(factors @ rows) for rows in (white, profiles)
    )
    overlaps = turns @ (profiles @ profiles.T) @ turns.mT
    norms = np.sqrt(np.einsum("kii->ki", overlaps).clip(1e-100))
    cosines = overlaps / norms[:, :, None] / norms[:, None] * (1 - np.eye(count))
    table = np.c_[
        least(skew),
        mean(skew),
        least(kurtosis),
        -least(-kurtosis),
        -least(-negative),
        least(energy) / mean(energy),
        -least(-below),
        least(peaked),
        1 - cosines.max(axis=(1, 2)),
        1 - np.abs(turns[counts - 1, :, counts - 1]).max(axis=1),
    ]
    return np.asarray(np.log(np.maximum(table, 0) + list(_FLOORS.values())))


def _moments(rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's mean square, its skew and kurtosis about zero, and its share below zero."""
    squares, below = rows * rows, np.minimum(rows, 0)
    energy = squares.mean(axis=1) + 1e-100
    sums = np.vecdot(squares, rows), np.vecdot(squares, squares), np.vecdot(below, below)
    return energy, *(s / rows.shape[1] / energy**p for s, p in zip(sums, (1.5, 2, 1), strict=True))
