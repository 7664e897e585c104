"""The noise edge: how large an eigenvalue of the moment matrix noise alone can produce."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

TRACY_WIDOM_QUANTILE = 3.27
"""The 99.9% point of the Tracy-Widom law of order 1: one false direction in 1000 matrices."""

ROUNDING = 1e-13
"""Eigenvalues below this share of the first are zero: 500 times the error of float64 in YᵀY."""


def noise_edge(n: ArrayLike, f: ArrayLike) -> np.ndarray:
    """The level that the top eigenvalue of ZᵀZ passes once in 1000, for n by f unit white noise.

    Johnstone's centring and scale, with Ma's correction of one half for small sizes.
    """
    a, b = np.sqrt(np.asarray(n) - 0.5), np.sqrt(np.asarray(f) - 0.5)
    return (a + b) ** 2 + TRACY_WIDOM_QUANTILE * (a + b) * (1 / a + 1 / b) ** (1 / 3)


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues of the moment matrix YᵀY, split into signal and noise."""

    values: np.ndarray
    """The leading eigenvalues, falling."""
    n: float
    f: float
    """The rows and columns that the noise fills, each counted by its weight."""
    side: int
    """How many eigenvalues hold signal or noise, known or not."""
    rank: int
    """How many stand above the noise."""
    variance: float
    """Of the noise in one entry of Y."""
    edge: float
    """The level that noise does not pass."""

    def excess(self) -> np.ndarray:
        """The amplitude of each direction once the noise's energy is taken off; 1 at the edge."""
        energy = self.values / self.variance - self.n - self.f
        return np.sqrt(np.maximum(energy / (2 * np.sqrt(self.n * self.f)), 1))

    def strengths(self) -> np.ndarray:
        """The amplitude of the signal behind each eigenvalue; 1 is the limit of detection.

        Noise lifts a signal of energy x to (x + n)(x + f) / x, in units of its variance, and hides
        any with x below √(nf). This inverts that law, which is steep near the edge.
        """
        excess = self.excess() ** 2
        return np.sqrt(excess + np.sqrt(excess**2 - 1))


def split(
    values: np.ndarray,
    total: float,
    shape: tuple[int, int],
    weights: tuple[float, float] = (1.0, 1.0),
    *,
    exact: bool = False,
) -> Spectrum:
    """Count the eigenvalues above the noise, given the leading ones and the sum of all.

    Each is tested against the edge of a noise that has the energy of those from it onward. Equal
    components hide each other in that test, so the last to pass in the upper half counts, and the
    lower half is entered only by an unbroken run. With ``exact``, rounding is the only noise.
    ``weights`` is the mean noise energy of a row and of a column, where the fullest have 1.
    """
    n, f = shape
    zero = ROUNDING * values[0]
    side = min(n, f)
    nonzero = int((values > zero).sum()) if values[-1] <= zero else side
    values = np.maximum(values, zero)
    if exact:
        values = np.r_[values, zero]
        return Spectrum(values, n, f, side, nonzero, zero / float(noise_edge(n, f)), zero)
    # Exact dependences among noisy lines, as after centring, only shorten the side.
    n, f = (nonzero, f) if n < f else (n, nonzero)
    values = values[:nonzero]
    k = np.arange(len(values))
    unseen = max(total - values.sum(), 0) if len(values) < nonzero else 0
    rows, columns = np.maximum((n - k) * weights[0], 1), np.maximum((f - k) * weights[1], 1)
    variances = (np.cumsum(values[::-1])[::-1] + unseen) / (rows * columns)
    edges = variances * noise_edge(rows, columns)
    passes = (values > edges)[:-1]
    rank = int(np.max(np.flatnonzero(passes[: nonzero // 2]), initial=-1)) + 1
    while rank < len(passes) and passes[rank]:
        rank += 1
    variance, edge = float(variances[rank]), float(edges[rank])
    return Spectrum(values, rows[rank], columns[rank], nonzero, rank, variance, edge)
